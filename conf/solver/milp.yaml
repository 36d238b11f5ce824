# Mixed-integer programming, with a bound: fmjax.Milp.
defaults:
  - /schema/solver/milp@_here_
  - _self_

top_k: 30  # interferers that count for each foreign service: K of the reported ranking
time_limit_s: null  # return the best plan by then
rounds: null  # of moves; null goes on until one brings nothing, and without a time limit stops at 2
band_rows: 6000  # rows in one program; more give a tighter bound, if there is time
bound_share: 0.4  # of the time limit, spent on the bound
