# `fmjax solve --cfg` prints every key. A key written below replaces its default.
defaults:
  - schema/solve@_here_
  - solver: clustered_sa
  - objective: coverage
  - protection: stereo
  - limits: free
  - _self_
  - experiment: null
