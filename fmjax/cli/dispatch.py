"""Turns a parsed command into one job, or a sweep of them."""

import argparse

from fmjax.cli.composing import composing
from fmjax.cli.inspecting import print_config, print_info
from fmjax.cli.jobs import command_line, key_of, out_folder, run_job
from fmjax.cli.quoting import quote_override
from fmjax.cli.terminal import note
from fmjax.cli.verbs import Job, load_verb

# Hydra's keys that would be passed over in silence, by how they begin.
_UNHEEDED = {
    "hydra.job.chdir": "paths are taken from where you are, and results go to out",
    "hydra.job.env_": "set variables in your shell, or with hydra.launcher.setup on Slurm",
    "hydra.output_subdir": "a run's settings are in its run.json",
}
_UNHEEDED_ALONE = dict.fromkeys(("hydra.sweep", "hydra.launcher", "hydra/launcher"), "it belongs to a sweep, so add -m")


def dispatch(verb: str, options: argparse.Namespace) -> int:
    """Run the command and return its exit status."""
    as_typed = _with_out_for_hydra_dirs(options.overrides)
    overrides = [quote_override(each, load_verb(verb), options.multirun) for each in as_typed]
    with composing(verb, options.config_dir, options.config_name) as composer:
        if options.cfg:
            print_config(composer, overrides, options)
            return 0
        if options.info:
            print_info(composer, overrides, options.info)
            return 0
        note(*_unheeded(as_typed, _UNHEEDED))
        if options.multirun or options.config_name or "experiment" in map(key_of, overrides):
            from fmjax.cli.sweep import preset_sweeps, run_sweep  # a plain run need not import the launchers

            swept = [quote_override(each, load_verb(verb), sweep=True) for each in as_typed]
            if options.multirun or preset_sweeps(composer, swept):
                return run_sweep(composer, swept, as_typed)
        note(*_unheeded(as_typed, _UNHEEDED_ALONE))
        values = composer.values(overrides)
    values["out"] = out_folder(verb, values.get("out"))
    run_job(verb, values, Job(command_line(verb, composer.flags, as_typed, values["out"])))
    return 0


def _unheeded(overrides: list[str], reasons: dict[str, str]) -> list[str]:
    keys = map(key_of, overrides)
    return [f"{key} has no effect: {reasons[start]}." for key in keys for start in reasons if key.startswith(start)]


def _with_out_for_hydra_dirs(overrides: list[str]) -> list[str]:
    """Hydra's own keys for the output folder mean `out`, which comes last and so wins if both are given."""
    folders = [each for each in overrides if key_of(each) in ("hydra.run.dir", "hydra.sweep.dir")]
    return [f"out={each.partition('=')[2]}" for each in folders] + [each for each in overrides if each not in folders]
