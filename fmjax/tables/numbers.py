"""Numbers as people write them: either decimal mark, grouped thousands, a unit behind."""

import re
from collections.abc import Iterable

_NUMBER = re.compile(r"([+-]?)\s*([\d.,](?:[\d.,]|[ '’](?=\d{3}))*)([eE][+-]?\d+)?\s*(\D*)", re.ASCII)
_SIGNS = str.maketrans("−–\u00a0\u202f\u2009", "--   ")
# 1,250 or 1.250, with or without a unit. Arrow's engine reads this pattern too.
AMBIGUOUS = r"^[^\d.,]*[1-9]\d{0,2}[.,]\d{3}\D*$"
_OTHER_MARK = {".": ",", ",": "."}


def mark_in_doubt(text: str) -> str | None:
    """The point or comma in a number where it could stand for decimals or for thousands."""
    return ("," if "," in text else ".") if re.match(AMBIGUOUS, text) else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    numbers = (_NUMBER.fullmatch(text.translate(_SIGNS)) for text in texts if not mark_in_doubt(text))
    return {mark for number in numbers if number and (mark := _decimal_mark(number[2]))}


def parse_number(text: str, doubt_is_decimal: bool = True) -> tuple[float, str]:
    """A number and the text behind it. Raises ValueError if there is no number."""
    match = _NUMBER.fullmatch(text.translate(_SIGNS))
    if not match:
        raise ValueError(text)
    sign, digits, exponent, unit = match.groups()
    decimal = _decimal_mark(digits) or "."
    if mark_in_doubt(text) and not doubt_is_decimal:
        decimal = _OTHER_MARK[decimal]
    whole, _, fraction = digits.partition(decimal)
    if not re.fullmatch(r"\d*|[1-9]\d{0,2}(\D)\d{3}(\1\d{3})*", whole):
        raise ValueError(text)
    return float(f"{sign}{re.sub('[^0-9]', '', whole)}.{fraction}{exponent or ''}"), unit


def _decimal_mark(digits: str) -> str | None:
    marks = [sign for sign in digits if sign in _OTHER_MARK]
    if not marks:
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else _OTHER_MARK[marks[-1]]
