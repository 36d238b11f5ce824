"""What every propagation model offers."""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, Float

TIME_PERCENTS = (50, 1)  # of `field_dbuvm` and `field_tropo_dbuvm`
NEAREST_KM = 1.0  # no model holds closer in, so nearer pixels get the field at this distance
RECEIVER_HEIGHT_M = 10.0
POLARISATIONS = ("horizontal", "vertical")  # in the order of ITM's codes
KILOWATT_DBW = 30.0


class Antenna(NamedTuple):
    """What a model knows of one station."""

    frequency_mhz: Float[Array, ""]
    height_m: Float[Array, "*paths"]  # effective: above the surrounding terrain, all round or towards each place
    mast_height_m: Float[Array, ""]  # above the ground at the site; NaN if unknown
    plane: Float[Array, ""] | None = None  # of polarisation: 1 if horizontal, -1 if vertical, and otherwise 0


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


def free_space_km(field_dbuvm: Any) -> Any:
    """The distance at which that field has fallen to a level, or to an array of them."""
    return 10 ** ((106.9 - field_dbuvm) / 20)
