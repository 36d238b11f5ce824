# No broadcaster loses more than a tenth, and antennas may be shaped. The other keys are in free.yaml.
defaults:
  - free
  - _self_

keep_share: 0.9
sectors: 12
