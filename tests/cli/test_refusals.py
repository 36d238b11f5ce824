"""Files that another program holds open, as Windows refuses them, and file systems without flock."""

import errno
import fcntl
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

from fmjax import InputError, replacing
from fmjax.runs import locking
from fmjax.runs.checkpoints import CheckpointStore
from fmjax.scenario.writing import write_scenario
from fmjax.solvers.uniform import Uniform

KILLED_ON_ANOTHER_NODE = f"""
import errno, fcntl, os, pathlib, socket
def no_flock(*_): raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock, socket.gethostname = no_flock, lambda: "not-{socket.gethostname()}"
from fmjax.runs import locking
locking._LEASE_S = 0.6
with locking.locked(pathlib.Path("run")):
    os._exit(9)
"""


@pytest.fixture
def refusing(monkeypatch):
    """`refusing(rule)` makes each rename and delete fail for which `rule(*paths)` is true."""
    monkeypatch.setattr(replacing, "_PAUSES_S", (0, 0))
    rules = []

    def guarded(real, *paths, **more):
        if rules and rules[-1](*map(Path, paths)):
            raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
        return real(*paths, **more)

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, partial(guarded, getattr(os, name)))
    return rules.append


def visible_files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*.*") if path.name != "run.json"}


@pytest.mark.parametrize("held", ["the old file", "the new file"])
def test_an_open_result_loses_neither_the_old_run_nor_the_new(quick, refusing, summary, names_in, monkeypatch, held):
    quick()
    old, names = visible_files("run"), names_in("run")
    place = "run" if held == "the old file" else ".staging"
    refusing(lambda source, *_: source.name == "ranking.csv" and source.parent.name.startswith(place))
    keys = ("limits.max_reduction_db=3", "overwrite=true")
    status, _, err = quick(*keys)
    assert (status, "ranking.csv cannot be replaced" in err, "Excel" in err) == (2, True, True)
    assert (visible_files("run"), names_in("run")) == (old, names)

    refusing(lambda *_: False)
    monkeypatch.delattr(Uniform, "search")  # the search was kept
    assert quick(*keys).status == 0
    assert summary()["settings"]["limits"]["max_reduction_db"] == 3
    assert visible_files("run")["plan.csv"] != old["plan.csv"]
    assert names_in("run") == names


def test_an_open_table_does_not_cost_a_scenario(scenario, refusing, snapshot):
    before = snapshot()
    refusing(lambda *paths: Path("border/transmitters.csv") in paths)
    with pytest.raises(InputError, match=r"transmitters\.csv cannot be replaced"):
        write_scenario(scenario, "border", overwrite=True)
    assert snapshot() == before


def test_a_scanner_that_refuses_everything_once_stops_nothing(quick, refusing, summary):
    refused = set()

    def every_other_time(source, *_):
        refused.symmetric_difference_update({source.name})
        return source.name in refused

    refusing(every_other_time)
    for step in range(4):
        store = CheckpointStore(Path("checkpoints"))
        store.save({"step": step})
        store.close()
    assert CheckpointStore(Path("checkpoints")).restore()["step"] == 3
    assert [quick(f"seed={seed}", "overwrite=true").status for seed in (0, 1)] == [0, 0]
    assert summary()["settings"]["seed"] == 1


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def without_flock(request, monkeypatch):
    def no_flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", no_flock)
    monkeypatch.setattr(locking, "_LEASE_S", 0.6)


@pytest.mark.parametrize("without_flock", [errno.ENOSYS], indirect=True)
def test_without_flock_a_run_killed_on_another_node_leaves_no_lock(quick, without_flock, names_in):
    assert subprocess.run([sys.executable, "-c", KILLED_ON_ANOTHER_NODE]).returncode == 9
    assert f"not-{socket.gethostname()}" in Path("run", locking.LEASE).read_text()
    assert quick().status == 0
    assert not [name for name in names_in("run") if name.startswith(".fmjax")]


def test_without_flock_a_live_run_keeps_its_folder_and_the_lock_is_named(quick, without_flock):
    with locking.locked(Path("run")), pytest.raises(InputError, match=r"in use .*\.fmjax\.lease"):
        ThreadPoolExecutor(1).submit(locking.locked(Path("run")).__enter__).result()
    assert quick().status == 0
