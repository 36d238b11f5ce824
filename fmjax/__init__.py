"""Cross-border FM spectrum coordination in JAX."""
