"""How much faster `fmjax predict propagation=p1812` is than a scalar peer on the same cores.

    python experiments/terrain_speed.py stations=LIST pixels=TABLE borders=FILE home=IT propagation.terrain=PATH

The keys are those of the command, which is timed whole and cold. The peer (p1812_peer.py, which needs the bench
extra) is timed on a seeded sample of the stations and scaled up. Its time is its paths to the pixels alone: no
start-up, compiling, reading or writing, and no search for service areas beyond the pixels.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from p1812_peer import station_fields
from pyproj import Geod

import fmjax
from fmjax.geo.relief import Relief
from fmjax.sources.landscape import read_landscape
from fmjax.sources.models import open_terrain
from fmjax.stations.heights import on_terrain
from fmjax.stations.lists import read_stations

GEOD = Geod(ellps="WGS84")
CORES = len(os.sched_getaffinity(0))


def timed_prediction(keys: dict[str, str], out: Path) -> float:
    """Run the command, print its figures and return its seconds."""
    keys = {"propagation": "p1812"} | keys | {"compile_cache": "false", "out": str(out)}
    command, began = [sys.executable, "-m", "fmjax", "predict", *map("=".join, keys.items())], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(2)
    seconds, stations, pixels = (
        time.perf_counter() - began,
        *(len(table(out, name)) for name in ("transmitters", "pixels")),
    )
    print(f"fmjax: {stations:,} stations and {pixels:,} pixels in {seconds:.1f} s and {usage.ru_maxrss / 1e6:.1f} GB")
    return seconds


def table(scenario: Path, name: str) -> pd.DataFrame:
    """One of a scenario's two small tables."""
    return pd.read_csv(scenario / f"{name}.csv", dtype={"id": str}, keep_default_na=False)


def peer_fields(station: pd.Series, pixels: pd.DataFrame, relief: Relief, model: fmjax.P1812) -> np.ndarray:
    """One station's fields at 50% and 1% of time."""
    site = np.full(len(pixels), station["longitude"]), np.full(len(pixels), station["latitude"])
    bearing, _, metres = GEOD.inv(*site, pixels["longitude"].to_numpy(), pixels["latitude"].to_numpy())
    metres = np.maximum(metres, 1000)
    points = [site, *(GEOD.fwd(*site, bearing, share * metres)[:2] for share in (0.5, 1))]
    tracks = np.array([relief.lattice.cells(latitude, longitude) for longitude, latitude in points]).transpose(2, 0, 1)
    antenna = station["frequency_mhz"] / 1000, float(station["site_altitude_m"]), float(station["mast_height_m"])
    settings = tuple(map(float, (model.spacing_km, model.receiver_height_m, model.delta_n, model.n0)))
    fields = station_fields(
        relief.height_m, relief.zone, tracks.copy(), metres / 1000, points[1][1], *antenna, settings
    )
    pattern_db = np.array(station["pattern_db"].split() or [0], float)
    bearings = np.linspace(0, 360, len(pattern_db), endpoint=False)
    return fields + station["erp_dbw"] - 30 - np.interp(bearing, bearings, pattern_db, period=360)


def timed_peer(keys: dict[str, str], scenario: Path, sample: int) -> float:
    """Print the peer's speed and how well it agrees, and return its seconds for all the scenario's stations."""
    model = fmjax.P1812(keys["propagation.terrain"], keys.get("propagation.zones"))
    pixels, used = table(scenario, "pixels"), table(scenario, "transmitters")["id"]
    stations = read_stations(keys["stations"].split(","), fmjax.TableOptions()).used
    stations = stations[stations["id"].isin(used)]
    relief = read_landscape(open_terrain(model), stations, pixels, None, 0, model.spacing_km / 8, [])
    some = on_terrain(stations.sample(min(sample, len(stations)), random_state=0), relief, 37.5, [])
    peer_fields(some.iloc[0], pixels[:2], relief, model)
    with ThreadPoolExecutor(CORES) as pool:
        began = time.process_time()  # as if its work were shared perfectly among the cores
        fields = np.array(list(pool.map(lambda row: peer_fields(row[1], pixels, relief, model), some.iterrows())))
        core_seconds = (time.process_time() - began) / len(some)
    ours = pq.read_table(scenario / "fields.parquet", filters=[("transmitter", "in", some["id"].tolist())]).to_pandas()
    rows, columns = (
        pd.Index(some["id"]).get_indexer(ours["transmitter"]),
        pd.Index(pixels["id"]).get_indexer(ours["pixel"]),
    )
    differences = np.abs(fields[rows, :, columns] - ours[["field_dbuvm", "field_tropo_dbuvm"]].to_numpy())
    seconds = core_seconds * len(used) / CORES
    print(f"Peer: {1e6 * core_seconds / len(pixels):.1f} core µs a path for {len(some)} stations, so {seconds:.0f} s")
    print(f"They agree within {np.quantile(differences, 0.99):.2f} dB in 99% of those stations' fields")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("keys", nargs="+", metavar="KEY=VALUE")
    parser.add_argument("--sample", type=int, default=100, help="stations for the peer (default: %(default)s)")
    parser.add_argument("--again", metavar="KEY=VALUE", help="time the command again with this, such as finer pixels")
    options = parser.parse_args()
    keys = dict(key.split("=", 1) for key in options.keys)
    with tempfile.TemporaryDirectory() as temporary:
        seconds = timed_prediction(keys, Path(temporary, "first"))
        peer_seconds = timed_peer(keys, Path(temporary, "first"), options.sample)
        print(f"On {CORES} cores, fmjax is {peer_seconds / seconds:.1f} times as fast", flush=True)
        if options.again:
            again = timed_prediction(keys | dict([options.again.split("=", 1)]), Path(temporary, "again"))
            print(f"That took {again / seconds:.1f} times as long")


if __name__ == "__main__":
    main()
