"""Sweeps. Every job is composed and checked by itself, so a bad one stops no other."""

import math
import re
import signal
import sys
from collections.abc import Mapping, Sequence
from itertools import compress, islice, product

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig

from fmjax.cli.composing import Composer, with_time_filled
from fmjax.cli.failures import BAD_INPUT, Failure, Stopped
from fmjax.cli.jobs import check_settings, command_line, key_of
from fmjax.cli.launching import check_launcher, launch, launch_config
from fmjax.cli.quoting import unswept_list
from fmjax.cli.sweep_folders import LOGS, SweepFolders, sweep_folders
from fmjax.cli.sweep_job import SweepJob
from fmjax.cli.sweep_outcome import announcing, conclude
from fmjax.cli.terminal import note
from fmjax.cli.verbs import load_verb
from fmjax.errors import InputError
from fmjax.runs.locking import locked

_MOST_JOBS = 100_000


def run_sweep(composer: Composer, overrides: Sequence[str], as_typed: Sequence[str]) -> int:
    """Run a job for each combination of the overrides, list the failures, and return the exit status."""
    config = launch_config(composer, _for_hydra(overrides))
    check_launcher(config)
    folders, jobs, refused = _compose_jobs(composer, config, _choices([*_preset(config), *_own(overrides)]))
    out, flags = folders.out, ["-m", *composer.flags]
    named_out = None if folders.out_varies else str(out)
    again = command_line(composer.verb, flags, map(with_time_filled, as_typed), named_out)
    note(*filter(None, (unswept_list(each, load_verb(composer.verb)) for each in as_typed)))
    with locked(out):
        (out / LOGS).mkdir(exist_ok=True)
        print(f"{len(jobs)} jobs, with their logs in {out / LOGS}", flush=True)
        if any(folder != out / str(number) for number, folder in folders.jobs.items()):
            print(f"Job {max(folders.jobs)} writes to {folders.jobs[max(folders.jobs)]}, and the others likewise")
        for job in jobs:
            job.status_file.unlink(missing_ok=True)
            if job.number in refused:
                job.log.write_text(f"{job.command}\n{refused[job.number]}\n", encoding="utf-8")
                job.record(Failure(BAD_INPUT, str(refused[job.number])))
        try:
            with announcing(jobs):
                launch(config, [job for job in jobs if job.number not in refused], out / LOGS)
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
    params = config.hydra.sweeper.params or {}
    if not isinstance(params, Mapping):
        raise InputError(f"hydra.sweeper.params={params} is impossible: give keys, each with its values.")
    return [f"{key}={values}" for key, values in params.items()]


def _choices(overrides: Sequence[str]) -> list[list[str]]:
    """For each key, the overrides among which jobs choose. A later mention of a key replaces an earlier one."""
    choices = {}
    parser = OverridesParser.create(config_loader=GlobalHydra.instance().config_loader())
    for text in overrides:
        try:
            override = parser.parse_override(text)
            key, swept = override.get_key_element(), override.is_sweep_override()
            values = islice(override.sweep_string_iterator(), _MOST_JOBS + 1) if swept else ()
            choices[key] = [f"{key}={value}" for value in values] if swept else [text]
        except (HydraException, ValueError):
            raise InputError(f"Cannot sweep over '{text}': write key=a,b,c or key=range(1,5).") from None
        if not choices[key]:
            raise InputError(f"{text} holds no value to sweep over: give at least one.")
    return list(choices.values())


def _compose_jobs(
    composer: Composer, config: DictConfig, choices: list[list[str]]
) -> tuple[SweepFolders, list[SweepJob], dict[int, InputError]]:
    """The sweep's folders, its jobs, and why some are refused. If all are, so is the sweep."""
    if math.prod(map(len, choices)) > _MOST_JOBS:
        raise InputError(f"This sweep has more than {_MOST_JOBS:,} jobs: sweep over fewer values.")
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
    shown = [[re.sub(r"='([^'\\]*)'$", r"=\1", each) for each in combination] for combination in combinations]
    varies = [len(options) > 1 for options in choices]
    swept = [list(compress(words, varies)) for words in shown]
    folders = sweep_folders(composer.verb, config, values, swept)
    jobs, logs = [], str(folders.out / LOGS)
    for number, words in enumerate(shown):
        folder, label = str(folders.jobs.get(number, folders.out / str(number))), " ".join(swept[number])
        command = command_line(composer.verb, composer.flags, words, folder)
        job_values = values.get(number, {}) | {"out": folder}
        jobs.append(SweepJob(number, composer.verb, job_values, label, command, logs, composer.import_folders))
    return folders, jobs, refused
