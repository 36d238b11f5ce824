"""Each channel's figures and objections, against `evaluate` on that plan."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fmjax
from fmjax import CoverageObjective, InputError, Limits, Plan
from fmjax.model.compliance import eased
from fmjax.results.channel_ranking import rank_channels
from tests.borders import discerning_problem, located_problem, random_retunes, scenario_from

NO = np.nan
LIMITS = Limits(20, 2, keep_share=0.6, budget=5, sectors=4, retunes=2, channels_mhz=(99.9, 101.1, 0.3))
# T0 jams the foreign T2 today, and shares its mast with T1.
BORDER = scenario_from(
    {"country": list("HHF"), "frequency_mhz": [98, 99, 98], "latitude": [45, 45, 46], "longitude": 9.0},
    {"country": list("HF")},
    [[70, 60], [70, NO], [NO, 70]],
)


def evaluated(problem, objective, plan, station, mhz):
    new_mhz = problem.frequencies_khz(plan) / 1000
    new_mhz[station] = mhz
    moved = Plan(plan.reduction_db, plan.sectors_db, plan.off, new_mhz)
    rules = {"objective": objective, "protection": problem.protection, "limits": problem.limits}
    return fmjax.evaluate(problem.scenario, moved, **rules)


def test_a_channels_price_and_objections_equal_evaluate_on_that_plan():
    seen = Counter()
    for seed in (3, 9, 10, 11, 18):
        problem = (discerning_problem if seed % 4 == 3 else located_problem)(seed, LIMITS)
        objective = CoverageObjective(count="people" if seed % 3 else "pixels")
        plan = eased(problem, random_retunes(problem, seed), objective.counts_people)
        station = np.flatnonzero(problem.scenario.controllable)[seed % 3]
        ranking = rank_channels(problem, objective, plan, station, lambda share: None)
        for row in ranking.channels.to_dict("records"):
            result = evaluated(problem, objective, plan, station, row["frequency_mhz"])
            summary, reception = result.summary, problem.reception(result.remedies)
            assert row["objective"] == pytest.approx(summary["objective"]["after"])
            assert row["gain"] == pytest.approx(
                objective.exact(problem, plan) - summary["objective"]["after"], abs=1e-6
            )
            assert all(row[key] == summary["after"][key] for key in ("protected", "harmed", "covered", "lost"))
            assert row["kept"] == pytest.approx(result.transmitters["kept"][station])
            assert row["covers"] == result.transmitters["covers_after"][station]
            assert row["covers"] == (reception.pair_server[reception.covered] == station).sum()
            assert row["foreign_lost"] == (problem.reception(plan).protected & ~reception.protected).sum()
            assert row["allowed"] == (not summary["breaches"]) == (not row["reason"])

            against = ranking.objections[ranking.objections["frequency_mhz"] == row["frequency_mhz"]]
            whom, retuning = against.groupby("limit")["id"].agg(set).to_dict(), summary.get("retuning", {})
            assert whom.get("harmed", set()) == set(retuning.get("harmed", ()))
            assert whom.get("usable_rise_db", set()) == set(retuning.get("overstrained", ()))
            assert whom.get("keep_share", set()) == set(summary["breaches"].get("keep_share", ()))
            seen.update([*whom, row["allowed"]])
    assert set(seen) >= {True, "harmed", "usable_rise_db", "keep_share", "retunes", "budget", "site_spacing"}


def test_the_best_allowed_channel_comes_first_and_the_others_say_why_not(tmp_path):
    table = fmjax.channels(BORDER, "t0", limits=Limits(channels_mhz=(98.1, 99.1, 0.5)), out=tmp_path)
    assert table[["frequency_mhz", "gain", "in_use", "ruled_out_by"]].to_numpy().tolist() == [
        [98.6, 7.5, "", ""],
        [98.0, 0.0, "today", ""],
        [98.1, -2.5, "", ""],
        [99.1, 3.5, "", "site_spacing"],
    ]
    assert table["reason"].iloc[-1] == "Too near, on its site: T1 (100 kHz)."
    assert pd.read_csv(tmp_path / "objections.csv")["id"].tolist() == ["T1"]
    assert not fmjax.channels(BORDER, "T0", limits=Limits(budget=0.5)).query("in_use == ''")["allowed"].any()


def test_what_the_plan_breaks_elsewhere_rules_no_channel_out():
    limits = Limits(keep_share=0.9, channels_mhz=(100, 101, 1))
    assert fmjax.evaluate(BORDER, [0, 30, 0], limits=limits).summary["breaches"]
    assert fmjax.channels(BORDER, "T0", [0, 30, 0], limits=limits)["allowed"].all()


def test_channels_beyond_the_outermost_station_are_flagged_as_empty():
    for first_mhz, flagged in ((97.8, []), (97.7, [97.7, 97.8, 97.9])):
        table = fmjax.channels(BORDER, "T0", limits=Limits(channels_mhz=(first_mhz, 98.2, 0.1)))
        assert sorted(table["frequency_mhz"][table["in_empty_band"]]) == flagged


@pytest.mark.parametrize(
    ("station", "keys", "told"),
    [
        ("T", {}, "is unknown.*Perhaps T0"),
        ("", {}, "is missing.*station=T0"),
        ("T2", {}, "is foreign"),
        ("T1", {}, "is locked"),
        ("T0", {"plan": Plan(np.zeros(3), off=[True, False, False])}, "is switched off"),
        ("T0", {"objective": "paper"}, "use objective=coverage"),
    ],
)
def test_a_station_that_cannot_move_is_refused_and_nothing_is_written(tmp_path, station, keys, told):
    border = replace(BORDER, transmitters=BORDER.transmitters.assign(controllable=[True, False, True]))
    with pytest.raises(InputError, match=told):
        fmjax.channels(border, station, out=tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()
