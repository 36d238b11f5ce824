# @package _global_
# A sweep on one machine: a job a core, as far as memory allows. Set hydra.launcher.n_jobs to run fewer.
defaults:
  - override /hydra/launcher: joblib

report: false
