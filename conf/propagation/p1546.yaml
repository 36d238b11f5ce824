# ITU-R P.1546. It needs propagation.curves=FILE.
defaults:
  - /schema/propagation/p1546@_here_
