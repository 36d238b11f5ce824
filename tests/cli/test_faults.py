"""Signals, full disks and half-written results, with a solver whose steps the test controls."""

import errno
import os
import shlex
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

from fmjax.results.result import Result
from fmjax.solvers.base import Found, Interrupted
from fmjax.solvers.uniform import Uniform


class Steps:
    """Makes `uniform` deepen every cut in five saved steps, and raise `signal_number` once, in the third."""

    def __init__(self):
        self.taken, self.signal_number = [], None

    def search(self, task):
        saved = task.hooks.store.restore()
        for step in range(int(saved["done"]) if saved else 0, 5):
            self.taken.append(step)
            if step == 2 and (number := self.signal_number):
                self.signal_number = None
                signal.raise_signal(number)
            task.hooks.store.save({"done": np.array(step + 1)})
            if task.hooks.should_stop():
                raise Interrupted
        return Found(np.minimum(5.0, task.problem.deepest_db))


@pytest.fixture
def steps(monkeypatch):
    steps = Steps()
    monkeypatch.setattr(Uniform, "search", lambda _, task: steps.search(task))
    return steps


def full_disk(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_says_how_to_go_on(cli, steps, number):
    steps.signal_number = number
    handler = signal.getsignal(number)
    status, _, err = cli("solve", "scenario=border", "solver=uniform", "report=false")
    assert (status, steps.taken) == (128 + number, [0, 1, 2])
    assert signal.getsignal(number) is handler
    assert not list(Path("outputs").glob("*/summary.json"))

    assert cli(*shlex.split(err.splitlines()[-1])[1:]).status == 0
    assert steps.taken == [0, 1, 2, 3, 4]


def test_an_overwrite_cut_short_keeps_the_old_results_and_resumes(quick, steps, summary):
    quick()
    steps.taken, steps.signal_number = [], signal.SIGTERM
    keys = ("seed=1", "start=run/plan.csv", "overwrite=true")
    assert quick(*keys).status == 143
    assert summary()["settings"]["seed"] == 0
    assert quick(*keys).status == 0
    assert (summary()["settings"]["seed"], steps.taken) == (1, [0, 1, 2, 3, 4])


def test_a_signal_stops_a_whole_sweep(quick, steps):
    steps.signal_number = signal.SIGINT
    status, _, err = quick("-m", "seed=0,1")
    assert (status, steps.taken) == (130, [0, 1, 2])
    assert "fmjax solve -m" in err
    assert quick("-m", "seed=0,1").status == 0
    assert steps.taken == [0, 1, 2, 3, 4] * 2


def test_a_full_disk_under_a_checkpoint_is_reported(quick, steps, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copyfile", full_disk)
        status, _, err = quick()
    assert status == 1
    assert "disk is full" in err
    assert not Path("run/summary.json").exists()
    assert quick().status == 0


def test_a_full_disk_under_the_results_leaves_none_and_loses_no_search(quick, steps, monkeypatch, names_in):
    def write_half(_, folder, report):
        (folder / "plan.csv").write_text("id,redu")
        full_disk()

    with monkeypatch.context() as patch:
        patch.setattr(Result, "write", write_half)
        assert quick().status == 1
    assert names_in("run") == {"checkpoints", "run.json", ".solution.json"}
    assert quick().status == 0
    assert steps.taken == [0, 1, 2, 3, 4]


def test_the_summary_is_the_last_file_to_appear(quick, monkeypatch, names_in):
    replace, seen = Path.replace, []

    def watched(source, target):
        seen.append(names_in("run"))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    quick()
    with_summary = [names for names in seen if "summary.json" in names]
    assert with_summary
    assert all(names >= names_in("run") for names in with_summary)


def test_a_damaged_solution_falls_back_to_the_checkpoints(quick, steps):
    quick()
    Path("run/summary.json").unlink()
    os.truncate("run/.solution.json", 20)
    assert quick().status == 0
    assert steps.taken == [0, 1, 2, 3, 4]


def test_a_read_only_folder_is_refused_before_solving(quick, steps, monkeypatch):
    real_open = os.open

    def read_only(path, flags, *rest, **more):  # permission bits would not stop root
        if flags & os.O_CREAT:
            raise OSError(errno.EROFS, os.strerror(errno.EROFS))
        return real_open(path, flags, *rest, **more)

    Path("run").mkdir()
    monkeypatch.setattr(os, "open", read_only)
    status, _, err = quick()
    assert (status, steps.taken) == (2, [])
    assert "Read-only" in err
