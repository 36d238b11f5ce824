"""What every file format is read into: batches of cells, not yet parsed."""

import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from fmjax.tables.headers import Header, Heading
from fmjax.tables.numbers import AMBIGUOUS
from fmjax.tables.origin import Origin, RowNumbers

BATCH_ROWS = 1 << 19

Record = tuple[int, Sequence[Any]]  # a row's number and its cells


@dataclass(frozen=True)
class Cells:
    """Some rows of a table, with an array for each heading."""

    rows: RowNumbers
    arrays: Sequence[pa.Array]

    @staticmethod
    def joined(batches: Sequence["Cells"], width: int) -> "Cells":
        """Batches of `width` arrays as one."""
        if not batches:
            return Cells(np.empty(0, np.int64), [pa.array([], pa.string())] * width)
        columns = zip(*(batch.arrays for batch in batches), strict=True)
        return Cells(np.concatenate([batch.rows for batch in batches]), [pa.concat_arrays(parts) for parts in columns])


@dataclass(frozen=True)
class Source:
    """An opened table, to be gone through once."""

    headings: tuple[Heading, ...]
    most_rows: int
    batches: Generator[Cells, None, None]
    delimiter: str | None = None  # None for a workbook or a Parquet file
    gap_hint: str = ""  # how text may have come to be empty, if not in the table as it was written


def cell_text(value: Any) -> str:
    """A workbook's cell as it would be typed."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def batches_of_records(records: Iterable[Record], header: Header, origin: Origin) -> Generator[Cells, None, None]:
    """Batch the rows under a header, accounting for those that hold no data."""
    data = _data_records(records, header.cells, origin)
    while batch := list(islice(data, BATCH_ROWS // 8)):
        arrays = []
        for heading in header.headings:
            text = number_text if heading.column.is_numeric else cell_text
            position = heading.position
            arrays.append(
                pa.array([text(row[position]) if position < len(row) else "" for _, row in batch], pa.string())
            )
        yield Cells(np.array([number for number, _ in batch]), arrays)


def number_text(value: Any) -> str:
    """A workbook's 1.125 is in no doubt, unlike the same typed as text; a fourth decimal says so."""
    text = cell_text(value)
    return f"{text}0" if isinstance(value, float) and re.match(AMBIGUOUS, text) else text


def _data_records(records: Iterable[Record], header: list[str], origin: Origin) -> Iterator[Record]:
    # Lone sentences are footnotes if no data follows, and otherwise rows to be refused as incomplete.
    footnotes: list[Record] = []
    after_blank = False
    for number, row in records:
        texts = [cell_text(cell).strip("\ufeff\x1a") for cell in row]
        filled = [text for text in texts if text]
        if not filled:
            origin.drop("blank", [number])
            after_blank = True
        elif texts == header:
            origin.drop("the header again", [number])
        elif texts[0].startswith("#") and (len(filled) == 1 or (texts[0][:2] == "# " and len(row) != len(header))):
            origin.drop("comment", [number])
        elif len(filled) == 1 and (" " if after_blank else ": ") in filled[0]:
            footnotes.append((number, row))
        else:
            yield from footnotes
            footnotes, after_blank = [], False
            yield number, row
    origin.drop("notes under the table", [number for number, _ in footnotes])
