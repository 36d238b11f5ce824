from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmjax import CoverageObjective, InputError, Limits, Plan, Problem, build_matrices, load_protection
from fmjax.model.accounts import Accounts
from fmjax.model.airwaves import Airwaves
from fmjax.model.compliance import breaches, eased
from fmjax.model.figures import figures
from fmjax.model.guarantee import kept_under
from fmjax.model.usable import highest_usable_dbuvm, multiply, usable_dbuvm
from tests.borders import located_problem, random_retunes, scenario_from

NO = np.nan
LIMITS = Limits(20, 2, keep_share=0.4, sectors=4, switch_off=True, retunes=3, channels_mhz=(99.7, 101.2, 0.1))
SEEDS = st.integers(0, 10_000)


def test_simplified_multiplication_gives_the_worked_figure():
    nuisances = np.array([[64, 72, 60, 50, 45], [-np.inf] * 4 + [61], [-np.inf] * 5]).T
    assert multiply(nuisances) == pytest.approx([76.42, 61, -np.inf], abs=0.005)


def test_a_pair_is_not_lost_while_a_station_of_its_frequency_covers_it_elsewhere():
    """T0 covers both pixels today, and T1 drowns under it. T2 then jams whoever stays on 100 MHz."""
    stations = {"country": list("HHH"), "frequency_mhz": [100, 100, 104]}
    scenario = scenario_from(stations, {"country": list("HH")}, [[110, 110], [60, NO], [NO, 80]])
    problem = Problem(scenario, load_protection(), Limits(retunes=2))
    both, jammed = (Plan(np.zeros(3), new_frequency_mhz=mhz) for mhz in ([NO, 102, NO], [104, 102, NO]))
    assert [figures(problem, both)[key] for key in ("covered", "lost", "retunes", "stations_reduced")] == [4, 0, 1, 0]
    assert [figures(problem, jammed)[key] for key in ("covered", "lost", "least_kept")] == [2, 2, 0]
    assert CoverageObjective().exact(problem, jammed) == pytest.approx(-2 + 2 + 2 * 2.5)
    off = Plan(np.zeros(3), off=[True, False, False], new_frequency_mhz=[NO, 102, NO])
    assert figures(problem, off)["lost"] == 1


@given(SEEDS, st.booleans(), st.booleans())
def test_airwaves_changed_a_station_at_a_time_agree_with_the_model(seed, by_people, discriminating):
    problem, objective = located_problem(seed, LIMITS), CoverageObjective(count="people" if by_people else "pixels")
    problem = replace(problem, protection=replace(problem.protection, antenna_discrimination=discriminating))
    plan, airwaves = random_retunes(problem, seed), Airwaves(problem, random_retunes(problem, seed + 1))
    for station, khz in enumerate(problem.frequencies_khz(plan)):
        airwaves.set(station, khz, plan.power[station])
    assert airwaves.load.tolist() == Airwaves(problem, plan).load.tolist()

    accounts = Accounts(airwaves, objective)
    standing = accounts.standing()
    assert accounts.cost(standing) + objective.station_costs(plan).sum() == pytest.approx(
        objective.exact(problem, plan)
    )
    assert 1 - standing.audience_lost == pytest.approx(kept_under(problem, plan, by_people).audience)
    assert len(standing.harmed) == figures(problem, plan)["harmed"]
    assert airwaves.overstrained.tolist() == (usable_dbuvm(problem, plan) > highest_usable_dbuvm(problem)).tolist()


@given(SEEDS)
def test_a_plan_with_retunes_is_eased_until_it_obeys_the_limits(seed):
    problem = located_problem(seed, replace(LIMITS, budget=4))
    assert not breaches(problem, eased(problem, random_retunes(problem, seed)))


@pytest.mark.parametrize(
    ("new_mhz", "broken"),
    [
        ([101, NO], {}),
        ([101.05, NO], {"channels_mhz": [0]}),
        ([95.3, NO], {"channels_mhz": [0]}),  # too near its neighbour on the mast
        ([101, 102], {"retunes": [0, 1]}),
        ([98.1, NO], {"usable_rise_db": [2]}),  # takes a point
        ([98.2, NO], {"usable_rise_db": [2]}),  # takes none, but raises the usable field to 57
        ([NO, 98.2], {}),  # raises it to 47, which is always acceptable
    ],
)
def test_the_limits_of_a_retune(new_mhz, broken):
    stations = {"country": list("HHF"), "frequency_mhz": [90, 95, 98], "latitude": [45, 45, 46], "longitude": 9.0}
    scenario = scenario_from(stations, {"country": ["F"]}, [[50], [40], [70]])
    problem = Problem(scenario, load_protection(), Limits(retunes=1))
    found = breaches(problem, Plan(np.zeros(3), new_frequency_mhz=[*new_mhz, NO]))
    assert {key: np.flatnonzero(where).tolist() for key, where in found.items()} == broken


@pytest.mark.parametrize(
    ("channels_mhz", "told"),
    [
        ((100, 90, 0.1), "is empty"),
        ((87.6, 118, 0.1), "outside the FM band"),
        ((88, 108, 0), "step"),
        ((88, 108), "first"),
    ],
)
def test_an_impossible_range_of_channels_is_named(channels_mhz, told):
    with pytest.raises(InputError, match=f"limits.channels_mhz=.*{told}"):
        Limits(channels_mhz=channels_mhz)


def test_the_matrices_refuse_a_plan_on_other_frequencies():
    problem = located_problem(0, LIMITS)
    with pytest.raises(InputError, match="retunes"):
        CoverageObjective()(build_matrices(problem), random_retunes(problem, 0))
