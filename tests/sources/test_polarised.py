from dataclasses import dataclass

import numpy as np
import pytest

from fmjax import P1812, LongleyRice, TableOptions
from tests.fixtures.terrain_files import hills, write_raster
from tests.sources.test_predicting import ring, station


@dataclass(frozen=True)
class RoughLongleyRice(LongleyRice):
    def tabulate(self, roughly=True):
        return super().tabulate(roughly)


@pytest.mark.parametrize("name", ["itm", "p1812"])
def test_a_station_keeps_its_own_polarisation_and_the_setting_serves_the_rest(predict, write, tmp_path, name):
    planes = ["H", "V", "M", ""]
    stations = [station(id=f"T{plane}", polarisation=plane, mast_height_m=10, height_m=10)[0] for plane in planes]
    alike = TableOptions(keep_repeats=True)  # they differ in nothing else
    files = {"stations": write("s.csv", stations), "pixels": write("p.csv", ring(45, 10, 30))}
    terrain, fields = str(write_raster(tmp_path / "sea.tif", 0 * hills())), {}
    for setting in ("horizontal", "vertical"):
        model = RoughLongleyRice(polarisation=setting) if name == "itm" else P1812(terrain, polarisation=setting)
        scenario = predict(**files, propagation=model, tables=alike)
        assert scenario.polarisation.tolist() == planes
        assert f"for 1 is not {setting}" in " ".join(scenario.provenance["notes"])
        fields[setting] = scenario.fields.field_dbuvm.reshape(4, -1)
    horizontal, vertical = fields["horizontal"][2], fields["vertical"][2]
    assert np.abs(horizontal - vertical).min() > 0.02
    assert fields["horizontal"] == pytest.approx(np.array([horizontal, vertical, horizontal, horizontal]), abs=0.011)
    assert fields["vertical"] == pytest.approx(np.array([horizontal, vertical, vertical, vertical]), abs=0.011)
