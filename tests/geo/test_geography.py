import json

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from pyproj import Geod, Transformer

from fmjax.errors import InputError
from fmjax.geo.geography import read_borders
from fmjax.geo.pixels import Area, grid_pixels, table_pixels
from fmjax.geo.population import read_population
from fmjax.tables.reader import TableOptions

AREA = Area(9, 44, 11, 46)


@pytest.fixture
def pixels(write_borders):
    return grid_pixels(read_borders(write_borders(AA=(9, 44, 10.05, 46), BB=(10.05, 44, 11, 46))), AREA, 10)


def feature(geometry, **properties):
    return json.dumps({"type": "Feature", "properties": properties, "geometry": shapely.geometry.mapping(geometry)})


def write_raster(path, counts, crs, left, top, step, **profile):
    grid = {"height": len(counts), "width": len(counts[0]), "transform": rasterio.Affine(step, 0, left, 0, -step, top)}
    with rasterio.open(path, "w", driver="GTiff", count=1, dtype="float32", crs=crs, **grid, **profile) as raster:
        raster.write(np.array(counts, np.float32), 1)
    return path


@pytest.mark.parametrize(
    ("box", "edges"),
    [
        ((-1, 50, 1, 52), (-1, 50, 1, 52)),
        ((-1, 50, 1, 52), (359, 50, 1, 52)),
        ((179, -18, -179, -16), (179, -18, -179, -16)),
        ((179, -18, 181, -16), (179, -18, -179, -16)),
        ((-181, -18, -179, -16), (179, -18, 181, -16)),
        ((284, -46, 286, -44), (-76, -46, -74, -44)),
    ],
)
def test_grids_cover_their_area_across_any_meridian(write_borders, box, edges):
    pixels = grid_pixels(read_borders(write_borders(AA=box)), Area.of(edges), 4)
    west, south, east, north = box
    area_m2, _ = Geod(ellps="WGS84").polygon_area_perimeter([west, east, east, west], [south, south, north, north])
    assert len(pixels) * 16e6 == pytest.approx(area_m2, rel=0.025)
    assert pixels["longitude"].abs().max() <= 180
    assert Area.of(edges).holds(pixels["latitude"], pixels["longitude"]).all()


def test_holes_and_natural_earths_missing_codes(write):
    country = shapely.box(0, 0, 9, 9).difference(shapely.box(4, 4, 5, 5))
    borders = read_borders(write("b.json", feature(country, ISO_A2="-99", ISO_A2_EH="NO", NAME="Norway")))
    assert borders.country_of(np.array([1, 4.5, 20]), np.array([1, 4.5, 20])).tolist() == ["NO", "", ""]


@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_projected_borders(tmp_path, suffix):
    path = tmp_path / f"Länder [1].{suffix}"
    shapes = shapely.to_wkb([shapely.box(400e3, 4900e3, 600e3, 5100e3)])
    pyogrio.raw.write(path, shapes, [np.array(["NA"], object)], ["staat"], geometry_type="Polygon", crs="EPSG:32632")
    assert read_borders(path, "Staat").country_of(np.array([45, 45]), np.array([9, 12])).tolist() == ["NA", ""]
    with pytest.raises(InputError, match="borders_key=; the file has: staat"):
        read_borders(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{ not json", "cannot be read"),
        (feature(shapely.LineString([(0, 0), (1, 1)]), iso_a2="AA"), "no polygons"),
        (feature(shapely.box(4e5, 5e6, 5e5, 6e6), iso_a2="AA"), "not degrees"),
    ],
    ids=["broken", "lines", "metres"],
)
def test_faulty_borders_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_borders(write("b.geojson", text))


def test_pixels_without_a_country_take_it_from_the_borders(write, write_borders):
    borders = read_borders(write_borders(AA=(9, 44, 10, 46)))
    pixels, notes = table_pixels(write("p.csv", "lat,lon\n45,12\n45,9.5\n"), TableOptions(), borders)
    assert pixels[["id", "country"]].values.tolist() == [["P2", "AA"]]
    assert "skipped row 2 (in no country of borders)" in notes[-1]


def test_places_stay_on_their_own_side_of_the_border(write, pixels):
    text = "country,lat,lon,population\nAA,45,10.04,500\nBB,45.5,10.8,70\nBB,45,11.01,9\nAA,45,9.5,\n"
    people, notes = read_population(write("places.csv", text), pixels, AREA, TableOptions())
    assert pixels.assign(people=people).groupby("country")["people"].sum().to_dict() == {"AA": 500, "BB": 70}
    assert any("used 2 of 3 places" in note for note in notes)
    with pytest.raises(InputError, match="swapped"):
        read_population(write("swapped.csv", text.replace("lat,lon", "lon,lat")), pixels, AREA, TableOptions())


@pytest.mark.parametrize("step", [0.01, 0.5])
def test_a_raster_keeps_its_people_at_any_resolution(tmp_path, pixels, step):
    counts = np.full((round(4 / step),) * 2, 1e6 * step**2)
    counts[:, : len(counts) // 2] = -9999
    path = write_raster(tmp_path / "people.tif", counts, "EPSG:4326", 8, 47, step, nodata=-9999)
    people, _ = read_population(path, pixels, AREA, TableOptions())
    assert people.sum() == pytest.approx(2e6, rel=1e-4)
    assert people[pixels["longitude"] < 9.9].max() == 0
    assert people[pixels["longitude"] > 10.1] == pytest.approx(2e6 / (len(pixels) / 2), rel=0.3)


def test_a_projected_raster_puts_people_where_they_live(tmp_path, pixels):
    home = pixels.iloc[100]
    x, y = Transformer.from_crs(4326, 3035, always_xy=True).transform(home["longitude"], home["latitude"])
    path = write_raster(tmp_path / "people.tif", [[0, np.nan], [0, 42]], "EPSG:3035", x - 1500, y + 1500, 1000)
    people, _ = read_population(path, pixels, AREA, TableOptions())
    assert people[100] == people.sum() == 42


def test_a_raster_from_0_to_360_serves_western_longitudes(tmp_path, write_borders):
    area = Area(-76, 44, -74, 46)
    pixels = grid_pixels(read_borders(write_borders(AA=(-76, 44, -74, 46))), area, 20)
    path = write_raster(tmp_path / "people.tif", np.full((4, 4), 100), "EPSG:4326", 283, 47, 1)
    assert read_population(path, pixels, area, TableOptions())[0].sum() == pytest.approx(400, abs=0.5)


@pytest.mark.parametrize(("count", "crs", "message"), [(-9999, "EPSG:4326", "no-data"), (5, None, "its CRS")])
def test_faulty_rasters_are_refused(tmp_path, pixels, count, crs, message):
    with pytest.raises(InputError, match=message):
        read_population(write_raster(tmp_path / "p.tif", [[count]], crs, 9.5, 45, 0.1), pixels, AREA, TableOptions())
