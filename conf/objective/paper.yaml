defaults:
  - /schema/objective/paper@_here_
