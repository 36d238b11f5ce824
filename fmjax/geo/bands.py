"""The one band of a raster that holds values, and whether they are the values that are wanted."""

from pathlib import Path
from typing import Any

import numpy as np

from fmjax.errors import InputError
from fmjax.tables.naming import words_of
from fmjax.tables.origin import quoted

TRUST_THEM = "If the numbers really are those, set trust_rasters=true."
_LABELS = ("units", "unit", "unittype", "long_name", "standard_name", "description")
NOT_FIELDS = {
    "dbm", "dbw", "loss", "pathloss", "attenuation", "margin", "ratio", "snr", "sinr", "server", "class", "classes",
    "elevation", "altitude", "dem", "clutter", "population", "probability", "percent",
}  # fmt: skip
NOT_PEOPLE = {"density", "km2", "class", "classes"}


def value_bands(file: Any) -> dict[int, str]:
    """The number and the colour's name of each band but that of transparency."""
    return {number: band.name for number, band in enumerate(file.colorinterp, 1) if band.name != "alpha"}


def read_values(file: Any, **window: Any) -> Any:
    """The stored values, masked where there is no data or the cell is transparent.

    GDAL heeds transparency only in bands of small whole numbers, and only where there is no no-data value.
    """
    (band,) = value_bands(file)
    values = file.read(band, masked=True, **window)
    for alpha in set(range(1, file.count + 1)) - {band}:
        values[~(file.read(alpha, **window) > 0)] = np.ma.masked
    return values


def refuse_other_content(file: Any, path: Path, wanted: str, other_words: set[str]) -> None:
    """Refuse a picture with a palette, and a band whose own label says that it holds something else."""
    ((band, colour),) = value_bands(file).items()
    remedy = f"Export {wanted}. {TRUST_THEM}"
    if colour == "palette":
        raise InputError(f"{path} is a picture, whose numbers stand for the colours of a palette. {remedy}")
    tags = {key.lower(): value for key, value in (file.tags() | file.tags(band)).items()}
    for label in filter(None, (file.descriptions[band - 1], *map(tags.get, _LABELS))):
        if other_words.intersection(words := words_of(label)) and "dbuvm" not in words:
            raise InputError(f"{path} says that it holds {quoted(label)}. {remedy}")
