"""From a path's geometry to its field: line of sight, diffraction, troposcatter and ducting, and their blend."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from fmjax.propagation.p1812.geometry import Geometry, Refractions, power
from fmjax.propagation.p1812.survey import Paths

_SEA, _LAND = (80.0, 5.0), (22.0, 0.003)  # relative permittivity, and conductivity in S/m


def fields_dbuvm(
    path: Geometry, ghz: Float[Array, ""], diffracted_db: Refractions, percents: tuple[ArrayLike, ...], n0: ArrayLike
) -> list[Paths]:
    """The field of 1 kW ERP that is exceeded for each percentage of time, from 1 to 50."""
    length_km, land_share = path.length_km, 1 - path.sea_share
    median_db, rare_db = diffracted_db
    free_db = 92.4 + 20 * jnp.log10(ghz * path.slant_km)
    focusing_db = 2.6 * (1 - jnp.exp(-0.1 * (path.horizon_km[0] + path.horizon_km[1])))
    scatter_db = 190.1 + 25 * jnp.log10(ghz) - 2.5 * jnp.log10(ghz / 2) ** 2 - 0.15 * n0
    scatter_db = scatter_db + 20 * jnp.log10(length_km) + 0.573 * path.angle_mrad
    duct_db = _duct_coupling_db(path, ghz)
    is_short = (1 - jnp.tanh(0.075 * (length_km - 20))) / 2
    is_in_sight = (1 - jnp.tanh(8 * (path.angle_mrad - 0.3))) / 2

    def field_dbuvm(percent: ArrayLike) -> Paths:
        rarity = jnp.log10(50 / jnp.asarray(percent, length_km.dtype))
        sight_db, is_rare = free_db - focusing_db * rarity, percent < path.anomalous_percent
        mix = jnp.where(rarity == 0, 0, jnp.where(is_rare, 1, _deviate(percent) / _deviate(path.anomalous_percent)))
        bent_db = median_db + mix * (rare_db - median_db)
        anomalous_db = focusing_db * jnp.log10(path.anomalous_percent / 50) + land_share * bent_db
        least_db = jnp.where(
            is_rare, sight_db + land_share * bent_db, free_db + median_db + mix * (anomalous_db - median_db)
        )
        excess = percent / path.duct_percent
        ducted_db = duct_db + (1.2 + 0.0037 * length_km) * jnp.log10(excess) + 12 * power(excess, path.duct_exponent)
        ducted_db = _soft_maximum(ducted_db - 12, sight_db, 2.5)
        loss_db = sight_db + bent_db
        loss_db = jnp.where(ducted_db <= loss_db, ducted_db + (loss_db - ducted_db) * is_short, loss_db)
        loss_db += (least_db - loss_db) * is_in_sight
        loss_db = -_soft_maximum(10.125 * power(rarity, 0.7) - scatter_db, -loss_db, 5 / jnp.log(10))
        return 199.36 + 20 * jnp.log10(ghz) - jnp.maximum(sight_db, loss_db)

    return [field_dbuvm(percent) for percent in percents]


def _soft_maximum(one: Array, other: Array, width: ArrayLike) -> Array:
    return jnp.maximum(one, other) + width * jnp.log(1 + jnp.exp(-jnp.abs(one - other) / width))


def _deviate(percent: ArrayLike) -> Array:
    """The Recommendation's approximation of the normal deviate that is exceeded for this percentage of time."""
    root = jnp.sqrt(-2 * jnp.log(jnp.maximum(percent / 100, 1e-6)))
    above = 2.515516698 + root * (0.802853 + root * 0.010328)
    return root - above / (1 + root * (1.432788 + root * (0.189269 + root * 0.001308)))


def _duct_coupling_db(path: Geometry, ghz: Array) -> Paths:
    """The loss into a duct, along it and out again, less what depends on time."""
    cube_root, shielding = jnp.cbrt(ghz), path.shielding_mrad
    shielded = 1 + 0.361 * shielding * jnp.sqrt(ghz * path.horizon_km)
    fixed_db = 102.45 + jnp.where(ghz < 0.5, 45.375 - 137 * ghz + 92.5 * ghz**2, 0) - path.coast_gain_db
    spreading_db = 20 * jnp.log10(ghz * (path.horizon_km[0] + path.horizon_km[1]) * shielded[0] * shielded[1])
    return fixed_db + spreading_db + cube_root * (0.264 * (shielding[0] + shielding[1]) + 0.05 * path.duct_angle_km)


def diffraction_db(path: Geometry, ghz: Float[Array, ""], vertical: Bool[Array, ""]) -> Refractions:
    """Delta-Bullington: the real profile's loss, and what a sphere loses beyond a smooth profile."""

    def bullington_db(fresnel: Refractions) -> Refractions:
        shifted = fresnel * jnp.sqrt(ghz) - 0.1
        edge_db = jnp.where(shifted > -0.88, 6.9 + 20 * jnp.log10(jnp.sqrt(shifted**2 + 1) + shifted), 0)
        return edge_db + (1 - jnp.exp(-edge_db / 6)) * (10 + 0.02 * path.length_km)

    over_sea_db, over_land_db = (_first_term_db(path, ghz, vertical, *ground) for ground in (_SEA, _LAND))
    sphere_db = over_land_db + path.sea_share * (over_sea_db - over_land_db)
    obstructed = jnp.maximum(1 - path.clearance * jnp.sqrt(ghz), 0)
    return bullington_db(path.fresnel) + jnp.maximum(obstructed * sphere_db - bullington_db(path.smooth_fresnel), 0)


def _first_term_db(path: Geometry, ghz: Array, vertical: Array, permittivity: float, siemens: float) -> Refractions:
    """The first term of the residue series for a sphere."""
    cube_root, curvature, lossiness = jnp.cbrt(ghz), path.sphere_curvature, (18 * siemens / ghz) ** 2
    surface = (
        jnp.where(vertical, jnp.sqrt(permittivity**2 + lossiness), 1) / ((permittivity - 1) ** 2 + lossiness) ** 0.25
    )
    admittance = 0.036 * surface / cube_root * curvature
    square = admittance**2
    factor = (1 + square * (1.6 + 0.67 * square)) / (1 + square * (4.5 + 1.53 * square))
    distance = 21.88 * factor * cube_root * curvature**2 * path.length_km
    decades = jnp.log10(distance)
    loss_db = jnp.where(
        distance >= 1.6, 17.6 * distance - 11 - 10 * decades, 20 * decades + 5.6488 * power(10.0, 1.425 * decades)
    )
    for above_m in path.above_smooth_m:
        height = 0.9575 * (factor * cube_root) ** 2 * curvature * above_m
        is_high = height > 2
        decades = jnp.log10(jnp.where(is_high, height - 1.1, height + 0.1 * height**3))
        gain_db = jnp.where(is_high, 17.6 * jnp.sqrt(jnp.abs(height - 1.1)) - 5 * decades - 8, 20 * decades)
        loss_db -= jnp.maximum(gain_db, 2 + 20 * jnp.log10(admittance))
    return loss_db
