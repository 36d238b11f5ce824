"""What a sweep tells its user: each job as it ends, and then the failures and the comparison."""

import json
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fmjax.cli.failures import BAD_INPUT, FAULT
from fmjax.cli.jobs import run_job
from fmjax.cli.sweep_folders import COMPARISON
from fmjax.cli.sweep_job import SweepJob
from fmjax.cli.terminal import warn
from fmjax.cli.verbs import Job
from fmjax.errors import InputError
from fmjax.shell import join_command

_SECONDS_BETWEEN_LOOKS = 0.5


@contextmanager
def announcing(jobs: Sequence[SweepJob]) -> Iterator[None]:
    """Print a line as each job ends, wherever it runs."""
    terminal, waiting, over = sys.stdout, list(jobs), threading.Event()

    def look() -> None:
        for job in list(waiting):
            if status := job.status():
                waiting.remove(job)
                ending = "failed" if status["exit_status"] else f"done in {status['seconds']:g} s"
                ending = "stopped" if status["exit_status"] > 128 else ending
                count = f"[{len(jobs) - len(waiting)}/{len(jobs)}]"
                print(f"{count} job {job.number} {ending}  {job.label}".rstrip(), file=terminal, flush=True)

    def keep_looking() -> None:
        while not over.wait(_SECONDS_BETWEEN_LOOKS):
            look()

    watcher = threading.Thread(target=keep_looking, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
        look()


def conclude(jobs: Sequence[SweepJob], out: Path, again: str) -> int:
    """Say what is done and what failed, and return the sweep's exit status."""
    unfinished = {"exit_status": FAULT, "message": "It did not finish."}
    statuses = [(job, job.status() or unfinished) for job in jobs]
    failed = [(job, status) for job, status in statuses if status["exit_status"]]
    print(f"{len(jobs) - len(failed)} of {len(jobs)} jobs are done, in {out}")
    if len(failed) < len(jobs) and jobs[0].verb in ("solve", "evaluate"):
        _compare([job for job, status in statuses if not status["exit_status"]], out)
    if not failed:
        return 0
    sys.stdout.flush()
    print(f"{len(failed)} failed:", file=sys.stderr)
    for job, status in failed:
        print(f"  job {job.number} ({job.label}): {status['message']}", file=sys.stderr)
    print(f"This tries them again, and skips what is done:\n  {again}", file=sys.stderr)
    return BAD_INPUT if all(status["exit_status"] == BAD_INPUT for _, status in failed) else FAULT


def _compare(done: Sequence[SweepJob], out: Path) -> None:
    """Compare the jobs if they ask for it, and otherwise say how to."""
    if done[0].values.get("compare"):
        from fmjax.runs.comparing import holds_untouched_comparison  # which loads pandas

        folder, runs = out / COMPARISON, [job.values["out"] for job in done]
        values = {"runs": runs, "out": str(folder), "overwrite": holds_untouched_comparison(folder)}
        try:
            print()
            return run_job("compare", values, Job(""))
        except InputError:
            print(f"{folder} is left as it is, since it holds files of yours or is in use.")
    print(f"To compare them: {join_command(['fmjax', 'compare', f'runs={out}'])}")
    warn(*dict.fromkeys(warning for job in done for warning in _warnings(job)))


def _warnings(job: SweepJob) -> list[str]:
    """Those of its scenario, which the job itself has printed only to its log."""
    try:
        return json.loads(Path(job.values["out"], "summary.json").read_bytes())["scenario"]["warnings"]
    except (OSError, ValueError, KeyError):
        return []
