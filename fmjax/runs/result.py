"""A plan with everything that is said about it: the summary, the tables, and the files that hold them."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float64

from fmjax.clustering import DEFAULT_TOP_K, Ranking, rank_interferers
from fmjax.model.figures import bounds, figures, links_per_offset
from fmjax.model.objectives import Objective
from fmjax.model.problem import Problem
from fmjax.model.reception import Reception
from fmjax.runs.outcomes import Outcomes
from fmjax.runs.ranking_files import clusters_table, ranking_table
from fmjax.scenario.csv_text import write_csv
from fmjax.solvers.base import Milestone, Solution

SUMMARY_FORMAT = 1
_NO_SOLVER = {"name": "none", "seconds": 0.0, "compile_seconds": 0.0, "device": "cpu"}


@dataclass(frozen=True, eq=False)
class Result:
    """One plan on one problem. Each table is computed when it is first asked for."""

    problem: Problem
    objective: Objective
    reduction_db: Float64[np.ndarray, " transmitters"]
    top_k: int = DEFAULT_TOP_K
    solution: Solution | None = None  # None for a plan that was given, not found
    settings: Mapping[str, Any] = field(default_factory=dict)
    command: str | None = None
    fingerprint: str | None = None

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        problem, scenario, uncut = self.problem, self.problem.scenario, np.zeros(self.problem.transmitter_count)
        objective = {
            "name": self.objective.name,
            "before": self.objective.exact(problem, uncut),
            "after": self.objective.exact(problem, self.reduction_db),
        }
        if self.solution and self.solution.bound is not None:
            objective["bound"] = self.solution.bound
        summary = {
            "format": SUMMARY_FORMAT,
            "version": version("fmjax"),
            "scenario": {
                "name": scenario.name,
                "home": scenario.home,
                "fingerprint": self.fingerprint,
                "transmitters": problem.transmitter_count,
                "controllable": int(scenario.controllable.sum()),
                "pixels": len(scenario.pixels),
                "provenance": scenario.provenance,
                "notes": scenario.notes,
            },
            "bounds": bounds(problem),
            "before": figures(problem, uncut),
            "after": figures(problem, self.reduction_db),
            "objective": objective,
            "links_per_offset_khz": links_per_offset(problem),
            "solver": self.solution.details if self.solution else _NO_SOLVER,
            "settings": self._rules() | dict(self.settings),
            "command": self.command,
        }
        return json.loads(json.dumps(summary, default=_plain))

    @cached_property
    def plan(self) -> pd.DataFrame:
        """A row for each controllable transmitter, as listed."""
        transmitters = self.problem.scenario.transmitters
        table = transmitters[["id", "name", "frequency_mhz"]].assign(
            reduction_db=self.reduction_db,
            erp_before_dbw=transmitters["erp_dbw"],
            erp_after_dbw=(transmitters["erp_dbw"] - self.reduction_db).round(9),
            deepest_allowed_db=self.problem.deepest_db,
        )
        return table[self.problem.scenario.controllable].reset_index(drop=True)

    @cached_property
    def services(self) -> pd.DataFrame:
        """A row for each transmitter that has service points or home pairs, before and after."""
        table = self._outcomes.by_service()
        table.insert(4, "reduction_db", self.reduction_db)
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

    def write(self, folder: str | Path, report: bool = True) -> None:
        """Write the run's files. Without `report`, only the summary and the five main tables."""
        folder = Path(folder).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("plan", "services", "ranking", "clusters", "history"):
            write_csv(getattr(self, name), folder / f"{name}.csv")
        text = json.dumps(self.summary, indent=2, ensure_ascii=False)
        (folder / "summary.json").write_text(text + "\n", encoding="utf-8")

    @cached_property
    def _reception(self) -> Reception:
        return self.problem.reception(self.reduction_db)

    @cached_property
    def _outcomes(self) -> Outcomes:
        return Outcomes.of(self.problem, self._reception)

    @cached_property
    def _ranking(self) -> Ranking:
        return rank_interferers(self.problem, self.top_k)

    def _rules(self) -> dict[str, Any]:
        """The settings that the figures depend on, for a caller who passes none."""
        return {
            "objective": {"name": self.objective.name} | asdict(self.objective),
            "protection": asdict(self.problem.protection),
            "limits": asdict(self.problem.limits),
        }


def _plain(value: Any) -> Any:
    """What JSON can hold of a value that it does not know, such as a NumPy number or a path."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
