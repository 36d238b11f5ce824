"""The sequential state of a search: all that a checkpoint holds."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from jaxtyping import Float64, Int32

from fmjax.errors import InputError
from fmjax.solvers.base import SavedState

FORMAT = 1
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
    format: int = FORMAT

    def to_arrays(self) -> SavedState:
        """The form that a store keeps."""
        return {item.name: np.array(getattr(self, item.name)) for item in fields(self)}

    @classmethod
    def from_arrays(cls, saved: SavedState) -> Self:
        """The inverse of `to_arrays`."""
        if saved["format"].item() > FORMAT:
            raise InputError("The checkpoint comes from a newer fmjax: upgrade, or start afresh with overwrite=true.")
        return cls(**{name: np.array(array) if array.ndim else array.item() for name, array in saved.items()})  # type: ignore[arg-type]
