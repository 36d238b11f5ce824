import inspect
from dataclasses import fields
from pathlib import Path

import pytest

import fmjax
from fmjax.cli.main import main
from fmjax.sources.importing import Import
from fmjax.sources.prediction import Prediction

STATIONS = "id,country,frequency_mhz,latitude,longitude,erp_dbw\nA,AA,98.1,45,9.5,30\nB,BB,98.2,45,10.5,30\n"


@pytest.mark.parametrize(("function", "keys"), [("predict", Prediction), ("import_scenario", Import)])
def test_the_arguments_are_the_keys_of_the_verb(function, keys):
    arguments = inspect.signature(getattr(fmjax, function)).parameters
    assert set(arguments) == {key.name for key in fields(keys)} | {"out", "overwrite"}


def test_predict_takes_paths_and_shares_its_folder_with_the_verb(write, write_borders, curves_file, tmp_path, caplog):
    stations, borders = Path(write("s.csv", STATIONS)), Path(write_borders(AA=(9, 44, 10, 46), BB=(10, 44, 11, 46)))
    keys = {"home": "AA", "borders": borders, "pixel_km": 40, "out": tmp_path / "out"}
    scenario = fmjax.predict(stations, area=(9, 44, 11, 46), propagation=fmjax.P1546(curves_file), **keys)
    assert scenario.transmitters["id"].tolist() == ["A", "B"]
    assert len(scenario.fields.pixel) == 2 * len(scenario.pixels)
    assert "no effective height" in caplog.text
    typed = [f"{key}={value}" for key, value in keys.items()] + [f"stations={stations}", "area=[9,44,11,46]"]
    assert main(["predict", *typed, "propagation=p1546", f"propagation.curves={curves_file}"]) == 0
    with pytest.raises(fmjax.InputError, match="propagation=hata is unknown"):
        fmjax.predict(stations, area=(9, 44, 11, 46), propagation="hata", **keys)


def test_import_without_out_leaves_no_file(write, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    write("s.csv", STATIONS)
    write("p.csv", "id,country\nP,AA\nQ,BB\n")
    write("f.csv", "transmitter,pixel,field_dbuvm\nA,P,70\nB,Q,60\n")
    scenario = fmjax.import_scenario(Path("s.csv"), pixels="p.csv", fields=Path("f.csv"), home="AA")
    assert (scenario.name, scenario.fields.field_dbuvm.tolist()) == ("imported", [70, 60])
    assert len(list(tmp_path.iterdir())) == 3
    assert "Wrote" not in caplog.text
