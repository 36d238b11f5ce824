# Mixed-integer programming, with a bound.
# Its keys and defaults are those of fmjax.Milp; `fmjax solve solver=milp --cfg` prints them.
# A key written below replaces its default.
defaults:
  - /schema/solver/milp@_here_
  - _self_
