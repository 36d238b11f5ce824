"""How much annealing to do, and at which temperatures."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float64, Int64

# Under a time limit the stages get this share of it. The polish gains more from the rest than slow cooling would.
_STAGES_SHARE_OF_TIME = 0.15
_MOST_STAGES_SHARE = 0.5  # where `sweeps` asks for more
# Summing the margins and exchanging, which every round does, in sweeps over all transmitters.
_ROUND_OVERHEAD = 1.0
_CAUTION = 1.2  # with which a round's time is foreseen
_SCORING_WORK, _MOST_SCORING_SHARE = 5.0, 0.04
_FEWEST_SWEEPS = 3
_FEWEST_CYCLES = 2
# Short, cool cycles gain fastest at first. Then they stall, and take turns with longer and hotter ones.
_QUICK_CYCLES = 10
_CYCLE_REHEATS = (0.03, 0.1, 0.3)  # shares of t_start; each has twice the sweeps of the one before
_CYCLE_END = 0.1  # of t_end: warmth that is left over hides which of two plans is the better


class Cycle(NamedTuple):
    """The anneal of one polish cycle."""

    sweeps: int
    first: float  # temperature
    last: float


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
    cycle_sweeps: int  # of the shortest

    def cycle(self, number: int) -> Cycle:
        """The polish's cycle of this number."""
        kind = 0 if number < _QUICK_CYCLES else number % len(_CYCLE_REHEATS)
        first = max(_CYCLE_REHEATS[kind] * self.t_start, self.t_end)
        return Cycle(self.cycle_sweeps << kind, first, _CYCLE_END * self.t_end)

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
        cycles = schedule.polish_cycles or (schedule.usual_cycles if time_limit_s is None else math.inf)
        self.cycles = cycles if schedule.polish else 0

    def observe(self, seconds: float, sweeps: int, share: float, overheads: int = 1) -> None:
        """Learn the machine's pace from one round."""
        pace = seconds / (sweeps * share + overheads * _ROUND_OVERHEAD)
        self._seconds_per_work = 0.7 * self._seconds_per_work + 0.3 * pace if self._seconds_per_work else pace

    @property
    def scoring_s(self) -> float:
        """Kept back from a time limit for checking and scoring the plan, which grow with the problem as sweeps do."""
        return min(_SCORING_WORK * self._seconds_per_work, _MOST_SCORING_SHARE * (self._time_limit_s or 0))

    def sweeps_left(self, stage: int, cooled: float, done: int, seconds_left: float) -> int:
        """How many more sweeps this stage gets: at least one, to end on."""
        if self._time_limit_s is None:
            return max(self._sweeps - done, 1)  # a checkpoint may come from a release with more
        in_time = round(self._sweeps_filling(self._time_limit_s, stage, cooled, seconds_left) * (1 - cooled))
        return max(min(in_time, self._sweeps - done) if self._schedule.sweeps else in_time, 1)

    def fits_all_stages(self, seconds_left: float) -> bool:
        """Whether every stage can have a few sweeps."""
        return self._time_limit_s is None or self._affordable_sweeps(0, 0, seconds_left) >= _FEWEST_SWEEPS

    def can_afford(self, sweeps: int, share: float, seconds_left: float) -> bool:
        """Whether there is time for a round of `sweeps`, to fold its replicas into one plan, and to descend."""
        work = sweeps * share + 2 * _ROUND_OVERHEAD + self._fold_work(share)
        return seconds_left > _CAUTION * self._seconds_per_work * work

    def share_done(self, stage: int, cooled: float, cycles: int, seconds_left: float) -> float:
        """Progress from 0 to 1, in proportion to time."""
        stage_work = self._sweeps * self._sweep_work + self._closing_work
        done = stage_work[:stage].sum() + cooled * stage_work[stage : stage + 1].sum() + self._polish_work(cycles)
        by_work = done / (stage_work.sum() + self._polish_work(self.cycles))
        if self._time_limit_s is None:
            return by_work
        by_time = 1 - seconds_left / self._time_limit_s
        return max(by_time, by_work) if self._schedule.sweeps else by_time

    def _sweeps_filling(self, time_limit_s: float, stage: int, cooled: float, seconds_left: float) -> float:
        """The sweeps a stage for which the polish leaves time, but the usual ones if they fit."""
        share = _MOST_STAGES_SHARE if self._schedule.sweeps else _STAGES_SHARE_OF_TIME
        for_polish_s = _CAUTION * self._polish_work(self.cycles) * self._seconds_per_work
        if self.cycles == math.inf:
            for_polish_s = (1 - share) * time_limit_s
        least_polish_s = self._polish_work(min(self.cycles, _FEWEST_CYCLES)) * self._seconds_per_work
        if 2 * least_polish_s >= time_limit_s:
            least_polish_s = 0
        usual = min(self._schedule.usual_sweeps, self._affordable_sweeps(stage, cooled, seconds_left - least_polish_s))
        return max(self._affordable_sweeps(stage, cooled, seconds_left - for_polish_s), usual)

    def _affordable_sweeps(self, stage: int, cooled: float, seconds: float) -> float:
        """The sweeps a stage with which the rest of the stages would take `seconds`."""
        # Half as much again for closing, since a stage's last round is short and its overhead is not.
        work = seconds / self._seconds_per_work - 1.5 * self._closing_work[stage:].sum()
        return work / (self._sweep_work[stage:].sum() - cooled * self._sweep_work[stage])

    def _fold_work(self, share: float) -> float:
        return self._fold_rounds * _ROUND_OVERHEAD + share

    def _polish_work(self, cycles: float) -> float:
        """Of so many cycles and the descent after them."""
        later_length = (2 ** len(_CYCLE_REHEATS) - 1) / len(_CYCLE_REHEATS)
        lengths = min(cycles, _QUICK_CYCLES) + later_length * max(cycles - _QUICK_CYCLES, 0)
        overhead = cycles * (_ROUND_OVERHEAD + self._fold_work(0))
        return lengths * self._schedule.cycle_sweeps + overhead + (cycles > 0) * (1 + _ROUND_OVERHEAD)
