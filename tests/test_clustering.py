import numpy as np

from fmjax import Limits, Problem, load_protection
from fmjax.clustering import rank_interferers
from tests.borders import scenario_from

NO = np.nan


def ranking(top_k):
    """Services 7, 8 and 9 are harmed, and 10 is not. Transmitter 6 is locked, and 3 and 4 harm alike."""
    fields = [
        [30, NO, NO, NO],
        [NO, 50, NO, 0],
        [NO, 40, 40, NO],
        [NO, NO, 30, NO],
        [NO, NO, 30, NO],
        [NO, NO, NO, 5],
        [90, 90, 90, NO],
        *np.where(np.eye(4), 60, NO),
    ]
    transmitters = {"country": list("HHHHHHHFFFF"), "frequency_mhz": 100, "controllable": np.arange(11) != 6}
    scenario = scenario_from(transmitters, {"country": list("FFFF")}, fields)
    return rank_interferers(Problem(scenario, load_protection(), Limits()), top_k)


def test_top_k_takes_the_first_listed_on_a_tie_and_skips_the_harmless_and_locked():
    assert {service: top.tolist() for service, top in ranking(2).dominant.items()} == {7: [0], 8: [1, 2], 9: [2, 3]}


def test_clusters_are_components_in_the_order_of_their_scores():
    found = ranking(2)
    assert found.occurrences.tolist() == [1, 1, 2, 1] + [0] * 7
    assert [members.tolist() for members in found.clusters] == [[1, 2, 3], [0]]
    assert found.edges() == {(1, 2): 1, (2, 3): 1}


def test_equal_scores_go_as_listed():
    assert [members.tolist() for members in ranking(1).clusters] == [[0], [1], [2]]
