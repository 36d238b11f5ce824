# Longley-Rice in area mode. `fmjax predict --cfg` lists its keys.
defaults:
  - /schema/propagation/itm@_here_
