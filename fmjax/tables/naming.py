"""Which cells of a header name a column: by the user's mapping, its own name, a telltale word or a synonym."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache

from fmjax.tables.columns import Column, Schema
from fmjax.tables.doubts import Doubt
from fmjax.tables.options import TableOptions
from fmjax.tables.origin import quoted
from fmjax.tables.units import UNITS

FILLERS = {"in", "en", "deg", "degrees", "decimal", "dd", "dms", "wgs84", "wgs", "84"}
_ANSWER_WORDS = {"yes", "no", "y", "n", "true", "false", "0", "1"}  # as in "locked (yes/no)"
_ID_ALIASES = {"transmitters": "transmitter", "plan": "transmitter", "pixels": "pixel"}
# With one of these, a header is about the quantity, and does not hold it.
_ABOUT = {"reduction", "cut", "change", "min", "minimum", "limit", "unit", "units", "date", "type", "source", "note"}


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """Lower-case words without accents or punctuation, with the spellings of units made one."""
    text = unicodedata.normalize("NFKD", text).casefold().replace("μ", "u")
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"db[\W_]*uv(?:[\W_]*m)?(?![a-z])|dbu(?![a-z])", " dbuvm ", text)
    text = re.sub(r"db[\W_]+(k?w)(?![a-z])", r"db\1", text).replace("e.r.p", "erp").replace("e.i.r.p", "eirp")
    text = re.sub(r"(?:(?<=[a-z])(?<!db)(?:[km]hz|dbk?w|dbm|kw)|(?<=rp)w)(?![a-z])", r" \g<0>", text)  # ERPkW
    return tuple(re.findall(r"[^\W_]+", text))


def run_together(text: str) -> str:
    """A header without its case, spaces and punctuation."""
    return "".join(words_of(text))


def mapped_headers(column: Column, schema: Schema, options: TableOptions) -> dict[str, str]:
    """The headers that the user gave for a column, and the key of `tables.columns` that gave each."""
    keys = [_ID_ALIASES.get(schema.name, "id"), "id"] if column.name == "id" else [column.name]
    return {header: key for key in keys for header in (options.columns.get(key) or "").split("|") if header}


def followed(key: str) -> str:
    """The note by which `unfollowed` knows that some table had the header that a key names."""
    return f"followed tables.columns.{key}"


def unfollowed(options: TableOptions, notes: Sequence[str], keys: Collection[str]) -> list[Doubt]:
    """A warning for each of `keys` that names a header which none of the tables behind `notes` has."""
    return [
        Doubt(f"No table has the header {quoted(header)}, so tables.columns.{key} had no effect. Check its spelling.")
        for key, header in options.columns.items()
        if key in keys and header and header != "ignore"
        if not any(note.endswith(f": {followed(key)}.") for note in notes)
    ]


def best_positions(cells: Sequence[str], column: Column, schema: Schema, options: TableOptions) -> list[int]:
    """The cells that name a column best. More than one is a tie."""
    mapped = list(mapped_headers(column, schema, options))
    if mapped == ["ignore"] and not column.required:
        return []
    words = [words_of(cell) for cell in cells]
    whole = ["".join(cell) for cell in words]
    for name in (*mapped, column.name):
        if (key := run_together(name)) and key in whole:
            return [position for position, cell in enumerate(whole) if cell == key]
    stems = [split_unit(cell, column.kind)[0] for cell in words]
    key = next((key for key in (column.name, *column.synonyms.replace(" ", "").split(",")) if key and key in stems), "")
    # A bare unit, such as "MHz" or "kW", names its column too. Beside a plan's cuts, "MHz" is today's frequency.
    has_bare_unit = column.kind in ("frequency", "power") and not column.name.startswith("new_")
    units = set(UNITS[column.kind]) - {"w"} if has_bare_unit else set()
    found = [position for position, stem in enumerate(stems) if (stem == key if key else whole[position] in units)]
    telltales = [set(phrase.split()) for phrase in column.telltales.split(",") if phrase]
    # An optional column that no synonym names stays unread, or stored scenarios would gain columns.
    if telltales and (found or column.forgiving) and not any(all(word in key for word in each) for each in telltales):
        return [position for position, cell in enumerate(words) if _tells(cell, telltales)] or found
    return found


def _tells(words: tuple[str, ...], telltales: list[set[str]]) -> bool:
    return any(each <= set(words) for each in telltales) and not any(
        word in _ABOUT or word[-1].isdigit() for word in words
    )


def split_unit(words: tuple[str, ...], kind: str) -> tuple[str, str | None]:
    """A header's words run together without its unit, and that unit."""
    units = UNITS.get(kind, {})
    unit = next((word for word in reversed(words) if word in units), None)
    stem = [word for word in words if word != unit and word not in FILLERS]
    if kind == "flag":
        stem = [word for word in stem if word not in _ANSWER_WORDS]
    if kind == "power" and len(stem) > 1 and {"erp", "eirp"} & set(stem):
        stem = [word for word in stem if word != "power"]
    return "".join(stem), unit
