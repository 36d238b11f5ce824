"""A scalar P.1812 in Numba, one path at a time: the peer that `terrain_speed.py` times fmjax against.

It samples the same profiles and shares nothing between paths, as a compiled planning tool would. It has no clutter,
and is for horizontal polarisation.
"""

from math import asin, atan, ceil, exp, log, log10, sin, sqrt, tanh

import numpy as np
from jaxtyping import Shaped
from numba import njit

Array, Numbers = Shaped[np.ndarray, "..."], tuple[float, ...]
compiled = njit(nogil=True, fastmath=True, error_model="numpy")


@compiled
def station_fields(
    heights: Array,
    zones: Array,
    tracks: Array,
    lengths_km: Array,
    latitudes: Array,
    ghz: float,
    site_m: float,
    mast_m: float,
    settings: Numbers,
) -> Array:
    """Fields of 1 kW at 50% and 1% of time. `tracks` holds the column and row of each path's start, centre and end."""
    spacing_km, receiver_m, delta_n, n0 = settings
    fields = np.empty((2, len(lengths_km)))
    for path, km in enumerate(lengths_km):
        steps = max(ceil(km / spacing_km), 4)
        ground, zone = _profile(heights, zones, tracks[path], steps)
        ground[0] = site_m
        ends = site_m + mast_m, ground[steps] + receiver_m
        fields[:, path] = _fields(ground, zone, km, ends, ghz, latitudes[path], delta_n, n0)
    return fields


@compiled
def _profile(heights: Array, zones: Array, track: Array, steps: int) -> tuple[Array, Array]:
    ground, zone = np.empty(steps + 1), np.empty(steps + 1, np.uint8)
    (x0, y0), (x1, y1), (x2, y2) = track
    for point in range(steps + 1):
        t = point / steps
        x = x0 + t * (4 * x1 - 3 * x0 - x2 + 2 * t * (x0 + x2 - 2 * x1))
        y = y0 + t * (4 * y1 - 3 * y0 - y2 + 2 * t * (y0 + y2 - 2 * y1))
        left, top = int(x), int(y)
        north = (1 + left - x) * heights[top, left] + (x - left) * heights[top, left + 1]
        south = (1 + left - x) * heights[top + 1, left] + (x - left) * heights[top + 1, left + 1]
        ground[point], zone[point] = north + (y - top) * (south - north), zones[int(y + 0.5), int(x + 0.5)]
    return ground, zone


@compiled
def _skyline(ground: Array, km: float, ends: Numbers, bulge: float) -> tuple:
    """The steepest slope from each end, above the direct line, with its point; and the point that clears least."""
    steps, out, back, tight = len(ground) - 1, (-1e30, 0), (-1e30, 0), (-1e30, 0)
    for point in range(1, steps):
        near, far = km * point / steps, km * (steps - point) / steps
        above = ground[point] + bulge * near * far - ends[0] - (ends[1] - ends[0]) * point / steps
        if above / near > out[0]:
            out = above / near, point
        if above / far >= back[0]:
            back = above / far, point
        if above < 0 and -(above**2) / (near * far) >= tight[0]:
            tight = -(above**2) / (near * far), point
    return out, back, tight


@compiled
def _bullington_db(skyline: tuple, km: float, ghz: float) -> float:
    (out, _), (back, _), (tight, _) = skyline
    scale = 0.002 * ghz / 0.2998 * km
    shifted = (sqrt(scale * out * back) if out >= 0 else -sqrt(-scale * tight)) - 0.1
    edge = 6.9 + 20 * log10(sqrt(shifted**2 + 1) + shifted) if shifted > -0.88 else 0.0
    return edge + (1 - exp(-edge / 6)) * (10 + 0.02 * km)


@compiled
def _sphere_db(km: float, above: Numbers, bulge: float, ghz: float, sea_share: float) -> float:
    radius, grazing, obstructed = 500 / bulge, 500 * (km / (sqrt(above[0]) + sqrt(above[1]))) ** 2, 1.0
    if grazing < radius:
        skew, rounding = (above[0] - above[1]) / sum(above), bulge * km**2 / (2 * sum(above))
        turn = asin(1.5 * skew * sqrt(3 * rounding / (rounding + 1) ** 3)) / 3
        at = km * (0.5 + sqrt((rounding + 1) / (3 * rounding)) * sin(turn))
        clear = above[0] + (above[1] - above[0]) * at / km - bulge * at * (km - at)
        radius, obstructed = grazing, 1 - clear / (17.456 * sqrt(at * (km - at) * 0.2998 / (ghz * km)))
        if obstructed <= 0:
            return 0.0
    total, root, curvature = 0.0, ghz ** (1 / 3), radius ** (-1 / 3)
    for share, permittivity, siemens in ((sea_share, 80.0, 5.0), (1 - sea_share, 22.0, 0.003)):
        square = (0.036 * curvature / root) ** 2 / sqrt((permittivity - 1) ** 2 + (18 * siemens / ghz) ** 2)
        factor = (1 + square * (1.6 + 0.67 * square)) / (1 + square * (4.5 + 1.53 * square))
        far = 21.88 * factor * root * curvature**2 * km
        total += share * (17.6 * far - 11 - 10 * log10(far) if far >= 1.6 else 20 * log10(far) + 5.6488 * far**1.425)
        for metres in above:
            up = 0.9575 * (factor * root) ** 2 * curvature * metres
            gain = 17.6 * sqrt(up - 1.1) - 5 * log10(up - 1.1) - 8 if up > 2 else 20 * log10(up + 0.1 * up**3)
            total -= share * max(gain, 2 + 10 * log10(square))
    return obstructed * total


@compiled
def _stretches(zone: Array, step: float) -> tuple:
    """The sea's length, each end's distance to it, and the longest land and inland."""
    steps, sea, first, last, land, inland, most_land, most_inland = len(zone) - 1, 0.0, 1e9, 1e9, 0.0, 0.0, 0.0, 0.0
    for point in range(steps + 1):
        span = step if 0 < point < steps else step / 2
        if zone[point] == 1:
            sea, first, last, land = sea + span, min(first, point * step), (steps - point) * step, 0.0
        else:
            land += span
        inland = inland + span if zone[point] == 4 else 0.0
        most_land, most_inland = max(most_land, land), max(most_inland, inland)
    return sea, (first, last), most_land, most_inland


@compiled
def _smooth_earth(ground: Array, km: float, ends: Numbers) -> tuple[Numbers, Numbers]:
    """The ends of the least-squares line, and the antennas above that line as diffraction lowers it."""
    steps, mean, tilt, obstacle = len(ground) - 1, 0.0, 0.0, 0.0
    for point in range(steps + 1):
        before, after = max(point - 1, 0), min(point + 1, steps)
        mean += (after - before) * ground[point] / steps
        tilt += (after - before) * (before + point + after) * ground[point] / steps**2
        obstacle = max(obstacle, ground[point] - ends[0] - (ends[1] - ends[0]) * point / steps)
    start, end, drop_start, drop_end = 2 * mean - tilt, tilt - mean, 0.0, 0.0
    if obstacle > 0:
        (out, _), (back, _), _ = _skyline(ground, km, ends, 0.0)
        drop_start, drop_end = obstacle * out / (out + back), obstacle * back / (out + back)
    above = ends[0] - min(start - drop_start, ground[0]), ends[1] - min(end - drop_end, ground[steps])
    return (min(start, ground[0]), min(end, ground[steps])), above


@compiled
def _deviate(percent: float) -> float:
    root = sqrt(-2 * log(percent / 100))
    above = 2.515516698 + root * (0.802853 + root * 0.010328)
    return root - above / (1 + root * (1.432788 + root * (0.189269 + root * 0.001308)))


@compiled
def _fields(
    ground: Array, zone: Array, km: float, ends: Numbers, ghz: float, latitude: float, delta_n: float, n0: float
) -> Array:
    steps, bulge, strong = len(ground) - 1, 500 * (157 - delta_n) / (6371 * 157), 500 / (3 * 6371)
    sea_km, coasts, land_km, inland_km = _stretches(zone, km / steps)
    sea, inlandness, north = sea_km / km, 1 - exp(-4.12e-4 * inland_km**2.41), abs(latitude)
    wetness = min(1.0, (10 ** (land_km / (6.6 * inlandness - 16)) + 10 ** (-2.48 - 1.77 * inlandness)) ** 0.2)
    anomalous = (
        10 ** (1.67 - 0.015 * north) * wetness ** (0.065 + 0.0176 * north) if north <= 70 else 4.17 * wetness**1.3
    )

    (line, above), usual, level = _smooth_earth(ground, km, ends), _skyline(ground, km, ends, bulge), 0 * ground
    median, rare = _bullington_db(usual, km, ghz), _bullington_db(_skyline(ground, km, ends, strong), km, ghz)
    median += max(
        0, _sphere_db(km, above, bulge, ghz, sea) - _bullington_db(_skyline(level, km, above, bulge), km, ghz)
    )
    rare += max(
        0, _sphere_db(km, above, strong, ghz, sea) - _bullington_db(_skyline(level, km, above, strong), km, ghz)
    )

    (out, first), (back, last) = usual[:2] if usual[0][0] > 0 else ((0.0, usual[2][1]), (0.0, usual[2][1]))
    horizons, climb, rough = (km * first / steps, km * (steps - last) / steps), (ends[1] - ends[0]) / km, 10.0
    for point in range(first, last + 1):
        rough = max(rough, ground[point] - line[0] - (line[1] - line[0]) * point / steps)
    angle = bend = 2 * bulge * km
    duct = 147.825 - 137 * ghz + 92.5 * ghz**2 + 20 * log10(ghz * sum(horizons))
    for end, slope in enumerate((out + climb, back - climb)):
        elevation = 1000 * atan((slope - bulge * km) / 1000)
        shielding = max(elevation - 0.1 * horizons[end], 0)
        angle, bend = angle + elevation, bend + elevation - shielding
        duct += 20 * log10(1 + 0.361 * shielding * sqrt(ghz * horizons[end])) + 0.264 * shielding * ghz ** (1 / 3)
        if sea >= 0.75 and coasts[end] <= min(horizons[end] + 1e-6, 5):
            duct -= 3 * exp(-(coasts[end] ** 2) / 4) * (1 + tanh(3.5 - 0.07 * ends[end]))
    duct += 0.025 / bulge * ghz ** (1 / 3) * bend
    spread = bulge * (km / (sqrt(ends[0] - line[0]) + sqrt(ends[1] - line[1]))) ** 2
    ducting = anomalous * min(1.0, spread ** max(-0.6 - 3.5e-9 * km**3.1 * inlandness, -3.4))
    ducting *= exp(-4.6e-5 * (rough - 10) * (43 + 6 * min(km - sum(horizons), 40)))
    lg = log10(ducting)
    exponent = 1.076 * (2.0058 - lg) ** -1.012 * exp(-1e-6 * (9.51 + lg * (0.198 * lg - 4.8)) * km**1.13)

    free, focusing = 92.4 + 20 * log10(ghz * km * sqrt(1 + (climb / 1000) ** 2)), 2.6 - 2.6 * exp(-sum(horizons) / 10)
    scatter = 190.1 + 25 * log10(ghz) - 2.5 * log10(ghz / 2) ** 2 + 20 * log10(km) + 0.573 * angle - 0.15 * n0
    fields = np.empty(2)
    for at, percent in enumerate((50.0, 1.0)):
        rarity = log10(50 / percent)
        mix = 0.0 if at == 0 else min(1.0, _deviate(percent) / _deviate(anomalous))
        sight, bent = free - focusing * rarity, median + mix * (rare - median)
        focused = focusing * (rarity if percent < anomalous else log10(50 / anomalous))
        least = free + (1 - mix) * median + mix * ((1 - sea) * bent - focused)
        ducted = duct + (1.2 + 0.0037 * km) * log10(percent / ducting) + 12 * ((percent / ducting) ** exponent - 1)
        ducted, loss = max(ducted, sight) + 2.5 * log(1 + exp(-abs(ducted - sight) / 2.5)), sight + bent
        loss -= max(loss - ducted, 0) * (1 + tanh(0.075 * km - 1.5)) / 2
        loss += (least - loss) * (1 - tanh(8 * angle - 2.4)) / 2
        loss -= 5 * log10(1 + 10 ** ((loss - scatter + 10.125 * rarity**0.7) / 5))
        fields[at] = 199.36 + 20 * log10(ghz) - max(loss, sight)
    return fields
