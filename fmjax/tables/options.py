"""The settings that resolve what a table leaves open."""

import codecs
from dataclasses import dataclass, field

from fmjax.errors import InputError, check_choice

# The keys of `tables.columns`.
COLUMN_NAMES = (
    "id", "name", "country", "frequency_mhz", "latitude", "longitude", "erp_dbw", "height_m", "pattern_db",
    "controllable", "max_reduction_db", "population", "transmitter", "pixel", "field_dbuvm", "field_tropo_dbuvm",
    "reduction_db", "seen_share", "change_cost", "sectors_db", "off", "new_frequency_mhz", "polarisation",
)  # fmt: skip
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
DECIMAL_MARKS = {"point": ".", "comma": ","}
_CHOICES = {
    "frequency_unit": ("mhz", "khz", "hz"),
    "power_unit": ("w", "kw", "dbw", "dbkw", "dbm"),
    "power_reference": ("erp", "eirp"),
    "height_unit": ("m", "ft"),
}


@dataclass
class TableOptions:
    """How to read tables. One set serves all the tables of a command, so what a file itself makes plain comes first."""

    encoding: str | None = None  # of text that is not Unicode, such as cp1250
    delimiter: str | None = None  # comma, semicolon, tab, pipe or any one character
    decimal: str | None = None  # point or comma: decides 1,250 and 1.250
    sheet: str | None = None
    # Column -> its header in the file; `a|b` if tables differ, `ignore` to leave it out. Every key is listed so that
    # Hydra takes it without a `+` and refuses a misspelt one.
    columns: dict[str, str | None] = field(default_factory=lambda: dict.fromkeys(COLUMN_NAMES))
    frequency_unit: str | None = None  # mhz, khz or hz
    power_unit: str | None = None  # w, kw, dbw, dbkw or dbm
    power_reference: str | None = None  # erp or eirp
    height_unit: str | None = None  # m or ft
    west_positive: bool = False  # longitudes without E or W count westwards

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if (value := getattr(self, key)) is not None:
                setattr(self, key, value.lower())
                check_choice(f"tables.{key}", value.lower(), choices)
        for name in self.columns:
            if name not in COLUMN_NAMES:
                raise InputError(f"tables.columns.{name} is no column: choose from {', '.join(COLUMN_NAMES)}.")
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS.values():
            check_choice("tables.decimal", self.decimal, tuple(DECIMAL_MARKS))
        if self.delimiter is not None and not (len(self.delimiter) == 1 and self.delimiter.isascii()):
            check_choice("tables.delimiter", self.delimiter, tuple(DELIMITERS))
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(f"tables.encoding={self.encoding} is unknown: give a name such as cp1252.") from None
