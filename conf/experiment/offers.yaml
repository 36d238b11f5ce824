# @package _global_
# A ladder of offers: a plan for each budget under each guarantee, and then their comparison.
# A key on the command line replaces the same key here, as in limits.budget=10,30 or limits.keep_share=0.8.
defaults:
  - override /limits: careful

compare: true

hydra:
  mode: MULTIRUN  # so -m may be left out
  sweeper:
    params:
      limits.budget: 5,20,50,null
      limits.keep_share: 0.9,0.75,0.5
