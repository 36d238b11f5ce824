"""Jobs under submitit, on Slurm or on this machine.

Hydra's launcher gives up at the first job that leaves no result, so only its settings are used.
"""

import logging
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import submitit
from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf

from fmjax import shell
from fmjax.cli.failures import FAULT, Failure
from fmjax.cli.sweep_job import QueuedJob, SweepJob
from fmjax.cli.terminal import note
from fmjax.errors import InputError
from fmjax.runs.durable import read_json, write_json

_ENDED = ("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_ME", "PREEMPTED", "TIMEOUT")
# Slurm may yet queue an ended job again, and a shared file system may be slow to show its status.
_GRACE_S = 60.0
_SECONDS_BETWEEN_LOOKS, _SECONDS_BETWEEN_SACCTS = 0.2, 30.0


def check_cluster(cluster: str) -> None:
    """Refuse a launcher that cannot run on this machine."""
    instead = "hydra/launcher=joblib runs jobs side by side on this machine"
    if shell.ON_WINDOWS:
        raise InputError(f"hydra/launcher=submitit_{cluster} needs signals that Windows lacks: {instead}.")
    if cluster == "slurm" and not all(map(shutil.which, ("sbatch", "srun"))):
        raise InputError(f"Slurm's sbatch and srun are not found. Run this on the cluster's login node; or {instead}.")


@dataclass
class _Submitted:
    job: SweepJob
    handle: submitit.Job[None]
    ended_at: float | None = None  # when Slurm first said so

    @property
    def state(self) -> str:
        return self.handle.watcher.get_state(self.handle.job_id, mode="cache")

    def record_loss(self, how: str) -> None:
        if self.job.status() is None:
            self.job.record(Failure(FAULT, f"{how} without a result; see {self.handle.paths.stderr}"))


def run_queued(cluster: str, settings: dict[str, Any], jobs: Sequence[SweepJob], at_once: int) -> None:
    """Keep up to `at_once` jobs submitted, and return when every one has ended, with a result or without."""
    logging.getLogger("submitit").setLevel(logging.ERROR)
    executor, on_slurm = _executor(cluster, settings), cluster == "slurm"
    active = _still_queued(jobs) if on_slurm else []
    waiting = [job for job in jobs if job not in (each.job for each in active)]
    asked_at = time.monotonic()
    try:
        while waiting or active:
            if waiting and (room := at_once - len(active)) > 0:
                active += _submit(executor, waiting[:room], on_slurm)
                waiting = waiting[room:]
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            if on_slurm and time.monotonic() - asked_at >= _SECONDS_BETWEEN_SACCTS:
                _ask_slurm(active)
                asked_at = time.monotonic()
            active = [each for each in active if not (_over_on_slurm(each, asked_at) if on_slurm else _over_here(each))]
    except KeyboardInterrupt:
        if not on_slurm:
            for each in active:
                each.handle.cancel()
        elif arrays := sorted({each.handle.job_id.partition("_")[0] for each in active}):
            note(f"The jobs stay with Slurm, and are not submitted twice. To end them: scancel {' '.join(arrays)}")
        raise


def _executor(cluster: str, settings: dict[str, Any]) -> submitit.AutoExecutor:
    shared = {field.name for field in fields(BaseQueueConf)}
    named = {key if key in shared else f"{cluster}_{key}": value for key, value in settings.items()}
    at_creation = {key: named.pop(key) for key in [f"{cluster}_max_num_timeout"] if key in named}
    executor = submitit.AutoExecutor(named.pop("submitit_folder"), cluster, **at_creation)
    executor.update_parameters(**named)
    return executor


def _submit(executor: submitit.AutoExecutor, jobs: Sequence[SweepJob], on_slurm: bool) -> list[_Submitted]:
    try:
        handles = executor.submit_array([QueuedJob(job, Path.cwd()) for job in jobs])
    except submitit.core.utils.FailedJobError as error:
        for job in jobs:
            job.record(Failure(FAULT, f"It could not be submitted: {' '.join(str(error).split())}"))
        return []
    for job, handle in zip(jobs, handles, strict=True):
        if on_slurm:
            write_json(_ticket(job), {"id": handle.job_id, "folder": str(executor.folder), "values": job.values})
    return list(map(_Submitted, jobs, handles))


def _ticket(job: SweepJob) -> Path:
    return job.log.with_suffix(".slurm")


def _still_queued(jobs: Sequence[SweepJob]) -> list[_Submitted]:
    """The jobs that an earlier call of this sweep left with Slurm."""
    earlier = [
        _Submitted(job, submitit.SlurmJob(ticket["folder"], ticket["id"]))
        for job in jobs
        if (ticket := read_json(_ticket(job))) and ticket.get("values") == job.values
    ]
    _ask_slurm(earlier)
    alive = [each for each in earlier if not each.state.startswith((*_ENDED, "UNKNOWN"))]
    if alive := [each for each in alive if not each.handle.paths.result_pickle.exists()]:
        note(f"Slurm still has {len(alive)} of these jobs, which are waited for and not submitted again.")
    return alive


def _ask_slurm(active: Sequence[_Submitted]) -> None:
    if active:
        watcher = active[0].handle.watcher
        watcher.clear()  # it would never ask again about a job that was suspended, or lost and queued again
        watcher.update()


def _over_on_slurm(submitted: _Submitted, asked_at: float) -> bool:
    if submitted.job.status():
        return True
    if not (submitted.state.startswith(_ENDED) or submitted.handle.paths.result_pickle.exists()):
        submitted.ended_at = None
        return False
    submitted.ended_at = submitted.ended_at or time.monotonic()
    if asked_at - submitted.ended_at < _GRACE_S:
        return False
    submitted.record_loss(f"Slurm's job {submitted.handle.job_id} ended as {submitted.state},")
    return True


def _over_here(submitted: _Submitted) -> bool:
    if over := submitted.handle.done():
        submitted.record_loss("It ended")
    return over
