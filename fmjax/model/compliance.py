"""Whether a plan obeys the limits, and how to ease it until it does."""

import numpy as np
from jaxtyping import Bool

from fmjax.errors import InputError
from fmjax.model.guarantee import kept_under
from fmjax.model.plan import Plan, PlanLike
from fmjax.model.problem import Problem

Stations = Bool[np.ndarray, " transmitters"]
ROUNDING = 1e-9


def checked(problem: Problem, plan: PlanLike) -> Plan:
    """The plan, unless it changes a foreign or locked station, or cuts one past its deepest."""
    plan, ids, deepest_db = problem.as_plan(plan), problem.scenario.transmitters["id"], problem.deepest_db
    for row, sector in np.argwhere(~((plan.total_db >= 0) & (plan.total_db <= deepest_db[:, None] + ROUNDING))):
        raise InputError(
            f"The plan cuts {ids.iloc[row]} by {plan.total_db[row, sector]:g} dB: "
            f"give a cut from 0 to {deepest_db[row]:g} dB."
        )
    for row in np.flatnonzero(plan.off & ~problem.scenario.controllable):
        raise InputError(f"The plan switches off {ids.iloc[row]}, which is foreign or locked: leave it on the air.")
    return plan


def breaches(problem: Problem, plan: Plan, by_people: bool = False) -> dict[str, Stations]:
    """For each key of `limits` that the plan breaks, the stations concerned."""
    limits, sectors_db = problem.limits, plan.sectors_db
    steps_db = np.abs(sectors_db - np.roll(sectors_db, 1, axis=1))
    found = {
        "keep_share": _short_of_guarantee(problem, plan, by_people),
        "budget": plan.changed & ~limits.affords(problem.scenario.change_cost[plan.changed].sum()),
        "sectors": plan.shaped & (sectors_db.shape[1] != limits.sectors),
        "sector_depth_db": sectors_db.max(axis=1) > limits.sector_depth_db + ROUNDING,
        "sector_step_db": steps_db.max(axis=1) > limits.sector_step_db + ROUNDING,
        "switch_off": plan.off & (not limits.switch_off),
    }
    return {key: stations for key, stations in found.items() if stations.any()}


def on_grid(problem: Problem, plan: Plan) -> Plan:
    """The nearest plan on the step grid, with no deeper cuts and no other antennas than the limits allow."""
    limits = problem.limits
    total_db = plan.total_db if plan.sectors_db.shape[1] == limits.sectors else plan.reduction_db[:, None]
    nearest = np.rint(total_db / limits.step_db).astype(np.int64)
    levels = limits.within_antenna(np.clip(nearest, 0, problem.deepest_level[:, None]))
    off = plan.off & problem.scenario.controllable & limits.switch_off
    return limits.plan_at(np.where(off[:, None], limits.off_level, levels))


def eased(problem: Problem, plan: Plan, by_people: bool = False) -> Plan:
    """The plan on the grid, with as many stations put back as it takes to obey every limit."""
    plan = _within_guarantee(problem, on_grid(problem, plan), by_people)
    if problem.limits.budget is None:
        return plan
    # Nothing is known here of what each change is worth, so those that take the most power away stay.
    cost, order = problem.scenario.change_cost * plan.changed, np.argsort(plan.power.mean(axis=1), kind="stable")
    beyond = np.zeros(problem.transmitter_count, bool)
    beyond[order] = ~problem.limits.affords(cost[order].cumsum()) & (cost[order] > 0)
    return _within_guarantee(problem, plan.restoring(beyond), by_people) if beyond.any() else plan


def _within_guarantee(problem: Problem, plan: Plan, by_people: bool) -> Plan:
    """A station put back may take audience from another. This ends, since an unchanged station keeps all it has."""
    while (short := _short_of_guarantee(problem, plan, by_people) & plan.changed).any():
        plan = plan.restoring(short)
    return plan


def _short_of_guarantee(problem: Problem, plan: Plan, by_people: bool) -> Stations:
    if not problem.limits.keep_share or not plan.changed.any():
        return np.zeros(problem.transmitter_count, bool)
    return (kept_under(problem, plan, by_people).kept < problem.limits.keep_share - ROUNDING) & ~plan.off
