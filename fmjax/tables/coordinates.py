"""Latitudes and longitudes as people write them."""

import re

_NUMBER = r"\d+(?:\.\d+)?"
_PARTS = re.compile(
    rf"({_NUMBER})(?:(?:\s*[°d:-]\s*|\s+)({_NUMBER})(?:(?:\s*['m:-]\s*|\s+)({_NUMBER})\s*[\"s]?|\s*['m])?|\s*°)?"
)
_PACKED = re.compile(r"(\d{2,3})(\d\d)(\d\d(?:\.\d+)?)")
# 10E12 and 010E1230 are longitudes, not powers of ten. Arrow's engine reads this pattern too.
EAST_AS_DEGREE_SIGN = r"^\s*\d{1,3}E\d\d(\d\d)?\s*$"
# What stands for the degree sign where a keyboard or a code page has none.
_DEGREE_WORDS = re.compile(r"(?<=\d)\s?(?:Â[°º]|deg\.?|[o*^?\ufffd])(?=\s?\d)")
_LONGEST = 60
_SIGNS = str.maketrans("º˚′’‘´″”“−–,", "°°''''\"\"\"--.")


def parse_degrees(text: str, hemispheres: str) -> float:
    """Degrees from `45.5`, `45.5 N`, `45°30'00"N`, `45 30 00`, `45-30-00`, `45:30`, `453000N` or `45N30'00"`.

    `hemispheres` is "NS" or "EW". Raises ValueError, saying why, for anything else.
    """
    body, letter = _split_hemisphere(text)
    digits = body.removeprefix("-").removeprefix("+").strip()
    match = (letter and _PACKED.fullmatch(digits)) or _PARTS.fullmatch(digits)
    if not match:
        raise ValueError("is not a coordinate. Write it as 45.5, -73.25 or 45°30'00\"N.")
    if letter and letter not in hemispheres:
        raise ValueError(f"has {letter} where {' or '.join(hemispheres)} belongs: are latitude and longitude swapped?")
    if letter and body.startswith("-"):
        raise ValueError("has both a minus sign and a hemisphere. Keep one.")
    parts = [part for part in match.groups() if part]
    if any("." in part for part in parts[:-1]) or any(float(part) > 60 for part in parts[1:]):
        raise ValueError("has impossible minutes or seconds. Correct it.")
    degrees = round(sum(float(part) / 60**place for place, part in enumerate(parts)), 12)
    return -degrees if body.startswith("-") or letter in ("S", "W") else degrees


def has_hemisphere(text: str) -> bool:
    """Whether a coordinate says for itself which way it counts."""
    return bool(_split_hemisphere(text)[1])


def _split_hemisphere(text: str) -> tuple[str, str]:
    if len(text) > _LONGEST:
        return "", ""
    text = _DEGREE_WORDS.sub("°", text).translate(_SIGNS).replace("''", '"').strip()
    if re.fullmatch(r"-?\d+d\s*\d+m\s*[\d.]+s", text):  # this s is for seconds
        return text, ""
    if match := re.fullmatch(r"(\d{1,3})\s*([NSEW])\s*(\d\d)\s*(\d\d(?:\.\d+)?)?", text):  # the ITU's form
        return f"{match[1]} {match[3]} {match[4] or 0}", match[2]
    if match := re.fullmatch(r"(\d{1,3})\s*°?\s*([NSEW])\s*(\d\d?(?:\D.*)?)", text, re.IGNORECASE):
        return f"{match[1]} {match[3]}", match[2].upper()
    if text[:1].upper() in tuple("NSEW"):
        return text[1:].strip(), text[0].upper()
    if text[-1:].upper() in tuple("NSEW"):
        return text[:-1].strip(), text[-1].upper()
    return text, ""
