"""`fmjax VERB key=value ...`"""

import argparse
import io
import re
import sys
from collections.abc import Sequence

from fmjax.cli.failures import explain
from fmjax.cli.pipes import outliving_readers
from fmjax.cli.process import tune_process
from fmjax.cli.shelf import keeping_scenarios, read_ahead
from fmjax.cli.signals import stopping_at_once
from fmjax.cli.verbs import VERBS, verb_help

_ABOUT = """Cross-border FM spectrum coordination.

verbs:
{verbs}

`fmjax solve` solves a built-in border. `fmjax VERB --help` lists a verb's keys."""
_DEFAULT_WORDS = {"-c": "job", "--cfg": "job", "-i": "all", "--info": "all"}
_INSTEAD = {
    "--hydra-help": "--help lists the flags, and --cfg hydra prints Hydra's settings",
    "--experimental-rerun": "run the `command` in summary.json, which resumes or repeats the run",
    "--shell-completion": "--cfg lists the keys",
    "-sc": "--cfg lists the keys",
    "--version": "run `fmjax --version`",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if arguments is None:
        tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a station's name must not crash a narrow terminal
    with outliving_readers():
        return _run(list(sys.argv[1:] if arguments is None else arguments))


def _run(arguments: list[str]) -> int:
    try:
        verb, options = _parse(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        with stopping_at_once(), keeping_scenarios():
            if not (options.cfg or options.info):
                read_ahead(options.overrides)
            from fmjax.cli.dispatch import dispatch

            return dispatch(verb, options)
    except (Exception, KeyboardInterrupt) as error:
        failure = explain(error)
        if failure is None:
            raise
        print(f"fmjax {verb}: {failure.message}", file=sys.stderr)
        return failure.status


def _parse(arguments: list[str]) -> tuple[str, argparse.Namespace]:
    plain = argparse.RawDescriptionHelpFormatter
    about = _ABOUT.format(verbs="\n".join(f"  {verb:<10}{purpose}" for verb, purpose in VERBS.items()))
    parser = argparse.ArgumentParser("fmjax", "fmjax VERB [key=value ...]", about, formatter_class=plain)
    parser.add_argument("verb", metavar="VERB", choices=VERBS, help=argparse.SUPPRESS)
    parser.add_argument("--version", action="version", version=_version() if "--version" in arguments else "")
    verb = parser.parse_args(arguments[:1] or ["--help"]).verb

    usage = "%(prog)s [-m] [key=value ...]"
    parser = argparse.ArgumentParser(f"fmjax {verb}", usage, verb_help(verb), formatter_class=plain, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over key=a,b,c; job n writes to out/n")
    _add_hydra_flags(parser)
    rest = [re.sub(r"^'([^'=]+=.*)'$", r"\1", each) for each in arguments[1:]]  # cmd.exe leaves single quotes on
    # argparse would take a key=value for the word that may follow these flags.
    rest = [
        f"{flag}={_DEFAULT_WORDS[flag]}" if flag in _DEFAULT_WORDS and "=" in following else flag
        for flag, following in zip(rest, [*rest[1:], ""], strict=False)
    ]
    for flag in rest:
        if instead := _INSTEAD.get(flag.partition("=")[0]):
            parser.error(f"{flag} is not supported: {instead}.")
    options = parser.parse_intermixed_args(rest)
    if (options.resolve or options.package) and not options.cfg:
        parser.error("--resolve and --package shape what --cfg prints: add --cfg.")
    return verb, options


def _add_hydra_flags(parser: argparse.ArgumentParser) -> None:
    add, topics = parser.add_argument, ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
    add("-r", "--run", action="store_true", help=argparse.SUPPRESS)
    add("-c", "--cfg", nargs="?", const="job", choices=["job", "hydra", "all"], help="print every setting, and stop")
    add("-p", "--package", metavar="GROUP", help="with --cfg, print only this group")
    add("--resolve", action="store_true", help="with --cfg, fill in ${...} in Hydra's settings too")
    add(
        "-i", "--info", nargs="?", const="all", choices=topics, metavar="TOPIC", help="print the presets used, and stop"
    )
    add("-cd", "--config-dir", "-cp", "--config-path", metavar="DIR", help="your own presets, laid out as conf/")
    add("-cn", "--config-name", metavar="NAME", help="start from NAME.yaml in that folder")


def _version() -> str:
    from importlib.metadata import version

    return f"fmjax {version('fmjax')}"
