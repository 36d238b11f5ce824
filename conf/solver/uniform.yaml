# The best single cut for all stations: fmjax.Uniform.
defaults:
  - /schema/solver/uniform@_here_
  - _self_

top_k: 30  # interferers that count for each foreign service: K of the reported ranking
time_limit_s: null  # return the best plan by then
