"""The record of the files and settings that a scenario was made from, by which a repeated command is recognised."""

import json
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from fmjax.errors import InputError
from fmjax.scenario.description import read_description
from fmjax.scenario.writing import check_destination
from fmjax.tables.records import file_record

_SCENARIO_FILES = ("scenario.yaml", "transmitters.csv", "pixels.csv", "fields.parquet")


def recipe_of(kind: type, settings: Any, file_keys: Sequence[str], **replaced: Any) -> dict[str, Any]:
    """Those fields of the dataclass `kind` that are set, with a record in the place of each file."""
    values = {key.name: getattr(settings, key.name) for key in fields(kind)}
    # Stored recipes know a shapefile of borders by its .shp alone.
    files = {key: file_record(values[key], with_attributes=key != "borders") for key in file_keys if values[key]}
    return _given(values | files | {"tables": asdict(settings.tables)} | replaced)


def _given(settings: dict[str, Any]) -> dict[str, Any]:
    nested = {key: _given(value) if isinstance(value, dict) else value for key, value in settings.items()}
    return {key: value for key, value in nested.items() if value is not False and value not in (None, (), [], {})}


def is_made_already(folder: Path, recipe: dict[str, Any]) -> bool:
    """Whether the folder holds the scenario of this recipe. One made otherwise is refused, naming what differs."""
    is_whole = all((folder / name).is_file() for name in _SCENARIO_FILES)
    before = read_description(folder / "scenario.yaml", None).provenance.get("recipe") if is_whole else None
    if not isinstance(before, dict):
        check_destination(folder, overwrite=False)
        return False
    refuse_other_recipe(before, recipe, f"{folder} holds a scenario")
    return True


def refuse_other_recipe(before: dict[str, Any], recipe: dict[str, Any], what: str) -> None:
    """Name what differs, if anything does."""
    before, now = _flat(before), _flat(json.loads(json.dumps(recipe, default=str)))
    if changed := [key for key in now | before if before.get(key) != now.get(key)]:
        differences = "; ".join(f"{key} was {before.get(key)}, is now {now.get(key)}" for key in changed[:5])
        raise InputError(
            f"{what} that was made differently: {differences}. Set out to a new folder, or add overwrite=true."
        )


def _flat(settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat
