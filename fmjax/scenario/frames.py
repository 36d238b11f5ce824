"""The tables of transmitters and pixels: reading them, their defaults, and the checks between them."""

from pathlib import Path

import pandas as pd

from fmjax.errors import InputError
from fmjax.scenario.countries import refuse_two_spellings
from fmjax.scenario.ids import loose
from fmjax.scenario.schema import PIXELS, TRANSMITTERS
from fmjax.scenario.size_limits import check_size
from fmjax.tables.columns import Schema
from fmjax.tables.origin import listed, quoted
from fmjax.tables.reader import Table, TableOptions, TableSource, read_table


def read_transmitters(source: TableSource, options: TableOptions | None) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Checked transmitters with every column that `Scenario` promises, and what reading assumed."""
    table = read_with_ids(source, TRANSMITTERS, options)
    return complete_transmitters(table.frame), table.notes


def read_pixels(source: TableSource, options: TableOptions | None) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Checked pixels with every column that `Scenario` promises, and what reading assumed."""
    table = read_with_ids(source, PIXELS, options)
    if "population" in table.frame and 0 < (empty := table.frame["population"].isna().sum()) < len(table.frame):
        table.origin.assume(f"took the empty population of {empty:,} of the pixels as 0")
    return complete_pixels(table.frame), table.notes


def complete_transmitters(frame: pd.DataFrame) -> pd.DataFrame:
    """The schema's columns in its order, with defaults for those left out."""
    return _complete(frame, TRANSMITTERS, only_if_given=("pattern_db", "seen_share", "change_cost", "polarisation"))


def complete_pixels(frame: pd.DataFrame) -> pd.DataFrame:
    """The schema's columns in its order, with `population` only if some pixel has one."""
    return _complete(frame, PIXELS, only_if_given=("population",)).fillna({"population": 0.0})


def resolve_home(home: str, transmitters: pd.DataFrame, pixels: pd.DataFrame, where: str | Path = "") -> str:
    """The home country as the tables spell it. `where` is the file that names it, if one does."""
    countries = sorted({*transmitters["country"].unique(), *pixels["country"].unique()})
    matches = [home] if home in countries else [name for name in countries if loose(name) == loose(home.strip())]
    if not matches:
        raise InputError(
            f"{where}{': ' if where else ''}home {quoted(home)} is unknown: no transmitter or pixel is in that "
            f"country. Set home to one of {listed(countries, 20)}."
        )
    return matches[0]


def reconcile(transmitters: pd.DataFrame, pixels: pd.DataFrame, options: TableOptions | None = None) -> tuple[str, ...]:
    """Give each country one spelling, in place, and refuse one that still seems to have two."""
    spellings: dict[str, str] = {}
    notes = []
    for country in pd.concat([transmitters["country"], pixels["country"]]).value_counts().index:
        if (usual := spellings.setdefault(loose(country), country)) != country:
            notes.append(f"Took the country {quoted(country)} to be {quoted(usual)}.")
            for frame in (transmitters, pixels):
                frame["country"] = frame["country"].replace(country, usual)
    if not (options and options.distinct_countries):
        refuse_two_spellings(transmitters, pixels)
    return tuple(notes)


def read_with_ids(source: TableSource, schema: Schema, options: TableOptions | None) -> Table:
    """The transmitters or the pixels, refused unless there are some and each has its own id."""
    table = read_table(source, schema, options)
    if table.frame.empty:
        raise InputError(f"{table.origin.path} has no rows under its header. List the {schema.name} there.")
    check_size(**{schema.name: len(table.frame)}, where=table.origin.path)
    table.refuse_repeats("id")
    return table


def _complete(frame: pd.DataFrame, schema: Schema, only_if_given: tuple[str, ...]) -> pd.DataFrame:
    frame = frame.reset_index(drop=True)
    columns = {column.name: frame.get(column.name, column.default) for column in schema.columns}
    for name in only_if_given:
        if name not in frame or (frame[name].isna() | (frame[name] == "")).all():
            del columns[name]
    return pd.DataFrame(columns)
