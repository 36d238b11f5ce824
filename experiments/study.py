"""What the solver experiments share: their options, one problem, its runs, and their tables and charts."""

import argparse
import dataclasses
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.io

from fmjax import CoverageObjective, InputError, Limits, PaperObjective, Problem, load_protection, load_scenario
from fmjax.errors import check_range
from fmjax.model.figures import figures
from fmjax.model.objectives import Objective
from fmjax.solvers.base import Solver, run_solver
from fmjax.solvers.devices import use_all_cpu_cores
from fmjax.tables.csv_text import write_csv

OBJECTIVES = {kind.name: kind for kind in (CoverageObjective, PaperObjective)}
LIMITS = ("max_reduction_db", "step_db", "keep_share", "sectors", "budget")
WEIGHTS = ("foreign", "home", "loss", "power", "station")


def option_parser(description: str | None, *, seconds: float | None, seeds: int) -> argparse.ArgumentParser:
    """The options that every experiment has."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenario", default="demo", help="a folder, demo or paper_scale (default: %(default)s)")
    parser.add_argument("--out", type=Path, required=True, help="the folder for tables and charts")
    parser.add_argument("--seconds", type=float, default=seconds, help="each run's time limit (default: %(default)s)")
    parser.add_argument("--seeds", type=int, default=seeds, help="runs of each setting (default: %(default)s)")
    parser.add_argument("--protection", default="stereo", help="default: %(default)s")
    parser.add_argument("--max-reduction-db", type=float, default=Limits.max_reduction_db, help="default: %(default)s")
    parser.add_argument("--step-db", type=float, default=Limits.step_db, help="default: %(default)s")
    parser.add_argument("--keep-share", type=float, default=Limits.keep_share, help="default: %(default)s")
    parser.add_argument("--sectors", type=int, default=Limits.sectors, help="default: %(default)s")
    parser.add_argument("--budget", type=float, help="default: none")
    parser.add_argument("--objective", choices=OBJECTIVES, default="coverage", help="default: %(default)s")
    for weight in WEIGHTS:
        parser.add_argument(f"--{weight}", type=float, metavar="WEIGHT", help=f"objective.{weight}")
    return parser


class Study:
    """Runs solvers on one problem, and keeps a row for each run in `runs.csv`."""

    def __init__(self, options: argparse.Namespace) -> None:
        check_range("--seeds", options.seeds, 1)
        if options.seconds is not None:
            check_range("--seconds", options.seconds, 0.001)
        self.seeds, self.objective, self.out = range(options.seeds), _objective(options), options.out.expanduser()
        limits = Limits(**{key: getattr(options, key) for key in LIMITS})
        self.problem = Problem(load_scenario(options.scenario), load_protection(options.protection), limits)
        self.today_db = np.zeros(self.problem.transmitter_count)
        self.today = figures(self.problem, self.today_db)
        self._rows: list[dict[str, Any]] = []

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run so far."""
        return pd.DataFrame(self._rows)

    @property
    def settings(self) -> str:
        """The objective and the limits, as the command line would give them."""
        groups = {"objective": self.objective, "limits": self.problem.limits}
        keys = (f"{name}.{key}={value}" for name, group in groups.items() for key, value in vars(group).items())
        return f"`objective={self.objective.name} {' '.join(keys)}`"

    def run(
        self,
        label: str,
        solver: Solver,
        seed: int,
        objective: Objective | None = None,
        start_db: np.ndarray | None = None,
    ) -> np.ndarray:
        """Solve once, and return the plan."""
        objective = objective or self.objective
        solution = run_solver(solver, self.problem, objective, seed=seed, start_db=start_db)
        gain = objective.exact(self.problem, self.today_db) - solution.objective
        row = {"label": label, "seed": seed, "objective": solution.objective, "gain": gain}
        row |= {key: solution.details.get(key) for key in ("seconds", "compile_seconds", "replicas", "swap_rate")}
        self._rows.append(row | figures(self.problem, solution.remedies))
        write_csv(self.runs, self._path("runs.csv"))
        print(f"{label}, seed {seed}: gain {gain:,.6g} in {row['seconds']:.1f} s", file=sys.stderr)
        return solution.reduction_db

    def means(self) -> pd.DataFrame:
        """Each label's runs, averaged over seeds."""
        return self.runs.set_index("label").astype(float).groupby(level=0, sort=False).mean()

    def warm_up(self, solver: Solver) -> None:
        """Compile outside the timed runs, by a run with the least work."""
        least = {key: 1 for key in ("sweeps", "polish_cycles", "steps") if hasattr(solver, key)}
        if least:
            run_solver(dataclasses.replace(solver, time_limit_s=None, **least), self.problem, self.objective)

    def keep_plan(self, name: str, reduction_db: np.ndarray) -> None:
        """Write a plan as `plans/name.csv`."""
        scenario = self.problem.scenario
        plan = scenario.transmitters[["id"]].assign(reduction_db=reduction_db)
        write_csv(plan[scenario.controllable], self._path(f"plans/{name}.csv"))

    def show(self, name: str, title: str, table: pd.DataFrame) -> None:
        """Write `name.csv`, and print the table as Markdown."""
        write_csv(table, self._path(f"{name}.csv"))
        rows = [table.columns, ["---"] * table.shape[1], *(map(_cell, row) for row in table.itertuples(index=False))]
        print(f"\n## {title}\n", *(f"| {' | '.join(row)} |" for row in rows), sep="\n")

    def draw(self, name: str, title: str, traces: list[dict[str, Any]], x_title: str, y_title: str) -> None:
        """Write a chart as `name.html`, which needs no network."""
        axes = {"xaxis": {"title": {"text": x_title}}, "yaxis": {"title": {"text": y_title}}}
        layout = {"title": {"text": title}, "template": "simple_white", **axes}
        plotly.io.write_html({"data": traces, "layout": layout}, self._path(f"{name}.html"))
        print(f"\nChart: {self.out / name}.html")

    def _path(self, name: str) -> Path:
        (self.out / name).parent.mkdir(parents=True, exist_ok=True)
        return self.out / name


def percent(part: Any, whole: float) -> Any:
    """`part` as a percentage, or missing where there is no whole."""
    return 100 * part / (whole or np.nan)


def run_command(main: Callable[[], None]) -> None:
    """Run an experiment on all cores. Bad input ends it with a message and status 2."""
    use_all_cpu_cores()
    try:
        main()
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def _objective(options: argparse.Namespace) -> Objective:
    kind = OBJECTIVES[options.objective]
    weights = {key: getattr(options, key) for key in WEIGHTS if getattr(options, key) is not None}
    if strange := sorted(weights.keys() - {field.name for field in dataclasses.fields(kind)}):
        raise InputError(f"The {kind.name} objective has no weight --{strange[0]}: leave it out.")
    return kind(**weights)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return ""
    if abs(value) >= 1e12:
        return f"{value:.6g}"
    return f"{value:,.0f}" if abs(value) >= 1000 or value == round(value) else f"{value:.2f}"
