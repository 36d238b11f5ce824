"""A run with retunes: searches for frequencies in turn with annealing of the cuts around them."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fmjax.errors import InputError
from fmjax.model.compliance import breaches
from fmjax.model.leeway import Leeway, build_leeway
from fmjax.model.objectives import CoverageObjective
from fmjax.model.plan import Plan
from fmjax.solvers.annealing.retuning.band import Band, plan_of
from fmjax.solvers.annealing.retuning.trials import Trials
from fmjax.solvers.base import Found, Hooks, Interrupted, Milestone, SavedState, Task

Anneal = Callable[[Task, bool], Found]  # told whether to polish only
_TRIALS_A_RETUNE, _FEWEST_TRIALS, _MOST_TRIALS = 20, 200, 600
_SECONDS_BETWEEN_SAVES = 1.0
_INNER = "phase_"
_UNPLACED = "Some stations have no coordinates, so nothing kept a new frequency apart from others on their sites."


class _Phase(NamedTuple):
    name: str
    retunes: bool
    begins_at: str  # "start", "last" or "best"
    weight: float  # its share of a time limit, and of the progress bar


# Cuts use up what the guarantee and the budget allow, and leave retunes no room. So the first retunes begin afresh.
_WITH_CUTS = (
    _Phase("cuts", False, "start", 2),
    _Phase("retunes", True, "start", 3),
    _Phase("cuts around the retunes", False, "last", 2),
    _Phase("more retunes", True, "best", 1.5),
    _Phase("last polish", False, "last", 1),
)
_WITHOUT_CUTS = (_Phase("retunes", True, "start", 1),)


@dataclass
class _Progress:
    """What is not a plan. A checkpoint holds it as JSON."""

    phase: int = 0
    seconds: float = 0.0
    phase_began_s: float = 0.0
    charge: float = 0.0
    is_fresh: bool = True  # whether the last search for frequencies found anything to anneal around
    details: dict[str, Any] = field(default_factory=lambda: {"moves": 0, "swap_rate": None, "stages": []})
    history: list[Any] = field(default_factory=list)


class Phases:
    """One run. It is also the store of the phase that is under way, whose state it saves with its own."""

    def __init__(self, task: Task, anneal: Anneal, trials: int | None, polish: bool) -> None:
        objective = task.objective
        if not isinstance(objective, CoverageObjective) or objective.is_own or objective.overrides("row_worth"):
            raise InputError(f"{type(objective).__name__} cannot plan with limits.retunes: use objective=coverage.")
        self._task, self._objective, self._anneal, self._trials = task, objective, anneal, trials
        self._phases = _WITH_CUTS[: None if polish else -1] if task.leeway.movable.any() else _WITHOUT_CUTS
        self._plans = dict.fromkeys(("start", "last", "best"), task.start)
        self._progress = _Progress()
        self._band: Band | None = None
        self._inner: SavedState | None = None
        if task.hooks.store and (saved := task.hooks.store.restore()):
            self._progress = _Progress(**json.loads(saved["progress"].tobytes()))
            for name in ("last", "best"):
                self._plans[name] = plan_of(task.leeway, saved[f"{name}_levels"], saved[f"{name}_khz"])
            self._inner = {key.removeprefix(_INNER): saved[key] for key in saved if key.startswith(_INNER)} or None
            task.history[1:] = [Milestone(*milestone) for milestone in self._progress.history]
            task.started += task.seconds - self._progress.seconds

    def run(self) -> Found:
        """Finish the phases."""
        task, progress = self._task, self._progress
        while progress.phase < len(self._phases):
            phase = self._phases[progress.phase]
            plan = self._plans[phase.begins_at]
            plan = self._retune(phase, plan) if phase.retunes else self._cut(phase, plan)
            value = self._objective.exact(task.problem, plan)
            if breaches(task.problem, plan, self._objective.counts_people):  # as rounding at a tie might bring about
                plan, value = self._plans["best"], np.inf
            self._plans["last"] = plan
            if value < task.history[-1].objective:
                self._plans["best"] = plan
            task.record(phase.name, self._share_done(1), min(value, task.history[-1].objective))
            progress.phase, progress.phase_began_s = progress.phase + 1, task.seconds
            self.save({})
        best, places = self._plans["best"], task.problem.scenario.transmitters[["latitude", "longitude"]]
        if best.retuned.any() and places.isna().any(axis=None):
            progress.details["note"] = " ".join(filter(None, (progress.details.get("note"), _UNPLACED)))
        return Found(best, details=progress.details)

    def save(self, state: SavedState) -> None:
        """Keep the state of the phase under way."""
        task, progress, self._inner = self._task, self._progress, None
        if task.hooks.store:
            progress.seconds, progress.history = task.seconds, task.history[1:]
            saved = {"progress": np.frombuffer(json.dumps(asdict(progress)).encode(), np.uint8)}
            for name in ("last", "best"):
                saved[f"{name}_levels"] = task.problem.limits.levels_of(self._plans[name])
                saved[f"{name}_khz"] = task.problem.frequencies_khz(self._plans[name])
            task.hooks.store.save(saved | {_INNER + key: value for key, value in state.items()})

    def restore(self) -> SavedState | None:
        """That state, if the run was stopped inside this phase."""
        return self._inner

    def _retune(self, phase: _Phase, plan: Plan) -> Plan:
        task, progress, limits = self._task, self._progress, self._task.problem.limits
        progress.is_fresh = False
        if self._seconds_left_in_phase() <= 0:
            return plan
        task.hooks.on_progress(phase.name, self._share_done(0))
        usual = np.clip(_TRIALS_A_RETUNE * limits.retunes, _FEWEST_TRIALS, _MOST_TRIALS) // (
            1 + (phase.begins_at == "best")
        )
        count = self._trials or (usual if task.time_limit_s is None else 10**9)
        if phase.begins_at == "start" and self._inner is None:
            progress.charge = self._price_of_budget()
        band = self._band_at(plan)
        trials = Trials(band, int(count), progress.charge * (phase.begins_at == "start"), (task.seed, progress.phase))
        if saved := self.restore():
            band.go_to(plan_of(task.leeway, saved["levels"], saved["khz"]))
            trials.benefit, trials.done = np.array(saved["benefit"]), int(saved["done"])
        saved_s = -np.inf
        while trials.done < trials.steps and (left_s := self._seconds_left_in_phase()) > 0:
            trials.step()
            by_time = 1 - left_s / (left_s + task.seconds - progress.phase_began_s) if left_s < np.inf else 0
            task.hooks.on_progress(phase.name, self._share_done(max(trials.done / trials.steps, by_time)))
            if (stops := task.hooks.should_stop()) or task.seconds - saved_s > _SECONDS_BETWEEN_SAVES:
                state = {
                    "levels": band.levels,
                    "khz": band.airwaves.khz,
                    "benefit": trials.benefit,
                    "done": trials.done,
                }
                self.save({key: np.array(value) for key, value in state.items()})
                saved_s = task.seconds
            if stops:
                raise Interrupted
        progress.is_fresh = not np.array_equal(band.airwaves.khz, task.problem.frequencies_khz(plan))
        progress.details["retune_trials"] = progress.details.get("retune_trials", 0) + trials.done
        return band.plan

    def _cut(self, phase: _Phase, plan: Plan) -> Plan:
        task, progress = self._task, self._progress
        seconds = self._seconds_left_in_phase() + task.seconds - progress.phase_began_s
        # Other frequencies make other tiles, which compile anew.
        if not progress.is_fresh or (progress.phase and self._inner is None and seconds < task.compile_seconds):
            return plan
        leeway = self._leeway_around(plan)
        if not leeway.movable.any():
            return plan
        hooks = Hooks(
            lambda _, share: task.hooks.on_progress(phase.name, self._share_done(share)), task.hooks.should_stop, self
        )
        cuts: Any = Plan(plan.reduction_db, plan.sectors_db, plan.off)
        inner = Task(leeway.problem, self._objective, cuts, task.seed, None if np.isinf(seconds) else seconds, hooks)
        inner.leeway, inner.history = leeway, [Milestone(0.0, np.inf, "start")]
        inner.started -= task.seconds - progress.phase_began_s
        found = self._anneal(inner, phase is _WITH_CUTS[-1])
        task.compile_seconds += inner.compile_seconds
        stages = [stage | {"name": f"{phase.name}: {stage['name']}"} for stage in found.details["stages"]]
        totals = {
            "moves": progress.details["moves"] + found.details["moves"],
            "stages": progress.details["stages"] + stages,
        }
        progress.details = (
            found.details
            | progress.details
            | totals
            | {"swap_rate": progress.details["swap_rate"] or found.details["swap_rate"]}
        )
        return Plan.of(found.reduction_db).tuned_as(plan)

    def _leeway_around(self, plan: Plan) -> Leeway:
        """Retunes may rest on cuts. Those stay, and any deeper ones can then harm nobody but their own stations."""
        if not plan.retuned.any():
            return self._task.leeway
        band = self._band_at(plan)
        for station in np.flatnonzero(plan.changed & ~plan.retuned).tolist():
            if plan.off[station] and band.crowds_a_retune(station):
                continue
            setting = band.setting(station)
            band.put(station, band.as_today(station))
            # The annealer itself looks after the guarantee of the stations that it may cut.
            if band.wrongs_others(band.accounts.standing(), excused=band.changed & ~plan.retuned):
                band.put(station, setting)
        return build_leeway(self._task.problem.tuned(plan), self._objective.counts_people).holding(band.plan)

    def _price_of_budget(self) -> float:
        """What the cuts that retunes would displace gain for each unit of the budget."""
        best, limits = self._plans["best"], self._task.problem.limits
        cost = self._task.problem.scenario.change_cost
        paying = np.flatnonzero(best.changed & (cost > 0))
        if not len(paying) or limits.affords(cost[paying].sum() + limits.retunes * cost[paying].mean()):
            return 0.0
        band, ratios = self._band_at(best), []
        with_all = band.cost(band.accounts.standing())
        for station in paying.tolist():
            setting = band.setting(station)
            band.put(station, band.as_today(station))
            ratios.append((band.cost(band.accounts.standing()) - with_all) / cost[station])
            band.put(station, setting)
        return max(float(np.sort(ratios)[min(limits.retunes, len(ratios)) // 2]), 0.0)

    def _band_at(self, plan: Plan) -> Band:
        if self._band is None:
            self._band = Band(self._task.leeway, self._objective, plan)
        self._band.go_to(plan)
        return self._band

    def _seconds_left_in_phase(self) -> float:
        task, progress = self._task, self._progress
        if task.time_limit_s is None:
            return np.inf
        weights = [phase.weight for phase in self._phases[progress.phase :]]
        # A twentieth stays for scoring the plan, which means building the model on its frequencies.
        granted_s = (0.95 * task.time_limit_s - progress.phase_began_s) * weights[0] / sum(weights)
        return progress.phase_began_s + granted_s - task.seconds

    def _share_done(self, of_phase: float) -> float:
        weights = [phase.weight for phase in self._phases]
        return (sum(weights[: self._progress.phase]) + of_phase * weights[self._progress.phase]) / sum(weights)
