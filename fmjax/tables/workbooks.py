"""Spreadsheets: XLSX, and the older XLS and ODS."""

import html
import re
import zipfile
import zlib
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
from fmjax.tables.headers import MAX_TITLE_ROWS, find_header, match_header, words_of
from fmjax.tables.options import TableOptions
from fmjax.tables.origin import Origin, listed, quoted

_CELL = r'<c r="([A-Z]+)(\d+)"'
_FAR_CELL = re.compile(r'<c r="([A-Z]{2,})\d+"[^>/]*>')
_ROW = re.compile(r'<row r="(\d+)"')
_BYTES_PER_CELL = 40
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, NotImplementedError, LookupError, ElementTree.ParseError)
_ERROR_CELL = re.compile(_CELL + r'[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)</v>')
_UNCOMPUTED_CELL = re.compile(_CELL + r'(?![^>]* t="str")[^>]*><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')


def open_workbook(origin: Origin, schema: Schema, options: TableOptions) -> Source:
    """Open the sheet that the user named, else the one named after the table, else the only one with its columns."""
    check_workbook_size(origin.path)
    try:
        with origin.path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            name = _choose_sheet(book, schema, options, origin)
            rows = sheet_rows(book, name, origin.path)
    except _DAMAGE as error:
        raise InputError(
            f"{origin.path} cannot be read as a workbook ({error}). Unpack it if it is an archive, "
            "or save it again as XLSX without a password."
        ) from None
    header = match_header(_top(rows), schema, options, origin)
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
    xml = _sheet_xml(path, sheet)
    # Calamine fills the whole rectangle around the cells, and aborts the process if that does not fit.
    if far := _FAR_CELL.findall(xml):
        letters, last_row = max(far, key=_column_number), max(map(int, _ROW.findall(xml)), default=1)
        what = f"{path}, whose sheet {quoted(sheet)} reaches {letters}{last_row},"
        check_memory(_column_number(letters) * last_row * _BYTES_PER_CELL, what, "Delete its stray cells")
    rows: list[list[Any]] = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    for sign, pattern, prefix in ((' t="e"', _ERROR_CELL, ""), ("</f>", _UNCOMPUTED_CELL, "=")):
        for letters, number, text in pattern.findall(xml) if sign in xml else ():
            rows.extend([] for _ in range(int(number) - len(rows)))
            row, column = rows[int(number) - 1], _column_number(letters)
            row.extend([""] * (column - len(row)))
            row[column - 1] = prefix + html.unescape(text)
    return rows


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_xml(path: Path, sheet: str) -> str:
    if not zipfile.is_zipfile(path):
        return ""
    with zipfile.ZipFile(path) as archive:
        try:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            attributes = {element.get("name"): element.attrib for element in sheets}[sheet]
            link = next((value for key, value in attributes.items() if key.endswith("}id")), None)
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            target = {element.get("Id"): element.get("Target", "") for element in links}[link]
            return archive.read(target[1:] if target.startswith("/") else f"xl/{target}").decode(errors="replace")
        except KeyError:  # another format
            return ""
