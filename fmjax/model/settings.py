"""The planning rules: protection ratios, and how far and finely a plan may cut."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float64, Int64

from fmjax.errors import InputError, check_range

# Fields on a 0.1 dB grid tie exactly with thresholds, and rounding must not decide a tie.
TIE = 1 + 1e-6
MAX_LEVELS = 1001


def power_factor(reduction_db: Float64[np.ndarray, " *shape"]) -> Float64[np.ndarray, " *shape"]:
    """The share of today's power that a reduction leaves."""
    return 10 ** (-reduction_db / 10)


@dataclass(frozen=True)
class Protection:
    """How far a wanted field must stand above an interfering one, by frequency offset."""

    offsets_khz: Sequence[float]
    steady_db: Sequence[float]
    tropo_db: Sequence[float]
    min_field_dbuvm: float
    max_offset_khz: float = 200
    foreign_at_home: bool = True

    def __post_init__(self) -> None:
        for key in ("offsets_khz", "steady_db", "tropo_db"):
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

    @property
    def min_power(self) -> float:
        """The minimum field as linear power."""
        return 10 ** (self.min_field_dbuvm / 10)

    def ratios(self, offset_khz: float) -> tuple[float, float]:
        """The steady and the tropospheric ratio at one offset, as linear factors."""
        steady_db = np.interp(offset_khz, self.offsets_khz, self.steady_db)
        tropo_db = np.interp(offset_khz, self.offsets_khz, self.tropo_db)
        return 10 ** (steady_db / 10), 10 ** (tropo_db / 10)


@dataclass(frozen=True)
class Limits:
    """The grid on which plans lie. Level k is a cut of k steps."""

    max_reduction_db: float = 40.0
    step_db: float = 1.0

    def __post_init__(self) -> None:
        check_range("limits.max_reduction_db", self.max_reduction_db, 0, 120)
        check_range("limits.step_db", self.step_db, 0.001, 120)
        if self.max_reduction_db / self.step_db >= MAX_LEVELS:
            raise InputError(
                f"limits.step_db={self.step_db} makes more than {MAX_LEVELS} levels up to {self.max_reduction_db} dB: "
                f"use a step of {self.max_reduction_db / (MAX_LEVELS - 1):g} dB or more."
            )

    @property
    def levels_db(self) -> Float64[np.ndarray, " levels"]:
        """The cut at each level, rounded so that it is written to a file and read back unchanged."""
        count = int(self.level_within(np.asarray(self.max_reduction_db))) + 1
        return np.round(np.arange(count) * float(self.step_db), 9)

    def level_within(self, reduction_db: Float64[np.ndarray, " *shape"]) -> Int64[np.ndarray, " *shape"]:
        """The deepest level that cuts no more than `reduction_db`."""
        return np.floor((reduction_db + 5e-10) / self.step_db).astype(np.int64)
