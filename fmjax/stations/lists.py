"""Station lists, published or a user's own, as one table in which every row is used or has a reason not to be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from fmjax.errors import InputError, check_choice
from fmjax.geo.geography import Borders, positions_km
from fmjax.scenario.schema import TRANSMITTERS
from fmjax.scenario.size_limits import check_size
from fmjax.stations.publishers import PRESETS, read_published
from fmjax.tables.columns import Column
from fmjax.tables.file_limits import check_file_size
from fmjax.tables.origin import Origin, existing_file, listed
from fmjax.tables.reader import Table, TableOptions, read_table, reading

_SITE_COLUMNS = (
    Column("mast_height_m", "height", "mast height, antenna height, aerial height, height agl, agl, mast", 0, 1000),
    Column("site_altitude_m", "height", "site altitude, site height, ground elevation, altitude", -500, 9000),
)
_STATIONS = (
    replace(TRANSMITTERS, columns=TRANSMITTERS.columns + _SITE_COLUMNS)
    .optional("id", "country")
    .also_named("polarisation", "pol, polar, polarizzazione, polarizacion, polarizace, polaryzacja")
    .allowing_empty("latitude", "longitude", "erp_dbw")
)
_NEEDED = {"frequency_mhz": "frequency", "latitude": "position", "longitude": "position", "erp_dbw": "power"}
_SAME_SITE_KM = 1.0
_MOST_PATTERN_STEPS = 3600
_DEEPEST_PATTERN_DB = 100


@dataclass(frozen=True, eq=False)
class Stations:
    """Every row of some lists: the transmitter's columns, `list` and `row`, and in `left_out` a reason or ""."""

    rows: pd.DataFrame
    origins: tuple[Origin, ...]

    @property
    def used(self) -> pd.DataFrame:
        """The rows that are not left out."""
        return self.rows[self.rows["left_out"] == ""]

    def leaving_out(self, labels: pd.Index, reason: str) -> "Stations":
        """The same lists with more of their rows left out."""
        return replace(
            self, rows=self.rows.assign(left_out=self.rows["left_out"].mask(self.rows.index.isin(labels), reason))
        )

    def left_out(self) -> pd.DataFrame:
        """A row for each station that is not used, with its file and the reason."""
        rows = self.rows[self.rows["left_out"] != ""]
        files = [self.origins[number].path.name for number in rows["list"]]
        return rows.assign(file=files, reason=rows["left_out"])[["file", "row", "id", "name", "country", "reason"]]

    def notes(self) -> list[str]:
        """For each list, what reading assumed and what became of its rows."""
        notes: list[str] = []
        for number, origin in enumerate(self.origins):
            reasons = self.rows.loc[self.rows["list"] == number, "left_out"]
            counts = [f"{count:,} ({reason})" for reason, count in reasons.value_counts().items() if reason]
            account = f"{origin.path.name}: used {(reasons == '').sum():,} of {len(reasons):,} stations"
            notes += [*origin.notes, f"{account}; left out {', '.join(counts)}." if counts else f"{account}."]
        return notes


def read_stations(
    paths: Sequence[str | Path],
    options: TableOptions,
    preset: str = "auto",
    countries: Sequence[str] = (),
    borders: Borders | None = None,
) -> Stations:
    """Read and combine lists. Stations with no country take their list's from `countries`, or else from `borders`."""
    check_choice("preset", preset, ("auto", "none", *PRESETS))
    if countries and len(countries) != len(paths):
        raise InputError(
            f"station_countries names {len(countries)} countries for {len(paths)} lists: give one for each, in order."
        )
    frames, origins = zip(*(_read_list(path, preset, options) for path in paths), strict=True)
    for number, (frame, origin) in enumerate(zip(frames, origins, strict=True)):
        frame["list"] = number
        _leave_out_unusable(frame)
        _fill_countries(frame, origin, countries[number] if countries else "", borders)
    stations = Stations(pd.concat(frames, ignore_index=True), origins)
    stations = stations.leaving_out(_repeats(stations.used), "the same site and frequency as an earlier row")
    return replace(stations, rows=stations.rows.assign(id=_unique_ids(stations)))


def _read_list(path: str | Path, preset: str, options: TableOptions) -> tuple[pd.DataFrame, Origin]:
    with reading(path):
        origin = Origin(existing_file(path))
        check_file_size(origin.path)
        frame = None if preset == "none" else read_published(origin, preset, options)
    is_published = frame is not None
    if frame is None:
        table = _read_own(path, options)
        frame, origin = table.frame.set_axis(table.rows), table.origin
    check_size(transmitters=len(frame), where=origin.path)
    defaults = {column.name: column.default for column in _STATIONS.columns} | {"left_out": ""}
    frame = frame.assign(**{name: default for name, default in defaults.items() if name not in frame})
    label = frame["id"].where(frame["id"] != "", frame["name"])
    made_up = label + "@" + frame["frequency_mhz"].map("{:g}".format).replace("nan", "?")
    ids = made_up if is_published else frame["id"].where(frame["id"] != "", made_up.mask(label == "", "T" + made_up))
    return frame.assign(id=ids, row=frame.index, is_published=is_published), origin


def _read_own(path: str | Path, options: TableOptions) -> Table:
    table = read_table(path, _STATIONS, options)
    if table.frame.empty:
        raise InputError(f"{table.origin.path} has no rows under its header. List the stations there.")
    if "id" in table.frame:
        ids = table.frame["id"]
        table.refuse(
            ids.duplicated() & (ids != ""),
            "id",
            "is a duplicate. Give each row its own id, or set tables.columns.id=ignore to have ids made up.",
        )
    if "pattern_db" in table.frame:
        _check_patterns(table)
    return table


def _check_patterns(table: Table) -> None:
    patterns = [np.array(pattern.split() or [0], float) for pattern in table.frame["pattern_db"]]
    least, most, steps = (np.array([measure(each) for each in patterns]) for measure in (np.min, np.max, len))
    remedy = "Give attenuations in dB below the ERP: 0 in the main beam, positive elsewhere."
    table.refuse(least < 0, "pattern_db", f"has a negative value, as a gain would. {remedy}")
    table.refuse((least > 0) & (most == 1), "pattern_db", f"looks like a relative field, from 0 to 1. {remedy}")
    table.refuse(most > _DEEPEST_PATTERN_DB, "pattern_db", f"goes past {_DEEPEST_PATTERN_DB} dB. {remedy}")
    table.refuse(steps > _MOST_PATTERN_STEPS, "pattern_db", f"has over {_MOST_PATTERN_STEPS} values. Give fewer.")


def _leave_out_unusable(frame: pd.DataFrame) -> None:
    for column in _STATIONS.columns:
        if column.is_numeric:
            values = frame[column.name]
            unusable = ~values.between(column.lowest, column.highest) & (values.notna() | (column.name in _NEEDED))
            reason = f"no usable {_NEEDED.get(column.name, 'height')}"
            frame.loc[unusable & (frame["left_out"] == ""), "left_out"] = reason


def _fill_countries(frame: pd.DataFrame, origin: Origin, country: str, borders: Borders | None) -> None:
    def unnamed() -> pd.Series:
        return (frame["country"] == "") & (frame["left_out"] == "")

    if not (rows := unnamed()).any():
        return
    if country:
        frame.loc[rows, "country"] = country
        origin.assume(f"took {country} as the country of stations that name none")
    elif borders:
        frame.loc[rows, "country"] = borders.country_of(*frame.loc[rows, ["latitude", "longitude"]].to_numpy().T)
        origin.assume("took the country of stations that name none from borders")
    if (rows := unnamed()).any():
        origin.refuse(
            frame.index[rows].to_numpy(),
            f"the station has no country{', and lies in no polygon of borders' if borders else ''}. "
            "Fill in a country column, or give each list's country with station_countries=.",
        )


def _repeats(used: pd.DataFrame) -> pd.Index:
    """A station listed twice would jam itself. Within a user's own table, every row is taken as meant."""
    apart_km = used["frequency_mhz"].to_numpy() * 1000 * 2 * _SAME_SITE_KM  # so that one kHz is another site
    pairs = KDTree(np.column_stack([positions_km(used), apart_km])).query_pairs(_SAME_SITE_KM, output_type="ndarray")
    earlier, later = pairs.T
    lists, is_published = used["list"].to_numpy(), used["is_published"].to_numpy()
    return used.index[later[(lists[earlier] != lists[later]) | is_published[later]]]


def _unique_ids(stations: Stations) -> pd.Series:
    """Ids do not depend on the study area, so that a plan can be carried from one area to another."""
    used, ids = stations.used, stations.rows["id"].copy()
    taken = set(used["id"])
    again = used[used["id"].duplicated()]
    for label, original in again["id"].items():
        count = 2
        while (new := f"{original}#{count}") in taken:
            count += 1
        taken.add(new)
        ids[label] = new
    for number, rows in again.groupby("list"):
        stations.origins[number].assume(f"numbered ids that were taken: {listed(ids[rows.index].tolist(), 3)}")
    return ids
