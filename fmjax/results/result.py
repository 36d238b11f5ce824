"""A plan with everything that is said about it: the summary, the tables, and the files that hold them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float64

from fmjax.clustering import DEFAULT_TOP_K, Ranking, rank_interferers
from fmjax.model.airwaves import Airwaves
from fmjax.model.compliance import breaches
from fmjax.model.explain import Effects, restoring_effects
from fmjax.model.figures import bounds, figures, links_per_offset
from fmjax.model.objectives import Objective
from fmjax.model.obstacles import find_obstacles, protected_at
from fmjax.model.plan import Plan, hold_plan, power_factor
from fmjax.model.problem import Problem
from fmjax.results.band import band_table
from fmjax.results.changes import changes_table, worst_off
from fmjax.results.erp import erp_after_dbw, erp_table
from fmjax.results.explanations import gains_table, harms_table, remaining_table, why_table
from fmjax.results.files import write_files
from fmjax.results.outcomes import Outcomes
from fmjax.results.ranking_files import clusters_table, ranking_table
from fmjax.results.ratios import ratios_source
from fmjax.results.retuning import retuning_summary
from fmjax.results.settings import describe
from fmjax.results.usable_fields import UsableFields
from fmjax.scenario.fingerprint import fingerprint
from fmjax.solvers.base import Milestone, Solution

SUMMARY_FORMAT = 1
_NO_SOLVER = {"name": "none", "seconds": 0.0, "compile_seconds": 0.0, "device": "cpu"}


@dataclass(frozen=True, eq=False)
class Result:
    """One plan on one problem. Each table is computed when it is first asked for."""

    problem: Problem
    objective: Objective
    reduction_db: Float64[np.ndarray, " transmitters"]  # the plain cuts of `remedies`; may be given as a whole `Plan`
    top_k: int = DEFAULT_TOP_K
    solution: Solution | None = None  # None for a plan that was given, not found
    settings: Mapping[str, Any] = field(default_factory=dict)
    command: str | None = None
    fingerprint: Mapping[str, str] | None = None  # computed here unless the caller has it already
    remedies: Plan = field(init=False)

    def __post_init__(self) -> None:
        hold_plan(self, "reduction_db", "remedies")
        if self.remedies.new_frequency_mhz is not None:  # a move to today's frequency is none
            vars(self)["remedies"] = self.problem.as_plan(self.remedies)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        problem, scenario, uncut = self.problem, self.problem.scenario, np.zeros(self.problem.transmitter_count)
        ids, by_people = scenario.transmitters["id"], self.objective.counts_people
        broken = breaches(problem, self.remedies, by_people)
        objective = {
            "name": self.objective.name,
            "before": self.objective.exact(problem, uncut),
            "after": self.objective.exact(problem, self.remedies.simplest),
        }
        if self.solution and self.solution.bound is not None:
            objective["bound"] = self.solution.bound
        summary = {
            "format": SUMMARY_FORMAT,
            "version": version("fmjax"),
            "scenario": {
                "name": scenario.name,
                "home": scenario.home,
                "fingerprint": dict(self.fingerprint or fingerprint(scenario)),
                "transmitters": problem.transmitter_count,
                "controllable": int(scenario.controllable.sum()),
                "pixels": len(scenario.pixels),
                "provenance": scenario.provenance,
                "notes": scenario.notes,
                "warnings": scenario.warnings,
            },
            "bounds": bounds(problem),
            "before": figures(problem, uncut),
            "after": figures(problem, self.remedies, by_people),
            "breaches": {key: ids[where].tolist() for key, where in broken.items()},
            "objective": objective,
            "top_k": self.top_k,
            "links_per_offset_khz": links_per_offset(problem),
            "solver": self.solution.details if self.solution else _NO_SOLVER,
            "settings": self._rules() | dict(self.settings),
            "command": self.command,
            "date": date.today().isoformat(),
            "worst_off": worst_off(self.transmitters),
            "ratios_source": ratios_source(problem.protection),
        }
        if self.remedies.retuned.any():
            summary["retuning"] = retuning_summary(problem, self.remedies, self._services)
        return json.loads(json.dumps(summary, default=_plain))

    @cached_property
    def plan(self) -> pd.DataFrame:
        """A row for each controllable transmitter, as listed."""
        columns = ["id", "name", "frequency_mhz", "reduction_db", "erp_before_dbw", "erp_after_dbw"]
        columns += ["deepest_allowed_db", "sectors_db", "off", "kept", "kept_area", "kept_audience", "visible_share"]
        columns += ["new_frequency_mhz"]
        return self.transmitters.query("controllable")[columns].reset_index(drop=True)

    @cached_property
    def services(self) -> pd.DataFrame:
        """A row for each transmitter that has service points or home pairs, before and after."""
        table = self._services.join(self._changes[["sectors_db", "off", "new_frequency_mhz"]])
        table = table.join(self._usable.by_service())
        return table[table["pixels"] > 0].reset_index(drop=True)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row for each transmitter in some Top-K, the most frequent first."""
        return ranking_table(self.problem, self._ranking).reset_index(drop=True)

    @cached_property
    def clusters(self) -> pd.DataFrame:
        """A row for each cluster, in the order in which they are solved."""
        return clusters_table(self.problem, self._ranking)

    @cached_property
    def history(self) -> pd.DataFrame:
        """The best objective known as the search went on. Empty for a plan that was given."""
        return pd.DataFrame(list(self.solution.history) if self.solution else [], columns=list(Milestone._fields))

    @cached_property
    def countries(self) -> pd.DataFrame:
        """A row for each country, before and after, with the two bounds on protection abroad."""
        problem, table = self.problem, self._outcomes.by_country()
        country = pd.Index(table["country"]).get_indexer(problem.scenario.pixels["country"])[problem.point_pixel]
        for name, power in (
            ("protected_reachable", power_factor(problem.deepest_db)),
            ("protected_all_off", 1.0 - problem.scenario.controllable),
        ):
            protected = np.bincount(country[protected_at(problem, power)], minlength=len(table))
            table[name] = pd.Series(protected, dtype="Int64").where(table["side"] == "foreign")
        return table.join(self._outcomes.residents_by_country())

    @cached_property
    def why(self) -> pd.DataFrame:
        """A row for each controllable transmitter: what would change if it alone went back to what it is today."""
        return why_table(self.problem.scenario, self._changes, self._effects, self.harms)

    @cached_property
    def harms(self) -> pd.DataFrame:
        """The services that each controllable transmitter harms most."""
        return harms_table(self.problem.scenario, self._effects)

    @cached_property
    def gains(self) -> pd.DataFrame:
        """The foreign services that gain by each change."""
        return gains_table(self.problem.scenario, self._effects)

    @cached_property
    def erp(self) -> pd.DataFrame:
        """Each changed station's ERP at every 10° of azimuth."""
        return erp_table(self.problem.scenario, self.remedies)

    @cached_property
    def band(self) -> pd.DataFrame:
        """For each retuned station, the others heard in its service area and the foreign points in its reach."""
        return band_table(self._airwaves)

    @cached_property
    def interferers(self) -> pd.DataFrame:
        """The strongest nuisances in each foreign service's usable field."""
        return self._usable.interferers()

    @cached_property
    def remaining(self) -> pd.DataFrame:
        """A row for each foreign service that still has unprotected points, with their causes."""
        return remaining_table(self.problem, find_obstacles(self.problem, self.remedies, self.objective.counts_people))

    @cached_property
    def transmitters(self) -> pd.DataFrame:
        """A row for each transmitter, home or foreign, with its place, its cut and what it serves."""
        scenario = self.problem.scenario
        return self._services.assign(
            controllable=scenario.controllable,
            deepest_allowed_db=self.problem.deepest_db,
            erp_before_dbw=scenario.transmitters["erp_dbw"],
            erp_after_dbw=erp_after_dbw(scenario, self.remedies),
            latitude=scenario.transmitters["latitude"],
            longitude=scenario.transmitters["longitude"],
        ).join(self._changes.drop(columns="reduction_db"))

    @cached_property
    def pixels(self) -> pd.DataFrame:
        """A row for each pixel, with the number of its own country's services received there before and after."""
        return self._outcomes.by_pixel()

    @cached_property
    def reception(self) -> pd.DataFrame:
        """A row for each service point and home pair, with its outcome."""
        return self._outcomes.by_row()

    def write(self, folder: str | Path, report: bool = True) -> None:
        """Write the run's files. `report=False` leaves out the page, the explanations and the exports."""
        write_files(Path(folder).expanduser(), partial(getattr, self), report)

    @cached_property
    def _effects(self) -> Effects:
        return restoring_effects(self.problem, self.remedies, self._airwaves)

    @cached_property
    def _airwaves(self) -> Airwaves | None:
        return Airwaves(self.problem, self.remedies) if self.remedies.retuned.any() else None

    @cached_property
    def _usable(self) -> UsableFields:
        return UsableFields(self.problem, self.remedies)

    @cached_property
    def _changes(self) -> pd.DataFrame:
        return changes_table(self.problem, self.remedies, self.objective.counts_people)

    @cached_property
    def _services(self) -> pd.DataFrame:
        table = self._outcomes.by_service()
        table.insert(5, "reduction_db", self.reduction_db)
        return table

    @cached_property
    def _outcomes(self) -> Outcomes:
        return Outcomes.of(self.problem, self.remedies)

    @cached_property
    def _ranking(self) -> Ranking:
        return rank_interferers(self.problem, self.top_k)

    def _rules(self) -> dict[str, Any]:
        """The settings that the figures depend on, for a caller who passes none."""
        rules = {"objective": self.objective, "protection": self.problem.protection, "limits": self.problem.limits}
        return {key: describe(settings) for key, settings in rules.items()}


def _plain(value: Any) -> Any:
    """What JSON can hold of a value that it does not know, such as a NumPy number or a path."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
