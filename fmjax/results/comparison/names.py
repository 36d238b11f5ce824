"""Short names for runs: a folder's own if someone chose it, and otherwise what sets the run apart."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import pandas as pd

from fmjax.results.settings import show

# A sweep's job, a run without `out`, or a Result.
_MADE_UP = re.compile(r"\d+|\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d_\w+|result \d+")
_MOST_IDS = 3


def run_names(labels: Sequence[str], settings: Sequence[dict[str, Any]], with_seed: bool = True) -> list[str]:
    """A name for each run. With the seed, no two are the same."""
    paths = [PurePath(label) for label in labels]
    names = [_shortest_ending(path, paths) for path in paths]
    sweeps: dict[PurePath, list[int]] = {}
    for at, path in enumerate(paths):
        if _MADE_UP.fullmatch(path.name):
            sweeps.setdefault(path.parent, []).append(at)
    for sweep, jobs in sweeps.items():
        keys = [key for key in _telling_keys([settings[job] for job in jobs]) if with_seed or key != "seed"]
        prefix = _shortest_ending(sweep, list(sweeps)) if len(jobs) < len(paths) and sweep.name else ""
        for job in jobs:
            words = ", ".join(phrase(key, settings[job][key]) for key in keys if key in settings[job])
            plain = labels[job] if with_seed or len(jobs) == 1 else sweep.name or "all runs"
            names[job] = ": ".join(filter(None, (prefix, words))) or plain
    repeats = Counter(names if with_seed else ())
    return [name if repeats[name] < 2 else f"{name} ({label})" for name, label in zip(names, labels, strict=True)]


def phrase(key: str, value: Any) -> str:
    """One setting in a few words."""
    match key:
        case "limits.keep_share":
            return f"keep {100 * value:g}%" if value else "no guarantee"
        case "limits.budget":
            return "no budget" if value is None else f"budget {value:g}"
        case "limits.sectors":
            return f"{value} sectors" if value > 1 else "no sectors"
        case "limits.switch_off":
            return "switch-offs" if value else "no switch-offs"
        case "limits.max_reduction_db":
            return f"cuts to {value:g} dB" if value else "no cuts"
        case "protection.antenna_discrimination":
            return "directional antennas" if value else "no directional antennas"
        case "protection.polarisation_db":
            return f"polarisation {value:g} dB" if value else "no polarisation"
        case "lock":
            return f"{len(value)} locked" if len(value) > _MOST_IDS else f"{' '.join(value) or 'none'} locked"
        case "scenario" | "solver" | "objective" | "protection" | "station_rules":
            return str(value)
        case "start" | "plan":
            return f"{key} {value or 'today'}"
    return f"{key.removeprefix('solver.').removeprefix('limits.')} {show(value)}"


def _telling_keys(settings: Sequence[dict[str, Any]]) -> list[str]:
    """The keys that tell the runs apart, without those that only follow from an earlier one, as a preset's do."""
    table = pd.DataFrame([{key: show(value) for key, value in each.items()} for each in settings]).fillna("")
    telling: list[str] = []
    kinds = 1
    for key in sorted(table, key=lambda key: (key == "seed", key in ("start", "station_rules"), "." in key)):
        if (finer := len(table[[*telling, key]].drop_duplicates())) > kinds:
            telling, kinds = [*telling, key], finer
    return telling


def _shortest_ending(path: PurePath, among: Sequence[PurePath]) -> str:
    for count in range(1, len(path.parts)):
        if sum(other.parts[-count:] == path.parts[-count:] for other in among) == 1:
            return str(PurePath(*path.parts[-count:]))
    return str(path)
