"""Longley-Rice (ITM 1.2.2) in area mode: tabulated once with itmlogic, interpolated in JAX."""

from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float64
from scipy.special import ndtri

from fmjax.errors import check_choice, check_range
from fmjax.geo.geography import require_geo
from fmjax.propagation.base import POLARISATIONS, RECEIVER_HEIGHT_M, TIME_PERCENTS, Antenna, free_space_dbuvm

# In the order of ITM's own codes.
_CLIMATES = (
    "equatorial", "continental_subtropical", "maritime_subtropical", "desert",
    "continental_temperate", "maritime_temperate_land", "maritime_temperate_sea",
)  # fmt: skip
_BROADCAST_VARIABILITY = 3  # ITM's mode that keeps time apart from location and situation
_RANDOM_SITING = [0, 0]  # heights are effective already, so ITM must add nothing for a well-chosen site

# The scatter loss of low antennas jumps by some dB along a curve in frequency and height, so the grid is closest there.
_FREQUENCIES_MHZ = np.array([60, 66, 70, 74, 80, *np.geomspace(87.5, 108, 11), 120])
_HEIGHTS_M = np.concatenate([np.geomspace(10, 16, 18)[:-1], np.geomspace(16, 40, 12)[:-1], np.geomspace(40, 3000, 36)])
_ROUGH_KNOTS = (66.0, 108.0), (10.0, 40.0, 150.0, 600.0, 3000.0)
# Even steps in the cube root follow both the curvature near the mast and the bend where scatter takes over.
_CUBE_ROOT_STEP = 0.075
_DISTANCES_KM = (1 + _CUBE_ROOT_STEP * np.arange(156)) ** 3
_TIME_DEVIATES = ndtri(1 - np.array(TIME_PERCENTS) / 100).tolist()


@dataclass(frozen=True)
class LongleyRice:
    """The Irregular Terrain Model in area mode, for the median location. It needs no data file."""

    terrain_irregularity_m: float = 90.0  # the spread of heights between the first and last decile
    climate: str = "continental_temperate"
    polarisation: str = "horizontal"
    refractivity_n: float = 301.0
    ground_permittivity: float = 15.0
    ground_conductivity_s_per_m: float = 0.005
    receiver_height_m: float = RECEIVER_HEIGHT_M
    terrain: str | None = None  # heights, for an effective height in each direction

    def __post_init__(self) -> None:
        check_range("propagation.terrain_irregularity_m", self.terrain_irregularity_m, 0, 700)
        check_choice("propagation.climate", self.climate, _CLIMATES)
        check_choice("propagation.polarisation", self.polarisation, POLARISATIONS)
        check_range("propagation.refractivity_n", self.refractivity_n, 250, 400)
        check_range("propagation.ground_permittivity", self.ground_permittivity, 2, 81)
        check_range("propagation.ground_conductivity_s_per_m", self.ground_conductivity_s_per_m, 1e-4, 5)
        check_range("propagation.receiver_height_m", self.receiver_height_m, 1, 100)

    def tabulate(self, roughly: bool = False) -> "LossTable":
        """The model's curves at 50% and 1% of time. Rough ones take a hundredth of the time, and serve estimates."""
        knots = _ROUGH_KNOTS if roughly else (tuple(_FREQUENCIES_MHZ.tolist()), tuple(_HEIGHTS_M.tolist()))
        losses_db = _excess_losses_db(replace(self, terrain=None), *knots)
        return LossTable(*(jnp.asarray(values, jnp.float32) for values in (*map(np.log, knots), losses_db)))

    def describe(self) -> dict[str, Any]:
        """The model's name and settings."""
        return {"name": "itm", **asdict(self)}


class LossTable(eqx.Module):
    """Losses beyond free space. Heights stop at the ends of the grid; past 2,000 km losses keep their slope."""

    log_frequency: Float[Array, " frequencies"]
    log_height: Float[Array, " heights"]
    excess_loss_db: Float[Array, "frequencies heights times distances"]

    def __call__(self, antenna: Antenna, distance_km: Float[Array, " paths"]) -> Float[Array, "times paths"]:
        by_height = _interpolate(self.excess_loss_db, _position(self.log_frequency, antenna.frequency_mhz))
        upwards = _position(self.log_height, jnp.maximum(antenna.height_m, 1))
        outwards = (jnp.cbrt(distance_km) - 1) / _CUBE_ROOT_STEP
        if upwards.ndim:
            below = jnp.clip(jnp.floor(upwards), 0, len(by_height) - 2).astype(jnp.int32)
            tables = by_height.transpose(1, 2, 0)
            lower, upper = (
                jnp.stack([_interpolate(each, outwards, below + step) for each in tables]) for step in (0, 1)
            )
            return free_space_dbuvm(distance_km) - (lower + (upwards - below) * (upper - lower))
        curves = _interpolate(by_height, upwards)
        return free_space_dbuvm(distance_km) - jnp.stack([_interpolate(curve, outwards) for curve in curves])


def _position(log_knots: Float[Array, " knots"], at: Array) -> Array:
    """A fractional index among the knots, which stops at the first and the last."""
    return jnp.interp(jnp.log(at), log_knots, np.arange(len(log_knots), dtype=np.float32))


def _interpolate(table: Float[Array, "knots ..."], position: Array, *within: Any) -> Array:
    below = jnp.clip(jnp.floor(position), 0, len(table) - 2)
    lower, upper = (table[below.astype(jnp.int32) + step, *within] for step in (0, 1))
    return lower + (position - below) * (upper - lower)


@lru_cache(maxsize=8)
def _excess_losses_db(
    model: LongleyRice, frequencies_mhz: tuple[float, ...], heights_m: tuple[float, ...]
) -> Float64[np.ndarray, "frequencies heights times distances"]:
    return np.array([[_loss_curves_db(model, mhz, height_m) for height_m in heights_m] for mhz in frequencies_mhz])


def _loss_curves_db(
    model: LongleyRice, frequency_mhz: float, height_m: float
) -> Float64[np.ndarray, "times distances"]:
    lrprop = require_geo("itmlogic.lrprop").lrprop
    avar = require_geo("itmlogic.statistics.avar").avar
    path = _prepared_path(model, float(frequency_mhz), height_m)
    losses_db = []
    for distance_km in _DISTANCES_KM.tolist():
        # Unless these are reset, itmlogic answers with the line-of-sight loss and spread of the previous distance.
        path.update(wlos=0, lvar=max(path["lvar"], 1))
        lrprop(1000 * distance_km, path)
        losses_db.append([avar(deviate, 0, 0, path)[0] for deviate in _TIME_DEVIATES])
    return np.transpose(losses_db)


def _prepared_path(model: LongleyRice, frequency_mhz: float, height_m: float) -> dict[str, Any]:
    qlrps = require_geo("itmlogic.preparatory_subroutines.qlrps").qlrps
    qlra = require_geo("itmlogic.preparatory_subroutines.qlra").qlra
    polarisation = POLARISATIONS.index(model.polarisation)
    medium = qlrps(
        frequency_mhz,
        0,
        model.refractivity_n,
        polarisation,
        model.ground_permittivity,
        model.ground_conductivity_s_per_m,
    )
    path = dict(zip(("wn", "gme", "ens", "zgnd"), medium, strict=True))
    path.update(hg=[height_m, model.receiver_height_m], dh=model.terrain_irregularity_m, kwx=0, lvar=5)
    path.update(klimx=_CLIMATES.index(model.climate) + 1, mdvarx=_BROADCAST_VARIABILITY)
    return qlra(_RANDOM_SITING, path)
