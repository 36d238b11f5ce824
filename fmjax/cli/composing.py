"""From overrides to a verb's settings, with Hydra's errors put in the user's terms."""

import difflib
import pkgutil
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fmjax.cli.quoting import path_keys, quoted
from fmjax.cli.schemas import schema_of
from fmjax.cli.verbs import load_verb
from fmjax.errors import InputError
from fmjax.presets import CONF_DIR
from fmjax.results.settings import flatten


@dataclass(frozen=True)
class Composer:
    """Composes one verb's config. Use it inside `composing`."""

    verb: str
    config_dir: str | None

    @property
    def flags(self) -> list[str]:
        """What a command needs, beside its overrides, to compose the same config."""
        return ["--config-dir", self.config_dir] if self.config_dir else []

    def config(self, overrides: list[str], with_hydra: bool = False) -> DictConfig:
        """The composed config, type-checked."""
        try:
            return self._compose(overrides, with_hydra)
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
            raise InputError(self._explain(error, overrides)) from None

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
        search = [f"hydra.searchpath=[{quoted(f'file://{self.config_dir}')}]"] if self.config_dir else []
        while True:
            try:
                return hydra.compose(self.verb, [*search, *overrides], return_hydra_config=with_hydra)
            except MissingConfigException as error:
                if not self._store_option(error.missing_cfg_file or ""):
                    raise

    def _store_option(self, wanted: str) -> bool:
        """Derive an option's schema when it is first asked for, so that only the chosen solver is imported."""
        group, _, name = wanted.removeprefix("schema/").partition("/")
        target = getattr(load_verb(self.verb), "CHOICES", {}).get(group, {}).get(name)
        if target is None or not wanted.startswith("schema/"):
            return False
        ConfigStore.instance().store(name, schema_of(pkgutil.resolve_name(target), name=name), f"schema/{group}")
        return True

    def _explain(self, error: Exception, overrides: list[str]) -> str:
        if isinstance(error, MissingConfigException) and error.options:
            group, _, name = (error.missing_cfg_file or "").rpartition("/")
            return f"{group}={name} is unknown: choose one of {', '.join(error.options)}."
        if unknown := re.match(r"Could not override '([^'=]+)", str(error)):
            return self._unknown_key(unknown[1], overrides)
        if "Ambiguous value" in str(error) or "--multirun" in str(error):
            return f"{_first_line(error)}. Add -m to sweep over several values, or write a list as [a,b]."
        if isinstance(error, OverrideParseException):
            return f"Cannot read '{error.override}': write key=value, and put quotes around text with special signs."
        cause = f": {_first_line(error.__cause__)}" if error.__cause__ else ""
        return f"{_first_line(error)}{cause}. See `fmjax {self.verb} --help`."

    def _unknown_key(self, key: str, overrides: list[str]) -> str:
        choices = [each for each in overrides if (CONF_DIR / each.lstrip("+").partition("=")[0]).is_dir()]
        try:
            known = list(flatten(cast(dict[str, Any], OmegaConf.to_container(self._compose(choices)))))
        except HydraException:
            known = []
        parent, _, leaf = key.rpartition(".")
        close = [each for each in known if each.endswith(f".{leaf}")] or difflib.get_close_matches(key, known, 1, 0.85)
        siblings = [each for each in known if parent and each.startswith(f"{parent}.") and each != f"{parent}.name"]
        hint = f" Did you mean {' or '.join(close)}?" if close else ""
        listing = f"The keys here are {', '.join(siblings)}." if siblings else f"See `fmjax {self.verb} --help`."
        under = "".join(f" with {each}" for each in choices if each.startswith(f"{parent}="))
        if not under and not close and parent and (CONF_DIR / parent).is_dir():
            under = f" of the default {parent}, though it may be one of another (add {parent}=...)"
        return f"{key} is not a key{under}.{hint} {listing}"


@contextmanager
def composing(verb: str, config_dir: str | None = None) -> Iterator[Composer]:
    """Start Hydra on the shipped `conf/`, and on the user's own folder of presets."""
    if config_dir is not None:
        folder = Path(_expanded(config_dir))
        if not folder.is_dir():
            raise InputError(f"--config-dir {config_dir} is not a folder: give the one that holds your presets.")
        config_dir = str(folder.resolve())
    module = load_verb(verb)
    ConfigStore.instance().store(verb, schema_of(module.Config, getattr(module, "CHOICES", None)), "schema")
    with hydra.initialize_config_dir(str(CONF_DIR), job_name=f"fmjax-{verb}", version_base="1.3"):
        yield Composer(verb, config_dir)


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
