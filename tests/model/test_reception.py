import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmjax import InputError, Limits, Problem, load_protection
from fmjax.model.figures import bounds, figures, links_per_offset
from tests.borders import random_plan, random_problem, scenario_from

NO = np.nan


def one_row_at_a_time(problem, reduction_db):
    """The model's definition in scalar loops: (protected, slack) of each point, and the same with more of each pair."""
    scenario, rules = problem.scenario, problem.protection
    khz, country = scenario.frequency_khz, list(scenario.transmitters["country"])
    fields = scenario.fields
    tropo = np.full(len(fields.pixel), NO) if fields.field_tropo_dbuvm is None else fields.field_tropo_dbuvm
    source = np.repeat(range(len(khz)), np.diff(fields.starts))
    heard = {(source[at], fields.pixel[at]): (fields.field_dbuvm[at], tropo[at]) for at in range(len(source))}

    def reaches(power, other):
        return power * (1 + 1e-6) >= other

    def interference(wanted, pixel, with_foreign):
        total = 0.0
        for other in range(len(khz)):
            offset = abs(khz[other] - khz[wanted])
            counts = other != wanted and offset <= rules.max_offset_khz and (with_foreign or country[other] == "H")
            if counts and (other, pixel) in heard:
                ratios = [np.interp(offset, rules.offsets_khz, table) for table in (rules.steady_db, rules.tropo_db)]
                total += 10 ** ((np.nanmax(np.add(heard[other, pixel], ratios)) - reduction_db[other]) / 10)
        return total

    points, pairs = [], []
    for pixel, pixel_country in enumerate(scenario.pixels["country"]):
        own = {
            t: 10 ** (heard[t, pixel][0] / 10)
            for t in range(len(khz))
            if (t, pixel) in heard and country[t] == pixel_country
        }
        strong = [t for t in own if reaches(own[t], rules.min_power)]
        if pixel_country != "H":
            points += [(own[t], interference(t, pixel, True)) for t in strong]
            continue
        for frequency in sorted({khz[t] for t in strong}):
            received = {t: own[t] * 10 ** (-reduction_db[t] / 10) for t in own if khz[t] == frequency}
            server = max(received, key=received.get)
            pairs.append((received[server], interference(server, pixel, rules.foreign_at_home), own[server]))
    return {
        "protected": sum(reaches(*point) for point in points),
        "phi_foreign": sum(max(i - c, 0) for c, i in points),
        "phi_home": sum(max(i - c, 0) for c, i, _ in pairs),
        "covered_nominal": sum(reaches(c, i) and reaches(nominal, rules.min_power) for c, i, nominal in pairs),
    }, np.array([reaches(c, max(i, rules.min_power)) for c, i, _ in pairs], bool)


@given(st.integers(0, 10_000))
def test_figures_follow_the_definition(seed):
    problem = random_problem(seed)
    plan = random_plan(problem, seed)
    expected, covered = one_row_at_a_time(problem, plan)
    _, covered_today = one_row_at_a_time(problem, 0 * plan)
    expected |= {"covered": covered.sum(), "lost": (covered_today & ~covered).sum()}
    found = figures(problem, plan)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-9)


def problem_of(countries, frequency_mhz, pixel_countries, fields, **columns):
    transmitters = {"country": list(countries), "frequency_mhz": frequency_mhz} | columns
    return Problem(
        scenario_from(transmitters, {"country": list(pixel_countries)}, fields), load_protection(), Limits(60)
    )


def test_an_exact_tie_is_protected():
    problem = problem_of("HF", [100, 100], "F", [[25.3], [60.3]])
    assert [figures(problem, [cut, 0])["protected"] for cut in (9.999, 10)] == [0, 1]


def test_a_deep_cut_hands_a_pair_to_another_server():
    problem = problem_of("HH", [100, 100], "H", [[80], [75]])
    assert problem.today.pair_server.tolist() == [0]
    after = problem.reception(np.array([50.0, 0]))
    assert (after.pair_server.tolist(), after.covered.tolist()) == ([1], [True])


def test_a_server_cut_below_the_minimum_is_lost_but_nominally_covered():
    found = figures(problem_of("H", [100], "H", [[60]]), [7])
    assert (found["covered"], found["lost"], found["covered_nominal"]) == (0, 1, 1)


def test_bounds_respect_locks_and_limits():
    fields = [[40, NO, NO], [NO, 40, NO], [NO, NO, 40], [60, 60, 60]]
    limited = {"controllable": [True, False, True, True], "max_reduction_db": [NO, NO, 3, NO]}
    found = bounds(problem_of("HHHF", [100] * 4, "FFF", fields, **limited))
    assert found == {"service_points": 3, "home_pairs": 0, "protected_all_off": 2, "protected_reachable": 1}


def test_links_are_counted_by_offset():
    fields = [[10, 10], [10, NO], [10, 10], [10, 10], [60, 60]]
    problem = problem_of("HHHHF", [100, 100.05, 99.8, 100.3, 100], "FF", fields)
    assert links_per_offset(problem) == {0: 2, 50: 1, 200: 2}


def test_levels_survive_a_step_that_floats_cannot_hold():
    assert Limits(0.7, 0.1).levels_db.tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Limits(step_db=0), "limits.step_db"),
        (lambda: Limits(step_db=0.01), "levels"),
        (lambda: Limits(max_reduction_db=math.nan), "limits.max_reduction_db"),
        (lambda: load_protection(max_offset_khz=500), "protection.max_offset_khz"),
        (lambda: load_protection(steady_db=[45]), "protection.steady_db"),
        (lambda: load_protection("quad"), "stereo"),
        (lambda: random_problem(0).reception(np.ones(2)), "11 transmitters"),
    ],
)
def test_impossible_settings_are_named(make, named):
    with pytest.raises(InputError, match=named):
        make()
