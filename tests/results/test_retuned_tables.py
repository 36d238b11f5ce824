"""The tables of plans with new frequencies, against full evaluations."""

from collections import Counter
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fmjax
from fmjax import Limits, Plan
from fmjax.model.obstacles import find_obstacles, room_left
from fmjax.report.offers import asked_of
from fmjax.runs.comparing import read_runs
from tests.borders import located_problem, random_retunes
from tests.results.test_explanations import LOW_RATIOS
from tests.results.test_remedied_tables import deepest_by_trial

LIMITS = Limits(60, sectors=4, switch_off=True, retunes=9, channels_mhz=(97.9, 99.2, 0.1))
RULES = [{}, {"foreign_at_home": False, "antenna_discrimination": True}, LOW_RATIOS]


def served(problem, plan):
    """Every service that is received, with its pixel and its frequency."""
    reception, khz = problem.reception(plan), problem.frequencies_khz(plan)
    services = np.append(problem.point_service[reception.protected], reception.pair_server[reception.covered])
    pixels = np.append(problem.point_pixel[reception.protected], problem.tuned(plan).pair_pixel[reception.covered])
    return set(zip(services.tolist(), pixels.tolist(), khz[services].tolist(), strict=True))


@pytest.mark.parametrize("rules", RULES)
def test_why_harms_and_gains_equal_a_full_evaluation_with_the_station_put_back(random_result, rules):
    seen = Counter()
    for seed in range(2):
        result = random_result(seed, limits=LIMITS, **rules)
        if seed:  # at full power they do more harm where they go
            uncut = result.remedies.restoring(result.remedies.retuned)
            result = replace(result, reduction_db=uncut.tuned_as(result.remedies))
        problem, plan, scenario = result.problem, result.remedies, result.problem.scenario
        ids, people = scenario.transmitters["id"].to_numpy(), scenario.pixels["population"].to_numpy()
        planned = served(problem, plan)
        for row in result.why.to_dict("records"):
            moved = plan.retuned[ids == row["id"]].item()
            # A pair that a station takes over on its own frequency is neither lost nor won.
            before, after = (
                {
                    (bool(scenario.at_home[s]), p, s if moved or not scenario.at_home[s] else khz): s
                    for s, p, khz in each
                }
                for each in (planned, served(problem, plan.restoring(ids == row["id"])))
            )
            for outcome, keys in (("lost", before.keys() - after.keys()), ("won", after.keys() - before.keys())):
                for side in ("foreign", "home"):
                    pixels, name = [key[1] for key in keys if key[0] == (side == "home")], f"{side}_{outcome}"
                    assert (row[name], row[f"{name}_people"]) == (len(pixels), people[pixels].sum())
                    seen[name] += len(pixels)
            gains = result.gains[result.gains["id"] == row["id"]]
            losers = Counter(ids[before[key]] for key in before.keys() - after.keys() if not key[0])
            assert dict(zip(gains["service"], gains["lost_if_restored"], strict=True)) == losers
        today = replace(result, reduction_db=np.zeros(len(ids))).harms.set_index(["id", "service"])["harm_dbuvm"]
        both = result.harms.join(today.rename("harm_dbuvm_today"), on=["id", "service"], how="inner")
        assert len(both) and both["harm_dbuvm"].equals(both["harm_dbuvm_today"])
        assert (result.harms["id"] != result.harms["service"]).all()
    assert min(seen.values()) > 0


@pytest.mark.parametrize("rules", RULES)
def test_the_tables_add_up_to_the_summary(random_result, rules):
    for seed in range(3):
        result = random_result(seed, limits=LIMITS, **rules)
        after, rows = result.summary["after"], result.reception
        for table in (result.services, result.countries, result.pixels):
            sums = table.groupby("side")[["served_after", "lost"]].sum().to_numpy().tolist()
            assert sums == [[after["protected"], after["harmed"]], [after["covered"], after["lost"]]]
        home = result.countries.set_index("side").loc["home"]
        assert home["served_after_people"] == after["covered_people"]
        assert home["residents_losing_all"] == after["residents_losing_all"]
        won = rows[rows["outcome"] == "won"]
        truly = {each[:2] for each in served(result.problem, result.remedies)}
        assert set(zip(won["service"].cat.codes, won["pixel"].cat.codes, strict=True)) <= truly
        assert not rows.duplicated(["service", "pixel"]).any()
        assert result.remaining["unprotected"].sum() == len(result.problem.point_pixel) - after["protected"]


@pytest.mark.parametrize("seed", range(2))
def test_what_is_left_is_judged_on_the_plans_frequencies(seed):
    problem = located_problem(seed, Limits(12, 6, keep_share=0.3, sectors=2, retunes=5, channels_mhz=(99.8, 101, 0.1)))
    plan = random_retunes(problem, seed)
    assert (room_left(problem, plan) == deepest_by_trial(problem, plan, False)).all()
    obstacles, khz = find_obstacles(problem, plan), problem.frequencies_khz(plan)
    assert obstacles.point.tolist() == np.flatnonzero(~problem.reception(plan).protected).tolist()
    assert np.abs(khz[obstacles.interferer] - khz[problem.point_service[obstacles.point]]).max() <= 200


def test_new_frequencies_are_read_back_from_the_csv_and_from_an_edited_workbook(retuned_run, tmp_path):
    result, folder = retuned_run
    scenario, limits = result.problem.scenario, result.problem.limits
    assert fmjax.evaluate(scenario, folder / "plan.csv", limits=limits).summary["after"] == result.summary["after"]
    book, expected = openpyxl.load_workbook(folder / "plan.xlsx"), result.plan["new_frequency_mhz"].copy()
    moved, stays = expected.notna().argmax(), (expected.isna() & ~result.plan["off"]).argmax()
    for row, mhz in ((moved, None), (stays, 101.3)):
        book["plan"].cell(row + 2, result.plan.columns.get_loc("new_frequency_mhz") + 1).value = expected[row] = mhz
    book.save(tmp_path / "edited.xlsx")
    scored = fmjax.evaluate(scenario, tmp_path / "edited.xlsx", limits=limits)
    pd.testing.assert_series_equal(scored.plan["new_frequency_mhz"], expected)


def test_a_comparison_counts_and_lists_retuned_stations(retuned_run):
    result, folder = retuned_run
    only_moves = replace(result, reduction_db=Plan(np.zeros(24)).tuned_as(result.remedies))
    comparison, after = read_runs([folder, only_moves]), result.summary["after"]
    assert comparison.table["stations_changed"].tolist() == [after["stations_changed"], after["retunes"]]
    assert comparison.table["retunes"].tolist() == [after["retunes"]] * 2
    shared = comparison.stations.query("in_every_offer")
    assert set(shared["id"]) == set(result.plan.dropna(subset="new_frequency_mhz")["id"])
    last = shared.tail(1)
    assert asked_of(last).startswith(f"to {last['new_frequency_mhz'].item():g} MHz, keeps")
