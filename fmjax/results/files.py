"""The files in which a result's summary and tables are written."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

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
_MANY_STATIONS = 200  # changed ones, from which on the workbook is worth a process of its own
RUN_FILES = (
    "summary.json",
    *(f"{name}.csv" for name in (*_MAIN_TABLES, *_REPORT_TABLES)),
    *(f"{name}.geojson" for name in _LAYERS),
    "plan.xlsx",
    "reception.parquet",
    "report.html",
)


def write_files(folder: Path, table: Callable[[str], Any], report: bool) -> None:
    """`table` gives the summary or a table by its name, and is asked only for those that are written."""
    folder.mkdir(parents=True, exist_ok=True)
    if not report:
        return _write_main_files(folder, table)
    # Imported here so that a sweep without reports never loads the libraries behind them.
    from fmjax.results.exports import write_geojson, writing_workbook

    with writing_workbook(_SHEETS, folder / "plan.xlsx", apart=len(table("erp")) > _MANY_STATIONS) as add_sheet:
        for name in sorted(_SHEETS, key=lambda name: name != "erp"):  # the largest, and the quickest to have
            add_sheet(name, table(name))
        _write_main_files(folder, table)
        for name in _REPORT_TABLES:
            write_csv(table(name), folder / f"{name}.csv")
        for name in _LAYERS:
            write_geojson(table(name), folder / f"{name}.geojson")
        table("reception").to_parquet(folder / "reception.parquet", index=False)

        from fmjax.report.run_page import render_report

        tables = {name: table(name) for name in (*_MAIN_TABLES, *_REPORT_TABLES, *_LAYERS, "reception")}
        (folder / "report.html").write_text(render_report(table("summary"), tables), encoding="utf-8")


def _write_main_files(folder: Path, table: Callable[[str], Any]) -> None:
    for name in _MAIN_TABLES:
        write_csv(table(name), folder / f"{name}.csv")
    summary = json.dumps(table("summary"), indent=2, ensure_ascii=False)
    (folder / "summary.json").write_text(summary + "\n", encoding="utf-8")
