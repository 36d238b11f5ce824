"""What the verbs that read a scenario share: their common keys, and a run watched from the terminal."""

import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from fmjax.cli.failures import Stopped
from fmjax.cli.shelf import as_built, scenario_for
from fmjax.cli.signals import stopping_when_saved
from fmjax.cli.terminal import note, progress_bar
from fmjax.cli.verbs import Job
from fmjax.model.problem import Problem
from fmjax.model.settings import Limits, Protection
from fmjax.runs.inputs import with_locks
from fmjax.runs.run import Run
from fmjax.solvers.base import Hooks, Interrupted
from fmjax.tables.doubts import routine
from fmjax.tables.reader import TableOptions


@dataclass(frozen=True, kw_only=True)
class StudyConfig:
    """The keys of every verb that reads a scenario."""

    scenario: str = "demo"
    home: str | None = None
    out: str | None = None
    overwrite: bool = False
    protection: Protection
    tables: TableOptions


def read_study(config: StudyConfig, job: Job, limits: Limits, lock: Sequence[str] = ()) -> Run:
    """Read the scenario, say what it holds, and prepare a run on it."""
    began = time.perf_counter()
    with progress_bar("Reading the scenario"):
        scenario = with_locks(scenario_for(config.scenario, config.home, config.tables), lock)
    timing = {"reading_s": time.perf_counter() - began}
    print(
        f"{scenario.name}: {len(scenario.transmitters):,} transmitters ({scenario.controllable.sum():,} controllable, "
        f"in {scenario.home}), {len(scenario.pixels):,} pixels, {len(scenario.fields.pixel):,} fields.",
        flush=True,
    )
    note(*routine(scenario.notes))
    if config.protection.polarisation_db and not {"H", "V"} <= set(scenario.polarisation):
        note("protection.polarisation_db has no effect: it needs both H and V in the transmitters' polarisation.")
    sources = {"scenario": config.scenario, "home": scenario.home}
    problem = as_built(Problem(scenario, config.protection, limits))
    run = Run(problem, config.out, config.overwrite, command=job.command, sources=sources, timing=timing, on_note=note)
    run.owns_fields = not job.shares_process
    return run


@contextmanager
def watching(run: Run) -> Iterator[None]:
    """Show the run's progress, and let a signal stop it once it has saved."""
    with stopping_when_saved() as stop, progress_bar("Starting") as update:
        run.hooks = Hooks(lambda stage, share: update("Saving, to stop" if stop() else stage, share), stop)
        try:
            yield
        except (Interrupted, KeyboardInterrupt):
            message = f"Stopped. Whatever progress was saved is kept; to go on, run\n  {run.command}"
            raise Stopped(message, stop.signal_number or signal.SIGINT) from None
    if stop.signal_number:  # too late to matter to this run, but a sweep must not go on to the next
        raise Stopped(f"Stopped, with the results already in {run.out}.", stop.signal_number)
