"""The mixed-integer programs behind the `milp` solver."""
