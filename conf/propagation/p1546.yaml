# ITU-R P.1546 without terrain. It needs propagation.curves=FILE.
defaults:
  - /schema/propagation/p1546@_here_
