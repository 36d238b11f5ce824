"""A used `out`: resuming, refusing and overwriting."""

import json
from pathlib import Path

import pandas as pd
import pytest

from fmjax.runs.locking import locked
from fmjax.solvers.uniform import Uniform


@pytest.fixture
def finished(quick, monkeypatch):
    """A finished run, after which any search fails the test."""
    quick()
    monkeypatch.setattr(Uniform, "search", lambda *_: pytest.fail("searched again"))


@pytest.mark.usefixtures("finished")
class TestFinishedRun:
    def test_is_not_repeated_even_if_the_scenario_has_moved(self, quick, snapshot):
        Path("border").rename("moved")
        before = snapshot()
        status, out, err = quick("scenario=moved")
        assert (status, snapshot()) == (0, before)
        assert "already holds this run" in err
        assert "Lost at home" in out

    def test_is_recognised_by_a_later_release_with_more_keys(self, quick):
        record = json.loads(Path("run/run.json").read_text())
        del record["settings"]["solver"]["top_k"]
        Path("run/run.json").write_text(json.dumps(record | {"version": "0.0.1"}))
        assert "already holds this run" in quick().err

    def test_gets_its_report_later(self, quick):
        assert not Path("run/report.html").exists()
        assert quick("report=true").status == 0
        assert Path("run/report.html").is_file()

    @pytest.mark.parametrize("name", ["plan.csv", "summary.json"])
    def test_gets_a_deleted_file_back(self, quick, name):
        plan = Path("run/plan.csv").read_bytes()
        Path("run", name).unlink()
        assert quick().status == 0
        assert Path("run", name).is_file()
        assert Path("run/plan.csv").read_bytes() == plan

    def test_keeps_a_plan_that_was_edited(self, quick):
        Path("run/plan.csv").write_text("id,reduction_db\n")
        assert "plan.csv was changed" in quick("report=true").err
        assert Path("run/plan.csv").read_text() == "id,reduction_db\n"

    @pytest.mark.parametrize(
        ("key", "told"),
        [
            ("seed=4", "seed was 0 and is now 4"),
            ("limits.step_db=0.5", "limits.step_db was 1 and is now 0.5"),
            ("objective=paper", "objective was coverage and is now paper."),
            ("home=Belmark", "`home` differ"),
            ("start=run/plan.csv", "`start` differ"),
        ],
    )
    def test_refuses_other_settings(self, quick, snapshot, key, told):
        before = snapshot()
        status, _, err = quick(key)
        assert (status, snapshot()) == (2, before)
        assert told in err

    def test_refuses_other_data(self, quick):
        fields = pd.read_parquet("border/fields.parquet")
        fields.loc[5, "field_dbuvm"] -= 1
        fields.to_parquet("border/fields.parquet")
        assert "`fields` differ" in quick().err

    def test_refuses_another_verb(self, cli):
        assert "written by `solve`" in cli("rank", "scenario=border", "out=run").err

    def test_survives_a_bad_overwrite(self, quick, snapshot):
        before = snapshot()
        assert quick("overwrite=true", "start=missing.csv").status == 2
        assert snapshot() == before


def test_overwrite_replaces_the_run_and_nothing_else(cli, quick):
    quick()
    Path("run/checkpoints").mkdir()
    for mine in ("run/notes.txt", "run/checkpoints/notes.txt"):
        Path(mine).write_text("mine")
    assert cli("rank", "scenario=border", "out=run", "overwrite=true").status == 0
    left = {path.relative_to("run").as_posix() for path in Path("run").rglob("*.*")}
    assert left == {"notes.txt", "checkpoints/notes.txt", "run.json", "ranking.csv", "clusters.csv", "graph.graphml"}


def test_overwrite_repeats_a_finished_run(quick, summary):
    quick()
    first = summary()["solver"]["seconds"]
    quick("overwrite=true")
    assert summary()["solver"]["seconds"] != first


def test_a_folder_may_hold_other_files_but_not_a_strangers_plan(quick):
    Path("run").mkdir()
    Path("run/notes.txt").write_text("mine")
    Path("run/plan.csv").write_text("mine")
    assert "plan.csv" in quick().err
    assert Path("run/plan.csv").read_text() == "mine"
    Path("run/plan.csv").unlink()
    assert quick().status == 0


def test_a_strangers_checkpoints_outlast_overwrite(quick, names_in):
    Path("run/checkpoints/1").mkdir(parents=True)
    assert quick("overwrite=true").status == 2
    assert names_in("run/checkpoints") == {"1"}


def test_a_damaged_record_needs_overwrite(quick):
    quick()
    Path("run/run.json").write_text("{")
    assert quick().status == 2
    assert quick("overwrite=true").status == 0


def test_a_second_run_on_the_same_out_is_refused(quick):
    with locked(Path("run")):
        status, _, err = quick("overwrite=true")
    assert status == 2
    assert "in use" in err
    assert quick().status == 0
