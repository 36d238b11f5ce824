"""Whole processes, timed from outside. Needs Linux or macOS."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple


class Process(NamedTuple):
    """What a finished child printed and used."""

    printed: str
    seconds: float
    peak_gb: float


def run(*arguments: object, **environment: str) -> Process:
    """Run Python afresh. This process stays small, since a child's peak memory starts from its parent's."""
    command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | environment) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"{' '.join(command)} exited with status {child.returncode}.")
    return Process(
        printed, time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def solve(scenario: str, out: Path, *keys: str, code: Path | None = None) -> tuple[Process, list[dict[str, Any]]]:
    """A cold `fmjax solve`, and the summary of each of its jobs. `code` is another checkout of fmjax to run."""
    keys = f"scenario={scenario}", f"out={out}", "overwrite=true", "compile_cache=false", *keys
    process = run("-P", "-m", "fmjax", "solve", *keys, **({"PYTHONPATH": str(code)} if code else {}))
    paths = sorted(out.glob("[0-9]*/summary.json")) if "-m" in keys else [out / "summary.json"]
    return process, [json.loads(path.read_text(encoding="utf-8")) for path in paths]


def gain_in(summary: dict[str, Any]) -> float:
    """The fall of the objective."""
    return summary["objective"]["before"] - summary["objective"]["after"]


def print_table(title: str, rows: list[dict[str, Any]]) -> None:
    """In Markdown."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [columns, ["---"] * len(columns), *([str(row.get(key, "")) for key in columns] for row in rows)]
    print(f"\n## {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
