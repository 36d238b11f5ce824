import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmjax.errors import InputError
from fmjax.scenario.schema import FIELDS, PIXELS, PLAN, TRANSMITTERS
from fmjax.sources import curve_files
from fmjax.sources.field_rasters import TRANSMITTERS_WITH_FILES
from fmjax.stations.own_lists import STATIONS
from fmjax.tables import delimited
from fmjax.tables.coordinates import parse_degrees
from fmjax.tables.numbers import parse_number
from fmjax.tables.reader import TableOptions, read_table

ANY_COLUMNS = TRANSMITTERS.optional("country", "frequency_mhz")


@pytest.fixture
def read(tmp_path):
    def read(text, schema=ANY_COLUMNS, **options):
        (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_table(tmp_path / "t.csv", schema, TableOptions(**options))

    return read


@pytest.mark.parametrize(
    ("header", "cell", "options", "column", "expected"),
    [
        ("Frequency (kHz)", "98100", {}, "frequency_mhz", 98.1),
        ("FreqkHz", "98.100", {}, "frequency_mhz", 98.1),
        ("Fréquence", "98100", {}, "frequency_mhz", 98.1),
        ("freq", "98,1 MHz", {}, "frequency_mhz", 98.1),
        ("frequency_mhz", "98100", {"frequency_unit": "kHz"}, "frequency_mhz", 98.1),
        ("ERP [kW]", "10", {}, "erp_dbw", 40),
        ("erp_w", "100", {}, "erp_dbw", 20),
        ("E.R.P. dB(kW)", "-3", {}, "erp_dbw", 27),
        ("EIRP dBW", "32.15", {}, "erp_dbw", 30),
        ("EIRP", "1 kW", {}, "erp_dbw", 27.85),
        ("power", "1000", {"power_unit": "w", "power_reference": "eirp"}, "erp_dbw", 27.85),
        ("erp_dbw", "30", {"power_unit": "kw", "power_reference": "eirp"}, "erp_dbw", 30),
        ("P max", "1", {"power_unit": "kw", "columns": {"erp_dbw": "p max"}}, "erp_dbw", 30),
        ("erp_w", "1,000", {"decimal": "point"}, "erp_dbw", 30),
        ("erp_w", "1,000", {"decimal": "comma"}, "erp_dbw", 0),
        ("HAAT (ft)", "-100", {}, "height_m", -30.48),
        ("height_m", "n/a", {}, "height_m", np.nan),
        ("Lat", "33°30'00\"S", {}, "latitude", -33.5),
        ("Lat", "45,125", {}, "latitude", 45.125),
        ("Long-W", "76-06-36", {}, "longitude", -76.11),
        ("lon", "76.5", {"west_positive": True}, "longitude", -76.5),
        ("lon", "76.5E", {"west_positive": True}, "longitude", 76.5),
        ("lon", "283.5", {}, "longitude", -76.5),
        ("controllable", "FALSCH", {}, "controllable", False),
        ("Locked", "yes", {}, "controllable", False),
        ("Locked (yes/no)", "yes", {}, "controllable", False),
        ("lat;lat_min", "45.5;45.4", {}, "latitude", 45.5),
        ("PAR (kW)", "10", {}, "erp_dbw", 40),
        ("Lat (DMS)", "45 30 00.0", {}, "latitude", 45.5),
        ("Locked", "", {}, "controllable", True),
        ("pattern", "0 1,5  3", {}, "pattern_db", "0 1.5 3"),
        ("Antenna pattern", "DA", {}, "pattern_db", ""),
        ("Power (kW);Licensed ERP (kW)", "1;10", {}, "erp_dbw", 40),
        ("kW;EIRP total dBW;ERP date", "1;32.15;2020", {}, "erp_dbw", 30),
        ("Height;Effective antenna height (m)", "30;450", {}, "height_m", 450),
        ("Height;Effective radiated power (W);Power (W)", "30;1000;10", {}, "erp_dbw", 30),
        ("lat", "45S30'36", {}, "latitude", -45.51),
        ("lat", "45°n 30,6'", {}, "latitude", 45.51),
        ("lat", "45Â°30'36N", {}, "latitude", 45.51),
        ("lon", "000E3036", {}, "longitude", 0.51),
        ("lon", "0E30", {}, "longitude", 0.5),
        ("lon", "1E-2", {}, "longitude", 0.01),
        ("country", "Suisse", {"countries": "Suisse:CH|UK:GB"}, "country", "CH"),
    ],
)
def test_units_and_spellings(read, header, cell, options, column, expected):
    assert read(f"id;{header}\nA;{cell}\n", **options).frame[column][0] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;erp_w\nA;1,250\n", r"row 2: erp_w '1,250' is ambiguous.*tables\.decimal"),
        ("id;erp_w\nA;1.250\n", r"row 2: erp_w '1.250' is ambiguous.*tables\.decimal"),
        ('id,frequency_mhz,erp_kw\nA,98.1,"1,250"\n', r"ambiguous.*tables\.decimal"),
        ("id,ERP\nA,50\n", r"row 2: ERP '50' has no unit.*tables\.power_unit"),
        ("id,erp_kw\nA,-1\n", "impossible"),
        ("id,erp_kw,erp_w\nA,1,1000\n", r"could each be erp_dbw.*tables\.columns\.erp_dbw"),
        ("id,max reduction %\nA,50\n", "unit that cannot be read"),
        ("id,lon,E/W\nA,73,W\n", "hemispheres"),
        ("id,Lat deg,Lat min,Lat sec\nA,45,30,0\n", "row 2: Lat deg '45' seems to have its minutes under 'Lat min'"),
        ("id,Lat (DMS)\nA,45.3000\n", r"row 2: Lat \(DMS\) '45.3000' may be decimal degrees or DD.MMSS"),
        ("id,lat\nA,120.5\n", "swapped"),
        ("id,lat\nA,8 30 E\n", "swapped"),
        ("id,lat\nA,45 75 00\n", "minutes or seconds"),
        ("id,Long-W\nA,-76\n", "negative under a header"),
        ("id,height_m\nA,NaN\n", "not a number"),
        ("id,controllable\nA,maybe\n", "neither true nor false"),
        ('id,pattern\nA,"0,1,2"\n', "separated by spaces"),
        ("id,frequency_mhz\nA,98,1\n", "row 2: .*more cells"),
        ("id,frequency_mhz,max_reduction_db\nA,98,1,\n", "row 2: .*more cells"),
        ('id,name\nA,"Open\nB,Next\n', "row 2: a quotation mark"),
        ("Ruf,Ort\nA,B\n", r"column id is missing; the header has 'Ruf', 'Ort'.*tables\.columns\.id"),
        ("id,country\nA,#N/A\n", "row 2: country '#N/A' is a spreadsheet's error"),
        ("id,freq MHz\nA,98100\n", r"impossible.*tables\.frequency_unit=khz"),
        ("id,freq\nA,98\nB,99\nC,1.485\n", r"row 4: .*60 to 120\. Correct it\.$"),
        ("Call    Freq   Town\nAB      98.1   Le Puy\n", "fixed width.*save it as XLSX or CSV"),
        (" WXYZ    88.3  MHz  FM  202  ND   -   LIC\n", "FCC FM Query.*pipe delimited"),
        ("<html><table><tr><td>id", "a web page"),
        ('<?xml version="1.0"?><kml>', "KML"),
        ('[{"Ruf": 1}]', "JSON, but not GeoJSON"),
        (b"", "is empty"),
        (b"\n\n", "column id is missing"),
        (b"\x1f\x8b\x08", "compressed"),
        (b"PAR1 cut short", "damaged"),
        (b"PK\x03\x04 cut short", "workbook"),
        (b"\x89PNG\0\0\0\0\0\0", "not a table"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        read(text)


def test_headers_of_fields_as_tools_write_them(read):
    table = read("TX ID;Point;Field 1% [dBµV/m];Feldstärke dB(μV/m)\nA;p;60,125;-3\n", FIELDS)
    assert table.frame.values.tolist() == [["A", "p", -3, 60.125]]


def test_a_mapped_column_in_dbm_is_refused(read):
    with pytest.raises(InputError, match="unit that cannot be read"):
        read("tx,px,Rx (dBm)\nA,p,-70\n", FIELDS, columns={"field_dbuvm": "Rx (dBm)"})


def test_other_cells_settle_the_decimal_mark(read):
    assert read("id;freq;height_m\nA;98,1;1,250\n").frame["height_m"][0] == 1.25
    assert read("id;height_m\nA;1.250\nB;30,5\n").frame["height_m"][0] == 1250
    assert read("id,height_m\nA,1.250\n").frame["height_m"][0] == 1.25
    assert read("id;land;lat;pop\nA;CH;47,5;1.250\n", PIXELS).frame["population"][0] == 1250


@pytest.mark.parametrize(
    ("name", "encoding"), [("Радио 1", "cp1251"), ("Plzeň", "cp1250"), ("Łódź", "cp1250"), ("Zürich", "cp850")]
)
def test_an_unclear_code_page_needs_its_setting(read, name, encoding):
    saved = f"id,name\nA,{name}\n".encode(encoding)
    with pytest.raises(InputError, match=rf"row 2: .*tables\.encoding.*{encoding} .*{name[:4]}"):
        read(saved)
    assert read(saved, encoding=encoding).frame["name"][0] == name


@pytest.mark.parametrize("name", ["Trois-Rivières", "Città", "Forlì", "São João", "Logroño", "Tromsø", "Größe"])
def test_western_names_are_read_as_cp1252_with_a_note(read, name):
    table = read(f"id,name\nA,{name}\n".encode("cp1252"))
    assert table.frame["name"][0] == name
    assert "cp1252" in table.notes[0]


def test_every_row_and_assumption_is_accounted_for(read):
    table = read("Stations\n\nCall sign;ERP;Owner\n;kW;\nA;1;x\n\n# gone\nB;10;y\n\nSource: us\n")
    assert table.rows.tolist() == [5, 8]
    assert table.frame["erp_dbw"].tolist() == [30, 40]
    notes = " ".join(table.notes)
    for part in ("rows 1, 2 (above", "row 4 as the units", "rows 6, 9 (blank)", "row 7 (comment)", "row 10 (notes"):
        assert part in notes
    assert all(part in notes for part in ("'Call sign' as id", "ignored the columns 'Owner'", "from kW"))


def test_row_numbers_hold_across_regular_and_irregular_blocks(read, monkeypatch):
    monkeypatch.setattr(delimited, "_LEAST_CHARACTERS_FOR_ARROW", 0)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 50)
    lines = ["id,name,reduction_db", *(f"T{number},x,1" for number in range(2, 100))]
    lines[20], lines[50] = "", 'T51,"two\r\nlines",1'
    table = read("\r\n".join(lines), PLAN)
    assert table.frame["id"].tolist() == [f"T{row}" for row in table.rows]
    assert len(table.rows) == 97


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_sheet_is_found_or_asked_for(tmp_path):
    old, new = ([["id", "reduction_db"], [7, cut]] for cut in (1.125, 2))
    assert read_table(workbook(tmp_path / "a.xlsx", x=[["hello"]], y=old), PLAN).frame.values.tolist() == [["7", 1.125]]
    assert read_table(workbook(tmp_path / "b.xlsx", old=old, Plan=new), PLAN).frame["reduction_db"][0] == 2
    both = workbook(tmp_path / "c.xlsx", old=old, new=new)
    assert read_table(both, PLAN, TableOptions(sheet="new")).frame["reduction_db"][0] == 2
    for options in (None, TableOptions(sheet="newer")):
        with pytest.raises(InputError, match=r"tables\.sheet"):
            read_table(both, PLAN, options)


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "id"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match=r"reaches XFD1048576.*stray cells"):
        read_table(tmp_path / "t.xlsx", PLAN)


@pytest.mark.parametrize("cell", ["#REF!", "=B9+1"])
def test_a_workbook_cell_without_a_value_is_not_taken_for_empty(tmp_path, cell):
    path = workbook(tmp_path / "t.xlsx", one=[["id", "max_reduction_db"], ["A", 3], ["B", cell]])
    with pytest.raises(InputError, match=f"row 3: max_reduction_db '{cell[:3]}.* is not a number"):
        read_table(path, ANY_COLUMNS)


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "klingon"},
        {"decimal": "x"},
        {"delimiter": "ab"},
        {"power_unit": "hp"},
        {"countries": "CH"},
        {"columns": {"x": ""}},
    ],
)
def test_impossible_options(options):
    with pytest.raises(InputError, match=f"tables.{next(iter(options))}"):
        TableOptions(**options)


@given(st.integers(-(10**10), 10**10), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_grouped_numbers(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text) == (hundredths / 100, "")


@given(
    st.integers(0, 179),
    st.integers(0, 59),
    st.integers(0, 59),
    st.sampled_from(["{}°{}′{}″W", "W {} {} {}", "-{}:{}:{}", "{:03}W{:02}{:02}", "{:03}{:02}{:02}W", "-{}d{}m{}s"]),
)
def test_degrees_minutes_seconds(degrees, minutes, seconds, form):
    expected = -(degrees + minutes / 60 + seconds / 3600)
    assert parse_degrees(form.format(degrees, minutes, seconds), "EW") == pytest.approx(expected, abs=1e-9)


def test_a_mapped_header_that_is_not_there_is_pointed_out(read):
    notes = read("id,Pmax\nA,1\n", columns={"erp_dbw": "P maks"}).notes
    assert "t.csv: found no header 'P maks' to read as erp_dbw." in notes


def test_a_header_of_two_rows_is_read_as_one(read):
    text = "Senderliste\nKennung;Frequenz;Koordinaten;;EIRP\n;MHz;Breite;Länge;dBW\nA;98,1;45,5;9;32,15\n"
    table = read(text, ANY_COLUMNS.requiring("latitude"))
    assert table.frame.iloc[0].tolist() == ["A", 98.1, 45.5, 9, 30]
    assert "t.csv: took rows 2 and 3 together as the header." in table.notes


def test_every_column_of_every_table_can_be_named_by_a_key():
    schemas = STATIONS, TRANSMITTERS_WITH_FILES, PIXELS, FIELDS, PLAN, curve_files._SCHEMA
    assert set(TableOptions().columns) == {column.name for schema in schemas for column in schema.columns}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("tx,px,field,tropo,\nA,p,60,61,\nA,q,5,,\n", {}),
        ("tx,px,field,tropo,,\nA,p,60,61,,\nA,q,5,,,\n", {}),
        ("tx,px,field,tropo\nA,p,60,61,\nA,q,5.0,,\n", {}),
        ("tx,px,field,tropo\nA,p,60,61,\nA,q,5,,\n", {"decimal": "point"}),
        ("tx  px  field  tropo\nA   p   60     61\nA   q   5\n", {"delimiter": "space"}),
    ],
)
def test_spare_delimiters(read, text, options):
    np.testing.assert_equal(read(text, FIELDS, **options).frame.iloc[:, 2:].to_numpy(), [[60, 61], [5, np.nan]])


def test_an_optional_column_is_not_guessed_from_a_word_in_its_header(read):
    assert list(read("id,Licensed ERP,Effective date\nA,5,2020\n").frame) == ["id"]
