"""CSV and its kin. Arrow reads the regular blocks of a large file; the csv module reads all else, more tolerantly."""

import csv
import io
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from fmjax.tables.cells import Cells, Source, batches_of_records
from fmjax.tables.columns import Schema
from fmjax.tables.encodings import chunks, detect_encoding
from fmjax.tables.headers import MAX_TITLE_ROWS, Header, MissingColumn, find_header, match_header
from fmjax.tables.options import DELIMITERS, TableOptions
from fmjax.tables.origin import Origin, quoted
from fmjax.tables.other_formats import refuse_other_text

_BLOCK_CHARACTERS = 1 << 22
_LEAST_CHARACTERS_FOR_ARROW = 1 << 16


def open_delimited(origin: Origin, schema: Schema, options: TableOptions) -> Source:
    """Open a text table. Its delimiter is the one under which some row makes the best header."""
    encoding = detect_encoding(origin, options.encoding)
    with origin.path.open(encoding=encoding, newline="") as file:
        top = list(islice(file, MAX_TITLE_ROWS))
    chosen = [options.chosen_delimiter] if options.chosen_delimiter else []
    splits = {delimiter: _split(top, delimiter) for delimiter in (*chosen, *DELIMITERS.values())}

    def merit(delimiter: str) -> tuple[tuple[int, int], bool]:
        score, index = find_header(splits[delimiter], schema, options)
        return score, len(splits[delimiter][index]) > 1

    delimiter = max(splits, key=merit)
    try:
        header = match_header(splits[delimiter], schema, options, origin)
    except MissingColumn:
        refuse_other_text(top, origin)
        raise
    if delimiter != ",":
        origin.assume(f"columns are separated by {delimiter!r}")
    lines = sum(chunk.count(b"\n") + _lone_returns(chunk) for chunk in chunks(origin.path))
    body = _Body(origin, delimiter, header, has_decimal_point=options.decimal in ("point", "."))
    body.learn_from(splits[delimiter][header.last_row :])
    return Source(header.headings, lines + 1, body.batches(encoding), delimiter)


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    # Under a wrong delimiter quotes pair up wrongly. Under the right one, reading the body meets the fault again.
    with suppress(csv.Error):
        rows.extend(_reader(lines, delimiter))
    return rows or [[]]


def _lone_returns(chunk: bytes) -> int:
    return chunk.count(b"\r") - chunk.count(b"\r\n") - chunk.count(b"\r\0\n") if b"\r" in chunk else 0


@dataclass
class _Body:
    """The rows under the header."""

    origin: Origin
    delimiter: str
    header: Header
    rows_done: int = 0
    has_decimal_point: bool = False
    is_padded_alike: bool = False  # rows end in as many delimiters as the header does

    @cached_property
    def named(self) -> int:
        """How many cells the header has, without empty ones at its end."""
        return max(position for position, cell in enumerate(self.header.cells, 1) if cell or position == 1)

    def learn_from(self, first_rows: Sequence[list[str]]) -> None:
        """See how the first rows write their decimals and their ends."""
        rows = [row for row in first_rows if len(row) >= self.named]
        self.has_decimal_point |= any("." in row[position] for row in rows for position in self._numeric(row))
        self.is_padded_alike = all(len(row) >= len(self.header.cells) for row in rows)

    def _numeric(self, row: Sequence[str]) -> list[int]:
        return [h.position for h in self.header.headings if h.column.is_numeric and h.position < len(row)]

    def batches(self, encoding: str) -> Generator[Cells, None, None]:
        with self.origin.path.open(encoding=encoding, newline="") as file:
            self.rows_done = len(list(islice(_reader(file, self.delimiter), self.header.last_row)))
            while block := file.read(_BLOCK_CHARACTERS) + file.readline():
                ends_in_quotes = '"' in block and block.count('"') % 2 == 1
                if not ends_in_quotes and (cells := self._regular(block)):
                    self.rows_done += len(cells.rows)
                    yield cells
                else:
                    lines = chain(io.StringIO(block, newline=""), file if ends_in_quotes else ())
                    yield from batches_of_records(self._records(lines), self.header, self.origin)

    def _regular(self, block: str) -> Cells | None:
        """A block by way of Arrow, if it holds nothing that `_records` or the batching would treat specially."""
        if len(block) < _LEAST_CHARACTERS_FOR_ARROW or ('"' in block and f'{self.delimiter} "' in block):
            return None
        names = [str(position) for position in range(len(self.header.cells))]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(block.encode()),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=8 * _BLOCK_CHARACTERS),
                arrow_csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        if '"' in block and len(table) < sum(1 for _ in io.StringIO(block, newline="")):
            return None
        columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]
        first = self.header.headings[0]
        odd = [pc.starts_with(columns[0], "#"), pc.equal(columns[first.position], self.header.cells[first.position])]
        odd += [pc.equal(columns[h.position], "") for h in self.header.headings if h.column.required]
        odd += [pc.not_equal(column, "") for column in columns[self.named :]]
        if any(flags.true_count for flags in odd):
            return None
        rows = range(self.rows_done + 1, self.rows_done + 1 + len(table))
        return Cells(rows, [columns[heading.position] for heading in self.header.headings])

    def _records(self, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        try:
            for row in _reader(lines, self.delimiter):
                self.rows_done += 1
                if row and not row[0].startswith("# "):
                    self._check_shape(row)
                yield self.rows_done, row
        except csv.Error:
            self.origin.refuse([self.rows_done + 1], "a quotation mark opens a cell that never ends. Close it.")

    def _check_shape(self, row: list[str]) -> None:
        """Refuse a row whose cells may have slipped into the wrong columns."""
        width, named = len(self.header.cells), self.named
        if any(("\n" in cell or "\r" in cell) and (len(row) < width or self._holds_a_row(cell)) for cell in row):
            self.origin.refuse(
                [self.rows_done], "a quotation mark opens a cell that runs into the next rows. Close it."
            )
        if (too_long := any(cell.strip() for cell in row[width:])) or self._has_split_number(row):
            otherwise = "" if too_long else " If it only ends in a spare comma, set tables.decimal=point."
            self.origin.refuse(
                [self.rows_done],
                f"{quoted(self.delimiter.join(row))} has more cells than the header's {named}. Put quotes around "
                f"cells that hold the delimiter, such as numbers with a decimal comma.{otherwise}",
            )
        if 1 < len(row) < named and any(row):
            self.origin.assume(f"took the cells that short rows lack, from row {self.rows_done} on, as empty", "short")

    def _holds_a_row(self, cell: str) -> bool:
        return cell.count(self.delimiter) >= len(self.header.cells) - 1

    def _has_split_number(self, row: Sequence[str]) -> bool:
        """An unquoted 98,1 pushes an empty last cell out of the table, where it looks like a trailing comma."""
        if self.delimiter != "," or self.has_decimal_point or len(row) <= self.named:
            return False
        if self.is_padded_alike and len(row) == len(self.header.cells) and not any(row[self.named :]):
            return False
        positions = self._numeric(row[:-1])
        self.has_decimal_point = any("." in row[position] for position in positions)
        pairs = ((row[position].strip().lstrip("-"), row[position + 1].strip()) for position in positions)
        return not self.has_decimal_point and any(whole.isdigit() and rest.isdigit() for whole, rest in pairs)
