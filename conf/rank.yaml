# `fmjax rank --cfg` prints every key. A key written below replaces its default.
defaults:
  - schema/rank@_here_
  - protection: stereo
  - _self_
