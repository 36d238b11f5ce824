"""Spreadsheets: XLSX, and the older XLS and ODS."""

from itertools import islice

from python_calamine import CalamineError, CalamineWorkbook

from fmjax.errors import InputError
from fmjax.importers.cells import Source, batches_of_records, cell_text
from fmjax.importers.headers import MAX_TITLE_ROWS, find_header, match_headings, words_of
from fmjax.importers.options import TableOptions
from fmjax.importers.origin import Origin, listed, quoted
from fmjax.scenario.schema import Schema
from fmjax.scenario.size_limits import check_workbook_size


def open_workbook(origin: Origin, schema: Schema, options: TableOptions) -> Source:
    """Open the sheet that the user named, else the one named after the table, else the only one with its columns."""
    check_workbook_size(origin.path)
    try:
        with origin.path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            names = book.sheet_names
            sheets = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in _candidates(names, schema, options, origin)
            }
    except CalamineError as error:
        raise InputError(
            f"{origin.path} cannot be read as a workbook ({error}). Unpack it if it is an archive, "
            "or save it again as XLSX without a password."
        ) from None
    tops = {name: [list(map(cell_text, row)) for row in rows[:MAX_TITLE_ROWS]] or [[]] for name, rows in sheets.items()}
    found = {name: find_header(top, schema, options) for name, top in tops.items()}
    required = sum(column.required for column in schema.columns)
    complete = [quoted(name) for name, (score, _) in found.items() if score[0] == required]
    if len(complete) > 1:
        raise InputError(
            f"{origin.path}: the sheets {listed(complete)} could each be the {schema.name}. Set tables.sheet."
        )
    name = max(found, key=lambda name: found[name][0])
    index = found[name][1]
    if len(names) > 1 and words_of(name) != (schema.name,):
        origin.assume(f"read the sheet {quoted(name)}")
    header = tops[name][index]
    headings = match_headings(header, schema, options, origin)
    origin.drop("above the header", range(1, index + 1))
    records = islice(enumerate(sheets[name], 1), index + 1, None)
    return Source(headings, len(sheets[name]), batches_of_records(records, header, headings, origin))


def _candidates(names: list[str], schema: Schema, options: TableOptions, origin: Origin) -> list[str]:
    for wanted in [*(options.sheet or "").split("|"), schema.name]:
        if matches := [name for name in names if name.strip().casefold() == wanted.strip().casefold()]:
            return matches
    if options.sheet and len(names) > 1:
        sheets = listed([quoted(name) for name in names])
        raise InputError(f"{origin.path} has no sheet {quoted(options.sheet)}. Set tables.sheet to one of {sheets}.")
    return names
