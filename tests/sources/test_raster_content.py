import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.enums import ColorInterp

from fmjax import import_scenario
from fmjax.errors import InputError

SIDE = 12
ROW, COLUMN = np.indices((SIDE, SIDE))
FIELD_DBUVM = (70 - 20 * np.log10(1 + np.hypot(ROW, COLUMN))).round()
CENTRES = {"latitude": 46 - (ROW.ravel() + 0.5) / 20, "longitude": 9 + (COLUMN.ravel() + 0.5) / 20}


def save(path, values, alpha=None, palette=False, label=None, crs="EPSG:4326", nodata=None):
    bands = np.array([values] if alpha is None else [values, alpha], "uint8" if palette else "float32")
    place = {"crs": crs, "transform": rasterio.Affine(1 / 20, 0, 9, 0, -1 / 20, 46), "nodata": nodata}
    path.parent.mkdir(exist_ok=True)
    with rasterio.open(path, "w", "GTiff", SIDE, SIDE, len(bands), dtype=bands.dtype, **place) as file:
        if alpha is not None:
            file.colorinterp = ColorInterp.gray, ColorInterp.alpha
        file.write(bands)
        if palette:
            file.write_colormap(1, {number: (number, 0, 0) for number in range(256)})
        if label:
            file.set_band_description(1, label)
    return path


@pytest.fixture
def imported(tmp_path, write):
    stations = write("stations.csv", "id,country,freq,lat,lon\nA,AA,98,46,9\n")
    pixels = write("pixels.csv", pd.DataFrame(CENTRES).assign(country="AA"))
    return lambda **keys: import_scenario(stations, home="AA", pixels=pixels, rasters=tmp_path / "maps", **keys)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"values": FIELD_DBUVM, "palette": True}, "palette"),
        ({"values": FIELD_DBUVM, "label": "Path loss"}, "says that it holds 'Path loss'"),
        ({"values": FIELD_DBUVM // 10}, "classes of a legend"),
        ({"values": 170 - FIELD_DBUVM}, "rise with distance"),
    ],
)
def test_a_raster_of_something_else_is_refused_unless_trusted(tmp_path, imported, content, cause):
    save(tmp_path / "maps/A.tif", **content)
    with pytest.raises(InputError, match=f"{cause}.*trust_rasters=true"):
        imported(out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    np.testing.assert_equal(imported(trust_rasters=True).fields.field_dbuvm, content["values"].ravel())


@pytest.mark.parametrize("nodata", [None, -9999])
def test_transparent_cells_hold_no_signal_and_nobody(tmp_path, imported, nodata):
    opaque = ROW > 0
    save(tmp_path / "maps/A.tif", FIELD_DBUVM * opaque, 255 * opaque, nodata=nodata)
    scenario = imported(population=save(tmp_path / "people.tif", np.ones_like(ROW), 255 * opaque))
    np.testing.assert_equal(scenario.fields.field_dbuvm, FIELD_DBUVM[opaque])
    assert scenario.pixels["population"].sum() == pytest.approx(opaque.sum(), abs=0.5)


@pytest.mark.parametrize("name", ["maps/A.tif", "people.tif"])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [({"palette": True}, "palette"), ({"crs": 'LOCAL_CS["Grid",UNIT["metre",1]]'}, "local or unknown")],
)
def test_rasters_of_people_are_checked_as_those_of_fields_are(tmp_path, imported, name, fault, cause):
    for each in ("maps/A.tif", "people.tif"):
        save(tmp_path / each, FIELD_DBUVM, **(fault if each == name else {}))
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        imported(population=tmp_path / "people.tif")
