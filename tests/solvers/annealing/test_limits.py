from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fmjax
from fmjax import ClusteredAnnealing, CoverageObjective, FullAnnealing, InputError, Limits, Problem
from fmjax.model.compliance import breaches, eased
from fmjax.model.guarantee import kept_under, visible_share
from fmjax.solvers.annealing.ensemble import Ensemble
from fmjax.solvers.annealing.landscape import Chain
from fmjax.solvers.annealing.remedies import price_tables
from fmjax.solvers.annealing.rules import Ledger
from fmjax.solvers.annealing.workspace import build_workspace
from fmjax.solvers.base import Hooks, run_solver
from tests.borders import best_allowed, located_problem, random_remedies
from tests.solvers.annealing.test_moves import whole_route
from tests.solvers.annealing.test_solvers import Memory

COVERAGE, BY_PEOPLE = CoverageObjective(antenna=0.2), CoverageObjective(count="people")
ALL = Limits(30, 3, keep_share=0.6, budget=14, sectors=6, sector_depth_db=15, sector_step_db=9, switch_off=True)
QUICK = {"replicas": 2, "sweeps": 10, "top_k": 2, "polish_cycles": 2}
TINY = Limits(30, 15, sector_depth_db=30, sector_step_db=15)


@pytest.fixture(scope="module")
def problem():
    return located_problem(0, ALL, home=30, foreign=12, pixels=120, span_khz=1800)


@pytest.mark.parametrize(
    ("seed", "limits"),
    [
        (1, {"keep_share": 0.7, "step_db": 10}),
        (1, {"budget": 1.5, "step_db": 10}),
        (1, {"switch_off": True, "max_reduction_db": 15}),
        (1, {"sectors": 3, "max_reduction_db": 15}),
        (1, {"keep_share": 0.6, "budget": 2, "sectors": 3, "switch_off": True, "max_reduction_db": 15}),
    ],
    ids=["guarantee", "budget", "switch_off", "sectors", "all"],
)
def test_both_solvers_find_the_optimum_of_tiny_cases(seed, limits):
    problem = located_problem(seed, replace(TINY, **limits), home=4 - ("sectors" in limits), pixels=40, span_khz=200)
    least = best_allowed(problem, COVERAGE)
    free = Problem(
        problem.scenario, problem.protection, Limits(problem.limits.max_reduction_db, problem.limits.step_db)
    )
    assert best_allowed(free, COVERAGE) != least < COVERAGE.exact(problem, 0 * problem.deepest_db)
    for solver in (ClusteredAnnealing, FullAnnealing):
        solution = run_solver(solver(replicas=2, polish_cycles=10), problem, COVERAGE)
        assert (solution.objective, solution.details.get("note")) == (pytest.approx(least), None)


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.sampled_from([COVERAGE, BY_PEOPLE]), st.booleans())
def test_no_plan_that_a_search_holds_breaks_a_limit(problem, seed, objective, from_a_plan):
    store, start = Memory(), random_remedies(problem, seed) if from_a_plan else None
    solver = ClusteredAnnealing(**QUICK)
    solution = run_solver(solver, problem, objective, seed=seed, start_db=start, hooks=Hooks(store=store))
    assert "note" not in solution.details
    assert solution.objective < solution.history[0].objective
    for state in store.saved:
        best = ALL.plan_at(state["best"].reshape(-1, ALL.sectors))
        assert not breaches(problem, best, objective.counts_people)
        assert state["best_cost"] == pytest.approx(objective.exact(problem, best))


def test_resuming_from_any_save_repeats_the_unbroken_run(problem):
    solver, store = ClusteredAnnealing(**QUICK), Memory()
    unbroken = run_solver(solver, problem, COVERAGE, hooks=Hooks(store=store))
    assert unbroken.remedies.shaped.any()
    assert unbroken.remedies.off.any()
    for state in store.saved:
        again = Memory(state)
        run_solver(solver, problem, COVERAGE, hooks=Hooks(store=again))
        for part in ("best", "plans", "benefits"):
            assert again.saved[-1][part].tolist() == store.saved[-1][part].tolist()


@pytest.mark.parametrize("for_gpu", [False, True])
def test_a_moves_tables_are_differences_of_full_evaluations(for_gpu):
    problem = located_problem(3, replace(ALL, budget=None, keep_share=0.4), home=12, pixels=120, span_khz=700)
    workspace = build_workspace(problem, BY_PEOPLE, for_gpu=for_gpu)
    plan = eased(problem, random_remedies(problem, 1), True)
    landscape, whole, now = workspace.landscape, whole_route(workspace.packing), ALL.levels_of(plan)
    levels = np.pad(now.ravel(), (0, len(workspace.deepest_level) - now.size)).astype(np.int32)

    @jax.jit
    def all_tables(landscape, whole, levels):
        margins = landscape.margins_of(whole, levels)
        chain = Chain(levels, margins, landscape.rules.reckoned(Ledger(), landscape.fails(margins), levels))
        return jax.lax.map(lambda at: price_tables(landscape, landscape.rules, chain, landscape.step(at)), whole.order)

    with jax.enable_x64(True):
        costs, burdens = map(np.asarray, all_tables(landscape, whole, levels))
    deepest, sectors, random = workspace.deepest_level, np.arange(ALL.sectors), np.random.default_rng(0)
    before, checked = BY_PEOPLE.exact(problem, plan), 0
    for (step, slot), column in np.ndenumerate(landscape.steps.movers[whole.order, :: ALL.sectors]):
        if not deepest[column]:
            continue
        station, cost = column // ALL.sectors, costs[step, slot]

        def price(pattern, cost=cost):
            return cost[sectors, pattern].sum() + 0.5 * pattern.any() + 2 * (np.ptp(pattern) > 0)

        on_air = np.isfinite(cost[:, :-1]).sum(axis=1)
        for pattern in (np.full(ALL.sectors, ALL.off_level), *random.integers(0, on_air, (8, ALL.sectors))):
            moved = ALL.plan_at(np.where(np.arange(len(now))[:, None] == station, pattern, now))
            assert price(pattern) - price(now[station]) == pytest.approx(BY_PEOPLE.exact(problem, moved) - before)
            if pattern.any() and not moved.off[station]:
                kept, (area, audience, others) = (
                    kept_under(problem, moved, True),
                    burdens[step][:, slot, sectors, pattern].sum(axis=1),
                )
                allowance = 1 - 0.4 / visible_share(problem)[station]
                lost = 1 - kept.area[station], 1 - kept.audience[station]
                assert (area * allowance, audience * allowance) == pytest.approx(lost, abs=1e-8)
                assert others > 1 or (kept.kept[~moved.off & (np.arange(len(now)) != station)] >= 0.4 - 1e-9).all()
                checked += min(lost) > 0
    assert checked > 3


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"objective": "paper"}, "objective=paper cannot plan with limits.keep_share=0.6 or limits.budget=14"),
        ({"solver": FullAnnealing(move="metropolis")}, "solver.move=metropolis cannot plan with"),
        ({"solver": "uniform"}, "solver=uniform cannot plan with .* or limits.switch_off=true"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(problem, settings, told, tmp_path):
    with pytest.raises(InputError, match=told):
        fmjax.solve(problem.scenario, limits=ALL, out=tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("column", "limits", "told"),
    [
        ({"seen_share": 0.5}, {"keep_share": 0.9}, "too little of their service area inside the study"),
        ({"change_cost": 5}, {"budget": 4}, "cost more than limits.budget=4"),
        ({"seen_share": 1}, {"keep_share": 1, "step_db": 60, "max_reduction_db": 60}, "with the smallest cut"),
    ],
)
def test_limits_that_leave_no_station_free_say_why(problem, column, limits, told):
    scenario = replace(problem.scenario, transmitters=problem.scenario.transmitters.assign(**column))
    summary = fmjax.solve(scenario, limits=Limits(**limits)).summary
    assert summary["after"]["stations_changed"] == 0
    assert told in summary["solver"]["note"]


def test_a_solver_that_breaks_its_word_is_eased_with_a_note(problem):
    class Reckless(fmjax.Solver):
        handles = ("keep_share", "budget", "sectors", "switch_off")

        def search(self, task):
            return fmjax.Found(task.problem.deepest_db)

    solution = run_solver(Reckless(), problem, COVERAGE)
    assert not breaches(problem, solution.remedies)
    assert "broke limits.keep_share and limits.budget" in solution.details["note"]


def test_recombining_under_unequal_costs_never_loses_the_better_plan():
    problem = located_problem(0, Limits(0, switch_off=True, budget=60), home=30, foreign=12, pixels=120, span_khz=1800)
    cost = np.random.default_rng(0).lognormal(1, 1.5, problem.transmitter_count)
    scenario = replace(problem.scenario, transmitters=problem.scenario.transmitters.assign(change_cost=cost))
    problem, random = replace(problem, scenario=scenario), np.random.default_rng(1)
    workspace = build_workspace(problem, COVERAGE)
    ensemble = Ensemble(workspace.landscape, workspace.packing, 2, "heat_bath", seed=0)
    for _ in range(30):
        parents = np.zeros((2, len(workspace.deepest_level)), np.int32)
        for parent in parents:
            order = random.permutation(workspace.movable)
            parent[order[cost[order].cumsum() <= 60]] = problem.limits.off_level
        outcome = ensemble.recombine(parents, parents[::-1], sweeps=0)
        plans = [problem.limits.plan_at(levels[: len(cost), None]) for levels in (*parents, *outcome.plans)]
        assert not any(breaches(problem, plan) for plan in plans)
        assert outcome.costs.max() <= min(COVERAGE.exact(problem, plan) for plan in plans[:2]) + 1e-9


def test_a_station_that_is_best_off_stays_off_in_a_cold_sweep(problem):
    best = run_solver(ClusteredAnnealing(**QUICK), problem, COVERAGE).remedies
    workspace, levels, cold = build_workspace(problem, COVERAGE), ALL.levels_of(best).ravel(), np.full(2, 1e-6)
    ensemble = Ensemble(workspace.landscape, workspace.packing, 2, "heat_bath", seed=0)
    plans = np.tile(np.pad(levels, (0, len(workspace.deepest_level) - len(levels))), (2, 1)).astype(np.int32)
    for _ in range(4):
        ensemble.benefits = 0 * ensemble.benefits  # so that the budget's price moves nobody
        assert ensemble.temper(plans, cold, cold, 1, exchanges=False).costs.max() < COVERAGE.exact(problem, best) + 1e-3
