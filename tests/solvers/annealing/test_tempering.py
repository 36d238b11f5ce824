import itertools

import numpy as np
import pytest

from fmjax import CoverageObjective, Limits, PaperObjective, Problem, load_protection
from fmjax.solvers.annealing.ensemble import Ensemble
from fmjax.solvers.annealing.workspace import build_workspace
from tests.borders import costs, every_plan, random_plan, random_problem, scenario_from

NO = np.nan
ROUNDS = 3000


def coupled_problem():
    """Three home stations on neighbouring channels, with three levels each, that all disturb one another."""
    fields = [[80, 45, 60, 30, NO], [52, 75, 38, 35, 48], [75, 47, 66, NO, 62], [NO, NO, NO, 62, 58]]
    transmitters = {"country": list("HHHF"), "frequency_mhz": [100, 100.1, 100.2, 100.1]}
    return Problem(scenario_from(transmitters, {"country": list("HHHFF")}, fields), load_protection(), Limits(40, 20))


@pytest.mark.parametrize(
    ("move", "sweeps", "for_gpu"), [("heat_bath", 1, False), ("heat_bath", 1, True), ("metropolis", 2, False)]
)
def test_each_replica_samples_its_boltzmann_distribution(move, sweeps, for_gpu):
    problem, objective = coupled_problem(), CoverageObjective(foreign=2)
    workspace, temperatures = build_workspace(problem, objective, for_gpu=for_gpu), np.array([0.5, 1.0, 2.5])
    ensemble = Ensemble(workspace.landscape, workspace.packing, 3, move, seed=0)
    plans, states = np.zeros((3, len(workspace.deepest_level)), np.int32), every_plan(problem)
    visits, offered, swapped = np.zeros((3, len(states))), 0, 0
    for index in range(2 * ROUNDS):
        # Every other round is a bare exchange and is counted, so that no sweep can heal a wrong exchange.
        outcome = ensemble.temper(plans, temperatures, temperatures, 0 if index % 2 else sweeps)
        ensemble.rounds += index % 4 == 1  # so that the bare exchanges meet both pairs of neighbours
        plans, offered, swapped = outcome.plans, offered + outcome.bands_offered, swapped + outcome.bands_swapped
        visits[range(3), plans[:, :3] @ [9, 3, 1]] += index % 2

    weights = np.exp(-costs(problem, objective, states) / temperatures[:, None])
    expected = weights / weights.sum(axis=1, keepdims=True)
    assert (abs(visits / ROUNDS - expected).sum(axis=1) / 2 < 0.055).all()
    assert (abs(np.diff(expected, axis=0)).sum(axis=1) / 2 > 0.15).all(), "the test could not tell the replicas apart"
    assert 0.1 < swapped / offered < 0.9


@pytest.mark.parametrize("objective", [CoverageObjective(), PaperObjective(1, 0.01, 1e6)], ids=["coverage", "paper"])
def test_recombining_finds_the_best_mix_of_bands(objective):
    problem = random_problem(1, home=14, pixels=60, span_khz=900)
    workspace, count = build_workspace(problem, objective), problem.transmitter_count
    ensemble = Ensemble(workspace.landscape, workspace.packing, 2, "heat_bath", seed=0)
    bands, band = np.unique(workspace.landscape.column_band[:count], return_inverse=True)
    assert len(bands) > 5
    for trial in range(3):
        parents = np.zeros((2, len(workspace.deepest_level)), np.int32)
        parents[:, :count] = [random_plan(problem, 2 * trial + side) for side in (0, 1)]
        mixes = [parents[np.array(sides)[band], range(count)] for sides in itertools.product((0, 1), repeat=len(bands))]
        outcome = ensemble.recombine(parents, parents[::-1], sweeps=0)
        best = costs(problem, objective, mixes).min()
        assert costs(problem, objective, outcome.plans[:, :count]) == pytest.approx([best, best])
        assert outcome.costs == pytest.approx([best, best])
