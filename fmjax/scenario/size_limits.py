"""How large a scenario may be."""

from pathlib import Path

from fmjax.errors import InputError
from fmjax.memory import SHRINK_IT

MAX_TRANSMITTERS = 1_000_000
MAX_PIXELS = 10_000_000
MAX_FIELDS = 4_000_000_000


def check_size(transmitters: int = 0, pixels: int = 0, fields: int = 0, where: str | Path = "The scenario") -> None:
    """Refuse counts past the limits."""
    counts = (
        ("transmitters", transmitters, MAX_TRANSMITTERS),
        ("pixels", pixels, MAX_PIXELS),
        ("fields", fields, MAX_FIELDS),
    )
    for name, count, limit in counts:
        if count > limit:
            raise InputError(f"{where} has about {count:,} {name}, and the limit is {limit:,}. {SHRINK_IT}.")
