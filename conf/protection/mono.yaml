# ITU-R BS.412-9 (mono, 75 kHz deviation, rural), confirmed only second-hand: one other planning program has every ratio.
# The Recommendation's own table could not be read. Change a ratio, and reports call the table your own.
offsets_khz: [0, 25, 50, 75, 100, 125, 150, 175, 200, 225, 250, 275, 300, 325, 350, 375, 400]
steady_db: [36, 31, 24, 16, 12, 9.5, 8, 7, 6, 4.5, 2, -2, -7, -11.5, -15, -17.5, -20]
tropo_db: [28, 27, 22, 16, 12, 9.5, 8, 7, 6, 4.5, 2, -2, -7, -11.5, -15, -17.5, -20]
min_field_dbuvm: 48
max_offset_khz: 200
foreign_at_home: true
antenna_discrimination: false
polarisation_db: 0 # between an H and a V station, in place of the curve; usually 10
# The receiving antenna of ITU-R BS.599, also second-hand: its rejection at these angles off the wanted station.
antenna_angles_deg: [50, 70]
antenna_db: [0, 6]
