"""The errors that are the user's to mend, and the check that settings share."""

import math

OUT_OF_DEVICE_MEMORY = (
    "The device ran out of memory. Lower solver.replicas (with overwrite=true, since a checkpoint keeps its own), "
    "run fewer jobs at once, or use a device with more memory."
)


class InputError(ValueError):
    """A bad file or setting. The message names the cause and the remedy; the command line exits with status 2."""


def check_range(key: str, value: float, lowest: float = -math.inf, highest: float = math.inf) -> None:
    """Refuse a setting that is not a finite number from `lowest` to `highest`."""
    if not (math.isfinite(value) and lowest <= value <= highest):
        allowed = f"at least {lowest:g}" if highest == math.inf else f"from {lowest:g} to {highest:g}"
        raise InputError(f"{key}={value} is impossible: give a finite number, {allowed}.")


def check_choice(key: str, value: str, choices: tuple[str, ...]) -> None:
    """Refuse a setting that is none of `choices`."""
    if value not in choices:
        raise InputError(f"{key}={value} is unknown: choose one of {', '.join(choices)}.")
