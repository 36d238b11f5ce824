"""What a run says first, on the terminal and on the page."""

from dataclasses import replace

import numpy as np
import pytest

import fmjax
from fmjax import Limits, Plan, load_protection
from fmjax.cli.outcome import print_outcome
from fmjax.model.compliance import eased
from fmjax.report.words import share_text
from fmjax.results.ratios import ratios_source
from fmjax.runs.run import Run
from tests.borders import scenario_from
from tests.results.test_result_files import page_text

NO = np.nan
# T0 and T1 have listeners, T2 has none in the study, and it drowns the foreign T3.
BORDER = scenario_from(
    {"country": ["H", "H", "H", "F"], "frequency_mhz": [90, 95, 100, 100], "name": ["Zero", "One\x1b", "", ""]},
    {"country": ["H", "H", "F"], "population": [10, 200, 3000]},
    [[60, 60, NO], [60, 70, NO], [NO, NO, 60], [NO, NO, 60]],
)


@pytest.fixture
def said(capsys, tmp_path):
    """The terminal's text and the page's."""

    def say(result):
        print_outcome(result.summary, "out")
        result.write(tmp_path)
        return " ".join(capsys.readouterr().out.split()), page_text(tmp_path)

    return say


def test_a_free_plan_says_whom_it_silences_and_cuts_unseen(said):
    terminal, page = said(fmjax.evaluate(BORDER, [10, 10, 5, 0]))
    for text in (terminal, page):
        assert (
            text.index("No guarantee is set") < text.index("Worst off is T0 (Zero, 90 MHz)") < text.index("Protected")
        )
        for words in ("silences 1 of the 2 stations", "cuts 1 station unseen", "limits=careful"):
            assert words in text
    assert "people who lose a service 0 210 +210 people who lose their last 0 10 +10 person-services 0 220" in terminal
    assert "10 people lose their last service" in page


def test_a_free_plan_that_silences_nobody_says_so(said):
    for text in said(fmjax.evaluate(BORDER, [0, 10, 0, 0])):
        assert "silences no station and cuts none unseen" in text and "limits=careful" in text


def test_a_guarantee_that_holds_comes_with_no_warning(said, remedied_run):
    result = remedied_run[0]
    for text in said(replace(result, reduction_db=eased(result.problem, result.remedies))):
        assert "The guarantee holds: every station on the air keeps at least 50%" in text
        assert "Both figures ignore the guarantee and the budget" in text
        assert "broken" not in text and "limits=careful" not in text


def test_the_guarantee_is_told_in_the_unit_that_it_counts(said):
    objective = fmjax.CoverageObjective(count="people")
    for text in said(fmjax.evaluate(BORDER, [0, 10, 0, 0], objective=objective, limits=Limits(keep_share=0.9))):
        assert "The guarantee holds" in text and "of its audience, in people" in text
        assert "keeps 95.2% of its service area" in text


def test_breaches_are_listed_with_their_stations(said):
    plan = Plan([0, 10, 0, 0], off=[False, False, True, False])
    terminal, page = said(fmjax.evaluate(BORDER, plan, limits=Limits(keep_share=0.9, budget=1)))
    assert "\x1b" not in terminal
    for text in (terminal, page):
        assert "The guarantee is broken" in text
        assert "keeps 50% of its service area and 50% of its audience" in text
        for setting, stations in (("keep_share=0.9", 1), ("budget=1", 2), ("switch_off=false", 1)):
            assert f"limits.{setting} is broken by {stations} station" in text


def test_a_buy_out_is_not_said_to_have_nothing_to_fix(said):
    plan = Plan(np.zeros(4), off=[False, False, True, False])
    terminal, page = said(fmjax.evaluate(BORDER, plan, limits=Limits(max_reduction_db=0, switch_off=True)))
    assert "No station on the air loses anything. The plan switches off 1 station" in terminal
    assert "switching off every controllable station would protect 1." in terminal and "deepest cut" not in terminal
    assert "nothing to fix" not in terminal and "limits=careful" not in terminal
    assert "recovers 1 service point from interference, 100% of what switching off" in page


def test_a_run_says_why_no_station_is_free_to_change(said):
    class Never(fmjax.Solver):
        name, handles = "never", ("budget",)

        def search(self, task):
            raise AssertionError

    terminal, page = said(fmjax.solve(BORDER, solver=Never(), limits=Limits(budget=0.5)))
    assert "3 cost more than limits.budget=0.5" in terminal
    assert page.index("No station is free to change") < page.index("This plan leaves")


def test_a_share_just_short_is_not_rounded_up():
    assert list(map(share_text, (0.89999, 0.9, 0.29, 1))) == ["89.9%", "90%", "29%", "100%"]


def test_only_the_shipped_ratios_are_called_bs_412(remedied_run):
    stereo = load_protection()
    assert "BS.412-9 (stereo" in ratios_source(replace(stereo, max_offset_khz=400))
    assert "BS.412-9 (mono" in ratios_source(load_protection("mono"))
    assert "60 dBµV/m is the user's own" in ratios_source(replace(stereo, min_field_dbuvm=60))
    assert "412" not in ratios_source(replace(stereo, tropo_db=stereo.steady_db))
    for words in ("confirmed only second-hand", remedied_run[0].summary["date"], "pixel size is about 5.6 km"):
        assert words in page_text(remedied_run[1])


def test_the_command_names_the_replicas_and_is_still_the_same_run(tmp_path):
    class Replicated(fmjax.Solver):
        name = "replicated"
        replicas: int | None = None

        def search(self, task):
            searches.append(self.replicas)
            return fmjax.Found(task.start, details={"replicas": self.replicas or 3})

    def command_of(replicas):
        run = Run(problem, tmp_path, report=False, command="fmjax solve solver.replicas=null 'out=my run'")
        return run.solve(Replicated(replicas=replicas), fmjax.CoverageObjective(), 0, None).summary["command"]

    problem, searches = fmjax.Problem(BORDER, load_protection(), Limits()), []
    assert command_of(None) == "fmjax solve solver.replicas=3 'out=my run'"
    (tmp_path / "plan.csv").unlink()
    assert command_of(3) == command_of(None)
    assert searches == [None]
    with pytest.raises(fmjax.InputError, match="replicas was null and is now 4"):
        command_of(4)


def test_each_broken_rule_of_retuning_is_told_with_whom_it_concerns(said):
    stations = {
        "country": list("HHHF"),
        "frequency_mhz": [90, 95, 92, 98],
        "latitude": [45, 45, 44, 46],
        "longitude": 9,
    }
    border = scenario_from(stations, {"country": ["F"]}, [[50], [40], [50], [70]])
    plan = Plan(np.zeros(4), new_frequency_mhz=[95.25, NO, 98.1, NO])
    terminal, page = said(fmjax.evaluate(border, plan, limits=Limits(retunes=1)))
    for text in (terminal, page):
        for words in (
            "limits.retunes=1 is broken by 2 stations",
            "1 station off limits.channels_mhz, 87.6 to 107.9 MHz in steps of 0.1: T0.",
            "within 400 kHz of another on its site: T0 (beside T1).",
            "at 1 service point abroad: T3 (1).",
            "above 54 dBµV/m and by more than limits.usable_rise_db=0.5: T3.",
            "no station at 87.6-89.9, 90.1-91.9",
            "no foreign service at 87.6-97.9, 98.1-107.9 MHz. The plan moves 2 stations there",
            "Aeronautical bands, intermodulation and RDS lists are not modelled",
        ):
            assert words in text
    assert "Stations changed 0 2 +2 retuned 0 2 +2 Harmed abroad 0 1 +1" in terminal
    assert "gives 2 of them a new frequency" in page and "It harms 1 service point" in page
