import sys
from pathlib import Path

import pandas as pd
import pytest
import submitit  # noqa: F401 - its import resets logging, which in the midst of a test closes the captured stderr

from fmjax.cli.composing import composing
from fmjax.cli.launching import launch_config
from fmjax.cli.sweep_job import SweepJob
from fmjax.solvers.uniform import Uniform

TWO_JOBS = ("-m", "limits.max_reduction_db=10,40")


def plans(folder):
    return [path.read_bytes() for path in sorted(Path(folder).glob("*/plan.csv"))]


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_every_launcher_gives_the_same_plans(cli, quick, launcher):
    assert quick(*TWO_JOBS).status == 0
    assert quick(*TWO_JOBS, f"hydra/launcher={launcher}", "out=a sweep [2]").status == 0
    assert plans("a sweep [2]") == plans("run")
    assert len(set(plans("run"))) > 1
    cli("compare", "runs=a sweep [2]", "out=compared")
    assert pd.read_csv("compared/comparison.csv")["limits.max_reduction_db"].tolist() == [10, 40]


@pytest.mark.parametrize("key", ["scenario=nowhere,border", "solver.top_k=0,3", "seed=x,1", "solver=nonsense,uniform"])
def test_a_bad_job_stops_no_other(quick, key, names_in):
    status, out, err = quick("-m", key)
    assert status == 2
    assert f"job 0 ({key.split(',')[0]})" in err
    assert "1 of 2 jobs are done" in out
    assert names_in("run") == {"1", "logs"}


def test_a_second_sweep_does_only_what_failed(quick, monkeypatch):
    search, seeds, broken = Uniform.search, [], {0, 2}

    def flaky(solver, task):
        seeds.append(task.seed)
        if task.seed in broken:
            raise RuntimeError("out of luck")
        return search(solver, task)

    monkeypatch.setattr(Uniform, "search", flaky)
    status, _, err = quick("-m", "seed=range(3)")
    assert (status, err.count("out of luck")) == (1, 2)
    assert "Traceback" in Path("run/logs/2.log").read_text()
    broken.clear()
    assert quick("-m", "seed=range(3)").status == 0
    assert seeds == [0, 1, 2, 0, 2]


def test_a_job_whose_process_dies_is_recorded(monkeypatch):
    Path("dying").write_text("#!/bin/sh\nkill -9 $$\n")
    Path("dying").chmod(0o755)
    monkeypatch.setattr(sys, "executable", "./dying")
    job = SweepJob(0, "solve", {}, "", "fmjax solve", ".")
    job.run_apart()
    assert "died with status -9" in job.status()["message"]


@pytest.mark.parametrize("key", ["solver.topk=1,2", "seed=range(0)", "seed=interval(0,1)", "hydra/launcher=cloud"])
def test_a_sweep_that_is_bad_throughout_writes_nothing(quick, key):
    assert quick("-m", key).status == 2
    assert not Path("run").exists()


def test_scenarios_sweep_though_their_names_hold_commas(quick, summary):
    Path("border").rename("north, 2")
    assert quick("-m", "scenario=north, 2,'north, 2'").status == 0
    assert [summary(f"run/{job}")["settings"]["scenario"] for job in (0, 1)] == ["north, 2"] * 2


def test_an_experiment_brings_its_sweep(quick, summary):
    Path("presets/experiment").mkdir(parents=True)
    preset = "# @package _global_\nhydra: {sweeper: {params: {seed: '1,2', solver.top_k: '3,4'}}}\n"
    Path("presets/experiment/mine.yaml").write_text(preset)
    keys = ("--config-dir", "presets", "+experiment=mine", "solver.top_k=5")
    assert "add -m" in quick(*keys).err
    assert quick("-m", *keys).status == 0
    settings = [summary(f"run/{job}")["settings"] for job in (0, 1)]
    assert [(each["seed"], each["solver"]["top_k"]) for each in settings] == [(1, 5), (2, 5)]


def test_shipped_presets_and_launcher_defaults():
    with composing("solve") as composer:
        slurm, machine, top_k = (
            launch_config(composer, [f"experiment={name}"]) for name in ("slurm_gpu", "workstation", "top_k")
        )
        local = launch_config(composer, ["hydra/launcher=submitit_local"]).hydra
    assert (slurm.device, slurm.hydra.launcher.gpus_per_node) == ("gpu", 1)
    assert machine.hydra.launcher.n_jobs >= 1
    assert "solver.top_k" in top_k.hydra.sweeper.params
    assert local.launcher.timeout_min > 60
    assert local.sweeper.max_batch_size >= 1
