"""A raster for each transmitter: finding the files, and turning them into fields."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from fmjax.errors import InputError
from fmjax.geo.bands import TRUST_THEM
from fmjax.geo.rasters import DRIVERS, Points, Raster
from fmjax.scenario.fields import FieldBatch
from fmjax.scenario.ids import loose
from fmjax.scenario.schema import TRANSMITTERS
from fmjax.tables.cells import BATCH_ROWS
from fmjax.tables.columns import Column, Schema
from fmjax.tables.doubts import Doubt
from fmjax.tables.origin import listed, quoted
from fmjax.tables.reader import reading

TRANSMITTERS_WITH_FILES = Schema(
    TRANSMITTERS.name, (*TRANSMITTERS.columns, Column("raster", "text", "raster file, file, file name"))
)
_CODES = np.arange(21.0)  # no field among them could be received


def raster_names(transmitters: pd.DataFrame) -> list[str]:
    """What each transmitter's file is called: as in the column `raster`, less any folders, else by its id."""
    files = transmitters.get("raster", [""] * len(transmitters))
    return [PureWindowsPath(file).name or name for file, name in zip(files, transmitters["id"], strict=True)]


def find_rasters(where: str | Path, names: Sequence[str], notes: list[str], required: bool) -> list[Path | None]:
    """The file of each name in a folder, or under a pattern such as `maps/*.tif`. Files left over go into `notes`."""
    files = _raster_files(Path(where).expanduser())
    by_name: dict[str, list[Path]] = {}
    by_loose_name: dict[str, list[Path]] = {}
    for path in files:
        for name in (path.stem, path.name):
            by_name.setdefault(name, []).append(path)
            by_loose_name.setdefault(loose(name), []).append(path)
    exact = {path for name in names for path in by_name.get(name, ())}
    found: list[Path | None] = []
    for name in names:
        matches = by_name.get(name) or [path for path in by_loose_name.get(loose(name), ()) if path not in exact]
        if len(matches) > 1:
            raise InputError(
                f"{where}: {listed([path.name for path in matches])} are all for {quoted(name)}. Keep one."
            )
        found.append(matches[0] if matches else None)
    missing = [quoted(name) for name, path in zip(names, found, strict=True) if path is None]
    if missing and (required or len(missing) == len(names)):
        raise InputError(
            f"{where} has no raster for {listed(missing)}. Name each file after its transmitter, as in ID.tif or "
            "ID.asc, or list the files in a column 'raster' of the transmitters. "
            f"It has {listed([path.name for path in files])}."
        )
    if missing:
        notes.append(f"{where} has no raster for {listed(missing)}.")
    if unused := sorted(path.name for path in set(files).difference(found)):
        notes.append(f"Ignored {listed(unused)} in {where}, for which no transmitter is listed.")
    return found


def sample_rasters(
    steady: Sequence[Raster],
    tropo: Sequence[Raster | None] | None,
    pixels: pd.DataFrame,
    nodata: float | None,
    notes: list[str],
    on_progress: Callable[[float], None],
    trusted: bool = False,
) -> Iterator[FieldBatch]:
    """The fields at the pixels, in batches. What deserves a note is added to `notes` after the last."""
    points = Points(pixels["latitude"].to_numpy(), pixels["longitude"].to_numpy())
    waiting: list[list[np.ndarray]] = []
    silent, tropo_alone, strongest_dbuvm, count = [], 0, -np.inf, 0
    are_codes = not trusted
    for transmitter, raster in enumerate(steady):
        field_dbuvm = raster.sample(points, nodata)
        heard = np.flatnonzero(~np.isnan(field_dbuvm))
        are_codes = are_codes and bool(np.isin(field_dbuvm[heard], _CODES).all())
        waiting.append([np.full(len(heard), transmitter), heard, field_dbuvm[heard]])
        if tropo is not None:
            other = tropo[transmitter]
            tropo_dbuvm = other.sample(points, nodata) if other else np.full(len(points), np.nan)
            waiting[-1].append(tropo_dbuvm[heard])
            tropo_alone += int(np.count_nonzero(np.isnan(field_dbuvm) & ~np.isnan(tropo_dbuvm)))
        silent += [] if len(heard) else [raster.path.name]
        strongest_dbuvm, count = field_dbuvm[heard].max(initial=strongest_dbuvm), count + len(heard)
        on_progress((transmitter + 1) / len(steady))
        if count >= BATCH_ROWS or transmitter == len(steady) - 1:
            yield FieldBatch(*(np.concatenate(parts) for parts in zip(*waiting, strict=True)))
            waiting, count = [], 0
    if len(silent) == len(steady):
        raise InputError("No raster has a value at any pixel. Check the rasters' CRS and the pixels' coordinates.")
    if strongest_dbuvm < 0:
        raise InputError(f"The rasters' strongest field is {strongest_dbuvm:g}, as if in dBm. Export them in dBµV/m.")
    if are_codes:
        raise InputError(
            f"The rasters hold only whole numbers up to {strongest_dbuvm:g}, as the classes of a legend do. Export "
            f"field strengths in dBµV/m. {TRUST_THEM}"
        )
    if silent:
        notes.append(Doubt(f"Found no signal at any pixel in {listed(silent)}. Check those rasters' CRS."))
    if tropo_alone:
        notes.append(f"Left out {tropo_alone:,} fields at 1% of time where the raster at 50% has no data.")


def _raster_files(where: Path) -> list[Path]:
    with reading(where):
        if not (where.is_dir() or "*" in where.name):
            problem = "is a file, not a folder" if where.exists() else "does not exist"
            raise InputError(f"{where} {problem}. Name the folder that holds a raster for each transmitter.")
        candidates = where.iterdir() if where.is_dir() else where.parent.glob(where.name)
        files = sorted(path for path in candidates if path.suffix.lower() in DRIVERS and not path.name.startswith("._"))
    if not files:
        raise InputError(f"{where} holds no raster. Export them as GeoTIFF (.tif) or ESRI ASCII grids (.asc).")
    return files
