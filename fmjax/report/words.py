"""Numbers as they stand in sentences."""

import math


def counted(count: int, noun: str) -> str:
    """A number with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share_text(share: float) -> str:
    """Rounded down, so that a station just short of its guarantee never seems to meet it."""
    return f"{math.floor(1000 * share + 1e-6) / 10:g}%"
