"""The cells of a regulator's list by position, for layouts whose headers repeat or are missing."""

import csv
import io
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd
from jaxtyping import Float64

from fmjax.errors import InputError
from fmjax.memory import check_memory
from fmjax.tables.cells import cell_text
from fmjax.tables.encodings import detect_encoding
from fmjax.tables.headers import MAX_TITLE_ROWS
from fmjax.tables.naming import run_together
from fmjax.tables.numbers import decimal_marks, mark_in_doubt, parse_number
from fmjax.tables.options import DELIMITERS, TableOptions
from fmjax.tables.origin import Origin, quoted
from fmjax.tables.values import ERROR_CELL, ERROR_PROBLEM
from fmjax.tables.workbooks import WORKBOOK_MAGIC, UnreadableWorkbook, opened_workbook, sheet_rows

Numbers = Float64[np.ndarray, " rows"]
Row = list[str]
_MEMORY_PER_FILE_BYTE = 40
_MOST_MARKS_IN_A_REMARK = 5


@dataclass(frozen=True, eq=False)
class PublishedList:
    """Text cells, indexed by their row in the file. Columns are named by header, or by position if there is none."""

    header: Row
    cells: pd.DataFrame
    origin: Origin

    def position(self, column: str | int) -> int:
        """Where a column first stands."""
        if isinstance(column, int):
            return column
        if run_together(column) not in self.header:
            raise InputError(
                f"{self.origin.path}: the column {quoted(column)} is missing. Give the list as it was published, "
                "or set preset=none to read it as a table of your own."
            )
        return self.header.index(run_together(column))

    def text(self, column: str | int) -> pd.Series:
        """A column as it stands."""
        return self.cells[self.position(column)]

    def parsed(self, column: str | int, parse: Callable[[str], float]) -> Numbers:
        """A column through `parse`, with NaN where that raises ValueError."""
        cells = self.text(column)
        values = dict.fromkeys(cells.unique(), math.nan)
        for cell in values:
            if cell[:1] == "=" or re.match(ERROR_CELL, cell):
                self.origin.refuse(cells.index[cells == cell].to_numpy(), f"{quoted(cell)} {ERROR_PROBLEM}")
            with suppress(ValueError):
                values[cell] = parse(cell)
        return cells.map(values).to_numpy(float)

    def numbers(self, column: str | int) -> Numbers:
        """A column's numbers without the unit behind them, and NaN for anything else."""
        return self.parsed(column, self._number)

    def _number(self, cell: str) -> float:
        cell = re.sub(r"^(\d+\.\d{3}),(\d{3})$", r"\1\2", cell)  # Ofcom groups its decimals: 0.025,000
        return parse_number(cell, mark_in_doubt(cell) == self._decimal_mark)[0]

    @cached_property
    def _decimal_mark(self) -> str:
        """A point as published, unless a spreadsheet has saved the list again with commas."""
        marks = [mark for cell in self.cells.head(50).to_numpy().ravel() for mark in decimal_marks([cell])]
        return "," if marks.count(",") > marks.count(".") else "."


def find_list(
    origin: Origin, options: TableOptions, identify: Callable[[Row], str | None]
) -> tuple[str, list[Row]] | None:
    """The name that `identify` gives one of the file's first rows, and all its rows; None if it names none."""
    with origin.path.open("rb") as file:
        magic = file.read(4)
    if magic in WORKBOOK_MAGIC:
        return _find_in_workbook(origin, identify)
    try:
        encoding = detect_encoding(origin, options.encoding)
    except InputError:
        return None  # Parquet, or a fault that the table reader will word
    with origin.path.open(encoding=encoding, newline="") as text:
        top = "".join(islice(text, MAX_TITLE_ROWS))
    for delimiter in DELIMITERS.values():
        with suppress(csv.Error):
            if name := _first_name(_split(top, delimiter), identify):
                check_memory(origin.path.stat().st_size * _MEMORY_PER_FILE_BYTE, f"Reading {origin.path}")
                return name, _split(origin.path.read_text(encoding), delimiter)
    return None


def published_list(rows: list[Row], header_row: int | None, origin: Origin) -> PublishedList:
    """The rows under a header, accounting for those that hold no record. `header_row` counts from 1."""
    header = rows[header_row - 1] if header_row else []
    origin.drop("above the header", range(1, header_row or 0))
    records = {}
    for number, row in islice(enumerate(rows, 1), header_row, None):
        if any("\n" in cell and len(re.findall(r"[,;|\t]", cell)) > _MOST_MARKS_IN_A_REMARK for cell in row):
            origin.refuse([number], "a quotation mark opens a cell that runs into the next rows. Close it.")
        elif header and any(row[len(header) :]):
            origin.refuse([number], "it has more cells than the header. Put quotes around cells with the delimiter.")
        elif any(row) and row != header:
            records[number] = row
        else:
            origin.drop("the header again" if any(row) else "blank", [number])
    width = max(map(len, [header, *records.values()]))
    cells = pd.DataFrame([row + [""] * (width - len(row)) for row in records.values()], list(records), range(width))
    return PublishedList([run_together(cell) for cell in header], cells.astype(str), origin)


def _split(text: str, delimiter: str) -> list[Row]:
    return [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(text, newline=None), delimiter=delimiter)]


def _first_name(rows: list[Row], identify: Callable[[Row], str | None]) -> str | None:
    return next(filter(None, map(identify, rows[:MAX_TITLE_ROWS])), None)


def _find_in_workbook(origin: Origin, identify: Callable[[Row], str | None]) -> tuple[str, list[Row]] | None:
    with suppress(UnreadableWorkbook), opened_workbook(origin.path) as book:  # the table reader will word the fault
        for sheet in book.sheet_names:
            rows = [list(map(cell_text, row)) for row in sheet_rows(book, sheet, origin.path)]
            if name := _first_name(rows, identify):
                return name, rows
    return None
