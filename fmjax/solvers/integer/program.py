"""A mixed-integer program under construction, and HiGHS to solve it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float64, Int64
from scipy import sparse

ABSENT = -1  # in place of a column: a term to leave out
_COST_SIZE = 1e4  # what costs are scaled to, so that HiGHS's absolute tolerances are negligible
_LARGEST_COST = 1e10


@dataclass(frozen=True, eq=False)
class Outcome:
    """What HiGHS had when it stopped."""

    values: Float64[np.ndarray, " columns"] | None
    bound: float
    proved_something: bool
    interrupted: bool = False


class Program:
    """Minimise `offset + cost @ x` for `0 <= x <= upper`, with every constraint at least its `lower`."""

    def __init__(self) -> None:
        self.offset, self.column_count, self.constraint_count = 0.0, 0, 0
        self._columns: list[np.ndarray] = []
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._sides: list[np.ndarray] = []

    def add_columns(self, start: np.ndarray, cost: Any = 0, *, binary: bool) -> Int64[np.ndarray, " added"]:
        """Binary or non-negative columns, with their values in a feasible solution."""
        self._columns.append(np.stack(np.broadcast_arrays(start, cost, binary), dtype=float))
        self.column_count += len(start)
        return np.arange(self.column_count - len(start), self.column_count)

    def set_costs(self, columns: Int64[np.ndarray, " some"], cost: Float64[np.ndarray, " some"]) -> None:
        """Price columns that were added before their costs were known."""
        self._columns = [np.hstack(self._columns)]
        self._columns[0][1, columns] = cost

    def add_constraints(self, lower: np.ndarray, *terms: tuple[Any, Any], equal: bool = False) -> None:
        """Each term is columns and their coefficients, whose last axis runs over the constraints."""
        constraint = self.constraint_count + np.arange(len(lower))
        for term in terms:
            column, coefficient, row = np.broadcast_arrays(*term, constraint)
            kept = (column != ABSENT) & (coefficient != 0)
            self._entries.append((coefficient[kept], row[kept], column[kept]))
        self._sides.append(np.stack([lower, lower if equal else np.full(len(lower), math.inf)]))
        self.constraint_count += len(lower)

    def solve(self, seconds: float, should_stop: Callable[[], bool], **options: Any) -> Outcome:
        """Run HiGHS with these options. The bound is given a margin for its tolerances."""
        import highspy

        start, cost, binary = np.hstack(self._columns)
        at_best = float(np.minimum(cost, 0).sum())
        unit = max(-at_best, abs(cost @ start)) / _COST_SIZE
        if unit == 0 or seconds <= 0:
            return Outcome(None, self.offset + at_best, proved_something=unit == 0)
        value, row, column = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((value, (row, column)), (self.constraint_count, self.column_count), dtype=float)

        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        # Lowering a cost of a non-negative column can only lower the bound.
        model.col_cost_ = np.minimum(cost / unit, _LARGEST_COST)
        model.col_lower_, model.col_upper_ = np.zeros(len(cost)), np.where(binary, 1, math.inf)
        model.row_lower_, model.row_upper_ = np.hstack(self._sides)
        entries = model.a_matrix_
        entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
        kinds = highspy.HighsVarType
        model.integrality_ = [kinds.kInteger if whole else kinds.kContinuous for whole in binary]

        highs = highspy.Highs()
        for key, setting in {"output_flag": False, "time_limit": seconds, **options}.items():
            highs.setOptionValue(key, setting)
        highs.passModel(model)
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        highs.cbMipInterrupt += lambda event: event.interrupt(should_stop())
        highs.run()

        status, solution, statuses = highs.getModelStatus(), highs.getSolution(), highspy.HighsModelStatus
        sound = status in (statuses.kOptimal, statuses.kTimeLimit, statuses.kSolutionLimit)
        proven = (highs.getInfo().mip_dual_bound - 1e-7 * _COST_SIZE) * unit if sound else -math.inf
        values = np.asarray(solution.col_value) if solution.value_valid else None
        return Outcome(values, self.offset + max(at_best, proven), proven > -math.inf, status == statuses.kInterrupt)
