"""What the verbs do, as functions. They leave JAX's configuration, the signals and the terminal alone."""

import logging
import time
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from fmjax.clustering import DEFAULT_TOP_K
from fmjax.errors import InputError
from fmjax.model.objectives import Objective
from fmjax.model.problem import Problem
from fmjax.model.settings import Limits, Protection
from fmjax.presets import OBJECTIVES, SOLVERS, load_limits, load_option, load_protection
from fmjax.results.ranking_files import ranking_table
from fmjax.results.result import Result
from fmjax.runs.inputs import load_scenario, with_locks
from fmjax.runs.plans import PlanSource, load_plan, load_start
from fmjax.runs.run import Run
from fmjax.scenario.scenario import Scenario
from fmjax.solvers.base import Solver
from fmjax.tables.doubts import routine

_log = logging.getLogger("fmjax")


def solve(
    scenario: Scenario | str | Path = "demo",
    *,
    solver: Solver | str | None = None,
    objective: Objective | str | None = None,
    protection: Protection | str = "stereo",
    limits: Limits | str | None = None,
    seed: int = 0,
    start: PlanSource | None = None,
    lock: Iterable[str] = (),
    out: str | Path | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Find a plan, by default with `ClusteredAnnealing` under `CoverageObjective`.

    `start` is a plan to begin from, and `lock` lists the ids of stations that may not be cut. With `out`, the run
    keeps checkpoints and writes its files there, and the same call resumes it.
    """
    solver = "clustered_sa" if solver is None else solver
    solver = load_option("solver", solver, SOLVERS) if isinstance(solver, str) else solver
    _check_type("solver", solver, Solver, f"a Solver or one of {', '.join(SOLVERS)}")
    objective = _objective(objective)
    lock = [lock] if isinstance(lock, str) else list(lock)
    run = _prepare(scenario, protection, limits, lock, out=out, overwrite=overwrite, report=report)
    run.sources["lock"] = lock
    notes: list[str] = []
    start_plan = load_start(start, run.problem, notes, by_people=objective.counts_people)
    _warn(notes)
    return run.solve(solver, objective, seed, start_plan)


def evaluate(
    scenario: Scenario | str | Path = "demo",
    plan: PlanSource | None = None,
    *,
    objective: Objective | str | None = None,
    protection: Protection | str = "stereo",
    limits: Limits | str | None = None,
    top_k: int = DEFAULT_TOP_K,
    out: str | Path | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Score a plan: a file, a run folder, a table with `id` and `reduction_db`, a `Plan` or an array of cuts."""
    objective = _objective(objective)
    run = _prepare(scenario, protection, limits, out=out, overwrite=overwrite, report=report)
    notes: list[str] = []
    remedies = load_plan(plan, run.problem, notes)
    _warn(notes)
    return run.evaluate(objective, remedies, top_k)


def rank(
    scenario: Scenario | str | Path = "demo",
    *,
    top_k: int = DEFAULT_TOP_K,
    protection: Protection | str = "stereo",
    out: str | Path | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """The transmitters in some foreign service's Top-K, with their occurrences and clusters."""
    run = _prepare(scenario, protection, None, out=out, overwrite=overwrite)
    return ranking_table(run.problem, run.rank(top_k)).reset_index(drop=True)


def channels(
    scenario: Scenario | str | Path,
    station: str,
    plan: PlanSource | None = None,
    *,
    objective: Objective | str | None = None,
    protection: Protection | str = "stereo",
    limits: Limits | str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Every channel for the station with this id, the best first, under today's plan or a given one."""
    objective = _objective(objective)
    run = _prepare(scenario, protection, limits, out=out, overwrite=overwrite)
    notes: list[str] = []
    remedies = load_plan(plan, run.problem, notes)
    _warn(notes)
    return run.channels(objective, remedies, station).channels


def _prepare(
    scenario: Scenario | str | Path,
    protection: Protection | str,
    limits: Limits | str | None,
    lock: Iterable[str] = (),
    **destination: Any,
) -> Run:
    began = time.perf_counter()
    if isinstance(protection, str):
        protection = load_protection(protection)
    _check_type("protection", protection, Protection, "a Protection or its name, such as 'mono'")
    if isinstance(limits, str):
        limits = load_limits(limits)
    _check_type("limits", limits, Limits | None, "a Limits or its name, such as 'careful'")
    _check_type("scenario", scenario, Scenario | str | PathLike, "a Scenario, a folder or a built-in's name")
    if isinstance(scenario, Scenario):
        # A result computes its tables on first use, by when the caller may have edited these.
        scenario = replace(scenario, transmitters=scenario.transmitters.copy(), pixels=scenario.pixels.copy())
    else:
        scenario = load_scenario(scenario)
        _warn(routine(scenario.notes))
    _warn(scenario.warnings)
    problem = Problem(with_locks(scenario, lock), protection, limits or Limits())
    return Run(problem, timing={"reading_s": time.perf_counter() - began}, on_note=_log.info, **destination)


def _objective(objective: Objective | str | None) -> Objective:
    if objective is None or isinstance(objective, str):
        return load_option("objective", "coverage" if objective is None else objective, OBJECTIVES)
    _check_type("objective", objective, Objective, f"an Objective or one of {', '.join(OBJECTIVES)}")
    return objective


def _check_type(key: str, value: object, kind: Any, wanted: str) -> None:
    if isinstance(value, type) and issubclass(value, kind):
        raise InputError(f"{key} is the class {value.__name__}: call it, as in {key}={value.__name__}().")
    if not isinstance(value, kind):
        raise InputError(f"{key} is of type {type(value).__name__}: give {wanted}.")


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        _log.warning(note)
