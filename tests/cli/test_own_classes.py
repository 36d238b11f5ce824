import re
import shlex
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

DOCS = Path(__file__).parents[2] / "docs"
MORE = """
import enum
import equinox
from collections.abc import Callable
from pathlib import Path
from typing import Literal

class Side(enum.Enum):
    NEAR = 1
    FAR = 2

class Typed(RandomSearch):
    name = "many types"
    mode: Literal["a", "b"] = "a"
    side: Side = Side.NEAR
    file: Path | None = None
    depths: tuple[float, ...] = (1.0,)
    pick: Callable = min

    def __check_init__(self):
        if self.tries < 1:
            raise ValueError("too few tries")

    def search(self, task):
        return fmjax.Found(task.start_db, details={"seen": repr((self.side.value, self.file.name, self.depths))})

class Needy(RandomSearch):
    pick: Callable = equinox.field(kw_only=True)

class Unfinished(fmjax.Solver):
    pass

class Weighted(fmjax.CoverageObjective):
    factor: float = 1.0

    def exact(self, problem, plan):
        return self.factor * super().exact(problem, plan)
"""


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


@pytest.fixture(autouse=True)
def presets(workspace, monkeypatch):
    """The solver of the docs and its preset, forgotten again afterwards."""
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder])
    write("presets/mine.py", blocks("extending.md", "python")[0] + MORE)
    write("presets/solver/mine.yaml", blocks("extending.md", "yaml")[0])
    yield
    sys.modules.pop("mine", None)


@pytest.fixture
def mine(quick):
    return lambda *keys: quick("--config-dir", "presets", "solver=mine", *keys)


def test_the_commands_of_the_docs_run(cli, summary):
    Path("border").rename("demo")
    for line in blocks("extending.md", "sh")[0].splitlines():
        assert cli(*shlex.split(line)[1:]).status == 0
    assert pd.read_csv("comparison/comparison.csv")["solver.share"].tolist() == [0.1, 0.5]
    assert summary("sweep/1")["solver"]["name"] == "random_search"
    assert summary("sweep/1")["settings"]["solver"]["tries"] == 10


@pytest.mark.parametrize(("launcher", "folder"), [("joblib", "."), ("submitit_local", "presets/solver")])
def test_a_job_in_another_process_finds_the_module(mine, summary, launcher, folder):
    Path("presets/mine.py").rename(f"{folder}/mine.py")
    write(f"{folder}/pandas.py", "raise SystemExit('a stray file took the place of a library')")
    assert mine("-m", "solver.tries=2", f"hydra/launcher={launcher}").status == 0
    assert summary("run/0")["settings"]["solver"]["tries"] == 2


def test_an_installed_class_sweeps_beside_a_shipped_one(mine, summary):
    Path("site").mkdir()
    Path("presets/mine.py").rename("site/mine.py")
    sys.path.append(str(Path("site").resolve()))
    assert mine("-m", "solver=uniform,mine,uniform", "solver.top_k=4").status == 0
    assert [summary(f"run/{job}")["solver"]["name"] for job in range(3)] == ["uniform", "random_search", "uniform"]


def test_an_objective_may_build_on_a_shipped_preset(cli, summary):
    write("presets/objective/mine.yaml", "defaults: [coverage, _self_]\n_target_: mine:Weighted\nhome: 2\n")
    keys = ["objective=mine", "objective.factor=1,3", "scenario=border", "report=false", "out=run"]
    assert cli("evaluate", "-m", "--config-dir", "presets", *keys).status == 0
    once, thrice = summary("run/0"), summary("run/1")
    assert thrice["objective"]["before"] == 3 * once["objective"]["before"] != 0
    assert once["settings"]["objective"]["home"] == 2


def test_fields_arrive_in_their_own_types(mine, summary):
    keys = ["solver._target_=mine.Typed", "solver.side=FAR", "+solver.file=a/b.txt", "solver.depths=[2,3]"]
    assert "pick" not in yaml.safe_load(mine(*keys, "--cfg").out)["solver"]
    assert mine(*keys).status == 0
    assert (summary()["solver"]["name"], summary()["solver"]["seen"]) == ("many types", "(2, 'b.txt', (2.0, 3.0))")


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ("solver.tries=many", "solver.tries"),
        ("solver.shar=1", "Did you mean solver.share"),
        ("+solver.other=1", "other"),
        ("solver.name=other", "set `name` in that class"),
        ("solver._target_=mine.Typed solver.mode=c", "choose one of a, b"),
        ("solver._target_=mine.Typed solver.tries=0", "too few tries"),
        ("solver._target_=mine.Needy", "solver.pick of mine.Needy cannot be set"),
        ("solver._target_=Mine", "write module.Class"),
        ("solver._target_=yours.Mine", "there is no module yours"),
        ("solver._target_=mine.Mine", "Choose among RandomSearch"),
        ("solver._target_=mine.Weighted", "is no Solver"),
        ("solver._target_=mine.Unfinished", "give it search"),
    ],
)
def test_a_bad_key_or_target_is_refused(mine, keys, told):
    status, _, err = mine(*keys.split())
    assert (status, told in err, Path("run").exists()) == (2, True, False), err


@pytest.mark.parametrize(
    ("name", "text", "told"),
    [
        ("presets/mine.py", "\nimport not_installed", "mine.py, line 2"),
        ("presets/mine.py", "def (", "SyntaxError"),
        ("mine.py", "", "Rename one"),
        ("presets/solver/mine.yaml", "_target_: mine.RandomSearch\ntrys: 3", "trys"),
        ("presets/solver/mine.yaml", "_target_: mine.RandomSearch\ntries: few", "few"),
        ("presets/solver/mine.yaml", "tries: [3", "mine.yaml, line"),
        ("presets/solver/mine.yaml", "tries: 3", "_target_: module.Class"),
    ],
)
def test_a_bad_module_or_preset_is_refused(mine, name, text, told):
    write(name, text)
    status, _, err = mine()
    assert (status, told in err) == (2, True), err


def test_a_module_hidden_by_a_library_is_refused(mine):
    Path("presets/mine.py").rename("presets/random.py")
    assert "is hidden by" in mine("solver._target_=random.RandomSearch").err
