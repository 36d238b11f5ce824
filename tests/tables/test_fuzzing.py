"""Whatever the input, a parser gives a value or an InputError. FMJAX_FUZZ_EXAMPLES=5000 makes this a long run."""

import math
import os
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fmjax.errors import InputError
from fmjax.scenario.schema import FIELDS, PIXELS, PLAN, TRANSMITTERS
from fmjax.stations.lists import read_stations
from fmjax.stations.own_lists import STATIONS
from fmjax.tables.coordinates import parse_degrees
from fmjax.tables.numbers import parse_number
from fmjax.tables.reader import TableOptions, read_table
from tests.fixtures.workbooks import Error, write_ods, write_xls, write_xlsb, write_xlsx
from tests.stations.test_stations import WTFDA, fcc_line, ofcom_text

fuzz = settings(max_examples=int(os.environ.get("FMJAX_FUZZ_EXAMPLES", 15)), suppress_health_check=list(HealthCheck))


def made_of(*pieces, most=8):
    return st.lists(st.sampled_from(pieces) | st.characters(codec="utf-8"), max_size=most).map("".join)


NUMBERS = made_of(*"0159.,-+ eE'’−\u00a0٣²", "000", "999", "1e308", "nan", "inf", "kW", "dBm", "MHz", "ft", "9" * 400)
COORDINATES = made_of(*"049.,-: °'\"NSEWdms′″٣", "45", "30", "59", "0E", "deg", "9" * 400)
PATTERNS = st.lists(st.sampled_from(["0", "1", "0.5", "-3", "20", "100", "1e999", "DA"]) | NUMBERS, max_size=9)
WORDS = "id tx pixel country freq lat lon erp power height pattern field cut off locked status kW dBm ft % W DMS 0 90"
HEADERS = made_of(*WORDS.split(), *" ()_°", "180", "270", "360", most=3)
CELLS = NUMBERS | COORDINATES | st.sampled_from(["", "A", "98.1", "45", "1", "true", "#N/A", "=1", "0 3 9 3"])
OPTIONS = st.builds(
    TableOptions,
    decimal=st.sampled_from([None, "point", "comma"]),
    power_unit=st.sampled_from([None, "w", "dbm"]),
    frequency_unit=st.sampled_from([None, None, "khz"]),
    pattern_unit=st.sampled_from([None, "db", "gain_db", "field", "percent", "power"]),
    west_positive=st.booleans(),
)
SAMPLES = [
    "id,country,freq,lat,lon,erp_kw,height ft,pattern,locked\nA,X,98.1,45.5,9,1,100,0 3 9 3,no\nB,Y,99,46,9,2,,,\n",
    "Title\n\nid;country;freq;lat;lon;ERP;0;90;180;270\n;;MHz;;;W\nA;X;98,1;45N30;9E15;1.000,5;0;3;9;3\n",
    "id,reduction_db,sectors_db,off\nA,3,0 10 20 10,false\nB,,,true\n",
    "tx,pixel,field,tropo,\nA,p,60,61,\nA,q,5,,\n",
    WTFDA,
    fcc_line("WOLD") + fcc_line("WNEW", application=9),
    ofcom_text(["1"] * 36),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "table"


def read_every_way(path, options, schemas=(TRANSMITTERS, PIXELS, FIELDS, PLAN)):
    for schema in schemas:
        with suppress(InputError):
            assert_in_range(read_table(path, schema, options).frame, schema)
    with suppress(InputError):
        stations = read_stations([path], options, countries=["AA"])
        assert_in_range(stations.used, STATIONS)
        assert all(0 <= float(value) < math.inf for value in " ".join(stations.used["pattern_db"]).split())
        assert stations.used["id"].is_unique and stations.notes()


def assert_in_range(frame, schema):
    for column in schema.columns:
        if column.is_numeric and column.name in frame:
            values = frame[column.name].dropna()
            assert values.between(column.lowest, column.highest).all() and np.isfinite(values).all()


def quoted_lines(rows, delimiter=";"):
    return "".join(delimiter.join('"' + cell.replace('"', '""') + '"' for cell in row) + "\n" for row in rows).encode()


@fuzz
@given(NUMBERS, st.booleans())
def test_numbers(text, doubt_is_decimal):
    with suppress(ValueError):
        assert not math.isnan(parse_number(text, doubt_is_decimal)[0])


@fuzz
@given(COORDINATES)
def test_coordinates(text):
    with suppress(ValueError):
        assert math.isfinite(parse_degrees(text, "EW"))


@fuzz
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 7), CELLS), max_size=4), OPTIONS)
def test_cells(path, changes, options):
    rows = [[name, "X", "98.1", "45", "9", "1", "50", "3"] for name in "ABC"]
    for row, column, cell in changes:
        rows[row][column] = cell
    path.write_bytes(quoted_lines([["id", "country", "freq", "lat", "lon", "erp kW", "height", "max cut"], *rows]))
    read_every_way(path, options, [TRANSMITTERS])


@fuzz
@given(st.lists(PATTERNS, min_size=1, max_size=2), st.booleans(), OPTIONS)
def test_patterns(path, patterns, by_bearing, options):
    header = ["freq", "lat", "lon", "erp kW", *(["0", "90", "180", "270", "360"] if by_bearing else ["pattern"])]
    rows = [["98", "45", "9", "1", *(each[:5] if by_bearing else [" ".join(each)])] for each in patterns]
    path.write_bytes(quoted_lines([header, *rows]))
    read_every_way(path, options, [])


@fuzz
@given(st.lists(st.lists(HEADERS, max_size=8), max_size=2), OPTIONS)
def test_headers(path, rows, options):
    usual = ["id", "country", "freq", "lat", "lon", "erp kW"]
    path.write_bytes(quoted_lines([*rows[1:], [*usual, *(rows[0] if rows else ())], ["A", "X", "98", *["9"] * 5]], ","))
    read_every_way(path, options)


def damaged(content, edits):
    for place, length, new in edits:
        at = place % (len(content) + 1)
        content = content[:at] + new + content[at + length :]
    return content


MARKS = st.sampled_from([*(bytes([mark]) for mark in b',;|\t"\n\r #\0\xff\xe9-.'), b"", b"\xef\xbb\xbf", b"1e999"])


@fuzz
@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.integers(0, 999), st.integers(0, 40), MARKS), max_size=4))
def test_delimited_text(path, sample, edits):
    path.write_bytes(damaged(sample.encode(), edits))
    read_every_way(path, TableOptions())


@fuzz
@given(st.binary(max_size=40), st.sampled_from([b"", b"\xff\xfe", b"\xff\xfe\0\0", b"PK\x03\x04", b"PAR1", b"id,"]))
def test_any_bytes(path, content, start):
    path.write_bytes(start + content)
    read_every_way(path, TableOptions(), [PLAN])


@fuzz
@given(
    st.sampled_from([write_xlsx, write_ods, write_xls, write_xlsb]),
    st.lists(st.tuples(st.integers(0, 2200), st.just(1), st.binary(min_size=1, max_size=1)), max_size=3),
)
def test_damaged_workbooks(path, write, edits):
    write(path, [["id", "cut", "note"], ["A", "3", Error("#N/A", True)]])
    path.write_bytes(damaged(path.read_bytes(), edits))
    read_every_way(path, TableOptions(), [PLAN])


@pytest.mark.parametrize("piece", ["1", "1 ", "1°"])
def test_long_cells_are_no_trap_for_a_regular_expression(path, piece):
    cell = piece * 20_000 + "x1!"
    header = ["id", "country", "freq", "lat", "lon", "erp kW", "pattern", cell]
    for column in (2, 3, 6):
        row = ["A", "X", "98", "45", "9", "1", "", ""]
        path.write_bytes(quoted_lines([header, [*row[:column], cell, *row[column + 1 :]]]))
        with pytest.raises(InputError, match="row 2"):
            read_table(path, TRANSMITTERS)
