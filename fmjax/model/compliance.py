"""Whether a plan obeys the limits, and how to ease it until it does."""

import numpy as np
from jaxtyping import Bool, Int64

from fmjax.errors import InputError
from fmjax.model.guarantee import kept_under
from fmjax.model.plan import Plan, PlanLike
from fmjax.model.problem import Problem
from fmjax.model.usable import highest_usable_dbuvm, points_of_test, usable_dbuvm
from fmjax.scenario.scenario import Scenario

Stations = Bool[np.ndarray, " transmitters"]
ROUNDING = 1e-9
SITE_SPACING_KHZ = 400
_SITE_KM, _EARTH_KM = 1, 6371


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
    for row in np.flatnonzero(plan.retuned & ~problem.scenario.controllable):
        raise InputError(f"The plan retunes {ids.iloc[row]}, which is foreign or locked: leave it on its frequency.")
    if plan.new_frequency_mhz is not None:
        for row in np.flatnonzero(plan.retuned & ~(np.abs(plan.new_frequency_mhz - 90) <= 30)):
            raise InputError(f"The plan moves {ids.iloc[row]} to {plan.new_frequency_mhz[row]:g} MHz: give 60 to 120.")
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
    if plan.retuned.any():
        found |= {
            "retunes": plan.retuned & (plan.retuned.sum() > limits.retunes),
            "channels_mhz": _misplaced(problem, plan),
            "usable_rise_db": _worse_off_abroad(problem, plan),
        }
    return {key: stations for key, stations in found.items() if stations.any()}


def on_same_site(scenario: Scenario, station: int) -> Stations:
    """The other stations within a kilometre. One without coordinates has none."""
    north, east = np.radians(scenario.transmitters[["latitude", "longitude"]].to_numpy(float)).T
    eastwards = (east - east[station] + np.pi) % (2 * np.pi) - np.pi
    distance_km = _EARTH_KM * np.hypot(north - north[station], eastwards * np.cos(north[station]))
    return (distance_km <= _SITE_KM) & (np.arange(len(north)) != station)


def crowding(scenario: Scenario, station: int, khz: Int64[np.ndarray, " transmitters"]) -> Stations:
    """The others on a station's site that are too near it at these frequencies."""
    return on_same_site(scenario, station) & (np.abs(khz - khz[station]) < SITE_SPACING_KHZ)


def overstrained(problem: Problem, plan: Plan) -> Bool[np.ndarray, " services"]:
    """Which of `points_of_test` have a higher usable field than a plan may give them."""
    return usable_dbuvm(problem, plan) > highest_usable_dbuvm(problem) + 1e-6


def on_grid(problem: Problem, plan: Plan) -> Plan:
    """The nearest plan on the step grid, with no deeper cuts and no other antennas than the limits allow."""
    limits = problem.limits
    total_db = plan.total_db if plan.sectors_db.shape[1] == limits.sectors else plan.reduction_db[:, None]
    # Under a guarantee a cut that was rounded up could cost a station its whole change.
    nearest = (
        limits.level_within(total_db) if limits.keep_share else np.rint(total_db / limits.step_db).astype(np.int64)
    )
    levels = limits.within_antenna(np.clip(nearest, 0, problem.deepest_level[:, None]))
    off = plan.off & problem.scenario.controllable & limits.switch_off
    return limits.plan_at(np.where(off[:, None], limits.off_level, levels)).tuned_as(plan)


def eased(problem: Problem, plan: Plan, by_people: bool = False) -> Plan:
    """The plan on the grid, with as many stations put back as it takes to obey every limit."""
    plan = plan.tuned_as(plan, among=plan.retuned.cumsum() <= problem.limits.retunes)
    plan = _within_guarantee(problem, on_grid(problem, plan), by_people)
    if problem.limits.budget is None:
        return plan
    # Nothing is known here of what each change is worth, so those that take the most power away stay.
    cost, order = problem.scenario.change_cost * plan.changed, np.argsort(plan.power.mean(axis=1), kind="stable")
    beyond = np.zeros(problem.transmitter_count, bool)
    beyond[order] = ~problem.limits.affords(cost[order].cumsum()) & (cost[order] > 0)
    return _within_guarantee(problem, plan.restoring(beyond), by_people) if beyond.any() else plan


def _within_guarantee(problem: Problem, plan: Plan, by_people: bool) -> Plan:
    """A station put back may take audience from another. This ends, since without changes all keep what they have."""
    while True:
        short = _short_of_guarantee(problem, plan, by_people)
        if (short & plan.changed).any():
            plan = plan.restoring(short)
            continue
        if not plan.retuned.any():
            return plan
        khz, victims = problem.frequencies_khz(plan), short | _worse_off_abroad(problem, plan)
        near_victim = (np.abs(khz[:, None] - khz[victims]) <= problem.protection.max_offset_khz).any(axis=1)
        if not (to_blame := plan.retuned & near_victim | _misplaced(problem, plan)).any():
            return plan
        plan = plan.restoring(to_blame)


def _misplaced(problem: Problem, plan: Plan) -> Stations:
    """The retuned stations that are off the raster, or too near in frequency to another on their site."""
    khz = problem.frequencies_khz(plan)
    misplaced = plan.retuned & ~np.isin(khz, problem.limits.channels_khz)
    for station in np.flatnonzero(plan.retuned).tolist():
        misplaced[station] |= (crowding(problem.scenario, station, khz) & ~plan.off).any()
    return misplaced


def _worse_off_abroad(problem: Problem, plan: Plan) -> Stations:
    """The foreign services that lose a point, or whose usable field rises too far."""
    worse = np.zeros(problem.transmitter_count, bool)
    worse[points_of_test(problem).service] = overstrained(problem, plan)
    worse[problem.point_service[problem.today.protected & ~problem.reception(plan).protected]] = True
    return worse


def _short_of_guarantee(problem: Problem, plan: Plan, by_people: bool) -> Stations:
    if not problem.limits.keep_share or not plan.changed.any():
        return np.zeros(problem.transmitter_count, bool)
    return (kept_under(problem, plan, by_people).kept < problem.limits.keep_share - ROUNDING) & ~plan.off
