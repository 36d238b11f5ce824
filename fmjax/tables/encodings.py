"""Which encoding a text file has."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from fmjax.errors import InputError
from fmjax.tables.origin import Origin, existing_file, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = {
    "cp1252": "Western",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp850": "DOS",
    "mac_roman": "Mac",
}
_WORD_BYTES = re.compile(rb"[A-Za-z\x80-\xff]+")
# What other code pages look like through cp1252: signs or Icelandic letters in words, runs of accents, and grave or
# Nordic letters where Western spelling puts none (they are Czech, Polish and Croatian letters in cp1250).
_NOT_WESTERN = re.compile(
    r"[\ufffd‚ƒ†‡ˆ‰‹›ŠšŽžŸŒ¡¢£¤¥¦¨ª¬¯±¶¸¹¼½¾¿ÐðÞþÝý]|[^\W\d][§©®³„”•™]\w|Ã[^A-Z]|[À-ÿ]{3}|[a-z][À-Þ]"
    r"|^[ÈØ][aeiouí]|[èìòùø][aeioáí]|[aeo][èò]|ì[a-z]|iæ$|ñ(?![aeiouáéíóú])"
)
_CHUNK_BYTES = 1 << 22


def read_text(path: str | Path, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """A small file's text, and what had to be assumed about its encoding."""
    origin = Origin(existing_file(path))
    return origin.path.read_text(detect_encoding(origin, encoding)), origin.notes


def detect_encoding(origin: Origin, code_page: str | None) -> str:
    """An encoding that decodes the whole file: Unicode if it is, else `code_page`, else cp1252 if that looks right."""
    with origin.path.open("rb") as file:
        head = file.read(4096)
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None) or _unmarked_utf16(head)
    if encoding is None and b"\0" in head:
        raise InputError(f"{origin.path} is not a table. Save it as CSV, TSV, XLSX or Parquet.")
    if encoding is None and _first_bad_line(origin.path, "utf-8") is None:
        return "utf-8"
    encoding = encoding or code_page or _western_code_page(origin)
    if (line := _first_bad_line(origin.path, encoding)) is not None:
        origin.refuse([line], f"this is not {encoding} text. Save the file as UTF-8, or set tables.encoding.")
    return encoding


def chunks(path: Path) -> Iterator[bytes]:
    """A file's bytes, a few megabytes at a time."""
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _first_bad_line(path: Path, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks(path):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeError:
        with path.open(encoding=encoding, errors="replace") as file:
            return next((number for number, line in enumerate(file, 1) if "\ufffd" in line), 1)
    return None


def _western_code_page(origin: Origin) -> str:
    example = ""
    with origin.path.open(encoding="latin-1") as file:
        for number, line in enumerate(file, 1):
            words = [] if line.isascii() else _WORD_BYTES.findall(line.encode("latin-1"))
            for word in (word for word in words if not word.isascii()):
                text = word.decode("cp1252", "replace")
                example = example or text
                if _NOT_WESTERN.search(text):
                    readings = (
                        f"{name} ({script}) for {quoted(word.decode(name, 'replace'))}"
                        for name, script in _CODE_PAGES.items()
                    )
                    problem = "the file is not UTF-8 and its code page is unclear. Save it as UTF-8, or set"
                    origin.refuse([number], f"{problem} tables.encoding to {', '.join(readings)}.")
    origin.assume(f"not UTF-8, so read as cp1252; if {quoted(example)} is misspelt, set tables.encoding")
    return "cp1252"
