# Parallel-tempering annealing, a cluster at a time: fmjax.ClusteredAnnealing.
defaults:
  - /schema/solver/clustered_sa@_here_
  - _self_

top_k: 30  # interferers that count for each foreign service: the paper's K, which shapes the clusters
time_limit_s: null  # return the best plan by then
replicas: null  # chains in parallel tempering; null follows the cores or the GPU's memory
sweeps: null  # in each stage; null follows the objective and the time limit
t_start: null  # the coldest replica's first temperature; null follows the objective's scale
t_end: null  # its last temperature; null follows the smallest weight
ladder_span: 2.0  # the hottest replica's temperature over the coldest's
exchange_every: 5  # sweeps between exchanges of replicas
move: heat_bath  # or the paper's metropolis
polish: true  # a last stage over all transmitters; false leaves the paper's stages
polish_cycles: null  # its length; null follows the problem's size and the time limit
retune_trials: null  # in each search for new frequencies; null chooses from limits.retunes or the time limit
kernels: auto  # those for the device at hand; gpu runs a GPU's on the CPU too, to check them
