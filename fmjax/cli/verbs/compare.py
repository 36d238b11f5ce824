"""Put finished runs side by side, in comparison.csv and comparison.html.

keys:
  runs=                   a folder that holds runs, at any depth, or a list: runs=[a,b]
  out=                    a new folder under outputs/
  overwrite=false         true replaces another comparison in out

example:
  fmjax compare runs=sweep out=comparison
"""

import sys
from dataclasses import dataclass

import pandas as pd

from fmjax.cli.terminal import print_table
from fmjax.cli.verbs import Job
from fmjax.runs.comparing import publish, read_runs

PATH_LIST_KEYS = ("runs",)
_SHOWN = {"gain": "Gain", "protected": "Protected", "covered": "Covered", "lost": "Lost", "seconds": "Seconds"}


@dataclass(frozen=True)
class Config:
    runs: list[str]
    out: str | None = None
    overwrite: bool = False


def run(config: Config, job: Job) -> None:
    comparison = read_runs(config.runs)
    publish(comparison, str(config.out), config.overwrite)
    rows = [
        (row["variant"], row["runs"], *(_mean_and_spread(row[f"{key}_mean"], row[f"{key}_std"]) for key in _SHOWN))
        for row in comparison.over_seeds.to_dict("records")
    ]
    print_table(("Settings", "Runs", *_SHOWN.values()), rows)
    print(f"\nResults are in {config.out}", flush=True)
    for warning in comparison.warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def _mean_and_spread(mean: float, spread: float) -> str:
    style = ".3e" if abs(mean) >= 1e10 else ",.1f"
    return " +- ".join(f"{value:{style}}".removesuffix(".0") for value in (mean, spread) if not pd.isna(value))
