"""Distances and bearings on the WGS 84 ellipsoid, as a few products for each path."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float64

from fmjax.geo.geography import Degrees

_MEAN_RADIUS_KM = 6371.0088


def compass(latitude: Degrees, longitude: Degrees) -> Float64[np.ndarray, "points 2 3"]:
    """Unit vectors towards east and north at each point."""
    north, east = np.radians(latitude), np.radians(longitude)
    eastwards = [-np.sin(east), np.cos(east), np.zeros_like(east)]
    northwards = [-np.sin(north) * np.cos(east), -np.sin(north) * np.sin(east), np.cos(north)]
    return np.moveaxis(np.array([eastwards, northwards]), -1, 0)


def arc_km(chord_km: Float[Array, " paths"]) -> Float[Array, " paths"]:
    """The geodesic over a chord of the ellipsoid, to one part in 10,000 up to 2,000 km."""
    return 2 * _MEAN_RADIUS_KM * jnp.arcsin(jnp.minimum(chord_km / (2 * _MEAN_RADIUS_KM), 1))


def distance_and_bearing(
    offset_km: Float[Array, "3 paths"], east_and_north: Float[Array, "2 3"]
) -> tuple[Float[Array, " paths"], Float[Array, " paths"]]:
    """Kilometres, and degrees clockwise from north, to points at Cartesian offsets from one origin."""
    x, y, z = offset_km
    east, north = (axis[0] * x + axis[1] * y + axis[2] * z for axis in east_and_north)
    return arc_km(jnp.sqrt(x**2 + y**2 + z**2)), jnp.degrees(jnp.arctan2(east, north)) % 360
