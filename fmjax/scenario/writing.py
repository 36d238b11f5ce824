"""Writing a scenario folder, whole or not at all."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fmjax.errors import InputError
from fmjax.replacing import patiently, replacing
from fmjax.scenario.description import Description, write_description
from fmjax.scenario.fields import FieldBatch, batches_of
from fmjax.scenario.scenario import Scenario
from fmjax.scenario.schema import PIXELS, TRANSMITTERS
from fmjax.scenario.threads import map_ahead
from fmjax.tables.columns import Schema
from fmjax.tables.csv_text import write_csv
from fmjax.tables.doubts import doubts_in

STAGING_PREFIX = ".fmjax-partial-"
# The files that are written, and those that reading would prefer to them.
_OWN_NAMES = {
    "scenario.yaml", "transmitters.csv", "pixels.csv", "fields.parquet", "transmitters.parquet", "pixels.parquet"
}  # fmt: skip


def write_scenario(scenario: Scenario, folder: str | Path, overwrite: bool = False) -> None:
    """Write a scenario as a folder that `read_scenario` reads back. A used folder is refused unless `overwrite`."""
    scenario.check_rows()
    # What reading doubted cannot be found again in the clean files.
    stored, doubts = scenario.provenance.get("warnings") or [], doubts_in(scenario.notes)
    write_scenario_stream(
        folder,
        name=scenario.name,
        home=scenario.home,
        transmitters=scenario.transmitters,
        pixels=scenario.pixels,
        batches=batches_of(scenario.fields),
        provenance=scenario.provenance | ({"warnings": [*stored, *doubts]} if doubts else {}),
        overwrite=overwrite,
    )


def write_scenario_stream(
    folder: str | Path,
    *,
    name: str,
    home: str,
    transmitters: pd.DataFrame,
    pixels: pd.DataFrame,
    batches: Iterable[FieldBatch],
    provenance: dict[str, Any] | None = None,
    overwrite: bool = False,
) -> int:
    """Write a scenario whose fields come in batches, and count them. `provenance` is read after the last one."""
    folder = Path(folder).expanduser()
    check_destination(folder, overwrite)
    with _staged(folder) as staging:
        write_csv(_given_columns(transmitters, TRANSMITTERS), staging / "transmitters.csv")
        write_csv(_given_columns(pixels, PIXELS), staging / "pixels.csv")
        count = _write_fields(batches, transmitters["id"], pixels["id"], staging / "fields.parquet")
        write_description(Description(name, home, provenance or {}), staging / "scenario.yaml")
    return count


def check_destination(folder: str | Path, overwrite: bool, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse a file, a folder that holds a scenario unless `overwrite`, and one where an input would be replaced."""
    folder = Path(folder).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Set out to a new folder.")
    used = _scenario_files(folder)
    sources = {Path(path).expanduser().resolve() for path in inputs if path}
    if replaced := [path for path in used if path.resolve() in sources]:
        raise InputError(f"Writing into {folder} would replace the input {replaced[0]}. Set out to another folder.")
    if used and not overwrite:
        names = ", ".join(path.name for path in used)
        raise InputError(f"{folder} already holds {names}. Set out to a new folder, or add overwrite=true.")


def _scenario_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.name.lower() in _OWN_NAMES) if folder.is_dir() else []


@contextmanager
def _staged(folder: Path) -> Iterator[Path]:
    """A hidden folder on the same disk, whose files take the place of the scenario's once all are written."""
    try:
        nearest = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
        with tempfile.TemporaryDirectory(prefix=STAGING_PREFIX, dir=nearest, ignore_cleanup_errors=True) as temporary:
            staging = Path(temporary, "scenario")
            staging.mkdir()
            yield staging
            if not folder.exists():
                folder.resolve().parent.mkdir(parents=True, exist_ok=True)
                patiently(staging.rename, folder.resolve())
                return
            # With the old files out first, a crash in between leaves no mixture that could be read as a scenario.
            staged = list(staging.iterdir())
            with replacing(folder, [path.name for path in (*_scenario_files(folder), *staged)]) as move_in:
                for path in staged:
                    move_in(path)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror or error}. Set out to another folder.") from None


def _given_columns(frame: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """The schema's columns, less those that hold nothing but their default."""
    columns = [column for column in schema.columns if column.name in frame]
    unused = {c.name for c in columns if (frame[c.name].isna() | (frame[c.name] == c.default)).all() and not c.required}
    return frame[[column.name for column in columns if column.name not in unused]]


def _write_fields(batches: Iterable[FieldBatch], transmitter_ids: pd.Series, pixel_ids: pd.Series, path: Path) -> int:
    ids = [pa.array(column.tolist(), pa.string()) for column in (transmitter_ids, pixel_ids)]
    tables = (_arrow_table(batch, *ids) for batch in batches if len(batch.pixel))
    nothing = FieldBatch(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    first = next(tables, None) or _arrow_table(nothing, *ids)
    # Without Arrow's own schema in the file, other programs see the ids as plain text.
    with pq.ParquetWriter(path, first.schema, compression="zstd", store_schema=False, write_statistics=False) as writer:

        def write(table: pa.Table) -> int:
            writer.write_table(table)
            return len(table)

        return sum(map_ahead(write, chain([first], tables), workers=1))


def _arrow_table(batch: FieldBatch, transmitter_ids: pa.Array, pixel_ids: pa.Array) -> pa.Table:
    columns = {
        "transmitter": pa.DictionaryArray.from_arrays(np.array(batch.transmitter, np.int32), transmitter_ids),
        "pixel": pa.DictionaryArray.from_arrays(np.array(batch.pixel, np.int32), pixel_ids),
        "field_dbuvm": np.array(batch.field_dbuvm, np.float64),
    }
    if batch.field_tropo_dbuvm is not None:
        columns["field_tropo_dbuvm"] = pa.array(np.array(batch.field_tropo_dbuvm, np.float64), from_pandas=True)
    return pa.table(columns)
