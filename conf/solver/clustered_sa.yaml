# Parallel-tempering annealing, a cluster at a time.
# Its keys and defaults are those of fmjax.ClusteredAnnealing; `fmjax solve solver=clustered_sa --cfg` prints them.
# A key written below replaces its default.
defaults:
  - /schema/solver/clustered_sa@_here_
  - _self_
