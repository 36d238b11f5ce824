# @package _global_
# A sweep on a Slurm cluster, a GPU a job. Add hydra.launcher.partition= and .account= as your site requires.
defaults:
  - override /hydra/launcher: submitit_slurm

device: gpu  # a job that lands without one fails at once, rather than crawling on the CPU
report: false

hydra:
  launcher:
    gpus_per_node: 1
    cpus_per_task: 4
    mem_gb: 32
    timeout_min: 240
    max_num_timeout: 3  # a job that runs out of time is queued again, and resumes from its checkpoint
    array_parallelism: 16
