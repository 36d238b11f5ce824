import importlib
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import fmjax
from fmjax import (
    ClusteredAnnealing,
    CoverageObjective,
    FullAnnealing,
    InputError,
    Limits,
    PaperObjective,
    Problem,
    load_protection,
    load_scenario,
)
from fmjax.cli.main import main
from fmjax.solvers import devices
from fmjax.solvers.annealing.cpu_kernels import native_loop
from fmjax.solvers.annealing.ensemble import Ensemble
from fmjax.solvers.annealing.kernels import add_item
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


@pytest.fixture
def gpu_counts(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "experiments")
    return importlib.import_module("gpu_counts")


@pytest.mark.parametrize(
    ("objective", "move", "limits"),
    [
        *((objective, move, Limits()) for objective in (CoverageObjective(), PaperObjective()) for move in MOVES),
        (CoverageObjective(), "heat_bath", Limits(keep_share=0.5, budget=3, sectors=4, switch_off=True)),
    ],
)
def test_lowered_for_cuda_a_round_waits_for_the_host_only_at_its_end(objective, move, limits, gpu_counts):
    counts = gpu_counts.count_run(located_problem(1, limits), objective, move=move, replicas=4, polish_cycles=1)
    assert counts["host_waits"] == counts["rounds"] < counts["sweeps"] < counts["launches"]


def test_lowered_for_cuda_a_tenth_of_the_arithmetic_at_most_is_float64(gpu_counts):
    counts = gpu_counts.count_run(
        Problem(load_scenario(), load_protection(), Limits()), CoverageObjective(), polish_cycles=2
    )
    assert gpu_counts.float64_share(counts) < 0.1
    assert counts["bytes_float64"] < 0.1 * (counts["bytes_float32"] + counts["bytes_integer"])


def test_the_counts_tell_a_traced_loop_and_a_branch_from_a_fixed_loop(gpu_counts):
    def counted(work):
        return gpu_counts.count(jax.jit(work), np.int32(3), np.ones(10, np.float32))

    fixed = counted(lambda _, values: jax.lax.fori_loop(0, 7, lambda _, values: values * values, values))
    assert (fixed["host_waits"], fixed["operations_float32"]) == (0, 70)
    assert counted(lambda turns, values: jax.lax.fori_loop(0, turns, lambda _, values: -values, values))["host_waits"]
    assert counted(lambda turns, values: jax.lax.cond(turns > 1, abs, jax.numpy.sin, values))["host_waits"]


@pytest.mark.parametrize("limits", [Limits(), Limits(keep_share=0.5, budget=6, sectors=4, switch_off=True)])
def test_a_gpus_kernels_keep_exact_books_and_plan_as_well(limits):
    problem, objective = located_problem(0, limits, home=30, foreign=12, pixels=120, span_khz=1800), CoverageObjective()
    on_cpu, as_on_gpu = (
        run_solver(ClusteredAnnealing(kernels=kernels, replicas=2, top_k=2, polish_cycles=10), problem, objective)
        for kernels in ("auto", "gpu")
    )
    assert "note" not in as_on_gpu.details
    assert as_on_gpu.details["stages"][-1]["objective"] == pytest.approx(as_on_gpu.objective, abs=1e-9)
    today = on_cpu.history[0].objective
    assert today - as_on_gpu.objective > 0.97 * (today - on_cpu.objective)


def test_the_referee_agrees_with_a_gpus_kernels(reference_dir, tmp_path):
    border, solver = (
        reference_dir / "data" / "st-lawrence",
        ClusteredAnnealing(kernels="gpu", sweeps=10, polish_cycles=2),
    )
    summary = fmjax.solve(border, solver=solver, out=tmp_path, report=False).summary
    assert summary["solver"]["stages"][-1]["objective"] == pytest.approx(summary["objective"]["after"], rel=1e-12)
    assert summary["objective"]["before"] - summary["objective"]["after"] > 0.995 * 53_021
    subprocess.run([sys.executable, reference_dir / "referee" / "referee.py", "score", border, tmp_path], check=True)


def test_a_cpus_loops_are_compiled_into_single_functions():
    """XLA does not document the mark. Without it the loops are as right, but many times slower."""
    loop = jax.jit(lambda turns, rows: native_loop(turns, lambda at, rows: add_item(rows, at, rows[0]), rows))
    compiled = loop.lower(np.int32(3), np.ones((9, 4096), np.float32)).compile()
    assert 'xla_cpu_small_call="true"' in compiled.as_text()
    assert compiled(np.int32(3), np.ones((9, 4096), np.float32))[:, 0].tolist() == [2, 3, 3, 1, 1, 1, 1, 1, 1]


def test_running_out_of_device_memory_gives_the_remedy(monkeypatch, tmp_path, capsys):
    def exhausted(*_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 9 bytes.\nStack")

    monkeypatch.setattr(Ensemble, "compile", exhausted)
    with pytest.raises(jax.errors.JaxRuntimeError, match=r"Lower solver\.replicas"):
        fmjax.solve()
    assert main(["solve", f"out={tmp_path}"]) == 1
    assert re.search(r"ran out of memory\. Lower solver\.replicas.*9 bytes\.$", capsys.readouterr().err)


@pytest.fixture
def two_gpus(monkeypatch):
    gpu = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 11e9, "bytes_in_use": 1e9})
    monkeypatch.setattr(devices, "on_cpu", lambda: False)
    monkeypatch.setattr(jax, "local_devices", lambda: [gpu, gpu])


@pytest.mark.parametrize(("replica_bytes", "replicas"), [(1e5, 512), (1e7, 80), (1e8, 32), (1.1e9, 8), (9e9, 2)])
def test_the_replica_count_follows_the_devices_and_their_memory(two_gpus, replica_bytes, replicas):
    assert devices.default_replicas(2e9, replica_bytes) == replicas


def test_too_many_replicas_are_refused_with_the_estimate(two_gpus):
    devices.check_fit(16, 2e9, 1e9)
    with pytest.raises(InputError, match=r"solver\.replicas=18 needs about 11\.0 GB"):
        devices.check_fit(18, 2e9, 1e9)
