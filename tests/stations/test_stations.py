import csv
import io

import numpy as np
import pandas as pd
import pytest

from fmjax.errors import InputError
from fmjax.geo.geography import read_borders
from fmjax.stations.lists import read_stations
from fmjax.tables.reader import TableOptions

WTFDA = """Callsign,Frequency,City,Country,ERP-H,ERP-V,HAAT-H,HAAT-V,Lat-N,Long-W,Mode
WAAA,99.1,NORTH FORK,USA,1.250,10,80,1259,44-30-00,0105-15-00,HD
CBBB,88.5,BAIE-CLAIRE,CAN,0.1,0,0,0,49-00-36,68-00-00,
WAAA,99.1,SOUTH FORK,USA,1,1,-45.5,0,43-30-00,105-15-00,
WAAA,99.1,TWICE,USA,1,1,9,9,43-30-10,105-15-00,
WCCC,90.1,QUIET,USA,1,1,9,9,41-00-00,80-00-00,HD/Silent
NEW,90.3,SOON,USA,1,1,9,9,41-00-00,80-00-00,CP-new
WDDD,90.5,LOST,USA,None,None,None,None,None--,None--,
WEEE,90.7,ZERO,USA,1,1,9,9,0-00-00,0-00-00,
WFFF,90.9,TYPO,USA,1,1,9,9,41-5352-44,80-00-00,
WGGG,91.1,COLD,USA,0,0,9,9,41-00-00,80-00-00,
"""
OWN = "id,country,frequency_mhz,latitude,longitude,erp_dbw,pattern_db\n"


def read(*paths, **settings):
    return read_stations(paths, TableOptions(), **settings)


def fcc_line(call, service="FM", status="LIC", facility=1, application=1, kw="6.", haat="100.0", minutes=30, file=""):
    cells = [""] * 39
    cells[1:4] = call, "98.1  MHz", service
    cells[9:14] = status, "PALM BAY", "FL", "US", file
    cells[14:27] = "0.  kW", f"{kw}  kW", "0.0", haat, facility, "N", 27, minutes, "36.00", "W", 80, 15, "0.00"
    cells[36:38] = "95.  m", application
    return "|".join(f"{cell} " if cell != "" else "" for cell in cells) + "\n"


def ofcom_text(vertical_db):
    bearings = [str(bearing) for bearing in range(0, 360, 10)]
    header = ["Station", "Site", "Frequency", "Site Ht", "In-Use Aerial Ht", "In-UseERP/HP", "In-Use ERP/VP"]
    cells = ["Radio Mòr", "Beinn", "96.4", "300", "45", '"0.100,000"', '"1.000,000"', *[""] * 36, *vertical_db]
    return (
        f"{','.join([*header, *bearings * 4, 'Lat', 'Long'])},\n{','.join([*cells, *['7'] * 72, '57.5', '-4.25'])},\n"
    )


def test_wtfda_rows_are_read_or_accounted_for(write):
    stations = read(write("list.csv", WTFDA))
    used = stations.used
    assert used["id"].tolist() == ["WAAA@99.1", "CBBB@88.5", "WAAA@99.1#2"]
    assert used["country"].tolist() == ["US", "CA", "US"]
    assert used["polarisation"].tolist() == ["M", "H", "M"]
    expected = [[44.5, -105.25, 40, 1259], [49.01, -68, 20, np.nan], [43.5, -105.25, 30, -45.5]]
    np.testing.assert_allclose(used[["latitude", "longitude", "erp_dbw", "height_m"]], expected)
    assert stations.left_out().set_index("row")["reason"].to_dict() == {
        5: "the same site and frequency as an earlier row",
        6: "silent",
        7: "not built yet",
        **dict.fromkeys([8, 9, 10], "no usable position"),
        11: "no usable power",
    }
    assert "used 3 of 10 stations" in stations.notes()[-2]


@pytest.mark.parametrize("form", ["german", "utf-16", "xlsx"])
def test_a_published_list_saved_again_reads_the_same(write, tmp_path, form):
    path = tmp_path / f"again.{'xlsx' if form == 'xlsx' else 'csv'}"
    if form == "german":
        text = WTFDA.replace(",", ";").replace(".", ",").replace("1259", "1.259")
        path.write_text(f"Senderliste\n\n{text}\n", encoding="utf-8-sig")
    elif form == "utf-16":
        path.write_text(WTFDA.replace(",", "\t"), encoding="utf-16", newline="\r\n")
    else:
        pd.DataFrame(csv.reader(io.StringIO(WTFDA))).to_excel(path, header=False, index=False)
    clean, again = (read(each).rows.drop(columns="row") for each in (write("list.csv", WTFDA), path))
    pd.testing.assert_frame_equal(again, clean)


def test_fcc_keeps_the_newest_licence_of_each_facility(write):
    lines = [
        fcc_line("WOLD", application=5, minutes=1),
        fcc_line("WNEW", application=90),
        fcc_line("WNEW", status="CP", application=99),
        fcc_line("WNEW", service="FS"),
        fcc_line("-", service="FA", status="USE", kw="-", haat="-"),
        fcc_line("W251AA", service="FX", facility=2, kw="0.25", haat="0.0", minutes=50),
    ]
    stations = read(write("fcc.txt", "\n" + "".join(lines)))
    assert stations.used["id"].tolist() == ["WNEW@98.1", "W251AA@98.1"]
    columns = ["latitude", "longitude", "erp_dbw", "height_m", "mast_height_m"]
    expected = [[27.51, -80.25, 37.782, 100, 95], [27.843333, -80.25, 23.979, np.nan, 95]]
    np.testing.assert_allclose(stations.used[columns], expected)
    assert [reason.split()[1] for reason in stations.left_out()["reason"]] == [
        "earlier",
        "application",
        "standby",
        "allotment,",
    ]


@pytest.mark.parametrize("serial", ["0000120001", "120001"])
def test_fcc_serial_numbers_are_newer_than_dated_ones(write, serial):
    files = {"WOLD": "BLH    -20150101AAA", "WNEW": serial, "WMID": "0000099999"}
    lines = [fcc_line(call, application=9 if call == "WNEW" else 10**8, file=file) for call, file in files.items()]
    assert read(write("fcc.txt", "".join(lines).replace("95.  m", "m"))).used["id"].tolist() == ["WNEW@98.1"]


def test_ofcom_takes_the_stronger_polarisation_in_each_direction(tmp_path):
    (tmp_path / "ofcom.csv").write_text(ofcom_text(["0", "4", "25", *["1"] * 33]), encoding="cp1252")
    (row,) = read(tmp_path / "ofcom.csv").used.itertuples()
    assert (row.id, row.name, row.country, row.erp_dbw, row.longitude) == ("Beinn@96.4", "Radio Mòr", "GB", 30, -4.25)
    assert (row.mast_height_m, row.site_altitude_m) == (45, 300)
    assert row.pattern_db.split() == ["0", "4", "10", *["1"] * 33]


def test_bakom_never_takes_an_elevation_pattern_for_a_horizontal_one(write):
    header = "site_name;program.name;country_id;Longitude;Latitude;site_alt;hgt_agl;frq_assign;erp_h_w;erp_v_w"
    text = f"""{header};attn_h_h;attn_h_v\r
A;One;SUI;8.5;47;900;30;90.1;1000;;VECTOR 90 0 1 2 3;VECTOR 90 20 0 20
B;;SUI;8.6;47;900;30;90.2;;100;;VECTOR 120 0 5 6\r
C;;SUI;8.7;47;900;30;90.3;10;;;VECTOR 90 20 0 20
D;;SUI;8.8;47;900;30;90.4;10;;VECTOR 10 0 1 2;
"""
    stations = read(write("bakom.csv", text))
    expected = [["CH", 30, "0 1 2 3"], ["CH", 20, "0 5 6"], ["CH", 10, ""]]
    assert stations.used["polarisation"].tolist() == ["H", "V", "H"]
    assert stations.used[["country", "erp_dbw", "pattern_db"]].values.tolist() == expected
    assert stations.left_out()["reason"].tolist() == ["unreadable antenna pattern"]


def test_a_station_in_two_lists_counts_once(write):
    own = write("own.csv", OWN + "a,US,99.1,44.5,-105.251,30,\nb,US,99.1,44.5,-105.251,30,\nc,US,99.3,,,30,\n")
    stations = read(own, write("list.csv", WTFDA))
    assert stations.used["id"].tolist() == ["a", "CBBB@88.5", "WAAA@99.1"]
    assert stations.left_out()[["file", "row"]].values.tolist()[:3] == [["own.csv", 3], ["own.csv", 4], ["list.csv", 2]]


def test_stations_without_id_or_country_get_them(write, write_borders):
    path = write("own.csv", "Name,MHz,Lat,Lon,ERP W\nHill,98.1,45,9.5,100\n,98.3,45,10.5,100\n")
    borders = read_borders(write_borders(AA=(9, 44, 10, 46), BB=(10, 44, 11, 46)))
    assert read(path, borders=borders).used[["id", "country"]].values.tolist() == [
        ["Hill@98.1", "AA"],
        ["T@98.3", "BB"],
    ]
    with pytest.raises(InputError, match=r"row 2: the station has no country.*station_countries"):
        read(path)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (OWN + "a,AA,98,45,9,30,0 -3 -6 -3\n", {}, "row 2.*negative"),
        (OWN + "a,AA,98,45,9,30,1 0.7 0.2 0.7\n", {}, "relative field"),
        (OWN + "a,AA,98,45,9,30,\na,AA,99,45,9,30,\n", {}, "row 3.*duplicate"),
        (OWN + "a,AA,98,151,-33,30,\n", {}, "swapped"),
        (OWN, {}, "no rows"),
        (OWN, {"preset": "fcc"}, "not laid out as the FCC"),
        (OWN, {"preset": "itu"}, "choose one of"),
        (OWN, {"countries": ["AA", "BB"]}, "2 countries for 1 lists"),
        (WTFDA.replace("Lat-N", "Y"), {}, "'Lat-N' is missing"),
        (WTFDA.replace("QUIET", '"QUIET'), {}, "row 6: a quotation mark"),
        (WTFDA.replace("NORTH FORK", "NORTH, FORK"), {}, "row 2: it has more cells"),
    ],
    ids=lambda value: "" if "\n" in value else None,
)
def test_faulty_lists_are_refused(write, text, settings, message):
    with pytest.raises(InputError, match=message):
        read(write("list.csv", text), **settings)


@pytest.mark.parametrize(
    ("name", "rows", "fewest_used"),
    [
        ("wtfda_north_america.csv", 31677, 30000),
        ("ofcom_uk.csv", 2089, 2080),
        ("fcc_florida.txt", 1384, 700),
        ("bakom_sample.csv", 7, 7),
    ],
)
def test_real_lists_have_every_row_accounted_for(reference_dir, name, rows, fewest_used):
    stations = read(reference_dir / "data/stations" / name)
    assert len(stations.used) + len(stations.left_out()) == rows
    assert len(stations.used) >= fewest_used
    assert stations.used["id"].is_unique
    assert stations.used["country"].str.fullmatch("[A-Z]{2}").all()
