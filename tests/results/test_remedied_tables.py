"""The tables of plans with sectors, switch-offs, a guarantee and a budget, against full evaluations."""

from collections import Counter
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fmjax
from fmjax import Limits, Plan
from fmjax.model.compliance import eased
from fmjax.model.guarantee import kept_under
from fmjax.model.obstacles import CAUSES, find_obstacles, room_left
from fmjax.runs.plans import load_start
from tests.borders import located_problem, random_remedies


def deepest_by_trial(problem, plan, by_people):
    """Deepen each sector of each station alone, for as long as a full evaluation finds its guarantee kept."""
    limits = problem.limits
    deepest = np.zeros((problem.transmitter_count, limits.sectors), int)
    for station, sector in np.argwhere((problem.deepest_level * ~plan.off)[:, None] > deepest):
        levels = limits.levels_of(plan)
        for level in range(1, problem.deepest_level[station] + 1):
            levels[station, sector] = max(level, levels[station, sector])
            if (
                kept_under(problem, limits.plan_at(levels).tuned_as(plan), by_people).kept[station]
                < limits.keep_share - 1e-9
            ):
                break
            deepest[station, sector] = level
    return limits.within_antenna(deepest)


@pytest.mark.parametrize("switch_off", [False, True])
def test_each_point_left_counts_under_the_first_limit_whose_lifting_protects_it(switch_off):
    seen = Counter()
    for seed in range(2 if switch_off else 6):
        limits = Limits(24, 6, keep_share=0.7, budget=seed % 3 * 0.75, sectors=3, switch_off=switch_off)
        problem, by_people = located_problem(seed, limits, pixels=60), seed % 2 == 1
        plan, scenario = eased(problem, random_remedies(problem, seed), by_people), problem.scenario
        room = deepest_by_trial(problem, plan, by_people)
        assert (room_left(problem, plan, by_people) == room)[~plan.off].all()

        on_air = ~(scenario.controllable & switch_off)[:, None]
        allowed, deepest = 10 ** (-0.6 * room) * on_air, 10 ** (-problem.deepest_db[:, None] / 10) * on_air
        paid = plan.changed | (scenario.change_cost <= limits.budget - scenario.change_cost[plan.changed].sum())
        visible = kept_under(problem, Plan(np.full(len(paid), 1e-12))).kept >= 0.7
        lifted = [np.where(paid[:, None], allowed, 1), allowed, np.where(visible[:, None], deepest, 1), deepest]
        lifted += [(problem.deepest_db == 0)[:, None], ~scenario.at_home[:, None], 0]
        powers = np.minimum.accumulate(np.broadcast_arrays(plan.power, *lifted))
        fails = np.array([~problem.reception_at(power).protected for power in powers])

        obstacles = find_obstacles(problem, plan, by_people)
        assert obstacles.point.tolist() == np.flatnonzero(fails[0]).tolist()
        assert obstacles.cause.tolist() == fails[1:, fails[0]].sum(axis=0).tolist()
        assert (np.diff(powers, axis=0)[obstacles.cause, obstacles.interferer] < 0).any(axis=1).all()
        seen.update(CAUSES[cause] for cause in obstacles.cause)
    assert set(seen) >= ({"budget", "foreign_network"} if switch_off else set(CAUSES))


def test_a_pattern_is_explained_under_limits_with_other_sectors(remedied_run):
    result = remedied_run[0]
    problem = replace(result.problem, limits=Limits(60, keep_share=0.5, sectors=3))
    other = replace(result, problem=problem, reduction_db=result.remedies)
    assert other.remaining[list(CAUSES)].sum().sum() == result.remaining["unprotected"].sum() > 0


def test_people_count_once(random_result):
    losing = Counter()
    for seed in range(4):
        result = random_result(seed, limits=Limits(60, sectors=4, switch_off=True), max_offset_khz=0)
        pixels, after = result.pixels.set_index("id"), result.summary["after"]
        outcomes = result.reception.groupby("pixel", observed=True)["outcome"].apply(tuple)
        for key, column, side, holds in (
            ("protected", "served_after", "foreign", lambda found: found & {"kept", "won"}),
            ("gaining", "gaining", "foreign", lambda found: "won" in found),
            ("covered", "served_after", "home", lambda found: found & {"kept", "won"}),
            ("losing", "losing", "home", lambda found: "lost" in found),
            ("losing_all", "losing_all", "home", lambda found: found - {"unserved"} == {"lost"}),
        ):
            places = pixels.loc[[pixel for pixel, found in outcomes.items() if holds(set(found))]]
            people = places[places["side"] == side]["population"].sum()
            assert after[f"residents_{key}"] == people
            assert result.countries.loc[result.countries["side"] == side, f"residents_{column}"].sum() == people
        losing.update(after)
    assert losing["residents_losing"] > losing["residents_losing_all"] > 0


def one_station(random_result, sectors_db, off=False, **columns):
    def edit(transmitters, _):
        for name, value in columns.items():
            transmitters[name] = value

    first = np.arange(24) == 0
    return replace(random_result(edit=edit), reduction_db=Plan(2.0 * first, np.outer(first, sectors_db), first & off))


@pytest.mark.parametrize(
    ("columns", "rows", "erp_after_dbw"),
    [
        ({}, [("plan", "erp_dbw", "none", 18, 18, 28, 28, 25, 18)], 28),
        ({"erp_dbw": np.nan}, [("plan", "attenuation_db", "none", 12, 12, 2, 2, 5, 12)], np.nan),
        ({"pattern_db": "1 0.5 0.2"}, [("plan", "erp_dbw", "ignored", 18, 18, 28, 28, 25, 18)], 28),
        ({"pattern_db": "0 -3 -6"}, [("plan", "erp_dbw", "ignored", 18, 18, 28, 28, 25, 18)], 28),
        (
            {"pattern_db": "0 9 18 9"},
            [
                ("today", "erp_dbw", "listed", 30, 26, 25, 12, 21, 29),
                ("plan", "erp_dbw", "listed", 18, 14, 23, 10, 16, 17),
            ],
            23.5,  # just clockwise of 45°, where the cut of the main beam ends
        ),
    ],
)
def test_erp_by_azimuth(random_result, columns, rows, erp_after_dbw):
    result = one_station(random_result, [10, 0, 0, 3], **columns)
    shown = ["when", "quantity", "pattern", "az_000", "az_040", "az_050", "az_180", "az_270", "az_350"]
    assert list(result.erp[shown].itertuples(index=False, name=None)) == rows
    assert result.erp.filter(like="az_").shape[1] == 36
    np.testing.assert_equal(result.plan["erp_after_dbw"][0], erp_after_dbw)


def test_a_station_that_is_off_has_no_erp_and_is_neither_silenced_nor_worst_off(random_result):
    result = one_station(random_result, [0], off=True)
    assert result.erp.filter(like="az_").isna().all(axis=None)
    assert np.isnan(result.plan["erp_after_dbw"][0])
    assert [result.plan[key][0] for key in ("kept_area", "kept_audience")] == [0, 0]
    assert result.services["off"][0] and result.why["off"][0]
    assert (result.summary["after"]["silenced"], result.summary["worst_off"]) == (0, None)


def test_the_shares_equal_counts_of_pixels(remedied_run):
    result = remedied_run[0]
    problem, stations = result.problem, result.transmitters.query("side == 'home'")
    today, planned = problem.today, problem.reception(result.remedies)
    for row, station in stations.iterrows():
        audience = today.covered & (today.pair_server == row)
        still = planned.covered & (planned.pair_server == row)
        expected = (audience & still).sum() / audience.sum() if audience.any() else np.nan
        assert station["kept_audience"] == pytest.approx(expected, nan_ok=True)
    smaller = stations[["kept_area", "kept_audience"]].min(axis=1) * stations["visible_share"].where(
        stations["changed"], 1
    )
    np.testing.assert_allclose(stations["kept"], smaller)
    assert result.summary["worst_off"]["kept"] == result.summary["after"]["least_kept"] < 1


def test_an_edited_workbook_is_scored_and_started_from(remedied_run, tmp_path):
    result, folder = remedied_run
    problem, plan = replace(result.problem, limits=Limits(60, sectors=8, switch_off=True)), result.remedies
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    header, *rows = book["plan"].iter_rows()
    cells = [dict(zip((cell.value for cell in header), row, strict=True)) for row in rows]
    assert {row["sectors_db"].number_format for row in cells if row["sectors_db"].value} == {"@"}
    edits = [(1, "0 0 5 10 5 0 0 0", False), (0, None, "TRUE"), (0, None, False)]
    reduction_db, sectors_db, off = plan.reduction_db.copy(), plan.sectors_db.copy(), plan.off.copy()
    for row, station, edit in zip(cells, np.flatnonzero(problem.scenario.controllable), edits, strict=False):
        row["reduction_db"].value, row["sectors_db"].value, row["off"].value = edit
        reduction_db[station], sectors_db[station], off[station] = edit[0], (edit[1] or "0").split(), bool(edit[2])
    book.save(tmp_path / "edited.xlsx")

    scored = fmjax.evaluate(problem.scenario, tmp_path / "edited.xlsx", limits=problem.limits)
    for read in (scored.remedies, load_start(tmp_path / "edited.xlsx", problem, [])):
        np.testing.assert_equal(vars(read), vars(Plan(reduction_db, sectors_db, off)))
    assert scored.summary["after"] != result.summary["after"]
    pd.testing.assert_frame_equal(fmjax.evaluate(problem.scenario, scored.plan, limits=problem.limits).erp, scored.erp)
