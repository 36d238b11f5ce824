"""Find a plan, and write plan.csv, summary.json, report.html and more into `out`.

keys, with their defaults:
  scenario=demo           a scenario folder, or a built-in: demo, paper_scale
  out=                    a new folder under outputs/; the same command with the same out resumes
  solver=clustered_sa     or full_sa, gradient, milp, uniform
    solver.top_k=30  solver.time_limit_s=null  and, for annealing, .replicas .sweeps .t_start .t_end .polish
  objective=coverage      or paper
    objective.foreign  .home  .power  and, for coverage, .loss .station .antenna .retune .count (pixels or people)
  protection=stereo       or mono, or ge84: stereo with a directional antenna and offsets to 400 kHz
    protection.max_offset_khz=200  .min_field_dbuvm  .foreign_at_home=true
    protection.antenna_discrimination=false  .polarisation_db=0
  limits=free             or careful: every station keeps 90% of its area and audience, and is cut in 12 sectors
    limits.keep_share=0  limits.budget=null  limits.sectors=1  limits.switch_off=false  limits.retunes=0
    limits.max_reduction_db=40  limits.step_db=1  limits.sector_depth_db=20  limits.sector_step_db=10
    limits.channels_mhz=[87.6,107.9,0.1]  limits.usable_rise_db=0.5
  seed=0
  start=                  a plan or a run folder to start from
  lock=[]                 ids of stations that may not be changed
  home=                   the home country, if not the scenario's own
  report=true             false skips the report and the exports
  overwrite=false         true replaces another run in out
  device=auto             or cpu, gpu
  compile_cache=true      false compiles afresh, for cold timings
  compare=false           true ends a sweep with its comparison, in out/comparison
  tables.*                how to read tables that leave it open, such as tables.encoding=cp1250

examples:
  fmjax solve scenario=border limits=careful out=run
  fmjax solve experiment=offers scenario=border out=offers
  fmjax solve solver=gradient --cfg
  fmjax solve -m scenario=border solver.top_k=3,30 seed=0,1,2 out=sweep
"""

from dataclasses import dataclass

from fmjax.cli.jax_setup import choose_device, use_compilation_cache
from fmjax.cli.outcome import print_outcome
from fmjax.cli.terminal import note, warn
from fmjax.cli.verbs import Job
from fmjax.cli.verbs.study import StudyConfig, read_study, watching
from fmjax.model.objectives import Objective
from fmjax.model.settings import Limits
from fmjax.presets import OBJECTIVES, SOLVERS
from fmjax.runs.plans import load_start
from fmjax.solvers.base import Solver
from fmjax.tables.doubts import doubts_in, routine

PATH_KEYS = ("scenario", "start")
TEXT_LIST_KEYS = ("lock",)
CHOICES = {"solver": SOLVERS, "objective": OBJECTIVES}


@dataclass(frozen=True, kw_only=True)
class Config(StudyConfig):
    solver: Solver
    objective: Objective
    limits: Limits
    seed: int = 0
    start: str | None = None
    lock: tuple[str, ...] = ()
    report: bool = True
    device: str = "auto"
    compile_cache: bool = True
    compare: bool = False  # read by the sweep, once its jobs have ended


def run(config: Config, job: Job) -> None:
    use_compilation_cache(config.compile_cache)
    choose_device(config.device, job.shares_machine)
    study = read_study(config, job, config.limits, config.lock)
    study.report = config.report
    study.sources |= {"start": config.start, "lock": list(config.lock)}
    notes: list[str] = []
    start = load_start(config.start, study.problem, notes, config.tables, config.objective.counts_people)
    note(*routine(notes))
    with watching(study):
        result = study.solve(config.solver, config.objective, config.seed, start)
    print_outcome(result.summary, config.out)
    warn(*study.problem.scenario.warnings, *doubts_in(notes))
