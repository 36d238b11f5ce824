"""Agreement with the independent referee, which runs as a separate program."""

import json
import subprocess
import sys

import pytest

import fmjax
from fmjax import Limits
from fmjax.scenario.writing import write_scenario
from tests.borders import discerning_problem, random_remedies


@pytest.fixture
def referee(reference_dir):
    def run(*arguments):
        command = [sys.executable, reference_dir / "referee" / "referee.py", *map(str, arguments)]
        ended = subprocess.run(command, capture_output=True, text=True)
        assert ended.returncode == 0, ended.stderr
        return json.loads(ended.stdout)

    return run


def test_the_worked_example(reference_dir):
    folder = reference_dir / "data" / "worked-example"
    summary = fmjax.evaluate(folder, folder / "plan.csv").summary
    expected = json.loads((folder / "expected.json").read_text())
    for block in ("bounds", "before", "after"):
        assert {key: summary[block][key] for key in expected[block]} == pytest.approx(expected[block], rel=1e-9)


def test_a_real_border_is_solved_and_clustered_as_the_referee_finds(reference_dir, referee, tmp_path):
    folder = reference_dir / "data" / "st-lawrence"
    scenario = fmjax.load_scenario(folder)
    fmjax.solve(
        scenario, solver=fmjax.ClusteredAnnealing(replicas=2, polish_cycles=2), out=tmp_path / "run", report=False
    )
    assert referee("score", folder, tmp_path / "run")["gain"] > 0.995 * 52_917

    ranking = fmjax.rank(scenario, top_k=3)
    clusters = [dict(zip(rows["id"], rows["occurrences"], strict=True)) for _, rows in ranking.groupby("cluster")]
    assert clusters == referee("rank", folder, "--top-k", 3)["clusters"]


def test_discrimination_with_mixed_polarisations_is_counted_as_the_referee_does(reference_dir, tmp_path):
    problem = discerning_problem(0, Limits(sectors=4, switch_off=True), home=12, pixels=200)
    write_scenario(problem.scenario, tmp_path / "border")
    rules = {"protection": problem.protection, "limits": problem.limits}
    fmjax.evaluate(tmp_path / "border", random_remedies(problem, 0), **rules, out=tmp_path / "run", report=False)
    flags = ["--antenna-discrimination", "--polarisation-db", "10", "--sectors", "4", "--switch-off"]
    command = [sys.executable, reference_dir / "referee" / "remedies.py", tmp_path / "border", tmp_path / "run", *flags]
    judged = subprocess.run(command, capture_output=True, text=True, check=False)
    assert judged.returncode == 0, judged.stderr
