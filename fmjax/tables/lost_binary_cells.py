"""The error cells of XLS and XLSB sheets, which calamine passes off as empty."""

import struct
import zipfile
from collections.abc import Iterator, Sequence

from fmjax.tables.lost_cells import LostCell, linked_part, part

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_XLS_FORMULA, _XLS_END, _XLS_SHEET, _XLS_FLAG_OR_ERROR, _XLS_BEGIN = 0x6, 0xA, 0x85, 0x205, 0x809
_XLSB_ROW, _XLSB_ERRORS, _XLSB_SHEET = 0, (3, 11), 156
_NO_SECTOR = 0xFFFFFFFA  # and above
_SMALL_STREAM_BYTES, _SMALL_SECTOR_BYTES, _ENTRY_BYTES = 4096, 64, 128


def lost_in_xls(file: bytes, sheet_number: int) -> Iterator[LostCell]:
    """Errors that were typed or pasted, and formulas that ended in one."""
    stream = _workbook_stream(file)
    starts = [struct.unpack_from("<I", body)[0] for kind, body in _xls_records(stream, 0) if kind == _XLS_SHEET]
    for kind, body in _xls_records(stream, starts[sheet_number]):
        if kind == _XLS_FLAG_OR_ERROR and body[7]:
            code = body[6]
        elif kind == _XLS_FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
            code = body[8]
        else:
            continue
        row, column = struct.unpack_from("<HH", body)
        yield LostCell(row, column, _ERRORS.get(code, "#N/A"))


def lost_in_xlsb(archive: zipfile.ZipFile, sheet_number: int) -> Iterator[LostCell]:
    """The same in Excel's newer binary format."""
    entry = [body for kind, body in _xlsb_records(part(archive, "xl/workbook.bin")) if kind == _XLSB_SHEET][
        sheet_number
    ]
    link = entry[12 : 12 + 2 * struct.unpack_from("<I", entry, 8)[0]].decode("utf-16-le")
    row = 0
    for kind, body in _xlsb_records(linked_part(archive, "workbook.bin", link)):
        if kind == _XLSB_ROW:
            row = struct.unpack_from("<I", body)[0]
        elif kind in _XLSB_ERRORS:
            yield LostCell(row, struct.unpack_from("<I", body)[0], _ERRORS.get(body[8], "#N/A"))


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of one part. A chart in a sheet is a part within it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _XLS_BEGIN) - (kind == _XLS_END)
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _xlsb_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0

    def number() -> int:
        nonlocal at
        value = 0
        for shift in range(0, 28, 7):
            value, at = value | (stream[at] & 0x7F) << shift, at + 1
            if stream[at - 1] < 0x80:
                break
        return value

    while at < len(stream):
        kind, size = number(), number()
        yield kind, stream[at : at + size]
        at += size


def _workbook_stream(file: bytes) -> bytes:
    """An XLS file is a small file system, whose files are chains of sectors."""
    size = 1 << struct.unpack_from("<H", file, 30)[0]
    directory_start, _, _, small_table_start, _, more = struct.unpack_from("<6I", file, 48)
    sectors, table_sectors = file[size:], _numbers(file[76:512])
    while more < _NO_SECTOR and len(table_sectors) < len(file):
        *further, more = _numbers(sectors[more * size :][:size])
        table_sectors += further
    table = _numbers(b"".join(sectors[at * size : (at + 1) * size] for at in table_sectors if at < _NO_SECTOR))
    directory = _chain(sectors, size, table, directory_start)
    entries = [directory[at : at + _ENTRY_BYTES] for at in range(0, len(directory), _ENTRY_BYTES)]
    named = {entry[:64].decode("utf-16-le", "replace").partition("\0")[0].lower(): entry for entry in entries[::-1]}
    start, length = struct.unpack_from("<II", named.get("workbook") or named["book"], 116)
    if length >= _SMALL_STREAM_BYTES:
        return _chain(sectors, size, table, start)[:length]
    small_sectors = _chain(sectors, size, table, struct.unpack_from("<I", entries[0], 116)[0])
    small_table = _numbers(_chain(sectors, size, table, small_table_start))
    return _chain(small_sectors, _SMALL_SECTOR_BYTES, small_table, start)[:length]


def _chain(sectors: bytes, size: int, following: Sequence[int], at: int) -> bytes:
    parts: list[bytes] = []
    while at < len(following) and len(parts) < len(following):
        parts.append(sectors[at * size : (at + 1) * size])
        at = following[at]
    return b"".join(parts)


def _numbers(block: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(block) // 4}I", block))
