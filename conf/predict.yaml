defaults:
  - schema/predict@_here_
  - propagation: itm
  - _self_
