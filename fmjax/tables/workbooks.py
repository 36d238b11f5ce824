"""Spreadsheets: XLSX, XLSB, XLS and ODS."""

import re
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook

from fmjax.errors import InputError
from fmjax.memory import check_memory
from fmjax.tables.cells import Source, batches_of_records, cell_text
from fmjax.tables.columns import Schema
from fmjax.tables.file_limits import check_workbook_size
from fmjax.tables.headers import MAX_TITLE_ROWS, find_header, match_header
from fmjax.tables.lost_binary_cells import lost_in_xls, lost_in_xlsb
from fmjax.tables.lost_cells import LostCell, Span, column_number, lost_in_ods, lost_in_xlsx, part, xlsx_sheet
from fmjax.tables.naming import words_of
from fmjax.tables.options import TableOptions
from fmjax.tables.origin import Origin, listed, quoted

WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FAR_CELL = re.compile(rb"""\sr=["']([A-Z]{2,3})\d+["'][^>/]*>""")
_ROW = re.compile(rb"""\sr=["'](\d{1,9})["']""")
_BYTES_PER_CELL = 40
_DAMAGE = (
    CalamineError, zipfile.BadZipFile, zlib.error, struct.error, ElementTree.ParseError,
    RuntimeError, LookupError, ValueError, EOFError,
)  # fmt: skip


class UnreadableWorkbook(InputError):
    """A file that begins as a workbook does, and is damaged or something else."""


@contextmanager
def opened_workbook(path: Path) -> Iterator[CalamineWorkbook]:
    """A workbook, whose faults become an InputError for as long as it is open."""
    check_workbook_size(path)
    try:
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            yield book
    except BaseException as error:
        # A panic in calamine's Rust has a class that cannot be imported.
        if isinstance(error, InputError) or not (isinstance(error, _DAMAGE) or "Panic" in type(error).__name__):
            raise
        raise UnreadableWorkbook(
            f"{path} cannot be read as a workbook ({error}). Unpack it if it is an archive, "
            "or save it again as XLSX without a password."
        ) from None


def open_workbook(origin: Origin, schema: Schema, options: TableOptions) -> Source:
    """Open the sheet that the user named, else the one named after the table, else the only one with its columns."""
    with opened_workbook(origin.path) as book:
        rows, merged = _read_sheet(book, _choose_sheet(book, schema, options, origin), origin.path)
    header = match_header(_top(rows), schema, options, origin)
    used = {heading.position for heading in header.headings if heading.column.name not in ("id", "name")}
    for (first, column), (last, _) in merged:
        if header.last_row <= first < min(last, len(rows)) and column in used and column < len(rows[first]):
            origin.assume("took a cell that is merged over several rows to hold for each of them")
            for row in rows[first + 1 : last + 1]:
                if any(cell != "" for cell in row):
                    _set(row, column, rows[first][column])
    records = islice(enumerate(rows, 1), header.last_row, None)
    return Source(header.headings, len(rows), batches_of_records(records, header, origin))


def _top(rows: list[list[Any]]) -> list[list[str]]:
    return [[cell_text(cell) for cell in row] for row in rows[:MAX_TITLE_ROWS]] or [[]]


def _choose_sheet(book: CalamineWorkbook, schema: Schema, options: TableOptions, origin: Origin) -> str:
    names = book.sheet_names
    if not names:
        raise InputError(f"{origin.path} has no sheet. Save it again as XLSX.")
    if len(names) == 1:
        return names[0]
    wanted = (text.strip().casefold() for text in (*(options.sheet or "").split("|"), schema.name))
    named = [name for text in wanted for name in names if name.strip().casefold() == text]
    if options.sheet and not named:
        sheets = listed([quoted(name) for name in names])
        raise InputError(f"{origin.path} has no sheet {quoted(options.sheet)}. Set tables.sheet to one of {sheets}.")
    candidates = named or names
    if len(candidates) == 1 and words_of(candidates[0]) == (schema.name,):
        return candidates[0]
    scores = {name: find_header(_top(sheet_rows(book, name, origin.path)), schema, options)[0] for name in candidates}
    complete = [name for name, (required, _) in scores.items() if required == schema.required_count]
    if len(complete) > 1 and not named:
        sheets = listed([quoted(name) for name in complete])
        raise InputError(f"{origin.path}: the sheets {sheets} could each be the {schema.name}. Set tables.sheet.")
    name = complete[0] if complete else max(scores, key=scores.__getitem__)
    if words_of(name) != (schema.name,):
        origin.assume(f"read the sheet {quoted(name)}")
    return name


def sheet_rows(book: CalamineWorkbook, sheet: str, path: Path) -> list[list[Any]]:
    """A sheet's cells, with the text of errors and of formulas never computed, which calamine passes off as empty."""
    return _read_sheet(book, sheet, path)[0]


def _read_sheet(book: CalamineWorkbook, sheet: str, path: Path) -> tuple[list[list[Any]], list[Span]]:
    lost, merged = _unreported(path, sheet, book.sheet_names.index(sheet))
    cells = book.get_sheet_by_name(sheet)
    rows: list[list[Any]] = cells.to_python(skip_empty_area=False)
    for row, column, text in lost:
        _check_reach(path, sheet, row + 1, column + 1)
        rows.extend([] for _ in range(row + 1 - len(rows)))
        _set(rows[row], column, text)
    return rows, merged or cells.merged_cell_ranges or []


def _set(row: list[Any], column: int, value: Any) -> None:
    row.extend([""] * (column + 1 - len(row)))
    row[column] = value


def _unreported(path: Path, sheet: str, number: int) -> tuple[Iterable[LostCell], list[Span]]:
    with path.open("rb") as file:
        if file.read(4) != WORKBOOK_MAGIC[0]:
            return lost_in_xls(path.read_bytes(), number), []
    with zipfile.ZipFile(path) as archive:
        if content := part(archive, "content.xml"):
            return lost_in_ods(content, sheet)
        if part(archive, "xl/workbook.bin"):
            return list(lost_in_xlsb(archive, number)), []
        xml = xlsx_sheet(archive, sheet)
    if far := _FAR_CELL.findall(xml):
        letters = max((each.decode() for each in set(far)), key=column_number)
        last_row = max(map(int, _ROW.findall(xml)), default=1)
        _check_reach(path, sheet, last_row, column_number(letters), f"{letters}{last_row}")
    return lost_in_xlsx(xml), []


def _check_reach(path: Path, sheet: str, rows: int, columns: int, corner: str = "") -> None:
    """Calamine fills the whole rectangle around the cells, and aborts the process if that does not fit."""
    if rows * columns > 1 << 22:
        what = f"{path}, whose sheet {quoted(sheet)} reaches {corner or f'row {rows:,}'},"
        check_memory(rows * columns * _BYTES_PER_CELL, what, "Delete its stray cells")
