"""Result tables for other programs: a workbook for spreadsheets and GeoJSON for GIS."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

_WIDEST_COLUMN = 50
_LONGEST_TEXT = 32_767  # a cell holds no more


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet for each table. Text is stored as text, so none of it can become a formula, a number or a date."""
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        header = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF4"})
        as_text = book.add_format({"num_format": "@"})
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
            for column, (title, values) in enumerate(table.items()):
                sheet.write_string(0, column, title, header)
                _write_column(sheet, column, values, as_text)


def _write_column(sheet: Any, column: int, values: pd.Series, as_text: Any) -> None:
    known = values.notna().to_numpy()
    cells = dict(zip((known.nonzero()[0] + 1).tolist(), values[known].tolist(), strict=True))
    width = len(str(values.name)) + 3  # room for the filter button
    if pd.api.types.is_bool_dtype(values):
        for row, flag in cells.items():
            sheet.write_boolean(row, column, flag)
        return
    if pd.api.types.is_numeric_dtype(values):
        sheet.set_column(column, column, max(width, 10))
        for row, number in cells.items():
            sheet.write_number(row, column, number)
        return
    sheet.set_column(column, column, min(max([width, *map(len, cells.values())]) + 1, _WIDEST_COLUMN), as_text)
    for row, text in cells.items():
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would store such text unescaped, taking it for its own markup.
            sheet.write_rich_string(row, column, text[0], text[1], text[2:_LONGEST_TEXT], as_text)
        elif text:
            sheet.write_string(row, column, text[:_LONGEST_TEXT], as_text)


def write_geojson(table: pd.DataFrame, path: Path) -> None:
    """A point for each row, with the other columns as its properties. A row without coordinates has no geometry."""
    longitude = table["longitude"].where(table["longitude"].abs() <= 180, (table["longitude"] + 180) % 360 - 180)
    located = longitude.notna() & table["latitude"].notna()
    geometries = (
        f'{{"type":"Point","coordinates":[{east},{north}]}}' if known else "null"
        for east, north, known in zip(longitude.tolist(), table["latitude"].tolist(), located.tolist(), strict=True)
    )
    records = table.drop(columns=["latitude", "longitude"]).to_json(orient="records", lines=True, force_ascii=False)
    features = (
        f'{{"type":"Feature","geometry":{geometry},"properties":{properties}}}'
        for geometry, properties in zip(geometries, records.rstrip("\n").split("\n"), strict=True)
    )
    path.write_text('{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n", encoding="utf-8")
