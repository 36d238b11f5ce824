"""Makes a workbook.

Run as a program, it takes a scratch folder and the sheets' names, reads pickled sheets and prints the file.
It imports nothing of fmjax, so that it starts at once.
"""

import io
import pickle
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import xlsxwriter

Column = tuple[str, str, list[Any]]  # its title; flag, number or text; and its cells, with None for an empty one
Sheet = tuple[str, list[Column]]

_WIDEST_COLUMN = 50
_LONGEST_TEXT = 32_767  # a cell holds no more


def make(names: Sequence[str], sheets: Iterable[Sheet], scratch: str | None = None) -> bytes:
    """Text is stored as text, so none of it can become a formula, a number or a date.

    With a `scratch` folder, each sheet is worked out as it arrives, rather than all at the end.
    """
    file, options = io.BytesIO(), {"constant_memory": True, "tmpdir": scratch} if scratch else {"in_memory": True}
    book = xlsxwriter.Workbook(file, options)
    header = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF4"})
    as_text = book.add_format({"num_format": "@"})
    pages = {name: book.add_worksheet(name) for name in names}
    for name, columns in sheets:
        _fill(pages[name], columns, header, as_text)
    book.close()
    return file.getvalue()


def _fill(page: Any, columns: list[Column], header: Any, as_text: Any) -> None:
    def write_text(row: int, column: int, text: str) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would store such text unescaped, taking it for its own markup.
            page.write_rich_string(row, column, text[0], text[1], text[2:_LONGEST_TEXT], as_text)
        elif text:
            page.write_string(row, column, text[:_LONGEST_TEXT], as_text)

    page.freeze_panes(1, 1)
    page.autofilter(0, 0, len(columns[0][2]), len(columns) - 1)
    for column, (title, kind, cells) in enumerate(columns):
        page.write_string(0, column, title, header)
        width = len(title) + 3  # room for the filter button
        if kind == "number":
            page.set_column(column, column, max(width, 10))
        elif kind == "text":
            longest = max([width, *map(len, filter(None, cells))])
            page.set_column(column, column, min(longest + 1, _WIDEST_COLUMN), as_text)
    by_kind = {"flag": page.write_boolean, "number": page.write_number, "text": write_text}
    writers = [by_kind[kind] for _, kind, _ in columns]
    for row, across in enumerate(zip(*(cells for _, _, cells in columns), strict=True), 1):
        for column, cell in enumerate(across):
            if cell is not None:
                writers[column](row, column, cell)


if __name__ == "__main__":
    folder, *sheet_names = sys.argv[1:]
    sys.stdout.buffer.write(make(sheet_names, (pickle.load(sys.stdin.buffer) for _ in sheet_names), folder))
