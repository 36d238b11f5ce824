import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import fmjax


@pytest.fixture
def solve(scenario):
    return lambda out, **keys: fmjax.solve(
        **{"scenario": scenario} | keys, solver=fmjax.Uniform(), out=out, report=False
    )


def page_data(path):
    return json.loads(re.search(r'id="page-data">(.*?)</script>', Path(path).read_text(encoding="utf-8"))[1])


def test_a_row_holds_what_differs_and_the_runs_figures(cli, solve):
    results = [solve(f"runs/{job}", limits=fmjax.Limits(job)) for job in (2, 10)]
    status, _, err = cli("compare", "runs=runs", "out=runs")
    assert (status, err) == (0, "")
    table = pd.read_csv("runs/comparison.csv")
    assert table.columns[:3].tolist() == ["run", "limits.max_reduction_db", "objective_after"]
    assert table["limits.max_reduction_db"].tolist() == [2, 10]
    assert table["protected"].tolist() == [result.summary["after"]["protected"] for result in results]
    charts = page_data("runs/comparison.html")["charts"]
    assert [trace["y"][-1] for trace in charts["progress"]["data"]] == pytest.approx(table["objective_after"].tolist())
    assert [trace["x"] for trace in charts["tradeoff"]["data"]] == [[lost] for lost in table["lost"]]
    assert cli("compare", "runs=runs", "out=runs").status == 0


def test_mean_and_spread_are_over_seeds(cli, solve):
    for seed, lost in enumerate((10, 20, 30)):
        summary = solve(f"runs/{seed}", seed=seed).summary
        summary["after"]["lost"] = lost
        Path(f"runs/{seed}/summary.json").write_text(json.dumps(summary))
    solve("runs/other", limits=fmjax.Limits(3))
    assert "20 +- 10" in cli("compare", "runs=runs", "out=compared").out
    groups = pd.read_csv("compared/comparison_over_seeds.csv")
    assert groups["runs"].tolist() == [3, 1]
    assert (groups["lost_mean"][0], groups["lost_std"][0]) == (20, 10)


@pytest.mark.parametrize(
    ("keys", "what"),
    [
        ({"objective": fmjax.PaperObjective()}, "objectives"),
        ({"objective": fmjax.CoverageObjective(foreign=3)}, "objectives or weights"),
        ({"protection": "mono"}, "protection rules"),
        ({"scenario": "demo"}, "scenarios"),
    ],
)
def test_incomparable_runs_are_warned_of(cli, solve, keys, what):
    solve("a")
    solve("b", **keys)
    assert f"different {what}" in cli("compare", "runs=[a,b]", "out=compared").err
    assert f"different {what}" in Path("compared/comparison.html").read_text(encoding="utf-8")
    assert len(pd.read_csv("compared/comparison_over_seeds.csv")) == 2


def test_protection_tables_go_by_their_names(solve):
    for name in ("mono", "stereo"):
        solve(f"runs/{name}", protection=name)
    table = fmjax.compare("runs")
    assert table["protection"].tolist() == ["mono", "stereo"]
    assert "protection.steady_db" not in table


def test_unfinished_runs_are_named_and_evaluations_are_listed(cli, solve, scenario):
    solve("runs/done")
    shutil.copytree("runs/done", "runs/killed", ignore=shutil.ignore_patterns("summary.json"))
    fmjax.evaluate(scenario, out="runs/today", report=False)
    assert "runs/killed is left out" in cli("compare", "runs=runs,runs/done", "out=compared").err
    assert pd.read_csv("compared/comparison.csv")["solver"].tolist() == ["uniform", "none"]


def test_names_stay_text(cli, solve):
    solve("=1+2")
    solve("<!--<script><b>", seed=1)
    cli("compare", "runs=[=1+2,<!--<script><b>]", "out=compared")
    assert "\n'=1+2," in Path("compared/comparison.csv").read_text(encoding="utf-8")
    assert "<script><b>" not in Path("compared/comparison.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("keys", [(), ("runs=nowhere",), ("runs=border",), ("runs=[]",)])
def test_no_runs_is_bad_input(cli, keys):
    status, _, err = cli("compare", *keys)
    assert status == 2
    assert "runs" in err
    assert not Path("outputs").exists()
