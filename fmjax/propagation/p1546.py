"""ITU-R P.1546-6 without profiles, for a rural receiver at 10 m and the median location."""

from dataclasses import asdict, dataclass
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from fmjax.errors import check_choice, check_range
from fmjax.propagation.base import RECEIVER_HEIGHT_M, Antenna, free_space_dbuvm

NOMINAL_MHZ = (100.0, 600.0)
_LOWEST_CURVE_M = 10.0
_HIGHEST_ANTENNA_M = 3000.0
_DIFFRACTION_FACTORS = (1.35, 3.31)  # at the two nominal frequencies

Paths = Float[Array, "*paths"]


@dataclass(frozen=True)
class P1546:
    """ITU's curves, read from the file `curves`. Every path has the same share of sea, none by default."""

    curves: str | None = None
    sea_fraction: float = 0.0
    sea: str = "cold"
    terrain: str | None = None  # heights, for an effective height in each direction

    def __post_init__(self) -> None:
        check_range("propagation.sea_fraction", self.sea_fraction, 0, 1)
        check_choice("propagation.sea", self.sea, ("cold", "warm"))

    @property
    def path_kinds(self) -> tuple[str, ...]:
        """The kinds of path whose curves are needed."""
        return ("land", f"{self.sea}_sea") if self.sea_fraction else ("land",)

    def interpolating(self, curves: tuple["CurveSet", ...], time_percents: tuple[int, ...]) -> "PathCurves":
        """The method over the curves of its `path_kinds`, which hold these percentages of time."""
        return PathCurves(curves, jnp.float32(self.sea_fraction), jnp.array(time_percents, jnp.float32)[:, None])

    def describe(self) -> dict[str, Any]:
        """The model's name and settings."""
        return {"name": "p1546", **asdict(self)}


class CurveSet(eqx.Module):
    """The curves of one kind of path, for 1 kW ERP."""

    log_height: Float[Array, " heights"]
    log_distance: Float[Array, " distances"]
    field_dbuvm: Float[Array, "nominal_frequencies times heights distances"]

    def at(
        self, height_m: Float[Array, " paths"], distance_km: Float[Array, " paths"]
    ) -> Float[Array, "nominal_frequencies times paths"]:
        """Fields between the curves, or beyond the outermost two, linear in the logarithms of height and distance."""
        height, upwards = _bracket(self.log_height, jnp.log(height_m))
        distance, outwards = _bracket(self.log_distance, jnp.log(distance_km))
        lower, upper = (
            (1 - outwards) * self.field_dbuvm[..., row, distance] + outwards * self.field_dbuvm[..., row, distance + 1]
            for row in (height, height + 1)
        )
        return (1 - upwards) * lower + upwards * upper


def _bracket(knots: Float[Array, " knots"], at: Array) -> tuple[Int[Array, " paths"], Float[Array, " paths"]]:
    below = jnp.searchsorted(knots[1:-1], at, method="scan")
    return below, (at - knots[below]) / (knots[below + 1] - knots[below])


class PathCurves(eqx.Module):
    """The Recommendation's method. Past the last tabulated distance the curves keep their slope."""

    zones: tuple[CurveSet, ...]  # land, and sea if there is any
    sea_fraction: Float[Array, ""]
    time_percent: Float[Array, "times 1"]

    def __call__(self, antenna: Antenna, distance_km: Float[Array, " paths"]) -> Float[Array, "times paths"]:
        has_mast = ~jnp.isnan(antenna.mast_height_m)
        rise_km = jnp.where(has_mast, antenna.mast_height_m - RECEIVER_HEIGHT_M, 0) / 1000
        slope_db = -10 * jnp.log10(1 + (rise_km / distance_km) ** 2)
        ceiling = _highest_field_dbuvm(distance_km, self.sea_fraction, self.time_percent) + slope_db

        # Near the mast, the terrain that defines the effective height has not been reached yet.
        mast_share = jnp.clip((15 - distance_km) / 12, 0, 1)
        mast_excess_m = jnp.where(has_mast & (self.sea_fraction < 1), antenna.mast_height_m - antenna.height_m, 0)
        height_m = jnp.minimum(antenna.height_m + mast_share * mast_excess_m, _HIGHEST_ANTENNA_M)

        field = _curve_field_dbuvm(self.zones[0], antenna.frequency_mhz, height_m, distance_km, ceiling)
        if len(self.zones) > 1:
            sea = _sea_field_dbuvm(
                self.zones[1], antenna.frequency_mhz, height_m, distance_km, ceiling, self.time_percent
            )
            sea_weight = (1 - (1 - self.sea_fraction) ** (2 / 3)) ** jnp.maximum(1, 1 + (sea - field) / 40)
            field += sea_weight * (sea - field)
        return jnp.minimum(field + slope_db, ceiling)


def _between(x: ArrayLike, low: ArrayLike, high: ArrayLike, at_low: Paths, at_high: Paths) -> Paths:
    """Interpolate, or extrapolate, linearly in the logarithm of x."""
    return at_low + (at_high - at_low) * jnp.log(jnp.divide(x, low)) / jnp.log(jnp.divide(high, low))


def _highest_field_dbuvm(distance_km: Paths, sea_fraction: ArrayLike, percent: Array) -> Paths:
    enhancement_db = -2.38 * jnp.expm1(-distance_km / 8.94) * jnp.log10(50 / percent)
    return free_space_dbuvm(distance_km) + sea_fraction * enhancement_db


def _curve_field_dbuvm(
    curves: CurveSet, frequency_mhz: Array, height_m: Paths, distance_km: Paths, ceiling: Paths
) -> Paths:
    tall = curves.at(jnp.maximum(height_m, _LOWEST_CURVE_M), distance_km)
    at_20_m = curves.at(jnp.full(1, 20, jnp.float32), distance_km)
    # Wherever the antenna is low, `tall` holds the 10 m curve.
    low, high = (
        jnp.where(
            height_m >= _LOWEST_CURVE_M,
            jnp.minimum(tall[nominal], ceiling),
            _low_antenna_field_dbuvm(tall[nominal], at_20_m[nominal], height_m, factor),
        )
        for nominal, factor in enumerate(_DIFFRACTION_FACTORS)
    )
    return _between(frequency_mhz, *NOMINAL_MHZ, low, high)


def _low_antenna_field_dbuvm(at_10_m: Paths, at_20_m: Paths, height_m: Paths, diffraction_factor: float) -> Paths:
    def obstruction_db(height_m: ArrayLike) -> Array:
        clearance = diffraction_factor * jnp.degrees(jnp.arctan(height_m / -9000)) - 0.1
        return 6.03 - 6.9 - 20 * jnp.log10(jnp.sqrt(clearance**2 + 1) + clearance)

    at_ground = at_10_m + 0.5 * (at_10_m - at_20_m + obstruction_db(-10.0))
    return at_ground + jnp.where(height_m >= 0, 0.1 * height_m * (at_10_m - at_ground), obstruction_db(height_m))


def _sea_field_dbuvm(
    curves: CurveSet, frequency_mhz: Array, height_m: Paths, distance_km: Paths, ceiling: Paths, percent: Array
) -> Paths:
    """Below 100 MHz, short sea paths follow the clearance of the Fresnel zone instead of the curves."""
    height_m = jnp.maximum(height_m, _LOWEST_CURVE_M)
    clear_km, clear_600_km = _clear_km(frequency_mhz, height_m), _clear_km(NOMINAL_MHZ[1], height_m)
    far = _curve_field_dbuvm(curves, frequency_mhz, height_m, jnp.maximum(distance_km, clear_600_km), ceiling)
    near = _between(distance_km, clear_km, clear_600_km, _highest_field_dbuvm(clear_km, 1.0, percent), far)
    return jnp.where(
        (frequency_mhz < NOMINAL_MHZ[0]) & (distance_km < clear_600_km),
        jnp.where(distance_km <= clear_km, ceiling, near),
        _curve_field_dbuvm(curves, frequency_mhz, height_m, distance_km, ceiling),
    )


def _clear_km(frequency_mhz: ArrayLike, height_m: Paths) -> Paths:
    """The longest path that keeps 0.6 of the first Fresnel zone clear of the sea."""
    fresnel_km = 3.89e-5 * RECEIVER_HEIGHT_M * height_m * frequency_mhz
    horizon_km = 4.1 * (jnp.sqrt(height_m) + RECEIVER_HEIGHT_M**0.5)
    return fresnel_km * horizon_km / (fresnel_km + horizon_km)
