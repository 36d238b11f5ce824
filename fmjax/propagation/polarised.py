"""Each station's own polarisation, in the models that have one. Their setting serves the mixed and the unknown."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Float32

from fmjax.propagation.base import Antenna, FieldCurves

_PLANES = {"horizontal": 1, "vertical": -1}


def planes(stations: pd.DataFrame) -> Float32[np.ndarray, " stations"]:
    """Each station's `Antenna.plane`."""
    given = (
        stations["polarisation"].fillna("").to_numpy(str) if "polarisation" in stations else np.full(len(stations), "")
    )
    return (given == "H").astype(np.float32) - (given == "V")


def crossed(stations: pd.DataFrame, setting: str) -> Bool[np.ndarray, " stations"]:
    """The stations whose own polarisation is the opposite of `propagation.polarisation`."""
    return planes(stations) == -_PLANES[setting]


class PolarisedCurves(eqx.Module):
    """The curves of the setting, and the opposite ones for the stations that need them."""

    usual: FieldCurves
    opposite: FieldCurves
    setting: str = eqx.field(static=True)

    def __call__(self, antenna: Antenna, distance_km: Float[Array, " paths"]) -> Float[Array, "times paths"]:
        is_crossed = antenna.plane == -_PLANES[self.setting]
        return jnp.where(is_crossed, self.opposite(antenna, distance_km), self.usual(antenna, distance_km))
