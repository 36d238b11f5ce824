"""Warnings: the few notes that may change a result. They travel with the routine ones, and are parted at the end."""

from collections.abc import Iterable


class Doubt(str):
    """A note that is a warning."""


def doubts_in(notes: Iterable[str]) -> tuple[Doubt, ...]:
    """The warnings among some notes, each once."""
    return tuple(dict.fromkeys(note for note in notes if isinstance(note, Doubt)))


def routine(notes: Iterable[str]) -> tuple[str, ...]:
    """The notes that are no warnings."""
    return tuple(note for note in notes if not isinstance(note, Doubt))
