"""From stations to field strengths, with models that know no terrain."""
