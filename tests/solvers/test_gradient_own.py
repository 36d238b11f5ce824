import jax
import jax.numpy as jnp
import numpy as np
import pytest

import fmjax
from fmjax import CoverageObjective, Gradient, InputError, Limits, Objective, PaperObjective, Problem, smooth_cost
from fmjax.solvers.base import run_solver
from tests.borders import located_problem, random_remedies

QUICK = Gradient(steps=100, restarts=2)


class PerDb(CoverageObjective):
    def __call__(self, matrices, reduction_db):
        return super().__call__(matrices, reduction_db) + 2 * reduction_db.sum()


class PerDbInNumpy(CoverageObjective):
    def cut_cost(self, reduction_db):
        return super().cut_cost(reduction_db) + 2 * np.asarray(reduction_db)


class Near7Db(Objective):
    def __call__(self, matrices, reduction_db):
        return ((reduction_db - 7) ** 2).sum() + 0.01 * jnp.sqrt(reduction_db).sum()


class PaperNear7Db(PaperObjective):
    def cut_cost(self, reduction_db):
        return np.abs(np.asarray(reduction_db) - 7)


class HomeOnly(CoverageObjective):
    def row_worth(self, problem):
        points, pairs, all_failed = super().row_worth(problem)
        return 0 * points, pairs, all_failed


class Counting(CoverageObjective):
    def __call__(self, matrices, reduction_db):
        wanted, interference = matrices.at_points(10 ** (-reduction_db / 10))
        return super().__call__(matrices, reduction_db) - 5.0 * (wanted >= interference).sum()


class Opaque(Objective):
    def __call__(self, matrices, reduction_db):
        return jax.pure_callback(np.sum, jax.ShapeDtypeStruct((), reduction_db.dtype), reduction_db)


def test_a_charge_for_each_db_is_optimised_however_it_is_written(problem):
    stock_plan = run_solver(QUICK, problem, CoverageObjective()).reduction_db
    called, tabled = (run_solver(QUICK, problem, objective) for objective in (PerDb(), PerDbInNumpy()))
    today = called.history[0].objective
    assert max(called.objective, tabled.objective) < min(today, PerDb().exact(problem, stock_plan))
    assert today - called.objective == pytest.approx(today - tabled.objective, rel=0.05)


@pytest.mark.parametrize("objective", [Near7Db(), PaperNear7Db(0, 0)], ids=["call", "cut_cost"])
def test_a_known_optimum_is_found(problem, objective):
    solution = run_solver(QUICK, problem, objective)
    np.testing.assert_array_equal(solution.reduction_db, np.minimum(7, problem.deepest_level))


def test_row_worth_counts_under_limits(border, problem):
    problem = Problem(border, problem.protection, Limits(budget=8))
    own, stock = (run_solver(QUICK, problem, each).reduction_db for each in (HomeOnly(), CoverageObjective(foreign=0)))
    np.testing.assert_array_equal(own, stock)


@pytest.mark.parametrize(("objective", "reason"), [(Counting(), "blind"), (Opaque(), "cannot differentiate")])
def test_an_objective_without_a_true_gradient_is_refused(problem, objective, reason):
    with pytest.raises(InputError, match=f"{type(objective).__name__}.*{reason}"):
        run_solver(QUICK, problem, objective)


def test_limits_with_an_own_objective_are_refused_by_name(border, problem):
    with pytest.raises(InputError, match=r"cannot plan with limits\.budget=3"):
        run_solver(QUICK, Problem(border, problem.protection, Limits(budget=3)), PerDb())


@pytest.mark.parametrize("objective", [CoverageObjective(count="people"), PerDbInNumpy()])
def test_the_smooth_cost_tends_to_the_objective_and_has_finite_slopes(objective):
    problem = located_problem(1, Limits(60, 1, sectors=4, switch_off=type(objective) is not PerDbInNumpy))
    plan = random_remedies(problem, 1)

    def cost(sectors_db, matrices, softness_db):
        return smooth_cost(objective, matrices, fmjax.Plan(plan.reduction_db.copy(), sectors_db, plan.off), softness_db)

    with jax.enable_x64():
        sharp = float(jax.jit(cost)(plan.sectors_db, fmjax.build_matrices(problem), 1e-9))
    assert sharp == pytest.approx(objective.exact(problem, plan))
    slopes = jax.jit(jax.grad(cost))(plan.sectors_db, fmjax.build_matrices(problem), 2.0)
    assert np.isfinite(slopes).all()
    assert slopes.any()
