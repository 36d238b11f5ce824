"""The one description of every table: its columns, their ranges, defaults and other names."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

Kind = Literal[
    "text", "flag", "pattern", "number", "frequency", "power", "height", "latitude", "longitude", "field", "db"
]


@dataclass(frozen=True)
class Column:
    """One column. `kind` decides how cells are parsed and which units they may carry."""

    name: str
    kind: Kind
    synonyms: str = ""  # comma-separated, the likeliest first; units, case, accents and spaces do not count
    lowest: float = -math.inf
    highest: float = math.inf
    required: bool = False
    may_be_empty: bool = True

    @property
    def is_numeric(self) -> bool:
        """Whether cells become floats."""
        return self.kind not in ("text", "flag", "pattern")

    @property
    def default(self) -> str | bool | float:
        """What an empty cell becomes."""
        return math.nan if self.is_numeric else True if self.kind == "flag" else ""


@dataclass(frozen=True)
class Schema:
    """A table's columns. `name` is also the sheet looked for first in a workbook."""

    name: str
    columns: tuple[Column, ...]

    @property
    def required_count(self) -> int:
        """How many columns must be there."""
        return sum(column.required for column in self.columns)

    def requiring(self, *names: str) -> "Schema":
        """The same table, where these columns must be there and filled."""
        return self._changed(names, required=True, may_be_empty=False)

    def allowing_empty(self, *names: str) -> "Schema":
        """The same table, where these columns must be there but may have empty cells."""
        return self._changed(names, required=True, may_be_empty=True)

    def optional(self, *names: str) -> "Schema":
        """The same table, where these columns may be left out."""
        return self._changed(names, required=False, may_be_empty=True)

    def only(self, *names: str) -> "Schema":
        """The same table with no other columns than these."""
        return replace(self, columns=tuple(column for column in self.columns if column.name in names))

    def _changed(self, names: tuple[str, ...], **changes: Any) -> "Schema":
        columns = (replace(column, **changes) if column.name in names else column for column in self.columns)
        return replace(self, columns=tuple(columns))


_TRANSMITTER_IDS = "transmitter id, tx id, station id, transmitter, tx, call sign, call, station, sender, emetteur"
_PIXEL_IDS = "pixel id, cell id, point id, pixel, px, cell, point, test point"
_HEIGHTS = (
    "effective height, eff height, height eff, heff, haat, height, "
    "effektive hohe, hauteur effective, altezza efficace, altura efectiva"
)
_COUNTRY = Column(
    "country", "text", "country code, iso a2, iso, ctry, administration, adm, land, pays, paese, pais, nazione"
)
_LATITUDE = Column("latitude", "latitude", "lat, breite, breitengrad, latitudine, latitud", -90, 90)
_LONGITUDE = Column(
    "longitude", "longitude", "lon, long, lng, lange, laenge, langengrad, longitudine, longitud", -180, 360
)
# Wide enough for any real field, narrow enough to catch no-data marks such as -999 and 255.
FIELD = Column(
    "field_dbuvm",
    "field",
    "field, field strength, field 50, e 50, e 50 50, e, fs, level, signal, feldstarke, champ, campo",
    -300,
    200,
)

TRANSMITTERS = Schema(
    "transmitters",
    (
        Column("id", "text", f"{_TRANSMITTER_IDS}, identifier, kennung, identifiant, codice, codigo"),
        Column("name", "text", "station name, transmitter name, site name, station, site, nom, nome, nombre, standort"),
        _COUNTRY,
        Column(
            "frequency_mhz", "frequency", "frequency, freq, frq, frequenz, frequence, frequenza, frecuencia, f", 60, 120
        ),
        _LATITUDE,
        _LONGITUDE,
        Column(
            "erp_dbw",
            "power",
            "erp, max erp, erp max, eirp, power, leistung, puissance, potenza, potencia, par, pra",
            -60,
            80,
        ),
        Column("height_m", "height", _HEIGHTS, -3000, 9000),
        Column("pattern_db", "pattern", "pattern, antenna pattern"),
        Column("controllable", "flag", "is controllable, adjustable, locked"),
        Column("max_reduction_db", "db", "max reduction, maximum reduction, max cut, maximum cut", 0),
    ),
).requiring("id", "country", "frequency_mhz")

PIXELS = Schema(
    "pixels",
    (
        Column("id", "text", f"{_PIXEL_IDS}, identifier, kennung, identifiant, codice, codigo"),
        _COUNTRY,
        _LATITUDE,
        _LONGITUDE,
        Column(
            "population", "number", "pop, people, inhabitants, einwohner, habitants, popolazione, poblacion", 0, 1e10
        ),
    ),
).requiring("id", "country")

FIELDS = Schema(
    "fields",
    (
        Column("transmitter", "text", _TRANSMITTER_IDS),
        Column("pixel", "text", _PIXEL_IDS),
        FIELD,
        replace(
            FIELD,
            name="field_tropo_dbuvm",
            synonyms="field tropo, tropo field, tropospheric field, tropo, field 1, e 1, e 50 1",
        ),
    ),
).requiring("transmitter", "pixel", "field_dbuvm")

PLAN = Schema(
    "plan",
    (Column("id", "text", _TRANSMITTER_IDS), Column("reduction_db", "db", "reduction, power reduction, cut", 0)),
).requiring("id", "reduction_db")

COLUMN_NAMES = tuple(dict.fromkeys(c.name for schema in (TRANSMITTERS, PIXELS, FIELDS, PLAN) for c in schema.columns))
