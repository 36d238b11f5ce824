"""Distances and bearings on the WGS 84 ellipsoid, as a few products for each path."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float64

from fmjax.geo.geography import ECCENTRICITY_SQUARED, Degrees

_MEAN_RADIUS_KM = 6371.0088

Positions = Float64[np.ndarray, "*paths 3"]


def compass(latitude: Degrees, longitude: Degrees) -> Float64[np.ndarray, "points 2 3"]:
    """Unit vectors towards east and north at each point."""
    north, east = np.radians(latitude), np.radians(longitude)
    eastwards = [-np.sin(east), np.cos(east), np.zeros_like(east)]
    northwards = [-np.sin(north) * np.cos(east), -np.sin(north) * np.sin(east), np.cos(north)]
    return np.moveaxis(np.array([eastwards, northwards]), -1, 0)


def arc_km(chord_km: Float[Array, " paths"]) -> Float[Array, " paths"]:
    """The geodesic over a chord of the ellipsoid, to one part in 10,000 up to 2,000 km."""
    return 2 * _MEAN_RADIUS_KM * jnp.arcsin(jnp.minimum(chord_km / (2 * _MEAN_RADIUS_KM), 1))


def geodesic_km(start_km: Positions, end_km: Positions) -> Float64[np.ndarray, "*paths"]:
    """The same between Cartesian positions, in float64."""
    chord_km = np.sqrt(sum((start_km[..., axis] - end_km[..., axis]) ** 2 for axis in range(3)))
    return 2 * _MEAN_RADIUS_KM * np.arcsin(np.minimum(chord_km / (2 * _MEAN_RADIUS_KM), 1))


def halfway_degrees(start_km: Positions, end_km: Positions, length_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The latitude and longitude of each geodesic's centre: the place above the middle of its chord."""
    x, y, z = (start_km[..., axis] + end_km[..., axis] for axis in range(3))
    depth = (length_km / _MEAN_RADIUS_KM) ** 2 / 8  # of that middle, in radii
    flattening = 1 - ECCENTRICITY_SQUARED * (1 + depth)
    return np.degrees(np.arctan2(z, flattening * np.sqrt(x**2 + y**2))), np.degrees(np.arctan2(y, x))


def distance_and_bearing(
    offset_km: Float[Array, "3 paths"], east_and_north: Float[Array, "2 3"]
) -> tuple[Float[Array, " paths"], Float[Array, " paths"]]:
    """Kilometres, and degrees clockwise from north, to points at Cartesian offsets from one origin."""
    x, y, z = offset_km
    east, north = (axis[0] * x + axis[1] * y + axis[2] * z for axis in east_and_north)
    return arc_km(jnp.sqrt(x**2 + y**2 + z**2)), jnp.degrees(jnp.arctan2(east, north)) % 360
