"""The figures that a run reports."""

from collections import Counter

import numpy as np
from jaxtyping import Bool, Int32

from fmjax.model.guarantee import kept_under, visible_share
from fmjax.model.obstacles import protected_at
from fmjax.model.plan import Plan, PlanLike, power_factor
from fmjax.model.problem import Problem
from fmjax.model.reception import Reception


def figures(problem: Problem, plan: PlanLike, by_people: bool = False) -> dict[str, float]:
    """Counts and sums for one plan: the `before` or `after` block of a summary."""
    plan = problem.as_plan(plan)
    reception, scenario = problem.reception(plan), problem.scenario
    tuned, lost = problem.tuned(plan), problem.today.covered & ~problem.still_covered(plan)
    pixels = {
        "protected": problem.point_pixel[reception.protected],
        "covered": tuned.pair_pixel[reception.covered],
        "lost": problem.pair_pixel[lost],
    }
    found: dict[str, float] = {name: len(pixel) for name, pixel in pixels.items()}
    heard = _heard(problem, reception)
    found |= {
        "covered_nominal": int(reception.covered_nominal.sum()),
        "stations_reduced": int((plan.power < 1).any(axis=1).sum()),
        "phi_foreign": reception.phi_foreign,
        "phi_home": reception.phi_home,
        "phi_power": float((1 - plan.power.mean(axis=1)).sum()),
        "harmed": int((problem.today.protected & ~reception.protected).sum()),
        "stations_changed": int(plan.changed.sum()),
        "antennas": int(plan.shaped.sum()),
        "retunes": int(plan.retuned.sum()),
        "switched_off": int(plan.off.sum()),
        "change_cost": float(scenario.change_cost[plan.changed].sum()),
        "least_kept": float(kept_under(problem, plan, by_people).kept[scenario.at_home & ~plan.off].min(initial=1)),
        "stations_heard": int(heard.sum()),
        "silenced": int((_heard(problem, problem.today) & ~heard & ~plan.off).sum()),
        "cut_unseen": int((plan.changed & ~plan.off & (visible_share(problem) == 0)).sum()),
    }
    if "population" in problem.scenario.pixels:
        people = problem.scenario.pixels["population"].to_numpy(float)
        found |= {f"{name}_people": float(people[pixel].sum()) for name, pixel in pixels.items()}
        found |= {f"residents_{name}": float(people[where].sum()) for name, where in _places(problem, plan).items()}
    return found


def _heard(problem: Problem, reception: Reception) -> Bool[np.ndarray, " transmitters"]:
    """The home stations that cover some pixel."""
    return np.bincount(reception.pair_server[reception.covered], minlength=problem.transmitter_count) > 0


def _places(problem: Problem, plan: Plan) -> dict[str, Bool[np.ndarray, " pixels"]]:
    """The pixels where something holds for at least one service, so that their people count once."""

    def among(pixel: Int32[np.ndarray, " rows"], rows: Bool[np.ndarray, " rows"]) -> Bool[np.ndarray, " pixels"]:
        return np.bincount(pixel[rows], minlength=len(problem.scenario.pixels)) > 0

    reception = problem.reception(plan)
    today, covered = problem.today, among(problem.tuned(plan).pair_pixel, reception.covered)
    losing = among(problem.pair_pixel, today.covered & ~problem.still_covered(plan))
    return {
        "protected": among(problem.point_pixel, reception.protected),
        "gaining": among(problem.point_pixel, reception.protected & ~today.protected),
        "covered": covered,
        "losing": losing,
        "losing_all": losing & ~covered,
    }


def bounds(problem: Problem) -> dict[str, int]:
    """How many rows there are, and how many service points the deepest cuts, or switching off, would protect."""
    return {
        "service_points": len(problem.point_pixel),
        "home_pairs": len(problem.pair_pixel),
        "protected_all_off": int(protected_at(problem, 1.0 - problem.scenario.controllable).sum()),
        "protected_reachable": int(protected_at(problem, power_factor(problem.deepest_db)).sum()),
    }


def links_per_offset(problem: Problem) -> dict[int, int]:
    """Links from a controllable transmitter to a service point that hears it, by offset in kHz."""
    frequency_khz, controllable = problem.scenario.frequency_khz, problem.scenario.controllable
    links: Counter[int] = Counter()
    for channel in problem.channels:
        heard = np.count_nonzero(channel.point_nuisance, axis=1) * controllable[channel.transmitters]
        offset_khz = np.abs(frequency_khz[channel.transmitters] - channel.frequency_khz)
        for offset in np.unique(offset_khz[heard > 0]):
            links[int(offset)] += int(heard[offset_khz == offset].sum())
    return dict(sorted(links.items()))
