import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fmjax

API_PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")


def test_the_examples_of_the_api_page_run():
    Path("border").rename("demo")  # smaller than the built-in, and found before it
    names = {}
    for example in re.findall(r"```python\n(.*?)```", API_PAGE, re.DOTALL):
        exec(example, names)
    assert names["result"].summary["objective"]["after"] < names["result"].summary["objective"]["before"]
    assert names["costs"][1] == pytest.approx(names["exact"], rel=1e-2)
    assert np.isfinite(names["slopes"]).all()


@pytest.mark.parametrize("name", fmjax.__all__)
def test_a_public_name_exists_and_is_documented(name):
    assert getattr(fmjax, name).__doc__
    assert f"`{name}" in API_PAGE


def test_the_library_needs_no_hydra_and_starts_no_device():
    script = (
        "import sys, fmjax; [getattr(fmjax, name) for name in fmjax.__all__]\n"
        "import jax; jax.config.update('jax_num_cpu_devices', 3)\n"
        "sys.exit('hydra' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_the_library_and_the_command_line_make_the_same_run(quick, scenario, summary):
    result = fmjax.solve(scenario, solver=fmjax.Uniform(), objective=fmjax.CoverageObjective(foreign=7), out="run")
    assert result.summary == summary()
    assert "already holds this run" in quick("objective.foreign=7").err
    again = fmjax.solve("border", solver=fmjax.Uniform(), objective=fmjax.CoverageObjective(foreign=7.0), out="run")
    pd.testing.assert_frame_equal(again.plan, result.plan)
    pd.testing.assert_frame_equal(again.history, result.history)


def test_without_out_nothing_is_written(scenario, snapshot):
    before = snapshot()
    result = fmjax.solve(scenario, solver=fmjax.Uniform())
    for plan in (result.plan, result.plan[::-1], result.reduction_db):
        assert fmjax.evaluate(scenario, plan).summary["after"] == result.summary["after"]
    pd.testing.assert_frame_equal(fmjax.rank(scenario), result.ranking)
    assert snapshot() == before


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda plan: plan.assign(reduction_db=41), "41 dB"),
        (lambda plan: plan.assign(reduction_db="deep"), "reduction_db"),
        (lambda plan: plan.assign(id=7), "is unknown"),
        (lambda plan: pd.concat([plan, plan]), "duplicate"),
        (lambda plan: plan.drop(columns="id"), "column"),
        (lambda plan: plan["reduction_db"].to_numpy(), "shape"),
    ],
)
def test_a_bad_plan_in_memory_is_refused(scenario, change, told):
    with pytest.raises(fmjax.InputError, match=told):
        fmjax.evaluate(scenario, change(fmjax.evaluate(scenario).plan))


def test_a_solver_and_an_objective_may_be_named(scenario):
    named = fmjax.solve(scenario, solver="uniform", objective="paper")
    built = fmjax.solve(scenario, solver=fmjax.Uniform(), objective=fmjax.PaperObjective())
    assert named.summary["settings"] == built.summary["settings"]
    assert fmjax.evaluate(scenario, named.plan, objective="paper").summary["objective"] == built.summary["objective"]


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ({"solver": "gradiant"}, "choose one of clustered_sa"),
        ({"solver": fmjax.Uniform}, r"solver=Uniform\(\)"),
        ({"solver": fmjax.PaperObjective()}, "give a Solver"),
        ({"objective": ""}, "choose one of coverage"),
        ({"objective": {"foreign": 3}}, "give an Objective"),
        ({"protection": None}, "give a Protection"),
        ({"limits": 20}, "give a Limits"),
        ({"scenario": pd.DataFrame()}, "give a Scenario"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_refused(arguments, told):
    with pytest.raises(fmjax.InputError, match=told):
        fmjax.solve(**{"scenario": "border"} | arguments)


def test_a_result_compares_as_its_folder_does(scenario):
    solved, given = fmjax.solve(scenario, solver="uniform", out="run", report=False), fmjax.evaluate(scenario)
    table = fmjax.compare([solved, "run", given], out="comparison")
    assert list(table["run"]) == ["result 0", "run", "result 2"]
    assert table.iloc[0].drop(["run", "name"]).equals(table.iloc[1].drop(["run", "name"]))
    assert table["gain"][0] > table["gain"][2] == 0
    assert "result 0" in Path("comparison/comparison.html").read_text(encoding="utf-8")
    assert len(fmjax.compare(solved)) == 1
    with pytest.raises(fmjax.InputError, match="item 1 is of type dict"):
        fmjax.compare([solved, solved.summary])
