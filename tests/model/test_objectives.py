import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmjax import CoverageObjective, InputError, Limits, PaperObjective, Problem, build_matrices, load_protection
from fmjax.model.figures import figures
from fmjax.model.inequalities import NO_SERVER, build_inequalities
from tests.borders import random_plan, random_problem, scenario_from

OBJECTIVES = [CoverageObjective(), CoverageObjective(count="people"), PaperObjective()]


@given(st.integers(0, 10_000))
def test_exact_objectives_are_their_formulas(seed):
    problem = random_problem(seed)
    plan = random_plan(problem, seed)
    found, mean = figures(problem, plan), problem.scenario.pixels["population"].mean()
    cuts = 7 * found["phi_power"] + 11 * found["stations_reduced"]
    by_pixels = -2 * found["protected"] - 3 * found["covered"] + 5 * found["lost"]
    by_people = (-2 * found["protected_people"] - 3 * found["covered_people"] + 5 * found["lost_people"]) / mean
    assert CoverageObjective(2, 3, 5, 7, 11).exact(problem, plan) == pytest.approx(by_pixels + cuts)
    assert CoverageObjective(2, 3, 5, 7, 11, "people").exact(problem, plan) == pytest.approx(by_people + cuts)
    slack = 2 * found["phi_foreign"] + 3 * found["phi_home"] + 7 * found["phi_power"]
    assert PaperObjective(2, 3, 7).exact(problem, plan) == pytest.approx(slack)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("x64", "tolerance"), [(True, 1e-10), (False, 1e-4)])
def test_vmapped_bcoo_objectives_match_the_exact_ones(objective, x64, tolerance):
    problem = random_problem(2)
    plans = np.stack([random_plan(problem, seed) for seed in range(20)])
    with jax.enable_x64(x64):
        values = np.asarray(jax.vmap(objective, (None, 0))(build_matrices(problem), jnp.asarray(plans)))
    assert values == pytest.approx([objective.exact(problem, plan) for plan in plans], rel=tolerance)


def test_the_paper_objective_has_the_gradient_of_finite_differences():
    problem, objective = random_problem(2), PaperObjective(1, 1, 1e6)
    plan = np.random.default_rng(0).uniform(1, 20, problem.transmitter_count)
    with jax.enable_x64(True):
        gradient = np.asarray(jax.grad(objective, 1)(build_matrices(problem), jnp.asarray(plan)))
    nudges = 1e-4 * np.eye(len(plan))
    differences = [
        (objective.exact(problem, plan + nudge) - objective.exact(problem, plan - nudge)) / 2e-4 for nudge in nudges
    ]
    assert gradient == pytest.approx(differences, rel=1e-4, abs=1e-9 * abs(gradient).max())


@given(st.integers(0, 10_000), st.sampled_from(OBJECTIVES[:2]), st.sampled_from([12, 40, 60]))
def test_inequalities_are_the_coverage_objective(seed, objective, deepest_db):
    problem = random_problem(seed, Limits(deepest_db))
    plan, inequalities = random_plan(problem, seed), build_inequalities(problem, objective)
    power, cost = 10 ** (-plan / 10), inequalities.settled_cost + objective.cut_cost(plan).sum()
    for block in inequalities.blocks:
        above_floor = (block.server == NO_SERVER) | (power[block.server] >= block.floor)
        cost -= block.worth[(block.constant + power[block.transmitters] @ block.coefficients >= 0) & above_floor].sum()
    assert cost == pytest.approx(objective.exact(problem, plan))


def test_counting_people_needs_a_population():
    scenario = scenario_from({"country": ["H"], "frequency_mhz": [100]}, {"country": ["H"]}, [[60]])
    with pytest.raises(InputError, match="population"):
        CoverageObjective(count="people").exact(Problem(scenario, load_protection(), Limits()), np.zeros(1))
