"""Rank every channel for one station, and write channels.csv, objections.csv and channels.html into `out`.

keys, with their defaults:
  station=                the id of a controllable station
  scenario=demo           a scenario folder, or a built-in: demo, paper_scale
  plan=                   a plan or a run to try it under, if not today's
  out=                    a new folder under outputs/
  limits.channels_mhz=[87.6,107.9,0.1]    the first, the last and the step
  limits.keep_share=0     0.9 rules out a channel on which any home station keeps less
  objective, protection, limits, home, overwrite, tables.*    as in `fmjax solve --help`

example:
  fmjax channels scenario=border station=ID plan=run limits.keep_share=0.9 out=channels
"""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fmjax.cli.terminal import note, print_lines, print_table
from fmjax.cli.verbs import Job
from fmjax.cli.verbs.study import StudyConfig, read_study, watching
from fmjax.model.objectives import Objective
from fmjax.model.settings import Limits
from fmjax.presets import OBJECTIVES
from fmjax.report.objections import advice, cautions
from fmjax.report.retuning import HONEST_LIMITS
from fmjax.report.words import share_text
from fmjax.runs.plans import load_plan

PATH_KEYS = ("scenario", "plan")
TEXT_KEYS = ("station",)
CHOICES = {"objective": OBJECTIVES}
_MOST_ALLOWED, _MOST_RULED_OUT = 10, 3


@dataclass(frozen=True, kw_only=True)
class Config(StudyConfig):
    objective: Objective
    limits: Limits
    station: str | None = None
    plan: str | None = None


def run(config: Config, job: Job) -> None:
    study = read_study(config, job, config.limits)
    study.sources["plan"] = config.plan
    notes: list[str] = []
    plan = load_plan(config.plan, study.problem, notes, config.tables)
    note(*notes)
    with watching(study):
        ranking = study.channels(config.objective, plan, config.station)
    channels = ranking.channels
    print_lines("", *advice(channels, ranking.about), *(f"Warning: {text}" for text in cautions(ranking.about)), "")
    _print_channels(channels[channels["allowed"]].head(_MOST_ALLOWED))
    if len(tempting := channels[~channels["allowed"]].head(_MOST_RULED_OUT)):
        lines = (f"  {row.frequency_mhz:g} MHz, gain {row.gain:,.1f}. {row.reason}" for row in tempting.itertuples())
        print_lines("The best that are ruled out:", *lines, "")
    print_lines(HONEST_LIMITS, f"Results are in {config.out}: open {Path(str(config.out), 'channels.html')}")


def _print_channels(channels: pd.DataFrame) -> None:
    rows = [
        (
            f"{row.frequency_mhz:g} {row.in_use or 'empty band' * row.in_empty_band}",
            f"{row.gain:,.1f}",
            f"{row.covers:,}",
            share_text(row.kept),
            f"+{row.foreign_won:,} -{row.foreign_lost:,}",
            f"+{row.home_won:,} -{row.home_lost:,}",
        )
        for row in channels.itertuples()
    ]
    if rows:
        print_table(("MHz", "Gain", "Covers", "Keeps", "Points abroad", "Others at home"), rows)
        print()
