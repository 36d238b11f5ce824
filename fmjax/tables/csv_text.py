"""Writing CSV in which text never becomes a formula, and undoing that on reading."""

import csv
import re
from pathlib import Path

import pandas as pd

# Leading apostrophes count, so that text which looks escaped already is escaped once more and comes back as it was.
_FORMULA = re.compile(r"['\s]*[=+\-@]|'*[\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?", re.ASCII)


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run."""
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text


def unescape_formula(text: str) -> str:
    """The inverse of `escape_formula`."""
    return text[1:] if text.startswith("'") and escape_formula(text[1:]) == text else text


def write_csv(table: pd.DataFrame, path: str | Path) -> None:
    """Write a table as UTF-8 with commas and no index. Floats keep every digit, and missing values are left empty."""
    columns = [_cells(column) for _, column in table.items()]
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_cell(name) for name in table.columns)
        writer.writerows(zip(*columns, strict=True))


def _cells(column: pd.Series) -> list[object]:
    values = column.astype(object).where(column.notna(), "").tolist()
    if isinstance(column.dtype, pd.StringDtype):  # ids repeat, and looking one up is quicker than escaping it again
        written = {text: _cell(text) for text in set(values)}
        return [written[text] for text in values]
    return values if column.dtype.kind in "iuf" else [_cell(value) for value in values]


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float):
        return value
    # The csv module quotes a line feed, but on some versions not a bare carriage return.
    return escape_formula(str(value)).replace("\r\n", "\n").replace("\r", "\n")
