# @package _global_
# How K affects the paper's stages, over three seeds. A key on the command line replaces the same key here.
solver:
  polish: false

report: false

hydra:
  sweeper:
    params:
      solver.top_k: 1,3,10,30
      seed: 0,1,2
