import jax
import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import fmjax
from fmjax.geo.relief import Lattice, Relief
from fmjax.propagation.p1812 import fields as terrain_fields
from fmjax.propagation.p1812.fields import TerrainFields
from tests.fixtures.terrain_files import hills

POINTS, PATHS = 400, 16
USUAL = {
    "frequency_mhz": 100, "mast_height_m": 50, "zone": 4, "clutter_m": 0, "time_percent": 50,
    "receiver_height_m": 10, "vertical": False, "latitude": 45,
}  # fmt: skip


def padded(values, points=POINTS):
    return np.pad(np.ravel(values), (0, points - np.size(values)), "edge")


def fields(*paths):
    """Padded to one shape, so that one compilation serves all the tests."""
    rows = [USUAL | path for path in (*paths, *[paths[0]] * (PATHS - len(paths)))]
    along = ("distance_km", "height_m", "zone", "clutter_m")
    arrays = {key: np.array([padded(row[key]) if key in along else row[key] for row in rows], float) for key in rows[0]}
    return np.asarray(jax.vmap(fmjax.p1812_field_dbuvm)(**arrays))[: len(paths)]


def free_space_dbuvm(km):
    return 106.96 - 20 * np.log10(km)


def test_a_knife_edge_loses_what_fresnel_says():
    km, antennas = np.linspace(0, 10, 101), {"mast_height_m": 400, "receiver_height_m": 400}
    edges_m = np.array([0, 400, 500, 700])
    found = fields(*({"distance_km": km, "height_m": np.where(km == 5, edge, 0)} | antennas for edge in edges_m))
    above_m = edges_m[1:] - 400 + 500 * 25 / (6371 * 157 / 112)
    nu = above_m * np.sqrt(2 / 2.998 * 2 / 5000)
    edge_db = 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1)
    bullington_db = edge_db + (1 - np.exp(-edge_db / 6)) * 10.2
    assert free_space_dbuvm(10) - found == pytest.approx([0, *bullington_db], abs=0.1)


def test_a_smooth_sea_follows_the_first_mode_of_a_sphere_and_ducts():
    def path(km, **more):
        return {"distance_km": np.linspace(0, km, 301), "height_m": 0, "zone": 1} | more

    low = {"frequency_mhz": 600, "mast_height_m": 15}
    near, far = fields(path(38, **low), path(42, **low))
    x = 2.188 * 600 ** (1 / 3) * (6371 * 157 / 112) ** (-2 / 3) * np.array([38, 42])
    assert near - far == pytest.approx(20 * np.log10(42 / 38) + np.diff(17.6 * x - 10 * np.log10(x))[0], abs=0.1)
    over_sea, over_land = fields(path(250, time_percent=1), path(250, time_percent=1, zone=4))
    assert over_sea > over_land + 5
    horizontal, vertical = fields(path(55, frequency_mhz=60), path(55, frequency_mhz=60, vertical=True))
    assert vertical > horizontal + 1


def test_paths_are_reciprocal():
    random, there, back = np.random.default_rng(0), [], []
    for percent in (50, 10, 1, 1) * 2:
        km = np.append(0, random.uniform(0.1, 0.6, random.integers(10, 390)).cumsum())
        height_m = np.clip(random.normal(0, 25, len(km)).cumsum(), 0, None)
        along = {"height_m": height_m, "zone": np.where(height_m > 0, 4, 1), "clutter_m": 8 * (height_m > 50)}
        (one, other), same = random.uniform(10, 200, 2), {"time_percent": percent}
        there.append(along | same | {"distance_km": km, "mast_height_m": one, "receiver_height_m": other})
        turned = {key: values[::-1] for key, values in along.items()} | {"distance_km": km[-1] - km[::-1]}
        back.append(turned | same | {"mast_height_m": other, "receiver_height_m": one})
    assert fields(*there) == pytest.approx(fields(*back), abs=0.01)


def test_an_unknown_zone_gives_no_field():
    assert np.isnan(fields({"distance_km": [0, 1, 2], "height_m": 0, "zone": [4, 2, 4]})[0])


def test_the_validation_cases_of_py1812(reference_dir):
    cases = pd.read_parquet(reference_dir / "data/p1812/cases.parquet")
    points = cases["distance_km"].map(len).max()
    names = {"mast_m": "mast_height_m", "receiver_m": "receiver_height_m", "centre_latitude": "latitude"}
    keys = [*names, "time_percent", "vertical", "delta_n", "n0"]
    along = ("distance_km", "height_m", "clutter_m", "zone")
    found = jax.vmap(fmjax.p1812_field_dbuvm)(
        frequency_mhz=1000 * cases["frequency_ghz"].to_numpy(),
        coast_km=cases[["coast_transmitter_km", "coast_receiver_km"]].to_numpy(),
        **{key: np.array([padded(values, points) for values in cases[key]]) for key in along},
        **{names.get(key, key): cases[key].to_numpy() for key in keys},
    )
    assert len(cases) == 463
    assert np.abs(found - cases["field_dbuvm"].to_numpy()).max() < 0.01


@pytest.fixture(scope="module")
def coast():
    """Two stations on one mast and one on another, by a sea with islands, with woods on the hills."""
    height_m = np.clip(hills() / 3 - 380, 0, None).round()
    zone = np.select([height_m == 0, height_m < 30], [1, 3], 4)
    relief = Relief.framed(Lattice(9, 46, 0.01, 0.01, 200, 200), height_m, zone, np.float32(12) * (height_m > 60))
    stations = pd.DataFrame({"latitude": [45.3, 44.9, 45.3], "longitude": [9.62, 10.1, 9.62], "erp_dbw": 30.0})
    stations = stations.assign(frequency_mhz=[88, 98, 108], vertical=[False, True, True], site_altitude_m=[20, 70, 20])
    stations = stations.assign(mast_height_m=15, height_m=0, pattern_db="", beyond_km=0)
    latitude, longitude = np.random.default_rng(1).uniform([44.4, 9.3], [45.8, 10.7], (PATHS, 2)).T
    latitude[:2], longitude[:2] = [45.3, 45.302], [9.62, 9.623]  # at the mast, and near it
    places = pd.DataFrame({"latitude": latitude, "longitude": longitude})
    return relief, stations, places, TerrainFields(fmjax.P1812(), relief, stations, places, len(places))


def profile(relief, station, place):
    geod = Geod(ellps="WGS84")
    bearing, _, metres = geod.inv(station.longitude, station.latitude, place.longitude, place.latitude)
    bearing, length_km = bearing if metres else 0, max(metres / 1000, 1)
    km = np.linspace(0, length_km, max(int(np.ceil(length_km / 0.4)), 4) + 1)
    longitude, latitude, _ = geod.fwd(*np.broadcast_arrays(station.longitude, station.latitude, bearing, 1000 * km))
    column, row = relief.lattice.cells(latitude, longitude)
    return {
        "distance_km": km,
        "height_m": np.append(station.site_altitude_m, relief.heights_m(column, row)[1:]),
        "zone": relief.zones(column, row),
        "clutter_m": relief.clutter_m[row.round().astype(int), column.round().astype(int)],
        "latitude": latitude.mean(),
    } | {key: getattr(station, key) for key in ("frequency_mhz", "mast_height_m", "vertical")}


def test_shared_masts_over_a_grid_give_what_each_profile_gives(coast):
    relief, stations, places, maker = coast
    maker.prepare()
    (rows,) = maker.parts(np.arange(3))
    for station, levels_dbuvm in zip(stations.iloc[rows].itertuples(), maker.levels_dbuvm(rows), strict=True):
        paths = [profile(relief, station, place) for place in places.itertuples()]
        expected = [fields(*(path | {"time_percent": percent} for path in paths)) for percent in (50, 1)]
        assert levels_dbuvm == pytest.approx(np.array(expected), abs=0.02)


def test_the_tracing_lowers_for_a_gpu(coast):
    maker = coast[-1]
    traced = terrain_fields._traced.trace(*maker._tracing(np.arange(2))[0], **maker._static)
    program = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "f32" in program and "f64" not in program and "callback" not in program
