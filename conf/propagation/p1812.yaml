# ITU-R P.1812 over real terrain: fmjax.P1812.
defaults:
  - /schema/propagation/p1812@_here_
  - _self_

terrain: null  # required: heights in metres, as a raster, a folder of tiles or a pattern
zones: null  # 1 for sea, 3 for coastal land and 4 for inland; null derives them
clutter: null  # heights of woods and buildings above the ground, in metres
spacing_km: 0.4  # the longest step of a profile
delta_n: 45.0  # the fall of refractivity through the lowest kilometre
n0: 325.0  # the refractivity at sea level
receiver_height_m: 10.0  # above the ground
polarisation: horizontal  # or vertical; for the stations that are not listed as H or V
max_distance_km: 1000.0  # a longer path has no field
