"""New frequencies, chosen in turn with the cuts around them."""
