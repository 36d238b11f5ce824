"""Settings as plain values: for storing them, and for saying how two runs differ."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any


def describe(settings: Any) -> dict[str, Any]:
    """The fields of a solver, an objective or any other dataclass, as JSON gives them back."""
    named = {"name": settings.name} if hasattr(settings, "name") else {}
    # 10 and 10.0 are one setting, though they are written differently.
    return json.loads(json.dumps(named | dataclasses.asdict(settings), default=_plain), parse_float=_number)


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def as_typed(values: Mapping[str, Any]) -> dict[str, Any]:
    """Settings under the keys of the command line, where a group's name is the group's own key."""
    return {key.removesuffix(".name"): value for key, value in flatten(values).items()}


def show(value: Any) -> str:
    """A value as it would be typed."""
    if isinstance(value, list):
        return f"[{','.join(map(show, value))}]"
    return value if isinstance(value, str) else json.dumps(value)


def _number(text: str) -> float:
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 1e9 else value


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else repr(value)
