"""Score a plan, and write the same files as `solve` into `out`.

keys, with their defaults:
  scenario=demo           a scenario folder, or a built-in: demo, paper_scale
  plan=                   a table with id, reduction_db and perhaps sectors_db, off and new_frequency_mhz, or a run
  out=                    a new folder under outputs/
  top_k=30                for ranking.csv
  objective, protection, limits, home, report, overwrite, tables.*    as in `fmjax solve --help`

example:
  fmjax evaluate scenario=border plan=run/plan.xlsx out=what-if
"""

from dataclasses import dataclass

from fmjax.cli.outcome import print_outcome
from fmjax.cli.terminal import note, warn
from fmjax.cli.verbs import Job
from fmjax.cli.verbs.study import StudyConfig, read_study, watching
from fmjax.clustering import DEFAULT_TOP_K
from fmjax.model.objectives import Objective
from fmjax.model.settings import Limits
from fmjax.presets import OBJECTIVES
from fmjax.runs.plans import load_plan
from fmjax.tables.doubts import doubts_in, routine

PATH_KEYS = ("scenario", "plan")
CHOICES = {"objective": OBJECTIVES}


@dataclass(frozen=True, kw_only=True)
class Config(StudyConfig):
    objective: Objective
    limits: Limits
    plan: str | None = None
    top_k: int = DEFAULT_TOP_K
    report: bool = True


def run(config: Config, job: Job) -> None:
    study = read_study(config, job, config.limits)
    study.report = config.report
    study.sources["plan"] = config.plan
    notes: list[str] = []
    plan = load_plan(config.plan, study.problem, notes, config.tables)
    note(*routine(notes))
    with watching(study):
        result = study.evaluate(config.objective, plan, config.top_k)
    print_outcome(result.summary, config.out)
    warn(*study.problem.scenario.warnings, *doubts_in(notes))
