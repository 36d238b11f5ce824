"""The sequential state of a search: all that a checkpoint holds."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from jaxtyping import Float64, Int32

from fmjax.errors import InputError
from fmjax.solvers.base import SavedState

FORMAT = 1
_PLANS = ("plans", "best")
# The columns of `SearchState.tallies`.
SWEEPS, SECONDS, OBJECTIVE, BANDS_OFFERED, BANDS_SWAPPED = range(5)


@dataclass
class SearchState:
    """Plans are levels, padded as the landscape's transmitters are."""

    plans: Int32[np.ndarray, "replicas padded_transmitters"]
    best: Int32[np.ndarray, " padded_transmitters"]  # the result of the stages and cycles finished so far
    best_cost: float
    tallies: Float64[np.ndarray, "stages 5"]
    history: Float64[np.ndarray, "milestones 3"]  # seconds, objective, stage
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
        saved = {item.name: np.array(getattr(self, item.name)) for item in fields(self)}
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
        return cls(**values)
