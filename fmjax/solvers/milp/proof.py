"""The bound: a value that no allowed plan is below."""

import math

import numpy as np

from fmjax.solvers.base import SavedState, Task
from fmjax.solvers.incumbent import Incumbent
from fmjax.solvers.milp.bands import Rows
from fmjax.solvers.milp.formulation import Formulation
from fmjax.solvers.milp.menus import Levels, Menus
from fmjax.solvers.milp.program import Deadline, Program

# HiGHS cannot be stopped inside its first-order method or a root LP, so both are kept short.
_FIRST_ORDER_S = 6.0
_EASY_RELAXATION_S = 2.5
_FEW_BINARIES = 5000  # worth branching on, even if the first-order method stalls
_OUT_OF_REACH = 0.75  # of the gap: more than bands close when each may spend the budget


class Proof:
    """Each band is bounded by itself. It may set the transmitters that it shares as it likes, so the sum is valid.

    That would let each band spend the whole budget, so under one there is also a program of all bands together.
    """

    def __init__(self, task: Task, rows: Rows, menus: Menus, best: Incumbent, band_rows: int) -> None:
        self.task, self.rows, self.menus, self.best = task, rows, menus, best
        self.bands = rows.bands(band_rows)
        everyone = np.ones(task.problem.transmitter_count, bool)
        self._complete = menus.complete(everyone, everyone, best.level)
        least_cut_cost = self._complete.cost.min(axis=1)
        self.band_bounds = np.array(
            [rows.least_cost(band) + least_cut_cost[rows.owned_by(band)].sum() for band in self.bands]
        )
        self.whole_bound, self.bands_proven = -math.inf, 0
        self.whole_is_due = task.problem.limits.budget is not None
        self.whole_can_branch = False
        self.tolerance = 0.0  # the gap that HiGHS's tolerances may leave above the bound

    @property
    def bound(self) -> float:
        """The best bound so far."""
        return self.rows.settled_cost + max(float(self.band_bounds.sum()), self.whole_bound)

    @property
    def optimal(self) -> bool:
        """Whether the best plan meets it."""
        return self.best.value - self.bound <= self.tolerance + 1e-12 * abs(self.bound)

    @property
    def bands_are_due(self) -> bool:
        """Whether any are left, and their sum may yet pass the bound of the whole."""
        gap = self.best.value - self.rows.settled_cost - self.band_bounds.sum()
        outdone = len(self.bands) > 1 and self.whole_bound - self.band_bounds.sum() > _OUT_OF_REACH * gap
        return self.bands_proven < len(self.bands) and not outdone

    def bound_next_band(self, seconds: float) -> bool:
        """Bound one more band in its share of these seconds, and say whether that proved anything."""
        band, deadline = self.bands[self.bands_proven], self._in(seconds / (len(self.bands) - self.bands_proven))
        owned = self.rows.owned_by(band)
        formulation = Formulation(self.menus.complete(owned | self.rows.heard_in(band), owned, self.best.level))
        for block in band:
            self.rows.add_relaxed(formulation, block)
        bound = self._bound_program(formulation, deadline)
        if fruitful := bound > self.band_bounds[self.bands_proven]:
            self.band_bounds[self.bands_proven] = bound
        self.bands_proven += 1
        return fruitful

    def relax_whole(self, seconds: float) -> Levels | None:
        """Bound all bands together by a linear program, and round it. A long menu is relaxed to all or nothing."""
        deadline, level = self._in(seconds), None
        if (formulation := self._whole(deadline)) is not None:
            relaxed = formulation.finish(self.task.problem).relax(deadline, solver="ipm", run_crossover="off")
            self.whole_bound, level = relaxed.bound, formulation.rounded(relaxed.values, self.task.problem)
            self.whole_can_branch = relaxed.solved and len(self.bands) > 1 and self._complete.is_short
        self.whole_is_due = False
        return level

    def branch_whole(self, seconds: float) -> None:
        """Branch and cut on all bands together, which leaves them nothing to add by themselves."""
        deadline = self._in(seconds)
        if (formulation := self._whole(deadline)) is not None:
            program = formulation.finish(self.task.problem)
            self.tolerance += 1e-6 * program.cost_size
            self.whole_bound = max(self.whole_bound, self._branch(formulation, program, deadline, gives_plans=True))
        self.whole_can_branch, self.bands_proven = False, len(self.bands)

    def state(self) -> SavedState:
        """What `restore` needs, but for the count of bands."""
        whole = np.array([self.whole_bound, self.whole_is_due, self.whole_can_branch])
        return {"band_bounds": self.band_bounds.copy(), "tolerance": np.asarray(self.tolerance), "whole": whole}

    def restore(self, saved: SavedState, bands_proven: int) -> None:
        """Take up a stored proof."""
        self.band_bounds, self.tolerance = np.array(saved["band_bounds"]), float(saved["tolerance"])
        self.bands_proven = bands_proven
        if "whole" in saved:
            self.whole_bound = float(saved["whole"][0])
            self.whole_is_due, self.whole_can_branch = map(bool, saved["whole"][1:])

    def _whole(self, deadline: Deadline) -> Formulation | None:
        exact, level = self._complete.is_short, self.best.level
        formulation = Formulation(self._complete._replace(current=level) if exact else self.menus.all_or_nothing(level))
        for block in range(len(self.rows.heights)):
            if deadline.seconds <= 0:
                return None
            self.rows.add_relaxed(formulation, block, servers_unharmed=not exact)
        return formulation

    def _bound_program(self, formulation: Formulation, deadline: Deadline) -> float:
        program, began_s = formulation.finish(self.task.problem), self.task.seconds
        self.tolerance += 1e-6 * program.cost_size
        brief = self._in(min(deadline.seconds, _FIRST_ORDER_S))
        bound = max(program.dual_bound(), program.relax(brief, solver="pdlp", kkt_tolerance=1e-4).bound)
        spent_s = self.task.seconds - began_s
        if deadline.seconds < spent_s:
            return bound
        if spent_s > _EASY_RELAXATION_S and program.binary.sum() > _FEW_BINARIES:
            return max(bound, program.relax(deadline, solver="ipm", run_crossover="off").bound)
        return max(bound, self._branch(formulation, program, deadline, gives_plans=len(self.bands) == 1))

    def _branch(self, formulation: Formulation, program: Program, deadline: Deadline, gives_plans: bool) -> float:
        values, branched = program.branch_and_cut(deadline, mip_rel_gap=0.0)
        if gives_plans:
            self.best.offer(formulation.chosen(values))
            claimed = self.rows.settled_cost + program.offset + program.cost @ values
            if self.best.value > claimed + self.tolerance:
                # A big-M has turned HiGHS's tolerance into a false win. A finer one is trusted for a plan only.
                values, _ = program.branch_and_cut(deadline, mip_rel_gap=0.0, mip_feasibility_tolerance=1e-9)
                self.best.offer(formulation.chosen(values))
        return branched

    def _in(self, seconds: float) -> Deadline:
        return Deadline.after(seconds, self.task)
