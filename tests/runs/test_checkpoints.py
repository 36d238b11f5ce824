import os
import threading

import numpy as np
import pytest

from fmjax import InputError
from fmjax.runs import checkpoints
from fmjax.runs.checkpoints import CheckpointStore


def state(step):
    return {"step": np.array(step), "levels": np.arange(3 * step, dtype=np.int16), "best": np.array([0.1, 1e17 + step])}


def save(folder, *steps):
    for step in steps:
        store = CheckpointStore(folder)
        store.save(state(step))
        store.close()


def assert_restores(folder, step, **options):
    restored = CheckpointStore(folder, **options).restore()
    assert restored.keys() == state(step).keys()
    for name, values in state(step).items():
        np.testing.assert_array_equal(restored[name], values, strict=True)


@pytest.mark.parametrize("name", ["plain", "run [1] ü#?%20*"])
def test_the_newest_of_three_kept_states_comes_back(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    folder = (tmp_path / name).relative_to(tmp_path)
    assert CheckpointStore(folder).restore() is None
    save(folder, 1, 2, 3, 4)
    assert_restores(folder, 4)
    assert sorted(path.name for path in folder.iterdir()) == ["1", "2", "3"]
    assert CheckpointStore(folder, resume=False).restore() is None


@pytest.mark.parametrize("damage", [lambda path: os.truncate(path, path.stat().st_size // 2), os.unlink])
@pytest.mark.parametrize("files", ["*", "d/*", "_METADATA", "seal.json"])
def test_a_damaged_state_gives_way_to_the_one_before(tmp_path, damage, files):
    save(tmp_path, 1, 2)
    for path in [path for path in (tmp_path / "1").rglob(files) if path.is_file()]:
        damage(path)
    notes = []
    assert_restores(tmp_path, 1, on_note=notes.append)
    assert "damaged" in notes[0]
    save(tmp_path, 3)
    assert_restores(tmp_path, 3)


def test_saving_waits_for_no_write_and_the_last_state_is_flushed(tmp_path, monkeypatch):
    may_write, write, written = threading.Event(), checkpoints._write, []

    def slow_write(folder, saved):
        may_write.wait()
        written.append(saved)
        write(folder, saved)

    monkeypatch.setattr(checkpoints, "_write", slow_write)
    store = CheckpointStore(tmp_path)
    for step in range(1, 101):
        store.save(last := state(step))
    last["levels"][:] = 0
    may_write.set()
    store.close()
    assert len(written) <= 2
    assert_restores(tmp_path, 100)


def test_a_failed_write_is_raised(tmp_path):
    (tmp_path / "file").touch()
    store = CheckpointStore(tmp_path / "file")
    store.save(state(1))
    with pytest.raises(NotADirectoryError):
        store.close()
    with pytest.raises(NotADirectoryError):
        store.save(state(2))


def test_a_newer_format_is_refused_rather_than_skipped(tmp_path, monkeypatch):
    with monkeypatch.context() as later_release:
        later_release.setattr(checkpoints, "CHECKPOINT_FORMAT", 2)
        save(tmp_path, 1)
    with pytest.raises(InputError, match="newer fmjax"):
        CheckpointStore(tmp_path).restore()
