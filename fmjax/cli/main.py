"""`fmjax VERB key=value ...`"""

import argparse
import io
import sys
from collections.abc import Sequence

from fmjax.cli.failures import explain
from fmjax.cli.signals import stopping_at_once
from fmjax.cli.verbs import VERBS, verb_help

_ABOUT = """Cross-border FM spectrum coordination.

verbs:
{verbs}

`fmjax solve` solves a built-in border. `fmjax VERB --help` lists a verb's keys."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a station's name must not crash a narrow terminal
    try:
        verb, options = _parse(list(sys.argv[1:] if arguments is None else arguments))
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        with stopping_at_once():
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
    parser.add_argument("-c", "--cfg", nargs="?", const="job", choices=["job"], help="print every setting, and stop")
    parser.add_argument("-cd", "--config-dir", metavar="DIR", help="a folder of your own presets, laid out as conf/")
    return verb, parser.parse_intermixed_args(arguments[1:])


def _version() -> str:
    from importlib.metadata import version

    return f"fmjax {version('fmjax')}"
