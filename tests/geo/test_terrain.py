import zipfile

import numpy as np
import pandas as pd
import pyproj
import pytest

from fmjax.errors import InputError
from fmjax.geo import mosaic
from fmjax.geo.geography import read_borders
from fmjax.geo.pixels import Area
from fmjax.geo.relief import COASTAL, INLAND, SEA, UNKNOWN
from fmjax.geo.terrain import read_relief
from fmjax.geo.zones import land_in
from fmjax.propagation.p1812.settings import P1812
from fmjax.sources.models import model_record, open_terrain
from tests.fixtures.terrain_files import hills, hills_m, write_raster

WHOLE = Area(9, 44, 11, 46)


def read(terrain, area=WHOLE, borders=None, **layers):
    """The relief, and its notes as one text."""
    files, notes = open_terrain(P1812(str(terrain), **layers)), []
    lattice = mosaic.lattice_over(files.heights, area, 0.05)
    land = land_in(read_borders(borders), lattice) if borders else np.zeros(lattice.shape, bool)
    return read_relief(files, lattice, land, notes), " ".join(notes)


def at(relief, latitude, longitude):
    cells = relief.position(pd.DataFrame({"latitude": np.ravel(latitude), "longitude": np.ravel(longitude)}))
    return relief.heights_m(*cells), relief.zones(*cells).tolist()


def error_m(relief, area):
    latitude, longitude = np.random.default_rng(0).uniform([area.south, area.west], [area.north, area.east], (500, 2)).T
    return np.abs(at(relief, latitude, longitude)[0] - hills_m(latitude, longitude)).max()


def coast():
    """Sea west of 9.5° east, a plain at 0 m as far as 9.7°, then a slope up to 1,300 m."""
    return np.tile(np.clip(10.0 * np.arange(-69, 131), 0, None), (200, 1)).astype(np.float32)


def test_a_window_of_a_raster_in_degrees_keeps_its_own_cells(tmp_path):
    relief, _ = read(write_raster(tmp_path / "t.tif", hills()), Area(9.5, 45, 10, 45.5))
    np.testing.assert_allclose(relief.height_m[2:-2, 2:-2], hills()[50:100, 50:100], atol=0.01)
    assert at(relief, [45.2, 45.2], [9.7, 10.2])[1] == [INLAND, UNKNOWN]


def test_projected_tiles_join_without_a_seam(tmp_path):
    to_degrees = pyproj.Transformer.from_crs("EPSG:32632", "EPSG:4326", always_xy=True)
    for west in (500_000, 550_000):
        x, y = np.meshgrid(west + 500 * np.arange(0.5, 100), 5_050_000 - 500 * np.arange(0.5, 200))
        values = hills_m(*to_degrees.transform(x, y)[::-1])
        write_raster(tmp_path / f"tiles [1]/{west}/t.tif", values, west, 5_050_000, 500, "EPSG:32632")
    inside = Area(9.1, 44.8, 10.2, 45.5)
    assert error_m(read(tmp_path / "tiles [1]")[0], inside) < 15
    assert error_m(read(tmp_path / "*/**/t.tif")[0], inside) < 15


def test_srtm_tiles_are_read_zipped_or_not_and_thinned_when_many(tmp_path, monkeypatch):
    for west in (9, 10):
        heights = hills(1201, 1201, west - 1 / 2400, 46 + 1 / 2400, 1 / 1200).round().astype(">i2")
        heights[600:604, 600:604] = -32768
        heights.tofile(tmp_path / f"N45E{west:03}.hgt")
    with zipfile.ZipFile(tmp_path / "L32.zip", "w") as archive:
        archive.write(tmp_path / "N45E010.hgt", "L32/N45E010.hgt")
    (tmp_path / "N45E010.hgt").unlink()
    relief, notes = read(tmp_path, area := Area(9.4, 45.4, 10.6, 45.6))
    assert error_m(relief, area) < 1.5
    assert "of voids" in notes
    monkeypatch.setattr(mosaic, "_MOST_CELLS", 30_000)
    relief, _ = read(tmp_path, area)
    assert relief.height_m.size < 30_000
    assert error_m(relief, Area(9.41, 45.41, 10.59, 45.59)) < 10


def test_tiles_join_across_180_degrees(tmp_path):
    for west in (179, -180):
        write_raster(tmp_path / f"{west}.tif", hills(100, 100, west % 360), west)
    assert error_m(read(tmp_path, Area(179.2, 45, 180.8, 46))[0], Area(179.3, 45.1, 180.7, 45.9)) < 2


@pytest.mark.parametrize(
    ("sea_m", "nodata", "said"),
    [(0, None, "25% sea"), (-800, None, "of sea floor"), (-1, -1, "without heights as sea"), (-9999, None, "as sea")],
)
def test_the_sea_is_found_however_it_is_stored(tmp_path, write_borders, sea_m, nodata, said):
    heights = coast() + (sea_m != 0)
    heights[:, :50] = sea_m
    borders = write_borders(AA=(9.5, 44, 10.5, 46))  # the land east of it is in no polygon
    relief, notes = read(write_raster(tmp_path / "t.tif", heights, nodata=nodata), borders=borders)
    height_m, zones = at(relief, [45] * 5, [9.2, 9.6, 9.75, 9.9, 10.8])
    assert (height_m[0], zones) == (0, [SEA, COASTAL, COASTAL, INLAND, INLAND])
    assert said in notes


def test_a_depression_and_a_pond_are_land(tmp_path):
    heights = hills()
    heights[20:60, 20:60], heights[100:103, 100:103] = -5 - np.arange(40), 0
    height_m, zones = at(read(write_raster(tmp_path / "t.tif", heights))[0], [45.6, 44.985], [9.405, 10.015])
    assert (height_m.round().tolist(), zones) == ([-25, 0], [INLAND, INLAND])


def test_a_missing_tile_is_sea_among_sea_and_unknown_among_land(tmp_path):
    heights = coast()
    for row, column in np.ndindex(4, 4):
        if (row, column) not in ((1, 0), (2, 2)):
            tile = heights[50 * row : 50 * row + 50, 50 * column : 50 * column + 50]
            write_raster(tmp_path / f"{row}{column}.tif", tile, 9 + column / 2, 46 - row / 2)
    relief, notes = read(tmp_path)
    assert at(relief, [45.25, 44.75], [9.25, 10.25])[1] == [SEA, UNKNOWN]
    assert "no path may cross it" in notes


def test_given_zones_win_and_are_completed(tmp_path):
    zones = write_raster(tmp_path / "z.tif", np.full((10, 20), 3, np.uint8), cell=0.1)
    write_raster(tmp_path / "t.tif", coast())
    relief, notes = read(tmp_path, zones=zones)
    assert at(relief, [45.5, 45.5, 44.5], [9.1, 10.9, 9.1])[1] == [COASTAL, COASTAL, SEA]
    assert "50% of the terrain that propagation.zones misses" in notes


def shaded():
    rough = hills() + np.random.default_rng(0).normal(0, 50, (200, 200))
    return np.clip(180 + np.gradient(rough, axis=1), 1, 255).astype(np.uint8)


@pytest.mark.parametrize(
    ("layer", "values", "settings", "message"),
    [
        ("terrain", 9 * hills(), {}, "If it is in feet"),
        ("terrain", hills(), {"units": "ft"}, "is in 'ft'"),
        ("terrain", np.stack([shaded()] * 3), {}, "is a picture"),
        ("terrain", shaded(), {}, "shaded picture"),
        ("terrain", hills(), {"crs": None}, "names no CRS"),
        ("terrain", hills(), {"north": 5e6}, "off the Earth"),
        ("terrain", np.pad(np.float32([[-999]]), 99, constant_values=70), {}, "land at -999 m"),
        ("zones", np.full((200, 200), 2, np.uint8), {}, "unknown zone code 2"),
        ("zones", np.full((200, 200), 4, np.uint8), {"west": 20}, "zones misses the terrain"),
        ("clutter", hills(), {}, "height of woods and buildings"),
    ],
)
def test_bad_rasters_are_refused(tmp_path, layer, values, settings, message):
    layers = {"terrain": write_raster(tmp_path / "t.tif", hills())}
    with pytest.raises(InputError, match=message):
        read(**layers | {layer: write_raster(tmp_path / "bad.tif", values, **settings)})


@pytest.mark.parametrize(("values", "note"), [(4 * hills(), "in feet"), ((hills() / 6).astype(np.uint8), "one byte")])
def test_what_can_only_be_suspected_is_noted(tmp_path, values, note):
    assert note in read(write_raster(tmp_path / "t.tif", values))[1]


def test_a_folder_of_other_things_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no raster"):
        read(tmp_path)
    write_raster(tmp_path / "heights.tif", hills())
    write_raster(tmp_path / "mask.tif", np.ones((200, 200), np.int16))
    with pytest.raises(InputError, match="overlaps another raster"):
        read(tmp_path)
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match="not a whole zip file"):
        read(tmp_path)


def test_a_changed_tile_is_another_terrain(tmp_path):
    write_raster(tmp_path / "a.tif", hills())
    write_raster(tmp_path / "b.tif", hills(), west=11)
    before = model_record(P1812(str(tmp_path)))
    write_raster(tmp_path / "b.tif", hills() + 1, west=11)
    assert model_record(P1812(str(tmp_path))) != before
