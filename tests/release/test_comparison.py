"""Comparisons of the release's runs, and the folders that its `compare` wrote."""

import json
import shutil
from pathlib import Path

import pandas as pd

from fmjax.cli.main import main

# What the release recorded for `compare runs=runs`, with the locked copy, as the hash of its table.
RECORDED = "93ee50a7bcc72646"


def with_a_lock():
    """A copy of a run, with the marks that a lock left in the release's summary."""
    shutil.copytree("runs/uniform", "runs/locked")
    summary = json.loads(Path("runs/locked/summary.json").read_bytes())
    summary["scenario"]["fingerprint"]["transmitters"], summary["settings"]["lock"] = "0" * 16, ["A01"]
    Path("runs/locked/summary.json").write_text(json.dumps(summary), encoding="utf-8")


def test_old_runs_that_differ_in_a_lock_are_comparable(capsys):
    with_a_lock()
    assert main(["compare", "runs=[runs/uniform,runs/locked]", "out=comparison"]) == 0
    assert capsys.readouterr().err == ""
    assert pd.read_csv("comparison/comparison_prices.csv")["limit"].tolist() == ["A01 locked"]


def test_the_same_runs_go_into_the_folder_that_the_release_wrote():
    with_a_lock()
    record = {"format": 1, "verb": "compare", "settings": {}, "data": {"runs": RECORDED}, "version": "0.1.0"}
    Path("comparison").mkdir()
    Path("comparison/run.json").write_text(json.dumps(record | {"complete": True, "files": {}, "outdated": []}))
    assert main(["compare", "runs=runs/uniform", "out=comparison"]) == 2
    assert main(["compare", "runs=runs", "out=comparison"]) == 0
