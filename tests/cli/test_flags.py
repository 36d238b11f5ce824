import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

ROOT = Path(__file__).parents[2]


def example(page, language, containing):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)
    return next(text for text in found if containing in text)


@pytest.fixture
def printed(cli):
    def run(*arguments):
        status, out, err = cli("solve", *arguments)
        assert status == 0, err
        return yaml.safe_load(out)

    return run


def test_cfg_prints_the_job_or_hydra_or_a_group(printed):
    assert printed("--cfg", "seed=${solver.top_k}", "--resolve")["seed"] == 30
    assert printed("-c", "solver=milp", "--package", "solver")["name"] == "milp"
    hydra = printed("--cfg", "hydra", "hydra/launcher=joblib", "--resolve")
    assert list(hydra) == ["hydra"]
    assert hydra["hydra"]["launcher"]["n_jobs"] >= 1
    assert {"hydra", "solver"} <= set(printed("--cfg", "all"))


def test_info_says_what_was_chosen_and_where(printed):
    info = printed("--info", "solver=uniform", "--config-dir", "border")
    assert info["defaults"]["solver"] == info["config"]["solver"]["name"] == "uniform"
    assert info["searchpath"][-1] == str(Path("border").resolve())
    assert "JoblibLauncher" in info["plugins"]
    assert list(printed("--info", "defaults-tree")) == ["defaults"]


def test_a_study_in_one_file(printed, quick, summary):
    Path("study.yaml").write_text(example("configuration.md", "yaml", "override solver"))
    values = printed("--config-path", ".", "--config-name", "study.yaml", "--cfg")
    assert (values["solver"]["name"], values["solver"]["restarts"], values["seed"]) == ("gradient", 8, 3)
    Path("seeds.yaml").write_text("defaults: [solve, _self_]\nhydra: {sweeper: {params: {seed: '4,5'}}}")
    assert "add -m" in quick("-cd", ".", "-cn", "seeds").err
    assert quick("-cd", ".", "-cn", "seeds", "-m").status == 0
    assert summary("run/1")["settings"]["seed"] == 5
    assert "--config-name seeds" in summary("run/1")["command"]


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ("--resolve", "add --cfg"),
        ("--cfg --package solvr", "choose among"),
        ("--config-name study", "--config-dir"),
        ("-cd . --config-name flat", "defaults: [solve, _self_]"),
        ("-cd . --config-name solve", "rename yours"),
        ("--hydra-help", "--cfg hydra"),
        ("--experimental-rerun config.pickle", "summary.json"),
    ],
)
def test_a_flag_that_cannot_be_met_says_what_to_use(cli, flags, told):
    for name in ("flat.yaml", "solve.yaml"):
        Path(name).write_text("seed: 1\nout: here")
    status, _, err = cli("solve", *flags.split())
    assert (status, told in err) == (2, True), err


def test_a_checkpoint_opens_as_the_docs_say():
    shutil.copytree(ROOT / "tests/release/fd98856/half_run", "run")
    names = {}
    exec(example("runs.md", "python", "orbax"), names)
    assert names["state"]
    assert all(isinstance(array, np.ndarray) for array in names["state"].values())
