import json
import zipfile

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

from fmjax.errors import InputError
from fmjax.geo.geography import read_borders
from fmjax.scenario.schema import PIXELS, TRANSMITTERS
from fmjax.tables.reader import TableOptions, read_table
from fmjax.tables.records import file_record

pytestmark = pytest.mark.filterwarnings("ignore:Normalized/laundered")


def save(path, shapes, crs="EPSG:4326", layer=None, **columns):
    kind = shapes and shapes[0].geom_type
    values = [np.array(column, object if isinstance(column[0], str) else None) for column in columns.values()]
    geometry = shapes and shapely.to_wkb(shapes)
    pyogrio.raw.write(path, geometry, values, list(columns), geometry_type=kind, crs=crs, layer=layer)
    return path


def save_country(path, **keys):
    return save(path, [shapely.box(9, 44, 10, 46)], iso_a2=["AA"], **keys)


def zipped(folder, inside="maps/"):
    with zipfile.ZipFile(folder / "all.zip", "w") as archive:
        for part in folder.glob("c.*"):
            archive.write(part, inside + part.name)
            archive.writestr(f"__MACOSX/{inside}._{part.name}", "")
    return folder / "all.zip"


@pytest.mark.parametrize("name", ["c.geojson", "c.gpkg", "c.shp", "c.shp in a zip"])
def test_stations_as_points_in_any_crs(tmp_path, name):
    point = shapely.Point(pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(9.5, 45.25))
    columns = {"id": ["007"], "country": ["NA"], "frequency_khz": [98100], "max_reduction_db": [6.0], "lat": [1.0]}
    path = save(tmp_path / name.split()[0], [point], "EPSG:32632", **columns)
    table = read_table(zipped(tmp_path) if "zip" in name else path, TRANSMITTERS, TableOptions(west_positive=True))
    assert table.frame.values.tolist() == [["007", "NA", 98.1, 45.25, 9.5, 6]]


def test_places_as_points_saved_by_notepad(tmp_path):
    shapes = [{"type": "Point", "coordinates": [9, 45]}, None]
    features = [{"type": "Feature", "geometry": shape, "properties": {"pop": 7}} for shape in shapes]
    (tmp_path / "p.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-16")
    places = PIXELS.optional("id", "country")
    np.testing.assert_equal(read_table(tmp_path / "p.json", places).frame.values, [[45, 9, 7], [np.nan, np.nan, 7]])
    (tmp_path / "p.json").write_text((tmp_path / "p.json").read_text("utf-16").replace("Point", "Punkt"))
    with pytest.raises(InputError, match="1 of its features have a faulty type"):
        read_table(tmp_path / "p.json", places)
    with pytest.raises(InputError, match="row 1: the feature is not a single point"):
        read_table(save_country(tmp_path / "c.gpkg"), places)


def test_editing_a_shapefiles_attributes_makes_it_another_file(tmp_path):
    records = {file_record(save(tmp_path / "c.shp", [shapely.Point(9, 45)], erp_kw=[kw])) for kw in (1, 2)}
    assert len(records) == 2


@pytest.mark.parametrize("missing", [".shx", ".dbf"])
def test_a_shapefile_is_found_in_a_zips_folder_and_a_missing_part_is_named(tmp_path, missing):
    path = save_country(tmp_path / "c.shp")
    assert read_borders(zipped(tmp_path)).countries == ("AA",)
    path.with_suffix(missing).unlink()
    for incomplete in (path, zipped(tmp_path)):
        with pytest.raises(InputError, match=f"lacks c{missing}"):
            read_borders(incomplete)


def test_the_layer_of_countries_is_found_or_asked_for(tmp_path):
    path = save(tmp_path / "c.gpkg", None, None, "layer_styles", style=["<qgis/>"])
    save(path, [shapely.Point(9, 45)], layer="towns", name=["Town"])
    assert read_borders(save_country(path, layer="countries")).countries == ("AA",)
    save(path, [shapely.box(0, 0, 1, 1)], layer="lakes", name=["Lake"])
    with pytest.raises(InputError, match=r"several layers .*tables\.sheet"):
        read_borders(path)
    assert read_borders(path, options=TableOptions(sheet="countries", countries="AA:A")).countries == ("A",)


def test_a_local_crs_is_refused(tmp_path):
    with pytest.raises(InputError, match="local or unknown"):
        read_borders(save_country(tmp_path / "c.gpkg", crs='LOCAL_CS["Site grid",UNIT["metre",1]]'))
