"""Finished runs side by side, from their summaries and histories alone."""

import json
import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xxhash

from fmjax.errors import InputError
from fmjax.presets import load_protection
from fmjax.results.settings import as_typed, show
from fmjax.runs.durable import local_folder, read_json
from fmjax.runs.folder import RECORD, SUMMARY, Stamp, open_run
from fmjax.tables.csv_text import write_csv

_FILES = ("comparison.csv", "comparison_over_seeds.csv", "comparison.html")
_COUNTS = ("protected", "covered", "lost", "stations_reduced", "covered_nominal")
_PEOPLE = ("protected_people", "covered_people", "lost_people")
_RATIO_KEYS = ("offsets_khz", "steady_db", "tropo_db")
SPREAD_FIGURES = ("gain", "protected", "covered", "lost", "stations_reduced", "seconds")


@dataclass(frozen=True, eq=False)
class FinishedRun:
    """What a comparison knows of one run."""

    folder: Path
    settings: dict[str, Any]
    figures: dict[str, Any]
    basis: dict[str, str]  # what must be equal for two objective values to mean the same

    @classmethod
    def read(cls, folder: Path) -> "FinishedRun | None":
        """The run in a folder, or None if its summary is not one that this version reads."""
        summary = read_json(folder / SUMMARY) or {}
        try:
            return (
                cls(folder, _settings(summary), _figures(summary), _basis(summary)) if summary["format"] == 1 else None
            )
        except (KeyError, TypeError, AttributeError):
            return None

    def history(self) -> pd.DataFrame:
        """The best objective so far against seconds: empty where nothing was solved, or nothing can be read."""
        try:
            history = pd.read_csv(self.folder / "history.csv", usecols=["seconds", "objective"], dtype=float)
        except (OSError, ValueError):
            return pd.DataFrame({"seconds": [], "objective": []})
        return history.assign(objective=history["objective"].cummin())


@dataclass(frozen=True, eq=False)
class Comparison:
    """Runs, in the order in which they were named and found."""

    runs: tuple[FinishedRun, ...]
    left_out: tuple[str, ...] = ()

    @classmethod
    def of(cls, folders: str | Path | Iterable[str | Path]) -> "Comparison":
        """Every finished run in or under these folders."""
        runs: dict[Path, FinishedRun] = {}
        left_out = []
        for root in [folders] if isinstance(folders, str | Path) else folders:
            if not Path(root).expanduser().is_dir():
                raise InputError(f"runs: {root} is not a folder. Name a run, or a folder that holds runs.")
            found = {folder: FinishedRun.read(folder) for folder in _run_folders(Path(root).expanduser())}
            if not found:
                raise InputError(f"runs: {root} holds no run. Name the out of a solve, an evaluate or a sweep.")
            runs |= {folder.resolve(): run for folder, run in found.items() if run}
            left_out += [str(folder) for folder, run in found.items() if run is None]
        if not runs:
            raise InputError(
                f"runs: no run has finished ({', '.join(left_out) or 'none was named'}). Finish one first."
            )
        return cls(tuple(runs.values()), tuple(left_out))

    @cached_property
    def settings(self) -> pd.DataFrame:
        """A column for each setting that differs among the runs that have it, as it would be typed."""
        rows = [{key: show(value) for key, value in run.settings.items()} for run in self.runs]
        table = pd.DataFrame(rows, dtype=object)
        data = pd.Series([run.basis["scenarios"] for run in self.runs])
        same_name = data.groupby(table["scenario"]).transform("nunique") > 1
        table["scenario"] = table["scenario"].where(~same_name, table["scenario"] + " #" + data.str[:6])
        return table.loc[:, table.nunique() > 1]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each run: the settings that differ, its figures and its seconds."""
        names = pd.DataFrame({"run": [str(run.folder) for run in self.runs]})
        figures = pd.DataFrame([run.figures for run in self.runs]).dropna(axis="columns", how="all")
        return pd.concat([names, self._as_values(self.settings), figures], axis="columns")

    @cached_property
    def labels(self) -> list[str]:
        """For each run, the settings that set it apart, but for the seed."""
        rows = (row.dropna().items() for _, row in self.settings.drop(columns="seed", errors="ignore").iterrows())
        return [" ".join(f"{key}={value}" for key, value in row) or "all runs" for row in rows]

    @cached_property
    def over_seeds(self) -> pd.DataFrame:
        """A row for each set of runs that differ only in their seed: means, and sample standard deviations."""
        groups = self.table.groupby(pd.Series(self.labels, name="variant"), sort=False)
        spread = groups[list(SPREAD_FIGURES)].agg(["mean", "std"])
        spread.columns = ["_".join(column) for column in spread.columns]
        return pd.concat([groups.size().rename("runs"), spread], axis="columns").reset_index()

    @cached_property
    def warnings(self) -> list[str]:
        """What would make a reader misjudge the table."""
        mixed = [what for what in self.runs[0].basis if len({run.basis[what] for run in self.runs}) > 1]
        return [
            f"The runs have different {what}, so their objective values and gains cannot be compared." for what in mixed
        ] + [f"{folder} is left out: it has not finished, or its {SUMMARY} is damaged." for folder in self.left_out]

    def write(self, out: str | Path, overwrite: bool = False) -> None:
        """Write the tables and the page."""
        from fmjax.report.comparison_page import comparison_page  # which imports this module, and Plotly

        stamp = Stamp("compare", {}, {"runs": _hash(self.table.to_csv())})
        with open_run(local_folder(out), stamp, overwrite, _FILES) as folder, folder.publishing() as staging:
            write_csv(self.table, staging / "comparison.csv")
            write_csv(self.over_seeds, staging / "comparison_over_seeds.csv")
            (staging / "comparison.html").write_text(comparison_page(self), encoding="utf-8")

    def _as_values(self, settings: pd.DataFrame) -> pd.DataFrame:
        """Numeric settings as numbers again, so that they sort and plot."""
        numeric = {
            key: pd.Series([run.settings.get(key) for run in self.runs]).convert_dtypes()
            for key in settings
            if all(type(run.settings.get(key)) in (int, float, type(None)) for run in self.runs)
        }
        return settings.assign(**numeric)


def compare(
    runs: str | Path | Iterable[str | Path], *, out: str | Path | None = None, overwrite: bool = False
) -> pd.DataFrame:
    """A row for each finished run in or under the folders `runs`. With `out`, also write the comparison there."""
    comparison = Comparison.of(runs)
    for warning in comparison.warnings:
        logging.getLogger("fmjax").warning(warning)
    if out is not None:
        comparison.write(out, overwrite)
    return comparison.table


def _run_folders(folder: Path) -> Iterator[Path]:
    if (folder / SUMMARY).is_file() or (read_json(folder / RECORD) or {}).get("verb") in ("solve", "evaluate"):
        yield folder
    children = (child for child in folder.iterdir() if child.is_dir() and child.name != "checkpoints")
    for child in sorted(children, key=lambda child: re.sub(r"\d+", lambda digits: digits[0].zfill(12), child.name)):
        # A link to a run is followed, but not one that leads back up.
        if not child.name.startswith(".") and (not child.is_symlink() or (child / SUMMARY).is_file()):
            yield from [child] if child.is_symlink() else _run_folders(child)


def _settings(summary: dict[str, Any]) -> dict[str, Any]:
    known = {"scenario": summary["scenario"]["name"], "solver": summary["solver"]["name"]}
    settings = known | as_typed(summary["settings"])
    ratios = [tuple(map(float, settings.pop(f"protection.{key}"))) for key in _RATIO_KEYS]
    settings["protection"] = _shipped_ratios().get(tuple(ratios), f"own #{_hash(ratios)[:6]}")
    return {key: "" if value is None and key in ("start", "plan") else value for key, value in settings.items()}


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
        **{key: after.get(key) for key in _PEOPLE},
        "protected_today": summary["before"]["protected"],
        "protected_all_off": summary["bounds"]["protected_all_off"],
        "covered_today": summary["before"]["covered"],
        "seconds": round(solver["seconds"], 3),
        "compile_seconds": round(solver["compile_seconds"], 3),
        "device": solver["device"],
    }


def _basis(summary: dict[str, Any]) -> dict[str, str]:
    settings = summary["settings"]
    return {
        "scenarios": _hash(summary["scenario"]["fingerprint"]),
        "objectives or weights": _hash(settings["objective"]),
        "protection rules": _hash(settings["protection"]),
    }


def _hash(value: Any) -> str:
    return xxhash.xxh3_64_hexdigest(json.dumps(value, sort_keys=True).encode())
