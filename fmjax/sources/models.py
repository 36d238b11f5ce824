"""The propagation models by name, and the files that their settings name."""

from pathlib import Path
from typing import Any

from fmjax.errors import InputError
from fmjax.geo.terrain import TerrainFiles
from fmjax.geo.tile_files import find_tiles, open_tiles, tiles_record
from fmjax.propagation.base import TIME_PERCENTS, FieldCurves, Propagation
from fmjax.propagation.itm import LongleyRice
from fmjax.propagation.p1546 import P1546
from fmjax.propagation.p1812.settings import P1812
from fmjax.sources.curve_files import read_curves
from fmjax.tables.options import TableOptions
from fmjax.tables.records import file_record

MODELS = {
    "itm": "fmjax.propagation.itm:LongleyRice",
    "p1546": "fmjax.propagation.p1546:P1546",
    "p1812": "fmjax.propagation.p1812.settings:P1812",
}
_LAYERS = ("terrain", "zones", "clutter")
_TITLES = {"itm": "Longley-Rice in area mode", "p1546": "ITU-R P.1546"}
_SCREENING = "They serve for screening; a negotiation needs propagation=p1812, or fields from a planning tool."


def model_record(model: Propagation) -> dict[str, Any]:
    """The model's name and settings, with a record in the place of each file."""
    files = {key: tiles_record(paths) for key, paths in _layer_files(model).items()}
    return model.describe() | files | ({"curves": file_record(_curves_file(model))} if isinstance(model, P1546) else {})


def caveat(model: Propagation) -> str:
    """What made the fields, and what they are good for."""
    if isinstance(model, P1812):
        cover = (
            "with clutter heights" if model.clutter else "without woods or buildings, which makes them somewhat strong"
        )
        return (
            f"The fields were predicted by ITU-R P.1812 over the terrain, {cover}. They are medians over locations, "
            "and any one of them can be several dB from a measurement."
        )
    name = model.describe()["name"]
    knows = "the terrain only around each mast" if getattr(model, "terrain", None) else "no terrain"
    return f"The fields were predicted by {_TITLES.get(name, name)}, which knows {knows}. {_SCREENING}"


def load_curves(
    model: Propagation, tables: TableOptions | None = None, time_percents: tuple[int, ...] = TIME_PERCENTS
) -> FieldCurves:
    """A model of curves, made ready for JAX. `tables` says how to read a file of them, and `time_percents` which."""
    if isinstance(model, P1546):
        curves = read_curves(_curves_file(model), model.path_kinds, time_percents, tables or TableOptions())
        return model.interpolating(curves, time_percents)
    return model.tabulate()  # type: ignore[attr-defined]


def rough_curves(model: Propagation, tables: TableOptions) -> FieldCurves:
    """Curves that are ready at once, for estimates."""
    if isinstance(model, P1812):
        model = LongleyRice()
    return model.tabulate(roughly=True) if isinstance(model, LongleyRice) else load_curves(model, tables)


def open_terrain(model: Propagation) -> TerrainFiles | None:
    """The tiles that the model's settings name, if any."""
    layers = _layer_files(model)
    tiles = [open_tiles(layers[key], f"propagation.{key}", key != "zones") if key in layers else () for key in _LAYERS]
    return TerrainFiles(*tiles) if layers else None


def _layer_files(model: Propagation) -> dict[str, list[Path]]:
    files = {key: find_tiles(where, f"propagation.{key}") for key in _LAYERS if (where := getattr(model, key, None))}
    if isinstance(model, P1812) and "terrain" not in files:
        raise InputError(
            "propagation=p1812 needs heights: add propagation.terrain= and a raster, a folder of tiles or a pattern. "
            "docs/terrain.md says where to get them."
        )
    if files:  # the other layers may lie in the terrain's folder
        others = {path.resolve() for key in _LAYERS[1:] for path in files.get(key, ())}
        files["terrain"] = [path for path in files["terrain"] if path.resolve() not in others] or files["terrain"]
    return files


def _curves_file(model: P1546) -> Path:
    if not model.curves:
        raise InputError(
            "propagation=p1546 needs ITU's curves, which fmjax may not ship: add propagation.curves=FILE "
            "(docs/predicting.md gives its format), or use propagation=itm, which needs no file."
        )
    return Path(model.curves).expanduser()
