import dataclasses
import itertools
import json

import numpy as np
import pytest

from fmjax import CoverageObjective, Gradient, InputError, Limits, Milp, PaperObjective, Problem, Uniform
from fmjax.solvers.base import Hooks, Interrupted, run_solver

QUICK_GRADIENT, QUICK_MILP = Gradient(steps=80), Milp(rounds=1, bound_share=0)
every_solver = pytest.mark.parametrize("solver", [Uniform(), QUICK_GRADIENT, QUICK_MILP], ids=lambda s: s.name)
OBJECTIVES = [CoverageObjective(), CoverageObjective(count="people"), PaperObjective()]


class MemoryStore:
    state = None

    def save(self, state):
        assert all(value.size and value.dtype.kind in "iuf" for value in state.values())
        self.state = state

    def restore(self):
        return self.state


def stop_after(polls):
    count = itertools.count()
    return lambda: next(count) >= polls


@every_solver
@pytest.mark.parametrize("objective", OBJECTIVES, ids=["pixels", "people", "paper"])
def test_improves_on_today_within_each_stations_limit(border, problem, solver, objective):
    problem = Problem(border, problem.protection, Limits(31, 2.5))
    solution = run_solver(solver, problem, objective)
    assert solution.objective < solution.history[0].objective
    assert solution.objective <= run_solver(Uniform(), problem, objective).objective
    assert (solution.reduction_db <= problem.deepest_db).all()
    assert not (solution.reduction_db % 2.5).any()
    best_so_far = [milestone.objective for milestone in solution.history]
    assert len(best_so_far) > 2
    assert best_so_far == sorted(best_so_far, reverse=True)
    assert json.loads(json.dumps(solution.details))["name"] == solver.name


@every_solver
@pytest.mark.parametrize("objective", [CoverageObjective(0, 0, 0), PaperObjective(0, 0)], ids=lambda o: o.name)
def test_with_nothing_to_fix_the_cuts_of_the_start_are_undone(problem, solver, objective):
    assert not run_solver(solver, problem, objective, start_db=problem.deepest_db).reduction_db.any()


@pytest.mark.parametrize("solver", [QUICK_GRADIENT, QUICK_MILP], ids=lambda s: s.name)
@pytest.mark.parametrize(
    ("side", "objective"), [("home", PaperObjective()), ("abroad", PaperObjective()), ("home", CoverageObjective())]
)
def test_copes_with_no_pixels_on_one_side(border, problem, solver, objective, side):
    gone = (border.pixels["country"] == border.home) == (side == "home")
    pixels = border.pixels.assign(country=border.pixels["country"].mask(gone, "elsewhere"))
    problem = Problem(dataclasses.replace(border, pixels=pixels), problem.protection, Limits(30, 10))
    solution = run_solver(solver, problem, objective)
    assert solution.objective < solution.history[0].objective


@every_solver
def test_a_spent_time_limit_still_gives_a_plan(problem, solver):
    solution = run_solver(dataclasses.replace(solver, time_limit_s=0.001), problem, CoverageObjective())
    assert solution.objective <= solution.history[0].objective
    assert solution.details["note"]


@every_solver
def test_a_stopped_run_resumes_to_the_same_plan(problem, solver):
    objective, store = CoverageObjective(), MemoryStore()
    with pytest.raises(Interrupted):
        run_solver(solver, problem, objective, hooks=Hooks(should_stop=stop_after(25), store=store))
    assert (store.state is None) == isinstance(solver, Uniform)
    resumed = run_solver(solver, problem, objective, hooks=Hooks(store=store))
    np.testing.assert_array_equal(resumed.reduction_db, run_solver(solver, problem, objective).reduction_db)


def test_uniform_finds_the_best_single_cut(problem):
    objective = CoverageObjective()
    values = [objective.exact(problem, np.minimum(cut_db, problem.deepest_level)) for cut_db in range(41)]
    solution = run_solver(Uniform(), problem, objective)
    assert solution.objective == min(values) == values[int(solution.details["cut_db"])]


def test_uniform_says_when_the_start_is_better(problem):
    start_db = run_solver(QUICK_GRADIENT, problem, CoverageObjective()).reduction_db
    solution = run_solver(Uniform(), problem, CoverageObjective(), start_db=start_db)
    np.testing.assert_array_equal(solution.reduction_db, start_db)
    assert "starting plan" in solution.details["note"]


@pytest.mark.parametrize(
    ("solver", "key", "value"),
    [
        (Gradient, "steps", 0),
        (Gradient, "restarts", 0),
        (Gradient, "optimiser", "newton"),
        (Gradient, "schedule", "steps"),
        (Gradient, "softness_end_db", 0),
        (Milp, "rounds", -1),
        (Milp, "band_rows", 0),
        (Milp, "bound_share", 1.5),
    ],
)
def test_impossible_settings_are_refused_by_name(solver, key, value):
    with pytest.raises(InputError, match=f"solver.{key}={value}"):
        solver(**{key: value})
