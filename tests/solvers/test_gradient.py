import jax
import jax.numpy as jnp
import numpy as np
import pytest

from fmjax import CoverageObjective, Gradient, Limits, PaperObjective, Problem, Uniform, load_protection, load_scenario
from fmjax.solvers.base import run_solver
from fmjax.solvers.gradient.relaxation import relax

both_objectives = pytest.mark.parametrize(
    "objective", [CoverageObjective(count="people"), PaperObjective(home=0.01)], ids=lambda objective: objective.name
)


@both_objectives
def test_gradients_match_finite_differences(problem, objective):
    movable = np.flatnonzero(problem.deepest_level)
    reduction_db = problem.deepest_db * np.random.default_rng(0).uniform(0.1, 0.9, problem.transmitter_count)
    nudges_db = 1e-4 * np.eye(problem.transmitter_count)[movable]
    with jax.enable_x64():
        relaxation = relax(problem, objective)
        cost = jax.jit(lambda cuts_db: relaxation(cuts_db, 2.0))
        gradient = np.asarray(jax.jit(jax.grad(cost))(reduction_db))[movable]
        differences = [float(cost(reduction_db + nudge) - cost(reduction_db - nudge)) / 2e-4 for nudge in nudges_db]
    assert gradient.all()
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-7 * np.abs(gradient).max())


@both_objectives
def test_the_sharp_relaxation_is_the_objective_less_a_constant(border, objective):
    problem = Problem(border, load_protection(), Limits(60))
    plans_db = np.random.default_rng(1).integers(0, problem.deepest_level + 1, (6, problem.transmitter_count)) * 1.0
    with jax.enable_x64():
        relaxation = relax(problem, objective)
        costs = jax.jit(jax.vmap(lambda cuts_db: relaxation(cuts_db, 1e-9) * relaxation.unit))(jnp.asarray(plans_db))
    exact = np.array([objective.exact(problem, plan_db) for plan_db in plans_db])
    np.testing.assert_allclose(np.diff(np.asarray(costs)), np.diff(exact), rtol=1e-6)


@pytest.mark.parametrize(
    ("optimiser", "schedule"),
    [("nadam", "linear"), ("adabelief", "exponential"), ("rmsprop", "constant"), ("lion", "cosine")],
)
def test_every_optimiser_and_schedule_beats_one_cut_for_all(problem, optimiser, schedule):
    solver, objective = Gradient(steps=80, optimiser=optimiser, schedule=schedule), CoverageObjective()
    assert run_solver(solver, problem, objective).objective < run_solver(Uniform(), problem, objective).objective


def test_gradients_stay_finite_in_float32_at_the_extremes(border):
    problem = Problem(border, load_protection(), Limits(120))
    for objective in (CoverageObjective(foreign=1e12), PaperObjective(foreign=1e24, home=1e24)):
        relaxation = relax(problem, objective)
        gradient = jax.jit(jax.grad(lambda cuts_db, relaxation: relaxation(cuts_db, 0.001)))
        for cuts_db in (problem.deepest_db, 0 * problem.deepest_db):
            assert jnp.isfinite(gradient(cuts_db, relaxation) ** 2).all()


def test_a_warm_start_is_where_the_descent_begins(problem):
    objective, brief = CoverageObjective(), Gradient(steps=10, restarts=1, rate_start_db=0.5)
    start_db = np.maximum(run_solver(Gradient(steps=80), problem, objective).reduction_db - 2, 0)
    warm = run_solver(brief, problem, objective, start_db=start_db)
    assert warm.objective < min(warm.history[0].objective, run_solver(brief, problem, objective).objective)


def test_reaches_98_percent_of_the_best_known_gain_on_a_real_border(reference_dir):
    problem = Problem(load_scenario(reference_dir / "data" / "st-lawrence"), load_protection(), Limits())
    solution = run_solver(Gradient(), problem, CoverageObjective())
    assert solution.history[0].objective - solution.objective >= 0.98 * 52_917
