import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmjax import memory
from fmjax.errors import InputError
from fmjax.runs.plans import read_plan
from fmjax.scenario import size_limits
from fmjax.scenario.fields import batches_of, read_fields
from fmjax.scenario.fingerprint import fingerprint
from fmjax.scenario.reading import read_scenario
from fmjax.scenario.writing import write_scenario, write_scenario_stream
from fmjax.tables import file_limits
from fmjax.tables.csv_text import escape_formula, unescape_formula, write_csv

DEEPEST_DB = np.array([40, 0, 6.5, 0])
AWKWARD_IDS = ["=1+2", "'=x", "@home", '-5 "Радио", </script>']


def test_a_clean_folder(folder):
    scenario = read_scenario(folder)
    assert (scenario.name, scenario.home, scenario.notes) == ("clean", "CH", ())
    assert scenario.transmitters["id"].tolist() == ["007", "7", "NA", "N1"]
    assert scenario.controllable.tolist() == [True, False, True, False]
    assert scenario.fields.starts.tolist() == [0, 2, 3, 4, 5]
    assert scenario.fields.pixel.tolist() == [0, 2, 1, 1, 2]
    assert scenario.fields.field_dbuvm.tolist() == [100.5, -12.125, 58, 0, 71.25]
    np.testing.assert_array_equal(scenario.fields.field_tropo_dbuvm, [100.5, 3, np.nan, 1, 72])
    assert read_scenario(folder, home="NA").at_home.tolist() == [False, False, False, True]


def test_defaults(folder):
    (folder / "transmitters.csv").write_text("id,country,frequency_mhz\nT,NO,98\n")
    (folder / "pixels.csv").write_text("id,country,population\np,NO,\n")
    (folder / "fields.csv").write_text("transmitter,pixel,field_dbuvm,field_tropo_dbuvm\nT,p,60,\n")
    (folder / "scenario.yaml").write_text("home: NO\n")
    scenario = read_scenario(folder)
    assert (scenario.name, scenario.home, scenario.fields.field_tropo_dbuvm) == ("border", "NO", None)
    assert scenario.transmitters.loc[0, ["name", "controllable"]].tolist() == ["", True]
    assert scenario.transmitters.loc[0, ["erp_dbw", "max_reduction_db"]].isna().all()
    assert list(scenario.pixels) == ["id", "country", "latitude", "longitude"]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("transmitters.csv", "N1,", "007,", "row 5: id '007' is a duplicate of row 2"),
        ("transmitters.csv", "98.15", "981.5", "row 3: frequency_mhz '981.5' is impossible"),
        ("transmitters.csv", "98.15", "high", "row 3: frequency_mhz 'high' is not a number"),
        ("transmitters.csv", "true,6.5", "true,-1", "row 4: max_reduction_db '-1' is impossible"),
        ("transmitters.csv", "country", "owner", "the column country is missing"),
        ("pixels.csv", "p2,CH", "p2,", "row 3: country is empty"),
        ("pixels.csv", "1200", "-1", "row 2: population '-1' is impossible"),
        ("fields.csv", "N1,p3", "N2,p3", "row 6: transmitter 'N2' is unknown"),
        ("fields.csv", "007,001", "007,1", "row 2: pixel '1' is unknown.*'001'.*spreadsheet"),
        ("fields.csv", "N1,p3", "007,001", "row 6: .*'007' at pixel '001' is a duplicate of row 2"),
        ("fields.csv", "007,p3", "007,001", "row 3: .*duplicate of row 2"),
        ("fields.csv", "58", "nan", "row 4: field_dbuvm 'nan' is not a number"),
        ("fields.csv", "58", "-9999", "row 4: field_dbuvm '-9999' is impossible"),
        ("scenario.yaml", "CH", "FR", "home 'FR' is unknown.*CH, NA"),
        ("scenario.yaml", "home: CH", "", "names no home"),
        ("scenario.yaml", "name: clean", "format: 2", "format '2' is unknown"),
        ("scenario.yaml", "name: clean", "home: NA", "line 2: home is given twice"),
        ("scenario.yaml", "clean", "a: b", "line 1: this is not YAML"),
    ],
)
def test_bad_input(folder, edit, name, old, new, message):
    edit(name, old, new)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_scenario(folder)


@pytest.mark.parametrize("name", ["transmitters.csv", "pixels.csv", "fields.csv", "scenario.yaml"])
def test_a_missing_file(folder, name):
    (folder / name).unlink()
    with pytest.raises(InputError, match=f"{name} is missing"):
        read_scenario(folder)


def test_letter_case_of_countries_and_ids_is_mended_with_a_note(folder, edit):
    clean = fingerprint(read_scenario(folder))
    edit("transmitters.csv", "Zürich,CH", "Zürich,ch")
    edit("fields.csv", "N1,p3", "n1,P3")
    scenario = read_scenario(folder)
    assert fingerprint(scenario) == clean
    assert len(scenario.notes) == 3


def test_swapped_coordinates_are_pointed_out(folder, edit):
    edit("transmitters.csv", "latitude,longitude", "longitude,latitude")
    assert "swapped" in read_scenario(folder).warnings[0]


@pytest.mark.parametrize("order", ["grouped", "by pixel", "backwards", "shuffled"])
def test_fields_in_any_order(tmp_path, order):
    random = np.random.default_rng(0)
    transmitter, pixel = np.nonzero(random.random((30, 40)) < np.linspace(0, 1, 30)[:, None])
    table = pd.DataFrame({"transmitter": transmitter, "pixel": pixel, "field_dbuvm": random.normal(50, 9, len(pixel))})
    saved = {
        "by pixel": table.sort_values("pixel"),
        "backwards": table[::-1],
        "shuffled": table.sample(frac=1, random_state=0),
    }
    saved.get(order, table).to_parquet(tmp_path / "f.parquet", row_group_size=37, index=False)
    fields, _ = read_fields(tmp_path / "f.parquet", *(pd.Series(range(count)).astype(str) for count in (30, 40)))
    np.testing.assert_array_equal(np.column_stack(next(batches_of(fields))[:3]), table)


@pytest.mark.parametrize(
    ("name", "old", "new", "part"),
    [
        ("transmitters.csv", "6.5", "7", "transmitters"),
        ("pixels.csv", "1200", "1201", "pixels"),
        ("fields.csv", "58,", "58,59", "fields"),
        ("fields.csv", "NA,p2", "NA,p3", "fields"),
        ("scenario.yaml", "CH", "NA", "home"),
    ],
)
def test_the_fingerprint_names_what_changed(folder, edit, name, old, new, part):
    before = fingerprint(read_scenario(folder))
    edit(name, old, new)
    assert [key for key, value in fingerprint(read_scenario(folder)).items() if value != before[key]] == [part]


def test_writing_and_reading_back(folder, tmp_path):
    scenario = read_scenario(folder)
    transmitters = scenario.transmitters.assign(id=AWKWARD_IDS, name=AWKWARD_IDS[::-1])
    provenance = {"limits": "two\nlines: #1", "floor": 1e-7, "lists": ["NO", None]}
    scenario = replace(scenario, name="a: b\n#c", transmitters=transmitters, provenance=provenance)
    write_scenario(scenario, tmp_path / "new" / "deep")
    again = read_scenario(tmp_path / "new" / "deep")
    assert (fingerprint(again), again.name, again.provenance) == (fingerprint(scenario), scenario.name, provenance)
    assert again.notes == ()
    lines = (tmp_path / "new/deep/scenario.yaml").read_text(encoding="utf-8").splitlines()
    assert dict(line.split(": ", 1) for line in lines)["home"] == "CH"


def test_a_used_folder_needs_overwrite_and_keeps_other_files(folder):
    scenario = read_scenario(folder)
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="overwrite=true"):
        write_scenario(scenario, folder)
    write_scenario(replace(scenario, home="NA"), folder, overwrite=True)
    assert (read_scenario(folder).home, (folder / "notes.txt").read_text()) == ("NA", "mine")


@pytest.mark.parametrize("target", ["border", "new/deep"])
def test_a_failed_write_changes_nothing(folder, tmp_path, target):
    scenario = read_scenario(folder)

    def failing():
        yield from batches_of(scenario.fields)
        raise KeyboardInterrupt

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    before, tables = contents(), {"transmitters": scenario.transmitters, "pixels": scenario.pixels}
    with pytest.raises(KeyboardInterrupt):
        write_scenario_stream(tmp_path / target, name="x", home="NA", batches=failing(), overwrite=True, **tables)
    assert contents() == before


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("MAX_TRANSMITTERS", "4 transmitters, and the limit is 2"),
        ("MAX_PIXELS", "3 pixels, and the limit is 2"),
        ("MAX_FIELDS", "fields, and the limit is 2"),
        ("MAX_TABLE_ROWS", "rows, and the limit is 2"),
        ("MAX_FILE_BYTES", "MB, and the limit is"),
    ],
)
def test_limits(folder, monkeypatch, limit, message):
    monkeypatch.setattr(size_limits if hasattr(size_limits, limit) else file_limits, limit, 2)
    with pytest.raises(InputError, match=message):
        read_scenario(folder)


def test_fields_that_cannot_fit_in_memory_are_refused_with_the_estimate(folder, monkeypatch):
    rows = 100_000
    pd.DataFrame({"transmitter": ["7"] * rows, "pixel": "p2", "field_dbuvm": 1.0}).to_parquet(folder / "fields.parquet")
    monkeypatch.setattr(memory, "free_memory_bytes", lambda: 500_000)
    with pytest.raises(InputError, match=r"100,000 fields .* needs about 1\.2 MB of memory, and 0\.5 MB is free"):
        read_scenario(folder)


def test_a_plan_from_a_file_or_a_run_folder(folder):
    (folder / "plan.csv").write_text("ID;Cut (dB)\nNA;6,5\n007;0,25\nN1;0\n")
    notes = []
    for path in (folder / "plan.csv", folder):
        plan = read_plan(path, read_scenario(folder), DEEPEST_DB, notes=notes)
        assert plan.reduction_db.tolist() == [
            0.25,
            0,
            6.5,
            0,
        ]
    assert any("decimal" in note for note in notes)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("X,1", "id 'X' is unknown"),
        ("007,2", "id '007' is a duplicate of row 2"),
        ("NA,-3", "reduction_db '-3' is impossible"),
        ("NA,", "reduction_db is empty"),
        ("NA,7", "id 'NA' is cut by 7 dB, past its limit of 6.5 dB"),
        ("7,1", "id '7' is locked"),
        ("N1,1", "id 'N1' is foreign"),
    ],
)
def test_bad_plans(folder, row, message):
    (folder / "plan.csv").write_text(f"id,reduction_db\n007,1\n{row}\n")
    with pytest.raises(InputError, match=f"plan.csv, row 3: {message}"):
        read_plan(folder, read_scenario(folder), DEEPEST_DB)


def test_awkward_ids_come_back_from_a_plan_and_are_no_formulas(folder):
    scenario = read_scenario(folder)
    transmitters = scenario.transmitters.assign(id=AWKWARD_IDS, country="CH", controllable=True)
    plan = pd.DataFrame({"id": AWKWARD_IDS, "reduction_db": [1, 2, 3, 4]})
    write_csv(plan, folder / "plan.csv")
    assert not re.search(r'^"?[=@+-]', (folder / "plan.csv").read_text(encoding="utf-8"), re.MULTILINE)
    as_text = {"engine": "xlsxwriter", "engine_kwargs": {"options": {"strings_to_formulas": False}}}
    plan.to_excel(folder / "plan.xlsx", index=False, **as_text)
    pd.read_csv(folder / "plan.csv").to_excel(folder / "converted.xlsx", index=False, **as_text)
    for name in ("plan.csv", "plan.xlsx", "converted.xlsx"):
        cuts = read_plan(folder / name, replace(scenario, transmitters=transmitters), np.full(4, 40))
        assert cuts.reduction_db.tolist() == [1, 2, 3, 4]


def test_harmless_cells_are_written_unchanged(tmp_path):
    ids = ["007", "NA", "WWHT@107.9", "-5", "'s-Hertogenbosch"]
    write_csv(pd.DataFrame({"id": ids, "x": [-1.5, np.nan, 0.1, 2, 3]}), tmp_path / "t.csv")
    expected = "id,x\n007,-1.5\nNA,\nWWHT@107.9,0.1\n-5,2.0\n's-Hertogenbosch,3.0\n"
    assert (tmp_path / "t.csv").read_text() == expected


@given(st.text("'=+-@ \t5.x", max_size=5))
def test_escaping_is_undone(text):
    assert unescape_formula(escape_formula(text)) == text


@pytest.mark.parametrize(("name", "transmitters"), [("worked-example", 9), ("st-lawrence", 1202)])
def test_reference_scenarios_need_no_assumption(reference_dir, name, transmitters):
    scenario = read_scenario(reference_dir / "data" / name)
    assert (len(scenario.transmitters), scenario.notes) == (transmitters, ())


@pytest.mark.parametrize(("levels", "doubt"), [("-70,-65", "in dBm"), ("70,60", "not swapped"), ("60,70", None)])
def test_fields_in_dbm_or_in_swapped_columns_are_pointed_out(folder, levels, doubt):
    (folder / "fields.csv").write_text(f"transmitter,pixel,field_dbuvm,field_tropo_dbuvm\n007,001,{levels}\n")
    notes = " ".join(read_scenario(folder).notes)
    assert [each for each in ("in dBm", "not swapped") if each in notes] == ([doubt] if doubt else [])
