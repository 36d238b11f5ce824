"""The unit of speed. A *plain move* changes one transmitter and scores the whole plan again with SciPy, in float64.

python experiments/plain.py SCENARIO
"""

import sys
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from jaxtyping import Float64, Int64

import fmjax
from fmjax.model.plan import power_factor
from fmjax.model.settings import TIE

Block = tuple[Int64[np.ndarray, " columns"], Float64[np.ndarray, "columns rows"]]


def as_rows(blocks: Iterable[Block], width: int) -> sp.csr_array:
    """Dense blocks as one matrix of rows by transmitters."""
    parts = [(columns.astype(np.int32), sp.csr_array(block.T)) for columns, block in blocks]
    widened = [
        sp.csr_array((rows.data, columns[rows.indices], rows.indptr), (rows.shape[0], width)) for columns, rows in parts
    ]
    return sp.vstack(widened, format="csr")


def time_plain_moves(problem: fmjax.Problem, seconds: float = 4.0) -> float:
    """The mean seconds of a move, over about `seconds`."""
    channels, width, objective = problem.channels, problem.transmitter_count, fmjax.CoverageObjective()
    at_points = as_rows(((channel.transmitters, channel.point_nuisance) for channel in channels), width)
    at_pairs = as_rows(((channel.transmitters, channel.pair_nuisance) for channel in channels), width)
    wanted = as_rows(((channel.transmitters[channel.servers], channel.server_wanted) for channel in channels), width)
    own = np.concatenate(
        [channel.pair_nuisance[channel.servers].T[channel.server_wanted.T > 0] for channel in channels]
    )
    point_worth, pair_worth, _ = objective.row_worth(problem)

    def cost(reduction_db: Float64[np.ndarray, " transmitters"]) -> float:
        power = power_factor(reduction_db)
        received, starts = wanted.data * power[wanted.indices], wanted.indptr[:-1]
        strongest = np.maximum.reduceat(received, starts)
        tied = np.flatnonzero(received == strongest.repeat(np.diff(wanted.indptr)))
        server = tied[tied.searchsorted(starts)]
        interference = at_pairs @ power - own[server] * power[wanted.indices[server]]
        covered = strongest * TIE >= np.maximum(interference, problem.protection.min_power)
        protected = problem.today.point_wanted * TIE >= at_points @ power
        return objective.cut_cost(reduction_db).sum() - point_worth[protected].sum() - pair_worth[covered].sum()

    random, movable = np.random.default_rng(0), np.flatnonzero(problem.deepest_level)
    plan = np.zeros(width)
    current, moves, began = cost(plan), 0, time.perf_counter()
    while time.perf_counter() - began < seconds:
        trial, mover = plan.copy(), random.choice(movable)
        trial[mover] = problem.limits.levels_db[random.integers(problem.deepest_level[mover] + 1)]
        if (proposed := cost(trial)) < current + random.exponential():
            plan, current = trial, proposed
        moves += 1
    return (time.perf_counter() - began) / moves


def default_problem(scenario: str | Path) -> fmjax.Problem:
    """A scenario under the default rules."""
    return fmjax.Problem(fmjax.load_scenario(scenario), fmjax.load_protection(), fmjax.Limits())


def plain_move_seconds(scenario: str | Path) -> float:
    """The unit on one scenario and this machine."""
    return time_plain_moves(default_problem(scenario))


if __name__ == "__main__":
    print(plain_move_seconds(sys.argv[1]))
