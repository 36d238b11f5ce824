from types import SimpleNamespace

import jax
import numpy as np
import pytest

from fmjax import CoverageObjective, InputError, Limits, Milp, PaperObjective, Problem, Uniform
from fmjax.model.compliance import breaches
from fmjax.solvers.base import Hooks, Interrupted, run_solver
from fmjax.solvers.milp import program
from tests.borders import best_allowed, located_problem, random_remedies
from tests.solvers.test_every_baseline import MemoryStore, stop_after

LIMITS = {
    "guarantee": {"keep_share": 0.6},
    "budget": {"budget": 1.5},
    "switch_off": {"switch_off": True},
    "buy_out": {"max_reduction_db": 0, "switch_off": True, "budget": 2},
    "together": {"keep_share": 0.5, "budget": 2.5, "switch_off": True},
}
every_limit = pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)


def tiny(seed, limits, step_db=12, home=4):
    limits = Limits(**{"max_reduction_db": 36, "step_db": step_db} | limits)
    objective = CoverageObjective(count="people" if seed % 2 else "pixels")
    return located_problem(seed, limits, home=home, pixels=48, span_khz=200), objective


def solved(solver, problem, objective, **options):
    solution = run_solver(solver, problem, objective, **options)
    assert "eased" not in solution.details.get("note", "")
    assert not breaches(problem, solution.remedies, objective.counts_people)
    return solution


@every_limit
@pytest.mark.parametrize("seed", [0, 15, 24])  # in the last two, an audience holds the optimum back
def test_matches_brute_force_and_bounds_it_however_the_bands_are_cut(seed, limits):
    problem, objective = tiny(seed, limits)
    least, whole = best_allowed(problem, objective), solved(Milp(rounds=0), problem, objective)
    assert whole.objective == pytest.approx(least, abs=1e-3)
    assert least - 1e-2 <= whole.bound <= least + 1e-9
    assert solved(Milp(rounds=0, band_rows=1), problem, objective).bound <= least + 1e-9


@pytest.mark.parametrize("limits", [LIMITS["budget"], LIMITS["together"]], ids=["budget", "together"])
@pytest.mark.parametrize("seed", range(2))
def test_matches_brute_force_with_many_levels(seed, limits):
    problem, objective = tiny(seed, limits, step_db=4, home=3)
    least, whole = best_allowed(problem, objective), solved(Milp(rounds=1), problem, objective)
    assert whole.objective == pytest.approx(least, abs=1e-3)
    assert whole.bound <= least + 1e-9
    assert solved(Milp(rounds=0, band_rows=1), problem, objective).bound <= least + 1e-9


def test_bands_do_not_each_spend_the_budget(border, problem):
    problem, objective = Problem(border, problem.protection, Limits(0, switch_off=True, budget=2)), CoverageObjective()
    banded = solved(Milp(rounds=0, band_rows=1), problem, objective)
    assert banded.details["optimal"]
    assert banded.remedies.off.sum() == 2
    assert banded.objective == solved(Milp(rounds=0), problem, objective).objective


@every_limit
@pytest.mark.parametrize("seed", range(4, 6))
def test_moves_keep_within_the_limits_from_any_start(seed, limits):
    problem, objective = tiny(seed, limits, step_db=6, home=9)
    solver = Milp(rounds=1, band_rows=40, bound_share=0)
    solution = solved(solver, problem, objective, start_db=random_remedies(problem, seed))
    assert solution.bound <= solution.objective < solution.history[0].objective


@pytest.mark.parametrize("polls", [1, 25])
def test_a_stopped_run_resumes_to_the_same_plan_and_bound(polls):
    (problem, objective), store = tiny(4, LIMITS["together"], home=9), MemoryStore()
    solver = Milp(rounds=1, band_rows=40)
    with pytest.raises(Interrupted):
        run_solver(solver, problem, objective, hooks=Hooks(should_stop=stop_after(polls), store=store))
    resumed, straight = solved(solver, problem, objective, hooks=Hooks(store=store)), solved(solver, problem, objective)
    assert straight.remedies.off.any()
    np.testing.assert_array_equal(resumed.remedies.power, straight.remedies.power)
    assert resumed.bound == straight.bound


def test_a_checkpoint_of_the_release_resumes():
    (problem, objective), store, solver = tiny(4, {}, home=9), MemoryStore(), Milp(rounds=1)
    with pytest.raises(Interrupted):
        run_solver(solver, problem, objective, hooks=Hooks(should_stop=stop_after(8), store=store))
    store.state = {key: store.state[key] for key in ("counts", "band_bounds", "tolerance", "best_level", "seconds")}
    resumed, straight = solved(solver, problem, objective, hooks=Hooks(store=store)), solved(solver, problem, objective)
    assert (resumed.objective, resumed.bound) == (straight.objective, straight.bound)


class PerDecibel(CoverageObjective):
    def cut_cost(self, reduction_db):
        return 2 * reduction_db


class Subsidised(CoverageObjective):
    def cut_cost(self, reduction_db):
        return -30.0 * (reduction_db == 12)


@pytest.mark.parametrize("objective", [PerDecibel(), Subsidised(), Subsidised(0, 0, 0)], ids=["dB", "paid", "no_rows"])
def test_an_overridden_cut_cost_is_optimised(objective):
    problem, _ = tiny(0, {"switch_off": True})
    least, solution = best_allowed(problem, objective), solved(Milp(rounds=0), problem, objective)
    assert solution.objective == pytest.approx(least, abs=1e-3)
    assert solved(Milp(rounds=0, bound_share=0), problem, objective).bound <= least + 1e-9


@pytest.mark.parametrize("base", [CoverageObjective, PaperObjective])
@pytest.mark.parametrize("method", ["__call__", "exact"])
def test_an_objective_of_ones_own_is_refused(base, method):
    mine = type("Mine", (base,), {method: lambda self, _, reduction_db: reduction_db.sum()})
    with pytest.raises(InputError, match=r"cannot optimise Mine.*linear rows"):
        run_solver(Milp(), tiny(0, {})[0], mine())


@pytest.mark.parametrize(
    ("solver", "key", "value"),
    [(Milp(), "sectors", 4)]
    + [(Uniform(), *limit) for limit in {"sectors": 4, "keep_share": 0.5, "budget": 1, "switch_off": True}.items()],
)
def test_a_limit_that_would_go_unheeded_is_refused_by_name(solver, key, value):
    with pytest.raises(InputError, match=f"solver={solver.name} cannot plan with limits.{key}="):
        run_solver(solver, *tiny(0, {key: value}))


def test_an_option_that_highs_rejects_is_an_error(monkeypatch):
    monkeypatch.setitem(program._LEAN, "no_such_option", 1)
    with pytest.raises(InputError, match="rejects the option no_such_option=1"):
        run_solver(Milp(), *tiny(0, {}))


@pytest.mark.parametrize("solver", [Milp(rounds=0), Uniform()], ids=lambda solver: solver.name)
def test_no_gpu_is_claimed(monkeypatch, solver):
    monkeypatch.setattr(jax, "devices", lambda: [SimpleNamespace(device_kind="Tesla T4")])
    assert run_solver(solver, *tiny(0, {})).details["device"] == "cpu"
