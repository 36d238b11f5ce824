"""The usable fields and the band in the tables and on the page."""

import numpy as np
import pytest

import fmjax
from fmjax import Plan
from fmjax.report.usable import usable_lists
from tests.borders import scenario_from
from tests.results.test_result_files import page_text

NO = np.nan
# T5 hears the worked example's nuisances. Nothing interferes with T6 today, and only T0 with T7.
BORDER = scenario_from(
    {"country": list("HHHHHFFF"), "frequency_mhz": [100, 100, 100, 100, 100, 100, 104, 100.2]},
    {"country": list("FFFH")},
    [
        [19, NO, 50, 60],
        [27, 5, NO, 70],
        *([field, NO, NO, NO] for field in (15, 5, 0)),
        [80, 60, NO, NO],
        [NO, 70, NO, 30],
        [NO, NO, 70, NO],
    ],
)
PLAN = Plan([10, 0, 0, 0, 0, 0, 0, 0], new_frequency_mhz=[NO, 104, *[NO] * 6])


def test_every_foreign_service_has_its_usable_field_and_strongest_interferers():
    result = fmjax.evaluate(BORDER, PLAN)
    services = result.services.set_index("id")
    levels = services[["usable_before_dbuvm", "usable_after_dbuvm"]]
    assert levels.loc["T5"].iloc[0] == pytest.approx(76.42, abs=0.005)
    assert 60 < levels.loc["T5"].iloc[1] < 70
    np.testing.assert_allclose(levels.loc[["T6", "T7", "T1"]], [[NO, 50], [57, 47], [NO, NO]])
    named = services.loc["T5", ["strongest_before", "strongest_after", "test_pixel", "wanted_dbuvm"]]
    assert named.tolist() == ["T1; T0; T2", "T2; T0; T3", "P0", 80]
    nuisances = result.interferers.query("id == 'T5'").set_index("interferer").filter(like="nuisance")
    assert nuisances.index.tolist() == ["T2", "T0", "T3", "T4", "T1"]
    np.testing.assert_equal(nuisances.to_numpy().T, [[60, 64, 50, 45, 72], [60, 54, 50, 45, NO]])


def test_the_report_lists_those_that_rise_and_those_that_end_low(tmp_path):
    result = fmjax.evaluate(BORDER, PLAN, out=tmp_path)
    lists = {name: table["id"].tolist() for name, table in usable_lists(result.services).items()}
    assert (lists["risen"], lists["accepted"]) == (["T6"], ["T7", "T6"])
    for words in (
        "rises for 1",
        "at or under 54 dBµV/m for 2",
        "a reduction needs no agreement, and a new frequency does",
        "measures the rise from its Plan, and fmjax from today",
    ):
        assert words in page_text(tmp_path)


def test_the_band_holds_what_a_retuned_station_hears_and_reaches():
    band = fmjax.evaluate(BORDER, PLAN).band
    assert set(band["id"]) == {"T1"}
    np.testing.assert_equal(
        band.drop(columns="id").to_numpy(), [[100, 60, 50, 0], [100.2, NO, NO, 0], [104, 30, 30, 0]]
    )
    loud = fmjax.evaluate(BORDER, Plan(np.zeros(8), new_frequency_mhz=[90, *[NO] * 7])).band
    assert loud["points_in_reach"].tolist() == [0, 0, 1, 0]
    assert fmjax.evaluate(BORDER).band.empty
