"""What the jobs of a command share: the scenario, its model, and the machine's cards."""

import json
import os
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

from fmjax.cli import launching, sweep_job
from fmjax.cli.cards import Cards, visible_cards
from fmjax.cli.main import main
from fmjax.model import problem
from fmjax.runs import inputs
from fmjax.scenario.writing import write_scenario
from tests.borders import random_problem

QUICK = ["solver=uniform", "report=false"]


@pytest.fixture(autouse=True)
def _borders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("ab"):
        write_scenario(random_problem(seed, home=8, pixels=60).scenario, Path(name))


@pytest.fixture
def calls(monkeypatch):
    calls = []
    for module, name in ((inputs, "read_scenario"), (problem, "build_channels")):
        work = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, name=name, work=work: calls.append(name) or work(*given))
    return calls


def figures(folder):
    summary = json.loads(Path(folder, "summary.json").read_bytes())
    return [summary[key] for key in ("scenario", "bounds", "before", "after", "objective")]


def test_a_sweep_reads_each_scenario_once_and_builds_it_once_for_each_protection(calls):
    station = min(
        set.intersection(*(set(pd.read_csv(f"{name}/transmitters.csv").query("country == 'H'")["id"]) for name in "ab"))
    )
    swept = ["limits.max_reduction_db=10,30", f"lock=[],[{station}]", "protection=stereo,mono", "scenario=a,b"]
    assert main(["solve", "-m", *swept, *QUICK, "out=sweep"]) == 0
    assert calls == ["read_scenario", "build_channels", "build_channels"] * 2
    last = ["limits.max_reduction_db=30", f"lock=[{station}]", "protection=mono", "scenario=b"]
    assert main(["solve", *last, *QUICK, "out=alone"]) == 0
    assert figures("sweep/15") == figures("alone") != figures("sweep/3")


def test_the_next_command_reads_afresh(calls):
    assert main(["solve", "scenario=a", *QUICK, "out=run"]) == 0
    assert calls.count("read_scenario") == 1
    Path("a/pixels.csv").unlink()
    assert main(["solve", "scenario=a", *QUICK, "out=again"]) == 2


def test_what_was_read_ahead_is_not_used_when_a_preset_asks_for_another_home():
    home, other = pd.read_csv("a/transmitters.csv")["country"].unique()[:2]
    Path("presets").mkdir()
    Path("presets/turned.yaml").write_text(f"defaults: [solve, _self_]\nhome: {other}\n", encoding="utf-8")
    assert main(["solve", "-cd", "presets", "-cn", "turned", "scenario=a", *QUICK, "out=run"]) == 0
    assert figures("run")[0]["home"] == other != home


def test_each_job_gets_one_card_and_its_part_of_the_memory(tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4, 6")
    cards = Cards(visible_cards(), 3, str(tmp_path))

    def seated(stack):
        environment = stack.enter_context(cards.seat())
        return environment["CUDA_VISIBLE_DEVICES"], environment.get("XLA_PYTHON_CLIENT_MEM_FRACTION")

    with ExitStack() as long_jobs:
        assert seated(long_jobs) == ("4", "0.425")
        with ExitStack() as short_job:
            assert seated(short_job) == ("6", "0.850")
            assert seated(long_jobs) == ("4", "0.425")
        monkeypatch.setenv("XLA_PYTHON_CLIENT_MEM_FRACTION", "0.1")
        assert seated(long_jobs) == ("6", "0.1")


@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")
def test_cards_are_those_that_nvidia_smi_lists(tmp_path, monkeypatch):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert visible_cards() == []
    Path("nvidia-smi").write_text("#!/bin/sh\necho GPU-a; echo GPU-b\n", encoding="utf-8")
    Path("nvidia-smi").chmod(0o755)
    assert visible_cards() == ["GPU-a", "GPU-b"]


def test_a_parallel_sweep_starts_its_jobs_on_their_cards(monkeypatch):
    started, start = [], sweep_job.subprocess.Popen
    monkeypatch.setattr(launching, "visible_cards", lambda: ["GPU-a", "GPU-b"])
    monkeypatch.setattr(
        sweep_job.subprocess, "Popen", lambda *how, **more: started.append(more.get("env")) or start(*how, **more)
    )
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=1"]
    assert main(["solve", "-m", *launcher, "scenario=a", "device=cpu", *QUICK, "out=sweep"]) == 0
    assert [environment["CUDA_VISIBLE_DEVICES"] for environment in started if environment] == ["GPU-a"]
