"""The cells of XLSX and ODS sheets that calamine passes off as empty or as 0: errors, and formulas never computed."""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d+)")
_MAY_HAVE_LOST = re.compile(rb"""\st\s*=\s*["']e["']|[<:]f[\s/>]""")
_SHOWN_ERROR = re.compile(r"#[^#\s]+|Err:\d+")
_MOST_REPEATS = 1 << 14


class LostCell(NamedTuple):
    """A cell, counted from 0, and what a spreadsheet shows in it."""

    row: int
    column: int
    text: str


Span = tuple[tuple[int, int], tuple[int, int]]  # the first and last of some merged cells


def column_number(letters: str) -> int:
    """1 for A."""
    return sum((ord(letter) - ord("@")) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def part(archive: zipfile.ZipFile, name: str) -> bytes:
    """A file of a workbook, whose names count neither case nor the kind of slash. Empty if there is none."""
    members = {member.replace("\\", "/").lower().lstrip("/"): member for member in archive.namelist()}
    return archive.read(members[name.lower()]) if name.lower() in members else b""


def linked_part(archive: zipfile.ZipFile, workbook: str, link: str | None) -> bytes:
    """The sheet that a workbook's list of sheets links to."""
    links = ElementTree.fromstring(part(archive, f"xl/_rels/{workbook}.rels"))
    target = {element.get("Id"): element.get("Target", "") for element in links}[link].lstrip("/")
    return part(archive, target if target.startswith("xl/") else f"xl/{target}")


def xlsx_sheet(archive: zipfile.ZipFile, sheet: str) -> bytes:
    """A sheet's XML."""
    sheets = ElementTree.fromstring(part(archive, "xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = {element.get("name"): _attributes(element) for element in sheets}[sheet]
    return linked_part(archive, "workbook.xml", attributes.get("id"))


def lost_in_xlsx(xml: bytes) -> Iterator[LostCell]:
    """Rows and cells need not say where they are, and then follow the one before."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)) if _MAY_HAVE_LOST.search(xml) else ():
        if _name(element) != "row":
            continue
        row, column = int(element.get("r") or row + 2) - 1, -1
        for cell in element:
            place = _REFERENCE.fullmatch(cell.get("r", ""))
            row, column = (int(place[2]) - 1, column_number(place[1]) - 1) if place else (row, column + 1)
            texts = {_name(child): child.text or "" for child in cell}
            if cell.get("t") == "e":
                yield LostCell(row, column, texts.get("v") or "#N/A")
            elif "f" in texts and not (texts.get("v") or "is" in texts or (cell.get("t") == "str" and "v" in texts)):
                yield LostCell(row, column, f"={texts['f']}")
        element.clear()


def lost_in_ods(xml: bytes, sheet: str) -> tuple[list[LostCell], list[Span]]:
    """The lost cells, and the merged ones, which calamine does not give for this format."""
    lost: list[LostCell] = []
    spans: list[Span] = []
    row, is_wanted = 0, False
    has_any = any(sign in xml for sign in (b"formula", b"error", b"rows-spanned"))
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")) if has_any else ():
        if (event, _name(element)) == ("start", "table"):
            row, is_wanted = 0, _attributes(element).get("name") == sheet
        elif (event, _name(element)) == ("end", "table-row"):
            rows, column = range(row, row := row + int(_attributes(element).get("number-rows-repeated", 1))), 0
            for cell in element if is_wanted else ():
                given = _attributes(cell)
                columns = range(column, column := column + int(given.get("number-columns-repeated", 1)))
                if text := _lost_text(cell):
                    lost += [LostCell(*place, text) for place in product(rows[:_MOST_REPEATS], columns[:256])]
                if (height := int(given.get("number-rows-spanned", 1))) > 1:
                    spans.append(((rows.start, columns.start), (rows.start + height - 1, columns.start)))
            element.clear()
    return lost, spans


def _lost_text(cell: Element) -> str:
    types = [value for key, value in cell.attrib.items() if key.endswith("}value-type")]
    shown = "".join(text for child in cell if _name(child) == "p" for text in child.itertext()).strip()
    formula = _attributes(cell).get("formula")
    if "error" in types or (formula and _SHOWN_ERROR.fullmatch(shown)):
        return shown or "#N/A"
    # LibreOffice writes a formula whose result is empty text with no type, but with an empty paragraph.
    return f"={formula.partition('=')[2]}" if formula and not types and len(cell) == 0 else ""


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
