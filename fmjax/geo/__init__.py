"""Geodesy, borders, pixels, population and rasters."""
