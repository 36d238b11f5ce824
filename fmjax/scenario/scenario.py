"""A checked scenario in memory."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float64, Int32, Int64


@dataclass(frozen=True, eq=False)
class Fields:
    """Field strengths grouped by transmitter: those of transmitter t are `starts[t]:starts[t + 1]`.

    A transmitter's pixels ascend and do not repeat. Levels stay in float64 because float32 dB are
    coarser than the model's allowance for ties.
    """

    starts: Int64[np.ndarray, " transmitters_and_one"]
    pixel: Int32[np.ndarray, " fields"]
    field_dbuvm: Float64[np.ndarray, " fields"]
    field_tropo_dbuvm: Float64[np.ndarray, " fields"] | None = None  # NaN where a row gives none

    def of(self, transmitter: int) -> slice:
        """Where one transmitter's fields lie."""
        return slice(self.starts[transmitter], self.starts[transmitter + 1])


@dataclass(frozen=True, eq=False)
class Scenario:
    """Transmitters, pixels and the fields between them. Rows keep the order of the user's files.

    `transmitters` always has `id`, `name` ("" if none), `country`, `frequency_mhz`, `controllable`
    (the user's flag, true by default, whatever the country) and the floats `latitude`, `longitude`,
    `erp_dbw`, `height_m` and `max_reduction_db` (NaN if not given). `pixels` always has `id`,
    `country`, `latitude` and `longitude` (NaN if not given), and `population` only where it is known.
    """

    name: str
    home: str
    transmitters: pd.DataFrame
    pixels: pd.DataFrame
    fields: Fields
    provenance: dict[str, Any] = field(default_factory=dict)  # how it was made; `limits` is a caveat for readers
    notes: tuple[str, ...] = ()  # what reading had to assume, a sentence each

    @property
    def at_home(self) -> Bool[np.ndarray, " transmitters"]:
        """Which transmitters belong to the home country."""
        return (self.transmitters["country"] == self.home).to_numpy(bool)

    @property
    def controllable(self) -> Bool[np.ndarray, " transmitters"]:
        """Which transmitters a plan may cut."""
        return self.at_home & self.transmitters["controllable"].to_numpy(bool)

    @property
    def frequency_khz(self) -> Int64[np.ndarray, " transmitters"]:
        """Frequencies in whole kHz."""
        return np.rint(self.transmitters["frequency_mhz"].to_numpy(float) * 1000).astype(np.int64)

    @property
    def seen_share(self) -> Float64[np.ndarray, " transmitters"]:
        """The share of each station's service area at home that lies on the pixels."""
        return self._one_unless_given("seen_share")

    @property
    def change_cost(self) -> Float64[np.ndarray, " transmitters"]:
        """What changing each station takes from the budget."""
        return self._one_unless_given("change_cost")

    def _one_unless_given(self, column: str) -> Float64[np.ndarray, " transmitters"]:
        if column not in self.transmitters:
            return np.ones(len(self.transmitters))
        return self.transmitters[column].fillna(1.0).to_numpy(float)
