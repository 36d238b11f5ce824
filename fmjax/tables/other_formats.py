"""Text that is no table with delimiters and a header: what it is, and which form to give."""

import re
from collections.abc import Sequence

from fmjax.errors import InputError
from fmjax.tables.origin import Origin

_AS_TABLE = "Open it in a spreadsheet, and save it as XLSX or CSV"
_TELLTALES = {
    r"\A%PDF": "a PDF file. Ask its publisher for the table, as CSV or XLSX",
    r"(?i)<kml\b": "KML. Open it in a GIS program, and save the points as GeoJSON or a GeoPackage",
    r"(?i)<NOTICE>|t_freq_assgn\s*=": "a file of ITU notices. Export them as a table, with a row for each station",
    r"(?i)<(html|table)\b": f"a web page, whatever its name. {_AS_TABLE}",
    r"\A\s*<[?A-Za-z]": f"XML, whatever its name. {_AS_TABLE}",
    r'\A\s*(\[\s*)?\{\s*"': "JSON, but not GeoJSON. Save it as CSV, with a row for each record",
    r"(?m)^[^|\n]{0,30}\d +MHz +F[A-Z] +\d{3} ": (
        "the FCC FM Query's text with columns of fixed width. Run the query again with the output "
        "'Text file (pipe delimited)'"
    ),
}
_GAP = re.compile(r"\S {2,}(?=\S)")
_LONGEST_LINE = 2000


def refuse_other_text(lines: Sequence[str], origin: Origin) -> None:
    """Stop if the first lines of a file that lacks a column show why."""
    lines = [line[:_LONGEST_LINE] for line in lines if line.strip()]
    for pattern, what in _TELLTALES.items():
        if re.search(pattern, "".join(lines)):
            raise InputError(f"{origin.path} is {what}.")
    aligned = [line for line in lines if len(_GAP.findall(line)) >= 2 and len(re.findall(r"[;|\t]|,\D", line)) < 2]
    if len(aligned) > len(lines) / 2:
        raise InputError(
            f"{origin.path} seems to be text with columns of fixed width. {_AS_TABLE}; or, if it has a header and no "
            "cell is empty or holds a space, set tables.delimiter=space."
        )
