"""What users stored with the release opens whole."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import fmjax
from fmjax.cli.main import main
from tests.release.conftest import RELEASE

RUNS = [out for out in RELEASE["finished"] if out.startswith("runs/")]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))


def cuts_in(folder):
    return pd.read_csv(Path(folder, "plan.csv"))["reduction_db"].tolist()


@pytest.mark.parametrize("folder", ["imported", "predicted", "annotated"])
def test_a_scenario_opens_whole(folder):
    scenario, stations = fmjax.load_scenario(folder), pd.read_csv(Path(folder, "transmitters.csv"))
    fields = pd.read_parquet(Path(folder, "fields.parquet"))
    assert scenario.transmitters["id"].tolist() == stations["id"].tolist()
    assert scenario.fields.field_dbuvm.tolist() == fields["field_dbuvm"].tolist()
    assert scenario.provenance["recipe"]


@pytest.mark.parametrize("out", RELEASE["finished"])
def test_a_finished_command_changes_nothing(out):
    before = contents(".")
    assert main(RELEASE["finished"][out].split()) == 0
    assert contents(".") == before


@pytest.mark.parametrize("out", RUNS)
def test_lost_results_are_written_again_with_the_same_figures(out):
    old, tables = summary_in(out), {path: pd.read_csv(path) for path in Path(out).glob("*.csv")}
    for path in (*tables, Path(out, "summary.json")):
        path.unlink()
    assert main(RELEASE["finished"][out].split()) == 0
    new = summary_in(out)
    for block in ("bounds", "before", "after", "objective"):
        assert {key: new[block][key] for key in old[block]} == pytest.approx(old[block])
    for path, table in tables.items():
        pd.testing.assert_frame_equal(pd.read_csv(path)[table.columns], table)


def test_an_old_run_gains_a_report():
    before = cuts_in("runs/full_sa")
    assert main([*RELEASE["finished"]["runs/full_sa"].split(), "report=true"]) == 0
    assert Path("runs/full_sa/report.html").is_file()
    assert cuts_in("runs/full_sa") == before


def test_other_settings_are_still_another_run(capsys):
    assert main([*RELEASE["finished"]["runs/uniform"].split(), "limits.step_db=2"]) == 2
    assert "limits.step_db was 1 and is now 2" in capsys.readouterr().err


def test_a_half_finished_run_goes_on_to_a_plan_as_good_as_the_unbroken_one(capsys):
    """The random numbers are no longer the release's, so the plan itself may differ."""
    assert main(RELEASE["unfinished"]["half_run"].split()) == 0
    assert "Resuming from checkpoint" in capsys.readouterr().err
    resumed, unbroken = summary_in("half_run"), summary_in("runs/clustered_sa")
    assert resumed["objective"] == pytest.approx(unbroken["objective"], abs=0.01)


def test_a_half_finished_sweep_goes_on_where_it_stopped():
    finished = contents("half_sweep/0")
    assert main(RELEASE["unfinished"]["half_sweep"].split()) == 0
    assert contents("half_sweep/0") == finished
    assert "Resuming from checkpoint" in Path("half_sweep/logs/1.log").read_text(encoding="utf-8")
    scenario = fmjax.load_scenario("imported")
    for job, cuts_db in enumerate(RELEASE["unbroken_sweep_db"]):
        plan = pd.read_csv(f"half_sweep/{job}/plan.csv")[["id"]].assign(reduction_db=cuts_db)
        unbroken = fmjax.evaluate(scenario, plan).summary["objective"]
        assert summary_in(f"half_sweep/{job}")["objective"] == pytest.approx(unbroken, abs=0.01)


def test_old_runs_compare_with_a_new_one(caplog):
    shutil.rmtree("runs/paper")  # whose objective is another
    fmjax.solve("imported", solver=fmjax.Uniform(), report=False, out="runs/today")
    table = fmjax.compare("runs", out="comparison").set_index("run")
    assert len(table) == len(RUNS)
    assert table.loc[str(Path("runs/today")), "gain"] == table.loc[str(Path("runs/uniform")), "gain"] > 0
    assert "cannot be compared" not in caplog.text


def test_a_column_that_the_release_ignored_counts_for_new_runs(capsys):
    command = ["solve", "scenario=annotated", "solver=uniform", "report=false", "out=new"]
    assert main(command) == 0
    table = Path("annotated/transmitters.csv")
    table.write_text(table.read_text(encoding="utf-8").replace(",0.95,", ",0.5,"), encoding="utf-8")
    assert main(command) == 2
    assert "the data of `seen_share` differ" in capsys.readouterr().err


def test_a_subclass_is_another_run_than_the_stock_class():
    class Mine(fmjax.CoverageObjective):
        pass

    settings = {"solver": fmjax.Uniform(), "report": False}
    fmjax.solve("imported", objective=Mine(), out="mine", **settings)
    for objective, out in ((Mine(), "runs/uniform"), (fmjax.CoverageObjective(), "mine")):
        with pytest.raises(fmjax.InputError, match=r"objective\.class was"):
            fmjax.solve("imported", objective=objective, out=out, **settings)


def test_an_old_run_of_a_solvers_subclass_still_opens():
    class Mine(fmjax.Uniform):
        pass

    before = contents("runs/uniform")
    fmjax.solve("imported", solver=Mine(), report=False, out="runs/uniform")
    assert contents("runs/uniform") == before
