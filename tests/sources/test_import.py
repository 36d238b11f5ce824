import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from fmjax.cli.main import main
from fmjax.errors import InputError
from fmjax.geo import rasters
from fmjax.scenario import size_limits
from fmjax.scenario.fingerprint import fingerprint
from fmjax.scenario.reading import read_scenario
from fmjax.sources import importing
from fmjax.sources.importing import Import, write_import

rasterio = pytest.importorskip("rasterio", reason="needs the geo extra")
pyproj = pytest.importorskip("pyproj", reason="needs the geo extra")

UTM = {"crs": "EPSG:32632", "corner": (480_000, 5_220_000), "cell": 2000}  # 20 cells wide, it straddles 9° east


def write_raster(path, values, crs, corner, cell, nodata=-9999, **tags):
    bands = values.reshape(-1, *values.shape[-2:])
    profile = dict(zip(("count", "height", "width"), bands.shape, strict=True), dtype=values.dtype, nodata=nodata)
    transform = rasterio.Affine(cell, 0, corner[0], 0, -cell, corner[1])
    path.parent.mkdir(exist_ok=True)
    with rasterio.open(path, "w", rasters.DRIVERS[path.suffix], crs=crs, transform=transform, **profile) as file:
        file.write(bands)
        for key, value in tags.items():
            setattr(file, key, (value,))


def write_borders(path, **boxes):
    features = [
        {
            "type": "Feature",
            "properties": {"iso_a2": country},
            "geometry": {"type": "Polygon", "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]]},
        }
        for country, (w, s, e, n) in boxes.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def dense(scenario, column="field_dbuvm"):
    fields = scenario.fields
    matrix = np.full((len(scenario.transmitters), len(scenario.pixels)), np.nan)
    matrix[np.repeat(range(len(matrix)), np.diff(fields.starts)), fields.pixel] = getattr(fields, column)
    return matrix


@pytest.fixture
def levels():
    """Two transmitters' fields on a grid, with gaps and a true 0."""
    random = np.random.default_rng(0)
    levels = random.uniform(-20, 100, (2, 12, 20)).round(1)
    levels[random.random(levels.shape) < 0.3] = np.nan
    levels[0, 0, 0] = 0
    return levels


@pytest.fixture
def source(tmp_path, levels):
    (tmp_path / "t.csv").write_text("id,country,frequency_mhz\nA@98.1,NO,98.1\n007,NA,98.1\n")
    write_borders(tmp_path / "b.geojson", NO=(5, 40, 9, 50), NA=(9, 40, 13, 50))
    for name, values in zip(("A@98.1.tif", "007.asc"), levels, strict=True):
        write_raster(tmp_path / "maps" / name, np.nan_to_num(values, nan=-9999).astype("f4"), **UTM)
    files = {"transmitters": "t.csv", "rasters": "maps", "borders": "b.geojson"}
    return Import(home="NO", **{key: str(tmp_path / name) for key, name in files.items()})


@pytest.fixture
def imported(source, tmp_path):
    def run(**changes):
        write_import(replace(source, **changes), tmp_path / "out", overwrite=True)
        return read_scenario(tmp_path / "out")

    return run


def test_projected_rasters_keep_every_field(imported, levels, monkeypatch):
    monkeypatch.setattr(rasters, "_CELLS_PER_STRIP", 100)
    scenario = imported()
    np.testing.assert_array_equal(dense(scenario), levels.reshape(2, -1))
    assert scenario.pixels["country"].tolist() == (["NO"] * 10 + ["NA"] * 10) * 12


def test_a_scenario_written_as_rasters_and_imported_again_is_the_same(imported, tmp_path):
    scenario = imported()
    (tmp_path / "out").rename(tmp_path / "first")
    to_laea = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:3035", always_xy=True)
    x, y = to_laea.transform(*scenario.pixels[["longitude", "latitude"]].to_numpy().T)
    for name, fields, cell in zip(scenario.transmitters["id"], dense(scenario), (500, 700), strict=True):
        corner = (x.min() - 900, y.max() + 900)
        values = np.full((100, 100), np.nan)
        values[((corner[1] - y) // cell).astype(int), ((x - corner[0]) // cell).astype(int)] = fields
        write_raster(tmp_path / "again" / f"{name}.tif", values, "EPSG:3035", corner, cell, nodata=None)
    again = imported(rasters=str(tmp_path / "again"), pixels=str(tmp_path / "first/pixels.csv"), borders=None)
    assert fingerprint(again) == fingerprint(scenario)


@pytest.mark.parametrize("layout", [{}, {"pixel_km": 5}, {"area": [8.8, 46.9, 9.4, 47.2], "pixel_km": 3}])
def test_differing_grids_and_crs(imported, tmp_path, layout):
    longitude = 8.9 + 0.05 * (np.arange(12) + 0.5)
    write_raster(tmp_path / "maps/007.asc", np.tile(10 * longitude, (10, 1)), "EPSG:4326", (8.9, 47.31), 0.05)
    scenario = imported(**layout)
    latitude, longitude = scenario.pixels[["latitude", "longitude"]].to_numpy().T
    covered = (abs(latitude - 47.06) < 0.25) & (abs(longitude - 9.2) < 0.3)
    assert 0 < covered.sum() < len(covered)
    np.testing.assert_allclose(dense(scenario)[1], np.where(covered, 10 * longitude, np.nan), atol=0.2501)


@pytest.mark.parametrize(
    ("crs", "corner", "cell"), [("EPSG:4326", (179.5, -16), 0.1), ("EPSG:32760", (770_000, 8_200_000), 10_000)]
)
def test_across_180_in_the_south(imported, tmp_path, crs, corner, cell):
    write_borders(tmp_path / "b.geojson", NO=(175, -20, 180, -10), NA=(-180, -20, -175, -10))
    for name in ("A@98.1.tif", "007.asc"):
        write_raster(tmp_path / "maps" / name, np.arange(1.0, 41).reshape(4, 10), crs, corner, cell)
    scenario = imported()
    assert dense(scenario)[1].tolist() == list(range(1, 41))
    assert scenario.pixels["country"].tolist() == (["NO"] * 5 + ["NA"] * 5) * 4


def test_scaled_integers_and_tropospheric_rasters(imported, tmp_path, levels):
    stored = np.nan_to_num(levels[0] * 10 + 500, nan=65535).round().astype("u2")
    write_raster(tmp_path / "tropo/007.tif", stored, **UTM, nodata=65535, scales=0.1, offsets=-50)
    tropo = dense(imported(tropo_rasters=str(tmp_path / "tropo")), "field_tropo_dbuvm")
    assert np.isnan(tropo[0]).all()
    np.testing.assert_array_equal(tropo[1], np.where(np.isnan(levels[1]), np.nan, levels[0]).ravel())


@pytest.mark.parametrize("mark", [0, -9999, 255])
def test_undeclared_no_data_is_asked_about(imported, tmp_path, levels, mark):
    levels[levels == 0] = 1
    write_raster(tmp_path / "maps/A@98.1.tif", np.nan_to_num(levels[0], nan=mark), **UTM, nodata=None)
    with pytest.raises(InputError, match=f"A@98.1.tif.*nodata={mark}"):
        imported()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b.geojson", "maps", "t.csv"]
    np.testing.assert_array_equal(dense(imported(nodata=mark))[0], levels[0].ravel())


def test_a_raster_without_a_crs_needs_the_setting(imported, tmp_path, levels):
    (tmp_path / "maps/007.prj").unlink()
    for crs, message in ((None, "names no CRS"), ("EPSG:1", "unknown"), ("EPSG:4326", "off the Earth")):
        with pytest.raises(InputError, match=f"007.asc.*{message}"):
            imported(crs=crs)
    np.testing.assert_array_equal(dense(imported(crs="EPSG:32632"))[1], levels[1].ravel())


def test_files_named_in_a_column(imported, tmp_path, levels):
    (tmp_path / "t.csv").write_text("id,country,frequency_mhz,raster\nA/1,NO,98.1,C:\\maps\\007.ASC\n")
    scenario = imported()
    np.testing.assert_array_equal(dense(scenario)[0], levels[1].ravel())
    assert "Ignored A@98.1.tif" in scenario.provenance["notes"][0]


def rewrite(path, change):
    path.write_bytes(change(path.read_bytes()))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda maps: (maps / "007.asc").unlink(), "no raster for '007'"),
        (lambda maps: (maps / "007.tif").touch(), "all for '007'"),
        (lambda maps: rewrite(maps / "A@98.1.tif", lambda data: data[:-300]), "cannot be read"),
        (lambda maps: rewrite(maps / "007.asc", lambda data: data[:-300]), "cannot be read"),
        (lambda maps: rewrite(maps / "007.asc", lambda data: data[:-300] + b" gap " + data[-300:]), "'gap' is not a"),
        (lambda maps: write_raster(maps / "A@98.1.tif", np.ones((3, 4, 4), "u1"), **UTM, nodata=0), "not a picture"),
        (lambda maps: write_raster(maps / "A@98.1.tif", np.ones((4, 4)), **UTM, units="dBm"), "is in 'dBm'"),
        (lambda maps: write_borders(maps.parent / "b.geojson", NO=(40, 5, 50, 13)), "No cell .* lies in a country"),
    ],
)
def test_bad_rasters(imported, tmp_path, spoil, message):
    spoil(tmp_path / "maps")
    with pytest.raises(InputError, match=message):
        imported()
    assert not (tmp_path / "out").exists()


def test_too_large_an_import_is_refused_with_the_estimate(imported, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_PIXELS", 1000)
    with pytest.raises(InputError, match=r"pixel_km.* about 9\d,\d+ pixels"):
        imported(pixel_km=0.1)
    monkeypatch.setattr(importing, "_FIELDS_WORTH_ESTIMATING", 0)
    monkeypatch.setattr(size_limits, "MAX_FIELDS", 100)
    with pytest.raises(InputError, match=r"about 3\d\d fields"):
        imported()


def test_without_the_geo_extra(imported, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"fmjax\[geo\]"):
        imported()


def test_the_verb_on_rasters(source, tmp_path, capsys):
    (tmp_path / "maps").rename(tmp_path / "ma[p]s, ü=1!")
    keys = [f"transmitters={source.transmitters}", f"rasters={tmp_path}/ma[p]s, ü=1!", f"borders={source.borders}"]
    assert main(["import", *keys, "home=NO", "nodata=nan", "crs=EPSG:32632", f"out={tmp_path / 'out'}"]) == 0
    assert "240 pixels" in capsys.readouterr().out


def test_the_verb_on_tables(folder, edit, tmp_path, capsys):
    clean = fingerprint(read_scenario(folder))
    edit("transmitters.csv", "id,", "Ruf (alt),")
    edit("transmitters.csv", "erp_dbw", "ERP")
    keys = [f"{name}={folder / name}.csv" for name in ("transmitters", "pixels", "fields")]
    command = ["import", *keys, "tables.columns.transmitter=Ruf (alt)", "home=CH", f"out={tmp_path / 'out'}"]
    assert main(command) == 2
    assert "tables.power_unit" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()

    command.append("tables.power_unit=dbw")
    assert main(command) == main(command) == 0
    assert "read 'Ruf (alt)' as id" in capsys.readouterr().out
    assert fingerprint(read_scenario(tmp_path / "out")) == clean

    assert main([*command, "name=other"]) == 2
    assert "name was None, is now other" in capsys.readouterr().err
    assert main([*command[:-2], command[-1], f"out={folder}", "overwrite=true"]) == 2
    assert "would replace the input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "either fields"),
        ({"fields": "f"}, "Give pixels"),
        ({"rasters": "r"}, "Give borders"),
        ({"fields": "f", "pixels": "p", "nodata": 0}, "nodata applies to rasters"),
        ({"rasters": "r", "pixels": "p", "pixel_km": 1}, "not both"),
    ],
)
def test_keys_that_do_not_go_together(keys, message):
    with pytest.raises(InputError, match=message):
        Import("t", home="A", **keys)
