"""Finding a table's header row, and which of its cells names which column in which unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from fmjax.errors import InputError
from fmjax.tables.bearings import bearing_columns
from fmjax.tables.columns import Column, Schema
from fmjax.tables.naming import FILLERS, best_positions, followed, mapped_headers, run_together, split_unit, words_of
from fmjax.tables.options import COLUMN_NAMES, TableOptions
from fmjax.tables.origin import Origin, listed, quoted
from fmjax.tables.units import UNITS

MAX_TITLE_ROWS = 100
_UNIT_WORDS = {unit for kind in ("frequency", "power", "height", "field", "db") for unit in UNITS[kind]}
# Units that a column of this kind may come in, but that cannot be converted without knowing more.
_FOREIGN_UNITS = {
    "field": {"dbm", "dbw", "dbmv", "uv", "mv"},
    "db": {"%", "percent", "w", "kw"},
    "pattern": {"%", "percent"},
    "height": {"km"},
    "power": {"mw"},
    "number": {"%", "density", "km2", "thousands", "000", "1000"},
}
_HEMISPHERE_HEADERS = re.compile(r"(lat|lon|long|latitude|longitude)?(ns|ew|hem|hemisphere)|(lat|lon|long)(dir|ref)")


class MissingColumn(InputError):
    """A table lacks a column that it must have, or is no table."""


@dataclass(frozen=True)
class Heading:
    """A column as one file has it."""

    column: Column
    position: int
    text: str
    next_text: str = ""  # the header to its right

    @property
    def words(self) -> tuple[str, ...]:
        """The header's words, in lower case."""
        return words_of(self.text)

    @property
    def unit(self) -> str | None:
        """The unit that the header states."""
        return split_unit(self.words, self.column.kind)[1]


@dataclass(frozen=True)
class Header:
    """A table's header row, and the schema's columns in it."""

    cells: list[str]
    last_row: int  # its number, or that of the row of units under it
    headings: tuple[Heading, ...]


def _score(cells: Sequence[str], schema: Schema, options: TableOptions) -> tuple[int, int]:
    """How many required columns, and how many in all, a row would name if it were the header."""
    named = [column for column in schema.columns if best_positions(cells, column, schema, options)]
    return sum(column.required for column in named), len(named)


def find_header(rows: Sequence[Sequence[str]], schema: Schema, options: TableOptions) -> tuple[tuple[int, int], int]:
    """The score and index of the first row that names every required column, or else of the row that comes nearest."""
    best = (0, 0), max(range(len(rows)), key=lambda index: sum(map(bool, rows[index])), default=0)
    for index, row in enumerate(rows):
        score = _score(row, schema, options)
        if score > best[0]:
            best = score, index
            if score[0] == schema.required_count:
                break
    return best


def match_header(rows: Sequence[Sequence[str]], schema: Schema, options: TableOptions, origin: Origin) -> Header:
    """The header among a table's first rows, with a row of units under it taken as part of it."""
    index = find_header(rows, schema, options)[1]
    cells = titles = [cell.strip() for cell in rows[index]]
    if index and (joined := _under(rows[index - 1], cells)) != cells:
        titles = joined if _score(joined, schema, options) >= _score(cells, schema, options) else cells
    if titles != cells:
        origin.assume(f"took rows {index} and {index + 1} together as the header")
    origin.drop("above the header", range(1, index + (titles == cells)))
    if index + 1 < len(rows) and _holds_units(rows[index + 1]):
        index += 1
        origin.assume(f"took row {index + 1} as the units of the header")
        titles = [_with_unit(cell, unit) for cell, unit in zip_longest(titles, rows[index][: len(cells)], fillvalue="")]
    return Header(cells, index + 1, match_headings(titles, schema, options, origin))


def match_headings(cells: Sequence[str], schema: Schema, options: TableOptions, origin: Origin) -> tuple[Heading, ...]:
    """The schema's columns among the header's cells. Refuses a missing or doubled column."""
    free = [cell.strip() for cell in cells]
    headings, bearings = [], []
    if schema.takes_bearings:
        for position, column in bearing_columns(free, options, origin).items():
            bearings.append(Heading(column, position, free[position]))
            free[position] = ""
    # A header that the user mapped is not up for another column's synonyms.
    for column in sorted(schema.columns, key=lambda column: not mapped_headers(column, schema, options)):
        positions = best_positions(free, column, schema, options)
        otherwise = f", or name it with tables.columns.{column.name}=HEADER" if column.name in COLUMN_NAMES else ""
        if len(positions) > 1:
            rivals = " and ".join(quoted(free[position]) for position in positions)
            raise InputError(f"{origin.path}: {rivals} could each be {column.name}. Keep one{otherwise}.")
        mapped, taken = mapped_headers(column, schema, options), [run_together(free[each]) for each in positions]
        for key in (key for header, key in mapped.items() if run_together(header) in taken):
            origin.assume(followed(key))
        if not positions and list(mapped) not in ([], ["ignore"]) and not (bearings and column.kind == "pattern"):
            origin.assume(f"found no header {quoted('|'.join(mapped))} to read as {column.name}")
        if positions:
            position = positions[0]
            headings.append(Heading(column, position, free[position], *cells[position + 1 : position + 2]))
            free[position] = ""
        elif column.required:
            found = listed([quoted(cell.strip()) for cell in cells if cell.strip()], 20) or "nothing"
            hint = " If the columns run together, set tables.delimiter." if len(cells) == 1 else ""
            raise MissingColumn(
                f"{origin.path}: the column {column.name} is missing; the header has {found}. Add it{otherwise}.{hint}"
            )
    _refuse_unusable(headings, free, options, origin)
    renamed = [f"{quoted(h.text)} as {h.column.name}" for h in headings if h.words != words_of(h.column.name)]
    if renamed:
        origin.assume(f"read {', '.join(renamed)}")
    if any(free) and len(headings) < len(schema.columns):
        origin.assume(f"ignored the columns {listed([quoted(cell) for cell in free if cell], 30)}")
    return (*headings, *bearings)


def _holds_units(row: Sequence[str]) -> bool:
    words = {word for cell in row for word in words_of(cell)}
    # Single letters, such as m and W, could as well be an id and a country.
    least_letters = 2 if any(row[:1]) and words_of(row[0]) else 1
    return words <= _UNIT_WORDS | FILLERS and any(len(word) >= least_letters and word.isalpha() for word in words)


def _under(upper: Sequence[str], lower: list[str]) -> list[str]:
    """A header of two rows as one: a cell that is empty or a bare unit goes by the title above it."""
    titles = [title.strip() for title in upper[: len(lower)]]
    if sum(map(bool, titles)) < 2:  # a lone cell is the table's title
        return lower
    return [
        _with_unit(title, cell) if title and set(words_of(cell)) <= _UNIT_WORDS else cell
        for title, cell in zip_longest(titles, lower, fillvalue="")
    ]


def _with_unit(title: str, unit: str) -> str:
    return title if set(words_of(unit)) <= set(words_of(title)) else f"{title} ({unit.strip(' ()[]')})"


def _refuse_unusable(
    headings: Sequence[Heading], ignored: Sequence[str], options: TableOptions, origin: Origin
) -> None:
    """Refuse headers that say that the numbers under them mean something other than what would be read."""
    for heading in headings:
        words = {*heading.words, *(["%"] if "%" in heading.text else [])}
        has_key = heading.column.kind == "pattern" and heading.column.forgiving
        if words & _FOREIGN_UNITS.get(heading.column.kind, set()) and not (has_key and options.pattern_unit):
            problem = f"{quoted(heading.text)} is in a unit that cannot be read as {heading.column.name}"
            remedy = "Set tables.pattern_unit=percent" if has_key else "Convert the column, and rename it"
            raise InputError(f"{origin.path}: {problem}. {remedy}.")
    signs = [cell for cell in ignored if _HEMISPHERE_HEADERS.fullmatch("".join(words_of(cell)))]
    if signs and any(heading.column.kind in ("latitude", "longitude") for heading in headings):
        raise InputError(
            f"{origin.path}: {quoted(signs[0])} seems to hold hemispheres. Put them beside their coordinates, "
            "as in 73.5W, and delete that column."
        )
