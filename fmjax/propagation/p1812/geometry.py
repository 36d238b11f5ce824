"""What a path is like at every frequency, so that the stations on one mast can share it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from fmjax.propagation.p1812.stretches import Stretches
from fmjax.propagation.p1812.survey import BothEnds, Ends, Paths, Profiles, Skyline, Survey, highest_above, survey

EARTH_KM = 6371.0
LIGHT_M_PER_NS = 0.2998
Refractions = Float[Array, "2 *paths"]  # median, then strong


class Geometry(NamedTuple):
    """A path. Fresnel parameters and the clearance are those at 1 GHz, and grow with the root of the frequency."""

    length_km: Paths
    slant_km: Paths
    sea_share: Paths  # NaN where the path leaves the terrain, and so then is its field
    anomalous_percent: Paths  # of the time with strong refraction
    horizon_km: BothEnds
    shielding_mrad: BothEnds  # how far the horizon stands above the way into a duct
    angle_mrad: Paths  # between the two horizon rays
    duct_angle_km: Paths  # the angle that a duct must bend through, as an arc of the effective Earth
    duct_percent: Paths
    duct_exponent: Paths
    coast_gain_db: Paths
    fresnel: Refractions  # of the Bullington edge
    smooth_fresnel: Refractions  # the same without the relief
    above_smooth_m: BothEnds
    sphere_curvature: Refractions  # the radius in km to the power -1/3
    clearance: Refractions  # over the smooth Earth, as a share of what is needed; 0 beyond the horizon


def power(base: ArrayLike, exponent: ArrayLike) -> Array:
    """For a base of 0 or more. XLA vectorises this on the CPU, and not its own power."""
    return jnp.exp(exponent * jnp.log(base))


def path_geometry(
    profiles: Profiles, ends: Ends, stretches: Stretches, latitude: ArrayLike, delta_n: ArrayLike
) -> Geometry:
    """Go over the profiles. `latitude` is each path's centre's."""
    length_km, rise_m = ends.length_km, ends.antenna_m[1] - ends.antenna_m[0]
    radii_km = jnp.stack([EARTH_KM * 157 / (157 - jnp.asarray(delta_n, length_km.dtype)), 3 * EARTH_KM])
    radii_km = radii_km.reshape(2, *[1] * length_km.ndim)
    bulges, radius_km = 500 / radii_km, radii_km[0]
    found = survey(profiles, ends, bulges)

    hidden, climb, peaks_km = found.bare.outwards > 0, rise_m / length_km, found.bare_at_km
    first_km, last_km = (jnp.where(hidden, km, peaks_km.tightness) for km in (peaks_km.outwards, peaks_km.backwards))
    horizon_km = jnp.stack([first_km, length_km - last_km])
    slopes = jnp.where(hidden, jnp.stack(found.bare[:2]), 0) + jnp.stack([climb, -climb]) - bulges[0] * length_km
    elevation_mrad, arc_mrad = 1000 * jnp.arctan(slopes / 1000), 1000 * length_km / radius_km
    shielding_mrad = jnp.maximum(elevation_mrad - 0.1 * horizon_km, 0)
    angle_mrad = arc_mrad + elevation_mrad[0] + elevation_mrad[1]

    smooth_m, base_m = _smooth_earth(found, ends)
    roughness_m = highest_above(profiles, smooth_m[0], (smooth_m[1] - smooth_m[0]) / length_km, first_km, last_km)
    anomalous_percent, inland_weight = _climate(stretches.longest_km, latitude)
    reach = jnp.sqrt(ends.antenna_m - smooth_m)
    spread = bulges[0] * (length_km / (reach[0] + reach[1])) ** 2
    fading = jnp.maximum(-0.6 - 3.5e-9 * power(length_km, 3.1) * inland_weight, -3.4) * jnp.log(spread)
    roughening = 4.6e-5 * jnp.maximum(roughness_m - 10, 0) * (43 + 6 * jnp.minimum(last_km - first_km, 40))
    duct_percent = jnp.maximum(anomalous_percent * jnp.exp(jnp.minimum(fading, 0) - roughening), 1e-30)
    decades = jnp.log10(duct_percent)
    decay = (9.51 - 4.8 * decades + 0.198 * decades**2) * 1e-6 * power(length_km, 1.13)

    sea_share, coast_km = stretches.sea_km / length_km, stretches.coast_km
    by_the_sea = (sea_share >= 0.75) & (coast_km <= jnp.minimum(horizon_km + 1e-4, 5))
    gain_db = jnp.where(by_the_sea, 3 * jnp.exp(-0.25 * coast_km**2) * (1 + jnp.tanh(0.07 * (50 - ends.antenna_m))), 0)
    return Geometry(
        length_km,
        jnp.sqrt(length_km**2 + (rise_m / 1000) ** 2),
        sea_share,
        anomalous_percent,
        horizon_km,
        shielding_mrad,
        angle_mrad,
        (angle_mrad - shielding_mrad[0] - shielding_mrad[1]) * radius_km / 1000,
        duct_percent,
        1.076 / power(2.0058 - decades, 1.012) * jnp.exp(-decay),
        gain_db[0] + gain_db[1],
        _fresnel(found.cluttered, length_km),
        *_over_smooth_earth(profiles, length_km, ends.antenna_m - base_m, radii_km),
    )


def _climate(longest_km: Array, latitude: ArrayLike) -> tuple[Paths, Paths]:
    """The percentage of time with strong refraction, and how far inland the path is, from 0 to 1."""
    land_km, inland_km = longest_km
    inland_weight = 1 - jnp.exp(-4.12e-4 * power(inland_km, 2.41))
    terms = power(10.0, -land_km / (16 - 6.6 * inland_weight)) + power(10.0, -5 * (0.496 + 0.354 * inland_weight))
    wetness, north = jnp.minimum(power(terms, 0.2), 1), jnp.abs(latitude)
    temperate = power(10.0, 1.67 - 0.015 * north) * power(wetness, 0.065 + 0.0176 * north)
    return jnp.where(north <= 70, temperate, 4.17 * power(wetness, 1.3)), inland_weight


def _smooth_earth(found: Survey, ends: Ends) -> tuple[BothEnds, BothEnds]:
    """The ends of the least-squares line: as ducting takes them, and lowered under an obstacle for diffraction."""
    mean, tilt = found.area / ends.length_km, found.moment / ends.length_km**2
    line_m, slopes = jnp.stack([2 * mean - tilt, tilt - mean]), jnp.stack(found.flat[:2])
    lowering_m = jnp.where(found.obstacle_m > 0, found.obstacle_m * slopes / (slopes[0] + slopes[1]), 0)
    return jnp.minimum(line_m, ends.ground_m), jnp.minimum(line_m - lowering_m, ends.ground_m)


def _fresnel(skyline: Skyline, length_km: Paths) -> Refractions:
    """The parameter of the edge where the horizon rays cross, or within sight of the point that clears least."""
    hidden = skyline.outwards >= 0
    product = jnp.abs(jnp.where(hidden, skyline.outwards * skyline.backwards, skyline.tightness))
    return jnp.where(hidden, 1, -1) * jnp.sqrt(0.002 / LIGHT_M_PER_NS * length_km * product)


def _over_smooth_earth(
    profiles: Profiles, length_km: Paths, above_m: BothEnds, radii_km: Refractions
) -> tuple[Refractions, BothEnds, Refractions, Refractions]:
    """On a smooth Earth each peak has a closed form, so that only the two points beside it need to be tried."""
    (start_m, end_m), bulges = above_m, 500 / radii_km
    skew, rounding = (start_m - end_m) / (start_m + end_m), bulges * length_km**2 / (2 * (start_m + end_m))
    turn = jnp.arcsin(jnp.clip(1.5 * skew * jnp.sqrt(3 * rounding / (rounding + 1) ** 3), -1, 1)) / 3
    reflection_km = length_km * (0.5 + jnp.sqrt((rounding + 1) / (3 * rounding)) * jnp.sin(turn))

    def clear_m(at_km: Array) -> Array:
        return start_m + (end_m - start_m) * at_km / length_km - bulges * at_km * (length_km - at_km)

    skyline = Skyline(
        jnp.maximum(*(-clear_m(km) / km for km in profiles.beside(jnp.sqrt(start_m / bulges)))),
        jnp.maximum(*(-clear_m(km) / (length_km - km) for km in profiles.beside(length_km - jnp.sqrt(end_m / bulges)))),
        jnp.maximum(*(-(clear_m(km) ** 2) / (km * (length_km - km)) for km in profiles.beside(reflection_km))),
    )
    grazing_km = 500 * (length_km / (jnp.sqrt(start_m) + jnp.sqrt(end_m))) ** 2
    needed_m = 17.456 * jnp.sqrt(reflection_km * (length_km - reflection_km) * LIGHT_M_PER_NS / length_km)
    clearance = jnp.where(grazing_km < radii_km, clear_m(reflection_km) / needed_m, 0)
    return _fresnel(skyline, length_km), above_m, power(jnp.minimum(grazing_km, radii_km), -1 / 3), clearance
