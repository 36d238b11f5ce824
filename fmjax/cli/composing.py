"""From overrides to a verb's settings, with Hydra's errors put in the user's terms."""

import difflib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from datetime import datetime
from pathlib import Path
from typing import Any, cast

import hydra
import yaml
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fmjax.cli.jobs import key_of
from fmjax.cli.quoting import path_keys
from fmjax.cli.schema_store import choices_of, store_option, store_verb, stored_schemas
from fmjax.cli.schemas import target_schema
from fmjax.cli.targets import TARGET, allow_imports_from, folder_to_import
from fmjax.cli.verbs import load_verb
from fmjax.errors import InputError
from fmjax.presets import CONF_DIR
from fmjax.results.settings import flatten

_COMPOSING_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError)


@dataclass(frozen=True)
class Composer:
    """Composes one verb's config. Use it inside `composing`."""

    verb: str
    config_dir: str | None
    config_name: str | None = None
    import_folders: list[str] = field(default_factory=list)  # where users' modules were found, for other processes

    @property
    def flags(self) -> list[str]:
        """What a command needs, beside its overrides, to compose the same config."""
        given = {"--config-dir": self.config_dir, "--config-name": self.config_name}
        return [part for flag, value in given.items() if value for part in (flag, value)]

    def config(self, overrides: list[str], with_hydra: bool = False) -> DictConfig:
        """The composed config, type-checked."""
        try:
            config = self._compose(overrides, with_hydra)
        except InputError:
            raise
        except _COMPOSING_ERRORS as error:
            raise InputError(self._explain(error, overrides)) from None
        if not {each.name for each in fields(load_verb(self.verb).Config)} <= set(config) and self.config_name:
            raise InputError(
                f"--config-name {self.config_name} is no config of `fmjax {self.verb}`: "
                f"begin it with `defaults: [{self.verb}, _self_]`."
            )
        for key in ("launcher", "sweeper") if with_hydra else ():
            if not isinstance(config.hydra[key], DictConfig):
                raise InputError(f"hydra.{key} is a group: choose one with hydra/{key}=, or set hydra.{key}.KEY=VALUE.")
        return config

    def values(self, overrides: list[str], complete: bool = True) -> dict[str, Any]:
        """The settings as plain values, with `~` expanded in paths."""
        config = self.config(overrides)
        try:
            missing = sorted(OmegaConf.missing_keys(config))
            if missing and complete:
                raise InputError(f"Give {' and '.join(f'{key}=' for key in missing)}; see `fmjax {self.verb} --help`.")
            values = cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))
        except OmegaConfBaseException as error:
            raise InputError(f"{error.full_key}: {_first_line(error)}.") from None
        for key in path_keys(load_verb(self.verb)):
            *parents, leaf = key.split(".")
            node = values
            for parent in parents:
                node = node.get(parent) or {}
            if leaf in node:
                node[leaf] = _expanded(node[leaf])
        return values

    def _compose(self, overrides: list[str], with_hydra: bool = False) -> DictConfig:
        """A user's class is known only once its preset is read, and so costs two more passes. No other config does."""
        try:
            config = self._pass(overrides, with_hydra)
        except _COMPOSING_ERRORS:
            if not (targets := self._targets(overrides)):
                raise
        else:
            if not (targets := self._targets_in(config)):
                return config
        # Every field is a key already, and Hydra would refuse the + that its users put before those not in the preset.
        own = tuple(f"+{group}." for group in targets)
        overrides = [f"+{each}" if each.startswith(own) else each for each in overrides]
        return self._pass(overrides, with_hydra, {group: self._schema(group, targets[group]) for group in targets})

    def _targets(self, overrides: list[str]) -> dict[str, Any]:
        """The `_target_` of each group that has one, from the presets read without their schemas."""
        groups = choices_of(self.verb)
        choices = [each for each in overrides if key_of(each) in (*groups, "experiment", "hydra.searchpath")]
        named = [f"++{each.lstrip('+')}" for each in overrides if key_of(each).endswith(f".{TARGET}")]
        try:
            return self._targets_in(self._pass([*choices, *named], False, dict.fromkeys(groups)))
        except _COMPOSING_ERRORS:
            return {}

    def _targets_in(self, config: DictConfig) -> dict[str, Any]:
        found = {group: OmegaConf.select(config, f"{group}.{TARGET}") for group in choices_of(self.verb)}
        return {group: target for group, target in found.items() if target is not None}

    def _schema(self, group: str, target: Any) -> type:
        root = Path(self.config_dir or CONF_DIR)
        if (folder := folder_to_import(group, target, [root / group, root])) and folder not in self.import_folders:
            self.import_folders.append(folder)
        allow_imports_from(self.import_folders)
        return target_schema(load_verb(self.verb).Config, group, target)

    def _pass(self, overrides: list[str], with_hydra: bool, own: Mapping[str, type | None] | None = None) -> DictConfig:
        with stored_schemas(self.verb, own or {}):
            while True:
                try:
                    return hydra.compose(self.config_name or self.verb, overrides, return_hydra_config=with_hydra)
                except MissingConfigException as error:
                    if not store_option(self.verb, error.missing_cfg_file or "", own or {}):
                        raise

    def _explain(self, error: Exception, overrides: list[str]) -> str:
        if isinstance(error, MissingConfigException) and error.missing_cfg_file == self.config_name:
            return f"--config-name {self.config_name} is not found: give the folder that holds it with --config-dir."
        if isinstance(error, MissingConfigException) and error.options:
            group, _, name = (error.missing_cfg_file or "").rpartition("/")
            return f"{group}={name} is unknown: choose one of {', '.join(error.options)}."
        if unknown := re.match(r"Could not override '([^'=]+)", str(error)):
            return self._unknown_key(unknown[1], overrides)
        if "Ambiguous value" in str(error) or "--multirun" in str(error):
            return f"{_first_line(error)}. Add -m to sweep over several values, or write a list as [a,b]."
        if isinstance(error, OverrideParseException):
            return f"Cannot read '{error.override}': write key=value, and put quotes around text with special signs."
        if (preset := re.match(r"In '(.+?)': ", str(error))) and isinstance(error.__context__, OmegaConfBaseException):
            fault = error.__context__
            return f"The preset {preset[1]}, at {fault.full_key}: {_first_line(fault)}. Mend or delete that key."
        if isinstance(error, yaml.MarkedYAMLError) and (mark := error.problem_mark):
            return f"{mark.name}, line {mark.line + 1}: this is not YAML ({error.problem}). Mend that line."
        cause = f": {_first_line(error.__cause__)}" if error.__cause__ else ""
        return f"{_first_line(error)}{cause}. See `fmjax {self.verb} --help`."

    def _unknown_key(self, key: str, overrides: list[str]) -> str:
        choices = [each for each in overrides if (CONF_DIR / each.lstrip("+").partition("=")[0]).is_dir()]
        try:
            known = list(flatten(cast(dict[str, Any], OmegaConf.to_container(self._compose(choices)))))
        except _COMPOSING_ERRORS:
            known = []
        parent, _, leaf = key.rpartition(".")
        close = [each for each in known if each.endswith(f".{leaf}")] or difflib.get_close_matches(key, known, 1, 0.85)
        fixed = (f"{parent}.name", f"{parent}.{TARGET}")
        siblings = [each for each in known if parent and each.startswith(f"{parent}.") and each not in fixed]
        hint = f" Did you mean {' or '.join(close)}?" if close else ""
        listing = f"The keys here are {', '.join(siblings)}." if siblings else f"See `fmjax {self.verb} --help`."
        under = "".join(f" with {each}" for each in choices if each.startswith(f"{parent}="))
        if not under and not close and parent and (CONF_DIR / parent).is_dir():
            under = f" of the default {parent}, though it may be one of another (add {parent}=...)"
        return f"{key} is not a key{under}.{hint} {listing}"


@contextmanager
def composing(verb: str, config_dir: str | None = None, config_name: str | None = None) -> Iterator[Composer]:
    """Start Hydra on the shipped `conf/`, and on the user's own folder of presets."""
    if config_dir is not None:
        folder = Path(_expanded(config_dir))
        if not folder.is_dir():
            raise InputError(f"--config-dir {config_dir} is not a folder: give the one that holds your presets.")
        config_dir = str(folder.resolve())
    name = (config_name or "").removesuffix(".yaml")
    if (
        name
        and config_dir not in (None, str(CONF_DIR))
        and all(Path(each, f"{name}.yaml").exists() for each in (str(config_dir), CONF_DIR))
    ):
        raise InputError(f"--config-name {name} is hidden by fmjax's own {name}.yaml: rename yours.")
    store_verb(verb)
    with hydra.initialize_config_dir(str(CONF_DIR), job_name=f"fmjax-{verb}", version_base="1.3"):
        # Hydra's reads the clock anew for each job, which would scatter a sweep whose `out` holds the time.
        OmegaConf.register_new_resolver("now", datetime.now().strftime, replace=True)
        if config_dir:  # hydra.searchpath would do for presets, but a primary config is not looked for there
            loader: Any = GlobalHydra.instance().config_loader()
            loader.get_search_path().prepend("command-line", f"file://{config_dir}", SearchPathQuery("schema"))
            loader.repository.initialize_sources(loader.get_search_path())
        try:
            yield Composer(verb, config_dir, name or None)
        except OmegaConfBaseException as error:  # Hydra's own settings are resolved only as they are used
            raise InputError(f"{error.full_key}: {_first_line(error)}. Mend that key, or leave it out.") from None


def with_time_filled(override: str) -> str:
    """An override that means the same later: each `${now:...}` is replaced by the time of this command."""
    return re.sub(r"\$\{now:[\w%.:/ -]+\}", lambda now: str(OmegaConf.create([now[0]])[0]), override)


def _expanded(value: Any) -> Any:
    if isinstance(value, list):
        return [_expanded(each) for each in value]
    if not isinstance(value, str) or not value.startswith("~"):
        return value
    try:
        return str(Path(value).expanduser())
    except RuntimeError:  # no such user, so a name like ~draft
        return value


def _first_line(error: BaseException) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".:")
