import pandas as pd
import pytest

from fmjax.errors import InputError
from fmjax.geo.geography import read_borders
from fmjax.stations.lists import read_stations
from fmjax.tables.doubts import doubts_in
from fmjax.tables.reader import TableOptions

HEADER = "id,country,frequency_mhz,latitude,longitude,erp_kw,height_m,status\n"
SOUND = HEADER + "a,AA,90,45,9.2,1,50,\nb,AA,91,45.1,9.4,1,50,\nc,AA,92,45.2,9.6,1,50,\nd,BB,93,45,10.5,1,50,\n"
PIXELS = pd.DataFrame({"latitude": [45.0, 45.2], "longitude": [9.5, 10.5]})


@pytest.fixture
def read(write):
    def read(*texts, borders=None, **options):
        paths = [write(f"list{number}.csv", text) for number, text in enumerate(texts)]
        return read_stations(paths, TableOptions(**options), borders=borders).placed(PIXELS, borders)

    return read


@pytest.fixture
def borders(write_borders):
    return read_borders(write_borders(AA=(9, 44, 10, 46), BB=(10, 44, 11, 46)))


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("99,45,9,0,50,", "no power at all"),
        ("99,45,9,-1,50,", "impossible"),
        ("99,45,9,t.b.d.,50,", "not a number"),
        ("0.648,45,9,1,50,", "60 to 120"),
        (",45,9,1,50,", "no usable frequency"),
        ("99,45 75 00,9,1,50,", "impossible minutes"),
        ("99,145,9,1,50,", "swapped?"),
        ("99,45,9,1,-9999,", "height_m '-9999'"),
        ("99,0,0,1,50,", "0, 0"),
        ("99,45,-9.5,1,50,", "longitude seems to have the wrong sign"),
        ("99,-45,9.5,1,50,", "latitude seems to have the wrong sign"),
        ("99,9.5,45,1,50,", "seem swapped"),
        ("99,4.5,9.5,1,50,", "1,000 km from the pixels"),
        ("90,45.001,9.2,1,50,", "the same site and frequency"),
        ("99,45,9,1,50,Licence expired", "off the air"),
    ],
)
def test_a_faulty_row_is_left_out_and_named(read, row, reason):
    stations = read(f"{SOUND}odd,AA,{row}\n")
    assert stations.used["id"].tolist() == list("abcd")
    assert reason in stations.left_out()["reason"].item()
    (warning,) = doubts_in(stations.notes())
    assert "odd in row 6" in warning


def test_a_faulty_column_is_still_refused(read):
    with pytest.raises(InputError, match="unit in the header"):
        read(SOUND.replace("erp_kw", "erp_dbw").replace(",1,50", ",500,50", 2))
    with pytest.raises(InputError, match="frequency_unit=khz"):
        read(HEADER + "a,AA,90100,45,9,1,50,\nb,AA,91000,45,9,1,50,\nc,AA,92,45,9,1,50,\n")


def test_distant_stations_that_only_mirror_the_area_stay(read):
    stations = read(SOUND + "e,CC,99,45,-9.5,1,50,\nf,CC,99,43,-9.5,1,50,\n")
    assert (len(stations.used), doubts_in(stations.notes())) == (6, ())


def test_repeats_keep_the_licence_in_force_and_whatever_is_meant(read):
    twice = HEADER + "a,AA,90,45,9,1,50,Expired\na,AA,90,45,9,10,50,Issued\n"
    assert read(twice).used[["id", "erp_dbw"]].values.tolist() == [["a", 40]]
    assert len(read(twice, keep_repeats=True, columns={"status": "ignore"}).used) == 2
    panels = "country,freq,lat,lon,erp_kw,pattern\nAA,90,45,9,1,0 9 20 9\nAA,90,45,9,1,20 9 0 9\n"
    assert len(read(panels).used) == 2


def test_a_station_in_two_lists_a_few_km_apart_is_named(read):
    stations = read(SOUND, HEADER + "again,BB,93,45.03,10.5,1,50,\n")
    assert "d in list0.csv and again in list1.csv (3.3 km)" in doubts_in(stations.notes())[0]


def test_a_call_sign_may_have_several_transmitters(read):
    stations = read("Call sign,country,freq,lat,lon,erp_kw\nX,AA,90,45,9,1\nX,AA,91,45,9,1\nY,AA,92,45,9,1\n")
    assert stations.used["id"].tolist() == ["X@90", "X@91", "Y"]


@pytest.mark.parametrize("others", ["", "e,,94,45,10.6,1,50,\nf,,95,45,10.7,1,50,\n"])
def test_a_station_that_the_polygons_may_put_on_the_wrong_side_is_named(read, borders, others):
    text = SOUND.replace("AA", "").replace("BB", "").replace("10.5", "10.004") + others
    (warning,) = doubts_in(read(text, borders=borders).notes())
    assert "put d in BB, " in warning and "station_countries=" in warning


def test_a_misplaced_row_without_a_country_does_not_stop_the_list(read, borders):
    stations = read(SOUND + "odd,,99,45,-9.5,1,50,\n", borders=borders)
    assert "wrong sign" in stations.left_out()["reason"].item()


def test_home_rows_that_are_all_left_out_are_the_cause_named(write, predict):
    pixels = write("pixels.csv", PIXELS.assign(country=["AA", "BB"]))
    with pytest.raises(InputError, match=r"Every station of AA in list.csv is left out: 3 \(no usable power\)"):
        predict([write("list.csv", SOUND.replace(",1,50", ",,50", 3))], pixels=pixels)


def test_a_prediction_keeps_its_warnings(write, predict, tmp_path):
    pixels = write("pixels.csv", PIXELS.assign(country=["AA", "BB"]))
    text = SOUND.replace("height_m", "H ant.") + "<b>,AA,99,45,9,0,50,\n"
    tables = TableOptions(columns={"mast_height_m": "H ant.", "site_altitude_m": "H ter."})
    scenario = predict([write("list.csv", text)], pixels=pixels, tables=tables)
    assert scenario.transmitters["height_m"].tolist() == [50] * 4
    left_out, unfollowed = scenario.warnings
    assert "<b> in row 6" in left_out and "No table has the header 'H ter.'" in unfollowed
    assert "&lt;b&gt; in row 6" in (tmp_path / "out/scenario.html").read_text(encoding="utf-8")
