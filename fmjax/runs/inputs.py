"""Scenarios and plans in the forms in which users name them. Reading a scenario needs no JAX."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float64
from numpy.typing import ArrayLike

from fmjax.errors import InputError
from fmjax.model.problem import Problem
from fmjax.scenario.frames import resolve_home
from fmjax.scenario.plans import read_plan
from fmjax.scenario.reading import read_scenario
from fmjax.scenario.scenario import Scenario
from fmjax.scenario.synthetic import BUILT_INS
from fmjax.tables.reader import TABLE_SUFFIXES, TableOptions

PlanSource: TypeAlias = str | Path | pd.DataFrame | ArrayLike


def load_scenario(source: str | Path = "demo", home: str | None = None, tables: TableOptions | None = None) -> Scenario:
    """Read and check a scenario folder, or make a built-in one: `demo` or `paper_scale`.

    A scenario folder with the name of a built-in comes first. `home` overrides the scenario's own.
    """
    if isinstance(source, str) and source.isidentifier() and not _holds_transmitters(Path(source)):
        if source in BUILT_INS:
            scenario = BUILT_INS[source]()
            home = resolve_home(home or scenario.home, scenario.transmitters, scenario.pixels, "")
            return replace(scenario, home=home)
        if not Path(source).exists():
            raise InputError(f"The scenario {source} does not exist: name a folder, or one of {', '.join(BUILT_INS)}.")
    return read_scenario(source, home, tables)


def with_locks(scenario: Scenario, ids: Iterable[str]) -> Scenario:
    """The scenario with these home transmitters no longer controllable."""
    ids, transmitters = [ids] if isinstance(ids, str) else list(ids), scenario.transmitters
    if not ids:
        return scenario
    if unknown := sorted(set(ids) - set(transmitters["id"][scenario.at_home])):
        raise InputError(f"lock: {', '.join(map(repr, unknown))} is no home transmitter: give ids as in plan.csv.")
    controllable = transmitters["controllable"] & ~transmitters["id"].isin(ids)
    return replace(scenario, transmitters=transmitters.assign(controllable=controllable))


def load_plan(
    source: PlanSource | None, problem: Problem, notes: list[str], tables: TableOptions | None = None
) -> Float64[np.ndarray, " transmitters"]:
    """A plan within the problem's limits, from a file, a run folder, a table or an array. None means no cuts."""
    if source is None:
        return np.zeros(problem.transmitter_count)
    if isinstance(source, str | Path):
        return read_plan(source, problem.scenario, problem.deepest_db, tables, notes)
    ids = problem.scenario.transmitters["id"]
    reduction_db = _from_table(source, ids) if isinstance(source, pd.DataFrame) else np.array(source, float)
    if reduction_db.shape != (len(ids),):
        raise InputError(f"The plan has shape {reduction_db.shape}: give a cut for each of {len(ids)} transmitters.")
    for row in np.flatnonzero(~((reduction_db >= 0) & (reduction_db <= problem.deepest_db + 1e-9))):
        raise InputError(
            f"The plan cuts {ids.iloc[row]} by {reduction_db[row]:g} dB: give 0 to {problem.deepest_db[row]:g} dB."
        )
    return reduction_db


def load_start(
    source: PlanSource | None, problem: Problem, notes: list[str], tables: TableOptions | None = None
) -> Float64[np.ndarray, " transmitters"] | None:
    """A plan to start from. It may predate a station's lock or own limit, and is then eased to fit."""
    if source is None:
        return None
    transmitters = problem.scenario.transmitters
    unlocked = replace(problem.scenario, transmitters=transmitters.assign(controllable=True, max_reduction_db=np.nan))
    start_db = load_plan(source, replace(problem, scenario=unlocked), notes, tables)
    if eased := transmitters["id"][start_db > problem.deepest_db + 1e-9].tolist():
        shown = ", ".join(eased[:8]) + (f" and {len(eased) - 8} more" if len(eased) > 8 else "")
        notes.append(f"The starting plan cuts locked or limited stations too far. Eased to what they allow: {shown}.")
    return np.minimum(start_db, problem.deepest_db)


def _holds_transmitters(folder: Path) -> bool:
    tables = {f"transmitters{suffix}" for suffix in TABLE_SUFFIXES}
    return folder.is_dir() and any(path.name.lower() in tables for path in folder.iterdir())


def _from_table(plan: pd.DataFrame, ids: pd.Series) -> Float64[np.ndarray, " transmitters"]:
    if not {"id", "reduction_db"} <= set(plan.columns):
        raise InputError("The plan needs the columns id and reduction_db.")
    rows = pd.Index(ids).get_indexer(plan["id"])
    for bad, fault in ((rows < 0, "is no transmitter's id (ids are text)"), (plan["id"].duplicated(), "is repeated")):
        if bad.any():
            raise InputError(f"The plan's id {plan['id'][bad].tolist()[0]!r} {fault}: mend or drop its row.")
    reduction_db = np.zeros(len(ids))
    reduction_db[rows] = pd.to_numeric(plan["reduction_db"], errors="coerce").to_numpy(float, na_value=np.nan)
    return reduction_db
