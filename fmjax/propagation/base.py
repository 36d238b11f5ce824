"""What every propagation model offers."""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, Float

TIME_PERCENTS = (50, 1)  # of `field_dbuvm` and `field_tropo_dbuvm`
NEAREST_KM = 1.0  # neither model holds closer in, so nearer pixels get the field at this distance
RECEIVER_HEIGHT_M = 10.0
KILOWATT_DBW = 30.0


class Antenna(NamedTuple):
    """What a model knows of one station."""

    frequency_mhz: Float[Array, ""]
    height_m: Float[Array, ""]  # effective: above the surrounding terrain
    mast_height_m: Float[Array, ""]  # above the ground at the site; NaN if unknown


class FieldCurves(Protocol):
    """A model made ready for JAX: a pytree that gives the fields of 1 kW ERP at each percentage of time."""

    def __call__(self, antenna: Antenna, distance_km: Float[Array, " paths"]) -> Float[Array, "times paths"]: ...


class Propagation(Protocol):
    """The settings of a propagation model. Files that they name are opened by `fmjax.sources`."""

    def describe(self) -> dict[str, Any]:
        """The model's name and settings, for the scenario's record of how it was made."""
        ...


def free_space_dbuvm(distance_km: Float[Array, "*paths"]) -> Float[Array, "*paths"]:
    """The field of 1 kW ERP in free space."""
    return 106.9 - 20 * jnp.log10(distance_km)
