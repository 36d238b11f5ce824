# The paper's sum of interference beyond the wanted power.
# Its keys and defaults are those of fmjax.PaperObjective; `fmjax solve objective=paper --cfg` prints them.
# A key written below replaces its default.
defaults:
  - /schema/objective/paper@_here_
  - _self_
