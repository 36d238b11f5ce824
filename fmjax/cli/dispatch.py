"""Turns a parsed command into one job, or a sweep of them."""

import argparse
import re
import secrets
import shlex
import time
from typing import Any

import yaml

from fmjax.cli.composing import composing
from fmjax.cli.quoting import quote_override
from fmjax.cli.schemas import instantiate
from fmjax.cli.verbs import Job, load_verb
from fmjax.errors import InputError


def dispatch(verb: str, options: argparse.Namespace) -> int:
    """Run the command and return its exit status."""
    overrides = [quote_override(each, load_verb(verb), options.multirun) for each in options.overrides]
    with composing(verb, options.config_dir) as composer:
        if options.cfg:
            print(yaml.safe_dump(composer.values(overrides, complete=False), sort_keys=False), end="")
            return 0
        values = composer.values(overrides)
    values["out"] = checked_out(verb, values["out"])
    run_job(verb, values, Job(command_line(verb, options.overrides, values["out"], options.config_dir)))
    return 0


def run_job(verb: str, values: dict[str, Any], job: Job) -> None:
    """Check the settings and do the work."""
    module = load_verb(verb)
    module.run(instantiate(module.Config, values, getattr(module, "CHOICES", None)), job)


def checked_out(verb: str, out: str | None) -> str:
    """The folder asked for, or a name under outputs/ that no other run has."""
    if out is None:
        return f"outputs/{time.strftime('%Y-%m-%d_%H-%M-%S')}_{verb}_{secrets.token_hex(2)}"
    if re.match(r"[A-Za-z][\w+.-]+://", out):
        raise InputError(f"out={out} is a URL: give a local folder, and copy it afterwards.")
    return out


def command_line(verb: str, overrides: list[str], out: str, config_dir: str | None) -> str:
    """The command as it would be typed again: into the same folder, and without discarding what is there."""
    kept = [each for each in overrides if each.lstrip("+").partition("=")[0] not in ("out", "overwrite")]
    return shlex.join(["fmjax", verb, *(["--config-dir", config_dir] if config_dir else []), *kept, f"out={out}"])
