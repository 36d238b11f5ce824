"""Turning a column's cells into text, flags or numbers in the schema's units."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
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

# A spreadsheet's errors, in any of its languages. Arrow's engine reads this pattern too.
ERROR_CELL = r"^(#N/?[ABDV]|#[^#!? ]{3,14}[!?]|#GETTING_DATA|Err:[0-9]{3})$"
ERROR_PROBLEM = "is a spreadsheet's error, and no value. Mend the cell."
DIRECTIONAL = "directional"  # stands for a pattern that a list says there is, and does not give
_PATTERN_FLAGS = dict.fromkeys(("d", "da", "dir", "directional", "directive", "gerichtet", "y", "yes", "true"), True)
_PATTERN_FLAGS |= dict.fromkeys(("", "n", "nd", "nda", "na", "no", "none", "false", "o", "od", "omni", "rund"), False)
_PATTERN_FLAGS |= dict.fromkeys(("nondirectional", "nondir", "omnidirectional"), False)


class BadCell(ValueError):
    """A fault of one cell, which casts no doubt on the others."""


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
            self.origin.refuse(rows_where(self.batch.rows, bad), f"{self._shown(int(bad.argmax()))} {problem}")

    def reject(self, bad: np.ndarray, problem: str, most_share: float = 0.5) -> None:
        """Record the `bad` cells of a forgiving column. Stop if it is none, or if so many that the column is wrong."""
        if not self.heading.column.forgiving or bad.all() or bad.sum() > max(1, most_share * len(bad)):
            self.refuse(bad, problem)
        for index in np.flatnonzero(bad).tolist():
            cause = re.split(r"\. |\.$", problem)[0]
            self.origin.unusable.setdefault(int(self.batch.rows[index]), f"{self._shown(index)} {cause}")

    def _shown(self, index: int) -> str:
        value = self.array[index].as_py()
        return self.heading.text + ("" if value is None or not str(value).strip() else f" {quoted(value)}")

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

    def parse_each(self, parse: Callable[[str], Any], dtype: DTypeLike, rejected: Any = None) -> np.ndarray:
        """Parse each different cell once. The message of a ValueError from `parse` completes the refusal.

        A `BadCell` that the column forgives becomes `rejected`.
        """
        cells = self.distinct()
        indices = cells.indices.to_numpy()
        texts = cells.dictionary.to_pylist()
        values: np.ndarray = np.empty(len(texts), dtype)
        problems: dict[tuple[type, str], list[int]] = {}
        for index in pd.unique(indices):
            try:
                values[index] = parse(texts[index])
            except ValueError as error:
                problems.setdefault((type(error), str(error)), []).append(index)
        for (kind, problem), faulty in problems.items():
            (self.reject if kind is BadCell else self.refuse)(np.isin(indices, faulty), problem)
            values[faulty] = rejected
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
    if cells.heading.column.name in ("id", "country"):
        errors = pc.match_substring_regex(texts, ERROR_CELL).to_numpy(zero_copy_only=False)
        cells.refuse(errors[array.indices.to_numpy()], ERROR_PROBLEM)
    if cells.heading.column.name == "country" and (spellings := cells.options.country_spellings):
        texts = pa.array([spellings.get(text, text) for text in texts.to_pylist()], pa.string())
    return pa.DictionaryArray.from_arrays(array.indices, texts, safe=False)


def parse_flags(cells: ColumnCells) -> np.ndarray:
    """True or false in the words of several languages' spreadsheets."""
    inverted = "locked" in cells.heading.words

    def parse(text: str) -> bool:
        if not text:
            return cells.heading.column.empty_flag
        if re.match(ERROR_CELL, text):
            raise ValueError(ERROR_PROBLEM)
        if text.casefold() not in _FLAGS:
            raise ValueError("is neither true nor false. Write one of those.")
        return _FLAGS[text.casefold()] != inverted

    return cells.parse_each(parse, bool)


def parse_patterns(cells: ColumnCells) -> np.ndarray:
    """Lists of numbers, spelt again with decimal points and single spaces. A word such as DA or ND is no list."""
    column = cells.heading.column
    is_antenna = column.name == "pattern_db"

    def parse(text: str) -> str:
        if is_antenna and (word := re.sub(r"[-–—\s./]", "", text.casefold())) in _PATTERN_FLAGS:
            return DIRECTIONAL if _PATTERN_FLAGS[word] and column.forgiving else ""
        try:
            numbers = [parse_number(part) for part in re.split(r"[,;]?\s+|;", text) if part]
            if any(unit or math.isinf(number) for number, unit in numbers) or re.fullmatch(
                r"[^\s;]*,[^\s;]*,[^\s;]*", text
            ):
                raise ValueError(text)
        except ValueError:
            remedy = (
                "Write numbers in dB, separated by spaces" + ", or set tables.columns.pattern_db=ignore" * is_antenna
            )
            raise ValueError(f"is not a list of attenuations. {remedy}.") from None
        return " ".join(f"{number:.12g}" for number, _ in numbers)

    return cells.parse_each(parse, object)
