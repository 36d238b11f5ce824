"""A result and its tables, explanations and exports, and the comparison of several."""
