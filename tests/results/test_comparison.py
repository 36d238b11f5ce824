from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fmjax
from fmjax.report.offers import asked_of
from fmjax.results.comparison.names import run_names
from fmjax.results.comparison.prices import prices_table
from fmjax.runs.comparing import read_runs
from fmjax.scenario.synthetic import synthetic_border
from tests.cli.conftest import SIZE

ABROAD = fmjax.CoverageObjective(home=0, loss=0, power=0, station=0)


class Deepest(fmjax.Solver):
    name = "deepest"

    def search(self, task):
        return fmjax.Found(np.floor(task.problem.deepest_db))


@pytest.fixture(scope="module")
def border():
    return synthetic_border(SIZE, seed=0, name="little")


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def home_ids(border):
    return border.transmitters["id"][border.controllable].tolist()


def edited(border, row, **cells):
    transmitters = border.transmitters.copy()
    for column, value in cells.items():
        transmitters.loc[row, column] = value
    return replace(border, transmitters=transmitters)


def test_a_lock_is_priced_and_not_warned_of(border):
    free, locked = (
        fmjax.solve(border, solver=Deepest(), objective=ABROAD, lock=ids) for ids in ([], home_ids(border)[:6])
    )
    comparison = read_runs([free, locked])
    assert comparison.warnings == []
    (price,) = comparison.prices.to_dict("records")
    assert (price["limit"], price["instead"]) == ("6 locked", "none locked")
    assert price["points"] == free.summary["after"]["protected"] - locked.summary["after"]["protected"] > 0


@pytest.mark.parametrize("cells", [{"max_reduction_db": 3.0}, {"seen_share": 0.5}, {"change_cost": 4.0}])
def test_a_stations_own_limit_makes_another_offer_on_the_same_border(border, cells):
    comparison = read_runs([fmjax.solve(each, solver=Deepest()) for each in (border, edited(border, 0, **cells))])
    assert comparison.warnings == []
    assert comparison.over_seeds["runs"].tolist() == [1, 1]


def test_a_retuned_station_makes_another_border_even_if_it_is_locked(border):
    today = fmjax.evaluate(border)
    for row, mhz in border.transmitters["frequency_mhz"][::3].items():
        retuned = fmjax.evaluate(edited(border, row, frequency_mhz=mhz + 0.1, controllable=False))
        assert "different scenarios" in read_runs([today, retuned]).warnings[0]


def test_shared_stations_come_with_what_each_offer_asks(border):
    ids = ["NA", "007", "=A1"]
    border = replace(
        border, transmitters=border.transmitters.replace({"id": dict(zip(home_ids(border)[:3], ids, strict=True))})
    )
    plans = {
        "one": {"id": ids[:2], "reduction_db": [3, 2], "sectors_db": ["0 4 8 4", ""]},
        "two": {"id": ids[::2], "reduction_db": [0, 6], "off": [True, False]},
        "today": {"id": ids, "reduction_db": 0},
    }
    limits = fmjax.Limits(sectors=4, switch_off=True)
    for name, plan in plans.items():
        fmjax.evaluate(border, pd.DataFrame(plan), limits=limits, out=f"runs/{name}", report=False)
    comparison = read_runs("runs")
    stations = comparison.stations
    assert stations[["id", "offer", "in_every_offer"]].to_numpy().tolist() == [
        ["NA", "one", True],
        ["NA", "two", True],
        ["007", "one", False],
        ["=A1", "two", False],
    ]
    assert asked_of(stations[:2].assign(kept=0.8996)) == "3-11 dB by sector, keeps 89%, or off the air"
    assert comparison.over_seeds["switched_off_mean"].tolist() == [0, 0, 1]
    assert comparison.prices.empty


def test_an_edited_plan_is_not_taken_for_the_runs(border):
    for seed in (0, 1):
        fmjax.solve(border, solver=Deepest(), objective=ABROAD, seed=seed, out=f"runs/{seed}", report=False)
    pd.read_csv("runs/1/plan.csv").assign(reduction_db=1).to_csv("runs/1/plan.csv", index=False)
    comparison = read_runs("runs")
    assert set(comparison.stations["offer"]) == {"seed 0"}
    assert "was edited" in comparison.warnings[0]


def test_a_plan_that_breaks_its_limits_is_warned_of(border):
    result = fmjax.evaluate(border, 3.0 * border.controllable, limits=fmjax.Limits(budget=1))
    assert read_runs(result).warnings == ["result 0 breaks limits.budget: see its report."]


@pytest.mark.parametrize(
    ("runs", "names"),
    [
        ({"a/first": {"seed": 0}, "a/second": {"seed": 1}}, ["first", "second"]),
        ({"/x/north/run": {}, "/x/south/run": {}}, ["north/run", "south/run"]),
        (
            {
                "s/0": {"seed": 0, "solver": "full_sa", "solver.sweeps": 9},
                "s/1": {"seed": 1, "solver": "full_sa", "solver.sweeps": 9},
                "s/2": {"seed": 0, "solver": "milp"},
            },
            ["full_sa, seed 0", "full_sa, seed 1", "milp, seed 0"],
        ),
        (
            {"x/s/0": {"lock": []}, "x/s/1": {"lock": ["A", "B"]}, "mine": {"lock": []}},
            ["s: none locked", "s: A B locked", "mine"],
        ),
        ({"s/0": {"seed": 0}, "s/1": {"seed": 0}}, ["s/0", "s/1"]),
    ],
)
def test_names_are_short_and_distinct(runs, names):
    assert [name.replace("\\", "/") for name in run_names(list(runs), list(runs.values()))] == names


def priced(*offers):
    """Offers as (keep_share, budget, sectors, points recovered), named by their place."""
    keys = ("limits.keep_share", "limits.budget", "limits.sectors")
    limits = [dict(zip(keys, offer[:3], strict=True)) for offer in offers]
    points = [offer[3] for offer in offers]
    unknown = dict.fromkeys(("residents_gaining_mean", "stations_changed_mean", "lost_mean"), np.nan)
    table = pd.DataFrame({"name": range(len(offers)), "recovered_mean": points, "gain_mean": points} | unknown)
    return prices_table(table, limits, [range(len(offers))])[["name", "against", "points"]].to_numpy().tolist()


def test_an_offer_is_priced_against_the_next_looser_ones():
    ladder = (0.9, None, 1, 30), (0.9, 5, 1, 10), (0.9, 20, 1, 25), (0.5, 5, 1, 40)
    assert priced(*ladder) == [[1, 2, 15], [1, 3, 30], [2, 0, 5]]


def test_limits_that_are_both_stricter_and_looser_are_priced_together():
    assert priced((0, None, 1, 100), (0.9, None, 12, 15)) == [[1, 0, 85]]
