import numpy as np
import pandas as pd
import pytest

import fmjax
from fmjax.cli.main import main
from fmjax.runs.plans import load_plan, load_start
from fmjax.tables.doubts import doubts_in

HEADER = "id,reduction_db,sectors_db,off\n"


@pytest.fixture
def problem(folder):
    return fmjax.Problem(fmjax.load_scenario(folder), fmjax.load_protection(), fmjax.Limits(sectors=4))


@pytest.fixture
def read(problem, write):
    return lambda rows, notes=None: load_plan(write("plan.csv", HEADER + rows), problem, [] if notes is None else notes)


def test_patterns_and_switch_offs_are_read(read):
    notes = []
    plan = read('007,,"2; 2,5; 12; 2",\nNA,3,1 2,wahr\n7,0,0,no\n', notes)
    assert (plan.reduction_db.tolist(), plan.off.tolist()) == ([2, 0, 0, 0], [False, False, True, False])
    assert plan.sectors_db.tolist() == [[0, 0.5, 10, 0], *[[0] * 4] * 3]
    assert any("moved the least of sectors_db" in note for note in notes)


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ("007,0,0 1 2 3,\nNA,0,0 1 2,\n", "row 2: sectors_db '0 1 2 3' has 4 sectors where others have 3"),
        ("007,0,0 -10 0 0,\n", "negative cut"),
        ("007,0,5,\n", "is one number"),
        ("NA,2,0 5 0 0,\n", "is cut by 7 dB, past its limit of 6.5 dB"),
        ("7,0,0 5 0 0,\n", "is locked .* clear its sectors_db"),
        ("N1,0,,true\n", "is foreign .* cannot be switched off"),
        ("007,0,,perhaps\n", "neither true nor false"),
    ],
)
def test_a_bad_plan_is_refused_by_its_row(read, rows, told):
    with pytest.raises(fmjax.InputError, match=told):
        read(rows)


def test_a_start_is_eased_to_locks_and_limits(problem):
    notes, start = [], pd.DataFrame({"id": ["007", "7", "NA"], "reduction_db": [1, 0, 0], "off": [False, True, True]})
    eased = load_start(start.assign(sectors_db=["0 30 30 30", "", ""]), problem, notes)
    assert eased.total_db[0].tolist() == [1, 11, 21, 11]
    assert not eased.off.any()
    assert "Eased to what they allow: 7." in notes[0]
    assert "limits.sector_depth_db and limits.sector_step_db and limits.switch_off" in notes[1]


def test_evaluate_lists_what_a_plan_breaks(problem):
    plan = fmjax.Plan(np.zeros(4), off=[True, False, True, False])
    summary = fmjax.evaluate(problem.scenario, plan, limits=fmjax.load_limits("careful", budget=1)).summary
    assert summary["breaches"] == {"budget": ["007", "NA"], "switch_off": ["007", "NA"]}


@pytest.mark.parametrize(
    ("column", "value", "told"), [("seen_share", "95", "seen_share '95'"), ("change_cost", "-1", "change_cost '-1'")]
)
def test_an_impossible_share_or_cost_ends_the_command(folder, edit, column, value, told, capsys):
    edit("transmitters.csv", "height_m", column)
    edit("transmitters.csv", "1250", value)
    assert main(["solve", f"scenario={folder}", f"out={folder.parent / 'run'}"]) == 2
    assert told in capsys.readouterr().err


def test_a_start_deeper_than_the_limit_is_eased(problem):
    notes, shallow = [], fmjax.Problem(problem.scenario, problem.protection, fmjax.Limits(20, switch_off=0))
    assert load_start(np.array([40, 0, 3, 0]), shallow, notes).reduction_db.tolist() == [20, 0, 3, 0]
    assert "Eased to what they allow: 007." in notes[0]
    assert shallow.limits.switch_off is False


@pytest.mark.parametrize(
    ("cells", "warned"), [("{today},", False), (",", False), ("soon,", False), ("107.7,107.7", False), ("107.7,", True)]
)
def test_a_frequency_typed_over_todays_is_not_passed_over_in_silence(problem, write, cells, warned):
    cells, notes = cells.format(today=problem.scenario.frequency_khz[0] / 1000), []
    load_plan(write("plan.csv", f"id,reduction_db,frequency_mhz,new_frequency_mhz\n007,1,{cells}\n"), problem, notes)
    assert ["007" in each and "fill in new_frequency_mhz" in each for each in doubts_in(notes)] == [True] * warned
