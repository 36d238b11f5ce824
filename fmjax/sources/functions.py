"""`predict` and `import` as functions. They leave JAX's configuration and the terminal alone."""

import logging
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fmjax.presets import load_option
from fmjax.propagation.base import Propagation
from fmjax.scenario.reading import read_scenario
from fmjax.scenario.scenario import Scenario
from fmjax.sources.importing import Import, write_import
from fmjax.sources.models import MODELS
from fmjax.sources.predicting import write_prediction
from fmjax.sources.prediction import Prediction
from fmjax.tables.doubts import doubts_in, routine
from fmjax.tables.options import TableOptions

_log = logging.getLogger("fmjax")
File = str | Path


def predict(
    stations: File | Sequence[File],
    *,
    home: str,
    pixels: File | None = None,
    borders: File | None = None,
    area: Sequence[float] | None = None,
    pixel_km: float | None = None,
    population: File | None = None,
    propagation: Propagation | str = "itm",
    floor_dbuvm: float = Prediction.floor_dbuvm,
    default_height_m: float = Prediction.default_height_m,
    terrain_altitude_m: float | None = None,
    preset: str = Prediction.preset,
    station_countries: str | Sequence[str] = (),
    borders_key: str | None = None,
    trust_rasters: bool = False,
    name: str | None = None,
    tables: TableOptions | None = None,
    out: File | None = None,
    overwrite: bool = False,
) -> Scenario:
    """Predict the fields of one station list or several, at a table of `pixels` or over `borders` in an `area`.

    With `out`, the scenario is kept in that folder, and the same call reads it from there.
    """
    propagation = load_option("propagation", propagation, MODELS) if isinstance(propagation, str) else propagation
    return _made(Prediction, write_prediction, "predicted", **locals())


def import_scenario(
    transmitters: File,
    *,
    home: str,
    pixels: File | None = None,
    fields: File | None = None,
    rasters: File | None = None,
    tropo_rasters: File | None = None,
    borders: File | None = None,
    area: Sequence[float] | None = None,
    pixel_km: float | None = None,
    population: File | None = None,
    crs: str | None = None,
    nodata: float | None = None,
    borders_key: str | None = None,
    trust_rasters: bool = False,
    name: str | None = None,
    tables: TableOptions | None = None,
    out: File | None = None,
    overwrite: bool = False,
) -> Scenario:
    """Check a planning tool's fields: `pixels` with `fields`, or `rasters` with `borders` or `pixels`.

    With `out`, the scenario is kept in that folder, and the same call reads it from there.
    """
    return _made(Import, write_import, "imported", **locals())


def _made(
    kind: type, write: Callable[..., Sequence[str]], usual_name: str, out: File | None, overwrite: bool, **keys: Any
) -> Scenario:
    settings = kind(**{key: _plain(value) for key, value in keys.items() if value is not None})
    with tempfile.TemporaryDirectory(prefix="fmjax-") as temporary:
        folder = Path(temporary, usual_name) if out is None else Path(out)
        notes = write(settings, folder, overwrite)
        scenario = read_scenario(folder)
    for note in (*routine(notes), *doubts_in(notes)):
        if temporary not in note:
            _log.warning(note)
    return scenario


def _plain(value: Any) -> Any:
    """The value as the command line would give it, so that either recognises the other's folder."""
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value.item() if isinstance(value, np.generic) else value
