# `fmjax channels --cfg` prints every key. A key written below replaces its default.
defaults:
  - schema/channels@_here_
  - objective: coverage
  - protection: stereo
  - limits: free
  - _self_
