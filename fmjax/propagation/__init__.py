"""From stations to field strengths."""
