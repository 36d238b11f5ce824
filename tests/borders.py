"""Small random borders that hold the model's awkward cases, and brute force over their plans."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from fmjax import Limits, Plan, Problem, load_protection
from fmjax.model.compliance import breaches
from fmjax.scenario.scenario import Fields, Scenario


def scenario_from(transmitters, pixels, field_dbuvm, tropo_dbuvm=None):
    """Home is H. Fields are a transmitters-by-pixels table, with NaN for no signal."""
    defaults = {"name": "", "controllable": True, "max_reduction_db": np.nan}
    place = {"latitude": np.nan, "longitude": np.nan}
    transmitters = pd.DataFrame(defaults | place | {"erp_dbw": np.nan, "height_m": np.nan} | transmitters)
    pixels = pd.DataFrame(place | pixels)
    transmitters["id"], pixels["id"] = [f"T{row}" for row in transmitters.index], [f"P{row}" for row in pixels.index]
    field_dbuvm = np.array(field_dbuvm, float)
    heard = ~np.isnan(field_dbuvm)
    fields = Fields(
        np.append(0, heard.sum(axis=1).cumsum()),
        heard.nonzero()[1].astype(np.int32),
        field_dbuvm[heard],
        None if tropo_dbuvm is None else np.array(tropo_dbuvm, float)[heard],
    )
    return Scenario("test", "H", transmitters, pixels, fields)


def random_scenario(seed, home=7, foreign=4, pixels=24, span_khz=500):
    """Two neighbours, offsets off the raster, locks, limits, gaps, and whole dB so that fields often tie."""
    random = np.random.default_rng(seed)
    count, shape = home + foreign, (home + foreign, pixels)
    country = random.permutation(["H"] * home + ["F", "NA"] * (foreign // 2))
    pixel_country = np.resize(["H", "F", "H", "NA"], pixels)
    offsets_khz = [0, 0, 0, 30, 100, 100, *range(200, span_khz + 1, 100)]
    transmitters = {
        "country": country,
        "frequency_mhz": 100 + random.choice(offsets_khz, count) / 1000,
        "controllable": random.random(count) > 0.12,
        "max_reduction_db": np.where(random.random(count) < 0.2, random.uniform(0, 35, count), np.nan),
    }
    strong = (country[:, None] == pixel_country) & (random.random(shape) < 0.35)
    field = np.where(strong, random.uniform(52, 105, shape), random.uniform(-25, 45, shape)).round()
    field[random.random(shape) < 0.2] = np.nan
    tropo = np.where(random.random(shape) < 0.8, field + random.integers(0, 14, shape), np.nan) if seed % 2 else None
    return scenario_from(
        transmitters, {"country": pixel_country, "population": random.integers(0, 99, pixels)}, field, tropo
    )


def random_problem(seed, limits=None, **sizes):
    """By default cuts are deep enough for servers to change."""
    protection = load_protection(
        "mono" if seed % 5 == 4 else "stereo",
        foreign_at_home=seed % 3 != 2,
        max_offset_khz=400 if seed % 4 == 3 else 200,
    )
    return Problem(random_scenario(seed, **sizes), protection, limits or Limits(60, 1))


def random_plan(problem, seed):
    return problem.limits.levels_db[np.random.default_rng(seed).integers(0, problem.deepest_level + 1)]


def every_plan(problem):
    """The levels of every allowed plan."""
    return np.array(list(itertools.product(*(range(deepest + 1) for deepest in problem.deepest_level))))


def costs(problem, objective, plans):
    return np.array([objective.exact(problem, problem.limits.levels_db[plan]) for plan in plans])


def located_problem(seed, limits, **sizes):
    """A random problem with coordinates, costs and partly seen stations. Some pixels lie on a mast or its meridian."""
    problem, random = random_problem(seed, **sizes), np.random.default_rng([seed, 1])
    transmitters, pixels = (
        table.assign(
            latitude=45 + random.integers(0, 9, len(table)) / 8, longitude=random.integers(-4, 5, len(table)) / 8
        )
        for table in (problem.scenario.transmitters, problem.scenario.pixels)
    )
    transmitters["seen_share"] = random.choice([1, 1, 1, 1, 0.9, 0.3], len(transmitters))
    transmitters["change_cost"] = random.choice([1, 1, 1, 0, 0.5, 2], len(transmitters))
    return Problem(replace(problem.scenario, transmitters=transmitters, pixels=pixels), problem.protection, limits)


def discerning_problem(seed, limits, **sizes):
    """A random problem with the antenna, polarisations or both."""
    problem = located_problem(seed, limits, **sizes)
    planes = np.random.default_rng([seed, 2]).choice(["H", "H", "V", "V", "M", ""], problem.transmitter_count)
    scenario = replace(problem.scenario, transmitters=problem.scenario.transmitters.assign(polarisation=planes))
    antenna, polarisation_db = [(True, 10), (True, 0), (False, 20), (True, 30)][seed // 5 % 4]
    protection = replace(problem.protection, antenna_discrimination=antenna, polarisation_db=polarisation_db)
    return Problem(scenario, protection, limits)


def random_remedies(problem, seed):
    """Patterns that an antenna can have, plain cuts and switch-offs, with no regard for guarantee or budget."""
    limits, random, count = problem.limits, np.random.default_rng(seed), problem.transmitter_count
    levels = random.integers(0, problem.deepest_level[:, None] + 1, (count, limits.sectors))
    kind = random.integers(0, 5, (count, 1))
    levels = np.select([kind == 0, kind == 1], [0, levels[:, :1]], limits.within_antenna(levels))
    off = (kind == 2) & problem.scenario.controllable[:, None] & limits.switch_off
    return limits.plan_at(np.where(off, limits.off_level, levels))


def random_retunes(problem, seed):
    random, cuts = np.random.default_rng(seed), random_remedies(problem, seed)
    moves = (
        problem.scenario.controllable & (random.random(problem.transmitter_count) < 0.5) & bool(problem.limits.retunes)
    )
    new_mhz = np.where(moves, random.choice(problem.limits.channels_khz, len(moves)) / 1000, np.nan)
    return problem.as_plan(Plan(cuts.reduction_db, cuts.sectors_db, cuts.off, new_mhz))


def best_allowed(problem, objective):
    """The least objective of all plans that obey the limits, by brute force."""
    limits, choices, tunings = problem.limits, [], []
    for deepest, controllable in zip(problem.deepest_level, problem.scenario.controllable, strict=True):
        patterns = np.array(list(itertools.product(range(deepest + 1), repeat=limits.sectors)))
        patterns = patterns[(limits.within_antenna(patterns) == patterns).all(axis=1)].tolist()
        choices.append(patterns + [[limits.off_level] * limits.sectors] * int(limits.switch_off and controllable))
        tunings.append([np.nan, *limits.channels_khz / 1000] if limits.retunes and controllable else [np.nan])
    cuts = [limits.plan_at(np.array(levels)) for levels in itertools.product(*choices)]
    plans = [
        problem.as_plan(Plan(cut.reduction_db, cut.sectors_db, cut.off, new_mhz))
        for new_mhz in itertools.product(*tunings)
        if np.isfinite(new_mhz).sum() <= limits.retunes
        for cut in cuts
    ]
    ranked = sorted(((objective.exact(problem, plan), plan) for plan in plans), key=lambda scored: scored[0])
    return next(value for value, plan in ranked if not breaches(problem, plan, objective.counts_people))
