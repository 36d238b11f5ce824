"""One job: its folder, the command that repeats it, and the call of its verb."""

import secrets
import time
from collections.abc import Iterable
from typing import Any

from fmjax.cli.schemas import instantiate
from fmjax.cli.verbs import Job, load_verb
from fmjax.runs.durable import local_folder
from fmjax.shell import join_command


def check_settings(verb: str, values: dict[str, Any]) -> Any:
    """The verb's `Config`, once every class in it has accepted its values."""
    module = load_verb(verb)
    return instantiate(module.Config, values, getattr(module, "CHOICES", None))


def run_job(verb: str, values: dict[str, Any], job: Job) -> None:
    """Check the settings and do the work."""
    load_verb(verb).run(check_settings(verb, values), job)


def out_folder(verb: str, out: str | None) -> str:
    """The folder asked for, or a name under outputs/ that no other run has."""
    if out is None:
        return f"outputs/{time.strftime('%Y-%m-%d_%H-%M-%S')}_{verb}_{secrets.token_hex(2)}"
    return str(local_folder(out))


def key_of(override: str) -> str:
    """The key that an override sets."""
    return override.partition("=")[0].lstrip("+~")


def command_line(verb: str, flags: Iterable[str], overrides: Iterable[str], out: str | None) -> str:
    """The command as it would be typed again, with `out`, if that is given, in place of its own."""
    if out is not None:
        overrides = [*(each for each in overrides if key_of(each) != "out"), f"out={out}"]
    return join_command(["fmjax", verb, *flags, *overrides])
