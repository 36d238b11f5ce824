"""Hydra's habits in a sweep: each is honoured, or the command says what it does instead."""

import shlex
import time
from pathlib import Path

import pytest


def runs():
    return sorted(path.parent.as_posix() for path in Path().rglob("summary.json"))


@pytest.fixture
def ids(scenario):
    return scenario.transmitters["id"][scenario.controllable].tolist()[:2]


def test_a_list_without_brackets_is_one_job_and_says_how_to_sweep(quick, summary, ids):
    status, _, err = quick("-m", f"lock={','.join(ids)}")
    assert (status, runs(), summary("run/0")["settings"]["lock"]) == (0, ["run/0"], ids)
    (advised,) = shlex.split(err.partition("For a job each, write ")[2].splitlines()[0])
    assert advised == f"lock=[{ids[0]}],[{ids[1]}]"
    assert quick("-m", advised, "out=each").status == 0
    assert [summary(f"each/{job}")["settings"]["lock"] for job in (0, 1)] == [ids[:1], ids[1:]]


def test_the_single_quotes_that_cmd_leaves_on_are_taken_off(cli, ids):
    assert f"lock:\n- {ids[0]}\n" in cli("solve", f"'lock=[{ids[0]}]'", "--cfg").out


def test_lists_to_sweep_over_need_the_flag(quick, ids):
    status, _, err = quick(f"lock=[{ids[0]}], [{ids[1]}]")
    assert (status, "Add -m" in err) == (2, True)


@pytest.mark.parametrize(
    ("keys", "folders"),
    [
        ("out=runs/s${seed}", ["runs/s0", "runs/s1"]),
        ("out=runs/s${seed} seed=0,0,1", ["runs/s0/0", "runs/s0/1", "runs/s1/2"]),
        ("hydra.sweep.subdir=seed=${seed}/job${hydra.job.num}", ["run/seed=0/job0", "run/seed=1/job1"]),
        ("hydra.sweep.subdir=${hydra:job.override_dirname}", ["run/seed=0", "run/seed=1"]),
    ],
)
def test_jobs_write_where_they_are_told_and_the_printed_command_agrees(quick, summary, keys, folders):
    assert quick("-m", "seed=0,1", *keys.split()).status == 0
    assert runs() == folders
    assert summary(folders[-1])["settings"]["seed"] == 1
    assert shlex.split(summary(folders[-1])["command"])[-1] == f"out={folders[-1]}"


def test_the_command_that_goes_on_keeps_an_out_that_varies(quick):
    err = quick("-m", "solver.top_k=0,1,2", "out=runs/${now:%Y}/k${solver.top_k}").err
    assert f"out=runs/{time.strftime('%Y')}/k${{solver.top_k}}" in shlex.split(err.splitlines()[-1])


def test_the_time_in_a_presets_folder_is_the_same_for_every_job(quick):
    Path("presets/experiment").mkdir(parents=True)
    Path("presets/experiment/mine.yaml").write_text("# @package _global_\nhydra: {sweep: {dir: 'at/${now:%f}'}}")
    assert quick("-m", "-cd", "presets", "experiment=mine", "seed=0,1", "out=null").status == 0
    assert [Path(run).name for run in runs()] == ["0", "1"]
    assert len(list(Path("at").iterdir())) == 1


@pytest.mark.parametrize(
    ("subdir", "told"),
    [("same", "both job 0 and job 1"), ("${sed}", "own keys"), ("../${seed}", "under run"), ("logs", "sweep's logs")],
)
def test_a_subdir_that_cannot_be_met_is_refused(quick, subdir, told):
    status, _, err = quick("-m", "seed=0,1", f"hydra.sweep.subdir={subdir}")
    assert (status, told in err, Path("run").exists()) == (2, True, False), err


@pytest.mark.parametrize("key", ["hydra.sweep.subdir=x", "hydra.job.chdir=true", "hydra/launcher=joblib"])
def test_a_key_of_hydras_that_does_nothing_is_named(quick, key):
    assert f"{key.partition('=')[0]} has no effect" in quick(key).err
