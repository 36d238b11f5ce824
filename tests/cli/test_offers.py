import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from fmjax.model.settings import REMEDY_KEYS
from fmjax.solvers.base import Found
from fmjax.solvers.uniform import Uniform

OFFERS = ("experiment=offers", "out=offers")


@pytest.fixture(autouse=True)
def instant_solver(monkeypatch):
    """Cuts the first stations that the budget pays for. The driver puts back those that break the guarantee."""

    def search(solver, task):
        problem = task.problem
        paid = problem.limits.affords(problem.scenario.controllable.cumsum())
        return Found(3.0 * (paid & problem.scenario.controllable))

    monkeypatch.setattr(Uniform, "search", search)
    monkeypatch.setattr(Uniform, "handles", REMEDY_KEYS)


def test_one_command_gives_a_ladder_and_its_comparison(cli, quick, summary, names_in):
    status, out, _ = quick(*OFFERS, "limits.keep_share=0.3")
    assert status == 0
    table = pd.read_csv("offers/comparison/comparison.csv")
    names = table["name"].tolist()
    assert names == ["budget 5", "budget 20", "budget 50", "no budget"]
    assert all(name in out for name in names)
    assert summary("offers/0")["settings"]["limits"]["sectors"] == 12
    assert pd.read_csv("offers/comparison/comparison_prices.csv")["against"].tolist() == names[1:]

    stations = pd.read_csv("offers/comparison/comparison_stations.csv")
    assert re.search(rf"{stations['id'][0]} .* {stations['offers'][0]} of 4 +3 dB, keeps", out)
    assert table["residents_gaining"][3] == summary("offers/3")["after"]["residents_gaining"]

    before = names_in("offers/1")
    status, _, err = cli(*shlex.split(json.loads(Path("offers/logs/1.json").read_bytes())["command"])[1:])
    assert (status, names_in("offers/1")) == (0, before)
    assert "already holds this run" in err


def test_another_ladder_renews_the_comparison_unless_it_was_edited(quick):
    table, keys = Path("offers/comparison/comparison.csv"), (*OFFERS, "limits.keep_share=0.3")
    quick("-m", *keys, "limits.budget=2")
    quick(*keys, "limits.budget=2,7")
    assert pd.read_csv(table)["name"].tolist() == ["budget 2", "budget 7"]
    table.write_text("mine")
    status, out, _ = quick("-m", *keys, "limits.budget=2")
    assert (status, table.read_text()) == (0, "mine")
    assert "To compare them" in out


def test_locks_are_swept_and_priced(quick, scenario):
    one, other = scenario.transmitters["id"][scenario.controllable][:2]
    assert quick("-m", f"lock=[],[{one},{other}]", "compare=true").status == 0
    prices = pd.read_csv("run/comparison/comparison_prices.csv")
    assert prices[["name", "against"]].to_numpy().tolist() == [[f"{one} {other} locked", "none locked"]]
