from dataclasses import replace

import numpy as np
import pytest

import fmjax
from fmjax import CoverageObjective, FullAnnealing, InputError, Limits, Problem, load_protection
from fmjax.model.compliance import breaches
from fmjax.model.leeway import build_leeway
from fmjax.runs.checkpoints import CheckpointStore
from fmjax.solvers.annealing.retuning import phases
from fmjax.solvers.annealing.retuning.band import Band, plan_of
from fmjax.solvers.base import Hooks, run_solver
from tests.borders import best_allowed, located_problem, scenario_from
from tests.solvers.annealing.test_solvers import Memory

NO = np.nan
COVERAGE, QUICK = CoverageObjective(), FullAnnealing(replicas=2, sweeps=10, polish_cycles=2, retune_trials=40)
ALONE = Limits(0, retunes=2, channels_mhz=(99.8, 100.8, 0.2))


def solved(stations, pixels, fields, limits):
    problem = Problem(scenario_from(stations, pixels, fields), load_protection(), limits)
    return run_solver(QUICK, problem, COVERAGE).remedies


def through_the_disk(state, folder):
    store = CheckpointStore(folder)
    store.save(state)
    store.close()
    return store.restore()


@pytest.mark.parametrize(
    ("seed", "limits", "objective"),
    [(1, {}, COVERAGE), (4, {"keep_share": 0.6}, CoverageObjective(count="people")), (14, {"budget": 1.5}, COVERAGE)],
)
def test_the_optimum_of_tiny_cases_is_found(seed, limits, objective):
    problem = located_problem(seed, replace(ALONE, **limits), home=3, span_khz=300)
    solution = run_solver(QUICK, problem, objective)
    assert solution.remedies.retuned.any()
    assert (solution.objective, solution.details.get("note")) == (pytest.approx(best_allowed(problem, objective)), None)


def test_two_stations_swap_where_neither_could_move_alone():
    """Each home station drowns the foreign one on its channel, and would drown the other home station on that one's."""
    stations = {"country": list("HHFF"), "frequency_mhz": [90, 100, 90, 100]}
    fields = [[70, 60, 40, NO], [60, 70, NO, 40], [NO, NO, 70, NO], [NO, NO, NO, 70]]
    limits = Limits(0, keep_share=0.9, retunes=2, channels_mhz=(90, 100, 10))
    assert solved(stations, {"country": list("HHFF")}, fields, limits).new_frequency_mhz[:2].tolist() == [100, 90]


def test_a_sector_cut_makes_a_channel_possible():
    """It serves the south and drowns a service in the east. On the other channel it would drown one in the north."""
    stations = {
        "country": list("HFF"),
        "frequency_mhz": [90, 90, 100],
        "latitude": [45, 45, 47],
        "longitude": [9, 11, 9],
    }
    pixels = {"country": list("HFF"), "latitude": [44, 45, 46], "longitude": [9, 10, 9]}
    fields = [[55, 60, 16], [NO, 60, NO], [NO, NO, 54]]
    limits = Limits(20, 5, keep_share=0.9, sectors=4, retunes=1, channels_mhz=(100, 100, 1))
    plan = solved(stations, pixels, fields, limits)
    assert (plan.new_frequency_mhz[0], plan.total_db[0].tolist()) == (100, [10, 0, 0, 0])
    assert not solved(stations, pixels, fields, replace(limits, max_reduction_db=0)).changed.any()


@pytest.mark.parametrize("discriminating", [False, True])
def test_a_channels_price_is_the_difference_of_full_evaluations(discriminating):
    limits = Limits(20, 2, keep_share=0.3, sectors=4, retunes=1, channels_mhz=(99.7, 100.9, 0.15))
    problem = located_problem(5, limits, home=4)
    problem = replace(problem, protection=replace(problem.protection, antenna_discrimination=discriminating))
    leeway, objective, verdicts = build_leeway(problem), CoverageObjective(loss=0), set()
    band = Band(leeway, objective, fmjax.Plan(np.zeros(problem.transmitter_count)))
    for station in np.flatnonzero(leeway.may_retune)[:2]:
        band.lift(station)
        prices, offsets = band.prices(station), []
        band.put(station, band.as_today(station))
        for (channel, variant), cost in np.ndenumerate(prices.cost[:, :3]):
            levels, khz = band.levels.copy(), band.today_khz.copy()
            levels[station], khz[station] = prices.patterns[channel, variant], band.airwaves.channels_khz[channel]
            if (levels <= leeway.deepest_level).all():
                plan = plan_of(leeway, levels, khz)
                assert np.isinf(cost) == bool(breaches(problem, plan))
                offsets += [objective.exact(problem, plan) - cost] * bool(np.isfinite(cost))
                verdicts.add(bool(np.isinf(cost)))
        assert np.ptp(offsets) < 1e-9
    assert verdicts == {False, True}


def test_cuts_and_retunes_together_obey_every_limit_and_resume_identically(monkeypatch, tmp_path):
    monkeypatch.setattr(phases, "_SECONDS_BETWEEN_SAVES", 0)
    limits = Limits(20, 10, keep_share=0.5, budget=5, retunes=1, channels_mhz=(99.8, 100.8, 0.2))
    problem, store = located_problem(1, limits, home=12, pixels=60), Memory()
    unbroken = run_solver(QUICK, problem, COVERAGE, hooks=Hooks(store=store))
    assert unbroken.remedies.retuned.any()
    assert unbroken.remedies.reduction_db.any()
    assert "note" not in unbroken.details
    assert unbroken.objective < unbroken.history[1].objective  # that of the cuts alone
    in_cuts = [state for state in store.saved if "phase_plans" in state]
    for state in (in_cuts[1], in_cuts[-2], *store.saved[20::45]):
        again = Memory(through_the_disk(state, tmp_path))
        resumed = run_solver(QUICK, problem, COVERAGE, hooks=Hooks(store=again))
        for part in ("last_levels", "last_khz", "best_levels", "best_khz"):
            assert again.saved[-1][part].tolist() == store.saved[-1][part].tolist()
        assert [step.objective for step in resumed.history] == [step.objective for step in unbroken.history]


@pytest.mark.parametrize("solver", ["gradient", "milp", "uniform"])
def test_other_solvers_refuse_by_name(solver):
    with pytest.raises(InputError, match=f"solver={solver} cannot plan with limits.retunes=2"):
        fmjax.solve(located_problem(1, ALONE).scenario, solver=solver, limits=ALONE)


def test_a_station_stays_off_while_a_retune_holds_its_place_on_the_mast():
    stations = {"country": list("HH"), "frequency_mhz": [100, 102], "latitude": 45.0, "longitude": 9.0}
    limits = Limits(0, switch_off=True, retunes=1)
    problem = Problem(scenario_from(stations, {"country": ["H"]}, [[70], [70]]), load_protection(), limits)
    start = fmjax.Plan(np.zeros(2), off=[True, False], new_frequency_mhz=[NO, 100.3])
    run = phases.Phases(fmjax.Task(problem, COVERAGE, start, 0, None, Hooks()), None, 1, True)
    assert run._leeway_around(start).settled.tolist() == [True, True]
