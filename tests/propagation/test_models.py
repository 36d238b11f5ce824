import math
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from itmlogic.lrprop import lrprop
from itmlogic.misc.qerfi import qerfi
from itmlogic.preparatory_subroutines.qlra import qlra
from itmlogic.preparatory_subroutines.qlrps import qlrps
from itmlogic.statistics.avar import avar
from pyproj import Geod

from fmjax.errors import InputError
from fmjax.geo.geodesy import compass, distance_and_bearing
from fmjax.geo.geography import earth_centred_km
from fmjax.propagation.base import Antenna
from fmjax.propagation.itm import LongleyRice
from fmjax.propagation.p1546 import P1546
from fmjax.sources.models import load_curves


@jax.jit
def evaluate(curves, antennas, distances_km):
    return jax.vmap(curves.__call__)(antennas, distances_km[:, None])[:, :, 0]


def fields(curves, mhz, height_m, km, mast_m=np.nan):
    *antennas, km = (
        np.array(each, np.float32) for each in np.broadcast_arrays(mhz, height_m, mast_m, np.atleast_1d(km))
    )
    return np.asarray(evaluate(curves, Antenna(*antennas), km))


def direct_itm(mhz, height_m, km, irregularity_m, climate, polarisation):
    wn, gme, ens, zgnd = qlrps(mhz, 0, 301, polarisation, 15, 0.005)
    path = {"wn": wn, "gme": gme, "ens": ens, "zgnd": zgnd, "hg": [height_m, 10], "dh": irregularity_m}
    path = lrprop(1000 * km, qlra([0, 0], path | {"kwx": 0, "lvar": 5, "klimx": climate, "mdvarx": 3}))
    losses = [32.45 + 20 * math.log10(mhz * km) + avar(z, 0, 0, path)[0] for z in qerfi([0.5, 0.01])]
    return [139.35 + 20 * math.log10(mhz) - loss for loss in losses]


@pytest.mark.parametrize(
    ("model", "codes"),
    [
        (LongleyRice(), (90, 5, 0)),
        (LongleyRice(terrain_irregularity_m=30, climate="maritime_temperate_sea", polarisation="vertical"), (30, 7, 1)),
    ],
)
def test_the_itm_table_follows_direct_calls(model, codes):
    ranges = np.log([[65, 10, 1], [108, 3000, 2000]])
    cases = np.exp(np.random.default_rng(0).uniform(*ranges, (2000, 3)))
    error_db = np.abs(fields(model.tabulate(), *cases.T) - [direct_itm(*case, *codes) for case in cases.tolist()])
    assert (error_db.max(axis=1) < 0.5).mean() >= 0.99


def test_itm_takes_low_and_negative_heights_as_ten_metres_and_keeps_falling_far_away():
    curves = LongleyRice().tabulate()
    low = fields(curves, 98, [-200, 0, 10], [30, 30, 30])
    assert (low == low[2]).all()
    assert (np.diff(fields(curves, 98, 300, [1000, 2500, 19000]), axis=0) < 0).all()


@pytest.mark.parametrize("setting", [{"climate": "wet"}, {"terrain_irregularity_m": -1}, {"refractivity_n": math.nan}])
def test_impossible_itm_settings_are_named(setting):
    with pytest.raises(InputError, match=f"propagation.{next(iter(setting))}"):
        LongleyRice(**setting)


@pytest.mark.parametrize("percent", [1, 10, 50])
def test_p1546_matches_the_reference_points(reference_dir, percent):
    points = pd.read_csv(reference_dir / "data/p1546/reference_points.csv").query("time_percent == @percent")
    assert len(points) > 150
    file = str(reference_dir / "data/p1546/curves.csv")
    curves = {sea: load_curves(P1546(file, 1, sea), time_percents=(percent,)) for sea in ("cold", "warm")}
    for point in points.itertuples():
        zones = curves["warm" if point.sea_type == "warm" else "cold"]
        zones = replace(zones, sea_fraction=np.float32(point.sea_km / point.distance_km))
        found = fields(zones, point.frequency_mhz, point.heff_m, point.distance_km, [np.nan, point.ha_m])[:, 0]
        assert found == pytest.approx([point.field_dbuvm, point.field_with_ha_dbuvm], abs=0.01), point.case


def test_p1546_interpolates_and_extrapolates_in_logarithms(curves_file):
    mhz, height_m, km = np.array([[100, 37, 55], [88, 2000, 400], [107, 10, 1500], [100, 5000, 80]]).T
    median = 70 - 30 * np.log10(km) + 10 * np.log10(height_m.clip(max=3000)) - 6 * np.log(mhz / 100) / np.log(6)
    found = fields(load_curves(P1546(str(curves_file))), mhz, height_m, km)
    assert found == pytest.approx(np.column_stack([median, median + 4]), abs=1e-3)


def test_p1546_falls_smoothly_through_low_and_negative_heights(curves_file):
    median = fields(load_curves(P1546(str(curves_file))), 100, [10, 9.99, 0.01, -0.01, -100], [20] * 5)[:, 0]
    assert median[1] == pytest.approx(median[0], abs=0.01)
    assert median[3] == pytest.approx(median[2], abs=0.01)
    assert median[4] < median[2] - 3 < median[0] - 4


def test_p1546_uses_the_mast_near_the_site_and_never_passes_free_space(curves_file):
    curves = load_curves(P1546(str(curves_file)))
    with_mast = fields(curves, 100, 1000, [3, 9, 15, 1], [10, 10, 10, np.nan])
    assert with_mast[:3] == pytest.approx(fields(curves, 100, [10, 505, 1000, 10], [3, 9, 15, 1])[:3], abs=1e-3)
    assert fields(curves, 100, [3000] * 4, [1] * 4)[0, 1] == pytest.approx(106.9, abs=1e-3)


def test_a_share_of_sea_lies_between_land_and_sea(curves_file):
    land, mixed, sea = (fields(load_curves(P1546(str(curves_file), share)), 100, 100, 100)[0] for share in (0, 0.5, 1))
    assert sea == pytest.approx(land + 5, abs=1e-3)
    assert mixed == pytest.approx(land + 5 * (1 - 0.5 ** (2 / 3)) ** 1.125, abs=1e-3)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(index=5), "no field for path land, 50% of time, 100 MHz, 20 m and 10 km"),
        (lambda table: table[table["time_percent"] == 50], "path land, 1% of time"),
        (lambda table: pd.concat([table, table[:1]]), "row 130.*second value"),
        (lambda table: table.drop(columns="h1_m"), "h1_m is missing"),
        (lambda table: table[:0], "fewer than two"),
    ],
)
def test_faulty_curves_are_refused(curves_file, tmp_path, spoil, message):
    spoil(pd.read_csv(curves_file)).to_csv(tmp_path / "curves.csv", index=False)
    with pytest.raises(InputError, match=message):
        load_curves(P1546(str(tmp_path / "curves.csv")))


def test_distances_and_bearings_are_geodesic():
    random = np.random.default_rng(0)
    latitude, longitude, bearing, km = random.uniform([-89, -180, 0, 1], [89, 180, 360, 2000], (500, 4)).T
    to_longitude, to_latitude, _ = Geod(ellps="WGS84").fwd(longitude, latitude, bearing, 1000 * km)
    offset_km = earth_centred_km(to_latitude, to_longitude) - earth_centred_km(latitude, longitude)
    found_km, found_bearing = jax.vmap(distance_and_bearing)(offset_km[:, :, None], compass(latitude, longitude))
    assert np.ravel(found_km) == pytest.approx(km, rel=1e-4)
    assert np.abs((np.ravel(found_bearing) - bearing + 180) % 360 - 180).max() < 0.01
