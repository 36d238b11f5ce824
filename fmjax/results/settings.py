"""Settings as plain values: for storing them, and for saying how two runs differ."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

from fmjax.model.settings import Protection

# What a run did that was recorded before one of these keys existed, by group or by a group's option. These are
# facts of history: they stay as they are even if a default changes.
_BEFORE_THE_KEY: dict[str, dict[str, Any]] = {
    "protection": {"antenna_discrimination": False, "polarisation_db": 0},
    "coverage": {"antenna": 2, "retune": 2},
    "clustered_sa": {"retune_trials": None, "kernels": "auto"},
    "full_sa": {"retune_trials": None, "kernels": "auto"},
    "limits": {
        "keep_share": 0,
        "budget": None,
        "sectors": 1,
        "sector_depth_db": 20,
        "sector_step_db": 10,
        "switch_off": False,
        "retunes": 0,
        "channels_mhz": [87.6, 107.9, 0.1],
        "usable_rise_db": 0.5,
    },
}
_SHIPPED = ("clustered_sa", "full_sa", "gradient", "milp", "uniform", "coverage", "paper")


def describe(settings: Any) -> dict[str, Any]:
    """The fields of a solver, an objective or any other dataclass, as JSON gives them back."""
    named = {"name": settings.name} if hasattr(settings, "name") else {}
    kind = type(settings)
    if named and kind.__module__.partition(".")[0] != "fmjax":  # a subclass may keep the name and do something else
        named["class"] = f"{kind.__module__}.{kind.__qualname__}"
    values = dataclasses.asdict(settings)
    if isinstance(settings, Protection) and not settings.antenna_discrimination:  # a curve not in use is no setting
        del values["antenna_angles_deg"], values["antenna_db"]
    # 10 and 10.0 are one setting, though they are written differently.
    return json.loads(json.dumps(named | values, default=_plain), parse_float=_number)


def completed(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A run's recorded settings, with the keys that its release did not have or had no need to write."""
    whole = dict(settings)
    # The first release recorded no class. It ran a solver's subclass rightly, so its records may be of one.
    stock = _SHIPPED if "keep_share" in settings.get("limits", {}) else ("coverage", "paper")
    for group, values in settings.items():
        if isinstance(values, Mapping):
            name = values.get("name", group)
            implied = _BEFORE_THE_KEY.get(name, {}) | ({"class": "fmjax's own"} if name in stock else {})
            whole[group] = dict(values) | {key: implied[key] for key in implied if key not in values}
    return whole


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
    if hasattr(value, "__qualname__"):  # a function's `repr` holds its address, which no two processes share
        return f"{value.__module__}.{value.__qualname__}"
    return value.tolist() if hasattr(value, "tolist") else repr(value)
