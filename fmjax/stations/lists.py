"""Station lists, published or a user's own, as one table in which every row is used or has a reason not to be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from fmjax.errors import InputError, check_choice
from fmjax.geo.geography import Borders
from fmjax.scenario.ids import loose
from fmjax.scenario.size_limits import check_size
from fmjax.stations.countries import fill_countries
from fmjax.stations.own_lists import NEEDED, STATIONS, read_own, with_frequency
from fmjax.stations.placement import MISPLACED, check_placement, misplaced_rows
from fmjax.stations.publishers import PRESETS, read_published
from fmjax.stations.repeats import REPEAT, near_repeats, repeats
from fmjax.tables.doubts import Doubt
from fmjax.tables.file_limits import check_file_size
from fmjax.tables.origin import Origin, existing_file, listed
from fmjax.tables.reader import TableOptions, reading

_USUAL_GAPS = 0.1  # of the rows of a published list
_OFF_AIR = "off the air by its status (tables.columns.status=ignore keeps it)"


@dataclass(frozen=True, eq=False)
class Stations:
    """Every row of some lists: the transmitter's columns, `list` and `row`, and in `left_out` a reason or ""."""

    rows: pd.DataFrame
    origins: tuple[Origin, ...]

    @property
    def used(self) -> pd.DataFrame:
        """The rows that are not left out."""
        return self.rows[self.rows["left_out"] == ""]

    def leaving_out(self, labels: pd.Index, reason: str | pd.Series) -> "Stations":
        """The same lists with more of their rows left out."""
        return replace(
            self, rows=self.rows.assign(left_out=self.rows["left_out"].mask(self.rows.index.isin(labels), reason))
        )

    def placed(self, pixels: pd.DataFrame, borders: Borders | None) -> "Stations":
        """The lists without their misplaced rows. A list that is misplaced as a whole is refused."""
        stations = self
        for number, rows in self.used.groupby("list"):
            check_placement(rows, self.origins[number], pixels, borders)
            if len(reasons := misplaced_rows(rows, pixels, borders)):
                stations = stations.leaving_out(reasons.index, reasons)
        return stations

    def check_some_of(self, country: str) -> None:
        """Refuse lists that have stations of a country, all of which are left out, and say why they are."""
        rows = self.rows[self.rows["country"].map(loose) == loose(country)]
        if len(rows) and (rows["left_out"] != "").all():
            files = listed([self.origins[number].path.name for number in rows["list"].unique()])
            raise InputError(
                f"Every station of {country} in {files} is left out: {_counted(rows['left_out'])}. "
                "Mend those rows, or the area if they are out of its reach."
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
            counts = _counted(reasons)
            account = f"{origin.path.name}: used {(reasons == '').sum():,} of {len(reasons):,} stations"
            notes += [*origin.notes, f"{account}; left out {counts}." if counts else f"{account}."]
            notes += self._doubts(self.rows[self.rows["list"] == number], origin)
        return [*notes, *near_repeats(self.used, [origin.path.name for origin in self.origins])]

    @staticmethod
    def _doubts(rows: pd.DataFrame, origin: Origin) -> list[Doubt]:
        """Name the rows that a fault has cost. A published list's usual gaps are only counted."""
        misplaced = rows["left_out"].str.startswith(MISPLACED)
        unusable = rows["left_out"].str.startswith("no usable")
        beyond_the_usual = unusable & (unusable.mean() > _USUAL_GAPS)
        faulty = rows[misplaced | beyond_the_usual | (rows["is_faulty"] & ~rows["is_published"])]
        named = [f"{row.id} in row {row.row} ({row.left_out})" for row in faulty.itertuples()]
        remedy = "Mend those that are on the air" + (
            "; tables.keep_repeats=true keeps rows that share a site and a frequency"
            * (faulty["left_out"] == REPEAT).any().item()
        )
        return [Doubt(f"{origin.path.name}: left out {listed(named)}. {remedy}.")] if named else []


def _counted(reasons: pd.Series) -> str:
    return listed([f"{count:,} ({reason})" for reason, count in reasons.value_counts().items() if reason], 12)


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
        fill_countries(frame, origin, countries[number] if countries else "", borders)
    stations = Stations(pd.concat(frames, ignore_index=True), origins)
    if not options.keep_repeats:
        stations = stations.leaving_out(repeats(stations.used), REPEAT)
    stations = stations.leaving_out(stations.used.index[stations.used["off_air"]], _OFF_AIR)
    rows = stations.rows.assign(id=_unique_ids(stations), is_faulty=stations.rows["left_out"] != "")
    return replace(stations, rows=rows)


def _read_list(path: str | Path, preset: str, options: TableOptions) -> tuple[pd.DataFrame, Origin]:
    with reading(path):
        origin = Origin(existing_file(path))
        check_file_size(origin.path)
        frame = None if preset == "none" else read_published(origin, preset, options)
    is_published = frame is not None
    if frame is None:
        frame, origin = read_own(path, options)
    check_size(transmitters=len(frame), where=origin.path)
    defaults = {column.name: column.default for column in STATIONS.columns} | {"left_out": "", "off_air": False}
    frame = frame.assign(**{name: default for name, default in defaults.items() if name not in frame})
    label = frame["id"].where(frame["id"] != "", frame["name"])
    made_up = with_frequency(label, frame)
    ids = made_up if is_published else frame["id"].where(frame["id"] != "", made_up.mask(label == "", "T" + made_up))
    return frame.assign(id=ids, row=frame.index, is_published=is_published), origin


def _leave_out_unusable(frame: pd.DataFrame) -> None:
    for column in STATIONS.columns:
        if column.is_numeric:
            values = frame[column.name]
            unusable = ~values.between(column.lowest, column.highest) & (values.notna() | (column.name in NEEDED))
            reason = f"no usable {NEEDED.get(column.name, 'height')}"
            frame.loc[unusable & (frame["left_out"] == ""), "left_out"] = reason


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
