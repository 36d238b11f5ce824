"""The settings that resolve what a table leaves open."""

import codecs
import re
from dataclasses import dataclass, field

from fmjax.errors import InputError, check_choice

CURVE_COLUMNS = ("time_percent", "path", "distance_km", "h1_m")  # required, so a misspelt header is refused
# The keys of `tables.columns`.
COLUMN_NAMES = (
    "id", "name", "country", "frequency_mhz", "latitude", "longitude", "erp_dbw", "height_m", "pattern_db",
    "controllable", "max_reduction_db", "population", "transmitter", "pixel", "field_dbuvm", "field_tropo_dbuvm",
    "reduction_db", "seen_share", "change_cost", "sectors_db", "off", "new_frequency_mhz", "polarisation",
    "mast_height_m", "site_altitude_m", "status", "raster", *CURVE_COLUMNS,
)  # fmt: skip
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
DECIMAL_MARKS = {"point": ".", "comma": ","}
_CHOICES = {
    "frequency_unit": ("mhz", "khz", "hz"),
    "power_unit": ("w", "kw", "dbw", "dbkw", "dbm"),
    "power_reference": ("erp", "eirp"),
    "height_unit": ("m", "ft"),
    "pattern_unit": ("db", "gain_db", "field", "percent", "power"),
}


@dataclass
class TableOptions:
    """How to read tables. One set serves all the tables of a command, so what a file itself makes plain comes first."""

    encoding: str | None = None  # of text that is not Unicode, such as cp1250
    delimiter: str | None = None  # comma, semicolon, tab, pipe, space or any one character
    decimal: str | None = None  # point or comma: decides 1,250 and 1.250
    sheet: str | None = None  # or the layer of a GIS file
    # Column -> its header in the file; `a|b` if tables differ, `ignore` to leave it out. Every key is listed so that
    # Hydra takes it without a `+` and refuses a misspelt one.
    columns: dict[str, str | None] = field(default_factory=lambda: dict.fromkeys(COLUMN_NAMES))
    frequency_unit: str | None = None  # mhz, khz or hz
    power_unit: str | None = None  # w, kw, dbw, dbkw or dbm
    power_reference: str | None = None  # erp or eirp
    height_unit: str | None = None  # m or ft
    west_positive: bool = False  # longitudes without E or W count westwards
    pattern_unit: str | None = None  # db (attenuation), gain_db, field (0 to 1), percent (of field) or power (0 to 1)
    countries: str | None = None  # other spellings, and what each stands for: `Suisse:CH|UK:GB`
    distinct_countries: bool = False  # a country with stations alone and one with pixels alone really are two
    keep_repeats: bool = False  # stations on one frequency at one site are all meant

    @property
    def chosen_delimiter(self) -> str | None:
        """The character that `delimiter` names."""
        return self.delimiter and (DELIMITERS | {"space": " "}).get(self.delimiter, self.delimiter)

    @property
    def country_spellings(self) -> dict[str, str]:
        """What each spelling in `countries` stands for."""
        pairs = [[name.strip() for name in pair.split(":")] for pair in (self.countries or "").split("|") if pair]
        if not all(len(pair) == 2 and all(pair) for pair in pairs):
            raise InputError(f"tables.countries={self.countries} is not understood: write it as 'Suisse:CH|UK:GB'.")
        return {pair[0]: pair[1] for pair in pairs}

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if (value := getattr(self, key)) is not None:
                setattr(self, key, value.lower())
                check_choice(f"tables.{key}", value.lower(), choices)
        for name in self.columns:
            if name not in COLUMN_NAMES:
                raise InputError(f"tables.columns.{name} is no column: choose from {', '.join(COLUMN_NAMES)}.")
        _ = self.country_spellings
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS.values():
            check_choice("tables.decimal", self.decimal, tuple(DECIMAL_MARKS))
        if self.delimiter is not None and not re.fullmatch(r"[\x01-\t\x0b\x0c\x0e-!#-\x7f]", self.delimiter):
            check_choice("tables.delimiter", self.delimiter, (*DELIMITERS, "space"))
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(f"tables.encoding={self.encoding} is unknown: give a name such as cp1252.") from None
