import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd

from fmjax.cli.main import main

TUTORIAL = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")


def test_the_tutorial_runs_and_what_it_says_is_true(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r"^`(\w+\.csv)`.*:\n\n```csv\n([^`]*)```", TUTORIAL, re.MULTILINE):
        Path(name).write_text(content, encoding="utf-8")
    for line in "".join(re.findall(r"```sh\n([^`]*)```", TUTORIAL)).splitlines():
        program, *arguments = shlex.split(line)
        if program == "cp":
            shutil.copy(*arguments)
        else:
            assert (program, main(arguments)) == ("fmjax", 0), line

    assert "cannot be compared" not in capsys.readouterr().err
    assert [path for path in re.findall(r"`(\w+/[\w.]+)`", TUTORIAL) if not Path(path).is_file()] == []
    after = {run: json.loads(Path(run, "summary.json").read_bytes())["after"] for run in ("first", "second", "mine")}
    plans = {run: pd.read_csv(f"{run}/plan.csv", index_col="id") for run in ("first", "third", "mine")}
    assert after["second"] == after["first"]
    assert plans["first"].loc[["A003", "A005"], "sectors_db"].notna().all()
    assert not plans["third"].index.isin(["A003", "A005"]).any()
    assert after["first"]["least_kept"] >= 0.9
    assert plans["mine"]["reduction_db"].to_dict() == {"IT-1": 8}
    assert (after["mine"]["protected"], after["mine"]["lost"]) == (2, 1)
