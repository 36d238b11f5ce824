"""Parquet tables, read a batch at a time with their text left dictionary-encoded."""

from collections.abc import Generator, Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from fmjax.errors import InputError
from fmjax.tables.cells import BATCH_ROWS, Cells, Source
from fmjax.tables.columns import Schema
from fmjax.tables.headers import Heading, match_headings
from fmjax.tables.options import TableOptions
from fmjax.tables.origin import Origin

_DAMAGE = (pa.ArrowException, OSError, KeyError, UnicodeError)


def open_parquet(origin: Origin, schema: Schema, options: TableOptions) -> Source:
    """Open a Parquet file. Its rows count from 1, since it has no header row."""
    try:
        with pq.ParquetFile(origin.path) as file:
            names, rows = file.schema_arrow.names, file.metadata.num_rows
    except _DAMAGE as error:
        raise _damaged(origin, error) from None
    headings = match_headings(names, schema, options, origin)
    return Source(headings, rows, _batches(origin, [names[heading.position] for heading in headings], headings))


def _batches(origin: Origin, names: list[str], headings: Sequence[Heading]) -> Generator[Cells, None, None]:
    text = [name for name, heading in zip(names, headings, strict=True) if heading.column.kind == "text"]
    done = 0
    try:
        with pq.ParquetFile(origin.path, read_dictionary=text, pre_buffer=False) as file:
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(BATCH_ROWS, [group], names, use_threads=False):
                    batch.validate(full=True)
                    yield Cells(range(done + 1, done + 1 + len(batch)), [batch.column(name) for name in names])
                    done += len(batch)
    except _DAMAGE as error:
        raise _damaged(origin, error) from None


def _damaged(origin: Origin, error: Exception) -> InputError:
    return InputError(f"{origin.path} is cut short or damaged ({str(error).strip()}). Export or copy it again.")
