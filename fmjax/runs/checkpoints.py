"""A solver's progress, kept with Orbax in numbered folders and written in the background."""

from __future__ import annotations

import shutil
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xxhash

from fmjax.errors import InputError
from fmjax.replacing import patiently
from fmjax.runs.durable import read_json, sync, write_json

if TYPE_CHECKING:  # comparing runs opens a folder too, and needs no JAX
    from fmjax.solvers.base import SavedState

CHECKPOINT_FORMAT = 1
_SEAL = "seal.json"
_PARTIAL = ".partial"
_KEPT = 3
# A write takes some 40 ms of the interpreter, which a hundred short stages would otherwise feel.
_SECONDS_BETWEEN_WRITES = 1.0


class CheckpointStore:
    """`save` returns at once; of the states that arrive during a write, only the newest is written next."""

    def __init__(
        self,
        folder: Path,
        *,
        resume: bool = True,
        before_saving: Callable[[], None] = lambda: None,
        on_note: Callable[[str], None] = lambda note: None,
    ) -> None:
        self._folder, self._resume, self._before_saving, self._on_note = folder, resume, before_saving, on_note
        self._changed = threading.Condition()
        self._pending: SavedState | None = None
        self._closing = False
        self._error: Exception | None = None
        self._writer: threading.Thread | None = None

    def save(self, state: SavedState) -> None:
        """Queue a copy of the state. Raises what an earlier write ran into."""
        if self._error:
            raise self._error
        if self._writer is None:
            self._before_saving()
            self._writer = threading.Thread(target=self._keep_writing, name="checkpoints", daemon=True)
            self._writer.start()
        copied = {name: np.array(values) for name, values in state.items()}
        with self._changed:
            self._pending = copied
            self._changed.notify()

    def restore(self) -> SavedState | None:
        """The newest state that is whole. States hold NumPy arrays only, so any devices can take them up."""
        for step in reversed(_steps(self._folder) if self._resume else []):
            if (state := _read(step)) is not None:
                self._on_note(f"Resuming from checkpoint {step}.")
                return state
            self._on_note(f"Checkpoint {step} is damaged: going back to what came before it.")
        return None

    def close(self) -> None:
        """Wait until the newest state is on the disk. Raises what a write ran into."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        if self._writer:
            self._writer.join()
        if self._error:
            raise self._error

    def _keep_writing(self) -> None:
        try:
            while (state := self._next_state()) is not None:
                _write(self._folder, state)
                with self._changed:
                    self._changed.wait_for(lambda: self._closing, _SECONDS_BETWEEN_WRITES)
        except Exception as error:
            self._error = error

    def _next_state(self) -> SavedState | None:
        with self._changed:
            self._changed.wait_for(lambda: self._pending is not None or self._closing)
            state, self._pending = self._pending, None
            return state


def discard_checkpoints(folder: Path) -> None:
    """Delete every checkpoint, and nothing else in the folder."""
    for step in _steps(folder):
        patiently(shutil.rmtree, step)


def holds_strangers(folder: Path) -> bool:
    """Whether another program keeps something here that would be taken for checkpoints, and in time deleted."""
    return folder.is_file() or not all((step / _SEAL).exists() for step in _steps(folder))


def _steps(folder: Path) -> list[Path]:
    found = folder.iterdir() if folder.is_dir() else ()
    return sorted((step for step in found if step.name.isdecimal() and step.is_dir()), key=lambda step: int(step.name))


def _checkpointer() -> Any:
    import orbax.checkpoint as ocp  # slow, so it is imported by the writer and not at start-up

    return ocp.Checkpointer(ocp.PyTreeCheckpointHandler())


def _write(folder: Path, state: SavedState) -> None:
    # Orbax takes brackets in a path for a pattern, and then saves what it cannot restore. So it only ever sees a
    # scratch folder, and the user's path is reached by a copy.
    partial, steps = folder / _PARTIAL, _steps(folder)
    if partial.exists():
        patiently(shutil.rmtree, partial)
    try:
        with _scratch() as scratch:
            saved = patiently(_save_with_orbax, Path(scratch), state)
            _copy_durably(saved, partial)
            write_json(partial / _SEAL, _seal(saved))
        patiently(partial.rename, folder / str(int(steps[-1].name) + 1 if steps else 0))
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    sync(folder)
    for step in steps[: 1 - _KEPT]:
        shutil.rmtree(step, ignore_errors=True)  # the next write tries again


def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="fmjax-", ignore_cleanup_errors=True)


def _save_with_orbax(scratch: Path, state: SavedState) -> Path:
    path = Path(tempfile.mkdtemp(dir=scratch)).resolve() / "state"  # a second try finds nothing of the first
    try:
        _checkpointer().save(path, state)
    except ValueError as error:  # how TensorStore reports every failure, a full disk included
        kind = PermissionError if "PERMISSION_DENIED" in str(error) else OSError
        raise kind(f"A checkpoint could not be written in {path.parent}: {str(error).splitlines()[0]}") from error
    return path


def _copy_durably(source: Path, target: Path) -> None:
    """`shutil.copytree` would bury the number of an error, and so the news that the disk is full."""
    if source.is_dir():
        target.mkdir(parents=True)
        for child in source.iterdir():
            _copy_durably(child, target / child.name)
    else:
        shutil.copyfile(source, target)
    sync(target)


def _read(step: Path) -> SavedState | None:
    seal = read_json(step / _SEAL) or {}
    if seal.get("checksum") != _seal(step)["checksum"]:
        return None
    if seal.get("format") != CHECKPOINT_FORMAT:
        raise InputError(
            f"{step} has format {seal.get('format')}, which needs a newer fmjax: upgrade, or choose another out."
        )
    with _scratch() as scratch:
        copy = shutil.copytree(step, Path(scratch).resolve() / "state")
        return {name: np.asarray(values) for name, values in _checkpointer().restore(copy).items()}


def _seal(step: Path) -> dict[str, Any]:
    """The format, and a checksum of all that Orbax wrote, so that it is never asked to read a damaged state."""
    digest = xxhash.xxh3_64()
    for name in sorted(path.relative_to(step).as_posix() for path in step.rglob("*") if path.is_file()):
        if name != _SEAL and not Path(name).name.startswith("."):  # file managers leave hidden files
            digest.update(name.encode() + (step / name).read_bytes())
    return {"format": CHECKPOINT_FORMAT, "checksum": digest.hexdigest()}
