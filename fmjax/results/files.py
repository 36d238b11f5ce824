"""The files in which a result's summary and tables are written."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from fmjax.tables.csv_text import write_csv

_MAIN_TABLES = ("plan", "services", "ranking", "clusters", "history")
_REPORT_TABLES = ("countries", "why", "harms", "remaining", "erp", "gains", "interferers", "band")
_LAYERS = ("transmitters", "pixels")
_SHEETS = (
    "plan",
    "why",
    "services",
    "countries",
    "remaining",
    "ranking",
    "clusters",
    "history",
    "erp",
    "gains",
    "interferers",
)
RUN_FILES = (
    "summary.json",
    *(f"{name}.csv" for name in (*_MAIN_TABLES, *_REPORT_TABLES)),
    *(f"{name}.geojson" for name in _LAYERS),
    "plan.xlsx",
    "reception.parquet",
    "report.html",
)


def write_files(folder: Path, summary: Mapping[str, Any], table: Callable[[str], pd.DataFrame], report: bool) -> None:
    """`table` gives a table by its name, and is asked only for those that are written."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in _MAIN_TABLES:
        write_csv(table(name), folder / f"{name}.csv")
    (folder / "summary.json").write_text(json.dumps(summary, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    if report:
        names = *_MAIN_TABLES, *_REPORT_TABLES, *_LAYERS, "reception"
        _write_report(folder, summary, {name: table(name) for name in names})


def _write_report(folder: Path, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
    # Imported here so that a sweep without reports never loads the libraries behind them.
    from fmjax.report.run_page import render_report
    from fmjax.results.exports import write_geojson, write_workbook

    for name in _REPORT_TABLES:
        write_csv(tables[name], folder / f"{name}.csv")
    for name in _LAYERS:
        write_geojson(tables[name], folder / f"{name}.geojson")
    write_workbook({name: tables[name] for name in _SHEETS}, folder / "plan.xlsx")
    tables["reception"].to_parquet(folder / "reception.parquet", index=False)
    (folder / "report.html").write_text(render_report(summary, tables), encoding="utf-8")
