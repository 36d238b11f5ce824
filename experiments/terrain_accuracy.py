"""The three models against measured paths, and derived zones against a map of them.

    python experiments/terrain_accuracy.py paths MEASURED.csv PROFILES.csv CURVES.csv
    python experiments/terrain_accuracy.py zones HEIGHTS ZONES [--borders FILE]

MEASURED has link_id, f_mhz, htx_m, hrx_m, tx_lat, rx_lat, N_0 and the losses beyond free space, excess_50_db and
excess_1_db. PROFILES has link_id, d_km, h_m and zone. Nothing is fitted to them.
"""

import argparse

import jax
import numpy as np
import pandas as pd

import fmjax
from fmjax.geo.geography import read_borders
from fmjax.geo.mosaic import lattice_over
from fmjax.geo.relief import COASTAL, INLAND, SEA, UNKNOWN
from fmjax.geo.terrain import read_relief
from fmjax.geo.zones import land_in
from fmjax.propagation.base import TIME_PERCENTS, Antenna, free_space_dbuvm
from fmjax.sources.models import load_curves, open_terrain


def compare_paths(measured: str, profiles: str, curves: str) -> None:
    """Print each model's field less the measured one."""
    paths, points = pd.read_csv(measured), pd.read_csv(profiles).groupby("link_id")
    longest, profile = points.size().max(), [points.get_group(link) for link in paths["link_id"]]
    km, height_m, zone = (
        np.array([np.pad(each[key], (0, longest - len(each)), "edge") for each in profile])
        for key in ("d_km", "h_m", "zone")
    )
    mhz, mast_m, receiver_m, n0 = (paths[key].to_numpy() for key in ("f_mhz", "htx_m", "hrx_m", "N_0"))
    effective_m = height_m[:, 0] + mast_m - np.mean(height_m, axis=1, where=(km >= 3) & (km <= 15))

    def p1812(**keys: np.ndarray) -> np.ndarray:
        keys |= {"zone": zone, "latitude": (paths["tx_lat"] + paths["rx_lat"]).to_numpy() / 2}
        percents = np.repeat(TIME_PERCENTS, len(paths)).reshape(2, -1)
        return np.array(
            [
                jax.vmap(fmjax.p1812_field_dbuvm)(km, height_m, mhz, mast_m, time_percent=each, **keys)
                for each in percents
            ]
        )

    def by_curves(model: object) -> np.ndarray:
        antennas = Antenna(*np.float32([mhz, effective_m, mast_m]))
        return np.asarray(jax.vmap(load_curves(model).__call__)(antennas, km[:, -1:]))[:, :, 0].T

    predicted = {
        "p1812": p1812(),
        "p1812, with each path's receiver height and n0": p1812(receiver_height_m=receiver_m, n0=n0),
        "itm": by_curves(fmjax.LongleyRice()),
        "p1546": by_curves(fmjax.P1546(curves)),
    }
    found = np.asarray(free_space_dbuvm(km[:, -1])) - paths[["excess_50_db", "excess_1_db"]].to_numpy().T
    print(f"{len(paths)} paths: bias and standard deviation in dB, at 50% and at 1% of time")
    for name, fields in predicted.items():
        print(name, *(f"{errors.mean():+.1f} ± {errors.std(ddof=1):.1f}" for errors in fields - found), sep="\t")


def compare_zones(heights: str, zones: str, borders: str | None) -> None:
    """Print how the cells of the given zones fall among the derived ones."""
    given, derived = (open_terrain(fmjax.P1812(heights, each)) for each in (zones, None))
    lattice = lattice_over(given.heights, given.heights[0].area, 0)
    land = land_in(read_borders(borders), lattice) if borders else np.zeros(lattice.shape, bool)
    given, derived = (read_relief(files, lattice, land, []).zone for files in (given, derived))
    given, derived = given[given != UNKNOWN], derived[given != UNKNOWN]
    print(f"The same zone in {np.mean(given == derived):.1%} of the cells")
    print(f"Sea and land told apart alike in {np.mean((given == SEA) == (derived == SEA)):.1%}")
    for name, code in (("sea", SEA), ("coastal land", COASTAL), ("inland", INLAND)):
        print(f"Of the {name} ({np.mean(given == code):.0%}), {np.mean(derived[given == code] == code):.1%} is found")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["paths", "zones"])
    parser.add_argument("files", nargs="+")
    parser.add_argument("--borders")
    options = parser.parse_args()
    if options.what == "paths":
        compare_paths(*options.files)
    else:
        compare_zones(*options.files, options.borders)


if __name__ == "__main__":
    main()
