"""The tables of a comparison, and the files that hold them."""

import json
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xxhash

from fmjax.results.comparison.borders import border_marks, data_mark, station_rules
from fmjax.results.comparison.finished_run import FinishedRun, short_hash
from fmjax.results.comparison.names import run_names
from fmjax.results.comparison.prices import is_limit, prices_table
from fmjax.results.comparison.stations import changes_in, stations_table
from fmjax.results.settings import show
from fmjax.tables.csv_text import write_csv

_TABLES = {
    "table": "comparison.csv",
    "over_seeds": "comparison_over_seeds.csv",
    "prices": "comparison_prices.csv",
    "stations": "comparison_stations.csv",
}
PAGE = "comparison.html"
COMPARISON_FILES = (*_TABLES.values(), PAGE)
_SPREAD_FIGURES = ("gain", "protected", "covered", "lost", "stations_reduced", "seconds")
_NO_PART_OF_A_PRICE = ("seed", "start", "scenario", "home")  # the border stands for the last two


@dataclass(frozen=True, eq=False)
class Comparison:
    """Runs, in the order in which they were named and found. Those that differ only in their seed are one *offer*."""

    runs: tuple[FinishedRun, ...]
    left_out: tuple[str, ...] = ()

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each run: the settings that differ, its figures and seconds, its name and what it offers."""
        offers = pd.DataFrame([run.offer for run in self.runs]).dropna(axis="columns", how="all")
        return pd.concat([self._figures_beside(self._settings).assign(name=self._names), offers], axis="columns")

    @cached_property
    def over_seeds(self) -> pd.DataFrame:
        """A row for each offer: means, sample standard deviations, and the run with the most gain."""
        figures = pd.DataFrame([run.figures | run.offer for run in self.runs])
        groups = figures[[*_SPREAD_FIGURES, *self.runs[0].offer]].astype(float).groupby(self._offer)
        spread = groups.agg(["mean", "std"])
        spread.columns = ["_".join(column) for column in spread.columns]
        spread.insert(0, "variant", [self._variants[first] for first, *_ in self._members])
        spread.insert(1, "runs", groups.size())
        spread.insert(2 + 2 * len(_SPREAD_FIGURES), "name", self._offer_names())
        best = figures["gain"].groupby(self._offer).idxmax()
        return spread.assign(best_run=[self.runs[at].label for at in best]).reset_index(drop=True)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """A row for each offer and each next looser one: what the difference between their limits costs."""
        settings = [self._settings[first] for first, *_ in self._members]
        limits = [{key: each[key] for key in each if is_limit(key)} for each in settings]
        limits = [each | {"lock": sorted(each.get("lock") or ())} for each in limits]
        kin = _groups(self._apart_from(lambda key: is_limit(key) or key in _NO_PART_OF_A_PRICE))
        return prices_table(
            self.over_seeds, limits, [each for each in kin if self.runs[self._members[each[0]][0]].solved]
        )

    @cached_property
    def stations(self) -> pd.DataFrame:
        """A row for each station and each run that changes it. Empty unless all runs are on one border."""
        plans = zip(self._names, (run.plan for run in self.runs), strict=True) if len(set(self._borders)) == 1 else ()
        return stations_table({name: changes_in(plan) for name, plan in plans if plan is not None})

    @cached_property
    def warnings(self) -> list[str]:
        """What would make a reader misjudge the tables."""
        mixed = [what for what, marks in self._basis.items() if marks.nunique() > 1]
        found = list(dict.fromkeys(text for run in self.runs for text in run.summary["scenario"].get("warnings", ())))
        found += [
            f"The runs have different {what}, so their objective values and gains cannot be compared." for what in mixed
        ]
        for run in self.runs:
            if broken := run.summary.get("breaches"):
                found.append(f"{run.label} breaks {', '.join(f'limits.{key}' for key in broken)}: see its report.")
            if run.plan is None:
                found.append(f"The stations of {run.label} are left out: its plan.csv is lost, or was edited since.")
        return found + [
            f"{folder} is left out: it has not finished, or its summary.json is damaged." for folder in self.left_out
        ]

    @cached_property
    def identity(self) -> str:
        """A hash of the table as the first release made it, so that a folder outlasts the columns added since."""
        settings = _marking_scenarios(self.runs, [data_mark(run) for run in self.runs])
        return xxhash.xxh3_64_hexdigest(json.dumps(self._figures_beside(settings).to_csv()).encode())

    def write(self, folder: Path) -> None:
        """Write the tables and the page."""
        from fmjax.report.comparison_page import comparison_page  # which loads Plotly

        for table, file in _TABLES.items():
            write_csv(getattr(self, table), folder / file)
        series = _numbered(self._apart_from(lambda key: key in ("limits.budget", *_NO_PART_OF_A_PRICE)))
        tables = {
            "runs": self.table.assign(offer=self._offer, basis=_numbered(map(tuple, self._basis.to_numpy()))),
            "offers": self.over_seeds.assign(series=series),
            "prices": self.prices,
            "stations": self.stations,
            "history": pd.concat([run.history.assign(run=at) for at, run in enumerate(self.runs)]),
        }
        page = comparison_page(tables, list(_differing(self._settings)), self.warnings)
        (folder / PAGE).write_text(page, encoding="utf-8")

    @cached_property
    def _borders(self) -> list[str]:
        return border_marks(self.runs)

    @cached_property
    def _basis(self) -> pd.DataFrame:
        """What must be equal for two objective values to mean the same."""
        groups = {"objectives or weights": "objective", "protection rules": "protection"}
        marks = {what: [short_hash(run.summary["settings"][key]) for run in self.runs] for what, key in groups.items()}
        return pd.DataFrame({"scenarios": self._borders} | marks)

    @cached_property
    def _settings(self) -> list[dict[str, Any]]:
        settings, rules = _marking_scenarios(self.runs, self._borders), station_rules(self.runs, self._borders)
        return [each | {"station_rules": rules[at]} for at, each in enumerate(settings)] if rules else settings

    @cached_property
    def _names(self) -> list[str]:
        return run_names([run.label for run in self.runs], self._settings)

    @cached_property
    def _variants(self) -> list[str]:
        """For each run, the settings that set it apart, but for the seed."""
        table = _differing(self._settings).drop(columns="seed", errors="ignore")
        rows = (row.dropna().items() for _, row in table.iterrows())
        return [" ".join(f"{key}={value}" for key, value in row) or "all runs" for row in rows]

    @cached_property
    def _offer(self) -> list[int]:
        """Each run's offer. A plan that was given is one of its own, since no setting says what it holds."""
        return _numbered(self._variants[at] if run.solved else at for at, run in enumerate(self.runs))

    @cached_property
    def _members(self) -> list[list[int]]:
        return _groups(self._offer)

    def _offer_names(self) -> list[str]:
        seedless = run_names([run.label for run in self.runs], self._settings, with_seed=False)
        names = []
        for members in self._members:
            first, *others = dict.fromkeys((seedless if len(members) > 1 else self._names)[at] for at in members)
            names.append(f"{first} and {others[0] if len(others) == 1 else f'{len(others)} more'}" if others else first)
        return names

    def _apart_from(self, ignored: Callable[[str], bool]) -> list[Hashable]:
        """For each offer, what it has in common with those that differ from it only in the ignored keys."""
        table = _differing(self._settings).fillna("")
        table = table[[key for key in table if not ignored(key)]]
        return [(self._borders[first], *table.iloc[first]) for first, *_ in self._members]

    def _figures_beside(self, settings: list[dict[str, Any]]) -> pd.DataFrame:
        differing = _differing(settings)
        # As numbers again, so that they sort and plot.
        numeric = {
            key: pd.Series([each.get(key) for each in settings]).convert_dtypes()
            for key in differing
            if all(type(each.get(key)) in (int, float, type(None)) for each in settings)
        }
        labels = pd.DataFrame({"run": [run.label for run in self.runs]})
        figures = pd.DataFrame([run.figures for run in self.runs]).dropna(axis="columns", how="all")
        return pd.concat([labels, differing.assign(**numeric), figures], axis="columns")


def _differing(settings: list[dict[str, Any]]) -> pd.DataFrame:
    """A column for each setting that differs among the runs that have it, as it would be typed."""
    table = pd.DataFrame([{key: show(value) for key, value in each.items()} for each in settings], dtype=object)
    return table.loc[:, table.nunique() > 1]


def _marking_scenarios(runs: tuple[FinishedRun, ...], marks: list[str]) -> list[dict[str, Any]]:
    """The runs' settings, with a mark on each scenario whose name stands for different data."""
    names = pd.Series([show(run.settings["scenario"]) for run in runs])
    ambiguous = pd.Series(marks).groupby(names).transform("nunique") > 1
    return [
        run.settings | ({"scenario": f"{names[at]} #{marks[at]}"} if ambiguous[at] else {})
        for at, run in enumerate(runs)
    ]


def _numbered(keys: Iterable[Hashable]) -> list[int]:
    """Equal keys get the same number, counting from 0 as they first appear."""
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _groups(keys: Iterable[Hashable]) -> list[list[int]]:
    """The positions of equal keys."""
    groups: dict[Hashable, list[int]] = {}
    for at, key in enumerate(keys):
        groups.setdefault(key, []).append(at)
    return list(groups.values())
