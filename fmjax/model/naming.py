"""The name that results show for a solver or an objective."""

import re
from typing import Any


class _AfterTheClass:
    def __get__(self, instance: object, owner: type) -> str:
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", owner.__name__).lower()


# For a class that gives no name: RandomSearch is random_search.
NAMED_AFTER_THE_CLASS: Any = _AfterTheClass()
