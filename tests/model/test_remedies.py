import math
from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmjax import CoverageObjective, InputError, Limits, PaperObjective, Problem, build_matrices, load_protection
from fmjax.model.compliance import breaches, eased
from fmjax.model.figures import figures
from fmjax.model.guarantee import kept_under
from fmjax.model.inequalities import NO_SERVER, build_inequalities
from fmjax.model.leeway import build_leeway
from fmjax.model.plan import Plan
from fmjax.model.settings import TIE
from tests.borders import located_problem, random_problem, random_remedies, scenario_from

ALL = Limits(30, 2, keep_share=0.5, budget=3, sectors=8, sector_depth_db=16, sector_step_db=8, switch_off=True)
SEEDS = st.integers(0, 10_000)


def with_fields_cut(problem, plan):
    """The same border with the plan worked into its fields, a link at a time."""
    scenario, sectors = problem.scenario, plan.sectors_db.shape[1]
    fields, cut_db = scenario.fields, []
    sites, places = (
        np.radians(t[["latitude", "longitude"]].to_numpy()) for t in (scenario.transmitters, scenario.pixels)
    )
    for station, pixel in zip(np.repeat(range(len(sites)), np.diff(fields.starts)), fields.pixel, strict=True):
        (a, start), (b, end) = sites[station], places[pixel]
        north = math.cos(a) * math.sin(b) - math.sin(a) * math.cos(b) * math.cos(end - start)
        bearing = round(math.degrees(math.atan2(math.sin(end - start) * math.cos(b), north)), 6)
        sector = math.floor(bearing * sectors / 360 + 0.5) % sectors
        cut_db.append(999 if plan.off[station] else plan.total_db[station, sector])
    tropo = None if fields.field_tropo_dbuvm is None else fields.field_tropo_dbuvm - cut_db
    fields = replace(fields, field_dbuvm=fields.field_dbuvm - cut_db, field_tropo_dbuvm=tropo)
    return Problem(replace(scenario, fields=fields), problem.protection, Limits())


def pixels_of(problem, station):
    """A station's service area and audience today."""
    scenario, own = problem.scenario, problem.scenario.fields.of(station)
    strong = scenario.fields.pixel[own][
        10 ** (scenario.fields.field_dbuvm[own] / 10) * TIE >= problem.protection.min_power
    ]
    area = {pixel for pixel in strong if scenario.pixels["country"][pixel] == "H"}
    return area, set(problem.pair_pixel[problem.today.covered & (problem.today.pair_server == station)])


@given(SEEDS, st.booleans())
def test_a_plan_counts_as_its_fields_would(seed, by_people):
    problem = located_problem(seed, ALL)
    plan = random_remedies(problem, seed)
    after = with_fields_cut(problem, plan)
    found, expected = figures(problem, plan, by_people), figures(after, 0 * plan.reduction_db)
    assert [found[key] for key in ("protected", "covered")] == [expected[key] for key in ("protected", "covered")]

    people, kept = problem.scenario.pixels["population"].to_numpy(float), kept_under(problem, plan, by_people).kept
    for station in np.flatnonzero(problem.scenario.at_home):
        shares, sets = [1], pixels_of(problem, station)
        for today, then in zip(sets, pixels_of(after, station), strict=True):
            weight = people if by_people and people[list(today)].any() else np.ones(len(people))
            shares += [weight[list(today & then)].sum() / weight[list(today)].sum()] if today else []
        seen = problem.scenario.seen_share[station] * bool(sets[0]) if plan.changed[station] else 1
        assert kept[station] == pytest.approx(min(shares) * seen)


@given(SEEDS)
def test_the_objective_charges_antennas_and_mean_power(seed):
    problem = located_problem(seed, ALL)
    plan = random_remedies(problem, seed)
    found = figures(problem, plan)
    expected = -2 * found["protected"] - 3 * found["covered"] + 5 * found["lost"] + 7 * found["phi_power"]
    expected += 11 * found["stations_changed"] + 13 * found["antennas"]
    assert CoverageObjective(2, 3, 5, 7, 11, antenna=13).exact(problem, plan) == pytest.approx(expected)


@pytest.mark.parametrize("objective", [CoverageObjective(count="people"), PaperObjective()], ids=["coverage", "paper"])
def test_the_bcoo_objective_takes_plans_by_sector(objective):
    problem = located_problem(2, ALL, home=12)
    plans = [random_remedies(problem, seed) for seed in range(8)]
    with jax.enable_x64(True):
        matrices, stacked = build_matrices(problem), jax.tree.map(lambda *parts: np.stack(parts), *plans)
        values = np.asarray(jax.vmap(objective, (None, 0))(matrices, stacked))
        plain = float(objective(matrices, plans[0].reduction_db))
    assert values == pytest.approx([objective.exact(problem, plan) for plan in plans], rel=1e-10)
    assert plain == pytest.approx(objective.exact(problem, plans[0].reduction_db), rel=1e-10)


@given(SEEDS, st.booleans(), st.booleans())
def test_an_eased_plan_obeys_the_limits_and_the_inequalities_price_it(seed, by_people, switch_off):
    problem = located_problem(seed, replace(ALL, switch_off=switch_off))
    objective = CoverageObjective(count="people" if by_people else "pixels")
    plan = eased(problem, random_remedies(problem, seed), by_people)
    assert not breaches(problem, plan, by_people)
    assert (plan.power >= build_leeway(problem, by_people).lowest_power - 1e-12).all()

    inequalities, power = build_inequalities(problem, objective), np.broadcast_to(plan.power, (len(plan.off), 8))
    cost = inequalities.settled_cost + objective.station_costs(plan).sum()
    for block in inequalities.blocks:
        on_links = power[block.transmitters[:, None], block.sector]
        above_floor = (block.server == NO_SERVER) | ((on_links * (block.coefficients > 0)).sum(axis=0) >= block.floor)
        cost -= block.worth[(block.constant + (on_links * block.coefficients).sum(axis=0) >= 0) & above_floor].sum()
    assert cost == pytest.approx(objective.exact(problem, plan))


def test_each_breach_names_its_limit_and_its_stations():
    stations = {"country": list("HHHH"), "frequency_mhz": [90, 92, 94, 96], "latitude": 45.0, "longitude": 9.0}
    scenario = scenario_from(stations, {"country": ["H"], "latitude": 46.0, "longitude": 9.0}, [[60]] * 4)
    problem = Problem(scenario, load_protection(), Limits(keep_share=0.9, budget=3, sectors=12))
    plan = Plan([7, 0, 0, 0], [[0, 0, 0, 0], [0, 0, 11, 0], [0, 10, 21, 10], [0, 0, 0, 0]], [0, 0, 0, 1])
    assert {key: np.flatnonzero(where).tolist() for key, where in breaches(problem, plan).items()} == {
        "keep_share": [0],
        "budget": [0, 1, 2, 3],
        "sectors": [1, 2],
        "sector_depth_db": [2],
        "sector_step_db": [1, 2],
        "switch_off": [3],
    }


def test_a_plan_has_one_written_form():
    plan = Plan.of(Plan([1, 5, 2], [[2, 4], [1, 0], [3, 3]], [False, True, False]))
    assert (plan.reduction_db.tolist(), plan.sectors_db.tolist()) == ([3, 0, 5], [[0, 2], [0, 0], [0, 0]])
    assert plan.restoring(np.array([True, True, False])).simplest.tolist() == [0, 0, 5]


@pytest.mark.parametrize(
    "settings", [{"keep_share": 1.1}, {"keep_share": -0.1}, {"budget": -1}, {"sectors": 0}, {"sector_step_db": -1}]
)
def test_impossible_limits_are_named(settings):
    with pytest.raises(InputError, match=f"limits.{next(iter(settings))}="):
        Limits(**settings)


def test_sectors_need_coordinates():
    with pytest.raises(InputError, match=r"limits\.sectors=12 needs coordinates, and these stations have none: T"):
        random_problem(0, Limits(sectors=12))
    problem = random_problem(0)
    with pytest.raises(InputError, match="sectors_db needs coordinates"):
        problem.reception(Plan(np.zeros(11), np.eye(11, 4)))


def test_weights_can_be_mapped_and_differentiated():
    problem = random_problem(2)
    matrices, plan = build_matrices(problem), problem.deepest_db / 2
    protected = figures(problem, plan)["protected"]

    def cost(foreign):
        return CoverageObjective(foreign=foreign)(matrices, plan)

    assert jax.grad(cost)(3.0) == -protected < 0
    assert np.diff(jax.vmap(cost)(np.arange(3.0))) == pytest.approx([-protected] * 2)
    assert jax.grad(lambda objective: objective(matrices, plan))(CoverageObjective()).foreign == -protected
    batch = jax.tree.map(lambda *weights: np.array(weights), PaperObjective(1, 1, 1), PaperObjective(2, 2, 2))
    once, twice = jax.vmap(lambda objective: objective(matrices, plan))(batch)
    assert twice == pytest.approx(2 * once)
