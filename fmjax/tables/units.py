"""The units that a header or a cell may state, and their conversion to the schema's."""

from collections.abc import Callable

import numpy as np

DIPOLE_GAIN_DB = 2.15  # EIRP less ERP

Conversion = Callable[[np.ndarray], np.ndarray]


def _spellings(names: str, conversion: Conversion = np.asarray) -> dict[str, Conversion]:
    return dict.fromkeys(names.split(), conversion)


def _decibels(ratio: np.ndarray) -> np.ndarray:
    """Zero and below become -inf, which the range check refuses; NaN would pass for an empty cell."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.maximum(ratio, 0))


UNITS: dict[str, dict[str, Conversion]] = {
    "frequency": {"mhz": np.asarray, "khz": lambda khz: khz / 1e3, "hz": lambda hz: hz / 1e6},
    "power": {
        "dbw": np.asarray,
        "dbm": lambda dbm: dbm - 30,
        **_spellings("dbkw dbk", lambda dbkw: dbkw + 30),
        **_spellings("w watt watts", _decibels),
        **_spellings("kw kilowatt kilowatts", lambda kw: _decibels(kw) + 30),
    },
    "height": _spellings("m metres meters") | _spellings("ft feet", lambda feet: feet * 0.3048),
    "latitude": _spellings("n north") | _spellings("s south", np.negative),
    "longitude": _spellings("e east") | _spellings("w west", np.negative),
    "field": _spellings("dbuvm"),
    "db": _spellings("db"),
    "pattern": _spellings("db"),
}
