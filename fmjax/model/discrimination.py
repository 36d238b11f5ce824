"""How much of a nuisance the listener's antenna rejects, pointed at the wanted station and polarised like it."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float64, Integer

from fmjax.geo.bearings import bearing_deg, frames_of
from fmjax.model.settings import Protection
from fmjax.scenario.scenario import Scenario

_Rows = Integer[np.ndarray, "..."] | int
_NEPERS_PER_DB = np.log(10) / 10


class Discrimination:
    """The receiving antenna in one scenario. Its methods take rows of the scenario's tables, which broadcast."""

    def __init__(self, scenario: Scenario, protection: Protection) -> None:
        self.protection = protection
        if protection.antenna_discrimination:
            self.sites, self.places = frames_of(scenario.transmitters), frames_of(scenario.pixels)
        self.plane = np.zeros(len(scenario.transmitters), np.int8)  # 1 for H, -1 for V, and 0 where it rejects nothing
        if protection.polarisation_db:
            polarisation = scenario.polarisation
            self.plane = (polarisation == "H").astype(np.int8) - (polarisation == "V")

    @property
    def least_factor(self) -> float:
        """No nuisance is rejected further than this."""
        rules = self.protection
        deepest_db = max(rules.antenna_db) if rules.antenna_discrimination else 0
        return 10 ** (-max(deepest_db, rules.polarisation_db) / 10)

    def seen_at_deg(self, station: _Rows, pixel: _Rows) -> Float64[np.ndarray, "..."]:
        """The bearing from the pixel to the station. Without a directional antenna it is 0, and needs no position."""
        if not self.protection.antenna_discrimination:
            return np.zeros(np.shape(station))
        return bearing_deg(self.places.take(pixel, axis=-1), self.sites[2].take(station, axis=-1))

    def rejection(self, wanted: _Rows, unwanted: _Rows, pixel: _Rows) -> Float64[np.ndarray, "..."]:
        """The linear factor on the nuisance of `unwanted`, for a listener to `wanted`. It is 1 for `wanted` itself."""
        return self.rejections([wanted], unwanted, pixel)[0]

    def rejections(self, wanted: Sequence[_Rows], unwanted: _Rows, pixel: _Rows) -> list[Float64[np.ndarray, "..."]]:
        """The same for several choices of the wanted station, which share the bearings of the unwanted ones."""
        rules, unwanted_deg, factors = self.protection, self.seen_at_deg(unwanted, pixel), []
        for station in wanted:
            if rules.antenna_discrimination:
                angle_deg = 180 - np.abs(180 - np.abs(unwanted_deg - self.seen_at_deg(station, pixel)))
                nepers = np.interp(angle_deg, rules.antenna_angles_deg, _NEPERS_PER_DB * np.array(rules.antenna_db))
                factor = np.exp(-nepers)
            else:
                factor = np.ones(np.broadcast_shapes(np.shape(station), np.shape(unwanted), np.shape(pixel)))
            if rules.polarisation_db:
                crossed = self.plane[station] * self.plane[unwanted] < 0
                factor = np.where(crossed, 10 ** (-rules.polarisation_db / 10), factor)
            factors.append(factor)
        return factors


def rejection(
    scenario: Scenario, protection: Protection, wanted: _Rows, unwanted: _Rows, pixel: _Rows
) -> Float64[np.ndarray, "..."]:
    """`Discrimination.rejection` in one call. A loop is a little quicker with `problem.discrimination`."""
    return Discrimination(scenario, protection).rejection(wanted, unwanted, pixel)
