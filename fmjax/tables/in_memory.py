"""DataFrames, opened as a typed file is."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from fmjax.tables.cells import BATCH_ROWS, Cells, Source, cell_text, number_text
from fmjax.tables.columns import Column, Schema
from fmjax.tables.headers import match_headings
from fmjax.tables.options import TableOptions
from fmjax.tables.origin import Origin

_GAP_HINT = "pandas reads NA, which is Namibia, as a gap: give read_csv dtype=str, keep_default_na=False."


def frame_origin(schema: Schema) -> Origin:
    """What messages call a table that has no file."""
    return Origin(Path(f"DataFrame {schema.name}"))


def open_frame(
    frame: pd.DataFrame, origin: Origin, schema: Schema, options: TableOptions, first_row: int = 0
) -> Source:
    """Open a DataFrame, with its named index as columns. Its rows usually count from 0, as for `iloc`."""
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(levels)
    headings = match_headings([str(name) for name in frame.columns], schema, options, origin)
    arrays = [_cells(frame.iloc[:, heading.position], heading.column) for heading in headings]
    parts = (slice(first, first + BATCH_ROWS) for first in range(0, len(frame), BATCH_ROWS))
    rows = range(first_row, first_row + len(frame))
    batches = (Cells(rows[part], [array[part] for array in arrays]) for part in parts)
    return Source(headings, len(frame), batches, gap_hint="" if first_row else _GAP_HINT)


def _cells(values: pd.Series, column: Column) -> pa.Array:
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # text among numbers, as in a workbook
        text = number_text if column.is_numeric else cell_text
        return pa.array(["" if empty else text(cell) for cell, empty in zip(values, values.isna(), strict=True)])
    array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return array.cast(pa.float64()) if pa.types.is_null(array.type) else array
