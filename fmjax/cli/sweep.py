"""Sweeps. Every job is composed and checked by itself, so a bad one stops no other."""

import re
import signal
import sys
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig

from fmjax.cli.composing import Composer
from fmjax.cli.failures import BAD_INPUT, Failure, Stopped
from fmjax.cli.jobs import check_settings, command_line, key_of, out_folder
from fmjax.cli.launching import launch, launch_config
from fmjax.cli.sweep_job import SweepJob
from fmjax.cli.sweep_outcome import announcing, conclude
from fmjax.errors import InputError
from fmjax.runs.durable import locked


def run_sweep(composer: Composer, overrides: Sequence[str], as_typed: Sequence[str]) -> int:
    """Run a job for each combination of the overrides, list the failures, and return the exit status."""
    config = launch_config(composer, _for_hydra(overrides))
    out, jobs, refused = _compose_jobs(composer, _choices([*_preset(config), *_own(overrides)]))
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
            with announcing(jobs):
                launch(config, [job for job in jobs if job.number not in refused], out / "logs")
        except KeyboardInterrupt as stop:
            number = getattr(stop, "signal_number", signal.SIGINT)
            raise Stopped(f"Stopped. What was done is kept; to go on, run\n  {again}", number) from None
        except Exception as error:  # launchers share no type of error, and the jobs' statuses are still worth listing
            print(f"The launcher failed: {type(error).__name__}: {error}", file=sys.stderr)
    return conclude(jobs, out, again)


def preset_sweeps(composer: Composer, overrides: Sequence[str]) -> bool:
    """Whether a command without -m is a sweep all the same. One that gives each key of its preset a value is not."""
    config, own = composer.config(_for_hydra(overrides), with_hydra=True), _own(overrides)
    left_open = set(map(key_of, _preset(config))) - set(map(key_of, own))
    if config.hydra.mode == RunMode.MULTIRUN:
        return bool(left_open) or any(len(options) > 1 for options in _choices(own))
    if left_open:
        raise InputError("This experiment is a sweep: add -m.")
    return False


def _own(overrides: Sequence[str]) -> list[str]:
    return [each for each in overrides if not key_of(each).startswith(("hydra.", "hydra/"))]


def _for_hydra(overrides: Sequence[str]) -> list[str]:
    """An experiment may choose the launcher, and may need the solver that it is given to compose at all."""
    own = _own(overrides)
    groups = [
        options[0]
        for options in _choices(own)
        if key_of(options[0]) == "experiment" or (key_of(options[0]) in ("solver", "objective") and len(options) == 1)
    ]
    return [*groups, *(each for each in overrides if each not in own)]


def _preset(config: DictConfig) -> list[str]:
    return [f"{key}={values}" for key, values in (config.hydra.sweeper.params or {}).items()]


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
