"""Hydra's typed configs, derived from the library's dataclasses so that each default stands in one place."""

import dataclasses
import pkgutil
import typing
from collections.abc import Mapping, Sequence
from enum import Enum, EnumType
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal

from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fmjax.cli.targets import TARGET, fault_of, load_target
from fmjax.errors import InputError, check_choice

Choices = Mapping[str, Mapping[str, str]]  # group -> option -> "module:Class"


def schema_of(settings: type, groups: Mapping[str, type | None] | None = None, name: str | None = None) -> type:
    """A mutable twin of a dataclass, with its types and defaults. `name` marks an option of a config group.

    `groups` gives each config group the schema of a user's class, or None where the chosen option brings its own.
    """
    fields: list[Any] = [] if name is None else [("name", str, name)]
    for field, kind in _typed_fields(settings):
        if groups and field.name in groups:
            own = groups[field.name]
            fields.append(
                (field.name, own, dataclasses.field(default_factory=own)) if own else (field.name, Any, MISSING)
            )
        else:
            fields.append(_twin(field, kind))
    return dataclasses.make_dataclass(settings.__name__, fields)


def target_schema(settings: type, group: str, target: str) -> type:
    """The schema of a user's class for one of the groups in `settings`. A field that no text can give is no key."""
    own = load_target(group, target, typing.get_type_hints(settings)[group])
    try:
        typed = _typed_fields(own)
    except NameError as error:
        raise InputError(f"{group}.{TARGET}={target}: in a field's type, {error}. Import it in that module.") from None
    fields = {TARGET: (TARGET, str, target), "name": ("name", str, getattr(own, "name", own.__name__))}
    for field, kind in typed:
        try:
            OmegaConf.structured(dataclasses.make_dataclass(own.__name__, [_twin(field, kind)]))
            fields[field.name] = _twin(field, kind)
        except (OmegaConfBaseException, ValueError, TypeError, IndexError):
            if _default(field) is MISSING:
                raise InputError(
                    f"{group}.{field.name} of {target} cannot be set in a config. Give it a default, or make it a "
                    "number, text, a flag, a path or a list of those."
                ) from None
    return dataclasses.make_dataclass(own.__name__, list(fields.values()))


def instantiate(settings: type, values: Mapping[str, Any], groups: Choices | None = None, prefix: str = "") -> Any:
    """The dataclass that composed `values` describe. Its own checks refuse impossible settings."""
    typed = _typed_fields(settings)
    kinds, built = {field.name: kind for field, kind in typed}, {}
    if missing := [field.name for field, _ in typed if field.name not in values and _default(field) is MISSING]:
        raise InputError(f"{prefix}{missing[0]} is needed, and cannot be removed with ~: give it a value.")
    for key, value in values.items():
        if key not in kinds:
            raise InputError(f"{prefix}{key} is not a key: choose among {', '.join(kinds)}.")
        if (key in (groups or ()) or dataclasses.is_dataclass(kinds[key])) and not isinstance(value, Mapping):
            raise InputError(f"{prefix}{key}={value} is impossible: it is a group, so write {prefix}{key}.KEY=VALUE.")
        if groups and key in groups:
            built[key] = _own(key, value, kinds[key]) if TARGET in value else _option(key, value, groups[key])
        else:
            built[key] = _as_kind(value, kinds[key], f"{prefix}{key}")
    return settings(**built)


def _option(group: str, values: Mapping[str, Any], options: Mapping[str, str]) -> Any:
    values = dict(values)
    name = values.pop("name", None)
    if name not in options:
        raise InputError(
            f"{group}.name={name} is unknown: write {group}= and one of {', '.join(options)}. "
            f"A preset of your own needs `defaults: [OPTION, _self_]`, or `{TARGET}: module.Class`."
        )
    return instantiate(pkgutil.resolve_name(options[name]), values, prefix=f"{group}.")


def _own(group: str, values: Mapping[str, Any], base: type) -> Any:
    values = dict(values)
    target = values.pop(TARGET)
    own = load_target(group, target, base)
    name = getattr(own, "name", own.__name__)
    if "name" not in {field.name for field in dataclasses.fields(own)} and values.pop("name", name) != name:
        raise InputError(f"{group}.name is {name}, which comes from {target}: set `name` in that class.")
    try:
        return instantiate(own, values, prefix=f"{group}.")
    except InputError:
        raise
    except (TypeError, ValueError, AssertionError) as error:
        raise InputError(f"{target} does not take these settings of {group}: {fault_of(error)}.") from None


def _twin(field: dataclasses.Field[Any], kind: Any) -> tuple[str, Any, Any]:
    """A field in the types that both OmegaConf and JSON hold."""
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        nested = schema_of(kind)
        return field.name, nested, dataclasses.field(default_factory=nested)
    plain, default = _without_none(kind), _default(field)
    twin = plain
    if typing.get_origin(plain) in (Sequence, tuple):
        twin = list[typing.get_args(plain)[0]]  # type: ignore[misc]
    elif typing.get_origin(plain) is Literal:
        twin = type(typing.get_args(plain)[0])
    elif isinstance(plain, EnumType):
        twin, default = str, default.name if isinstance(default, Enum) else default
    elif plain is Path:
        twin, default = str, str(default) if isinstance(default, Path) else default
    return field.name, twin if plain is kind else twin | None, default


def _as_kind(value: Any, kind: Any, key: str) -> Any:
    """Undoes `_twin` for a value."""
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return instantiate(kind, value, prefix=f"{key}.")
    if value is None:
        return None
    kind = _without_none(kind)
    if typing.get_origin(kind) is Literal:
        check_choice(key, str(value), tuple(map(str, typing.get_args(kind))))
    if isinstance(kind, EnumType):
        check_choice(key, value, tuple(kind.__members__))
        return kind[value]
    if typing.get_origin(kind) in (Sequence, tuple, list) and not isinstance(value, list | tuple):
        raise InputError(f"{key}={value} is no list: write it as [a,b].")
    if typing.get_origin(kind) is tuple:
        return tuple(value)
    return Path(value).expanduser() if kind is Path else value


def _without_none(kind: Any) -> Any:
    others = [each for each in typing.get_args(kind) if each is not NoneType]
    return others[0] if typing.get_origin(kind) in (UnionType, typing.Union) and len(others) == 1 else kind


def _typed_fields(settings: type) -> list[tuple[dataclasses.Field[Any], Any]]:
    kinds = typing.get_type_hints(settings)
    return [(field, kinds[field.name]) for field in dataclasses.fields(settings) if field.init]


def _default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return dataclasses.field(default_factory=field.default_factory)
    return MISSING if field.default is dataclasses.MISSING else field.default
