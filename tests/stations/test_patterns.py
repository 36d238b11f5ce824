import numpy as np
import pytest

from fmjax.errors import InputError
from fmjax.stations.lists import read_stations
from fmjax.tables.doubts import doubts_in
from fmjax.tables.reader import TableOptions


@pytest.fixture
def read(write):
    def read(headers, cells, **options):
        path = write("list.csv", f"country;freq;lat;lon;erp_kw;{headers}\nAA;98;45;9;1;{cells}\n")
        stations = read_stations([path], TableOptions(**options))
        return [float(value) for value in stations.used["pattern_db"][0].split()], doubts_in(stations.notes())

    return read


@pytest.mark.parametrize(
    ("cell", "unit"),
    [
        ("1 0.1 0 0.1", "field"),
        ("100 10 0 10", "percent"),
        ("1 0.01 0 0.01", "power"),
        ("0 -20 -40 -20", "gain_db"),
        ("46 26 6 26", "gain_db"),
    ],
)
@pytest.mark.parametrize("in_columns", [False, True])
def test_other_units_are_refused_until_the_key_names_them(read, cell, unit, in_columns):
    layout = ("0;90;180;270", cell.replace(" ", ";")) if in_columns else ("pattern", cell)
    with pytest.raises(InputError, match=rf"row 2: the pattern .*tables\.pattern_unit=.*{unit}"):
        read(*layout)
    assert read(*layout, pattern_unit=unit)[0] == [0, 20, 40, 20]


def test_a_header_in_db_is_believed_where_the_numbers_or_the_other_rows_bear_it_out(read):
    assert read("pattern_db", "0 0 1 1") == ([0, 0, 1, 1], ())
    with pytest.raises(InputError, match="relative field"):
        read("pattern_db", "0 0.5 1 0.5")
    assert "rows 2 as dB like the rest" in read("pattern_db", "0 0.5 1 0.5" + "\nAA;99;46;9;1;0 9 20 9" * 9)[1][0]


def test_the_key_fits_the_numbers_or_yields_to_the_header(read):
    assert read("pattern_db", "0 0.5 1 0.5", pattern_unit="db")[0] == [0, 0.5, 1, 0.5]
    assert read("pattern_db", "0 6 20 6", pattern_unit="percent")[0] == [0, 6, 20, 6]
    assert read("pattern (%)", "100 10", pattern_unit="percent")[0] == [0, 20]
    with pytest.raises(InputError, match="not from 0 to 1"):
        read("pattern", "0 6 20 6", pattern_unit="field")


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("0°;90°;180°;270°", "0;3;9;6"),
        ("Az270;Az180;Az090;Az000", "6;9;3;0"),
        ("att 90 (dB);att 180 (dB);att 270 (dB);att 360 (dB)", "3;9;6;0"),
        ("0;90;180;270;360", "0;3;9;6;0"),
        ("N;E;S;W", "0;3;9;6"),
        ("pattern;heff0;heff90;heff180;heff270;a0;a90;a180;a270", "DA;50;60;70;80;0;3;9;6"),
    ],
)
def test_a_column_for_each_bearing(read, headers, cells):
    assert read(headers, cells) == ([0, 3, 9, 6], ())


def test_columns_that_leave_the_pattern_open_are_refused(read):
    two = "H0;H90;H180;H270;V0;V90;V180;V270", "0;1;2;3;0;4;5;6"
    with pytest.raises(InputError, match=r"could each be the antenna pattern.*tables\.columns\.pattern_db"):
        read(*two)
    assert read(*two, columns={"pattern_db": "V0"})[0] == [0, 4, 5, 6]
    with pytest.raises(InputError, match="equal steps"):
        read("0;45;180;270", "0;1;2;3")
    with pytest.raises(InputError, match="header that speaks of no attenuation"):
        read("ERP 0;ERP 90;ERP 180;ERP 270", "20;10;0;10")


@pytest.mark.parametrize(("steps", "warnings"), [(4, 1), (8, 1), (12, 0), (36, 0), (360, 0)])
def test_north_at_both_ends_counts_once(read, steps, warnings):
    pattern = (np.arange(steps) % 20).tolist()
    values, doubts = read("pattern", " ".join(map(str, [*pattern, 0])))
    assert (values, len(doubts)) == (pattern, warnings)
    assert read("pattern", " ".join(map(str, [*pattern[:-1], 0])))[0] == [*pattern[:-1], 0]


def test_a_flag_in_place_of_a_pattern(read):
    assert read("Antenna pattern", "Non-directional") == ([], ())
    values, (warning,) = read("Antenna pattern", "DA")
    assert not values and "directional stations have no pattern" in warning
