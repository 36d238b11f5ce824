"""The sequential state of a search: all that a checkpoint holds."""

from dataclasses import astuple, dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Int32

from fmjax.errors import InputError
from fmjax.solvers.base import SavedState

FORMAT = 1
_PLANS = ("plans", "best")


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
    """Plans are levels, padded as the landscape's transmitters are."""

    plans: Int32[np.ndarray, "replicas padded_transmitters"]
    best: Int32[np.ndarray, " padded_transmitters"]  # the result of the stages and cycles finished so far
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

    def to_arrays(self, transmitters: int) -> SavedState:
        """The form that a store keeps. It has no padding, which a later release may choose differently."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        values["tallies"] = [astuple(tally) for tally in self.tallies]
        saved = {name: np.array(value) for name, value in values.items()}
        return saved | {name: saved[name][..., :transmitters] for name in _PLANS}

    @classmethod
    def from_arrays(cls, saved: SavedState, padded_transmitters: int) -> Self:
        """The inverse of `to_arrays`."""
        if saved["format"].item() > FORMAT:
            raise InputError("The checkpoint comes from a newer fmjax: upgrade, or choose another out.")
        values: dict[str, Any] = {
            name: np.array(array) if array.ndim else array.item() for name, array in saved.items()
        }
        for name in _PLANS:
            values[name] = np.zeros((*saved[name].shape[:-1], padded_transmitters), np.int32)
            values[name][..., : saved[name].shape[-1]] = saved[name]
        values["tallies"] = [Tally(*row) for row in saved["tallies"].tolist()]
        values["history"] = [Improvement(*row) for row in saved["history"].tolist()]
        return cls(**values)
