# Counts what is protected abroad, and covered and lost at home.
# Its keys and defaults are those of fmjax.CoverageObjective; `fmjax solve objective=coverage --cfg` prints them.
# A key written below replaces its default.
defaults:
  - /schema/objective/coverage@_here_
  - _self_
