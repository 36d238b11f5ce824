# ITU-R BS.412-9 (stereo, 75 kHz deviation, rural), confirmed only second-hand: Czech decree 22/2011 gives the steady
# ratios at whole 100 kHz and the minimum field, and one other planning program has every ratio.
# The Recommendation's own table could not be read. Change a ratio, and reports call the table your own.
offsets_khz: [0, 25, 50, 75, 100, 125, 150, 175, 200, 225, 250, 275, 300, 325, 350, 375, 400]
steady_db: [45, 51, 51, 45, 33, 24.5, 18, 11, 7, 4.5, 2, -2, -7, -11.5, -15, -17.5, -20]
tropo_db: [37, 43, 43, 37, 25, 18, 14, 10, 7, 4.5, 2, -2, -7, -11.5, -15, -17.5, -20]
min_field_dbuvm: 54
max_offset_khz: 200
foreign_at_home: true
antenna_discrimination: false
polarisation_db: 0 # between an H and a V station, in place of the curve; usually 10
# The receiving antenna of ITU-R BS.599, also second-hand: its rejection at these angles off the wanted station.
antenna_angles_deg: [27, 60]
antenna_db: [0, 12]
