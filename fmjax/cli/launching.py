"""Hydra's launchers, used only to start jobs that are already composed."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from joblib import cpu_count, effective_n_jobs
from omegaconf import DictConfig, OmegaConf, flag_override

from fmjax.cli.cards import Cards, visible_cards
from fmjax.cli.composing import Composer
from fmjax.cli.jobs import key_of
from fmjax.cli.queueing import check_cluster, run_queued
from fmjax.cli.quoting import quoted
from fmjax.cli.sweep_job import SweepJob
from fmjax.errors import InputError
from fmjax.memory import free_memory_bytes

_BYTES_PER_JOB = 4 * 2**30  # ample for a scenario of the paper's size
_DAY_MIN = 24 * 60
_SUBMITIT = "hydra_plugins.hydra_submitit_launcher.submitit_launcher"
_CLUSTERS = {f"{_SUBMITIT}.LocalLauncher": "local", f"{_SUBMITIT}.SlurmLauncher": "slurm"}


def launch_config(composer: Composer, overrides: Sequence[str]) -> DictConfig:
    """The config of the launcher and the sweeper, with defaults that suit long and hungry jobs."""
    config = composer.config(list(overrides), with_hydra=True)
    choices = config.hydra.runtime.choices
    if choices["hydra/sweeper"] != "basic":
        raise InputError(f"hydra/sweeper={choices['hydra/sweeper']} is not supported: list the values to try.")
    at_once = max(1, min(cpu_count(), free_memory_bytes() // _BYTES_PER_JOB))
    typed, launcher, sweeper = set(map(key_of, overrides)), config.hydra.launcher, config.hydra.sweeper
    with flag_override(config.hydra, "readonly", False):
        if launcher.get("n_jobs") == -1 and "hydra.launcher.n_jobs" not in typed:
            launcher.n_jobs = at_once
        if launcher.get("timeout_min") == 60 and "hydra.launcher.timeout_min" not in typed:
            launcher.timeout_min = _DAY_MIN
        if _cluster(config) == "local" and sweeper.max_batch_size is None:
            sweeper.max_batch_size = at_once  # it would start every job at the same moment
    if launcher.get("n_jobs") == 0 or (sweeper.max_batch_size is not None and sweeper.max_batch_size < 1):
        raise InputError("hydra.launcher.n_jobs and hydra.sweeper.max_batch_size must be at least 1.")
    return config


def check_launcher(config: DictConfig) -> None:
    """Refuse a launcher that cannot run here."""
    if cluster := _cluster(config):
        check_cluster(cluster)


def _cluster(config: DictConfig) -> str | None:
    return _CLUSTERS.get(config.hydra.launcher.get("_target_"))


def launch(config: DictConfig, jobs: Sequence[SweepJob], logs: Path) -> None:
    """Run the jobs, and return when all have ended."""
    hydra = config.hydra
    if hydra.runtime.choices["hydra/launcher"] == "basic":
        return _launch(config, _by_scenario(jobs), logs)
    if _cluster(config) == "slurm" or not (names := visible_cards()):  # Slurm gives each job its own
        return _launch(config, jobs, logs)
    at_once = min(len(jobs), hydra.sweeper.max_batch_size or len(jobs))
    if "n_jobs" in hydra.launcher:
        at_once = min(at_once, effective_n_jobs(hydra.launcher.n_jobs))
    with tempfile.TemporaryDirectory(prefix="fmjax-") as folder:
        _launch(config, [replace(job, cards=Cards(names, at_once, folder)) for job in jobs], logs)


def _by_scenario(jobs: Sequence[SweepJob]) -> list[SweepJob]:
    """Jobs that can share a scenario and its model follow one another, in the order in which each first comes."""
    groups: dict[str, dict[str, list[SweepJob]]] = {}
    for job in jobs:
        read = repr([job.values.get(key) for key in ("scenario", "home", "tables")])
        groups.setdefault(read, {}).setdefault(repr(job.values.get("protection")), []).append(job)
    return [job for models in groups.values() for group in models.values() for job in group]


def _launch(config: DictConfig, jobs: Sequence[SweepJob], logs: Path) -> None:
    hydra = config.hydra
    # Each worker composes a config again. An empty one will do, and it must leave no files or log handlers behind.
    quiet = ["hydra.output_subdir=null", "hydra/job_logging=none", "hydra/hydra_logging=none"]
    with flag_override(hydra, "readonly", False):
        hydra.sweep.dir = str(logs.resolve())
        hydra.hydra_logging = {"root": None}
        hydra.job.config_name = None
        hydra.overrides.hydra = [f"hydra.sweep.dir={quoted(hydra.sweep.dir)}", "hydra.sweep.subdir=.", *quiet]
    batch = hydra.sweeper.max_batch_size or len(jobs)
    if cluster := _cluster(config):
        settings: Any = OmegaConf.to_container(hydra.launcher, resolve=True)
        del settings["_target_"]
        return run_queued(cluster, settings, jobs, batch)
    context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(config))
    task = partial(_run_numbered, tuple(jobs), Path.cwd(), hydra.runtime.choices["hydra/launcher"] != "basic")
    launcher = Plugins.instance().instantiate_launcher(context, task, config)
    for first in range(0, len(jobs), batch):
        for returned in launcher.launch([[] for _ in jobs[first : first + batch]], initial_job_idx=first):
            returned.return_value  # noqa: B018 - raises what kept a job from even recording its failure


def _run_numbered(jobs: Sequence[SweepJob], cwd: Path, apart: bool, _: DictConfig) -> None:
    job = jobs[HydraConfig.get().job.num]
    if apart:
        os.chdir(cwd)  # joblib may reuse a worker that an earlier sweep started elsewhere
        job.run_apart()
    else:
        job.run_here()
