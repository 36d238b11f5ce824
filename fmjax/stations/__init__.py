"""Station lists, and their publishers' layouts."""
