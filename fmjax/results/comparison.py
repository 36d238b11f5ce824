"""Finished runs side by side, from their summaries and histories alone."""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xxhash

from fmjax.presets import load_protection
from fmjax.results.settings import as_typed, completed, show
from fmjax.tables.csv_text import write_csv

COMPARISON_FILES = ("comparison.csv", "comparison_over_seeds.csv", "comparison.html")
_COUNTS = ("protected", "covered", "lost", "stations_reduced", "covered_nominal")
_PEOPLE = ("protected_people", "covered_people", "lost_people")
_RATIO_KEYS = ("offsets_khz", "steady_db", "tropo_db")
SPREAD_FIGURES = ("gain", "protected", "covered", "lost", "stations_reduced", "seconds")


@dataclass(frozen=True, eq=False)
class FinishedRun:
    """What a comparison knows of one run."""

    label: str  # its folder, if it has one
    settings: dict[str, Any]
    figures: dict[str, Any]
    basis: dict[str, str]  # what must be equal for two objective values to mean the same
    history: pd.DataFrame  # the best objective so far against seconds: empty where nothing was solved

    @classmethod
    def of(cls, label: str, summary: dict[str, Any], history: pd.DataFrame) -> "FinishedRun":
        """The run that a summary describes."""
        summary = summary | {"settings": completed(summary["settings"])}
        history = history.assign(objective=history["objective"].cummin())
        return cls(label, _settings(summary), _figures(summary), _basis(summary), history)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Runs, in the order in which they were named and found."""

    runs: tuple[FinishedRun, ...]
    left_out: tuple[str, ...] = ()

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
        names = pd.DataFrame({"run": [run.label for run in self.runs]})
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
        ] + [f"{folder} is left out: it has not finished, or its summary.json is damaged." for folder in self.left_out]

    def write(self, folder: Path) -> None:
        """Write the tables and the page."""
        from fmjax.report.comparison_page import comparison_page  # which loads Plotly

        write_csv(self.table, folder / "comparison.csv")
        write_csv(self.over_seeds, folder / "comparison_over_seeds.csv")
        (folder / "comparison.html").write_text(comparison_page(self), encoding="utf-8")

    def _as_values(self, settings: pd.DataFrame) -> pd.DataFrame:
        """Numeric settings as numbers again, so that they sort and plot."""
        numeric = {
            key: pd.Series([run.settings.get(key) for run in self.runs]).convert_dtypes()
            for key in settings
            if all(type(run.settings.get(key)) in (int, float, type(None)) for run in self.runs)
        }
        return settings.assign(**numeric)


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
    settings, hashes = summary["settings"], summary["scenario"]["fingerprint"]
    return {
        "scenarios": _hash([hashes[part] for part in ("transmitters", "pixels", "fields", "home")]),
        "objectives or weights": _hash(settings["objective"]),
        "protection rules": _hash(settings["protection"]),
    }


def _hash(value: Any) -> str:
    return xxhash.xxh3_64_hexdigest(json.dumps(value, sort_keys=True).encode())
