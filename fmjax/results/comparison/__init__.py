"""Finished runs side by side, from their result files alone."""
