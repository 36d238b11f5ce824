"""The mixed-integer baseline, and its bound."""
