"""Finding finished runs in folders, and keeping their comparison in one."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, cast

import pandas as pd

from fmjax.errors import InputError
from fmjax.results.comparison.finished_run import FinishedRun
from fmjax.results.comparison.stations import changes_in
from fmjax.results.comparison.tables import COMPARISON_FILES, Comparison
from fmjax.runs.durable import local_folder, read_json
from fmjax.runs.folder import RECORD, SUMMARY, Stamp, edited_since, open_run
from fmjax.tables.csv_text import unescape_formula

if TYPE_CHECKING:  # comparing folders needs no JAX
    from fmjax.results.result import Result

RunSource: TypeAlias = "str | Path | Result"


def compare(
    runs: RunSource | Iterable[RunSource], *, out: str | Path | None = None, overwrite: bool = False
) -> pd.DataFrame:
    """A row for each `Result`, and each finished run in or under a folder. With `out`, also write the files there."""
    comparison = read_runs(runs)
    for warning in comparison.warnings:
        logging.getLogger("fmjax").warning(warning)
    if out is not None:
        publish(comparison, out, overwrite)
    return comparison.table


def read_runs(sources: RunSource | Iterable[RunSource]) -> Comparison:
    """These results, and every finished run in or under these folders."""
    runs: dict[Path | int, FinishedRun] = {}
    left_out = []
    several = isinstance(sources, Iterable) and not isinstance(sources, str)
    for position, root in enumerate(cast(Iterable[RunSource], sources if several else [sources])):
        if not isinstance(root, str | PathLike):
            runs[position] = _run_in_memory(root, position)
            continue
        if not Path(root).expanduser().is_dir():
            raise InputError(f"runs: {root} is not a folder. Name a run, or a folder that holds runs.")
        found = {folder: _read_run(folder) for folder in _run_folders(Path(root).expanduser())}
        if not found:
            raise InputError(f"runs: {root} holds no run. Name the out of a solve, an evaluate or a sweep.")
        runs |= {folder.resolve(): run for folder, run in found.items() if run}
        left_out += [str(folder) for folder, run in found.items() if run is None]
    if not runs:
        raise InputError(f"runs: no run has finished ({', '.join(left_out) or 'none was named'}). Finish one first.")
    return Comparison(tuple(runs.values()), tuple(left_out))


def publish(comparison: Comparison, out: str | Path, overwrite: bool = False) -> None:
    """Write a comparison into a folder, whole or not at all."""
    stamp = Stamp("compare", {}, {"runs": comparison.identity})
    with open_run(local_folder(out), stamp, overwrite, COMPARISON_FILES) as folder, folder.publishing() as staging:
        comparison.write(staging)


def holds_untouched_comparison(folder: Path) -> bool:
    """Whether replacing the comparison in a folder would lose nothing of the user's."""
    is_comparison = (read_json(folder / RECORD) or {}).get("verb") == "compare"
    return is_comparison and not edited_since(folder, COMPARISON_FILES)


def _run_in_memory(result: object, position: int) -> FinishedRun:
    from fmjax.results.result import Result

    if not isinstance(result, Result):
        raise InputError(f"runs: item {position} is of type {type(result).__name__}. Give Results or folders.")
    history = result.history[["seconds", "objective"]].astype(float)
    return FinishedRun.of(f"result {position}", result.summary, history, result.plan, result.services)


def _read_run(folder: Path) -> FinishedRun | None:
    """The run in a folder, or None if its summary is not one that this version reads."""
    summary = read_json(folder / SUMMARY) or {}
    try:
        history = pd.read_csv(folder / "history.csv", usecols=["seconds", "objective"], dtype=float)
    except (OSError, ValueError):
        history = pd.DataFrame({"seconds": [], "objective": []})
    plan, services = (_stations_in(folder, name) for name in ("plan.csv", "services.csv"))
    try:
        changed = summary["after"].get("stations_changed", summary["after"]["stations_reduced"])
        plan = plan if _changes_as_many(plan, changed) else None
        return FinishedRun.of(str(folder), summary, history, plan, services) if summary["format"] == 1 else None
    except (KeyError, TypeError, AttributeError, ValueError):
        return None


def _stations_in(folder: Path, name: str) -> pd.DataFrame | None:
    """One of a run's tables of stations, if it is as the run wrote it."""
    if edited_since(folder, [name]):
        return None
    try:
        cells = pd.read_csv(folder / name, dtype=str, keep_default_na=False).fillna("")
        table = cells.filter(["id", "name", "sectors_db"]).map(unescape_formula)
        numbers = cells.filter(["frequency_mhz", "reduction_db", "kept", "new_frequency_mhz"])
        table = table.join(numbers.replace("", "nan").astype(float))
    except (OSError, ValueError):
        return None
    return table.join(cells.filter(["off"]) == "true") if {"id", "frequency_mhz"} <= set(table) else None


def _changes_as_many(plan: pd.DataFrame | None, stations: int) -> bool:
    """A folder that `Result.write` filled has no record by which to notice an edit."""
    try:
        return plan is not None and len(changes_in(plan)) == stations
    except (KeyError, TypeError, ValueError):
        return False


def _run_folders(folder: Path) -> Iterator[Path]:
    if (folder / SUMMARY).is_file() or (read_json(folder / RECORD) or {}).get("verb") in ("solve", "evaluate"):
        yield folder
    children = (child for child in folder.iterdir() if child.is_dir() and child.name != "checkpoints")
    for child in sorted(children, key=lambda child: re.sub(r"\d+", lambda digits: digits[0].zfill(12), child.name)):
        # A link to a run is followed, but not one that leads back up.
        if not child.name.startswith(".") and (not child.is_symlink() or (child / SUMMARY).is_file()):
            yield from [child] if child.is_symlink() else _run_folders(child)
