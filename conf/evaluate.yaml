# `fmjax evaluate --cfg` prints every key. A key written below replaces its default.
defaults:
  - schema/evaluate@_here_
  - objective: coverage
  - protection: stereo
  - limits: free
  - _self_
