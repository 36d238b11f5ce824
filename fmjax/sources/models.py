"""The propagation models by name, and the files that their settings name."""

from pathlib import Path
from typing import Any

from fmjax.errors import InputError, check_choice
from fmjax.propagation.base import TIME_PERCENTS, FieldCurves, Propagation
from fmjax.propagation.itm import LongleyRice
from fmjax.propagation.p1546 import P1546
from fmjax.sources.curve_files import read_curves
from fmjax.tables.options import TableOptions
from fmjax.tables.records import file_record

MODELS: dict[str, type[Propagation]] = {"itm": LongleyRice, "p1546": P1546}


def model_named(name: str) -> Propagation:
    """A model with its default settings."""
    check_choice("propagation", name, tuple(MODELS))
    return MODELS[name]()


def model_record(model: Propagation) -> dict[str, Any]:
    """The model's name and settings, with a record in the place of each file."""
    files = {"curves": file_record(_curves_file(model))} if isinstance(model, P1546) else {}
    return model.describe() | files


def load_curves(
    model: Propagation, tables: TableOptions | None = None, time_percents: tuple[int, ...] = TIME_PERCENTS
) -> FieldCurves:
    """The model made ready for JAX. `tables` says how to read a file of curves, and `time_percents` which of them."""
    if isinstance(model, P1546):
        curves = read_curves(_curves_file(model), model.zones, time_percents, tables or TableOptions())
        return model.interpolating(curves, time_percents)
    return model.tabulate()  # type: ignore[attr-defined]


def _curves_file(model: P1546) -> Path:
    if not model.curves:
        raise InputError(
            "propagation=p1546 needs ITU's curves, which fmjax may not ship: add propagation.curves=FILE "
            "(docs/predicting.md gives its format), or use propagation=itm, which needs no file."
        )
    return Path(model.curves).expanduser()
