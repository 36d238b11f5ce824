import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fmjax
from fmjax import InputError, Scenario
from fmjax.scenario.fingerprint import fingerprint
from fmjax.scenario.writing import write_scenario
from tests.borders import random_scenario

NAMES = ("transmitters", "pixels", "fields")


@pytest.fixture
def scenario():
    return random_scenario(1)


@pytest.fixture
def tables(scenario):
    return {"transmitters": scenario.transmitters, "pixels": scenario.pixels, "fields": scenario.fields_table()}


def figures(scenario):
    """Under a plan that goes by id, and so is the same in any order of rows."""
    plan = scenario.transmitters.loc[scenario.controllable, ["id"]].assign(reduction_db=1.0)
    free = replace(scenario, transmitters=scenario.transmitters.assign(max_reduction_db=np.nan))
    return fmjax.evaluate(free, plan).summary["after"]


def test_the_worked_example_gives_the_folders_figures(reference_dir):
    folder = reference_dir / "data" / "worked-example"
    read = fmjax.load_scenario(folder)
    frames = (pd.read_csv(folder / f"{name}.csv", dtype=str, keep_default_na=False) for name in NAMES)
    made = Scenario.from_tables(*frames, home=read.home)
    summaries = [fmjax.evaluate(each, folder / "plan.csv").summary for each in (made, read)]
    for key in ("bounds", "before", "after", "objective"):
        assert json.dumps(summaries[0][key]) == json.dumps(summaries[1][key])


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        lambda table: table.astype(object),
        lambda table: table.astype("string"),
        lambda table: table.astype("category"),
        lambda table: table.convert_dtypes(),
        lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
        lambda table: table.set_index(table.columns[-1]).assign(remark=None),
        lambda table: table.rename(columns={"frequency_mhz": "Freq (MHz)", "pixel": "Cell"}),
    ],
)
def test_frames_of_any_types_read_as_the_folder_does(scenario, tables, form, tmp_path):
    write_scenario(scenario, tmp_path)
    given = {name: form(table) for name, table in tables.items()}
    kept = {name: table.copy() for name, table in given.items()}
    assert fingerprint(Scenario.from_tables(**given, home="h")) == fingerprint(fmjax.load_scenario(tmp_path))
    assert all(given[name].equals(kept[name]) for name in NAMES)


def test_text_may_stand_among_numbers(tables):
    frequencies = pd.Series(["100100 kHz", *[100.125] * 10], dtype=object)
    tables["transmitters"] = tables["transmitters"].assign(frequency_mhz=frequencies, name=None, erp_dbw=None)
    assert list(Scenario.from_tables(**tables, home="H").frequency_khz[:2]) == [100_100, 100_125]


def test_shuffled_tables_give_the_same_figures(scenario, tables):
    shuffled = {name: table.sample(frac=1, random_state=0) for name, table in tables.items()}
    assert figures(Scenario.from_tables(**shuffled, home="H")) == pytest.approx(figures(scenario))


@pytest.mark.parametrize(
    ("name", "change", "told"),
    [
        ("transmitters", lambda table: table.assign(frequency_mhz=5.0), "transmitters, row 0: frequency_mhz"),
        ("transmitters", lambda table: table.assign(id="T0"), "row 1: id 'T0' is a duplicate of row 0"),
        ("transmitters", lambda table: table[1:], "fields, row 0: transmitter 'T0' is unknown"),
        ("pixels", lambda table: table.drop(columns="country"), "country is missing"),
        ("pixels", lambda table: table.assign(country=np.nan), "country is empty.*keep_default_na"),
        ("pixels", lambda table: table[:0], "no rows"),
        ("pixels", lambda table: table.to_dict(), "give a pandas DataFrame"),
        ("fields", lambda table: pd.concat([table, table[:1]]), "duplicate of row 0"),
        ("fields", lambda table: table.assign(field_dbuvm=np.inf), "fields, row 0: field_dbuvm"),
    ],
)
def test_a_bad_frame_is_refused(tables, name, change, told):
    with pytest.raises(InputError, match=told):
        Scenario.from_tables(**tables | {name: change(tables[name])}, home="H")


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.sort_values("country", ignore_index=True),
        lambda table: table[::-1].assign(id=lambda moved: "new " + moved["id"]),
        lambda table: table[1:],
        lambda table: table[:-1],
        lambda table: table.assign(id="same"),
        lambda table: table.set_index("id"),
    ],
)
def test_moved_or_dropped_rows_are_refused(scenario, name, change):
    scenario = pickle.loads(pickle.dumps(scenario))
    louder = replace(scenario.fields, field_dbuvm=scenario.fields.field_dbuvm + 1)
    for fields in (scenario.fields, louder):
        with pytest.raises(InputError, match=name):
            replace(scenario, fields=fields, **{name: change(getattr(scenario, name))})


def test_sorting_in_place_is_refused_and_spares_earlier_results(scenario, tmp_path):
    result, expected = fmjax.evaluate(scenario), fmjax.evaluate(scenario).services
    scenario.transmitters[list(scenario.transmitters)] = scenario.transmitters[::-1].reset_index(drop=True)
    pd.testing.assert_frame_equal(result.services, expected)
    for use in (
        fmjax.evaluate,
        Scenario.fields_table,
        lambda edited: write_scenario(edited, tmp_path),
        lambda edited: fmjax.Problem(edited, fmjax.load_protection(), fmjax.Limits()),
    ):
        with pytest.raises(InputError, match="no longer match its fields"):
            use(scenario)


def test_cells_may_be_edited(scenario):
    before = figures(scenario)
    scenario.transmitters["id"] = "new " + scenario.transmitters["id"]
    scenario.transmitters["frequency_mhz"] += 1
    scenario.transmitters["name"] = "Renamed"
    assert figures(scenario) == before
    scenario.transmitters["controllable"] = False
    assert fmjax.evaluate(scenario).plan.empty


def test_another_index_changes_no_table(scenario):
    indexed = {name: getattr(scenario, name).rename(index=lambda row: 5 - row) for name in NAMES[:2]}
    plain, other = fmjax.evaluate(scenario), fmjax.evaluate(replace(scenario, **indexed))
    for table in ("plan", "services", "ranking", "countries", "why", "remaining"):
        pd.testing.assert_frame_equal(getattr(other, table), getattr(plain, table))


def test_rows_may_go_together_with_their_fields(scenario, tables):
    fields, first = scenario.fields, scenario.fields.starts[1]
    levels = {name: getattr(fields, name)[first:] for name in ("pixel", "field_dbuvm", "field_tropo_dbuvm")}
    rest = scenario.transmitters[1:].reset_index(drop=True)
    by_hand = replace(scenario, transmitters=rest, fields=replace(fields, starts=fields.starts[1:] - first, **levels))
    made = Scenario.from_tables(rest, tables["pixels"], tables["fields"][first:], home="H")
    assert figures(by_hand) == pytest.approx(figures(made))
