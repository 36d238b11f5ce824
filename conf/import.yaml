defaults:
  - schema/import@_here_
  - _self_
