"""A job of a sweep, wherever the launcher runs it. It always leaves a log and a status."""

import json
import subprocess
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fmjax.cli.failures import FAULT, Failure, explain
from fmjax.cli.jobs import run_job
from fmjax.cli.signals import stopping_at_once
from fmjax.cli.targets import allow_imports_from
from fmjax.cli.verbs import Job
from fmjax.runs.durable import read_json, write_json

STATUS_FORMAT = 1


@dataclass(frozen=True)
class SweepJob:
    """Plain values only, since it travels to other processes and machines."""

    number: int
    verb: str
    values: dict[str, Any]
    label: str  # the settings that tell it from the other jobs
    command: str
    logs: str
    import_folders: Sequence[str] = ()  # where the user's own classes are

    @property
    def log(self) -> Path:
        return Path(self.logs) / f"{self.number}.log"

    @property
    def status_file(self) -> Path:
        return self.log.with_suffix(".json")

    def status(self) -> dict[str, Any] | None:
        """How the job ended, if it has."""
        return read_json(self.status_file)

    def record(self, failure: Failure | None, seconds: float = 0.0) -> None:
        """Write how the job ended."""
        status, message = failure or (0, "")
        ending = {"exit_status": status, "message": message, "seconds": round(seconds, 1), "command": self.command}
        write_json(self.status_file, {"format": STATUS_FORMAT} | ending)

    def run_here(self, shares_machine: bool = False) -> None:
        """Run in this process. Only a signal gets past it."""
        began = time.perf_counter()
        allow_imports_from(self.import_folders)
        log = self.log.open("a", buffering=1, encoding="utf-8", errors="backslashreplace")
        with log, redirect_stdout(log), redirect_stderr(log):
            print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {self.command}")
            try:
                run_job(self.verb, self.values, Job(self.command, shares_machine))
            except (Exception, KeyboardInterrupt) as error:
                failure = explain(error)
                print(failure.message if failure else traceback.format_exc())
                self.record(failure or Failure(FAULT, f"{error!r}; see {self.log}"), time.perf_counter() - began)
                if isinstance(error, KeyboardInterrupt):
                    raise
            else:
                self.record(None, time.perf_counter() - began)

    def run_apart(self) -> None:
        """Run in a process of its own, which no earlier job has configured and whose crash harms no other."""
        began, command = time.perf_counter(), [sys.executable, "-P", "-m", __name__]
        with (
            stopping_at_once(),
            self.log.open("ab") as log,
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as process,
        ):
            try:
                process.communicate(json.dumps(asdict(self)).encode())
            finally:
                process.terminate()  # a job that still runs saves and exits
                process.wait()
        if self.status() is None:
            message = f"The process died with status {process.returncode}, perhaps out of memory; see {self.log}"
            self.record(Failure(FAULT, message), time.perf_counter() - began)


if __name__ == "__main__":
    try:
        with stopping_at_once():
            SweepJob(**json.load(sys.stdin)).run_here(shares_machine=True)
    except KeyboardInterrupt:
        sys.exit(FAULT)
