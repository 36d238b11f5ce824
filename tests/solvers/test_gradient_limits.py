import numpy as np
import pytest

from fmjax import CoverageObjective, Gradient, InputError, Limits
from fmjax.model.compliance import breaches
from fmjax.model.leeway import build_leeway
from fmjax.solvers.base import Hooks, Interrupted, run_solver
from fmjax.solvers.gradient.ledger import Ledger
from fmjax.solvers.gradient.rounding import allowed_plan
from fmjax.solvers.incumbent import Incumbent
from tests.borders import located_problem, random_remedies
from tests.solvers.test_every_baseline import MemoryStore, stop_after

LIMITS = [
    Limits(60, 1, keep_share=0.6, budget=2.5, sectors=6, sector_depth_db=15, sector_step_db=6),
    Limits(40, 2.5, keep_share=0.8),
    Limits(60, 3, budget=1),
    Limits(45, 1.5, keep_share=0.3, sectors=3, sector_step_db=0),
    Limits(60, 1, keep_share=1, budget=0, sectors=12),
]


def ledger_of(seed):
    problem = located_problem(seed, LIMITS[seed % len(LIMITS)], pixels=60)
    objective = CoverageObjective(count="people" if seed % 2 else "pixels")
    return problem, objective, Ledger(build_leeway(problem, objective.counts_people), objective)


def random_levels(problem, ledger, seed):
    return np.minimum(problem.limits.levels_of(random_remedies(problem, seed))[ledger.movable], ledger.deepest)


def plan_of(problem, ledger, levels):
    whole = np.zeros((problem.transmitter_count, problem.limits.sectors), int)
    whole[ledger.movable] = levels
    return problem.limits.plan_at(whole)


@pytest.mark.parametrize("seed", range(30))
def test_rounding_makes_any_patterns_obey_every_limit(seed):
    problem, objective, ledger = ledger_of(seed)
    for levels in (ledger.deepest, random_levels(problem, ledger, seed)):
        plan = plan_of(problem, ledger, allowed_plan(ledger, levels))
        assert not breaches(problem, plan, objective.counts_people)


@pytest.mark.parametrize("seed", range(4))
def test_a_stations_gain_is_a_difference_of_full_evaluations(seed):
    problem, objective, ledger = ledger_of(seed)
    now, other = (random_levels(problem, ledger, at) for at in (0, 1))
    plans = [now, *(np.where(alone[:, None], other, now) for alone in np.eye(len(now), dtype=bool))]
    before, *after = (objective.exact(problem, plan_of(problem, ledger, levels)) for levels in plans)
    np.testing.assert_allclose(ledger.gains(ledger.standing(now), other)[0], before - np.array(after), atol=1e-9)


@pytest.mark.parametrize("seed", [0, 11])
def test_no_plan_of_a_descent_breaks_a_limit(seed, monkeypatch):
    (problem, objective, _), offers, offer = ledger_of(seed), [], Incumbent.offer
    monkeypatch.setattr(Incumbent, "offer", lambda best, levels: offers.append(levels) or offer(best, levels))
    solution = run_solver(Gradient(steps=40, restarts=2), problem, objective)
    assert solution.objective < solution.history[0].objective
    assert "note" not in solution.details
    for plan in (solution.remedies, *map(problem.limits.plan_at, offers[1:])):
        assert not breaches(problem, plan, objective.counts_people)


def test_a_stopped_run_resumes_to_the_same_state():
    (problem, objective, _), solver = ledger_of(0), Gradient(steps=40, restarts=2)
    straight, resumed = MemoryStore(), MemoryStore()
    for store, polls in ((straight, 38), (resumed, 20), (resumed, 18)):
        with pytest.raises(Interrupted):
            run_solver(solver, problem, objective, hooks=Hooks(should_stop=stop_after(polls), store=store))
    np.testing.assert_equal(resumed.state | {"seconds": 0}, straight.state | {"seconds": 0})
    finished = run_solver(solver, problem, objective, hooks=Hooks(store=resumed))
    np.testing.assert_array_equal(finished.remedies.total_db, run_solver(solver, problem, objective).remedies.total_db)


def test_with_nothing_to_win_the_patterns_of_the_start_are_undone():
    problem = located_problem(0, Limits(sectors=4))
    start = random_remedies(problem, 0)
    solution = run_solver(Gradient(steps=20, restarts=1), problem, CoverageObjective(0, 0, 0), start_db=start)
    assert start.shaped.any()
    assert not solution.remedies.changed.any()


def test_switch_offs_are_refused_by_name():
    with pytest.raises(InputError, match=r"solver=gradient cannot plan with limits\.switch_off=true"):
        run_solver(Gradient(), located_problem(0, Limits(switch_off=True, budget=2)), CoverageObjective())
