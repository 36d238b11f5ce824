from functools import partial

import openpyxl
import pytest

from fmjax.errors import InputError
from fmjax.scenario.schema import TRANSMITTERS
from fmjax.stations.lists import read_stations
from fmjax.tables.reader import TableOptions, read_table
from tests.fixtures.workbooks import Error, write_ods, write_xls, write_xlsb, write_xlsx

SCHEMA = TRANSMITTERS.optional("country", "frequency_mhz")
WRITERS = {
    "xlsx": write_xlsx,
    "ods": write_ods,
    "xls": write_xls,
    "small xls": partial(write_xls, least_bytes=0),
    "xlsb": write_xlsb,
}


@pytest.mark.parametrize("from_formula", [False, True])
@pytest.mark.parametrize("form", WRITERS)
def test_an_error_is_refused_in_a_column_that_is_read_and_in_no_other(tmp_path, form, from_formula):
    def read(limit):
        rows = [["id", "owner", "max cut"], ["A", Error("#N/A", from_formula), "3"], ["B", "", limit]]
        return read_table(WRITERS[form](tmp_path / "book", rows), SCHEMA)

    assert read("6").frame.values.tolist() == [["A", 3], ["B", 6]]
    with pytest.raises(InputError, match=f"row {5 if form == 'ods' else 3}: max cut '#REF!' .* spreadsheet's error"):
        read(Error("#REF!", from_formula))


@pytest.mark.parametrize(
    "header",
    [
        "id,name,country,freq,erp_kw,note,height_m,owner,lat,lon,mode",
        "Callsign,City,Country,Frequency,ERP-H,ERP-V,HAAT-H,HAAT-V,Lat-N,Long-W,Mode",
    ],
)
def test_a_station_list_is_no_more_lenient(tmp_path, header):
    rows = [[name, "X", "US", "98.1", "1", "1", "9", "9", "40", "80", ""] for name in "ABC"]
    rows[1][4] = Error("#N/A", True)
    with pytest.raises(InputError, match=r"row 3: .*'#N/A' .*spreadsheet's error"):
        read_stations([write_xls(tmp_path / "list.xls", [header.split(","), *rows])], TableOptions())


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "controllable"], ["A", False], ["B"], ["C"]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx", SCHEMA).frame["controllable"].tolist() == [False, False, True]
