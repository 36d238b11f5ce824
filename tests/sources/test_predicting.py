import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from pyproj import Geod

from fmjax.cli.main import main
from fmjax.errors import InputError
from fmjax.propagation import fields as field_batches
from fmjax.scenario import size_limits
from fmjax.scenario.reading import read_scenario
from fmjax.sources import making, room
from fmjax.tables.reader import TableOptions

BEARINGS = [0, 45, 90, 180, 270, 315, 359, 1]


def ring(latitude, longitude, km=10):
    """Eight pixels around a site."""
    lon, lat, _ = Geod(ellps="WGS84").fwd([longitude] * 8, [latitude] * 8, BEARINGS, np.broadcast_to(km, 8) * 1000.0)
    return {"id": list("abcdefgh"), "country": "AA", "latitude": lat, "longitude": lon}


def station(latitude=45, longitude=10, **columns):
    row = {"id": "T", "country": "AA", "frequency_mhz": 98.1, "latitude": latitude, "longitude": longitude}
    return [{key: value for key, value in (row | {"erp_dbw": 30} | columns).items() if value is not None}]


@pytest.mark.parametrize("site", [(45, 10), (-33.9, 151.2), (-34.6, -58.4), (51.5, -0.01), (-16.8, 179.99), (0, 0)])
def test_patterns_run_clockwise_from_north_and_wrap_anywhere_on_the_globe(predict, write, site):
    stations = write("s.csv", station(*site, pattern_db="0 9 18 27"))
    fields = predict(stations, pixels=write("p.csv", ring(*site))).fields
    assert fields.field_dbuvm == pytest.approx(86.9 - np.array([0, 4.5, 9, 18, 27, 13.5, 0.3, 0.1]), abs=0.011)
    assert fields.field_tropo_dbuvm == pytest.approx(fields.field_dbuvm + 3, abs=0.011)


def test_a_pixel_at_the_mast_gets_the_main_beam_at_one_kilometre(predict, write):
    pixels = write("p.csv", ring(45, 10, [0, 0, 0.5, 1, 1, 1, 1, 1]))
    fields = predict(write("s.csv", station(pattern_db="20 0 20 20")), pixels=pixels).fields
    assert fields.field_dbuvm[:4] == pytest.approx([106.9, 106.9, 106.9, 86.9], abs=0.011)


@pytest.mark.parametrize(
    "columns",
    [
        {"longitude": 285},
        {"longitude": None, "Longitude W": 75},
        {"longitude": "75°00'00\"W"},
        {"erp_dbw": None, "EIRP (dBW)": 32.15},
        {"erp_dbw": None, "ERP kW": 1},
    ],
)
def test_conventions_of_longitude_and_power_give_the_same_field(predict, write, columns):
    scenario = predict(
        write("s.csv", station(45, **{"longitude": -75} | columns)), pixels=write("p.csv", ring(45, -75))
    )
    assert scenario.fields.field_dbuvm == pytest.approx([86.9] * 8, abs=0.011)


@pytest.mark.parametrize(
    ("written", "slip"), [((-30, 60), "west-positive"), ((-60, -30), "swapped"), ((30, -60), "southern")]
)
def test_slips_in_coordinates_are_named(predict, write, tmp_path, written, slip):
    with pytest.raises(InputError, match=slip):
        predict(write("s.csv", station(*written)), pixels=write("p.csv", ring(-30, -60)))
    assert not (tmp_path / "out").exists()


def test_west_positive_near_greenwich_is_caught_by_the_borders(predict, write, write_borders):
    stations = write("s.csv", [station(52, 1 + step / 10, id=step)[0] for step in range(3)])
    grid = {"borders": write_borders(AA=(-2, 51, 0, 53)), "area": [-2, 51, 0, 53], "pixel_km": 50}
    with pytest.raises(InputError, match=r"outside their own country.*west-positive"):
        predict(stations, **grid)
    assert predict(stations, **grid, tables=TableOptions(west_positive=True)).transmitters["longitude"][0] == -1


@pytest.mark.parametrize(
    ("columns", "settings", "height_m"),
    [
        ({"height_m": -120}, {}, -120),
        ({"height_m": ""}, {}, 37.5),
        ({}, {"default_height_m": 60}, 60),
        ({"mast_height_m": 50, "site_altitude_m": 900}, {}, 50),
        ({"mast_height_m": 50, "site_altitude_m": 900}, {"terrain_altitude_m": 400}, 550),
        ({"mast_height_m": 50, "site_altitude_m": 300}, {"terrain_altitude_m": 400}, 50),
    ],
)
def test_heights_are_kept_or_estimated_and_noted(predict, write, columns, settings, height_m):
    scenario = predict(write("s.csv", station(**columns)), pixels=write("p.csv", ring(45, 10)), **settings)
    assert scenario.transmitters["height_m"].tolist() == [height_m]
    assert any("no effective height" in note for note in scenario.provenance["notes"]) == (height_m > 0)


def test_fields_are_dropped_by_level_and_never_by_distance(predict, write, tmp_path):
    stations = write("s.csv", station(erp_dbw=50) + station(id="weak", erp_dbw=-20))
    pixels = write("p.csv", ring(45, 10, [600, 900, 1000, 1400, 1420, 2000, 3000, 9000]))
    scenario = predict(stations, pixels=pixels, floor_dbuvm=66.9)  # the level at 1,413 km and 1% of time
    assert scenario.fields.pixel.tolist() == [0, 1, 2, 3]
    left_out = pd.read_csv(tmp_path / "out/stations_left_out.csv")
    assert left_out[["row", "id", "reason"]].values.tolist() == [[3, "weak", "below floor_dbuvm=66.9 at every pixel"]]


def test_batches_keep_each_station_with_its_own_pattern(predict, write, monkeypatch):
    monkeypatch.setattr(field_batches, "_PATHS_PER_BATCH", 16)
    patterns = ["", "3", "6 6 6", "", "0 0 12 0"]
    stations = write("s.csv", [station(id=n, erp_dbw=30 + n, pattern_db=each)[0] for n, each in enumerate(patterns)])
    southwards = predict(stations, pixels=write("p.csv", ring(45, 10))).fields.field_dbuvm.reshape(5, 8)[:, 3]
    assert southwards == pytest.approx(86.9 + np.array([0, 1 - 3, 2 - 6, 3, 4 - 12]), abs=0.011)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"home": "XX"}, "home 'XX' is unknown"),
        ({"home": "BB"}, "stations in reach are in AA"),
        ({"pixel_km": None}, "Missing: pixel_km"),
        ({"pixel_km": 0}, "pixel_km=0 is impossible"),
        ({"pixel_km": 0.01}, r"about [\d,]+ pixels, and the limit"),
        ({"area": [44, 9, 46, 11]}, "No pixel of the area"),
        ({"area": [11, 44, 9, 46]}, "358 degrees wide"),
        ({"area": [9, 46, 11, 44]}, "south must be below north"),
        ({"area": [9, 44]}, "four numbers"),
        ({"pixels": "p.csv"}, "not both"),
        ({"floor_dbuvm": 100, "pixel_km": 100}, "No station reaches"),
        ({"borders": "absent.geojson"}, "does not exist"),
    ],
)
def test_bad_settings_are_refused_and_leave_nothing(predict, write, write_borders, tmp_path, settings, message):
    grid = {"borders": write_borders(AA=(9, 44, 10, 46), BB=(10, 44, 11, 46)), "area": [9, 44, 11, 46], "pixel_km": 50}
    with pytest.raises(InputError, match=message):
        predict(write("s.csv", station()), **grid | settings)
    assert not (tmp_path / "out").exists()


def test_a_job_past_the_disk_the_memory_or_the_limit_is_refused_with_its_estimate(predict, write, monkeypatch):
    stations, pixels = write("s.csv", station()), write("p.csv", ring(45, 10))
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1))
    with pytest.raises(InputError, match="About 8 fields need"):
        predict(stations, pixels=pixels)
    monkeypatch.setattr(room, "_PATHS_WORTH_SAMPLING", 0)
    monkeypatch.setattr(room, "_MEMORY_BYTES_PER_FIELD", 10**15)
    with pytest.raises(InputError, match=r"about 8 fields.*GB of memory"):
        predict(stations, pixels=pixels)
    monkeypatch.setattr(size_limits, "MAX_FIELDS", 5)
    with pytest.raises(InputError, match="about 8 fields, and the limit is 5"):
        predict(stations, pixels=pixels)


def test_a_large_grid_is_refused_before_it_is_laid_out(predict, write, write_borders, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_FIELDS", 1000)
    monkeypatch.delattr(making, "grid_pixels")
    borders = write_borders(AA=(9, 44, 10, 46))  # half of the area: 17,500 square kilometres
    with pytest.raises(InputError, match=r"about 4\d\d,\d{3} fields, and the limit is 1,000"):
        predict(write("s.csv", station()), borders=borders, area=[9, 44, 11, 46], pixel_km=0.2)


@pytest.mark.parametrize("area", ["[-9,44.5,11,46]", "-9,44.5,11,46", "[-9, 44.5, 11, 46]"])
def test_the_area_needs_no_brackets(area, capsys):
    assert main(["predict", "stations=s.csv", "home=AA", f"area={area}", "--cfg"]) == 0
    assert yaml.safe_load(capsys.readouterr().out)["area"] == [-9, 44.5, 11, 46]


def test_a_missing_geo_extra_says_what_to_install(predict, write, write_borders, monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(InputError, match=r"fmjax\[geo\]"):
        predict(write("s.csv", station()), borders=write_borders(AA=(9, 44, 11, 46)), area=[9, 44, 11, 46], pixel_km=9)


def test_the_verb_combines_lists_and_recognises_its_own_work(write, write_borders, tmp_path, capsys):
    lists = [
        write("nørd [1].csv", station(longitude=9.5, country=None)),
        write("east.csv", station(longitude=10.5, country=None)),
    ]
    out = tmp_path / "my border"
    command = ["predict", f"stations={','.join(lists)}", "station_countries=NO,NA", "home=NO", f"out={out}"]
    command += [f"borders={write_borders(NO=(9, 44, 10, 46), NA=(10, 44, 11, 46))}", "area=[9,44,11,46]", "pixel_km=20"]
    assert main(command) == 0
    scenario = read_scenario(out)
    assert scenario.transmitters[["id", "country"]].values.tolist() == [["T", "NO"], ["T#2", "NA"]]
    assert scenario.provenance["recipe"]["propagation"]["name"] == "itm"
    assert "no terrain" in scenario.provenance["limits"]

    written = (out / "fields.parquet").stat().st_mtime_ns
    assert main(command) == 0
    assert main([*command, "propagation.climate=desert"]) == 2
    write("east.csv", station(longitude=10.6, country=None))
    assert main(command) == 2
    assert main([*command, "propagation=p1546"]) == 2
    errors = capsys.readouterr().err
    assert "propagation.climate was continental_temperate, is now desert" in errors
    assert "stations was" in errors
    assert "propagation.curves=FILE" in errors
    assert (out / "fields.parquet").stat().st_mtime_ns == written
    assert main([*command, "overwrite=true"]) == 0
    assert read_scenario(out).transmitters["longitude"].tolist() == [9.5, 10.6]


def test_p1546_reproduces_the_st_lawrence_fields(reference_dir, write, tmp_path):
    folder = reference_dir / "data/st-lawrence"
    stations = write("s.csv", pd.read_csv(folder / "transmitters.csv")[::12])
    command = [
        "predict",
        f"stations={stations}",
        f"pixels={folder / 'pixels.csv'}",
        "home=US",
        f"out={tmp_path / 'out'}",
    ]
    assert main([*command, "propagation=p1546", f"propagation.curves={reference_dir / 'data/p1546/curves.csv'}"]) == 0
    chosen = [("transmitter", "in", pd.read_csv(stations)["id"].tolist())]
    expected = pd.read_parquet(folder / "fields.parquet", filters=chosen).set_index(["transmitter", "pixel"])
    found = pd.read_parquet(tmp_path / "out/fields.parquet").set_index(["transmitter", "pixel"])
    assert len(expected) > 100_000
    assert np.abs((found.reindex(expected.index) - expected).to_numpy()).max() < 0.15
