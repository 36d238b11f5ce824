"""CSV and its kin. Arrow reads large regular files; the csv module reads small ones and whatever Arrow gives up on."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from fmjax.errors import InputError
from fmjax.importers.cells import Cells, Source, batches_of_records
from fmjax.importers.encodings import chunks, detect_encoding
from fmjax.importers.headers import MAX_TITLE_ROWS, Heading, find_header, match_headings
from fmjax.importers.options import DELIMITERS, TableOptions
from fmjax.importers.origin import Origin
from fmjax.scenario.schema import Schema

_LARGE_BYTES = 1 << 17
_BLOCK_BYTES = 1 << 22


@dataclass(frozen=True)
class _Text:
    origin: Origin
    encoding: str
    delimiter: str

    def records(self) -> Iterator[tuple[int, tuple[str, ...]]]:
        with self.origin.path.open(encoding=self.encoding, newline="") as file:
            number = 0
            try:
                for number, row in enumerate(csv.reader(file, delimiter=self.delimiter, skipinitialspace=True), 1):
                    yield number, tuple(row)
            except csv.Error:
                self.origin.refuse([number + 1], "a cell runs on and on. Close its quotation mark.")

    def first_rows(self) -> list[tuple[str, ...]]:
        rows = []
        try:
            for _, row in islice(self.records(), MAX_TITLE_ROWS):
                rows.append(row)  # noqa: PERF401, RUF100
        except InputError:
            pass  # Under a wrong delimiter quotes pair up wrongly; under the right one, reading the data will refuse.
        return rows


def open_delimited(origin: Origin, schema: Schema, options: TableOptions) -> Source:
    """Open a text table. Its delimiter is the one under which some row makes the best header."""
    encoding = detect_encoding(origin, options.encoding)
    chosen = [DELIMITERS.get(options.delimiter, options.delimiter)] if options.delimiter else []
    best = None
    for delimiter in (*chosen, *DELIMITERS.values()):
        rows = _Text(origin, encoding, delimiter).first_rows() or [()]
        score, index = find_header(rows, schema, options)
        if best is None or (score, len(rows[index])) > best[0]:
            best = (score, len(rows[index])), delimiter, index, rows[index]
        if score[0] == sum(column.required for column in schema.columns) > 1:
            break
    assert best is not None
    _, delimiter, index, header = best
    headings = match_headings(header, schema, options, origin)
    origin.drop("above the header", range(1, index + 1))
    if delimiter != ",":
        origin.assume(f"columns are separated by {delimiter!r}")
    lines = sum(chunk.count(b"\n") + _lone_returns(chunk) for chunk in chunks(origin.path))
    batches = _batches(_Text(origin, encoding, delimiter), index + 1, header, headings)
    return Source(headings, lines + 1, batches, delimiter)


def _lone_returns(chunk: bytes) -> int:
    return chunk.count(b"\r") - chunk.count(b"\r\n") - chunk.count(b"\r\0\n") if b"\r" in chunk else 0


def _batches(text: _Text, header_row: int, header: Sequence[str], headings: Sequence[Heading]) -> Iterator[Cells]:
    done = header_row
    if text.origin.path.stat().st_size > _LARGE_BYTES:
        try:
            for batch in _arrow_reader(text, header_row, len(header)):
                if not _is_regular(batch, header, headings):
                    break
                yield Cells(range(done + 1, done + 1 + len(batch)), [batch.column(h.position) for h in headings])
                done += len(batch)
            else:
                return
        except pa.ArrowInvalid:
            pass
    records = _closed_quotes(islice(text.records(), done, None), text, len(header))
    yield from batches_of_records(records, header, headings, text.origin)


def _arrow_reader(text: _Text, header_row: int, width: int) -> arrow_csv.CSVStreamingReader:
    names = [str(position) for position in range(width)]
    return arrow_csv.open_csv(
        pa.OSFile(str(text.origin.path)),
        arrow_csv.ReadOptions(
            column_names=names,
            skip_rows_after_names=header_row,
            block_size=_BLOCK_BYTES,
            encoding=text.encoding.removesuffix("-sig"),
        ),
        arrow_csv.ParseOptions(delimiter=text.delimiter, newlines_in_values=True, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )


def _is_regular(batch: pa.RecordBatch, header: Sequence[str], headings: Sequence[Heading]) -> bool:
    """Whether a batch is free of all that the csv module's path treats specially."""
    for column in batch.columns:
        content = column.buffers()[2].to_pybytes()
        if b"\n" in content or b"\r" in content or b' "' in content:
            return False
    first, last = batch.column(0), batch.column(len(header) - 1)
    odd = [pc.starts_with(first, "#"), pc.equal(batch.column(headings[0].position), header[headings[0].position])]
    odd += [pc.equal(batch.column(h.position), "") for h in headings if not h.column.may_be_empty]
    odd += [] if header[-1].strip() else [pc.not_equal(last, "")]
    return not any(pc.any(flags).as_py() for flags in odd)


def _closed_quotes(
    records: Iterator[tuple[int, tuple[str, ...]]], text: _Text, width: int
) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Refuse a cell that has swallowed the rows after it."""
    for number, row in records:
        for cell in row:
            if ("\n" in cell or "\r" in cell) and cell.count(text.delimiter) >= width - 1:
                text.origin.refuse([number], "a quotation mark opens a cell that runs into the next rows. Close it.")
        if 1 < len(row) < width:
            text.origin.assume(f"took the cells that short rows lack, from row {number} on, as empty", "short rows")
        yield number, row
