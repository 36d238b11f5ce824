"""The one reader of users' tables: CSV, TSV, workbooks, Parquet, GIS points and DataFrames, into a schema's columns."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int64

from fmjax.errors import InputError
from fmjax.tables.cells import Cells, Source
from fmjax.tables.columns import Column, Schema
from fmjax.tables.delimited import open_delimited
from fmjax.tables.file_limits import check_file_size, check_table_rows
from fmjax.tables.headers import Heading
from fmjax.tables.in_memory import frame_origin, open_frame
from fmjax.tables.layers import is_gis_file
from fmjax.tables.options import TableOptions
from fmjax.tables.origin import Origin, existing_file, quoted
from fmjax.tables.parquet import open_parquet
from fmjax.tables.points import open_points
from fmjax.tables.polarisations import parse_polarisations
from fmjax.tables.quantities import parse_quantities
from fmjax.tables.values import ColumnCells, parse_flags, parse_patterns, parse_texts
from fmjax.tables.workbooks import WORKBOOK_MAGIC, open_workbook

__all__ = ["TABLE_SUFFIXES", "Table", "TableOptions", "TableSource", "TableStream", "read_table"]

TableSource: TypeAlias = str | Path | pd.DataFrame
TABLE_SUFFIXES = (".parquet", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".xlsb")
_PARSERS = {"text": parse_texts, "flag": parse_flags, "pattern": parse_patterns, "polarisation": parse_polarisations}


@dataclass(frozen=True, eq=False)
class Table:
    """A whole table. `frame` has those of the schema's columns that the file has, and `rows` their row numbers."""

    frame: pd.DataFrame
    rows: Int64[np.ndarray, " rows"]
    origin: Origin
    headings: tuple[Heading, ...] = ()

    def header_of(self, column: str) -> str:
        """What the file calls a column; empty if it has none."""
        return next((heading.text for heading in self.headings if heading.column.name == column), "")

    @property
    def notes(self) -> tuple[str, ...]:
        """What reading assumed and which rows it dropped, a sentence each."""
        return self.origin.notes

    def refuse(self, bad: Bool[np.ndarray, " rows"] | pd.Series, column: str, problem: str) -> None:
        """Stop if any row is `bad`, naming the file, the rows and the first one's value in `column`."""
        bad = np.asarray(bad)
        if bad.any():
            self.origin.refuse(self.rows[bad], f"{column} {quoted(self.frame[column].iloc[bad.argmax()])} {problem}")

    def refuse_repeats(self, column: str, keys: np.ndarray | None = None) -> None:
        """Stop if two rows have the same value in `column`, or the same of `keys` that stand for those values."""
        values = self.frame[column] if keys is None else pd.Series(keys)
        if (again := values.duplicated()).any():
            first = self.rows[(values == values[again].iloc[0]).argmax()]
            self.refuse(again, column, f"is a duplicate of row {first}. Give each row its own {column}, or delete one.")


class TableStream:
    """A table to be parsed a batch at a time. The format comes from the file's content, whatever its name."""

    def __init__(self, table: TableSource, schema: Schema, options: TableOptions | None = None) -> None:
        self.table, self.options = table, options or TableOptions()
        if isinstance(table, pd.DataFrame):
            self.origin = frame_origin(schema)
            self.source = open_frame(table, self.origin, schema, self.options)
            return
        with reading(table):
            self.origin = Origin(existing_file(table))
            check_file_size(self.origin.path)
            self.source = _open(self.origin, schema, self.options)

    def parse(self, batch: Cells) -> dict[str, Any]:
        """A batch's columns by name: text as Arrow dictionary arrays, the rest as NumPy arrays. Safe in threads."""
        columns = {}
        for heading, array in zip(self.source.headings, batch.arrays, strict=True):
            cells = ColumnCells(heading, array, batch, self.source, self.options, self.origin)
            columns[heading.column.name] = _PARSERS.get(heading.column.kind, parse_quantities)(cells)
        return columns


def read_table(table: TableSource, schema: Schema, options: TableOptions | None = None) -> Table:
    """Read a table of modest size whole. Raises InputError for whatever is wrong or ambiguous."""
    stream = TableStream(table, schema, options)
    check_table_rows(stream.origin.path, stream.source.most_rows)
    batches = list(stream.source.batches)
    # One batch, so that a cell anywhere in the table can settle the decimal mark.
    whole = Cells.joined(batches, len(stream.source.headings))
    parsed = stream.parse(whole)
    columns = (*schema.columns, *(heading.column for heading in stream.source.headings))
    frame = pd.DataFrame({c.name: _series(parsed[c.name], c) for c in dict.fromkeys(columns) if c.name in parsed})
    return Table(frame, np.asarray(whole.rows), stream.origin, stream.source.headings)


@contextmanager
def reading(path: str | Path) -> Iterator[None]:
    """Turn the system's refusal to read a path into an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror or error}. Check the path and its permissions."
        ) from None


def _open(origin: Origin, schema: Schema, options: TableOptions) -> Source:
    with origin.path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PAR1":
        return open_parquet(origin, schema, options)
    if is_gis_file(origin.path):
        return open_points(origin, schema, options)
    if magic in WORKBOOK_MAGIC:
        return open_workbook(origin, schema, options)
    if magic.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zX", b"\x28\xb5\x2f\xfd")):
        raise InputError(f"{origin.path} is compressed. Unpack it first.")
    return open_delimited(origin, schema, options)


def _series(values: Any, column: Column) -> pd.Series:
    if column.kind == "text":
        values = values.dictionary_decode().to_pylist()
    return pd.Series(values, dtype=type(column.default))
