import itertools

import numpy as np
import pytest

from fmjax import (
    ClusteredAnnealing,
    CoverageObjective,
    FullAnnealing,
    InputError,
    Limits,
    PaperObjective,
    Problem,
    load_protection,
)
from fmjax.solvers import base, devices
from fmjax.solvers.annealing import ensemble, search
from fmjax.solvers.annealing.workspace import build_workspace
from fmjax.solvers.base import Hooks, Interrupted, run_solver
from tests.borders import costs, every_plan, random_plan, random_problem, scenario_from

COVERAGE = CoverageObjective()
QUICK = {"replicas": 2, "sweeps": 10, "top_k": 1}


class Memory:
    def __init__(self, *saved):
        self.saved = list(saved)

    def save(self, state):
        self.saved.append(state)

    def restore(self):
        return self.saved[-1] if self.saved else None


@pytest.fixture(scope="module")
def problem():
    return random_problem(0, home=40, foreign=16, pixels=80, span_khz=2000)


@pytest.mark.parametrize(
    ("seed", "objective", "move"),
    [
        (6, COVERAGE, "heat_bath"),
        (1, CoverageObjective(count="people"), "heat_bath"),
        (2, COVERAGE, "metropolis"),
        (3, PaperObjective(1, 0.01, 1e6), "heat_bath"),
        (4, PaperObjective(1, 1, 1e6), "metropolis"),
    ],
)
def test_both_solvers_find_the_optimum_of_tiny_cases(seed, objective, move):
    problem = random_problem(seed, Limits(60, 15), home=5)
    least = costs(problem, objective, every_plan(problem)).min()
    assert least < objective.exact(problem, np.zeros(problem.transmitter_count))
    for solver in (ClusteredAnnealing, FullAnnealing):
        assert run_solver(solver(replicas=2, move=move), problem, objective).objective == pytest.approx(least)


def test_a_stage_moves_only_its_own_transmitters(problem):
    solver, store = ClusteredAnnealing(polish=False, **QUICK), Memory()
    start_db = random_plan(problem, 0)
    solution = run_solver(solver, problem, COVERAGE, start_db=start_db, hooks=Hooks(store=store))
    stages = [stage for stage in solver.stages(problem) if len(stage.members)]
    assert len(stages) > 5
    assert [stage["name"] for stage in solution.details["stages"]] == [stage.name for stage in stages]
    assert stages[-1].name == "refinement"
    assert sorted(np.concatenate([stage.members for stage in stages])) == np.flatnonzero(problem.deepest_level).tolist()

    before, stage = start_db, 0
    for state in store.saved:
        plans = state["plans"][:, : len(before)]
        assert set(np.nonzero(plans != before)[1]) <= set(stages[stage].members)
        if state["stage"] > stage:
            assert state["best_cost"] == pytest.approx(COVERAGE.exact(problem, plans[0]))
            assert state["best_cost"] <= COVERAGE.exact(problem, before) + 1e-9
            before, stage = plans[0], stage + 1
    assert stage == len(stages)
    assert solution.objective < COVERAGE.exact(problem, start_db)


def test_many_clusters_share_one_compilation(problem, monkeypatch):
    traces, advance = [], ensemble._advance
    monkeypatch.setattr(ensemble, "_advance", lambda *arguments: traces.append(1) or advance(*arguments))
    ensemble.round_programs.cache_clear()
    details = run_solver(ClusteredAnnealing(**QUICK), problem, COVERAGE).details
    assert (len(details["stages"]) > 5, len(traces)) == (True, 1)
    assert 0 < details["swap_rate"] < 1


def test_resuming_from_any_save_repeats_the_unbroken_run(problem):
    solver, store = ClusteredAnnealing(polish_cycles=3, **QUICK), Memory()
    unbroken = run_solver(solver, problem, COVERAGE, hooks=Hooks(store=store))
    for state in store.saved:
        resumed = run_solver(solver, problem, COVERAGE, hooks=Hooks(store=Memory(state)))
        assert resumed.reduction_db.tolist() == unbroken.reduction_db.tolist()
        assert resumed.details["moves"] == unbroken.details["moves"]
        assert [step.objective for step in resumed.history] == [step.objective for step in unbroken.history]


def test_a_stop_saves_first(problem):
    store = Memory()
    with pytest.raises(Interrupted):
        run_solver(ClusteredAnnealing(**QUICK), problem, COVERAGE, hooks=Hooks(store=store, should_stop=lambda: True))
    assert [state["rounds"] for state in store.saved] == [1]


def test_a_checkpoint_keeps_its_replicas_on_another_machine(problem, monkeypatch):
    solver, store = FullAnnealing(sweeps=10, polish_cycles=2), Memory()
    monkeypatch.setattr(devices, "_cpu_cores", lambda: 2)
    unbroken = run_solver(solver, problem, COVERAGE, hooks=Hooks(store=store))
    monkeypatch.setattr(devices, "_cpu_cores", lambda: 8)
    resumed = run_solver(solver, problem, COVERAGE, hooks=Hooks(store=Memory(store.saved[0])))
    assert (resumed.details["replicas"], resumed.reduction_db.tolist()) == (2, unbroken.reduction_db.tolist())


@pytest.fixture
def now(monkeypatch):
    """A clock of the test's own, on which a sweep takes a second, and a round's sums or each exchange of a fold one."""
    now, swept, fold = [0.0], ensemble.Ensemble._swept, ensemble.Ensemble.fold

    def slow_sweeps(self, chain, temperatures, sweeps, random):
        now[0] += sweeps + 1
        return swept(self, chain, temperatures, sweeps, random)

    def slow_fold(self, *arguments, **options):
        now[0] += len(self.shifts)
        return fold(self, *arguments, **options)

    monkeypatch.setattr(ensemble.Ensemble, "_swept", slow_sweeps)
    monkeypatch.setattr(ensemble.Ensemble, "fold", slow_fold)
    monkeypatch.setattr(search.time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(base, "Task", lambda *inputs, task=base.Task: task(*inputs, started=now[0]))
    return now


def test_a_time_limit_too_short_for_the_clusters_merges_them(problem, now):
    details = run_solver(ClusteredAnnealing(replicas=2, top_k=1, time_limit_s=30), problem, COVERAGE).details
    assert [stage["name"] for stage in details["stages"]] == ["merged"]
    assert "annealed as one" in details["note"]


def test_a_time_limit_leaves_room_for_the_cycles_asked_for(problem, now):
    details = run_solver(FullAnnealing(replicas=2, time_limit_s=200, polish_cycles=4), problem, COVERAGE).details
    assert details["stages"][-1]["sweeps"] >= 4 * 5
    assert details["seconds"] <= 200


def test_more_sweeps_than_fit_leave_the_polish_its_time(problem, now):
    details = run_solver(FullAnnealing(replicas=2, time_limit_s=400, sweeps=10**6), problem, COVERAGE).details
    stage, polish = details["stages"]
    assert 150 < stage["seconds"] < 210
    assert polish["seconds"] > 170
    fitting = run_solver(FullAnnealing(replicas=2, time_limit_s=400, sweeps=100), problem, COVERAGE).details
    assert fitting["stages"][0]["sweeps"] == 100 + 1


def test_a_checkpoint_with_more_sweeps_than_a_stage_now_has_ends_that_stage(problem):
    store = Memory()
    run_solver(FullAnnealing(replicas=2, sweeps=60, polish=False), problem, COVERAGE, hooks=Hooks(store=store))
    late = next(state for state in store.saved if state["stage_sweeps"] == 45)
    resumed = run_solver(FullAnnealing(replicas=2, polish=False), problem, COVERAGE, hooks=Hooks(store=Memory(late)))
    assert resumed.details["stages"][0]["sweeps"] == 45 + 1 + 1


def test_a_short_time_limit_still_has_a_polish(problem, now):
    details = run_solver(FullAnnealing(replicas=2, time_limit_s=56), problem, COVERAGE).details
    assert [stage["name"] for stage in details["stages"]] == ["full", "polish"]


def test_resuming_near_the_time_limit_finishes_the_stage(problem, now):
    solver, store = FullAnnealing(replicas=2, time_limit_s=60, polish=False), Memory()
    run_solver(solver, problem, COVERAGE, hooks=Hooks(store=store))
    last_inside = [state for state in store.saved if state["stage"] == 0][-1]
    details = run_solver(solver, problem, COVERAGE, hooks=Hooks(store=Memory(last_inside))).details
    assert "note" not in details
    assert details["seconds"] <= 60


def test_a_checkpoint_holds_no_padding(problem):
    store = Memory()
    run_solver(FullAnnealing(polish=False, **QUICK), problem, COVERAGE, hooks=Hooks(store=store))
    assert store.saved[0]["plans"].shape == (2, problem.transmitter_count)


def test_a_tie_breaking_weight_sets_no_temperature(problem):
    without, tiny = (build_workspace(problem, CoverageObjective(home=home)) for home in (0, 1e-9))
    assert (tiny.hot, tiny.cold) == pytest.approx((without.hot, without.cold))


@pytest.mark.parametrize("polish", [True, False])
def test_the_schedule_fits_a_time_limit(problem, polish, now):
    for limit in (20, 100, 400):
        details = run_solver(FullAnnealing(replicas=2, time_limit_s=limit, polish=polish), problem, COVERAGE).details
        assert limit - 20 < details["seconds"] <= limit
        assert "note" not in details
    hurried = run_solver(FullAnnealing(replicas=2, time_limit_s=2.5, polish=polish), problem, COVERAGE)
    assert "time limit" in hurried.details["note"]
    assert hurried.objective < hurried.history[0].objective


@pytest.mark.parametrize(
    ("objective", "abroad"), list(itertools.product([COVERAGE, PaperObjective()], [[70], [np.nan]]))
)
def test_nothing_to_fix_cuts_nothing(objective, abroad):
    scenario = scenario_from(
        {"country": list("HFF"), "frequency_mhz": [100, 100, 105]}, {"country": ["F"]}, [[0], abroad, abroad]
    )
    problem = Problem(scenario, load_protection(), Limits())
    solution = run_solver(ClusteredAnnealing(polish_cycles=1, **QUICK), problem, objective)
    assert solution.reduction_db.tolist() == [0, 0, 0]


def test_no_row_is_held_by_less_than_another_programs_rounding():
    """The second home station fills all but 1e-12 of the allowance for ties that the first leaves."""
    fields = [[15], [15 + 10 * np.log10(1e-6 - 1e-12)], [60]]
    scenario = scenario_from({"country": list("HHF"), "frequency_mhz": 100}, {"country": ["F"]}, fields)
    problem = Problem(scenario, load_protection(), Limits())
    assert problem.today.protected.all()
    solution = run_solver(FullAnnealing(**QUICK), problem, COVERAGE, start_db=np.array([40.0, 40, 0]))
    reception = problem.reception(solution.reduction_db)
    assert reception.point_interference < reception.point_wanted * (1 + 1e-6 - 1e-9)


def test_free_cuts_are_not_made_without_need(problem):
    objective = CoverageObjective(power=0, station=0)
    solution = run_solver(FullAnnealing(polish_cycles=3, **QUICK), problem, objective)
    cut = np.flatnonzero(solution.reduction_db)
    eased = solution.reduction_db - np.eye(problem.transmitter_count)[cut]
    assert np.mean([objective.exact(problem, plan) > solution.objective for plan in eased]) > 0.8


@pytest.mark.parametrize(
    "settings", [{"replicas": 0}, {"sweeps": -1}, {"t_start": 0.0}, {"t_start": 1.0, "t_end": 2.0}, {"move": "jump"}]
)
def test_impossible_settings_are_named(settings):
    with pytest.raises(InputError, match=f"solver.{next(iter(settings))}"):
        ClusteredAnnealing(**settings)
