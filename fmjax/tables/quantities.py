"""Numeric columns: their decimal marks, units and ranges."""

import math
import re
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmjax.tables.coordinates import EAST_AS_DEGREE_SIGN, has_hemisphere, parse_degrees
from fmjax.tables.naming import words_of
from fmjax.tables.numbers import AMBIGUOUS, decimal_marks, mark_in_doubt, parse_number
from fmjax.tables.options import DECIMAL_MARKS
from fmjax.tables.origin import quoted
from fmjax.tables.ranges import Numbers, in_range
from fmjax.tables.units import DIPOLE_GAIN_DB, UNITS
from fmjax.tables.values import ERROR_CELL, BadCell, ColumnCells

_NO_VALUE = {"-", "–", "—", "--", "na", "n/a", "n.a.", "none", "null"}
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_BARE_DEGREES = re.compile(r"[NSEW+-]?\s*\d{1,3}[.,]\d+\s*[NSEW]?")
_MINUTES_HEADER = re.compile(r"(la|lo|br)[a-z]*(m|mins?|minut[a-z]*)|m|mm|min|minut[a-z]*")
_NEVER_THOUSANDS = ("latitude", "longitude", "field")
_SYMBOLS = {"khz": "kHz", "hz": "Hz", "w": "W", "kw": "kW", "dbm": "dBm", "dbkw": "dBkW"}
_NOT_A_NUMBER = "is not a number. Write one, such as 12.5."


@np.errstate(over="ignore", invalid="ignore")  # a number too large to round is out of range
def parse_quantities(cells: ColumnCells) -> Numbers:
    """A column as floats in the schema's unit, checked against its range. Empty cells become NaN."""
    column = cells.heading.column
    if column.kind in _HEMISPHERES and "dms" in cells.heading.words:
        _refuse_bare_numbers(cells)
    written = _plain_numbers(cells)
    if written is None:
        written, unit_stated = _written_numbers(cells)
        numbers = written
        if (bare := ~unit_stated & ~np.isnan(numbers)).any():
            numbers = np.where(bare, _in_schema_unit(np.where(bare, numbers, np.nan), cells), numbers)
    else:
        numbers = _in_schema_unit(written, cells)
    if column.kind == "power":
        numbers = _as_erp(numbers, cells)
    numbers = in_range(numbers, written, cells)
    if column.kind in _HEMISPHERES:
        _refuse_split_degrees(numbers, cells)
    if column.kind == "longitude" and (numbers > 180).any():
        cells.origin.assume("took longitudes above 180 as counted from 0 to 360")
        numbers = np.where(numbers > 180, np.round(numbers - 360, 12), numbers)
    return numbers


def widened(numbers: np.ndarray) -> np.ndarray:
    """Float64, in which a float32 such as 54.1 is 54.1 again and not 54.099998, so that ties stay ties."""
    wide = numbers.astype(np.float64, copy=False)
    if numbers.dtype != np.float32:
        return wide
    short = np.round(wide, 4)
    return np.where(short.astype(np.float32) == numbers, short, wide)


def _refuse_bare_numbers(cells: ColumnCells) -> None:
    """Under a header that says DMS, 45.3000 may well be 45°30'00"."""
    cells.refuse(
        cells.parse_each(lambda text: bool(_BARE_DEGREES.fullmatch(text)), bool),
        "may be decimal degrees or DD.MMSS. Write it as 45 30 00, or take DMS out of the header if it is decimal.",
    )


def _refuse_split_degrees(degrees: Numbers, cells: ColumnCells) -> None:
    """Whole degrees beside a column of minutes would put a site up to 100 km off."""
    beside, given = cells.heading.next_text, ~np.isnan(degrees)
    if _MINUTES_HEADER.fullmatch("".join(words_of(beside))) and (degrees[given] % 1 == 0).all():
        remedy = "Put each coordinate whole in one cell, as in 45 30 00, and delete that column."
        cells.refuse(given, f"seems to have its minutes under {quoted(beside)}. {remedy}")


def _plain_numbers(cells: ColumnCells) -> Numbers | None:
    """The fast way, for typed columns and for text that leaves nothing to decide."""
    array = cells.array
    if pa.types.is_floating(array.type) or pa.types.is_integer(array.type):
        return widened(array.to_numpy(zero_copy_only=False))
    if pa.types.is_decimal(array.type):
        return array.cast(pa.string()).cast(pa.float64()).to_numpy(zero_copy_only=False)
    if not pa.types.is_string(array.type) or len(array) == 0:
        return None
    if cells.heading.column.kind in _HEMISPHERES and pc.match_substring_regex(array, EAST_AS_DEGREE_SIGN).true_count:
        return None
    if cells.heading.column.kind in _NEVER_THOUSANDS:
        if b"," in array.buffers()[2].to_pybytes():
            cells.origin.assume("read commas in numbers as decimal marks")
            array = pc.replace_substring(array, ",", ".")
    elif pc.any(pc.match_substring_regex(array, AMBIGUOUS)).as_py():
        return None
    empty = pc.equal(array, "")
    try:
        numbers = (pc.if_else(empty, None, array) if empty.true_count else array).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return None if pc.is_nan(numbers).true_count else numbers.to_numpy(zero_copy_only=False)


def _written_numbers(cells: ColumnCells) -> tuple[Numbers, np.ndarray]:
    """Numbers, and which of them stated a unit or hemisphere of their own and are converted already."""
    column = cells.heading.column
    is_decimal = cache(lambda mark: _is_decimal(mark, cells))

    def parse(text: str) -> tuple[float, bool]:
        if not text:
            return math.nan, False
        if text.casefold() in _NO_VALUE and column.may_be_empty:
            cells.origin.assume(f"took {quoted(text)} in {cells.heading.text} as empty")
            return math.nan, False
        if text[0] == "=" or re.match(ERROR_CELL, text):
            raise ValueError("is not a number, but a spreadsheet's error or formula. Mend the cell, and save again.")
        if column.kind in _HEMISPHERES:
            return _degrees(text, cells), has_hemisphere(text)
        mark = mark_in_doubt(text)
        decimal = is_decimal(mark) if mark else True
        try:
            number, unit = parse_number(text, decimal)
            convert = UNITS[column.kind]["".join(words_of(unit))] if unit else None
        except (ValueError, KeyError):
            raise BadCell(_NOT_A_NUMBER) from None
        if decimal and decimal_marks([text]) == {","}:
            cells.origin.assume("read commas in numbers as decimal marks")
        return (round(float(convert(np.array(number))), 12), True) if convert else (number, False)

    parsed = cells.parse_each(parse, np.dtype([("number", float), ("unit_stated", bool)]), (math.nan, False))
    return parsed["number"].copy(), parsed["unit_stated"]


def _degrees(text: str, cells: ColumnCells) -> float:
    try:
        number, rest = parse_number(text)
        if not rest and not re.match(EAST_AS_DEGREE_SIGN, text):
            return number
    except ValueError:
        pass
    try:
        degrees = parse_degrees(text, _HEMISPHERES[cells.heading.column.kind])
    except ValueError as error:
        raise BadCell(error) from None
    if not has_hemisphere(text) and not cells.heading.unit and not cells.options.west_positive:
        cells.origin.assume("took coordinates without a hemisphere as north and east (see tables.west_positive)")
    return degrees


def _is_decimal(mark: str, cells: ColumnCells) -> bool:
    """Whether the mark in a number such as 1,250 is a decimal one. Raises ValueError if nothing settles it."""
    column = cells.heading.column
    if column.kind in _NEVER_THOUSANDS:
        return True
    if column.kind == "frequency":
        return (cells.options.frequency_unit or cells.heading.unit or "mhz") == "mhz"
    in_column = decimal_marks(cells.distinct().dictionary.to_pylist())
    in_table = set(in_column)
    for heading, array in zip(cells.source.headings, cells.batch.arrays, strict=True):
        if heading.column.is_numeric and pa.types.is_string(array.type):
            in_table |= decimal_marks(text.strip() for text in array.drop_null().unique().to_pylist())
    chosen = DECIMAL_MARKS.get(cells.options.decimal or "", cells.options.decimal)
    # A workbook's own numbers say nothing about those typed into it as text.
    is_text = cells.source.delimiter is not None
    if is_text and len(in_column) == 1:
        decimal = mark in in_column
    elif chosen:
        decimal = mark == chosen or (mark == "." and cells.source.delimiter == "," and in_table == {"."})
    elif (is_text and in_table == {mark}) or (mark == "." and cells.source.delimiter == "," and not in_table):
        decimal = True
    elif is_text and column.name == "population" and len(in_table) == 1:
        decimal = False
    else:
        raise ValueError(
            f"is ambiguous: {mark!r} may mark decimals or thousands. Set tables.decimal=point or tables.decimal=comma."
        )
    if not decimal or mark == ",":
        cells.origin.assume(f"took {mark!r} in {cells.heading.text} to mark {'decimals' if decimal else 'thousands'}")
    return decimal


def _in_schema_unit(numbers: Numbers, cells: ColumnCells) -> Numbers:
    kind, given = cells.heading.column.kind, ~np.isnan(numbers)
    unit = _column_unit(numbers, cells) if kind in UNITS and given.any() else None
    if unit is None or UNITS[kind][unit] is np.asarray:
        return numbers
    if kind in _HEMISPHERES:
        if not cells.options.west_positive and (numbers[given] <= 0).all() and (numbers < 0).any():
            cells.refuse(numbers < 0, "is negative under a header that counts south or west. Rename the header.")
        cells.origin.assume(f"took {cells.heading.text} as {'south' if kind == 'latitude' else 'west'} positive")
        return np.where(numbers > 180, 360 - numbers, -numbers)
    cells.origin.assume(f"converted {cells.heading.text} from {_SYMBOLS.get(unit, unit)}")
    return np.round(UNITS[kind][unit](numbers), 12)


def _column_unit(numbers: Numbers, cells: ColumnCells) -> str | None:
    """The unit of cells that state none."""
    heading, options = cells.heading, cells.options
    match heading.column.kind:
        case "frequency":
            # The bands of the three units are far apart, so a wrong choice cannot pass the range check.
            typical = np.nanmedian(numbers)
            return (
                options.frequency_unit or heading.unit or ("hz" if typical > 1e7 else "khz" if typical > 1e4 else None)
            )
        case "longitude":
            return heading.unit or ("west" if options.west_positive else None)
        case "power" | "height" as kind:
            chosen = getattr(options, f"{kind}_unit")
            if heading.unit and chosen and UNITS[kind][heading.unit] is not UNITS[kind][chosen]:
                cells.origin.assume(
                    f"kept the unit in the header {quoted(heading.text)} over tables.{kind}_unit={chosen}"
                )
            elif not (heading.unit or chosen) and kind == "height":
                cells.origin.assume(f"took {heading.text} as metres (see tables.height_unit)")
            elif not (heading.unit or chosen):
                cells.refuse(~np.isnan(numbers), "has no unit. Set tables.power_unit to w, kw or dbw.")
            return heading.unit or chosen
    return heading.unit


def _as_erp(power_dbw: Numbers, cells: ColumnCells) -> Numbers:
    stated = next((word for word in ("eirp", "erp") if word in cells.heading.words), None)
    chosen = cells.options.power_reference
    if stated and chosen and stated != chosen:
        cells.origin.assume(f"kept the header {quoted(cells.heading.text)} over tables.power_reference={chosen}")
    if (stated or chosen) == "eirp":
        cells.origin.assume(f"took {DIPOLE_GAIN_DB} dB off {cells.heading.text} to turn EIRP into ERP")
        return np.round(power_dbw - DIPOLE_GAIN_DB, 12)
    if not (stated or chosen):
        cells.origin.assume(f"took {cells.heading.text} as ERP (see tables.power_reference)")
    return power_dbw
