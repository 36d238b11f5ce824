"""What a default run asks of one GPU, and the least time that this takes on two cards. It needs no GPU.

    python experiments/gpu_counts.py SCENARIO [LIMITS]

The search is walked through with the GPU's kernels and a card's replicas, but each call is counted and not run.
"""

import sys
from collections import Counter
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np
from lowered import count, float64_share

import fmjax
from fmjax.solvers import devices
from fmjax.solvers.annealing import ensemble
from fmjax.solvers.annealing.ensemble import Ensemble, Programs
from fmjax.solvers.base import run_solver

_LAUNCH_S, _WAIT_S = 2e-6, 10e-6  # optimistic round figures


class Card(NamedTuple):
    """From NVIDIA's data sheets. A fused multiply-add counts as two operations there, so these are never reached."""

    bytes_per_s: float
    float32_per_s: float
    float64_per_s: float

    def least_seconds(self, counts: Counter[str]) -> dict[str, float]:
        """What each resource needs alone."""
        narrow = counts["operations_float32"] + counts["operations_integer"]
        return {
            "memory": sum(value for key, value in counts.items() if key.startswith("bytes")) / self.bytes_per_s,
            "arithmetic": narrow / self.float32_per_s + counts["operations_float64"] / self.float64_per_s,
            "launches and waits": counts["launches"] * _LAUNCH_S + counts["host_waits"] * _WAIT_S,
        }


CARDS = {"T4": Card(320e9, 8.1e12, 0.25e12), "A100": Card(1555e9, 19.5e12, 9.7e12)}


class _Counted:
    """Stands in for a program, and returns zeros."""

    def __init__(self, program: Any, total: Counter[str]) -> None:
        self._program, self._total, self._known = program, total, None

    def __call__(self, *arguments: Any) -> Any:
        if self._known is None:
            shapes = self._program.eval_shape(*arguments)
            zeros = jax.tree.map(lambda each: np.zeros(each.shape, each.dtype), shapes)
            self._known = count(self._program, *arguments), zeros
        self._total.update(self._known[0])
        return self._known[1]


def count_run(problem: fmjax.Problem, objective: fmjax.Objective, **settings: Any) -> Counter[str]:
    """The counts of `lowered.count` over a whole search, with its `replicas`, `rounds` and `sweeps`."""
    total: Counter[str] = Counter()
    programs, run_round = ensemble.round_programs, Ensemble._swept

    def counted_round(self: Ensemble, chain: Any, temperatures: Any, sweeps: int, random: Any) -> tuple:
        total.update(rounds=1, host_waits=1, sweeps=sweeps)  # the host waits for the round's results
        total["replicas"], total["percent_padding"] = self.replicas, round(100 * (1 - self._packing.fill))
        return run_round(self, chain, temperatures, sweeps, random)

    with (
        mock.patch.object(
            ensemble, "round_programs", lambda *how: Programs(*(_Counted(p, total) for p in programs(*how)))
        ),
        mock.patch.multiple(Ensemble, _swept=counted_round, compile=lambda self: None),
        mock.patch.object(devices, "on_cpu", lambda: False),
    ):
        run_solver(fmjax.ClusteredAnnealing(kernels="gpu", **settings), problem, objective)
    return total


def main(scenario: str, limits: str = "free") -> None:
    """Print the counts and the estimates."""
    jax.config.update("jax_platforms", "cpu")
    problem = fmjax.Problem(fmjax.load_scenario(scenario), fmjax.load_protection(), fmjax.load_limits(limits))
    counts = count_run(problem, fmjax.CoverageObjective())
    print(f"Lowered for CUDA, a default run with limits={limits} has:")
    print(*(f"  {key}: {value:,}" for key, value in sorted(counts.items())), sep="\n")
    print(f"{float64_share(counts):.1%} of its operations are float64.")
    for name, card in CARDS.items():
        needs = card.least_seconds(counts)
        parts = ", ".join(f"{resource} {seconds:.2f}" for resource, seconds in needs.items())
        print(
            f"{name}: at least {max(needs.values()):.2f} s of annealing ({parts}). No GPU has confirmed this estimate."
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
