"""Sweeps. Every job is composed and checked by itself, so a bad one stops no other."""

import re
import shlex
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from fmjax.cli.composing import Composer
from fmjax.cli.failures import BAD_INPUT, FAULT, Failure, Stopped
from fmjax.cli.jobs import check_settings, command_line, key_of, out_folder
from fmjax.cli.launching import launch, launch_config
from fmjax.cli.sweep_job import SweepJob
from fmjax.errors import InputError
from fmjax.runs.durable import locked

_SECONDS_BETWEEN_LOOKS = 0.5


def run_sweep(composer: Composer, overrides: Sequence[str], as_typed: Sequence[str]) -> int:
    """Run a job for each combination of the overrides, list the failures, and return the exit status."""
    hydras = [each for each in overrides if key_of(each).startswith(("hydra.", "hydra/"))]
    own = [each for each in overrides if each not in hydras]
    # An experiment may choose the launcher, and may need the solver that it is given to compose at all.
    groups = [
        options[0]
        for options in _choices(own)
        if key_of(options[0]) == "experiment" or (key_of(options[0]) in ("solver", "objective") and len(options) == 1)
    ]
    config = launch_config(composer, [*groups, *hydras])
    preset = [f"{key}={values}" for key, values in (config.hydra.sweeper.params or {}).items()]
    out, jobs, refused = _compose_jobs(composer, _choices([*preset, *own]))
    again = command_line(composer.verb, ["-m", *composer.flags], as_typed, str(out))
    with locked(out):
        (out / "logs").mkdir(exist_ok=True)
        print(f"{len(jobs)} jobs, with their logs in {out / 'logs'}", flush=True)
        for job in jobs:
            job.status_file.unlink(missing_ok=True)
            if job.number in refused:
                job.log.write_text(f"{job.command}\n{refused[job.number]}\n", encoding="utf-8")
                job.record(Failure(BAD_INPUT, str(refused[job.number])))
        try:
            with _announcing(jobs):
                launch(config, [job for job in jobs if job.number not in refused], out / "logs")
        except KeyboardInterrupt as stop:
            number = getattr(stop, "signal_number", signal.SIGINT)
            raise Stopped(f"Stopped. What was done is kept; to go on, run\n  {again}", number) from None
        except Exception as error:  # launchers share no type of error, and the jobs' statuses are still worth listing
            print(f"The launcher failed: {type(error).__name__}: {error}", file=sys.stderr)
    return _conclude(jobs, out, again)


def _choices(overrides: Sequence[str]) -> list[list[str]]:
    """For each key, the overrides among which jobs choose. A later mention of a key replaces an earlier one."""
    choices = {}
    parser = OverridesParser.create(config_loader=GlobalHydra.instance().config_loader())
    for text in overrides:
        try:
            override = parser.parse_override(text)
            key, swept = override.get_key_element(), override.is_sweep_override()
            choices[key] = [f"{key}={value}" for value in override.sweep_string_iterator()] if swept else [text]
        except HydraException:
            raise InputError(f"Cannot sweep over '{text}': write key=a,b,c or key=range(1,5).") from None
        if not choices[key]:
            raise InputError(f"{text} holds no value to sweep over: give at least one.")
    return list(choices.values())


def _compose_jobs(composer: Composer, choices: list[list[str]]) -> tuple[Path, list[SweepJob], dict[int, InputError]]:
    """The sweep's folder, its jobs, and why some are refused. If all are, so is the sweep."""
    combinations, values, refused = list(product(*choices)), {}, {}
    for number, combination in enumerate(combinations):
        try:
            composed = composer.values(list(combination))
            check_settings(composer.verb, composed)
            values[number] = composed
        except InputError as error:
            refused[number] = error
    if not values:
        raise refused[0]
    out = Path(out_folder(composer.verb, next(iter(values.values()))["out"]))
    jobs = []
    for number, combination in enumerate(combinations):
        shown = [re.sub(r"='([^'\\]*)'$", r"=\1", each) for each in combination]
        label = " ".join(each for each, options in zip(shown, choices, strict=True) if len(options) > 1)
        folder = str(out / str(number))
        command = command_line(composer.verb, composer.flags, shown, folder)
        job_values = values.get(number, {}) | {"out": folder}
        jobs.append(
            SweepJob(number, composer.verb, job_values, label, command, str(out / "logs"), composer.import_folders)
        )
    return out, jobs, refused


@contextmanager
def _announcing(jobs: Sequence[SweepJob]) -> Iterator[None]:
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


def _conclude(jobs: Sequence[SweepJob], out: Path, again: str) -> int:
    unfinished = {"exit_status": FAULT, "message": "It did not finish."}
    statuses = [(job, job.status() or unfinished) for job in jobs]
    failed = [(job, status) for job, status in statuses if status["exit_status"]]
    print(f"{len(jobs) - len(failed)} of {len(jobs)} jobs are done, in {out}")
    if len(failed) < len(jobs) and jobs[0].verb in ("solve", "evaluate"):
        print(f"To compare them: {shlex.join(['fmjax', 'compare', f'runs={out}'])}")
    if not failed:
        return 0
    sys.stdout.flush()
    print(f"{len(failed)} failed:", file=sys.stderr)
    for job, status in failed:
        print(f"  job {job.number} ({job.label}): {status['message']}", file=sys.stderr)
    print(f"This tries them again, and skips what is done:\n  {again}", file=sys.stderr)
    return BAD_INPUT if all(status["exit_status"] == BAD_INPUT for _, status in failed) else FAULT
