"""A user's own station list."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fmjax.errors import InputError
from fmjax.scenario.schema import TRANSMITTERS
from fmjax.stations.patterns import read_patterns
from fmjax.tables.columns import Column
from fmjax.tables.naming import run_together
from fmjax.tables.origin import Origin
from fmjax.tables.reader import Table, TableOptions, read_table

_MORE_COLUMNS = (
    Column("mast_height_m", "height", "mast height, antenna height, aerial height, height agl, agl, mast", 0, 1000),
    Column("site_altitude_m", "height", "site altitude, site height, ground elevation, altitude", -500, 9000),
    Column("status", "text", "licence status, license status, station status"),
)
NEEDED = {"frequency_mhz": "frequency", "latitude": "position", "longitude": "position", "erp_dbw": "power"}
STATIONS = (
    replace(TRANSMITTERS, columns=TRANSMITTERS.columns + _MORE_COLUMNS, takes_bearings=True)
    .optional("id", "country")
    .allowing_empty(*NEEDED)
    .forgiving(*NEEDED, "height_m", "mast_height_m", "site_altitude_m", "pattern_db")
    .also_named("polarisation", "pol, polar, polarizzazione, polarizacion, polarizace, polaryzacja")
    .also_named(
        "pattern_db",
        "horizontal pattern, azimuth pattern, radiation pattern, hrp, attenuations, attenuation pattern, "
        "antennendiagramm, directional, directional antenna",
    )
)
_OFF_THE_AIR = re.compile(
    r"(licen[cs]e)?(expired|cancell?ed|deleted|revoked|withdrawn|surrendered|superseded|closed|silent|off(the)?air"
    r"|inactive|dismantled|decommissioned)"
)


def read_own(path: str | Path, options: TableOptions) -> tuple[pd.DataFrame, Origin]:
    """The stations by row. `left_out` gives the reason for a row with an impossible cell, and `off_air` its status."""
    table = read_table(path, STATIONS, options)
    if table.frame.empty:
        raise InputError(f"{table.origin.path} has no rows under its header. List the stations there.")
    frame = table.frame.assign(pattern_db=read_patterns(table, options.pattern_unit))
    frame = frame[[column.name for column in STATIONS.columns if column.name in frame]]
    if "id" in frame:
        frame["id"] = _ids(table)
    if "status" in frame:
        frame["off_air"] = frame["status"].map(lambda text: bool(_OFF_THE_AIR.fullmatch(run_together(text))))
    frame["left_out"] = [table.origin.unusable.get(row, "") for row in table.rows.tolist()]
    return frame.set_axis(table.rows), table.origin


def _ids(table: Table) -> pd.Series:
    """A call sign or a site may have several transmitters, but a column that is called id must tell them apart."""
    frame, ids = table.frame, table.frame["id"]
    rows = frame.drop_duplicates(["id", "frequency_mhz", "latitude", "longitude"])
    again = (rows["id"].duplicated() & (rows["id"] != "")).reindex(frame.index, fill_value=False)
    if run_together(table.header_of("id")) == "id":
        remedy = "Give each row its own id, or set tables.columns.id=ignore to have ids made up."
        table.refuse(again, "id", f"is a duplicate. {remedy}")
    if again.any():
        table.origin.assume(f"added the frequency to each {table.header_of('id')} that stands in several rows")
    return ids.mask(ids.isin(ids[again]), with_frequency(ids, frame))


def with_frequency(labels: pd.Series, frame: pd.DataFrame) -> pd.Series:
    """Ids of the form LABEL@MHz."""
    return labels + "@" + frame["frequency_mhz"].map("{:g}".format).replace("nan", "?")
