from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fmjax import Limits
from fmjax.model.obstacles import CAUSES
from fmjax.model.plan import power_factor

# With a co-channel ratio this low, restoring a station often takes a covered pair from another server.
LOW_RATIOS = {"offsets_khz": [0, 200], "steady_db": [3, -5], "tropo_db": [1, -5]}
FREE_CAUSES = ("deeper_cut", "cut_limit", "locked_station", "foreign_network")
RULES = [{}, {"foreign_at_home": False}, {"name": "mono", "max_offset_khz": 400}, LOW_RATIOS]
PLANS = pytest.mark.parametrize("limits", [None, Limits(60, sectors=5, switch_off=True)], ids=["plain", "remedies"])


def restored(result, station_id):
    ids = result.problem.scenario.transmitters["id"]
    return result.problem.reception(result.remedies.restoring((ids == station_id).to_numpy()))


@PLANS
@pytest.mark.parametrize("rules", RULES)
def test_why_equals_a_full_evaluation_with_the_station_restored(random_result, rules, limits):
    tables = [checked_why(random_result(seed, limits=limits, **rules)) for seed in range(8)]
    assert pd.concat(tables)[["foreign_lost", "home_lost", "home_won"]].sum().min() > 5


def checked_why(result):
    problem, planned = result.problem, result.problem.reception(result.remedies)
    people = problem.scenario.pixels["population"].to_numpy()
    for row in result.why.to_dict("records"):
        full = restored(result, row["id"])
        assert not (full.protected & ~planned.protected).any()
        for name, pixels in {
            "foreign_lost": problem.point_pixel[planned.protected & ~full.protected],
            "home_lost": problem.pair_pixel[planned.covered & ~full.covered],
            "home_won": problem.pair_pixel[full.covered & ~planned.covered],
        }.items():
            assert (row[name], row[f"{name}_people"]) == (len(pixels), people[pixels].sum()), (row["id"], name)
    return result.why


@PLANS
def test_harms_and_gains_name_the_services_that_would_lose(random_result, limits):
    result = random_result(limits=limits, **LOW_RATIOS)
    problem, planned = result.problem, result.problem.reception(result.remedies)
    ids = problem.scenario.transmitters["id"].to_numpy()
    for station, harms_most in zip(result.why["id"], result.why["harms_most"], strict=True):
        full, listed = restored(result, station), result.harms[result.harms["id"] == station]
        abroad = Counter(ids[problem.point_service[planned.protected & ~full.protected]])
        at_home = Counter(ids[planned.pair_server[planned.covered & ~full.covered]])
        losers = listed[listed["lost_if_restored"] > 0]
        assert losers["lost_if_restored"].tolist() == [n for side in (abroad, at_home) for _, n in side.most_common(5)]
        assert losers["lost_if_restored"].tolist() == [(abroad + at_home)[service] for service in losers["service"]]
        assert harms_most == "; ".join(listed["service"][:3])
        gains = result.gains[result.gains["id"] == station]
        assert dict(zip(gains["service"], gains["lost_if_restored"], strict=True)) == abroad
    assert len(result.gains)


def test_an_uncut_station_still_names_whom_it_harms(random_result):
    result = random_result()
    uncut = replace(result, reduction_db=0 * result.reduction_db, top_k=30)
    assert not uncut.why[["foreign_lost", "home_lost", "home_won"]].any().any()
    assert set(uncut.harms["id"]) == set(uncut.ranking["id"])
    assert uncut.harms.groupby("id")["harm_dbuvm"].is_monotonic_decreasing.all()


def test_each_point_left_has_the_first_remedy_that_would_protect_it(random_result):
    seen = Counter()
    for seed in range(6):
        result = random_result(seed)
        problem, at_home = result.problem, result.problem.scenario.at_home
        transmitters = problem.scenario.transmitters.set_index("id")
        remedies = [power_factor(problem.deepest_db), 1.0 * (problem.deepest_db == 0), 1.0 * ~at_home]
        helped = [problem.reception_at(power).protected for power in remedies]
        left = ~problem.reception(result.remedies).protected
        expected = Counter(
            (
                transmitters.index[problem.point_service[point]],
                FREE_CAUSES[[*(mask[point] for mask in helped), 1].index(1)],
            )
            for point in np.flatnonzero(left)
        )
        assert +Counter(result.remaining.set_index("id")[list(CAUSES)].stack().to_dict()) == expected
        for row in result.remaining.to_dict("records"):
            blamed = transmitters.loc[row["main_interferer"]]
            assert row[row["main_cause"]] == max(row[cause] for cause in CAUSES)
            assert (blamed["country"] != "H") == (row["main_cause"] == "foreign_network")
            assert (not blamed["controllable"]) == (row["main_cause"] == "locked_station")
        seen.update(cause for _, cause in expected)
    assert set(seen) == set(FREE_CAUSES)
