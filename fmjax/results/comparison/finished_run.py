"""What a comparison knows of one run."""

import json
from dataclasses import dataclass
from functools import cache
from typing import Any

import pandas as pd
import xxhash

from fmjax.presets import load_protection
from fmjax.results.settings import as_typed, completed

_COUNTS = ("protected", "covered", "lost", "stations_reduced", "covered_nominal")
_PEOPLE_SUMS = ("protected_people", "covered_people", "lost_people")
_RATIO_KEYS = ("offsets_khz", "steady_db", "tropo_db")
_CURVE_KEYS = ("antenna_angles_deg", "antenna_db")  # recorded only with antenna_discrimination


@dataclass(frozen=True, eq=False)
class FinishedRun:
    """A summary in the terms of a comparison, with the few tables that go beside it."""

    label: str  # its folder, if it has one
    summary: dict[str, Any]
    settings: dict[str, Any]
    figures: dict[str, Any]  # those of the first release, by which a comparison's folder knows its runs
    offer: dict[str, Any]  # None where the summary is older than the figure
    history: pd.DataFrame  # the best objective so far against seconds: empty where nothing was solved
    plan: pd.DataFrame | None  # None if it is lost, or no longer the one that the summary describes
    frequency_khz: dict[str, int]  # of the transmitters that its tables list

    @classmethod
    def of(
        cls,
        label: str,
        summary: dict[str, Any],
        history: pd.DataFrame,
        plan: pd.DataFrame | None,
        services: pd.DataFrame | None,
    ) -> "FinishedRun":
        """The run that a summary describes."""
        summary = summary | {"settings": completed(summary["settings"])}
        history = history.assign(objective=history["objective"].cummin())
        frequency_khz = {
            station: round(1000 * mhz)
            for table in (plan, services)
            if table is not None
            for station, mhz in zip(table["id"], table["frequency_mhz"], strict=True)
        }
        return cls(label, summary, _settings(summary), _figures(summary), _offer(summary), history, plan, frequency_khz)

    @property
    def solved(self) -> bool:
        """Whether the plan was searched for under its limits, and not given."""
        return self.settings["solver"] != "none"

    @property
    def hashes(self) -> dict[str, str]:
        """The scenario's fingerprint."""
        return self.summary["scenario"]["fingerprint"]


def short_hash(value: Any) -> str:
    """Enough of a hash to tell a few things apart in a table."""
    return xxhash.xxh3_64_hexdigest(json.dumps(value, sort_keys=True).encode())[:6]


def _settings(summary: dict[str, Any]) -> dict[str, Any]:
    known = {"scenario": summary["scenario"]["name"], "solver": summary["solver"]["name"]}
    settings = known | as_typed(summary["settings"])
    settings["protection"] = _name_rules(settings)
    return {key: "" if value is None and key in ("start", "plan") else value for key, value in settings.items()}


def _name_rules(settings: dict[str, Any]) -> str:
    """The rules' name, in exchange for their tables. An antenna's curve stays a setting unless it is the preset's."""
    ratios = [tuple(map(float, settings.pop(f"protection.{key}"))) for key in _RATIO_KEYS]
    if not (name := _shipped_ratios().get(tuple(ratios))):
        return f"own #{short_hash(ratios)}"
    preset, ge84 = load_protection(name), load_protection("ge84")
    if any(tuple(settings.get(f"protection.{key}", ())) != getattr(preset, key) for key in _CURVE_KEYS):
        return name
    for key in _CURVE_KEYS:
        settings.pop(f"protection.{key}", None)
    return "ge84" if name == "stereo" and settings["protection.max_offset_khz"] == ge84.max_offset_khz else name


@cache
def _shipped_ratios() -> dict[tuple[Any, ...], str]:
    """A table of ratios is better known by its name than by its fifty numbers."""
    return {tuple(getattr(load_protection(name), key) for key in _RATIO_KEYS): name for name in ("stereo", "mono")}


def _figures(summary: dict[str, Any]) -> dict[str, Any]:
    objective, after, solver = summary["objective"], summary["after"], summary["solver"]
    return {
        "objective_after": objective["after"],
        "objective_bound": objective.get("bound"),
        "gain": objective["before"] - objective["after"],
        **{key: after[key] for key in _COUNTS},
        **{key: after.get(key) for key in _PEOPLE_SUMS},
        "protected_today": summary["before"]["protected"],
        "protected_all_off": summary["bounds"]["protected_all_off"],
        "covered_today": summary["before"]["covered"],
        "seconds": round(solver["seconds"], 3),
        "compile_seconds": round(solver["compile_seconds"], 3),
        "device": solver["device"],
    }


def _offer(summary: dict[str, Any]) -> dict[str, Any]:
    after = summary["after"]
    return {
        "recovered": after["protected"] - summary["before"]["protected"],
        **{key: after.get(key) for key in ("residents_gaining", "residents_losing", "least_kept")},
        "switched_off": after.get("switched_off", 0),
        "change_cost": after.get("change_cost"),
        "stations_changed": after.get("stations_changed", after["stations_reduced"]),
        "retunes": after.get("retunes", 0),
    }
