"""How much of a nuisance the listener's antenna rejects, pointed at the wanted station and polarised like it."""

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
        if protection.polarisation_db:
            polarisation = scenario.polarisation
            self.plane = (polarisation == "H").astype(np.int8) - (polarisation == "V")

    def seen_at_deg(self, station: _Rows, pixel: _Rows) -> Float64[np.ndarray, "..."]:
        """The bearing from the pixel to the station. Without a directional antenna it is 0, and needs no position."""
        if not self.protection.antenna_discrimination:
            return np.zeros(np.shape(station))
        return bearing_deg(self.places[..., pixel], self.sites[2][:, station])

    def rejection(self, wanted: _Rows, unwanted: _Rows, pixel: _Rows) -> Float64[np.ndarray, "..."]:
        """The linear factor on the nuisance of `unwanted`, for a listener to `wanted`. It is 1 for `wanted` itself."""
        apart_deg = self.seen_at_deg(unwanted, pixel) - self.seen_at_deg(wanted, pixel)
        shape = np.broadcast_shapes(np.shape(wanted), np.shape(unwanted), np.shape(pixel))
        factor = self.rejection_at(wanted, unwanted, apart_deg)
        return factor if factor.shape == shape else np.broadcast_to(factor, shape).copy()

    def rejection_at(
        self, wanted: _Rows, unwanted: _Rows, apart_deg: Float64[np.ndarray, "..."]
    ) -> Float64[np.ndarray, "..."]:
        """The same from the difference of two bearings, in a shape that broadcasts over the links."""
        rules, factor = self.protection, np.ones(np.shape(apart_deg))
        if rules.antenna_discrimination:
            angle_deg = 180 - np.abs(180 - np.abs(apart_deg))
            factor = np.exp(
                np.interp(angle_deg, rules.antenna_angles_deg, -_NEPERS_PER_DB * np.array(rules.antenna_db))
            )
        if rules.polarisation_db:
            factor = np.where(
                self.plane[wanted] * self.plane[unwanted] < 0, 10 ** (-rules.polarisation_db / 10), factor
            )
        return factor


def rejection(
    scenario: Scenario, protection: Protection, wanted: _Rows, unwanted: _Rows, pixel: _Rows
) -> Float64[np.ndarray, "..."]:
    """`Discrimination.rejection` in one call. A loop is a little quicker with `problem.discrimination`."""
    return Discrimination(scenario, protection).rejection(wanted, unwanted, pixel)
