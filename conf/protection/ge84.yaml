# Stereo as it is coordinated under the Geneva 1984 Plan: with a directional receiving antenna, and offsets up to 400 kHz.
# The constants are in stereo.yaml, and confirmed only second-hand. Add polarisation_db=10 where polarisations are known.
defaults:
  - stereo
  - _self_

antenna_discrimination: true
max_offset_khz: 400
