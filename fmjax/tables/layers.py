"""A layer of a GIS file, in degrees: GeoJSON, a GeoPackage or a shapefile, zipped or not."""

import importlib
import re
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pandas as pd

from fmjax.errors import InputError
from fmjax.tables.encodings import read_text
from fmjax.tables.origin import listed, quoted

_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json")
_PARTS = {".shx": "its index", ".dbf": "its attributes"}
_GEOMETRY = re.compile(rb'"geometry"\s*:\s*\{')
_MAGIC = (b"SQLite format 3", b"\0\0\x27\x0a")


class Layer(NamedTuple):
    """Shapely geometries as the file has them, a row of attributes for each, and their CRS if it is named."""

    shapes: np.ndarray
    attributes: pd.DataFrame
    crs: str | None


def require_geo(module: str) -> ModuleType:
    """Import a library of the `geo` extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs the package {module.partition('.')[0]}, which comes with the geo extra: "
            'pip install "fmjax[geo]" (in a checkout: pip install ".[geo]").'
        ) from error


def is_gis_file(path: Path) -> bool:
    """Whether a file's content is that of one of these formats."""
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"PK"):
        return bool(_members(path))
    return head.startswith(_MAGIC) or (_is_json(head) and b'"feature' in head.replace(b"\0", b"").lower())


def read_layer(path: Path, geometry: str, chosen: str | None = None, encoding: str | None = None) -> Layer:
    """The file's one layer of a `geometry`, "Point" or "Polygon", or the one of several that is `chosen`."""
    shapely, pyogrio = require_geo("shapely"), require_geo("pyogrio")
    try:
        with warnings.catch_warnings(action="ignore"):
            # A table without shapes, such as the styles that QGIS saves, is no layer.
            layers = [
                (source, name, kind, number)
                for source in _sources(path, encoding)
                for number, (name, kind) in enumerate(pyogrio.list_layers(source))
                if kind
            ]
            layers = [layer for layer in layers if geometry in layer[2] or layer[2] == "Unknown"] or layers[:1]
            wanted = (chosen or "").casefold().split("|")
            layers = [layer for layer in layers if layer[1].casefold() in wanted] or layers
            if len(layers) > 1:
                names = listed([quoted(layer[1]) for layer in layers])
                raise InputError(f"{path} holds several layers ({names}). Name the right one with tables.sheet.")
            meta, _, encoded, columns = pyogrio.raw.read(layers[0][0], layer=layers[0][3], force_2d=True)
            shapes = shapely.from_wkb(encoded if encoded is not None else [], on_invalid="fix")
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, IndexError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path} cannot be read as GeoJSON, a shapefile or a GeoPackage with shapes in it.") from error
    # GDAL passes over a GeoJSON feature that it does not understand.
    if isinstance(source := layers[0][0], bytes) and _is_json(source[:4096]):
        understood = np.count_nonzero(~shapely.is_missing(shapes))
        if lost := max(len(_GEOMETRY.findall(source)) - understood, 0):
            raise InputError(f"{path}: {lost:,} of its features have a faulty type or coordinates. Export it again.")
    attributes = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)), index=range(len(shapes)))
    return Layer(shapes, attributes, meta["crs"])


def in_degrees(shapes: np.ndarray, crs: str | None, path: Path) -> np.ndarray:
    """The shapes in WGS 84 longitude and latitude."""
    shapely, pyproj = require_geo("shapely"), require_geo("pyproj")
    try:
        if crs and not pyproj.CRS(crs).equals("EPSG:4326", ignore_axis_order=True):
            to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
            # An edge that is straight in the file's projection is a curve in degrees.
            shapes = shapely.segmentize(shapes, np.fmax(shapely.length(shapes) / 1000, 1e-9))
            shapes = shapely.transform(shapes, lambda xy: np.column_stack(to_degrees.transform(*xy.T)))
    except pyproj.exceptions.ProjError:
        raise unplaced(path, crs) from None
    west, south, east, north = shapely.total_bounds(shapes)
    if not (west >= -360 and east <= 360 and south >= -90.001 and north <= 90.001):
        raise InputError(
            f"{path} spans x {west:g} to {east:g} and y {south:g} to {north:g}, which are not degrees of longitude "
            "and latitude, in that order. Save it in WGS 84, or with its CRS (a shapefile has that in its .prj file)."
        )
    return shapes


def unplaced(path: Path, crs: str | None) -> InputError:
    """The refusal of a file whose CRS cannot be turned into degrees."""
    return InputError(
        f"{path} has the CRS {quoted(crs)}, which is local or unknown, and so does not say where on Earth it lies. "
        "Assign its true CRS in a GIS program, and save it again."
    )


def _is_json(head: bytes) -> bool:
    return head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def _members(path: Path) -> list[str]:
    """The GIS files in an archive, in any of its folders. A workbook has none, whatever its add-ins keep there."""
    with suppress(zipfile.BadZipFile, NotImplementedError, ValueError), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if not {"[Content_Types].xml", "mimetype"} & set(names):
            return [name for name in names if name.lower().endswith(_SUFFIXES) and "/._" not in f"/{name}"]
    return []


def _sources(path: Path, encoding: str | None) -> list[str | bytes | Path]:
    """Bytes spare a path from being read as a URL, but a shapefile needs the files beside it."""
    if path.suffix.lower() == ".shp":
        _check_parts(path.name, [each.name for each in path.parent.iterdir()], path)
        return [path.resolve()]
    if members := _members(path):
        with zipfile.ZipFile(path) as archive:
            shapefiles = [name for name in members if name.lower().endswith(".shp")]
            for name in shapefiles:
                _check_parts(name, archive.namelist(), path)
            inside: list[str | bytes | Path] = [f"/vsizip/{{{path.resolve()}}}/{name}" for name in shapefiles]
            return inside or [archive.read(name) for name in members]
    content = path.read_bytes()
    return [read_text(path, encoding)[0].encode() if _is_json(content[:4096]) else content]


def _check_parts(shapefile: str, beside: list[str], path: Path) -> None:
    names = {name.lower() for name in beside}
    parts = {PurePosixPath(shapefile).with_suffix(suffix): holds for suffix, holds in _PARTS.items()}
    if missing := [f"{part.name} ({holds})" for part, holds in parts.items() if str(part).lower() not in names]:
        raise InputError(
            f"{path}: the shapefile lacks {' and '.join(missing)}. Copy all of its files into one folder or zip file."
        )
