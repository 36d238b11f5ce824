"""How high each antenna stands: from what its list gives, and from the terrain where there is one."""

import numpy as np
import pandas as pd
from jaxtyping import Float64

from fmjax.geo.relief import SEA, Relief
from fmjax.tables.doubts import Doubt
from fmjax.tables.origin import listed

_MAST_BOUNDS_M = 10.0, 300.0  # of a mast that is inferred
# The terrain that a listed height above average terrain (HAAT) refers to, and that of P.1546's effective height.
_HAAT_RING = np.arange(0, 360, 45.0), np.linspace(3, 16, 50)
_EFFECTIVE_RING = np.arange(0, 360, 10.0), np.linspace(3, 15, 25)
_SITE_RING = np.arange(0, 360, 45.0), np.linspace(0, 1, 5)
_SHORE_RING = np.arange(0, 360, 45.0), np.linspace(0, 2, 5)
_DOUBTFUL_M = 150.0  # outside the heights around a site
_FEET_PER_METRE = 3.281


def without_terrain(stations: pd.DataFrame, default_m: float, terrain_altitude_m: float | None) -> pd.DataFrame:
    """A missing effective height is estimated from the mast, or failing that is the default."""
    estimate_m = stations["mast_height_m"]
    if terrain_altitude_m is not None:
        estimate_m = estimate_m + (stations["site_altitude_m"] - terrain_altitude_m).clip(lower=0).fillna(0)
    return stations.assign(height_m=stations["height_m"].fillna(estimate_m).fillna(default_m))


def notes_without_terrain(stations: pd.DataFrame, default_m: float, terrain_altitude_m: float | None) -> list[str]:
    """What `without_terrain` assumes."""
    masts_m = stations.loc[stations["height_m"].isna(), "mast_height_m"]
    estimate = (
        "the mast's height, which understates hilltop sites (see propagation.terrain and terrain_altitude_m)"
        if terrain_altitude_m is None
        else f"the mast's height plus the site's rise above {terrain_altitude_m:g} m"
    )
    counts = {estimate: masts_m.notna().sum(), f"default_height_m={default_m:g}": masts_m.isna().sum()}
    return [
        f"For {count:,} of the stations, no effective height is given: took {how}."
        for how, count in counts.items()
        if count
    ]


def on_terrain(stations: pd.DataFrame, relief: Relief, default_m: float, notes: list[str]) -> pd.DataFrame:
    """The stations with a `site_altitude_m`, a `mast_height_m` and a `height_m` each."""
    ground_m = pd.Series(relief.heights_m(*relief.position(stations)), stations.index)
    site_m, average_m = stations["site_altitude_m"].fillna(ground_m), _mean_m(stations, relief, _HAAT_RING).mean(axis=1)
    implied_m = (stations["height_m"] + average_m - site_m).where(stations["mast_height_m"].isna()).round()
    mast_m = stations["mast_height_m"].fillna(implied_m.clip(*_MAST_BOUNDS_M))
    if inferred := implied_m.notna().sum():
        (lowest, highest), bounded = _MAST_BOUNDS_M, (implied_m.notna() & (implied_m != mast_m)).sum()
        notes.append(
            f"For {inferred:,} of the stations, no mast is given: inferred it from the effective height and the terrain"
            + (f", and held {bounded:,} of those to {lowest:g} to {highest:g} m." if bounded else ".")
        )
    if unknown := mast_m.isna().sum():
        notes.append(
            f"For {unknown:,} of the stations, no height is given: took a mast of default_height_m={default_m:g}."
        )
    notes += _altitude_doubts(stations[stations["site_altitude_m"].notna()], relief)
    if len(adrift := stations["id"][(relief.zones(*relief.around(stations, *_SHORE_RING)) == SEA).all(axis=(1, 2))]):
        notes.append(
            f"{len(adrift):,} of the stations stand out at sea, so they are misplaced or the terrain lacks their "
            f"land: {listed(adrift.tolist())}."
        )
    mast_m = mast_m.fillna(default_m).clip(lower=1)
    height_m = stations["height_m"].fillna((site_m + mast_m - average_m).round())
    return stations.assign(site_altitude_m=site_m, mast_height_m=mast_m, height_m=height_m)


def effective_heights_m(stations: pd.DataFrame, relief: Relief) -> Float64[np.ndarray, "stations bearings"]:
    """Each antenna above the mean terrain from 3 to 15 km away, at equal steps clockwise from north."""
    antenna_m = (stations["site_altitude_m"] + stations["mast_height_m"]).to_numpy()
    return antenna_m[:, None] - _mean_m(stations, relief, _EFFECTIVE_RING)


def _mean_m(stations: pd.DataFrame, relief: Relief, ring: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """The mean height along each bearing. One that leaves the terrain at once takes the site's own."""
    by_site = stations.groupby(["latitude", "longitude"], sort=False)
    sites = by_site.size().reset_index()
    along_m = np.ma.masked_invalid(relief.around_m(sites, *ring)).mean(axis=2).filled(np.nan)
    along_m = np.where(np.isnan(along_m), relief.heights_m(*relief.position(sites))[:, None], along_m)
    return along_m[by_site.ngroup().to_numpy()]


def _altitude_doubts(stations: pd.DataFrame, relief: Relief) -> list[str]:
    """A raster smooths summits, so a listed altitude is held against all the ground within a kilometre."""
    if stations.empty:
        return []
    listed_m, around_m = stations["site_altitude_m"].to_numpy(), relief.around_m(stations, *_SITE_RING)
    ground_m, lowest_m, highest_m = around_m[:, 0, 0], np.nanmin(around_m, (1, 2)), np.nanmax(around_m, (1, 2))
    off_m = np.maximum(listed_m - highest_m, lowest_m - listed_m)
    worst = np.argsort(-off_m, kind="stable")[: np.count_nonzero(off_m > _DOUBTFUL_M)]
    if not len(worst):
        return []
    names = [f"{stations['id'].iloc[at]} ({listed_m[at]:,.0f} m, not {ground_m[at]:,.0f})" for at in worst]
    doubts = [
        f"The listed altitude of {len(worst):,} of the stations is far from the terrain's, so they are probably "
        f"misplaced: {listed(names, 10)}. Their listed altitudes were used."
    ]
    is_high = (listed_m > 30) & (ground_m > 30)
    if is_high.sum() >= 3:
        ratio = np.median(ground_m[is_high] / listed_m[is_high])
        for suspect, factor in (("terrain seems", ratio), ("listed altitudes seem", 1 / ratio)):
            if abs(np.log(factor / _FEET_PER_METRE)) < 0.25:
                doubts.append(f"The {suspect} to be in feet, at {factor:.1f} times the other. Convert to metres.")
    return [Doubt(doubt) for doubt in doubts]
