# Gradient descent on a smooth relaxation.
# Its keys and defaults are those of fmjax.Gradient; `fmjax solve solver=gradient --cfg` prints them.
# A key written below replaces its default.
defaults:
  - /schema/solver/gradient@_here_
  - _self_
