"""Every table of a scenario, saved in every way, gives the clean scenario."""

import csv
import io
import re

import pandas as pd
import pytest

from fmjax.scenario.fingerprint import fingerprint
from fmjax.scenario.reading import read_scenario
from fmjax.tables import delimited

TEXT_COLUMNS = dict.fromkeys(("id", "name", "country", "transmitter", "pixel"), str)


def joined(rows, delimiter=",", end="\n", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=end, **dialect).writerows(rows)
    return text.getvalue()


def decimal_commas(rows):
    return [[re.sub(r"^(-?\d+)\.", r"\1,", cell) for cell in row] for row in rows]


FORMS = {
    **{
        encoding: lambda rows, encoding=encoding: joined(rows).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "semicolons": lambda rows: joined(rows, ";"),
    "tabs": lambda rows: joined(rows, "\t"),
    "pipes": lambda rows: joined(rows, "|"),
    "windows lines": lambda rows: joined(rows, end="\r\n"),
    "mac lines": lambda rows: joined(rows, end="\r"),
    "no last line end": lambda rows: joined(rows).rstrip(),
    "all quoted": lambda rows: joined(rows, quoting=csv.QUOTE_ALL),
    "german excel": lambda rows: ("sep=;\r\n" + joined(decimal_commas(rows), ";", "\r\n")).encode("cp1252"),
    "quoted decimal commas": lambda rows: joined(decimal_commas(rows)),
    "titles": lambda rows: joined([["Border study; draft"], ["id", "17"], [], *rows]),
    "blank rows": lambda rows: joined([*rows[:2], [], [""] * len(rows[0]), *rows[2:], []]),
    "footnote": lambda rows: joined([*rows, [], ["Source of the data"]]),
    "comment": lambda rows: joined([*rows[:2], ["# checked", "twice"], *rows[2:]]),
    "header again": lambda rows: joined([*rows[:2], rows[0], *rows[2:]]),
    "spaces": lambda rows: joined([[f" {cell}\u00a0" for cell in row] for row in rows]),
    "capitals": lambda rows: joined([[cell.upper().replace("_", " ") for cell in rows[0]], *rows[1:]]),
    "columns reversed": lambda rows: joined([row[::-1] for row in rows]),
    "index column": lambda rows: joined([[number or "", *row] for number, row in enumerate(rows)]),
    "trailing commas": lambda rows: joined([rows[0], *([*row, ""] for row in rows[1:])]),
}


@pytest.mark.parametrize("path_taken", ["csv module", "arrow"])
@pytest.mark.parametrize("form", FORMS)
def test_text_forms(folder, form, path_taken, monkeypatch):
    clean = fingerprint(read_scenario(folder))
    if path_taken == "arrow":
        monkeypatch.setattr(delimited, "_LEAST_CHARACTERS_FOR_ARROW", 0)
    for path in folder.glob("*.csv"):
        saved = FORMS[form](list(csv.reader(path.read_text(encoding="utf-8").splitlines())))
        path.write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert fingerprint(read_scenario(folder)) == clean


@pytest.mark.parametrize(
    ("suffix", "save"),
    [
        (".xlsx", lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1)),
        (".parquet", lambda frame, path: frame.to_parquet(path)),
        (".parquet", lambda frame, path: frame.astype("category").to_parquet(path, row_group_size=2)),
        (
            ".parquet",
            lambda frame, path: frame.astype(dict.fromkeys(frame.select_dtypes(float), "f4")).to_parquet(path),
        ),
        (".TSV", lambda frame, path: frame.to_csv(path, sep="\t", index=False)),
    ],
)
def test_other_formats(folder, suffix, save):
    clean = fingerprint(read_scenario(folder))
    for path in list(folder.glob("*.csv")):
        save(pd.read_csv(path, dtype=TEXT_COLUMNS, keep_default_na=False, na_values=[""]), path.with_suffix(suffix))
        path.unlink()
    assert fingerprint(read_scenario(folder)) == clean
