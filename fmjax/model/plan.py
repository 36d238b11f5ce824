"""What is done to each station."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Float64

from fmjax.errors import InputError


def power_factor(reduction_db: Float64[np.ndarray, " *shape"]) -> Float64[np.ndarray, " *shape"]:
    """The share of today's power that a reduction leaves."""
    return 10 ** (-reduction_db / 10)


@dataclass(frozen=True, eq=False, init=False)
class Plan:
    """A cut in every direction, cuts by sector, switch-offs and retunes, for all transmitters in the scenario's order.

    Sector k of N is centred on k·360/N degrees. The arrays may be NumPy's or JAX's, and a plan is a JAX pytree.
    """

    reduction_db: Float[np.ndarray, " transmitters"]
    sectors_db: Float[np.ndarray, "transmitters sectors"]
    off: Bool[np.ndarray, " transmitters"]  # the others do not count for such a station
    new_frequency_mhz: Float[np.ndarray, " transmitters"] | None  # NaN to stay, and None if all do

    def __init__(
        self, reduction_db: Any, sectors_db: Any = None, off: Any = None, new_frequency_mhz: Any = None
    ) -> None:
        reduction_db = _as_array(reduction_db)
        sectors_db = np.zeros((*reduction_db.shape, 1)) if sectors_db is None else _as_array(sectors_db)
        off = np.zeros(reduction_db.shape, bool) if off is None else _as_array(off).astype(bool)
        if not reduction_db.shape == sectors_db.shape[:-1] == off.shape or not sectors_db.shape[-1]:
            raise InputError(
                f"The plan has the shapes {reduction_db.shape}, {sectors_db.shape} and {off.shape}: give reduction_db "
                "and off a value for each transmitter, and sectors_db a row for each."
            )
        if new_frequency_mhz is not None and (new_frequency_mhz := _as_array(new_frequency_mhz)).shape != off.shape:
            raise InputError(f"new_frequency_mhz has shape {new_frequency_mhz.shape}: give one for each transmitter.")
        vars(self).update(
            reduction_db=reduction_db, sectors_db=sectors_db, off=off, new_frequency_mhz=new_frequency_mhz
        )

    @classmethod
    def of(cls, plan: "PlanLike") -> "Plan":
        """A plan, or an array of cuts, in float64 and in the one form that is written to files.

        There a pattern's least cut is 0, a station that is off has no cuts, and a plan without patterns has one sector.
        """
        plan = plan if isinstance(plan, Plan) else cls(plan)
        off = np.asarray(plan.off)
        reduction_db = np.where(off, 0.0, np.asarray(plan.reduction_db, np.float64))
        sectors_db = np.where(off[..., None], 0.0, np.asarray(plan.sectors_db, np.float64))
        if (least_db := sectors_db.min(axis=-1)).any():
            reduction_db, sectors_db = (reduction_db + least_db).round(9), (sectors_db - least_db[..., None]).round(9)
        new_mhz = (
            np.where(plan.retuned, np.asarray(plan.new_frequency_mhz, float).round(3), np.nan)
            if plan.retuned.any()
            else None
        )
        return cls(reduction_db + 0.0, sectors_db + 0.0 if sectors_db.any() else None, off, new_mhz)

    @property
    def total_db(self) -> Float[np.ndarray, "transmitters sectors"]:
        """The whole cut in each sector."""
        return self.reduction_db[..., None] + self.sectors_db

    @property
    def power(self) -> Float[np.ndarray, "transmitters sectors"]:
        """The power factor in each sector."""
        return power_factor(self.total_db) * ~self.off[..., None]

    @property
    def shaped(self) -> Bool[np.ndarray, " transmitters"]:
        """The stations that need another antenna."""
        return (self.sectors_db != self.sectors_db[..., :1]).any(axis=-1) & ~self.off

    @property
    def retuned(self) -> Bool[np.ndarray, " transmitters"]:
        """The stations that get a new frequency."""
        return self.off & False if self.new_frequency_mhz is None else ~np.isnan(self.new_frequency_mhz) & ~self.off

    @property
    def changed(self) -> Bool[np.ndarray, " transmitters"]:
        """The stations to which anything is done."""
        return (self.total_db > 0).any(axis=-1) | self.off | self.retuned

    @property
    def is_plain(self) -> bool:
        """Whether `reduction_db` says it all."""
        return not (self.sectors_db.any() or self.off.any() or self.retuned.any())

    @property
    def simplest(self) -> "PlanLike":
        """The array of cuts if that says it all, for code that knows nothing else."""
        return self.reduction_db if self.is_plain else self

    def restoring(self, stations: Bool[np.ndarray, " transmitters"]) -> "Plan":
        """The plan with these stations as they are today."""
        stay = ~stations
        cuts = Plan(self.reduction_db * stay, self.sectors_db * stay[:, None], self.off & stay)
        return cuts.tuned_as(self, among=stay)

    def tuned_as(self, other: "Plan", among: Bool[np.ndarray, " transmitters"] | bool = True) -> "Plan":
        """These cuts with another plan's new frequencies, or some of them."""
        new_mhz = None if other.new_frequency_mhz is None else np.where(among, other.new_frequency_mhz, np.nan)
        return Plan.of(Plan(self.reduction_db, self.sectors_db, self.off, new_mhz))


PlanLike: TypeAlias = Plan | Float64[np.ndarray, " transmitters"]


def hold_plan(holder: Any, given_as: str, whole_as: str) -> None:
    """For a dataclass whose field `given_as` takes a plan or an array: leave the array there, and keep the plan too."""
    plan = Plan.of(getattr(holder, given_as))
    vars(holder).update({given_as: plan.reduction_db, whole_as: plan})


def _as_array(values: Any) -> Any:
    if hasattr(values, "__array_namespace__"):  # NumPy's or JAX's, traced or not
        return values
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError("The plan is no array of numbers: give every pattern the same number of sectors.") from None
