"""Mixed-integer programming with HiGHS: small programs improve the plan, and relaxed ones bound the optimum."""

import math
from typing import ClassVar

import numpy as np

from fmjax.errors import check_range
from fmjax.model.compliance import eased
from fmjax.solvers.base import Found, Interrupted, Solver, Task
from fmjax.solvers.incumbent import Incumbent
from fmjax.solvers.milp.bands import Rows, linear_rows
from fmjax.solvers.milp.formulation import Formulation
from fmjax.solvers.milp.greedy import add_best_buys
from fmjax.solvers.milp.menus import Levels, Menus, Stations
from fmjax.solvers.milp.program import Deadline
from fmjax.solvers.milp.proof import Proof

_MOVE_SHARES = (0.2, 0.4, 0.1, 0.6, 0.05, 0.8, 0.3, 0, 1, 0.15, 0.075)  # of the deepest cut; at least one step
_DEFAULT_ROUNDS = 2
_DEFAULT_BOUND_S = 60.0
_UNIFORM_TRIALS = 8
_PATIENCE = 2  # bands in a row on which HiGHS may prove nothing before the rest are spared it


class Milp(Solver):
    """With a time limit, `bound_share` of it goes to the bound. Without one, the bound gets a minute at most."""

    name: ClassVar[str] = "milp"
    handles: ClassVar[tuple[str, ...]] = ("keep_share", "budget", "switch_off")
    uses_device: ClassVar[bool] = False
    rounds: int | None = None  # until one brings nothing; without a time limit, two at most
    band_rows: int = 6000
    bound_share: float = 0.4

    def __check_init__(self) -> None:
        if self.rounds is not None:
            check_range("solver.rounds", self.rounds, 0)
        check_range("solver.band_rows", self.band_rows, 1)
        check_range("solver.bound_share", self.bound_share, 0, 1)

    def search(self, task: Task) -> Found:
        search = _Search(self, task, linear_rows(task), Incumbent(task))
        try:
            search.try_uniform_cuts(search.menus.deepest)
            search.spend_budget()
            search.improve(leave_s=self.bound_share * (task.time_limit_s or 0))
            search.prove()
            if not search.proof.optimal:
                search.improve(leave_s=0)
        except Interrupted:
            search.save()
            raise
        return search.found()


class _Search:
    """One run. A move offers every transmitter of a band the same change, and HiGHS picks which ones take it."""

    def __init__(self, solver: Milp, task: Task, rows: Rows, best: Incumbent) -> None:
        self.solver, self.task, self.rows, self.best = solver, task, rows, best
        self.menus = Menus(task.leeway, rows.cut_costs)
        self.proof = Proof(task, rows, self.menus, best, solver.band_rows)
        sizes = dict.fromkeys(max(1, round(share * self.menus.last_step.max())) for share in _MOVE_SHARES)
        one_way = [(sign * size,) for size in sizes for sign in (1, -1)]
        self.moves = one_way + [(size, -size) for size in sorted(sizes)[::3]]
        rounds = solver.rounds
        if rounds is None and task.time_limit_s is None:
            rounds = _DEFAULT_ROUNDS
        self.most_moves = math.inf if rounds is None else rounds * len(self.moves)
        self.moves_done = self.last_gain = self.bands_moved = 0
        if (saved := best.restore()) is not None:
            self.moves_done, self.last_gain, self.bands_moved, bands_proven = saved["counts"].tolist()
            self.proof.restore(saved, bands_proven)

    def try_uniform_cuts(self, at_most: Levels) -> None:
        for share in np.arange(_UNIFORM_TRIALS) / _UNIFORM_TRIALS:
            if self.best.spare_s > 0:
                self.best.offer(np.minimum(at_most, round(share * self.menus.deepest.max())))

    def spend_budget(self) -> None:
        """Pick the stations over the whole spectrum: band by band, the first would take all."""
        if not self.proof.whole_is_due:
            return
        problem = self.task.problem
        add_best_buys(self.best, self.rows.blocks, self.menus.sampled(), self.task.seconds + self.best.spare_s / 2)
        level = self.proof.relax_whole(_DEFAULT_BOUND_S if self.task.time_limit_s is None else self.best.spare_s / 2)
        if level is not None:
            plan = eased(problem, problem.limits.plan_at(level[:, None]), self.task.objective.counts_people)
            self.best.offer(problem.limits.levels_of(plan))
            self.try_uniform_cuts(level)
        self._record("bound")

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
        """Raise the bound until the time is up, or HiGHS gets nowhere."""
        if self.solver.bound_share == 0:
            return
        proof, fruitless, end_s = self.proof, 0, self.task.seconds + _DEFAULT_BOUND_S
        if self.task.time_limit_s is not None:
            end_s = self.task.seconds + self.best.spare_s
        if proof.whole_can_branch:
            proof.branch_whole(end_s - self.task.seconds)
            self._record("bound")
        while proof.bands_are_due and self.task.seconds < end_s and fruitless < _PATIENCE:
            fruitless = 0 if proof.bound_next_band(end_s - self.task.seconds) else fruitless + 1
            self._record("bound")

    def found(self) -> Found:
        best, bound, optimal = self.best, self.proof.bound, self.proof.optimal
        if bound > best.value + 1e-9 * abs(best.value):
            note = "HiGHS lost accuracy on this scenario's range of powers, so no bound is reported."
            return Found(best.plan, details={"optimal": False, "note": note})
        note = "The plan is proven optimal." if optimal else "The plan is not proven optimal." + self.rows.caveat
        return Found(best.plan, min(bound, best.value), {"optimal": bool(optimal), "note": note})

    def _move(self, free: Stations, changes: tuple[int, ...], leave_s: float) -> bool:
        problem, level = self.task.problem, self.best.level
        # Any change may be given up, in whichever band, to pay for one here.
        revocable = (level > 0) & (problem.limits.budget is not None)
        formulation = Formulation(self.menus.around(level, free, changes, revocable))
        for block in self.rows.hearing(formulation.span > 0):
            self.rows.add_near_plan(formulation, block)
        values, _ = formulation.finish(problem).branch_and_cut(
            Deadline.after(self.best.spare_s - leave_s, self.task),
            mip_max_nodes=1,
            mip_rel_gap=1e-2 if self.moves_done < len(self.moves) else 1e-4,
        )
        chosen = formulation.chosen(values)
        return not np.array_equal(chosen, level) and self.best.offer(chosen)

    def _record(self, stage: str) -> None:
        by_work = (self.moves_done / max(self.most_moves, 1) + self.proof.bands_proven / len(self.proof.bands)) / 2
        self.task.record(stage, max(by_work, self.task.seconds / (self.task.time_limit_s or math.inf)), self.best.value)
        if self.best.save_is_due:
            self.save()

    def save(self) -> None:
        counts = np.array([self.moves_done, self.last_gain, self.bands_moved, self.proof.bands_proven])
        self.best.save({"counts": counts} | self.proof.state())
