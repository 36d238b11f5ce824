"""The host's loop: the stages one after another, then the polish, saving after every round."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from fmjax.solvers.annealing.replicas import Outcome, Plans
from fmjax.solvers.annealing.schedule import Effort, Schedule, Stage
from fmjax.solvers.annealing.state import Improvement, SearchState, Tally
from fmjax.solvers.annealing.workspace import Workspace
from fmjax.solvers.base import Found, Interrupted, Milestone, Task
from fmjax.solvers.devices import check_fit

_MERGED = "The time limit was too short for so many clusters, so they were annealed as one: raise it, or solver.top_k."
_CUT_SHORT = "The time limit came before the last stage: raise solver.time_limit_s for a better plan."


class Search:
    """One run of an annealing solver, from the start or from a checkpoint."""

    def __init__(self, task: Task, workspace: Workspace, schedule: Schedule) -> None:
        self._task, self._workspace, self._schedule = task, workspace, schedule
        saved = task.hooks.store.restore() if task.hooks.store else None
        self._sectors = sectors = task.problem.limits.sectors
        stations = len(workspace.deepest_level) // sectors
        self._state = SearchState.from_arrays(saved, stations, sectors) if saved else self._begin()
        replicas = len(self._state.plans)  # a checkpoint keeps its replicas, whatever devices it now meets
        if to_expect := check_fit(replicas, workspace.shared_bytes, workspace.replica_bytes):
            task.hooks.on_note(to_expect)
        self._ensemble = workspace.replicas(replicas, schedule.move, task)
        self._lay_out_stages()

    def run(self) -> Found:
        """Finish the search."""
        state, task = self._state, self._task
        greedy = self._warm_up()
        polish = len(self._stages) - 1
        while state.stage < polish and (state.stage_sweeps or self._can_afford(1)):
            self._anneal_stage()
        note = _MERGED if state.merged else None
        if state.stage < polish:
            note = _CUT_SHORT
            if greedy and greedy.costs.min() < state.best_cost:
                self._keep_best(greedy)
        else:
            self._ensemble.restrict(None)
            while state.cycles < self._effort.cycles and self._can_afford(self._schedule.cycle_sweeps):
                self._polish_cycle()
            if state.cycles:
                self._descend()
        plan = task.problem.limits.plan_at(state.best.reshape(-1, self._sectors)[: task.problem.transmitter_count])
        note = " ".join(filter(None, (self._workspace.note, note)))
        return Found(plan, details=self._details() | ({"note": note} if note else {}))

    def _lay_out_stages(self) -> None:
        work, everyone = self._workspace.work, self._workspace.movable
        stages = [Stage("merged", everyone)] if self._state.merged else self._schedule.stages
        self._stages, whole_work = [*stages, Stage("polish", everyone)], work(everyone)
        self._shares = [work(stage.members) / whole_work for stage in self._stages]
        self._effort = Effort(self._schedule, self._ensemble.replicas, self._shares[:-1], self._task.time_limit_s)

    def _begin(self) -> SearchState:
        task = self._task
        best = np.zeros(len(self._workspace.deepest_level), np.int32)
        levels = task.problem.limits.levels_of(task.start).ravel()
        best[: len(levels)] = levels
        seconds, cost, _ = task.history[0]
        plans = np.tile(best, (self._schedule.replicas, 1))
        tallies = [Tally() for _ in range(len(self._schedule.stages) + 1)]
        return SearchState(plans, best, cost, tallies, [Improvement(seconds, cost, -1)])

    def _warm_up(self) -> Outcome | None:
        """Compile, and under a time limit time one greedy sweep, whose plan serves if the stages find no time."""
        state, task = self._state, self._task
        plans = np.tile(state.best, (self._ensemble.replicas, 1))
        task.hooks.on_progress("compiling", 0.0)
        with task.compiling():
            self._ensemble.compile()
        outcome = None
        # Under a budget that sweep also tells what each station is worth, so that no early stage spends it all.
        if task.time_limit_s is not None or task.problem.limits.budget is not None:
            began = time.perf_counter()
            outcome = self._ensemble.recombine(plans, plans)
            seconds = time.perf_counter() - began
            self._effort.observe(seconds, 1, 1.0)
            if not state.rounds and len(self._stages) > 2 and not self._effort.fits_all_stages(task.seconds_left):
                state.merged, state.tallies = True, state.tallies[:2]
                self._lay_out_stages()
                self._effort.observe(seconds, 1, 1.0)
        if state.rounds:
            # The clock goes on from the checkpoint, so that preparing again is not charged to a time limit.
            task.started += task.seconds - state.seconds
            earlier = state.history[1:]
            task.history[1:] = [Milestone(at, cost, self._stages[int(stage)].name) for at, cost, stage in earlier]
        self._ensemble.rounds = state.rounds
        if state.benefits is not None:
            self._ensemble.benefits = state.benefits
        return outcome

    def _anneal_stage(self) -> None:
        state, schedule, ensemble = self._state, self._schedule, self._ensemble
        ensemble.restrict(self._stages[state.stage].members)
        while state.cooled < 1:
            left = self._effort.sweeps_left(state.stage, state.cooled, state.stage_sweeps, self._seconds_left)
            sweeps = min(int(self._effort.round_sweeps[state.stage]), left)
            stride = (1 - state.cooled) / left
            cooled = 1.0 if sweeps == left else state.cooled + sweeps * stride
            first, last = (schedule.ladder(point, ensemble.replicas) for point in (state.cooled + stride, cooled))
            outcome = self._round(
                ensemble.temper, state.plans, first, last, sweeps=sweeps, exchanges=state.stage_sweeps > 0
            )
            state.plans, state.cooled, state.stage_sweeps = outcome.plans, cooled, state.stage_sweeps + sweeps
            self._note_progress()
            self._save()
        self._fold(state.plans, sweeps=1)
        self._note_progress()
        state.plans = np.tile(state.best, (ensemble.replicas, 1))
        state.stage, state.cooled, state.stage_sweeps = state.stage + 1, 0.0, 0
        self._save()

    def _polish_cycle(self) -> None:
        """Moves of one transmitter stall where several must change together, so kick many, and keep what helps."""
        state, schedule, replicas = self._state, self._schedule, self._ensemble.replicas
        deepest, best = (levels.reshape(-1, self._sectors) for levels in (self._workspace.deepest_level, state.best))
        kicked = (
            np.random.default_rng([self._task.seed, state.cycles]).random((replicas, len(best), 1))
            < self._workspace.kicked_share
        )
        far_end = np.where((2 * best > deepest).any(axis=1, keepdims=True), 0, deepest)
        plans = np.where(kicked, far_end, best).reshape(replicas, -1).astype(np.int32)
        cycle = schedule.cycle(state.cycles)
        cycle = cycle if self._can_afford(cycle.sweeps) else schedule.cycle(0)
        first, last = np.full(replicas, cycle.first), np.full(replicas, cycle.last)
        self._round(self._ensemble.temper, plans, first, last, sweeps=cycle.sweeps, exchanges=False)
        self._fold(None, sweeps=0)
        state.cycles += 1
        self._note_progress()
        self._save()

    def _descend(self) -> None:
        """Cycles end warm enough to leave needless cuts, which a greedy sweep takes back."""
        plans = np.tile(self._state.best, (self._ensemble.replicas, 1))
        self._keep_best(self._round(self._ensemble.recombine, plans, plans, sweeps=1))
        self._note_progress()

    def _fold(self, plans: Plans | None, sweeps: int) -> None:
        """Mix the best bands of all replicas, and of the best plan so far, into one plan."""
        best, exchanges = np.tile(self._state.best, (self._ensemble.replicas, 1)), 1 + len(self._ensemble.shifts)
        self._keep_best(self._round(self._ensemble.fold, plans, best, sweeps=sweeps, overheads=exchanges))

    def _keep_best(self, outcome: Outcome) -> None:
        # The first of the near-equal, since the last bits of a sum may depend on how replicas share devices.
        winner = np.argmax(np.isclose(outcome.costs, outcome.costs.min(), rtol=1e-13, atol=0))
        self._state.best, self._state.best_cost = outcome.plans[winner], float(outcome.costs[winner])
        self._state.tallies[self._state.stage].objective = self._state.best_cost

    def _round(
        self, run: Callable[..., Outcome], *arguments: Any, sweeps: int, overheads: int = 1, **options: Any
    ) -> Outcome:
        began = time.perf_counter()
        outcome = run(*arguments, sweeps=sweeps, **options)
        seconds, stage = time.perf_counter() - began, self._state.stage
        self._effort.observe(seconds, sweeps, self._shares[stage], overheads)
        tally = self._state.tallies[stage]
        tally.sweeps += sweeps
        tally.seconds += seconds
        tally.bands_offered += outcome.bands_offered
        tally.bands_swapped += outcome.bands_swapped
        return outcome

    @property
    def _seconds_left(self) -> float:
        return self._task.seconds_left - self._effort.scoring_s

    def _can_afford(self, sweeps: int) -> bool:
        return self._effort.can_afford(sweeps, self._shares[self._state.stage], self._seconds_left)

    def _note_progress(self) -> None:
        """Show progress, but add to the history only when the best plan has changed."""
        state, task, name = self._state, self._task, self._stages[self._state.stage].name
        share_done = self._effort.share_done(state.stage, state.cooled, state.cycles, task.seconds_left)
        if state.best_cost < state.history[-1].objective:
            task.record(name, share_done, state.best_cost)
            state.history.append(Improvement(task.seconds, state.best_cost, state.stage))
        else:
            task.hooks.on_progress(name, min(share_done, 1.0))

    def _save(self) -> None:
        hooks = self._task.hooks
        self._state.rounds, self._state.seconds = self._ensemble.rounds, self._task.seconds
        self._state.benefits = self._ensemble.benefits
        if hooks.store:
            hooks.store.save(self._state.to_arrays(self._task.problem.transmitter_count, self._sectors))
        if hooks.should_stop():
            raise Interrupted

    def _details(self) -> dict[str, Any]:
        def swap_rate(*tallies: Tally) -> float | None:
            offered = sum(tally.bands_offered for tally in tallies)
            return sum(tally.bands_swapped for tally in tallies) / offered if offered else None

        tallies, replicas = self._state.tallies, self._ensemble.replicas
        stages: list[dict[str, Any]] = [
            {
                "name": stage.name,
                "transmitters": len(stage.members),
                "sweeps": int(tally.sweeps),
                "seconds": tally.seconds,
                "objective": tally.objective,
                "swap_rate": swap_rate(tally),
            }
            for stage, tally in zip(self._stages, tallies, strict=True)
            if tally.sweeps
        ]
        return {
            "moves": replicas * sum(stage["transmitters"] * stage["sweeps"] for stage in stages),
            "swap_rate": swap_rate(*tallies),
            "replicas": replicas,
            "devices": self._ensemble.devices,
            "t_start": self._schedule.t_start,
            "t_end": self._schedule.t_end,
            "stages": stages,
        }
