"""The sequential state of a search: all that a checkpoint holds."""

from dataclasses import astuple, dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Float64, Int32

from fmjax.errors import InputError
from fmjax.solvers.base import SavedState

FORMAT = 1


@dataclass
class Tally:
    """What one stage has done. A checkpoint holds these as rows, so the order of the fields is part of its format."""

    sweeps: float = 0.0
    seconds: float = 0.0
    objective: float = 0.0
    bands_offered: float = 0.0
    bands_swapped: float = 0.0


class Improvement(NamedTuple):
    """A new best plan. The order of the fields is part of the format too."""

    seconds: float
    objective: float
    stage: float  # its number, or -1 for the start


@dataclass
class SearchState:
    """Plans are levels, padded as the landscape's columns are."""

    plans: Int32[np.ndarray, "replicas columns"]
    best: Int32[np.ndarray, " columns"]  # the result of the stages and cycles finished so far
    best_cost: float
    tallies: list[Tally]
    history: list[Improvement]
    stage: int = 0
    cooled: float = 0.0  # how far along its temperatures the stage is, from 0 to 1
    stage_sweeps: int = 0
    cycles: int = 0
    rounds: int = 0
    seconds: float = 0.0
    merged: bool = False  # whether a time limit made the stages into one
    format: int = FORMAT
    benefits: Float64[np.ndarray, "replicas stations"] | None = None  # of changing each station; only under a budget

    def to_arrays(self, stations: int, sectors: int) -> SavedState:
        """The form that a store keeps. It has no padding, which a later release may choose differently."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        values["tallies"] = [astuple(tally) for tally in self.tallies]
        saved = {name: np.array(value) for name, value in values.items() if value is not None}
        return saved | {name: saved[name][..., :width] for name, width in _widths(saved, stations, sectors).items()}

    @classmethod
    def from_arrays(cls, saved: SavedState, padded_stations: int, sectors: int) -> Self:
        """The inverse of `to_arrays`."""
        if saved["format"].item() > FORMAT:
            raise InputError("The checkpoint comes from a newer fmjax: upgrade, or choose another out.")
        values: dict[str, Any] = {
            name: np.array(array) if array.ndim else array.item() for name, array in saved.items()
        }
        for name, width in _widths(saved, padded_stations, sectors).items():
            values[name] = np.zeros((*saved[name].shape[:-1], width), saved[name].dtype)
            values[name][..., : saved[name].shape[-1]] = saved[name]
        values["tallies"] = [Tally(*row) for row in saved["tallies"].tolist()]
        values["history"] = [Improvement(*row) for row in saved["history"].tolist()]
        return cls(**values)


def _widths(saved: SavedState, stations: int, sectors: int) -> dict[str, int]:
    widths = {"plans": stations * sectors, "best": stations * sectors, "benefits": stations}
    return {name: width for name, width in widths.items() if name in saved}
