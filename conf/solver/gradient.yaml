# Gradient descent on a smooth relaxation: fmjax.Gradient. It takes every limit but limits.switch_off.
defaults:
  - /schema/solver/gradient@_here_
  - _self_

top_k: 30  # interferers that count for each foreign service: K of the reported ranking
time_limit_s: null  # return the best plan by then
steps: null  # null fills the time limit, or takes 500 if there is none
restarts: 4  # descents side by side
optimiser: adam  # or nadam, adabelief, rmsprop, lion
momentum: 0.8  # of the optimiser
schedule: cosine  # of the learning rate; or linear, exponential, constant
rate_start_db: 3.0  # about how far a cut moves in the first step
rate_end_db: null  # and in the last; null is a tenth of limits.step_db
softness_start_db: 30.0  # the width of the smoothed thresholds at first
softness_end_db: null  # and at last; null is a third of limits.step_db
