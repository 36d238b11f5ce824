"""Whether the transmitters and the pixels name the same countries."""

from itertools import product

import pandas as pd

from fmjax.errors import InputError
from fmjax.scenario.sphere import directions, located, some
from fmjax.tables.doubts import Doubt
from fmjax.tables.origin import listed, quoted

# ISO 3166-1 alpha-2, as the second letters that go with each first one.
_ISO_LETTERS = {
    "A": "DEFGILMOQRSTUWXZ", "B": "ABDEFGHIJLMNOQRSTVWYZ", "C": "ACDFGHIKLMNORUVWXYZ", "D": "EJKMOZ", "E": "CEGHRST",
    "F": "IJKMOR", "G": "ABDEFGHILMNPQRSTUWY", "H": "KMNRTU", "I": "DELMNOQRST", "J": "EMOP", "K": "EGHIMNPRWYZ",
    "L": "ABCIKRSTUVY", "M": "ACDEFGHKLMNOPQRSTUVWXYZ", "N": "ACEFGILOPRUZ", "O": "M", "P": "AEFGHKLMNRSTWY",
    "Q": "A", "R": "EOSUW", "S": "ABCDEGHIJKLMNORSTVXYZ", "T": "CDFGHJKLMNORTVWZ", "U": "AGMSYZ", "V": "ACEGINU",
    "W": "FS", "Y": "ET", "Z": "AMW",
}  # fmt: skip
ISO_CODES = {first + second for first, seconds in _ISO_LETTERS.items() for second in seconds}
_FEWEST_PIXELS_FOR_A_MAP = 50


def one_sided(transmitters: pd.DataFrame, pixels: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The countries that have only transmitters, and those that have only pixels."""
    on_air, on_land = (set(table["country"].unique()) for table in (transmitters, pixels))
    return sorted(on_air - on_land, key=str), sorted(on_land - on_air, key=str)


def country_doubts(transmitters: pd.DataFrame, pixels: pd.DataFrame) -> list[Doubt]:
    """A country that is in one table alone has no service point, so nothing there is protected."""
    sentences = (
        "No pixel lies in {}, so transmitters there only interfere, and are not protected. "
        "If that is wrong, add pixels there, or spell the countries alike in both tables.",
        "No transmitter is listed in {}, so nothing is protected at the pixels there. "
        "If that is wrong, add its stations, or spell the countries alike in both tables.",
    )
    return [
        Doubt(sentence.format(listed([quoted(name) for name in names])))
        for sentence, names in zip(sentences, one_sided(transmitters, pixels), strict=True)
        if names
    ]


def refuse_two_spellings(transmitters: pd.DataFrame, pixels: pd.DataFrame) -> None:
    """Refuse a country with only transmitters beside one with only pixels, unless they are evidently two."""
    for on_air, on_land in product(*one_sided(transmitters, pixels)):
        stations = transmitters[transmitters["country"] == on_air]
        if not ({on_air, on_land} <= ISO_CODES or _lie_elsewhere(stations, pixels, on_land)):
            raise InputError(
                f"{quoted(on_air)} has transmitters but no pixels, and {quoted(on_land)} has pixels but no "
                "transmitters, so neither would be protected. If they are one country, spell it alike, or set "
                f'"tables.countries={on_air}:{on_land}". If they are two, set tables.distinct_countries=true.'
            )


def _lie_elsewhere(stations: pd.DataFrame, pixels: pd.DataFrame, country: str) -> bool:
    stations, pixels = some(located(stations), 50), some(located(pixels), 20_000)
    if stations.empty or len(pixels) < _FEWEST_PIXELS_FOR_A_MAP:
        return False
    nearest = (directions(stations) @ directions(pixels).T).argmax(axis=1)
    return (pixels["country"].iloc[nearest] == country).mean() < 0.25
