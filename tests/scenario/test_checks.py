import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fmjax.cli.main import main
from fmjax.errors import InputError
from fmjax.scenario.reading import read_scenario
from fmjax.scenario.scenario import Scenario
from fmjax.scenario.synthetic import BUILT_INS
from fmjax.scenario.writing import write_scenario
from fmjax.tables.options import TableOptions


@pytest.fixture(scope="module")
def demo():
    return BUILT_INS["demo"]()


def changed(scenario, row, **cells):
    transmitters = scenario.transmitters.copy()
    for column, value in cells.items():
        transmitters.loc[row, column] = value
    return replace(scenario, transmitters=transmitters)


def test_a_sound_scenario_has_no_warning(demo):
    assert demo.warnings == ()


@pytest.mark.parametrize("name", ["st-lawrence", "salish-sea"])
def test_real_borders_are_queried_only_for_their_stations_that_do_share_a_mast(reference_dir, name):
    (warning,) = read_scenario(reference_dir / "data" / name).warnings
    assert warning.startswith("Stations at one site share a frequency")


def test_a_power_in_the_wrong_unit(demo):
    name, erp_dbw = demo.transmitters.loc[5, ["id", "erp_dbw"]]
    (warning,) = changed(demo, 5, erp_dbw=erp_dbw - 45).warnings
    assert f"than free space allows for the stated ERP and position: {name} (by " in warning
    assert "free space" in changed(demo, slice(None), erp_dbw=demo.transmitters["erp_dbw"] - 30).warnings[0]


def test_losses_in_place_of_fields(demo):
    levels = demo.fields.field_dbuvm.copy()
    levels[demo.fields.of(7)] *= -1
    warnings = replace(demo, fields=replace(demo.fields, field_dbuvm=levels)).warnings
    assert any(f"rise with distance from {demo.transmitters['id'][7]}. " in warning for warning in warnings)


def test_a_station_listed_twice(demo):
    twin = demo.transmitters.loc[3, ["frequency_mhz", "latitude", "longitude"]]
    assert f"{demo.transmitters['id'][3]} and {demo.transmitters['id'][9]}" in changed(demo, 9, **twin).warnings[0]


def test_a_station_far_outside_its_country(demo):
    abroad = demo.pixels[demo.pixels["country"] != demo.home]
    middle = abroad[abroad["country"] == abroad["country"].mode()[0]][["latitude", "longitude"]].median()
    name = demo.transmitters["id"][0]
    assert f"{name} (of {demo.home}, amid the pixels of" in changed(demo, 0, **middle).warnings[0]
    assert f"{name} (over 1,500 km" in changed(demo, 0, latitude=0, longitude=0).warnings[0]


def small(on_air, on_land, **options):
    transmitters = pd.DataFrame({"id": ["a", "b"], "country": ["CH", on_air], "frequency_mhz": 98})
    fields = pd.DataFrame({"transmitter": ["a", "b"], "pixel": ["p", "q"], "field_dbuvm": 60})
    pixels = pd.DataFrame({"id": ["p", "q"], "country": ["CH", on_land]})
    return Scenario.from_tables(transmitters, pixels, fields, "CH", tables=TableOptions(**options))


def test_a_country_spelt_twice_is_refused_until_a_key_says_what_is_meant():
    with pytest.raises(InputError, match=r"'UK' has transmitters but no pixels.*tables\.countries=UK:GB"):
        small("UK", "GB")
    assert small("UK", "GB", countries="UK:GB").warnings == ()
    assert len(small("UK", "GB", distinct_countries=True).warnings) == 2


def test_countries_that_are_evidently_two_are_only_named(demo):
    assert ["'BA'" in small("BA", "AT").warnings[0], "'AT'" in small("BA", "AT").warnings[1]] == [True, True]
    transmitters, pixels = changed(demo, 0, country="Far").transmitters, demo.pixels.copy()
    pixels.loc[pixels.index[pixels["country"] != demo.home][-5:], "country"] = "Corner"
    fields = pd.DataFrame({"transmitter": transmitters["id"], "pixel": pixels["id"][0], "field_dbuvm": 0})
    assert "'Corner'" in Scenario.from_tables(transmitters, pixels, fields, demo.home).warnings[1]


def test_a_header_without_fields_is_refused(folder):
    (folder / "fields.csv").write_text("transmitter,pixel,field_dbuvm\n")
    with pytest.raises(InputError, match=r"fields\.csv has no rows"):
        read_scenario(folder)


def test_what_reading_doubted_is_written_with_the_scenario(folder, tmp_path):
    scenario = read_scenario(folder, options=TableOptions(columns={"erp_dbw": "P max", "country": "country"}))
    write_scenario(scenario, tmp_path / "again")
    assert "No table has the header 'P max'" in scenario.warnings[0]
    assert read_scenario(tmp_path / "again").warnings == scenario.warnings
    assert np.char.count(scenario.warnings, "tables.columns").sum() == 1


def test_warnings_end_the_output_and_open_the_pages(folder, edit, tmp_path, capsys):
    edit("pixels.csv", "p2,CH", "p2,<Tyrol>")
    run, comparison = tmp_path / "run", tmp_path / "comparison"
    for words, page in (
        (["evaluate", f"scenario={folder}", f"out={run}"], run / "report.html"),
        (["compare", f"runs={run}", f"out={comparison}"], comparison / "comparison.html"),
    ):
        assert main(words) == 0
        assert "Warning: No transmitter is listed in '<Tyrol>'" in capsys.readouterr().err
        assert "&lt;Tyrol&gt;" in page.read_text(encoding="utf-8").partition("<table")[0]
    assert "<Tyrol>" in json.loads((run / "summary.json").read_text(encoding="utf-8"))["scenario"]["warnings"][0]
