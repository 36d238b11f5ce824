defaults:
  - /schema/objective/coverage@_here_
