"""A job of a sweep, wherever the launcher runs it. It always leaves a log and a status."""

import json
import os
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from fmjax.cli.cards import Cards
from fmjax.cli.failures import FAULT, Failure, explain
from fmjax.cli.jobs import run_job
from fmjax.cli.process import tune_process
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
    queued: bool = False  # runs under submitit, where a job that is stopped has not ended
    cards: Cards | None = None  # where it shares this machine's GPUs with other jobs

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
                run_job(self.verb, self.values, Job(self.command, shares_machine, not shares_machine))
            except (Exception, KeyboardInterrupt) as error:
                failure = explain(error)
                print(failure.message if failure else traceback.format_exc())
                if not (self.queued and isinstance(error, KeyboardInterrupt)):
                    self.record(failure or Failure(FAULT, f"{error!r}; see {self.log}"), time.perf_counter() - began)
                if isinstance(error, KeyboardInterrupt):
                    raise
            else:
                self.record(None, time.perf_counter() - began)

    def run_apart(self) -> None:
        """Run in a process of its own, which no earlier job has configured and whose crash harms no other."""
        began, command = time.perf_counter(), [sys.executable, "-P", "-m", __name__]
        prepare = _leave_signals_to_submitit if self.queued else None
        with (
            nullcontext() if self.queued else stopping_at_once(),
            self.log.open("ab") as log,
            self.cards.seat() if self.cards else nullcontext() as environment,
            subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, preexec_fn=prepare, env=environment
            ) as process,
        ):
            try:
                process.communicate(json.dumps(asdict(replace(self, cards=None))).encode())
            finally:
                process.send_signal(signal.SIGINT if self.queued else signal.SIGTERM)  # it saves and exits
                process.wait()
        if self.status() is None:
            message = f"The process died with status {process.returncode}, perhaps out of memory; see {self.log}"
            self.record(Failure(FAULT, message), time.perf_counter() - began)


@dataclass(frozen=True)
class QueuedJob:
    """What submitit runs. It ignores the SIGTERM of a preemption, and queues the job again on the USR2 that follows."""

    job: SweepJob
    cwd: Path

    def __call__(self) -> None:
        from submitit.core.utils import UncompletedJobError

        os.chdir(self.cwd)
        try:
            replace(self.job, queued=True).run_apart()
        except UncompletedJobError as error:
            self.job.record(Failure(FAULT, f"{error} Its progress is saved. Raise hydra.launcher.timeout_min."))

    def checkpoint(self) -> Any:
        """What to queue again: the same job, which resumes from its folder."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self)


def _leave_signals_to_submitit() -> None:
    """Slurm may signal every process of a job, and this one must outlive that to be stopped in order."""
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGINT, signal.SIG_DFL)


if __name__ == "__main__":
    tune_process()
    try:
        with stopping_at_once():
            SweepJob(**json.load(sys.stdin)).run_here(shares_machine=True)
    except KeyboardInterrupt:
        sys.exit(FAULT)
