"""A program written against the release keeps working."""

import json
from pathlib import Path

import numpy as np
import pytest

import fmjax
from fmjax.cli.main import main
from fmjax.solvers import base
from tests.release.conftest import RELEASE
from tests.release.freeze import columns_in, config_of, surface_of

NAMES = [(fmjax, name, surface) for name, surface in RELEASE["exports"].items()]
NAMES += [(base, name, surface) for name, surface in RELEASE["solvers.base"].items()]


def leaves(values, path=()):
    if not isinstance(values, dict):
        return {path: values}
    return {leaf: value for key in values for leaf, value in leaves(values[key], (*path, key)).items()}


@pytest.mark.parametrize(("module", "name", "then"), NAMES, ids=[name for _, name, _ in NAMES])
def test_a_released_name_takes_the_same_calls(module, name, then):
    now = surface_of(getattr(module, name))
    assert set(then["attributes"]) <= set(now["attributes"])
    by_position = [[key for key, kind, _ in each["parameters"] if kind != "KEYWORD_ONLY"] for each in (then, now)]
    assert by_position[1][: len(by_position[0])] == by_position[0]
    assert {key for key, *_ in then["parameters"]} <= {key for key, *_ in now["parameters"]}
    required = [
        {key for key, kind, has_default in each["parameters"] if not (has_default or kind.startswith("VAR"))}
        for each in (then, now)
    ]
    assert required[1] <= required[0]


@pytest.mark.parametrize("command", RELEASE["configs"])
def test_released_keys_keep_their_defaults(command):
    then, now = leaves(RELEASE["configs"][command]), leaves(config_of(*command.split()))
    assert {key: now.get(key, "gone") for key in then} == then


def test_results_keep_their_files_keys_and_columns():
    assert main(["solve", "scenario=imported", "solver=uniform", "out=new"]) == 0
    assert main(["compare", "runs=runs", "out=comparison"]) == 0
    assert set(RELEASE["files"]) <= {path.name for path in Path("new").iterdir()}
    now = columns_in("new") | columns_in("comparison")
    for name, columns in RELEASE["columns"].items():
        assert [column for column in now[name] if column in columns] == columns


@pytest.mark.parametrize("solver", ["clustered_sa", "gradient", "milp", "uniform"])
def test_a_summary_keeps_its_keys(solver):
    assert main([*RELEASE["finished"][f"runs/{solver}"].split(), "out=new"]) == 0
    then, now = (json.loads(Path(out, "summary.json").read_bytes()) for out in (f"runs/{solver}", "new"))
    assert leaves(then).keys() <= leaves(now).keys()


def test_the_released_api_examples_run():
    Path("imported").rename("demo")  # smaller than the built-in, and found before it
    names = {}
    exec(Path("api_examples.txt").read_text(encoding="utf-8"), names)
    assert names["result"].summary["objective"]["after"] < names["result"].summary["objective"]["before"]
    assert names["costs"][1] == pytest.approx(names["exact"], rel=1e-2)
    assert np.isfinite(names["slopes"]).all()


def test_a_solver_written_for_the_release_runs():
    class Deepest(base.Solver):
        name = "deepest"

        def search(self, task):
            plan = np.maximum(task.start_db, np.floor(task.problem.deepest_db / 2))
            task.record("only", 1.0, task.objective.exact(task.problem, plan))
            return base.Found(reduction_db=plan, details={"note": "Halfway."})

    result = fmjax.solve("imported", solver=Deepest())
    assert result.reduction_db.max() == result.solution.reduction_db.max() == 20
