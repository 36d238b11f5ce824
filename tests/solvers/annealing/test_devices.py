import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from fmjax import CoverageObjective, FullAnnealing, InputError, Limits, PaperObjective
from fmjax.solvers import devices
from fmjax.solvers.annealing import workspace
from fmjax.solvers.annealing.ensemble import Ensemble
from fmjax.solvers.annealing.moves import MOVES
from fmjax.solvers.base import run_solver
from tests.borders import located_problem, random_problem


def solve_with_five_replicas():
    problem = random_problem(0, home=40, foreign=16, pixels=80, span_khz=2000)
    solution = run_solver(FullAnnealing(replicas=5, sweeps=12, polish_cycles=2), problem, CoverageObjective())
    return solution.details["devices"], solution.reduction_db.tolist()


def test_sharding_over_simulated_devices_gives_the_same_plan():
    script = "from tests.solvers.annealing.test_devices import *; print(solve_with_five_replicas())"
    environment, root = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}, Path(__file__).parents[3]
    ended = subprocess.run([sys.executable, "-c", script], env=environment, cwd=root, capture_output=True, text=True)
    assert ended.stdout.strip() == str((3, solve_with_five_replicas()[1])), ended.stderr


@pytest.mark.parametrize(
    ("objective", "move", "limits"),
    [
        *((objective, move, Limits()) for objective in (CoverageObjective(), PaperObjective()) for move in MOVES),
        (CoverageObjective(), "heat_bath", Limits(keep_share=0.5, budget=3, sectors=4, switch_off=True)),
    ],
)
def test_a_round_lowers_for_cuda_without_calling_the_host(objective, move, limits, monkeypatch):
    monkeypatch.setattr(workspace, "on_cpu", lambda: False)
    space = workspace.build_workspace(located_problem(1, limits), objective)
    ensemble, modules = Ensemble(space.landscape, space.packer, 4, move, seed=0), []
    export = jax.export.export(ensemble._program, platforms=["cuda"])

    def lower(*arguments):
        exported = export(*arguments)
        modules.append(exported.mlir_module())
        return exported.out_tree.unflatten([np.zeros(value.shape, value.dtype) for value in exported.out_avals])

    ensemble._program = lower
    ensemble.temper(np.zeros((4, len(space.deepest_level)), np.int32), np.ones(4), np.ones(4), sweeps=1)
    assert "stablehlo.while" in modules[0]
    assert "callback" not in modules[0]


@pytest.fixture
def two_gpus(monkeypatch):
    gpu = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 11e9, "bytes_in_use": 1e9})
    monkeypatch.setattr(devices, "on_cpu", lambda: False)
    monkeypatch.setattr(jax, "local_devices", lambda: [gpu, gpu])


@pytest.mark.parametrize(("replica_bytes", "replicas"), [(1e6, 32), (1.1e9, 8), (9e9, 2)])
def test_the_replica_count_follows_the_devices_and_their_memory(two_gpus, replica_bytes, replicas):
    assert devices.default_replicas(2e9, replica_bytes) == replicas


def test_too_many_replicas_are_refused_with_the_estimate(two_gpus):
    devices.check_fit(16, 2e9, 1e9)
    with pytest.raises(InputError, match=r"solver\.replicas=18 needs about 11\.0 GB"):
        devices.check_fit(18, 2e9, 1e9)
