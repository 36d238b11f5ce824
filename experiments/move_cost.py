"""What one annealing move costs, and how much of the memory's bandwidth it uses. Prints JSON.

python experiments/move_cost.py SCENARIO
"""

import json
import sys
import time
from collections.abc import Callable

import jax
import numpy as np
from plain import default_problem

import fmjax
from fmjax.solvers.annealing.ensemble import Ensemble
from fmjax.solvers.annealing.workspace import TiledWorkspace, build_workspace
from fmjax.solvers.devices import default_replicas, use_all_cpu_cores

SWEEPS = 10


def median_seconds(work: Callable[[], object]) -> float:
    """Of three calls, after one that compiles."""
    times = []
    for _ in range(4):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times[1:]))


def move_seconds(workspace: TiledWorkspace, move: str, replicas: int) -> float:
    """Wall time over the moves of all replicas, in a round that cools from hot to cold."""
    ensemble = Ensemble(workspace.landscape, workspace.packer, replicas, move, seed=0)
    plans = np.zeros((replicas, len(workspace.deepest_level)), np.int32)
    hot, cold = np.full(replicas, workspace.hot), np.full(replicas, workspace.cold)
    seconds = median_seconds(lambda: ensemble.temper(plans, hot, cold, SWEEPS, exchanges=False))
    return seconds / (SWEEPS * replicas * np.count_nonzero(workspace.deepest_level))


def bandwidth_bytes_per_s() -> float:
    """Read and written by all devices together, as each scales in place an array far larger than any cache."""
    scale = jax.jit(lambda values: values * 1.0001, donate_argnums=0)
    arrays = [jax.device_put(np.ones(2**27, np.float32), device) for device in jax.local_devices()]

    def stream() -> None:
        arrays[:] = jax.block_until_ready([scale(array) for array in arrays])

    return 2 * sum(array.nbytes for array in arrays) / median_seconds(stream)


def main(scenario: str) -> dict[str, float | str]:
    """Time both moves with one replica and with the default number."""
    use_all_cpu_cores()
    workspace = build_workspace(default_problem(scenario), fmjax.CoverageObjective())
    replicas = default_replicas(workspace.shared_bytes, workspace.replica_bytes)
    # For each coefficient a move reads it, the row's margin and its worth, and writes the margin.
    entries = np.count_nonzero(workspace.landscape.coefficients) / np.count_nonzero(workspace.deepest_level)
    return {
        "device": f"{jax.local_device_count()} x {jax.local_devices()[0].device_kind}",
        "replicas": replicas,
        "heat_bath_alone_s": move_seconds(workspace, "heat_bath", 1),
        "heat_bath_s": move_seconds(workspace, "heat_bath", replicas),
        "metropolis_s": move_seconds(workspace, "metropolis", replicas),
        "move_bytes": 32 * entries,
        "bandwidth_bytes_per_s": bandwidth_bytes_per_s(),
    }


if __name__ == "__main__":
    print(json.dumps(main(sys.argv[1])))
