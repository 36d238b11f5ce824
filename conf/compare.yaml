# `fmjax compare --cfg` prints every key. A key written below replaces its default.
defaults:
  - schema/compare@_here_
  - _self_
