"""What one annealing move costs on the devices at hand, in seconds for each replica. Prints JSON.

python experiments/move_cost.py SCENARIO
"""

import json
import sys
import time

import jax
import numpy as np
from plain import default_problem

import fmjax
from fmjax.solvers.annealing.ensemble import Ensemble
from fmjax.solvers.annealing.workspace import TiledWorkspace, build_workspace
from fmjax.solvers.devices import default_replicas, on_cpu, use_all_cpu_cores

SWEEPS = 20


def move_seconds(workspace: TiledWorkspace, replicas: int) -> float:
    """Wall time over the moves of all replicas, in a round that cools from hot to cold: the median of five."""
    ensemble = Ensemble(workspace.landscape, workspace.packing, replicas, "heat_bath", seed=0)
    plans = np.zeros((replicas, len(workspace.deepest_level)), np.int32)
    hot, cold, times = np.full(replicas, workspace.hot), np.full(replicas, workspace.cold), []
    ensemble.compile()
    for _ in range(5):
        began = time.perf_counter()
        ensemble.temper(plans, hot, cold, SWEEPS, exchanges=False)
        times.append(time.perf_counter() - began)
    return float(np.median(times)) / (SWEEPS * replicas * len(workspace.movable))


def main(scenario: str) -> dict[str, float | str]:
    """With one replica, which on a CPU has one core, and with the default number."""
    use_all_cpu_cores()
    workspace = build_workspace(default_problem(scenario), fmjax.CoverageObjective(), for_gpu=not on_cpu())
    replicas = default_replicas(workspace.shared_bytes, workspace.replica_bytes)
    return {
        "device": f"{jax.local_device_count()} x {jax.local_devices()[0].device_kind}",
        "replicas": replicas,
        "alone_s": move_seconds(workspace, 1),
        "together_s": move_seconds(workspace, replicas),
    }


if __name__ == "__main__":
    print(json.dumps(main(sys.argv[1])))
