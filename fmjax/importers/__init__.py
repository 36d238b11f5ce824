"""Tables as users type them, station lists and rasters."""
