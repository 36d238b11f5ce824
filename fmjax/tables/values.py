"""Turning a column's cells into text, flags or numbers in the schema's units."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike

from fmjax.errors import InputError
from fmjax.tables.cells import Cells, Source
from fmjax.tables.csv_text import unescape_formula
from fmjax.tables.headers import Heading
from fmjax.tables.numbers import parse_number
from fmjax.tables.options import TableOptions
from fmjax.tables.origin import Origin, quoted, rows_where

_TRUE = "true t yes y 1 1.0 wahr ja vrai oui vero si sì sí verdadero"
_FALSE = "false f no n 0 0.0 falsch nein faux non falso"
_FLAGS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_INVISIBLE = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\ufeff"


@dataclass(frozen=True)
class ColumnCells:
    """One column of one batch, with all that parsing it may consult."""

    heading: Heading
    array: pa.Array
    batch: Cells
    source: Source
    options: TableOptions
    origin: Origin

    def refuse(self, bad: np.ndarray, problem: str) -> None:
        """Stop if any cell is `bad`, showing the first as the file has it."""
        if bad.any():
            value = self.array[int(bad.argmax())].as_py()
            shown = "" if value is None or not str(value).strip() else f" {quoted(value)}"
            self.origin.refuse(rows_where(self.batch.rows, bad), f"{self.heading.text}{shown} {problem}")

    def distinct(self) -> pa.DictionaryArray:
        """The cells as trimmed text, each different one held once."""
        array = self.array
        try:
            if pa.types.is_floating(array.type):
                array = pc.if_else(pc.is_nan(array), None, array)
            if not pa.types.is_dictionary(array.type):
                array = array.cast(pa.string()).dictionary_encode()
            texts = pc.utf8_trim(array.dictionary.cast(pa.string()).fill_null(""), _INVISIBLE)
        except pa.ArrowException:
            problem = f"the column {self.heading.text} holds neither UTF-8 text nor numbers. Store it as one of those."
            raise InputError(f"{self.origin.path}: {problem}") from None
        indices = array.indices
        if indices.null_count:
            indices, texts = indices.cast(pa.int32()).fill_null(len(texts)), pa.concat_arrays([texts, pa.array([""])])
        return pa.DictionaryArray.from_arrays(indices, texts, safe=False)

    def parse_each(self, parse: Callable[[str], Any], dtype: DTypeLike) -> np.ndarray:
        """Parse each different cell once. The message of a ValueError from `parse` completes the refusal."""
        cells = self.distinct()
        indices = cells.indices.to_numpy()
        texts = cells.dictionary.to_pylist()
        values: np.ndarray = np.empty(len(texts), dtype)
        problems = {}
        for index in np.unique(indices):
            try:
                values[index] = parse(texts[index])
            except ValueError as error:
                problems[index] = str(error)
        if problems:
            first = problems[indices[np.isin(indices, list(problems)).argmax()]]
            self.refuse(np.isin(indices, [index for index in problems if problems[index] == first]), first)
        return values[indices]


def parse_texts(cells: ColumnCells) -> pa.DictionaryArray:
    """Trimmed text, with the CSV writer's guard against formulas taken off."""
    array = cells.distinct()
    texts = array.dictionary
    if cells.source.delimiter and pc.starts_with(texts, "'").true_count:
        texts = pa.array([unescape_formula(text) for text in texts.to_pylist()])
    empty = pc.equal(texts, "").to_numpy(zero_copy_only=False)
    if empty.any() and not cells.heading.column.may_be_empty:
        problem = f"is empty. Fill it in, or delete the row. {cells.source.gap_hint}"
        cells.refuse(empty[array.indices.to_numpy()], problem.strip())
    return pa.DictionaryArray.from_arrays(array.indices, texts, safe=False)


def parse_flags(cells: ColumnCells) -> np.ndarray:
    """True or false in the words of several languages' spreadsheets."""
    inverted = "locked" in cells.heading.words

    def parse(text: str) -> bool:
        if not text:
            return cells.heading.column.empty_flag
        if text.casefold() not in _FLAGS:
            raise ValueError("is neither true nor false. Write one of those.")
        return _FLAGS[text.casefold()] != inverted

    return cells.parse_each(parse, bool)


def parse_patterns(cells: ColumnCells) -> np.ndarray:
    """Lists of numbers, spelt again with decimal points and single spaces."""

    def parse(text: str) -> str:
        try:
            numbers = [parse_number(part) for part in re.split(r"[,;]?\s+|;", text) if part]
            if any(unit for _, unit in numbers) or re.fullmatch(r"[^\s;]*,[^\s;]*,[^\s;]*", text):
                raise ValueError(text)
        except ValueError:
            raise ValueError("is not a list of attenuations. Write numbers in dB, separated by spaces.") from None
        return " ".join(f"{number:.12g}" for number, _ in numbers)

    return cells.parse_each(parse, object)
