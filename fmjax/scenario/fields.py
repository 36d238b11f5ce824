"""Streaming a table of fields into arrays grouped by transmitter, with little memory beyond those arrays."""

from collections import deque
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
from jaxtyping import Float, Int, Int64

from fmjax.errors import InputError
from fmjax.memory import check_memory
from fmjax.scenario.field_arrays import Fields
from fmjax.scenario.ids import IdIndex
from fmjax.scenario.schema import FIELDS
from fmjax.scenario.size_limits import check_size
from fmjax.scenario.threads import map_ahead
from fmjax.tables.cells import BATCH_ROWS, Cells
from fmjax.tables.origin import Origin, RowNumbers, listed, quoted, rows_where
from fmjax.tables.reader import TableOptions, TableSource, TableStream


class FieldBatch(NamedTuple):
    """Some fields, with transmitters and pixels given by their rows in those tables."""

    transmitter: Int[np.ndarray, " fields"]
    pixel: Int[np.ndarray, " fields"]
    field_dbuvm: Float[np.ndarray, " fields"]
    field_tropo_dbuvm: Float[np.ndarray, " fields"] | None = None  # NaN where there is none


def read_fields(
    source: TableSource, transmitter_ids: pd.Series, pixel_ids: pd.Series, options: TableOptions | None = None
) -> tuple[Fields, tuple[str, ...]]:
    """Checked fields, and what reading assumed. A file not in the order of the transmitters is gone through twice."""
    file = _FieldFile(source, transmitter_ids, pixel_ids, options)
    arrays = _allocate(file.stream)
    counts, in_order = _fill_as_listed(file, arrays)
    if not counts.any():
        raise InputError(f"{file.stream.origin.path} has no rows under its header. List the fields there.")
    # Text that was cut short still parses, unlike Parquet.
    if (silent := transmitter_ids[counts == 0].tolist()) and file.stream.source.delimiter:
        file.stream.origin.warn(f"no field is given for {listed(silent)}, so there is no signal from them")
    starts = np.concatenate([[0], np.cumsum(counts)])
    if not in_order:
        _fill_by_transmitter(file.reopened(), arrays, starts)
    pixel, steady, *tropo = (array[: starts[-1]] for array in arrays)
    has_tropo = bool(tropo) and not np.isnan(np.fmax.reduce(tropo[0]))
    fields = Fields(starts, pixel, steady, tropo[0] if has_tropo else None)
    _sort_pixels(fields, file)
    _note_doubtful_levels(fields, file.stream.origin)
    return fields, file.stream.origin.notes


def _note_doubtful_levels(fields: Fields, origin: Origin) -> None:
    """Slips that no single cell shows."""
    steady, tropo = fields.field_dbuvm, fields.field_tropo_dbuvm
    if steady.max() < 0:
        origin.warn("took the fields as dBµV/m, but all are negative: if they are in dBm, convert them")
    if tropo is not None:
        some = slice(None, None, 1 + len(steady) // BATCH_ROWS)
        if (tropo[some] < steady[some]).mean() > 0.5:
            origin.warn("most fields are weaker at 1% of time than at 50%: check that the columns are not swapped")


def batches_of(fields: Fields) -> Iterator[FieldBatch]:
    """Fields in memory as batches."""
    tropo = fields.field_tropo_dbuvm
    for start in range(0, len(fields.pixel), 2 * BATCH_ROWS):
        part = slice(start, min(start + 2 * BATCH_ROWS, len(fields.pixel)))
        counts = np.diff(np.clip(fields.starts, part.start, part.stop))
        transmitter = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        yield FieldBatch(
            transmitter, fields.pixel[part], fields.field_dbuvm[part], None if tropo is None else tropo[part]
        )


class _FieldFile:
    """One pass over the file, in batches whose ids are looked up."""

    def __init__(
        self, source: TableSource, transmitter_ids: pd.Series, pixel_ids: pd.Series, options: TableOptions | None
    ) -> None:
        self.stream = TableStream(source, FIELDS, options)
        self.transmitter_ids, self.pixel_ids = transmitter_ids, pixel_ids
        self._indexes = {"transmitter": IdIndex(transmitter_ids, "transmitters"), "pixel": IdIndex(pixel_ids, "pixels")}

    def reopened(self) -> "_FieldFile":
        return _FieldFile(self.stream.table, self.transmitter_ids, self.pixel_ids, self.stream.options)

    def __iter__(self) -> Iterator[tuple[RowNumbers, FieldBatch]]:
        with closing(self.stream.source.batches) as batches:
            yield from map_ahead(self._parse, (cells for cells in batches if len(cells.rows)))

    def _parse(self, cells: Cells) -> tuple[RowNumbers, FieldBatch]:
        columns = self.stream.parse(cells)
        for name in self._indexes:
            columns[name] = self._look_up(name, columns[name], cells.rows)
        return cells.rows, FieldBatch(**columns)

    def _look_up(self, name: str, ids: pa.DictionaryArray, rows: RowNumbers) -> np.ndarray:
        index, origin = self._indexes[name], self.stream.origin
        found = index.find(ids.dictionary, origin).take(ids.indices.to_numpy())
        if found.min() < 0:
            text = ids[int(found.argmin())].as_py()
            origin.refuse(rows_where(rows, found < 0), f"{name} {quoted(text)} {index.unknown(text)}")
        return found


def _allocate(stream: TableStream) -> list[np.ndarray]:
    """Arrays for the pixel, the field and, if the file has it, the tropospheric field."""
    rows = stream.source.most_rows
    dtypes = [np.dtype(np.int32)] + [np.dtype(np.float64)] * (len(stream.source.headings) - 2)
    check_size(fields=rows, where=stream.origin.path)
    check_memory(rows * sum(dtype.itemsize for dtype in dtypes), f"Reading the {rows:,} fields of {stream.origin.path}")
    return [np.empty(rows, dtype) for dtype in dtypes]


def _fill_as_listed(file: _FieldFile, arrays: list[np.ndarray]) -> tuple[Int64[np.ndarray, " transmitters"], bool]:
    """Count each transmitter's fields, and copy them for as long as they come in the transmitters' order."""
    counts = np.zeros(len(file.transmitter_ids), np.int64)
    in_order = True

    def placed() -> Iterator[tuple[slice, FieldBatch]]:
        nonlocal in_order
        done, last = 0, 0
        for _, batch in file:
            transmitter = batch.transmitter
            in_order = in_order and transmitter[0] >= last and not (transmitter[1:] < transmitter[:-1]).any()
            if in_order:
                counts[:] += np.diff(np.searchsorted(transmitter, np.arange(len(counts) + 1, dtype=transmitter.dtype)))
                yield slice(done, done + len(transmitter)), batch
            else:
                counts[:] += np.bincount(transmitter, minlength=len(counts))
            done, last = done + len(transmitter), transmitter[-1]

    def copy(where: tuple[slice, FieldBatch]) -> None:
        for array, values in zip(arrays, where[1][1:], strict=False):
            array[where[0]] = values

    # The first touch of fresh memory can take longer than decoding the file, so it goes on beside that.
    deque(map_ahead(copy, placed(), workers=1), maxlen=0)
    return counts, in_order


def _fill_by_transmitter(file: _FieldFile, arrays: list[np.ndarray], starts: np.ndarray) -> None:
    """A counting sort: each batch's fields go to the next free places of their transmitters."""
    free = starts[:-1].copy()
    for _, (transmitter, *values) in file:
        # NumPy sorts 16-bit keys by radix, several times faster.
        order = np.argsort(transmitter.astype(np.min_scalar_type(len(free))), kind="stable")
        counts = np.bincount(transmitter, minlength=len(free))
        places = np.repeat(free - (np.cumsum(counts) - counts), counts) + np.arange(len(order))
        for array, value in zip(arrays, values, strict=False):
            array[places] = np.take(value, order)  # type: ignore[arg-type]
        free += counts


def _sort_pixels(fields: Fields, file: _FieldFile) -> None:
    """Make each transmitter's pixels ascend, which brings a repeated row to light."""
    for transmitter in range(len(fields.starts) - 1):
        part = fields.of(transmitter)
        pixel = fields.pixel[part]
        if (pixel[1:] > pixel[:-1]).all():
            continue
        order = np.argsort(pixel)
        for array in (fields.pixel, fields.field_dbuvm, fields.field_tropo_dbuvm):
            if array is not None:
                array[part] = array[part][order]
        if (again := pixel[1:] == pixel[:-1]).any():
            _refuse_repeat(file.reopened(), transmitter, pixel[again.argmax()])


def _refuse_repeat(file: _FieldFile, transmitter: int, pixel: int) -> NoReturn:
    found = [rows_where(rows, (batch.transmitter == transmitter) & (batch.pixel == pixel)) for rows, batch in file]
    rows = np.concatenate(found)
    pair = f"transmitter {quoted(file.transmitter_ids.iloc[transmitter])} at pixel {quoted(file.pixel_ids.iloc[pixel])}"
    file.stream.origin.refuse(rows[1:], f"the field of {pair} is a duplicate of row {rows[0]}. Keep one of them.")
