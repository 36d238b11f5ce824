# The best single cut for all stations.
# Its keys and defaults are those of fmjax.Uniform; `fmjax solve solver=uniform --cfg` prints them.
# A key written below replaces its default.
defaults:
  - /schema/solver/uniform@_here_
  - _self_
