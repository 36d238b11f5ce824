"""Sweeps against stand-ins for Slurm's programs. The test plays the controller, with real processes and signals."""

import json
import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from fmjax import shell
from fmjax.cli import queueing

PROGRAMS = {
    "sbatch": """
        [ -e refuse ] && { echo "sbatch: error: invalid partition" >&2; exit 1; }
        cp "$1" script; echo submitted >> submissions
        id=$(wc -l < submissions | tr -d ' ')
        if grep -q -e --array script; then echo PENDING > "states/${id}_0"; echo PENDING > "states/${id}_1"
        else echo PENDING > "states/$id"; fi
        echo "Submitted batch job $id"
    """,
    "sacct": 'echo "JobID|State|NodeList"; for job in $(ls states); do echo "$job|$(cat "states/$job")|node"; done',
    "scontrol": '[ "$1" = requeue ] && echo REQUEUED > "states/$2"',
    "srun": 'shift 5; exec "$@"',
}
SOLVER = """
import time
from pathlib import Path

import numpy as np

import fmjax
from fmjax.solvers.base import Interrupted


class Waiting(fmjax.Solver):
    def search(self, task):
        if task.hooks.store.restore():
            return fmjax.Found(task.problem.deepest_db, details={"resumed": True})
        Path("searching").touch()
        while not task.hooks.should_stop():
            time.sleep(0.01)
        task.hooks.store.save({"step": np.array(1)})
        raise Interrupted
"""
SWEEP = ("solve", "-m", "hydra/launcher=submitit_slurm", "scenario=border", "seed=0,1", "report=false", "out=run")


@pytest.fixture(autouse=True)
def slurm(monkeypatch):
    for folder in ("bin", "states"):
        Path(folder).mkdir()
    for name, text in PROGRAMS.items():
        Path("bin", name).write_text(f"#!/bin/sh\n{text}\n")
        Path("bin", name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').resolve()}{os.pathsep}{os.environ['PATH']}")
    for name, seconds in {"_GRACE_S": 0.3, "_SECONDS_BETWEEN_SACCTS": 0.1, "_SECONDS_BETWEEN_LOOKS": 0.1}.items():
        monkeypatch.setattr(queueing, name, seconds)


def wait_for(path):
    deadline = time.monotonic() + 240
    while not Path(path).exists():
        assert time.monotonic() < deadline and not Path("command ended").exists(), f"{path} never appeared"
        time.sleep(0.02)


def set_state(job, state):
    Path("states", job).write_text(state)


def start(task):
    """Run a task of the array as a node would, in a process group of its own."""
    set_state(f"1_{task}", "RUNNING")
    ids = {"SLURM_JOB_ID": "1", "SLURM_ARRAY_JOB_ID": "1", "SLURM_ARRAY_TASK_ID": str(task), "SLURM_PROCID": "0"}
    return subprocess.Popen(["bash", "-c", Path("script").read_text()], env=os.environ | ids, start_new_session=True)


def beside(controller, command):
    """Run the command while the controller acts. If that fails, its jobs are cancelled so that the command ends."""

    def control():
        try:
            controller()
        except BaseException:
            for job in Path("states").iterdir():
                set_state(job.name, "CANCELLED by 0")
            raise

    with ThreadPoolExecutor(1) as pool:
        acting = pool.submit(control)
        try:
            ended = command()
        finally:
            Path("command ended").touch()
        acting.result()
    return ended


def test_a_lost_job_stops_no_other_and_a_preempted_one_is_queued_again_and_resumes(cli, summary):
    Path("presets/solver").mkdir(parents=True)
    Path("presets/waiting_solver.py").write_text(SOLVER)
    Path("presets/solver/waiting.yaml").write_text("_target_: waiting_solver.Waiting")

    def controller():
        wait_for("run/logs/1.slurm")
        set_state("1_0", "NODE_FAIL")
        wait_for("run/logs/0.json")
        with start(1) as job:
            try:
                wait_for("searching")
                os.killpg(job.pid, signal.SIGTERM)
                time.sleep(0.5)
                assert job.poll() is None
            finally:
                os.killpg(job.pid, signal.SIGUSR2)
        assert Path("states/1_1").read_text().strip() == "REQUEUED"
        assert not Path("run/logs/1.json").exists()
        assert start(1).wait() == 0

    status, out, err = beside(controller, lambda: cli(*SWEEP, "--config-dir", "presets", "solver=waiting"))
    assert (status, "1 of 2 jobs are done" in out) == (1, True), err
    assert "job 0 (seed=0): Slurm's job 1_0 ended as NODE_FAIL" in err
    assert "job 1 (" not in err
    assert summary("run/1")["solver"]["resumed"]


def finish(number):
    Path(f"run/logs/{number}.part").write_text(json.dumps({"exit_status": 0, "seconds": 1}))
    Path(f"run/logs/{number}.part").rename(f"run/logs/{number}.json")


def test_a_sweep_that_is_run_again_submits_only_what_slurm_no_longer_has(cli, monkeypatch):
    def ctrl_c(*_):
        signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(queueing, "_over_on_slurm", ctrl_c)
        status, _, err = cli(*SWEEP)
    assert (status, "scancel 1" in err) == (130, True)
    set_state("1_0", "CANCELLED by 0")
    set_state("1_1", "SUSPENDED")

    def controller():
        wait_for("states/2")
        finish(0)
        time.sleep(1)
        assert not Path("run/logs/1.json").exists()
        finish(1)

    status, _, err = beside(controller, lambda: cli(*SWEEP))
    assert (status, "still has 1 of these jobs" in err) == (0, True)
    assert [json.loads(Path(f"run/logs/{job}.slurm").read_text())["id"] for job in (0, 1)] == ["2", "1_1"]


def test_a_refused_submission_gives_slurms_reason(cli):
    Path("refuse").touch()
    status, _, err = cli(*SWEEP)
    assert (status, "could not be submitted: sbatch: error: invalid partition" in err) == (1, True)


def test_under_submitit_local_later_jobs_start_after_lost_ones(quick):
    keys = ("hydra/launcher=submitit_local", "hydra.sweeper.max_batch_size=1", "+hydra.launcher.setup=['exit 1']")
    status, _, err = quick("-m", "seed=0,1,2", *keys)
    assert (status, err.count("It ended without a result")) == (1, 3), err


def test_a_launcher_that_cannot_run_here_says_which_can(cli, quick, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "login node" in cli(*SWEEP).err
    monkeypatch.setattr(shell, "ON_WINDOWS", True)
    status, _, err = quick("-m", "hydra/launcher=submitit_local")
    assert (status, "Windows lacks: hydra/launcher=joblib" in err) == (2, True)
    assert not Path("run").exists()
