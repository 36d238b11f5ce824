"""Content hashes, by which a run recognises its data."""

import json

import numpy as np
import pandas as pd
import xxhash

from fmjax.scenario.scenario import Fields, Scenario
from fmjax.scenario.schema import PIXELS, TRANSMITTERS
from fmjax.tables.columns import Schema

_CHUNK = 1 << 15  # stays in the cache between being made canonical and being hashed
# Columns that the first release ignored. Each has a hash of its own, so that the table's stays as its runs record it.
LATER_COLUMNS = ("seen_share", "change_cost", "polarisation")


def fingerprint(scenario: Scenario) -> dict[str, str]:
    """A hash each of `transmitters`, `pixels`, `fields`, `home` and the later columns, however they were saved."""
    return {
        "transmitters": _table_hash(scenario.transmitters, TRANSMITTERS),
        "pixels": _table_hash(scenario.pixels, PIXELS),
        "fields": _fields_hash(scenario.fields),
        "home": xxhash.xxh3_64_hexdigest(scenario.home.encode()),
    } | {name: _column_hash(getattr(scenario, name)) for name in LATER_COLUMNS}


def _table_hash(frame: pd.DataFrame, schema: Schema) -> str:
    digest = xxhash.xxh3_64()
    for column in schema.columns:
        if column.name in frame and column.kind != "pattern" and column.name not in LATER_COLUMNS:
            digest.update(column.name.encode())
            if column.is_numeric:
                # Spreadsheets keep 15 digits, and a change of unit can move the last ones.
                _add_floats(digest, frame[column.name].to_numpy(float).round(9))
            else:
                digest.update(json.dumps(frame[column.name].tolist()).encode())
    return digest.hexdigest()


def _column_hash(values: np.ndarray) -> str:
    digest = xxhash.xxh3_64()
    if values.dtype.kind == "f":
        _add_floats(digest, values.round(9))
    else:
        digest.update(json.dumps(values.tolist()).encode())
    return digest.hexdigest()


def _fields_hash(fields: Fields) -> str:
    digest = xxhash.xxh3_64()
    digest.update(np.ascontiguousarray(fields.starts, "<i8").data)
    digest.update(np.ascontiguousarray(fields.pixel, "<i4").data)
    for levels in (fields.field_dbuvm, fields.field_tropo_dbuvm):
        if levels is not None:
            _add_floats(digest, levels)
    return digest.hexdigest()


def _add_floats(digest: xxhash.xxh3_64, values: np.ndarray) -> None:
    """Hash values and not their bits, in which 0 differs from -0 and one NaN from another."""
    for start in range(0, len(values), _CHUNK):
        chunk = np.add(values[start : start + _CHUNK], 0.0, dtype="<f8")
        digest.update(np.fmax(chunk, -np.inf, out=chunk).data)
