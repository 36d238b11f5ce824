"""How much annealing to do, and at which temperatures."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float64, Int64

# Under a time limit the stages get this share of it. The polish gains more from the rest than slow cooling would.
_STAGES_SHARE_OF_TIME = 0.15
# Summing the margins and exchanging, which every round does, in sweeps over all transmitters.
_ROUND_OVERHEAD = 1.0
_FEWEST_SWEEPS = 3
_FEWEST_CYCLES = 2


class Stage(NamedTuple):
    """Transmitters that are annealed together while all others stay as they are."""

    name: str
    members: Int64[np.ndarray, " members"]


@dataclass(frozen=True)
class Schedule:
    """A solver's settings, with the replicas and temperatures decided."""

    stages: list[Stage]
    replicas: int
    sweeps: int | None
    t_start: float
    t_end: float
    ladder_span: float
    exchange_every: int
    move: str
    polish: bool
    polish_cycles: int | None
    usual_sweeps: int  # where neither `sweeps` nor a time limit decides
    usual_cycles: int
    cycle_sweeps: int

    def ladder(self, cooled: float, replicas: int) -> Float64[np.ndarray, " replicas"]:
        """The replicas' temperatures, coldest first, at a point of a stage from 0 to 1."""
        return self.t_start ** (1 - cooled) * self.t_end**cooled * np.geomspace(1, self.ladder_span, replicas)


class Effort:
    """Shares out the work, which is counted in sweeps over all transmitters.

    Without a time limit nothing here depends on the clock, so a run can be repeated exactly.
    """

    def __init__(self, schedule: Schedule, replicas: int, shares: list[float], time_limit_s: float | None) -> None:
        """`shares` is each stage's sweep as a share of the whole sweep."""
        self._schedule, self._time_limit_s = schedule, time_limit_s
        self._seconds_per_work = 0.0
        self._fold_rounds = 1 + math.ceil(math.log2(replicas))
        self._sweeps = schedule.sweeps or schedule.usual_sweeps
        # A small stage gets longer rounds, since their overhead does not shrink with it.
        lengthened = np.minimum(_ROUND_OVERHEAD // np.array(shares), self._sweeps // 2)
        self.round_sweeps = np.maximum(lengthened, schedule.exchange_every).astype(np.int64)
        self._sweep_work = shares + _ROUND_OVERHEAD / self.round_sweeps
        self._closing_work = np.array([self._fold_work(share) for share in shares])
        self._cycle_work = schedule.cycle_sweeps + _ROUND_OVERHEAD + self._fold_work(1.0)
        cycles = schedule.polish_cycles or (schedule.usual_cycles if time_limit_s is None else math.inf)
        self.cycles = cycles if schedule.polish else 0

    def observe(self, seconds: float, sweeps: int, share: float) -> None:
        """Learn the machine's pace from one round."""
        pace = seconds / (sweeps * share + _ROUND_OVERHEAD)
        self._seconds_per_work = 0.7 * self._seconds_per_work + 0.3 * pace if self._seconds_per_work else pace

    def sweeps_left(self, stage: int, cooled: float, done: int, seconds_left: float) -> int:
        """How many more sweeps this stage gets: at least one, to end on."""
        if self._time_limit_s is None:
            return self._sweeps - done
        if self._schedule.sweeps:
            in_time = self._affordable_sweeps(stage, cooled, seconds_left)
            return max(min(round(in_time * (1 - cooled)), self._sweeps - done), 1)
        return max(round(self._sweeps_filling(self._time_limit_s, stage, cooled, seconds_left) * (1 - cooled)), 1)

    def fits_all_stages(self, seconds_left: float) -> bool:
        """Whether every stage can have a few sweeps."""
        return self._time_limit_s is None or self._affordable_sweeps(0, 0, seconds_left) >= _FEWEST_SWEEPS

    def can_afford(self, sweeps: int, share: float, seconds_left: float) -> bool:
        """Whether there is time for a round of `sweeps`, and to fold its replicas into one plan."""
        return seconds_left > 1.2 * self._seconds_per_work * (sweeps * share + _ROUND_OVERHEAD + self._fold_work(share))

    def share_done(self, stage: int, cooled: float, cycles: int, seconds_left: float) -> float:
        """Progress from 0 to 1, in proportion to time."""
        stage_work = self._sweeps * self._sweep_work + self._closing_work
        done = stage_work[:stage].sum() + cooled * stage_work[stage : stage + 1].sum() + cycles * self._cycle_work
        by_work = done / (stage_work.sum() + self.cycles * self._cycle_work)
        if self._time_limit_s is None:
            return by_work
        by_time = 1 - seconds_left / self._time_limit_s
        return max(by_time, by_work) if self._schedule.sweeps else by_time

    def _sweeps_filling(self, time_limit_s: float, stage: int, cooled: float, seconds_left: float) -> float:
        """The sweeps a stage where the clock alone decides: what the polish leaves, but the usual ones if they fit."""
        cycle_s = self._cycle_work * self._seconds_per_work
        for_polish_s = (1 - _STAGES_SHARE_OF_TIME) * time_limit_s if self.cycles == math.inf else self.cycles * cycle_s
        least_polish_s = min(self.cycles, _FEWEST_CYCLES) * cycle_s
        if 2 * least_polish_s >= time_limit_s:
            least_polish_s = 0
        at_most = self._affordable_sweeps(stage, cooled, seconds_left - least_polish_s)
        return max(self._affordable_sweeps(stage, cooled, seconds_left - for_polish_s), min(self._sweeps, at_most))

    def _affordable_sweeps(self, stage: int, cooled: float, seconds: float) -> float:
        """The sweeps a stage with which the rest of the stages would take `seconds`."""
        # Half as much again for closing, since a stage's last round is short and its overhead is not.
        work = seconds / self._seconds_per_work - 1.5 * self._closing_work[stage:].sum()
        return work / (self._sweep_work[stage:].sum() - cooled * self._sweep_work[stage])

    def _fold_work(self, share: float) -> float:
        return self._fold_rounds * (share + _ROUND_OVERHEAD)
