import re
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

from fmjax import CoverageObjective, FullAnnealing, InputError, Limits, Objective, build_matrices
from fmjax.solvers.annealing import general
from fmjax.solvers.base import Hooks, run_solver
from tests.borders import costs, every_plan, random_problem
from tests.solvers.annealing.test_solvers import Memory


class PerDecibel(CoverageObjective):
    def __call__(self, matrices, reduction_db):
        return super().__call__(matrices, reduction_db) + 0.1 * reduction_db.sum()


class PerDecibelTwice(PerDecibel):
    def exact(self, problem, reduction_db):
        return super().exact(problem, reduction_db) + 0.1 * reduction_db.sum()


class PerDecibelInNumpy(CoverageObjective):
    def cut_cost(self, reduction_db):
        return super().cut_cost(reduction_db) + 0.1 * np.abs(np.asarray(reduction_db))


class OnlyExact(CoverageObjective):
    def exact(self, problem, reduction_db):
        return super().exact(problem, reduction_db) + reduction_db.sum()


class LogShortfall(Objective):
    per_db: float = 0.03

    def __call__(self, matrices, reduction_db):
        wanted, interference = matrices.at_points(10 ** (-reduction_db / 10))
        return jnp.log1p(interference / wanted).sum() + self.per_db * reduction_db.sum()


@pytest.fixture(scope="module")
def problem():
    return random_problem(15, Limits(45, 15), home=4)


@pytest.mark.parametrize("kind", [PerDecibel, PerDecibelInNumpy, LogShortfall])
def test_an_objective_of_ones_own_is_truly_minimised(problem, kind):
    objective, solver = kind(), FullAnnealing(replicas=2, sweeps=60)
    plans = every_plan(problem)
    values = costs(problem, objective, plans)
    assert values.min() < min(values[0], values[costs(problem, CoverageObjective(), plans).argmin()])
    solution = run_solver(solver, problem, objective)
    assert solution.objective == pytest.approx(values.min())
    assert ("evaluates it whole" in solution.details.get("note", "")) == objective.is_own


def test_every_way_to_add_a_term_gives_one_value(problem):
    plan, matrices = problem.deepest_db / 3, build_matrices(problem)
    expected = CoverageObjective().exact(problem, plan) + 0.1 * plan.sum()
    for objective in (PerDecibel(), PerDecibelTwice(), PerDecibelInNumpy()):
        assert (objective.exact(problem, plan), objective(matrices, plan)) == pytest.approx((expected, expected))


def test_a_resumed_run_is_the_unbroken_one_however_its_rounds_are_cut(problem, monkeypatch):
    solver, store = FullAnnealing(replicas=3, sweeps=15), Memory()
    run_solver(solver, problem, PerDecibelTwice(), hooks=Hooks(store=store))
    monkeypatch.setattr(general, "_SECONDS_A_CALL", 0)
    again = Memory(store.saved[0])
    run_solver(solver, problem, PerDecibelTwice(), hooks=Hooks(store=again))
    assert [state["plans"].tolist() for state in again.saved] == [state["plans"].tolist() for state in store.saved]


def test_what_cannot_be_minimised_is_refused_with_the_reason(problem):
    with pytest.raises(InputError, match=r"OnlyExact gives .* put the whole objective there"):
        run_solver(FullAnnealing(), problem, OnlyExact())
    with pytest.raises(InputError, match=r"own objective PerDecibel cannot plan with limits\.budget=2"):
        run_solver(FullAnnealing(), random_problem(6, Limits(budget=2)), PerDecibel())


def test_the_manuals_two_objectives_are_one_function(problem):
    page, names = (Path(__file__).parents[3] / "docs" / "extending.md").read_text(encoding="utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    slow, fast, plan = names["PerDecibel"](), names["PerDecibelFast"](), problem.deepest_db / 3
    assert slow.exact(problem, plan) == pytest.approx(fast.exact(problem, plan))
    assert slow.exact(problem, plan) > CoverageObjective().exact(problem, plan)
    assert (slow.is_own, fast.is_own) == (True, False)
