"""Plans in the forms in which users give them: a file, a run's folder, a DataFrame, a `Plan` or an array."""

from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from jaxtyping import Float64
from numpy.typing import ArrayLike

from fmjax.errors import InputError
from fmjax.model.compliance import ROUNDING, breaches, checked, eased, on_grid
from fmjax.model.plan import Plan
from fmjax.model.problem import Problem
from fmjax.model.settings import MAX_SECTORS, Limits
from fmjax.scenario.ids import IdIndex
from fmjax.scenario.reading import find_table
from fmjax.scenario.scenario import Scenario
from fmjax.scenario.schema import PLAN
from fmjax.tables.columns import Column
from fmjax.tables.naming import unfollowed
from fmjax.tables.origin import listed
from fmjax.tables.reader import Table, TableOptions, read_table

PlanSource: TypeAlias = str | Path | pd.DataFrame | Plan | ArrayLike


def load_plan(
    source: PlanSource | None, problem: Problem, notes: list[str], tables: TableOptions | None = None
) -> Plan:
    """A plan that changes no locked station and cuts none past its deepest. None means no changes."""
    if isinstance(source, str | Path | pd.DataFrame):
        source = read_plan(source, problem.scenario, problem.deepest_db, tables, notes)
    if source is None:
        source = np.zeros(problem.transmitter_count)
    return checked(problem, source if isinstance(source, Plan) else Plan(source))


def load_start(
    source: PlanSource | None,
    problem: Problem,
    notes: list[str],
    tables: TableOptions | None = None,
    by_people: bool = False,
) -> Plan | None:
    """A plan to start from. It may predate a lock or a limit, and is then eased to fit."""
    if source is None:
        return None
    transmitters = problem.scenario.transmitters
    unlocked = replace(problem.scenario, transmitters=transmitters.assign(controllable=True, max_reduction_db=np.nan))
    start = load_plan(source, Problem(unlocked, problem.protection, Limits(120)), notes, tables)
    locked = (start.off | start.retuned) & ~problem.scenario.controllable
    if (too_far := (start.total_db.max(axis=1) > problem.deepest_db + ROUNDING) | locked).any():
        shown = listed(transmitters["id"][too_far].tolist())
        notes.append(f"The starting plan cuts locked or limited stations too far. Eased to what they allow: {shown}.")
        reduction_db = np.minimum(start.reduction_db, problem.deepest_db)
        sectors_db = np.minimum(start.sectors_db, (problem.deepest_db - reduction_db)[:, None])
        start = Plan(reduction_db, sectors_db, start.off).tuned_as(start).restoring(locked)
    broken = breaches(problem, start, by_people)
    if problem.limits.keep_share:  # one station's rounding can take audience from another
        broken |= breaches(problem, on_grid(problem, start), by_people)
    if broken:
        fitting = eased(problem, start, by_people)
        notes.append(
            f"The starting plan breaks limits.{' and limits.'.join(broken)}. Eased until it fits, "
            f"it changes {fitting.changed.sum():,} of its {start.changed.sum():,} stations."
        )
        return fitting
    return start


def read_plan(
    source: str | Path | pd.DataFrame,
    scenario: Scenario,
    deepest_db: Float64[np.ndarray, " transmitters"],
    options: TableOptions | None = None,
    notes: list[str] | None = None,
) -> Plan:
    """The plan in a table or a run folder. Stations that it does not list stay as they are.

    What reading assumed is appended to `notes`.
    """
    notes = [] if notes is None else notes
    if not isinstance(source, pd.DataFrame) and (folder := Path(source).expanduser()).is_dir():
        source = find_table(folder, "plan", notes)
    table = read_table(source, PLAN, options)
    ids = table.frame["id"]
    index = IdIndex(scenario.transmitters["id"], "transmitters")
    rows = index.find(pa.array(ids.tolist(), pa.string()), table.origin)
    if (rows < 0).any():
        table.refuse(rows < 0, "id", index.unknown(ids.iloc[rows.argmin()]))
    table.refuse_repeats("id", rows)
    listed_plan = _as_listed(table)
    if listed_plan.new_frequency_mhz is not None:
        moves = np.rint(1000 * listed_plan.new_frequency_mhz) != scenario.frequency_khz[rows]
        listed_plan = listed_plan.tuned_as(listed_plan, among=moves)
    _refuse_forbidden(table, listed_plan, scenario, rows, np.asarray(deepest_db, float)[rows])
    _doubt_edited_frequencies(source, table, options, scenario.frequency_khz[rows])
    notes.extend(
        [
            *table.notes,
            *unfollowed(options or TableOptions(), table.notes, {column.name for column in PLAN.columns} - {"id"}),
        ]
    )

    def for_all(values: np.ndarray, unlisted: float = 0) -> np.ndarray:
        spread = np.full((len(scenario.transmitters), *values.shape[1:]), unlisted, values.dtype)
        spread[rows] = values
        return spread

    new_mhz = None if listed_plan.new_frequency_mhz is None else for_all(listed_plan.new_frequency_mhz, np.nan)
    return Plan(for_all(listed_plan.reduction_db), for_all(listed_plan.sectors_db), for_all(listed_plan.off), new_mhz)


def _as_listed(table: Table) -> Plan:
    frame = table.frame
    new_mhz = (
        frame["new_frequency_mhz"].to_numpy(float) if "new_frequency_mhz" in frame else np.full(len(frame), np.nan)
    )
    off = frame["off"].to_numpy(bool) if "off" in frame else np.zeros(len(frame), bool)
    sectors_db = _patterns(table, off)
    if (empty := frame["reduction_db"].isna().to_numpy() & ~off & ~sectors_db.any(axis=1) & np.isnan(new_mhz)).any():
        table.origin.refuse(table.rows[empty], "reduction_db is empty. Fill it in, or delete the row.")
    if (raised := sectors_db.min(axis=1) > 0).any():
        shown = listed(frame["id"][raised].tolist())
        table.origin.assume(f"moved the least of sectors_db into reduction_db, which cuts the same, for {shown}")
    return Plan.of(Plan(frame["reduction_db"].fillna(0).to_numpy(float), sectors_db, off, new_mhz))


def _patterns(table: Table, off: np.ndarray) -> Float64[np.ndarray, "rows sectors"]:
    cells = np.where(off, "", table.frame.get("sectors_db", ""))
    patterns = [np.array(cell.split() if cell != "0" else (), float) for cell in cells]
    lengths = np.array([len(pattern) for pattern in patterns], np.int64)
    if not lengths.any():
        return np.zeros((len(cells), 1))
    usual = np.bincount(lengths[lengths > 0]).argmax()
    if (odd := (lengths > 0) & (lengths != usual)).any():
        problem = f"has {lengths[odd][0]} sectors where others have {usual}. Give every pattern the same length."
        table.refuse(odd, "sectors_db", problem)
    table.refuse(lengths == 1, "sectors_db", "is one number. Write a cut for each sector, separated by spaces.")
    table.refuse(lengths > MAX_SECTORS, "sectors_db", f"has too many sectors. Give at most {MAX_SECTORS}.")
    sectors_db = np.array([pattern if len(pattern) else np.zeros(usual) for pattern in patterns])
    table.refuse(~(sectors_db >= 0).all(axis=1), "sectors_db", "has a negative cut. Write attenuations, 0 or more.")
    return sectors_db


def _doubt_edited_frequencies(
    source: str | Path | pd.DataFrame, table: Table, options: TableOptions | None, today_khz: np.ndarray
) -> None:
    """A run's plan shows today's frequency, and that is the cell which a planner is likely to overwrite."""
    # Read apart from the plan, which nothing in this column may stop.
    schema = replace(PLAN, columns=(*PLAN.columns, Column("frequency_mhz", "frequency")))
    try:
        frame = read_table(source, schema, options).frame
    except InputError:
        return
    if "frequency_mhz" not in frame or len(frame) != len(today_khz):
        return
    shown_khz, new_khz = 1000 * frame.reindex(columns=["frequency_mhz", "new_frequency_mhz"]).to_numpy(float).T
    if (edited := (np.abs(shown_khz - today_khz) > 1) & np.isnan(new_khz)).any():
        table.origin.warn(
            f"frequency_mhz differs from the scenario's for {listed(frame['id'][edited].tolist())}, and is not used. "
            "To retune a station, fill in new_frequency_mhz"
        )


def _refuse_forbidden(
    table: Table, plan: Plan, scenario: Scenario, rows: np.ndarray, limit_db: Float64[np.ndarray, " rows"]
) -> None:
    cut_db = plan.total_db.max(axis=1)
    for allowed, reason in (
        (scenario.at_home, f"is foreign (home is {scenario.home})"),
        (scenario.controllable, "is locked (not controllable)"),
    ):
        table.refuse(plan.off & ~allowed[rows], "id", f"{reason}, so it cannot be switched off. Set its off to false.")
        table.refuse(
            plan.retuned & ~allowed[rows], "id", f"{reason}, so it cannot be retuned. Clear new_frequency_mhz."
        )
        if (bad := plan.changed & ~allowed[rows]).any():
            remedy = "Set its reduction_db to 0" + ", and clear its sectors_db" * bool(plan.shaped[bad][0])
            table.refuse(bad, "id", f"{reason}, so it cannot be cut by {cut_db[bad][0]:g} dB. {remedy}.")
    if (bad := cut_db > limit_db + ROUNDING).any():
        table.refuse(
            bad,
            "id",
            f"is cut by {cut_db[bad][0]:g} dB, past its limit of {limit_db[bad][0]:g} dB. Cut it less, or raise "
            "limits.max_reduction_db or its own max_reduction_db, whichever is smaller.",
        )
