# Counts what is protected abroad, and covered and lost at home: fmjax.CoverageObjective.
defaults:
  - /schema/objective/coverage@_here_
  - _self_

foreign: 10.0  # reward for a service point protected abroad
home: 1.0  # reward for a pair covered at home
loss: 1.0  # cost of a pair that is covered today and lost
power: 0.1  # cost of a station's whole power, charged by the share given up
station: 0.5  # cost of changing a station at all
count: pixels  # or people, which weights each pixel by its population
antenna: 2.0  # further cost of a station that is cut by sector
retune: 2.0  # further cost of a station that changes frequency
