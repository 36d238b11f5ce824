"""A checked scenario in memory."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float64, Int64, Shaped

from fmjax.errors import InputError
from fmjax.scenario.checks import check_scenario
from fmjax.scenario.field_arrays import Fields
from fmjax.scenario.field_checks import FieldSample
from fmjax.scenario.fields import read_fields
from fmjax.scenario.frames import read_pixels, read_transmitters, reconcile, resolve_home
from fmjax.scenario.schema import FIELDS, PIXELS, TRANSMITTERS
from fmjax.tables.doubts import doubts_in
from fmjax.tables.naming import unfollowed
from fmjax.tables.reader import TableOptions, TableSource


@dataclass(frozen=True, eq=False)
class Scenario:
    """Transmitters, pixels and the fields between them. Rows keep the order of the user's files.

    `transmitters` always has `id`, `name` ("" if none), `country`, `frequency_mhz`, `controllable`
    (the user's flag, true by default, whatever the country) and the floats `latitude`, `longitude`,
    `erp_dbw`, `height_m` and `max_reduction_db` (NaN if not given). `pixels` always has `id`,
    `country`, `latitude` and `longitude` (NaN if not given), and `population` only where it is known.

    `fields` points at the tables' rows by position, so cells may be edited, but rows may not be moved or dropped.
    """

    name: str
    home: str
    transmitters: pd.DataFrame
    pixels: pd.DataFrame
    fields: Fields
    provenance: dict[str, Any] = field(default_factory=dict)  # how it was made; `limits` is a caveat for readers
    notes: tuple[str, ...] = ()  # what reading had to assume, a sentence each

    def __post_init__(self) -> None:
        self.check_rows()

    @staticmethod
    def from_tables(
        transmitters: pd.DataFrame,
        pixels: pd.DataFrame,
        fields: pd.DataFrame,
        home: str,
        *,
        name: str = "scenario",
        tables: TableOptions | None = None,
    ) -> "Scenario":
        """Read and check three DataFrames as the files of a scenario folder are. They are left as they were."""
        for key, table in {"transmitters": transmitters, "pixels": pixels, "fields": fields}.items():
            if not isinstance(table, pd.DataFrame):
                hint = ", such as scenario.fields_table()" if isinstance(table, Fields) else ""
                raise InputError(f"{key} is of type {type(table).__name__}: give a pandas DataFrame{hint}.")
        if not isinstance(home, str):
            raise InputError(f"home={home!r} is not text: give the home country as the tables spell it, in quotes.")
        return assemble(name, home, transmitters, pixels, fields, tables)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What may make results wrong: from the files that it was made of, from reading it, and from checking it."""
        stored = self.provenance.get("warnings")
        sample = FieldSample.of(self.fields.starts, self.fields.pixel, self.fields.field_dbuvm)
        found = [*doubts_in(self.notes), *check_scenario(self.transmitters, self.pixels, sample)]
        return tuple(dict.fromkeys(map(str, [*(stored if isinstance(stored, list) else ()), *found])))

    def check_rows(self) -> None:
        """Refuse tables whose rows were moved or dropped since the fields were made, in place or not."""
        if not isinstance(self.fields, Fields):
            raise InputError("Scenario takes another scenario's fields. To give a table, use Scenario.from_tables.")
        object.__setattr__(self, "fields", self.fields.tied_to(self.transmitters, self.pixels))

    def fields_table(self) -> pd.DataFrame:
        """The fields with the ids of their transmitters and pixels, as `from_tables` takes them."""
        self.check_rows()
        fields = self.fields
        transmitter = np.repeat(np.arange(len(self.transmitters), dtype=np.int32), np.diff(fields.starts))
        columns = {
            "transmitter": pd.Categorical.from_codes(transmitter, self.transmitters["id"]),
            "pixel": pd.Categorical.from_codes(fields.pixel, self.pixels["id"]),
            "field_dbuvm": fields.field_dbuvm,
            "field_tropo_dbuvm": fields.field_tropo_dbuvm,
        }
        return pd.DataFrame({name: values for name, values in columns.items() if values is not None})

    @property
    def at_home(self) -> Bool[np.ndarray, " transmitters"]:
        """Which transmitters belong to the home country."""
        return (self.transmitters["country"] == self.home).to_numpy(bool)

    @property
    def controllable(self) -> Bool[np.ndarray, " transmitters"]:
        """Which transmitters a plan may cut."""
        return self.at_home & self.transmitters["controllable"].to_numpy(bool)

    @property
    def frequency_khz(self) -> Int64[np.ndarray, " transmitters"]:
        """Frequencies in whole kHz."""
        return np.rint(self.transmitters["frequency_mhz"].to_numpy(float) * 1000).astype(np.int64)

    @property
    def seen_share(self) -> Float64[np.ndarray, " transmitters"]:
        """The share of each station's service area at home that lies on the pixels."""
        return self._one_unless_given("seen_share")

    @property
    def change_cost(self) -> Float64[np.ndarray, " transmitters"]:
        """What changing each station takes from the budget."""
        return self._one_unless_given("change_cost")

    @property
    def polarisation(self) -> Shaped[np.ndarray, " transmitters"]:
        """Each station's "H", "V" or "M", or "" where it is not known."""
        if "polarisation" not in self.transmitters:
            return np.full(len(self.transmitters), "")
        return self.transmitters["polarisation"].fillna("").to_numpy(str)

    def _one_unless_given(self, column: str) -> Float64[np.ndarray, " transmitters"]:
        if column not in self.transmitters:
            return np.ones(len(self.transmitters))
        return self.transmitters[column].fillna(1.0).to_numpy(float)


def assemble(
    name: str,
    home: str,
    transmitters: TableSource,
    pixels: TableSource,
    fields: TableSource,
    options: TableOptions | None,
    home_file: str | Path = "",
) -> Scenario:
    """Read three tables, and check each alone and against the others. `home_file` names the home, if a file does."""
    transmitters, transmitter_notes = read_transmitters(transmitters, options)
    pixels, pixel_notes = read_pixels(pixels, options)
    spellings = reconcile(transmitters, pixels, options)
    home = resolve_home(home, transmitters, pixels, home_file)
    arrays, field_notes = read_fields(fields, transmitters["id"], pixels["id"], options)
    notes = (*transmitter_notes, *pixel_notes, *field_notes, *spellings)
    # The keys for ids may be meant for a plan, which is read later.
    keys = {column.name for schema in (TRANSMITTERS, PIXELS, FIELDS) for column in schema.columns}
    notes += tuple(unfollowed(options or TableOptions(), notes, keys - {"id", "transmitter"}))
    return Scenario(name, home, transmitters, pixels, arrays, notes=notes)
