"""Hydra's typed configs, derived from the library's dataclasses so that each default stands in one place."""

import dataclasses
import pkgutil
import typing
from collections.abc import Mapping, Sequence
from typing import Any

from omegaconf import MISSING

from fmjax.errors import InputError

Choices = Mapping[str, Mapping[str, str]]  # group -> option -> "module:Class"


def schema_of(settings: type, groups: Choices | None = None, name: str | None = None) -> type:
    """A mutable twin of a dataclass, with its types and defaults. `name` marks an option of a config group."""
    fields: list[Any] = [] if name is None else [("name", str, name)]
    for field, kind in _typed_fields(settings):
        if field.name in (groups or {}):
            fields.append((field.name, Any, MISSING))
        elif isinstance(kind, type) and dataclasses.is_dataclass(kind):
            nested = schema_of(kind)
            fields.append((field.name, nested, dataclasses.field(default_factory=nested)))
        else:
            if typing.get_origin(kind) in (Sequence, tuple):
                kind = list[typing.get_args(kind)[0]]  # type: ignore[misc]
            fields.append((field.name, kind, _default(field)))
    return dataclasses.make_dataclass(settings.__name__, fields)


def instantiate(settings: type, values: Mapping[str, Any], groups: Choices | None = None, prefix: str = "") -> Any:
    """The dataclass that composed `values` describe. Its own checks refuse impossible settings."""
    kinds = {field.name: kind for field, kind in _typed_fields(settings)}
    built = dict(values)
    for key, value in values.items():
        if key not in kinds:
            raise InputError(f"{prefix}{key} is not a key: choose among {', '.join(kinds)}.")
        kind = kinds[key]
        if groups and key in groups:
            value = dict(value)
            name = value.pop("name", None)
            if name not in groups[key]:
                raise InputError(f"{key}.name={name} is unknown: write {key}= and one of {', '.join(groups[key])}.")
            kind = pkgutil.resolve_name(groups[key][name])
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            built[key] = instantiate(kind, value, prefix=f"{prefix}{key}.")
        elif typing.get_origin(kind) is tuple:
            built[key] = tuple(value)
    return settings(**built)


def _typed_fields(settings: type) -> list[tuple[dataclasses.Field[Any], Any]]:
    kinds = typing.get_type_hints(settings)
    return [(field, kinds[field.name]) for field in dataclasses.fields(settings) if field.init]


def _default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return dataclasses.field(default_factory=field.default_factory)
    return MISSING if field.default is dataclasses.MISSING else field.default
