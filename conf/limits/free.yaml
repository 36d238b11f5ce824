# Any station may be cut as deep as the grid goes, whatever it loses: fmjax.Limits.
max_reduction_db: 40.0  # the deepest cut in any direction
step_db: 1.0  # plans lie on this grid
keep_share: 0.0  # of its service area, and of its audience, that every station on the air keeps
budget: null  # the most that the changed stations' change_cost may sum to; each costs 1 unless its row says otherwise
sectors: 1  # directions in which a station can be cut separately
sector_depth_db: 20.0  # the most by which one sector is cut beyond the least cut one
sector_step_db: 10.0  # the most between neighbouring sectors
switch_off: false  # true lets stations be bought out
retunes: 0  # the most stations that may change frequency
channels_mhz: [87.6, 107.9, 0.1]  # first, last and step of the new frequencies
usable_rise_db: 0.5  # the most by which a retune may raise a foreign usable field above 54 dBuV/m
