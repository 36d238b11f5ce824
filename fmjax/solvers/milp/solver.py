"""Mixed-integer programming with HiGHS: small programs improve the plan, and relaxed ones bound the optimum."""

import math
import time
from typing import ClassVar

import numpy as np
from jaxtyping import Bool, Int64

from fmjax.errors import check_range
from fmjax.solvers.base import Found, Interrupted, Solver, Task
from fmjax.solvers.incumbent import Incumbent
from fmjax.solvers.milp.bands import Band, Rows, linear_rows
from fmjax.solvers.milp.formulation import Formulation, Menu
from fmjax.solvers.milp.program import Budget

_MOVE_SHARES = (0.2, 0.4, 0.1, 0.6, 0.05, 0.8, 0.3, 0, 1, 0.15, 0.075)  # of the deepest cut; at least one step
_DEFAULT_ROUNDS = 2
_DEFAULT_BOUND_S = 60.0
_UNIFORM_TRIALS = 8
_PATIENCE = 2  # bands in a row on which HiGHS may prove nothing before the rest are spared it
# HiGHS cannot be stopped inside its first-order method or a root LP, so both are kept short.
_FIRST_ORDER_S = 6.0
_EASY_RELAXATION_S = 2.5
_FEW_BINARIES = 5000  # worth branching on, even if the first-order method stalls


class Milp(Solver):
    """With a time limit, `bound_share` of it goes to the bound. Without one, the bound gets a minute at most."""

    name: ClassVar[str] = "milp"
    rounds: int | None = None  # until one brings nothing; without a time limit, two at most
    band_rows: int = 6000
    bound_share: float = 0.4

    def __check_init__(self) -> None:
        if self.rounds is not None:
            check_range("solver.rounds", self.rounds, 0)
        check_range("solver.band_rows", self.band_rows, 1)
        check_range("solver.bound_share", self.bound_share, 0, 1)

    def search(self, task: Task) -> Found:
        best, rows = Incumbent(task), linear_rows(task.problem, task.objective)
        if not rows.heights.any():
            uncut_db = np.zeros_like(task.start_db)
            return Found(uncut_db, task.objective.exact(task.problem, uncut_db), {"optimal": True})
        search = _Search(self, task, rows, best)
        try:
            search.try_uniform_cuts()
            search.improve(leave_s=self.bound_share * (task.time_limit_s or 0))
            search.prove()
            if not search.optimal:
                search.improve(leave_s=0)
        except Interrupted:
            search.save()
            raise
        return search.found()


class _Search:
    """One run. A move offers every transmitter of a band the same change, and HiGHS picks which ones take it."""

    def __init__(self, solver: Milp, task: Task, rows: Rows, best: Incumbent) -> None:
        self.solver, self.task, self.rows, self.best = solver, task, rows, best
        self.deepest, self.levels_db = task.problem.deepest_level, task.problem.limits.levels_db
        self.bands = rows.bands(solver.band_rows)
        self.band_bounds = np.array([rows.least_cost(band) for band in self.bands])
        self.tolerance = 0.0  # the gap that HiGHS's tolerances may leave above the bound
        sizes = dict.fromkeys(max(1, round(share * self.deepest.max())) for share in _MOVE_SHARES)
        one_way = [(sign * size,) for size in sizes for sign in (1, -1)]
        self.moves = one_way + [(size, -size) for size in sorted(sizes)[::3]]
        rounds = solver.rounds
        if rounds is None and task.time_limit_s is None:
            rounds = _DEFAULT_ROUNDS
        self.most_moves = math.inf if rounds is None else rounds * len(self.moves)
        self.moves_done = self.last_gain = self.bands_moved = self.bands_proven = 0
        if (saved := best.restore()) is not None:
            self.moves_done, self.last_gain, self.bands_moved, self.bands_proven = saved["counts"].tolist()
            self.band_bounds, self.tolerance = np.array(saved["band_bounds"]), float(saved["tolerance"])

    @property
    def bound(self) -> float:
        return self.rows.settled_cost + float(self.band_bounds.sum())

    @property
    def optimal(self) -> bool:
        return self.best.value - self.bound <= self.tolerance + 1e-12 * abs(self.bound)

    def try_uniform_cuts(self) -> None:
        for share in np.arange(_UNIFORM_TRIALS) / _UNIFORM_TRIALS:
            if self.best.spare_s > 0:
                self.best.offer(np.full_like(self.deepest, round(share * self.deepest.max())))

    def improve(self, leave_s: float) -> None:
        """Make moves until a whole round of them brings nothing, or only `leave_s` remain."""
        while self.moves_done < min(self.most_moves, self.last_gain + len(self.moves)):
            shift = np.random.default_rng([self.task.seed, self.moves_done]).random()
            for band in self.rows.bands(self.solver.band_rows, shift)[self.bands_moved :]:
                if self.best.spare_s <= leave_s:
                    return
                if self._move(self.rows.owned_by(band), self.moves[self.moves_done % len(self.moves)], leave_s):
                    self.last_gain = self.moves_done + 1
                self.bands_moved += 1
                self._record("plan")
            self.moves_done, self.bands_moved = self.moves_done + 1, 0

    def prove(self) -> None:
        """Bound each band by itself. It may set the transmitters that it shares as it likes, so the sum is valid."""
        if self.solver.bound_share == 0:
            return
        fruitless, end_s = 0, self.task.seconds + _DEFAULT_BOUND_S
        if self.task.time_limit_s is not None:
            end_s = self.task.seconds + self.best.spare_s
        while self.bands_proven < len(self.bands) and self.task.seconds < end_s and fruitless < _PATIENCE:
            slice_s = (end_s - self.task.seconds) / (len(self.bands) - self.bands_proven)
            bound = self._bound_band(self.bands[self.bands_proven], slice_s)
            fruitless = 0 if bound > self.band_bounds[self.bands_proven] else fruitless + 1
            self.band_bounds[self.bands_proven] = max(self.band_bounds[self.bands_proven], bound)
            self.bands_proven += 1
            self._record("bound")

    def found(self) -> Found:
        best, bound = self.best, self.bound
        if bound > best.value + 1e-9 * abs(best.value):
            note = "HiGHS lost accuracy on this scenario's range of powers, so no bound is reported."
            return Found(best.reduction_db, details={"optimal": False, "note": note})
        note = "The plan is proven optimal." if self.optimal else "The plan is not proven optimal." + self.rows.caveat
        return Found(best.reduction_db, min(bound, best.value), {"optimal": bool(self.optimal), "note": note})

    def _move(self, free: Bool[np.ndarray, " transmitters"], changes: tuple[int, ...], leave_s: float) -> bool:
        level = self.best.level
        choices = np.clip(level[:, None] + np.outer(free, (0, *changes)), 0, self.deepest[:, None])
        formulation = self._formulation(choices, level, charged=free)
        for block in self.rows.hearing(formulation.span > 0):
            self.rows.add_near_plan(formulation, block)
        gap = 1e-2 if self.moves_done < len(self.moves) else 1e-4
        budget = self._budget(self.best.spare_s - leave_s)
        values, _ = formulation.finish().branch_and_cut(budget, mip_max_nodes=1, mip_rel_gap=gap)
        return self._offer(formulation.chosen(values))

    def _bound_band(self, band: Band, seconds: float) -> float:
        budget, owned = self._budget(seconds), self.rows.owned_by(band)
        free = owned | self.rows.heard_in(band)
        choices = np.minimum(np.outer(free, np.arange(self.deepest.max() + 1)), self.deepest[:, None])
        formulation = self._formulation(choices, self.best.level * free, charged=owned)
        for block in band:
            self.rows.add_relaxed(formulation, block)
        return self._bound_program(formulation, budget)

    def _bound_program(self, formulation: Formulation, budget: Budget) -> float:
        program, began_s = formulation.finish(), self.task.seconds
        self.tolerance += 1e-6 * program.cost_size
        brief = self._budget(min(budget.seconds, _FIRST_ORDER_S))
        bound = max(program.dual_bound(), program.relaxed_bound(brief, solver="pdlp", kkt_tolerance=1e-4))
        spent_s = self.task.seconds - began_s
        if budget.seconds < spent_s:
            return bound
        if spent_s > _EASY_RELAXATION_S and program.binary.sum() > _FEW_BINARIES:
            return max(bound, program.relaxed_bound(budget, solver="ipm", run_crossover="off"))
        values, branched = program.branch_and_cut(budget, mip_rel_gap=0.0)
        if len(self.bands) == 1:
            self._offer(formulation.chosen(values))
            claimed = self.rows.settled_cost + program.offset + program.cost @ values
            if self.best.value > claimed + self.tolerance:
                # A big-M has turned HiGHS's tolerance into a false win. A finer one is trusted for a plan only.
                values, _ = program.branch_and_cut(budget, mip_rel_gap=0.0, mip_feasibility_tolerance=1e-9)
                self._offer(formulation.chosen(values))
        return max(bound, branched)

    def _formulation(
        self,
        choices: Int64[np.ndarray, "transmitters choices"],
        current: Int64[np.ndarray, " transmitters"],
        charged: Bool[np.ndarray, " transmitters"],
    ) -> Formulation:
        level = -np.sort(-choices)
        repeated = np.diff(level, prepend=-1) == 0
        level = -np.sort(-np.where(repeated, level[:, -1:], level))
        cost = self.task.objective.cut_cost(self.levels_db)[level] * charged[:, None]  # type: ignore[attr-defined]
        return Formulation(Menu(level, cost, current), self.levels_db)

    def _budget(self, seconds: float) -> Budget:
        return Budget(time.perf_counter() + seconds, self.task.hooks.should_stop, self.task.seed)

    def _offer(self, level: Int64[np.ndarray, " transmitters"]) -> bool:
        return not np.array_equal(level, self.best.level) and self.best.offer(level)

    def _record(self, stage: str) -> None:
        by_work = (self.moves_done / max(self.most_moves, 1) + self.bands_proven / len(self.bands)) / 2
        self.task.record(stage, max(by_work, self.task.seconds / (self.task.time_limit_s or math.inf)), self.best.value)
        if self.best.save_is_due:
            self.save()

    def save(self) -> None:
        counts = np.array([self.moves_done, self.last_gain, self.bands_moved, self.bands_proven])
        self.best.save(
            {"counts": counts, "band_bounds": self.band_bounds.copy(), "tolerance": np.asarray(self.tolerance)}
        )
