import math
from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fmjax
from fmjax import CoverageObjective, InputError, Limits, PaperObjective, Problem, Protection, load_protection
from fmjax.clustering import rank_interferers
from fmjax.model.discrimination import rejection
from fmjax.model.explain import restoring_effects
from fmjax.model.inequalities import NO_SERVER, build_inequalities
from fmjax.results.ratios import ratios_source
from fmjax.results.settings import describe
from fmjax.solvers.base import run_solver
from tests.borders import best_allowed, discerning_problem, random_remedies, random_scenario, scenario_from

LIMITS = Limits(60, 2, sectors=4, switch_off=True)
SEEDS = st.integers(0, 10_000)


def bearing(start, end):
    (a, west), (b, east) = np.radians(start), np.radians(end)
    north = math.cos(a) * math.sin(b) - math.sin(a) * math.cos(b) * math.cos(east - west)
    return round(math.degrees(math.atan2(math.sin(east - west) * math.cos(b), north)), 6)


class Listener:
    """The model, a link at a time."""

    def __init__(self, problem):
        scenario, self.rules = problem.scenario, problem.protection
        self.khz, self.at_home, self.planes = scenario.frequency_khz, scenario.at_home, scenario.polarisation
        self.sites, self.places = (
            table[["latitude", "longitude"]].to_numpy() for table in (scenario.transmitters, scenario.pixels)
        )
        fields, self.levels = scenario.fields, np.zeros((2, len(self.sites), len(self.places)))
        station = np.repeat(range(len(self.sites)), np.diff(fields.starts))
        for table, level in zip(self.levels, (fields.field_dbuvm, fields.field_tropo_dbuvm), strict=True):
            table[station, fields.pixel] = 0 if level is None else np.nan_to_num(10 ** (level / 10))

    def nuisance(self, wanted, other, pixel):
        rules, offset = self.rules, abs(self.khz[other] - self.khz[wanted])
        left_out = self.at_home[wanted] and not self.at_home[other] and not rules.foreign_at_home
        if other == wanted or offset > rules.max_offset_khz or left_out:
            return 0
        apart = abs(bearing(self.places[pixel], self.sites[other]) - bearing(self.places[pixel], self.sites[wanted]))
        first, last, deepest_db = (27, 60, 12) if rules.min_field_dbuvm == 54 else (50, 70, 6)
        share = min(max((min(apart, 360 - apart) - first) / (last - first), 0), 1)
        rejection_db = deepest_db * share * rules.antenna_discrimination
        if rules.polarisation_db and {self.planes[wanted], self.planes[other]} == {"H", "V"}:
            rejection_db = rules.polarisation_db
        return max(self.levels[:, other, pixel] * rules.ratios(offset)) / 10 ** (rejection_db / 10)

    def interference(self, power, wanted, pixel):
        count = power.shape[1]
        sectors = [math.floor(bearing(site, self.places[pixel]) * count / 360 + 0.5) % count for site in self.sites]
        return sum(power[other, at] * self.nuisance(wanted, other, pixel) for other, at in enumerate(sectors))


@settings(max_examples=12)
@given(SEEDS)
def test_reception_and_the_ranking_are_those_of_each_listener(seed):
    problem = discerning_problem(seed, LIMITS)
    listener, plan = Listener(problem), random_remedies(problem, seed)
    found, points = problem.reception(plan), list(zip(problem.point_service, problem.point_pixel, strict=True))
    assert found.point_interference == pytest.approx([listener.interference(plan.power, *at) for at in points], 1e-10)
    served = found.pair_wanted > 0
    pairs = zip(found.pair_server[served], problem.pair_pixel[served], strict=True)
    expected = [listener.interference(plan.power, *at) for at in pairs]
    assert found.pair_interference[served] == pytest.approx(expected, 1e-10)

    harmed = [at for at, protected in zip(points, problem.today.protected, strict=True) if not protected]
    harm = [sum(listener.nuisance(to, other, at) for to, at in harmed) for other in range(problem.transmitter_count)]
    assert rank_interferers(problem).harm == pytest.approx(harm * problem.scenario.controllable)


@pytest.mark.parametrize(
    ("name", "angle_deg", "planes", "polarisation_db", "expected_db"),
    [
        ("stereo", 27, "HH", 10, 0),
        ("stereo", -43.5, "HM", 10, 6),
        ("stereo", 170, "HV", 0, 12),
        ("stereo", 170, "VH", 10, 10),
        ("stereo", 0, "HV", 10, 10),
        ("mono", 50, "VV", 10, 0),
        ("mono", 60, "HV", 0, 3),
    ],
)
def test_the_curves(name, angle_deg, planes, polarisation_db, expected_db):
    # Seen from the pole, the angle between two stations is that between their meridians.
    stations = {"country": ["H", "H"], "frequency_mhz": 100, "latitude": 89.0, "longitude": [-5, angle_deg - 5]}
    pole = {"country": ["H"], "latitude": 90.0, "longitude": 0.0}
    scenario = scenario_from(stations | {"polarisation": list(planes)}, pole, [[60], [60]])
    rules = load_protection(name, antenna_discrimination=True, polarisation_db=polarisation_db)
    assert rejection(scenario, rules, 0, np.arange(2), 0) == pytest.approx([1, 10 ** (-expected_db / 10)], 1e-12)


def handover():
    """A's cut gives the pixel to B, which is clear of C only once the antenna has turned from A and C to it."""
    stations = {"country": list("HHH"), "frequency_mhz": [100, 100, 100.1], "latitude": [46.0, 44.0, 46.0]}
    pixels = {"country": ["H"], "latitude": 45.0, "longitude": 9.0}
    scenario = scenario_from(stations | {"longitude": 9.0}, pixels, [[81], [80], [53]])
    scenario.transmitters["controllable"] = [True, True, False]
    return Problem(scenario, load_protection("ge84"), Limits(40, 10))


@pytest.mark.parametrize("name", ["clustered_sa", "milp"])
def test_solvers_see_the_antenna_turn_to_a_new_server(name):
    problem, objective = handover(), CoverageObjective(home=100)
    result = fmjax.solve(problem.scenario, solver=name, protection="ge84", limits=problem.limits, objective=objective)
    assert (result.reduction_db.tolist(), result.summary["after"]["covered"]) == ([40, 0, 0], 1)


def test_restoring_a_station_may_turn_the_antenna_to_it():
    effects = restoring_effects(handover(), np.array([40.0, 40.0, 0]))
    assert (effects.station.tolist(), effects.won.tolist()) == ([1], [1])


@settings(max_examples=12)
@given(SEEDS)
def test_explanations_equal_restoring_each_station(seed):
    problem = discerning_problem(seed, LIMITS, pixels=60)
    plan = random_remedies(problem, seed)
    effects, planned = restoring_effects(problem, plan), problem.reception(plan)
    for station in np.flatnonzero(plan.changed):
        restored = problem.reception(plan.restoring(np.arange(problem.transmitter_count) == station))
        before, after = (np.append(each.protected, each.covered) for each in (planned, restored))
        own = effects.station == station
        assert (effects.lost[own].sum(), effects.won[own].sum()) == ((before & ~after).sum(), (after & ~before).sum())


@settings(max_examples=12)
@given(SEEDS)
def test_the_inequalities_price_any_plan(seed):
    problem, objective = discerning_problem(seed, LIMITS, pixels=60), CoverageObjective()
    inequalities = build_inequalities(problem, objective)
    for plan in (random_remedies(problem, seed + each) for each in range(8)):
        power = np.broadcast_to(plan.power, (len(plan.off), LIMITS.sectors))
        cost = inequalities.settled_cost + objective.station_costs(plan).sum()
        for block in inequalities.blocks:
            links = power[block.transmitters[:, None], block.sector]
            reached = (block.server == NO_SERVER) | ((links * (block.coefficients > 0)).sum(axis=0) >= block.floor)
            cost -= block.worth[(block.constant + (links * block.coefficients).sum(axis=0) >= 0) & reached].sum()
        assert cost == pytest.approx(objective.exact(problem, plan))


@pytest.mark.parametrize(("seed", "objective"), [(10, CoverageObjective()), (1, PaperObjective())])
def test_the_bcoo_objectives_agree(seed, objective):
    problem = discerning_problem(seed, LIMITS, home=12, pixels=60)
    plans = [random_remedies(problem, each) for each in range(8)]
    with jax.enable_x64(True):
        stacked = jax.tree.map(lambda *parts: np.stack(parts), *plans)
        values = np.asarray(jax.vmap(objective, (None, 0))(fmjax.build_matrices(problem), stacked))
    assert values == pytest.approx([objective.exact(problem, plan) for plan in plans], rel=1e-11)


def test_the_smooth_cost_tends_to_the_objective_and_has_slopes():
    problem, objective = discerning_problem(0, Limits(), pixels=60), CoverageObjective()
    plan = problem.deepest_db * np.random.default_rng(0).random(problem.transmitter_count)
    blurred = jax.jit(jax.value_and_grad(fmjax.smooth_cost, argnums=2))
    (sharp, _), (_, slopes) = (blurred(objective, fmjax.build_matrices(problem), plan, soft) for soft in (1e-4, 2.0))
    assert sharp == pytest.approx(objective.exact(problem, plan), abs=1e-3)
    assert np.isfinite(slopes).all()
    assert np.abs(slopes).max() > 0.1


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_the_exact_solver_finds_the_best_plan_under_a_guarantee(seed):
    problem = discerning_problem(seed, Limits(30, 15, keep_share=0.5), home=6, pixels=60)
    solution = run_solver(fmjax.Milp(), problem, CoverageObjective())
    assert solution.objective == pytest.approx(best_allowed(problem, CoverageObjective()))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"polarisation_db": -1}, "polarisation_db=-1"),
        ({"polarisation_db": 45}, "polarisation_db rejects 45 dB.*Two stations"),
        ({"antenna_db": [0, 50]}, "antenna_db rejects 50 dB.*Two stations"),
        ({"antenna_db": [3, 12]}, "start at 0"),
        ({"antenna_angles_deg": [60, 27]}, "ascend"),
        ({"antenna_db": [0]}, "one for each"),
    ],
)
def test_impossible_settings_are_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        load_protection("ge84", **changes)


def test_only_the_antenna_needs_coordinates():
    with pytest.raises(InputError, match="antenna_discrimination=true needs coordinates, and these stations"):
        fmjax.evaluate(random_scenario(0), protection="ge84")
    scenario = random_scenario(0)
    scenario.transmitters["polarisation"] = np.resize(["H", "V"], len(scenario.transmitters))
    plain, crossed = (Problem(scenario, load_protection(polarisation_db=db), Limits()).today for db in (0, 10))
    assert crossed.point_interference.sum() < plain.point_interference.sum()


def test_the_papers_objective_is_scored_but_not_searched():
    scenario = handover().scenario
    assert fmjax.evaluate(scenario, objective="paper", protection="ge84").summary["objective"]["after"] > 0
    with pytest.raises(InputError, match=r"objective=paper cannot plan with protection\.antenna_discrimination=true"):
        fmjax.solve(scenario, objective="paper", protection="ge84")


def test_a_table_without_a_curve_is_the_same_rules_until_one_is_needed():
    mono = load_protection("mono")
    own = Protection(mono.offsets_khz, mono.steady_db, mono.tropo_db, 48, 200, True)
    assert describe(own) == describe(mono)
    with pytest.raises(InputError, match="needs the antenna's curve"):
        replace(own, antenna_discrimination=True)


def test_a_run_says_where_its_constants_come_from():
    assert "599" not in ratios_source(load_protection())
    assert "BS.599 (mono), known only second-hand" in ratios_source(
        load_protection("mono", antenna_discrimination=True)
    )
    own = ratios_source(load_protection("ge84", antenna_db=[0, 16], polarisation_db=10))
    assert "16 dB at 60° and beyond) is the user's own" in own
    assert "falls by 10 dB" in own


def test_a_comparison_names_the_rules():
    rules = ["stereo", "ge84", load_protection("mono", antenna_discrimination=True)]
    table = fmjax.compare([fmjax.evaluate(handover().scenario, protection=each) for each in rules])
    assert sorted(table["protection"]) == ["ge84", "mono", "stereo"]
    assert "protection.antenna_db" not in table
