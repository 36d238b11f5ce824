# The paper's sum of interference beyond the wanted power, in linear units: fmjax.PaperObjective.
defaults:
  - /schema/objective/paper@_here_
  - _self_

foreign: 1.0  # weight of the excess at service points abroad
home: 1.0e-6  # weight of the excess at home pairs
power: 1.0e+6  # cost of a station's whole power, charged by the share given up
