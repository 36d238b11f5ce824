"""The peer to beat: a scalar heat-bath annealer on one core, compiled by Numba (the `bench` extra).

    python experiments/scalar_peer.py SCENARIO SWEEPS

It gets fmjax's reader, open rows and temperatures, and the shortcuts that only scalar code can take: it skips a
row that no level flips, and the update after a move that changes nothing. It prints its timings as JSON.
"""

import json
import math
import sys
import time

import numba
import numpy as np
from jaxtyping import Float64, Int64
from plain import default_problem

import fmjax
from fmjax.model.inequalities import build_inequalities
from fmjax.model.plan import power_factor
from fmjax.solvers.annealing.workspace import coverage_temperatures

Floats, Whole = Float64[np.ndarray, " _"], Int64[np.ndarray, " _"]


@numba.njit(inline="always")
def term(entry: float, power: float) -> float:
    """A transmitter's part of a row's margin. A positive entry is a server's floor, below which the row must fail."""
    return (power if power >= entry else power - 2.0) if entry > 0 else entry * power


@numba.njit(fastmath=True, error_model="numpy")
def price_levels(column: Floats, margin: Floats, worth: Floats, power: Floats, level: int, flips: Whole) -> Floats:
    """The rows' cost at each level of one transmitter, up to a constant."""
    now, lowest, per_log = power[level], power[-1], 1 / math.log(power[1])
    for row in range(len(column)):  # free of branches, so that it is vectorised
        rest = margin[row] - term(column[row], now)
        flips[row] = (rest + term(column[row], 1.0) < 0) != (rest + term(column[row], lowest) < 0)
    change = np.zeros(len(power) + 1)
    for row in range(len(column)):
        if flips[row]:
            entry = column[row]
            lacking = term(entry, now) - margin[row]
            flip = max(lacking, entry) if entry > 0 else lacking / entry
            change[min(max(math.ceil(math.log(flip) * per_log), 0), len(power))] += math.copysign(worth[row], entry)
    return np.cumsum(change[:-1])


@numba.njit(fastmath=True, error_model="numpy")
def anneal(columns: tuple, rows: tuple, power: Floats, own_cost: Floats, deepest: Whole, temperatures: Floats) -> Whole:
    """Sweep once at each temperature, from today's powers."""
    (entries, starts, first_row), (margin, worth) = columns, rows
    np.random.seed(0)
    levels, flips = np.zeros(len(deepest), np.int64), np.zeros(len(margin), np.uint8)
    for temperature in temperatures:
        for mover in np.flatnonzero(deepest):
            column = entries[starts[mover] : starts[mover + 1]]
            window = slice(first_row[mover], first_row[mover] + len(column))
            near = margin[window]
            price = price_levels(column, near, worth[window], power[: deepest[mover] + 1], levels[mover], flips)
            price += own_cost[: len(price)]
            odds = np.cumsum(np.exp((price.min() - price) / temperature))
            level = np.searchsorted(odds, np.random.random() * odds[-1])
            if level != levels[mover]:
                before, after, levels[mover] = power[levels[mover]], power[level], level
                for row in range(len(column)):
                    near[row] += term(column[row], after) - term(column[row], before)
    return levels


def lay_out(problem: fmjax.Problem, objective: fmjax.CoverageObjective) -> tuple[tuple, tuple]:
    """Each transmitter's entries over one unbroken window of rows; and the rows' margins today, and their worth."""
    blocks = build_inequalities(problem, objective).blocks
    pieces: list[list[Floats]] = [[] for _ in range(problem.transmitter_count)]
    first_row, row = np.zeros(len(pieces), np.int64), 0
    for block in blocks:
        entries = np.where(block.coefficients > 0, block.floor, block.coefficients)
        for transmitter, piece in zip(block.transmitters, entries, strict=True):
            if not pieces[transmitter]:
                first_row[transmitter] = row
            pieces[transmitter].append(piece)
        row += len(block.worth)
    starts = np.cumsum([0, *(sum(map(len, own)) for own in pieces)])
    margin = np.concatenate([block.constant + block.coefficients.sum(axis=0) for block in blocks])
    columns = np.concatenate([piece for own in pieces for piece in own]), starts, first_row
    return columns, (margin, np.concatenate([block.worth for block in blocks]))


def main(scenario: str, sweeps: int) -> dict[str, float]:
    """Anneal, and score the plan with the exact model."""
    began = time.perf_counter()
    problem, objective = default_problem(scenario), fmjax.CoverageObjective()
    read = time.perf_counter()
    levels_db, movable = problem.limits.levels_db, np.count_nonzero(problem.deepest_level)
    columns, rows = lay_out(problem, objective)
    arguments = columns, rows, power_factor(levels_db), objective.cut_cost(levels_db), problem.deepest_level
    hot, cold = coverage_temperatures(objective, rows[1], movable)
    temperatures = np.append(np.geomspace(hot, cold, sweeps - 2), [1e-6 * cold] * 2)
    built = time.perf_counter()
    anneal(*arguments, temperatures[:0])
    compiled = time.perf_counter()
    plan = levels_db[anneal(*arguments, temperatures)]
    solving_s = time.perf_counter() - compiled
    return {
        "gain": objective.exact(problem, 0 * plan) - objective.exact(problem, plan),
        "reading_s": read - began,
        "building_s": built - read,
        "compiling_s": compiled - built,
        "solving_s": solving_s,
        "move_s": solving_s / (sweeps * movable),
    }


if __name__ == "__main__":
    print(json.dumps(main(sys.argv[1], int(sys.argv[2]))))
