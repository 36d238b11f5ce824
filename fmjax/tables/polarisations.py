"""Polarisations as lists spell them."""

import numpy as np

from fmjax.tables.naming import words_of
from fmjax.tables.values import ColumnCells

_SPELLINGS = {
    "H": "h hp hor horz horiz horizontal horizontale horizontaal orizzontale o pozioma",
    "V": "v vp ver vert vertical verticale vertikal verticaal pionowa",
    "M": "m mp mix mixed mixte misto mista mixta gemischt dual both b hv vh c cp circ circular circulaire circolare "
    "zirkular cl cr lhc rhc lhcp rhcp e elliptical s sl sr slant slanted 45 x cross crossed",
}
_LETTERS = {word: letter for letter, words in _SPELLINGS.items() for word in words.split()}
_FILLERS = {"and", "linear", "pol", "polarised", "polarized", "left", "right", "hand"}
_NOT_KNOWN = {"", "na", "none", "null", "unknown", "u"}


def parse_polarisations(cells: ColumnCells) -> np.ndarray:
    """H, V, or M for anything with both components. Empty where it is not known."""
    return cells.parse_each(_letter, object)


def _letter(text: str) -> str:
    if "".join(words := words_of(text)) in _NOT_KNOWN and not text.startswith(("#", "=")):
        return ""
    letters = {_LETTERS.get(word, "") for word in words if word not in _FILLERS}
    if not letters or "" in letters:
        raise ValueError("is not a polarisation. Write H, V or M (mixed, circular or slant), or leave it empty.")
    return letters.pop() if len(letters) == 1 else "M"
