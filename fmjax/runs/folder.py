"""A run's folder: whose it is, what it holds, and how results enter it whole or not at all."""

import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xxhash

from fmjax.errors import InputError
from fmjax.replacing import patiently, replacing
from fmjax.results.settings import as_typed, completed, show
from fmjax.runs.checkpoints import CheckpointStore, discard_checkpoints, holds_strangers
from fmjax.runs.durable import read_json, sync, write_json
from fmjax.runs.locking import locked
from fmjax.scenario.fingerprint import LATER_COLUMNS

RUN_FORMAT = 1
RECORD, SUMMARY = "run.json", "summary.json"
_CHECKPOINTS, _SOLUTION, _STAGING = "checkpoints", ".solution.json", ".staging"


@dataclass(frozen=True)
class Stamp:
    """All that decides a run's results. Data count by content, so a scenario may move between two calls."""

    verb: str
    settings: dict[str, Any]
    data: dict[str, str]
    version: str = field(default_factory=lambda: version("fmjax"))

    def differences(self, recorded: dict[str, Any]) -> list[str]:
        """How the run recorded in a folder differs from this one, a phrase each."""
        if recorded["verb"] != self.verb:
            return [f"it was written by `{recorded['verb']}`, not `{self.verb}`"]
        # Neither the version nor what the record is silent on counts, so a later release opens this one's runs.
        then, now = as_typed(completed(recorded["settings"])), as_typed(completed(self.settings))
        changed = [key for key in now if key in then and then[key] != now[key]]
        return [
            f"{key} was {show(then[key])} and is now {show(now[key])}"
            for key in changed
            if key.partition(".")[0] not in changed or "." not in key  # another solver has other keys
        ] + [
            f"the data of `{part}` differ"
            for part in self.data | recorded["data"]
            if self.data.get(part) != recorded["data"].get(part, self.data.get(part) if part in LATER_COLUMNS else None)
        ]


class RunFolder:
    """Changes nothing until there is something to keep, and keeps an older run's results until new ones are ready."""

    def __init__(self, path: Path, stamp: Stamp, overwrite: bool, names: Iterable[str]) -> None:
        """`names` are the files that the run may write. Refuses a folder that holds another run."""
        self.path, self._stamp, self._overwrite = path, stamp, overwrite
        self._solution_path = path / _SOLUTION
        record = _read_record(path)
        self._files: dict[str, str] = record["files"] if record else {}
        self._outdated: list[str] = record["outdated"] if record else []
        self._complete = bool(record and record["complete"])
        differences = stamp.differences(record) if record else []
        if differences and not overwrite:
            raise InputError(
                f"out={path} holds another run: {'; '.join(differences)}. "
                "Choose another out, or add overwrite=true to replace it."
            )
        # With overwrite, a run that was cut short still resumes: a batch queue repeats a command to the letter.
        self.resumed = bool(record) and not differences and not (overwrite and self._complete)
        self._claimed = self.resumed
        if (path / "scenario.yaml").exists():
            raise InputError(f"out={path} holds a scenario: give the results a folder of their own.")
        if not record and not overwrite:
            self._refuse_strangers([RECORD, *names])
        if not record and holds_strangers(path / _CHECKPOINTS):
            raise InputError(f"{path / _CHECKPOINTS} is not from an fmjax run: move it, or choose another out.")

    def holds(self, names: Iterable[str]) -> bool:
        """Whether this same run has finished, and has left these files and all others that it wrote."""
        return self.resumed and self._complete and all((self.path / name).is_file() for name in {*names, *self._files})

    def edited_files(self) -> list[str]:
        """The results that someone has changed since they were written."""
        return _edited(self.path, self._files)

    def checkpoints(self, on_note: Callable[[str], None]) -> CheckpointStore:
        """Where the solver keeps its progress."""
        folder = self.path / _CHECKPOINTS
        return CheckpointStore(folder, resume=self.resumed, before_saving=self._claim, on_note=on_note)

    def save_solution(self, solution: dict[str, Any]) -> None:
        """Keep a finished search, so that no later fault means searching again."""
        self._claim()
        if self._complete:  # the search was repeated, and may have ended elsewhere than the results say
            self._write_record(complete=False)
        write_json(self._solution_path, {"format": RUN_FORMAT} | solution)

    def saved_solution(self) -> dict[str, Any] | None:
        """What `save_solution` kept for this same run."""
        solution = read_json(self._solution_path) if self.resumed else None
        return solution if solution and solution.pop("format", None) == RUN_FORMAT else None

    @contextmanager
    def publishing(self) -> Iterator[Path]:
        """Yields a folder to write into, and then moves its files in, the summary last. Edited results stay."""
        for leftover in self.path.glob(f"{_STAGING}*"):
            shutil.rmtree(leftover, ignore_errors=True)
        staging = self.path / f"{_STAGING}-{secrets.token_hex(2)}"  # a leftover may be open, and so stay
        staging.mkdir()
        try:
            yield staging
            kept = set(self.edited_files()) - {SUMMARY} if self.resumed else set()
            staged = [file for file in staging.iterdir() if file.name not in kept]
            if not self._overwrite:
                self._refuse_strangers(file.name for file in staged if file.name not in {*self._files, *self._outdated})
            for file in staged:
                sync(file)
            self._claim()
            self._move_in(sorted(staged, key=lambda file: file.name == SUMMARY))
        finally:
            shutil.rmtree(staging, ignore_errors=True)

    def _move_in(self, staged: list[Path]) -> None:
        before, complete = (self._files, self._outdated), self._complete
        hashes = {file.name: _file_hash(file) for file in staged}
        try:
            with replacing(self.path, sorted({*self._outdated, *hashes}, key=lambda name: name != SUMMARY)) as move_in:
                self._files = {name: self._files[name] for name in self._files if (self.path / name).exists()} | hashes
                self._outdated = []
                self._write_record(complete=False)
                for file in staged:
                    move_in(file)
                self._write_record(complete=True)
        except BaseException:
            self._files, self._outdated = before
            with suppress(OSError):
                self._write_record(complete)
            raise

    def _claim(self) -> None:
        """Stamp the folder, but only once no other run's progress is left to be resumed under that stamp."""
        if self._claimed:
            return
        patiently(self._solution_path.unlink, True)
        discard_checkpoints(self.path / _CHECKPOINTS)
        self._outdated, self._files = sorted({*self._outdated, *self._files}), {}
        self._write_record(complete=False)
        self._claimed = True

    def _write_record(self, complete: bool) -> None:
        self._complete = complete
        state = {"complete": complete, "files": self._files, "outdated": self._outdated}
        write_json(self.path / RECORD, {"format": RUN_FORMAT} | asdict(self._stamp) | state)

    def _refuse_strangers(self, names: Iterable[str]) -> None:
        if present := sorted(name for name in names if (self.path / name).exists()):
            raise InputError(
                f"out={self.path} already has {', '.join(present)}, which no readable {RECORD} accounts for. "
                "Choose another out, or add overwrite=true to replace them."
            )


@contextmanager
def open_run(path: Path, stamp: Stamp, overwrite: bool, names: Iterable[str]) -> Iterator[RunFolder]:
    """The run's folder, locked."""
    with locked(path):
        yield RunFolder(path, stamp, overwrite, names)


def edited_since(path: Path, names: Iterable[str]) -> list[str]:
    """Those of these results that someone has changed since the folder's run wrote them."""
    hashes = (_read_record(path) or {}).get("files", {})
    return _edited(path, {name: hashes[name] for name in names if name in hashes})


def _edited(path: Path, hashes: dict[str, str]) -> list[str]:
    return [name for name in hashes if (path / name).is_file() and _file_hash(path / name) != hashes[name]]


def chosen_replicas(path: Path) -> int | None:
    """How many replicas the finished search in a folder took, if its settings left that open."""
    solver = (_read_record(path) or {}).get("settings", {}).get("solver")
    if not isinstance(solver, dict) or solver.get("replicas") is not None:
        return None
    details = (read_json(path / _SOLUTION) or {}).get("details") or (read_json(path / SUMMARY) or {}).get("solver")
    return details.get("replicas") if isinstance(details, dict) else None


def _read_record(path: Path) -> dict[str, Any] | None:
    record = read_json(path / RECORD) or {}
    kinds = {
        "verb": str,
        "settings": dict,
        "data": dict,
        "version": str,
        "complete": bool,
        "files": dict,
        "outdated": list,
    }
    if record.get("format") != RUN_FORMAT or not all(isinstance(record.get(key), kinds[key]) for key in kinds):
        return None
    return record if all(Path(name).name == name for name in (*record["files"], *record["outdated"])) else None


def _file_hash(path: Path) -> str:
    return xxhash.xxh3_64_hexdigest(patiently(path.read_bytes))
