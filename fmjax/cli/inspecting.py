"""`--cfg` and `--info`: what a command would do, printed instead of done."""

import argparse
import json
from contextlib import suppress
from typing import Any, cast

import yaml
from hydra.core.plugins import Plugins
from hydra.plugins.launcher import Launcher
from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fmjax.cli.composing import Composer
from fmjax.errors import InputError


def print_config(composer: Composer, overrides: list[str], options: argparse.Namespace) -> None:
    """The job's settings, always resolved, or Hydra's, or both."""
    values: Any = {} if options.cfg == "hydra" else composer.values(overrides, complete=False)
    if options.cfg != "job":
        values = {"hydra": _hydra_values(composer, overrides, options.resolve)} | values
    for key in options.package.split(".") if options.package not in (None, "_global_") else ():
        if not isinstance(values, dict) or key not in values:
            known = f"choose among {', '.join(values)}" if isinstance(values, dict) else "name a group"
            raise InputError(f"--package {options.package} is unknown at '{key}': {known}.")
        values = values[key]
    _print(values)


def print_info(composer: Composer, overrides: list[str], topic: str) -> None:
    """Where presets are looked for, which were chosen, the launchers installed, and the settings."""
    runtime = composer.config(overrides, with_hydra=True).hydra.runtime
    launchers = (each for each in Plugins.instance().discover(Launcher) if not each.__name__.startswith("Base"))
    sections = {
        "searchpath": [source.path for source in runtime.config_sources if source.schema == "file"],
        "defaults": {group: option for group, option in runtime.choices.items() if not group.startswith("schema")},
        "plugins": sorted({each.__name__ for each in launchers}),
        "config": composer.values(overrides, complete=False),
    }
    _print({name: section for name, section in sections.items() if topic.removesuffix("-tree") in ("all", name)})


def _hydra_values(composer: Composer, overrides: list[str], resolve: bool) -> Any:
    from fmjax.cli.launching import launch_config  # as a sweep would have it

    config = launch_config(composer, overrides).hydra
    return _resolved(config) if resolve else OmegaConf.to_container(config)


def _resolved(config: DictConfig) -> dict[Any, Any]:
    """What has no value until a job starts, such as its number, stays as it is written."""
    values = cast(dict[Any, Any], OmegaConf.to_container(config))
    for key in values:
        with suppress(OmegaConfBaseException):
            value = config[key]
            if isinstance(value, ListConfig):
                value = OmegaConf.to_container(value, resolve=True)
            values[key] = _resolved(value) if isinstance(value, DictConfig) else value
    return values


def _print(values: Any) -> None:
    values = json.loads(json.dumps(values, default=str))  # Hydra's settings hold enums
    print(yaml.safe_dump(values, sort_keys=False, allow_unicode=True).removesuffix("...\n"), end="")
