# Parallel-tempering annealing over all transmitters at once.
# Its keys and defaults are those of fmjax.FullAnnealing; `fmjax solve solver=full_sa --cfg` prints them.
# A key written below replaces its default.
defaults:
  - /schema/solver/full_sa@_here_
  - _self_
