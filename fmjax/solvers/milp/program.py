"""A mixed-integer program under construction, and HiGHS to solve it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float64, Int64
from scipy import sparse

from fmjax.errors import InputError
from fmjax.solvers.base import Interrupted, Task

ABSENT = -1  # in place of a column: a term to leave out
_COST_SIZE = 1e4  # what costs are scaled to, so that HiGHS's absolute tolerances are negligible
_LARGEST_COST = 1e10
_MARGIN = 1e-7  # of the costs' size: taken off a bound that rests on those tolerances
# Presolve's probing outlasts the root LP, and from a good start the heuristics only cost time.
_LEAN: dict[str, Any] = {"output_flag": False, "presolve": "off", "mip_heuristic_effort": 0.0} | {
    f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}


class ProgramBuilder:
    """Gathers columns and constraints a block at a time."""

    def __init__(self) -> None:
        self.offset, self._column_count, self._constraint_count = 0.0, 0, 0
        self._columns: list[np.ndarray] = []
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._sides: list[np.ndarray] = []

    def add_columns(self, start: np.ndarray, cost: Any = 0, upper: Any = None) -> Int64[np.ndarray, " added"]:
        """Columns from 0 to `upper`, or binary without one. `start` holds their values in a feasible solution."""
        binary = upper is None
        self._columns.append(np.stack(np.broadcast_arrays(start, cost, 1 if binary else upper, binary), dtype=float))
        self._column_count += len(start)
        return np.arange(self._column_count - len(start), self._column_count)

    def add_constraints(self, side: np.ndarray, *terms: tuple[Any, Any], equal: bool = False) -> None:
        """Sums of at least `side`. A term is columns and coefficients, whose last axis runs over the constraints."""
        constraint = self._constraint_count + np.arange(len(side))
        for term in terms:
            column, coefficient, row = np.broadcast_arrays(*term, constraint)
            kept = (column != ABSENT) & (coefficient != 0)
            self._entries.append((coefficient[kept], row[kept], column[kept]))
        self._sides.append(np.stack([side, np.full(len(side), equal)]))
        self._constraint_count += len(side)

    def build(self) -> "Program":
        """The program as it stands."""
        start, cost, upper, binary = np.hstack(self._columns)
        side, equal = np.hstack(self._sides)
        value, row, column = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((value, (row, column)), (len(side), len(cost)), dtype=float)
        return Program(self.offset, cost, upper, binary > 0, matrix, side, equal > 0, start)


@dataclass(frozen=True)
class Deadline:
    """When HiGHS must stop. A request from `should_stop` raises `Interrupted`."""

    at: float  # on the clock of `time.perf_counter`
    should_stop: Callable[[], bool]
    seed: int

    @classmethod
    def after(cls, seconds: float, task: Task) -> "Deadline":
        """So many seconds from now."""
        return cls(time.perf_counter() + seconds, task.hooks.should_stop, task.seed)

    @property
    def seconds(self) -> float:
        """Time until the deadline."""
        return self.at - time.perf_counter()


class Relaxed(NamedTuple):
    """What became of a linear relaxation."""

    values: Float64[np.ndarray, " columns"]
    bound: float
    solved: bool


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `offset + cost @ x` for `0 <= x <= upper`, with `matrix @ x` at least `side`, or equal to it."""

    offset: float
    cost: Float64[np.ndarray, " columns"]
    upper: Float64[np.ndarray, " columns"]
    binary: np.ndarray
    matrix: sparse.csc_array
    side: Float64[np.ndarray, " constraints"]
    equal: np.ndarray
    start: Float64[np.ndarray, " columns"]

    @cached_property
    def cost_size(self) -> float:
        """How much of the cost is at stake."""
        return float(max(-np.minimum(self.cost, 0) @ self.upper, abs(self.cost @ self.start)))

    def dual_bound(self, multipliers: Float64[np.ndarray, " constraints"] | None = None) -> float:
        """The bound that any multipliers give by weak duality, so that it rests on no solver's tolerances."""
        if multipliers is None:
            multipliers = np.zeros(len(self.side))
        multipliers = np.where(self.equal, multipliers, np.maximum(multipliers, 0))
        reduced_cost = self.cost - multipliers @ self.matrix
        rounding = 1e-14 * (np.abs(multipliers) @ np.abs(self.side) + abs(self.offset))
        return float(self.offset + multipliers @ self.side + np.minimum(reduced_cost, 0) @ self.upper - rounding)

    def relax(self, deadline: Deadline, **options: Any) -> Relaxed:
        """The linear relaxation, however far HiGHS gets with it under these options."""
        highs = self._run(deadline, solve_relaxation=True, **options)
        if highs is None:
            return Relaxed(self.start, -math.inf, False)
        solution = highs.getSolution()
        values, multipliers = np.asarray(solution.col_value), np.asarray(solution.row_dual)
        multipliers = multipliers * self.cost_size / _COST_SIZE
        return Relaxed(
            values if _is_whole(values, len(self.cost)) else self.start,
            self.dual_bound(multipliers) if _is_whole(multipliers, len(self.side)) else -math.inf,
            highs.getModelStatus().name == "kOptimal",
        )

    def branch_and_cut(self, deadline: Deadline, **options: Any) -> tuple[Float64[np.ndarray, " columns"], float]:
        """The best solution that HiGHS finds with these options, and its bound."""
        highs = self._run(deadline, **options)
        if highs is None:
            return self.start, -math.inf
        solution = highs.getSolution()
        sound = highs.getModelStatus().name in ("kOptimal", "kTimeLimit")
        bound = self.offset + (highs.getInfo().mip_dual_bound / _COST_SIZE - _MARGIN) * self.cost_size
        return np.asarray(solution.col_value) if solution.value_valid else self.start, bound if sound else -math.inf

    def _run(self, deadline: Deadline, **options: Any) -> Any:
        import highspy

        if deadline.should_stop():
            raise Interrupted
        if self.cost_size == 0 or deadline.seconds <= 0:
            return None
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = self.matrix.shape
        # Lowering the cost of a non-negative column can only lower the bound.
        model.col_cost_ = np.minimum(self.cost * _COST_SIZE / self.cost_size, _LARGEST_COST)
        model.col_lower_, model.col_upper_ = np.zeros(len(self.cost)), self.upper
        model.row_lower_, model.row_upper_ = self.side, np.where(self.equal, self.side, math.inf)
        entries, kinds = model.a_matrix_, highspy.HighsVarType
        entries.start_, entries.index_, entries.value_ = self.matrix.indptr, self.matrix.indices, self.matrix.data
        model.integrality_ = [kinds.kInteger if binary else kinds.kContinuous for binary in self.binary]

        highs = highspy.Highs()
        # HiGHS looks at its clock only between its own steps.
        seconds = max(0.85 * deadline.seconds, deadline.seconds - 3, 0.0)
        for key, setting in (_LEAN | {"time_limit": seconds, "random_seed": deadline.seed % 2**31} | options).items():
            if highs.setOptionValue(key, setting) != highspy.HighsStatus.kOk:
                raise InputError(
                    f"HiGHS {highs.version()} rejects the option {key}={setting}, which solver=milp relies on: "
                    "install another version of highspy, 1.11 or later, or use another solver."
                )
        highs.passModel(model)
        highs.setSolution(len(self.start), np.arange(len(self.start), dtype=np.int32), self.start)
        for callback in (highs.cbMipInterrupt, highs.cbIpmInterrupt):
            callback.subscribe(lambda event: event.interrupt(deadline.should_stop()))
        highs.run()
        if highs.getModelStatus().name == "kInterrupt":
            raise Interrupted
        return highs


def _is_whole(values: np.ndarray, count: int) -> bool:
    return len(values) == count and bool(np.isfinite(values).all())
