"""`import` and `predict`: from a planner's files to a scenario folder."""
