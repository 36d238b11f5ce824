"""The planning rules: protection ratios, and the limits that every plan obeys."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Float64, Int64

from fmjax.errors import InputError, check_range
from fmjax.model.plan import Plan

# Fields on a 0.1 dB grid tie exactly with thresholds, and rounding must not decide a tie.
TIE = 1 + 1e-6
MAX_LEVELS = 1001
MAX_SECTORS = 360
REMEDY_KEYS = ("keep_share", "budget", "sectors", "switch_off", "retunes")
_BAND_MHZ = 64, 108  # every FM band in use lies within these
_MOST_CHANNELS = 1000


@dataclass(frozen=True)
class Protection:
    """How far a wanted field must stand above an interfering one, by frequency offset."""

    offsets_khz: Sequence[float]
    steady_db: Sequence[float]
    tropo_db: Sequence[float]
    min_field_dbuvm: float
    max_offset_khz: float = 200
    foreign_at_home: bool = True
    antenna_discrimination: bool = False
    polarisation_db: float = 0.0  # between an H and a V station, in place of the antenna's curve
    antenna_angles_deg: Sequence[float] = ()  # off the wanted station; the curve is flat beyond both ends
    antenna_db: Sequence[float] = ()

    def __post_init__(self) -> None:
        for key in ("offsets_khz", "steady_db", "tropo_db", "antenna_angles_deg", "antenna_db"):
            object.__setattr__(self, key, tuple(map(float, getattr(self, key))))
        offsets = self.offsets_khz
        if not offsets or offsets[0] != 0 or not np.all(np.diff(offsets) > 0):
            raise InputError(f"protection.offsets_khz={list(offsets)} is impossible: start at 0 and ascend.")
        for key in ("steady_db", "tropo_db"):
            ratios_db = getattr(self, key)
            if len(ratios_db) != len(offsets):
                raise InputError(
                    f"protection.{key} has {len(ratios_db)} ratios for {len(offsets)} offsets: give one for each."
                )
            for ratio_db in ratios_db:
                check_range(f"protection.{key}", ratio_db, -100, 100)
        # Otherwise two transmitters could cover one home pair at once, which the solvers' rows rule out.
        check_range("protection.steady_db[0]", self.steady_db[0], 0.1, 100)
        check_range("protection.max_offset_khz", self.max_offset_khz, 0, offsets[-1])
        check_range("protection.min_field_dbuvm", self.min_field_dbuvm, 0, 120)
        self._check_discrimination()

    def _check_discrimination(self) -> None:
        check_range("protection.polarisation_db", self.polarisation_db, 0, 100)
        deepest_db = {"polarisation_db": self.polarisation_db}
        if self.antenna_discrimination:
            angles, curve = self.antenna_angles_deg, self.antenna_db
            if not angles or len(angles) != len(curve):
                raise InputError(
                    f"protection.antenna_discrimination needs the antenna's curve, and these rules have {len(angles)} "
                    f"angles and {len(curve)} rejections: give protection.antenna_angles_deg and .antenna_db, "
                    "one for each. Stereo has [27,60] and [0,12], and mono [50,70] and [0,6]."
                )
            if not (angles[0] >= 0 and angles[-1] <= 180 and np.all(np.diff(angles) > 0)):
                raise InputError(f"protection.antenna_angles_deg={list(angles)} is impossible: ascend within 0 to 180.")
            if curve[0] != 0 or not np.all(np.array(curve) >= 0):
                raise InputError(f"protection.antenna_db={list(curve)} is impossible: start at 0, and never go below.")
            deepest_db["antenna_db"] = max(curve)
        for key, rejection_db in deepest_db.items():
            if rejection_db > self.steady_db[0] - 0.1 + 1e-9:
                raise InputError(
                    f"protection.{key} rejects {rejection_db:g} dB, and the co-channel ratio is {self.steady_db[0]:g} "
                    "dB (protection.steady_db[0]). Two stations could then cover one pixel on one frequency, which "
                    f"fmjax does not model: use {self.steady_db[0] - 0.1:g} dB or less."
                )

    @property
    def discriminates(self) -> bool:
        """Whether a nuisance depends on which station is wanted."""
        return self.antenna_discrimination or self.polarisation_db > 0

    @property
    def discrimination_in_use(self) -> tuple[str, ...]:
        """The settings that make it so, as they are typed."""
        antenna = ("protection.antenna_discrimination=true",) * self.antenna_discrimination
        return antenna + (f"protection.polarisation_db={self.polarisation_db:g}",) * bool(self.polarisation_db)

    @property
    def min_power(self) -> float:
        """The minimum field as linear power."""
        return 10 ** (self.min_field_dbuvm / 10)

    def ratios(self, offset_khz: Any) -> tuple[Any, Any]:
        """The steady and the tropospheric ratio at an offset or an array of them, as linear factors."""
        steady_db = np.interp(offset_khz, self.offsets_khz, self.steady_db)
        tropo_db = np.interp(offset_khz, self.offsets_khz, self.tropo_db)
        return 10 ** (steady_db / 10), 10 ** (tropo_db / 10)


@dataclass(frozen=True)
class Limits:
    """The hard rules of a plan, and the grid on which it lies. Level k is a cut of k steps."""

    max_reduction_db: float = 40.0
    step_db: float = 1.0
    keep_share: float = 0.0
    budget: float | None = None
    sectors: int = 1
    sector_depth_db: float = 20.0
    sector_step_db: float = 10.0
    switch_off: bool = False
    retunes: int = 0
    channels_mhz: Sequence[float] = (87.6, 107.9, 0.1)  # first, last and step
    usable_rise_db: float = 0.5

    def __post_init__(self) -> None:
        check_range("limits.max_reduction_db", self.max_reduction_db, 0, 120)
        check_range("limits.step_db", self.step_db, 0.001, 120)
        if self.max_reduction_db / self.step_db >= MAX_LEVELS:
            raise InputError(
                f"limits.step_db={self.step_db} makes more than {MAX_LEVELS} levels up to {self.max_reduction_db} dB: "
                f"use a step of {self.max_reduction_db / (MAX_LEVELS - 1):g} dB or more."
            )
        check_range("limits.keep_share", self.keep_share, 0, 1)
        check_range("limits.budget", self.budget or 0, 0)
        check_range("limits.sectors", self.sectors, 1, MAX_SECTORS)
        check_range("limits.sector_depth_db", self.sector_depth_db, 0, 120)
        check_range("limits.sector_step_db", self.sector_step_db, 0, 120)
        check_range("limits.retunes", self.retunes, 0)
        check_range("limits.usable_rise_db", self.usable_rise_db, 0, 200)
        for key in ("sectors", "retunes"):
            if (count := getattr(self, key)) != int(count):
                raise InputError(f"limits.{key}={count} is impossible: give a whole number.")
            object.__setattr__(self, key, int(count))
        if self.switch_off not in (False, True):
            raise InputError(f"limits.switch_off={self.switch_off} is impossible: give true or false.")
        object.__setattr__(self, "switch_off", bool(self.switch_off))
        object.__setattr__(self, "channels_mhz", _checked_channels(self.channels_mhz))

    @property
    def channels_khz(self) -> Int64[np.ndarray, " channels"]:
        """The frequencies that a station may move to."""
        first, last, step = (round(1000 * mhz) for mhz in self.channels_mhz)
        return np.arange(first, last + 1, step)

    @property
    def in_use(self) -> tuple[str, ...]:
        """The keys that ask more of a solver than plain cuts."""
        asked = self.keep_share > 0, self.budget is not None, self.sectors > 1, self.switch_off, self.retunes > 0
        return tuple(key for key, is_asked in zip(REMEDY_KEYS, asked, strict=True) if is_asked)

    @property
    def levels_db(self) -> Float64[np.ndarray, " levels"]:
        """The cut at each level, rounded so that it is written to a file and read back unchanged."""
        count = int(self.level_within(np.asarray(self.max_reduction_db))) + 1
        return np.round(np.arange(count) * float(self.step_db), 9)

    def level_within(self, reduction_db: Float64[np.ndarray, " *shape"]) -> Int64[np.ndarray, " *shape"]:
        """The deepest level that cuts no more than `reduction_db`."""
        return np.floor((reduction_db + 5e-10) / self.step_db).astype(np.int64)

    @property
    def off_level(self) -> int:
        """The level past the grid, which stands for being off the air."""
        return len(self.levels_db)

    @property
    def antenna_levels(self) -> tuple[int, int]:
        """How many levels a pattern may span, and how many may lie between neighbouring sectors."""
        depth, step = self.level_within(np.array([self.sector_depth_db, self.sector_step_db])).tolist()
        depth = min(depth, step * (self.sectors // 2), self.off_level - 1)
        return depth, min(step, depth)

    def within_antenna(self, levels: Int64[np.ndarray, "*stations sectors"]) -> Int64[np.ndarray, "*stations sectors"]:
        """The deepest patterns that an antenna can have and that go nowhere beyond these."""
        depth, step = self.antenna_levels
        levels = np.minimum(levels, levels.min(axis=-1, keepdims=True) + depth)
        for _ in range(levels.shape[-1] // 2):
            levels = np.minimum(levels, np.minimum(np.roll(levels, 1, axis=-1), np.roll(levels, -1, axis=-1)) + step)
        return levels

    def plan_at(self, levels: Int64[np.ndarray, "transmitters sectors"]) -> Plan:
        """The plan with each sector at its level."""
        off = (levels == self.off_level).any(axis=1)
        levels = levels * ~off[:, None]
        least = levels.min(axis=1, keepdims=True)
        return Plan.of(Plan(self.levels_db[least[:, 0]], self.levels_db[levels - least], off))

    def levels_of(self, plan: Plan) -> Int64[np.ndarray, "transmitters sectors"]:
        """The inverse of `plan_at`, for a plan on the grid."""
        levels = np.where(plan.off[:, None], self.off_level, np.rint(plan.total_db / self.step_db).astype(np.int64))
        return np.broadcast_to(levels, (len(levels), self.sectors)).copy()

    @property
    def spendable(self) -> float:
        """The budget with room for rounding, since costs such as 0.1 do not sum exactly. Infinite without one."""
        return np.inf if self.budget is None else self.budget + 5e-10

    def affords(self, cost: Float64[np.ndarray, " *shape"]) -> Bool[np.ndarray, " *shape"]:
        """Whether the budget pays for this."""
        return np.asarray(cost) <= self.spendable


def _checked_channels(channels_mhz: Sequence[float]) -> tuple[float, ...]:
    values = tuple(map(float, np.ravel(channels_mhz)))
    key = f"limits.channels_mhz=[{','.join(f'{value:g}' for value in values)}]"
    if len(values) != 3:
        raise InputError(f"{key} is impossible: give the first, the last and the step, as in [87.6,107.9,0.1].")
    (first, last, step), (lowest, highest) = values, _BAND_MHZ
    if not (lowest <= first <= highest and lowest <= last <= highest):
        raise InputError(f"{key} lies outside the FM band: give frequencies from {lowest} to {highest} MHz.")
    if last < first:
        raise InputError(f"{key} is empty: give the lowest channel first.")
    if not 0.001 <= step <= highest - lowest or (last - first) / step >= _MOST_CHANNELS:
        raise InputError(
            f"{key} has an impossible step: give one in MHz, such as 0.1, for {_MOST_CHANNELS} channels at most."
        )
    return values
