"""A GIS file of points, opened as a table with a latitude and a longitude."""

from typing import Any

import numpy as np
import pandas as pd

from fmjax.errors import InputError
from fmjax.tables.cells import Source
from fmjax.tables.columns import Schema
from fmjax.tables.in_memory import open_frame
from fmjax.tables.layers import in_degrees, read_layer, require_geo
from fmjax.tables.naming import split_unit, words_of
from fmjax.tables.options import TableOptions
from fmjax.tables.origin import Origin

_LONGEST_SHAPEFILE_NAME = 10


def open_points(origin: Origin, schema: Schema, options: TableOptions) -> Source:
    """Open a layer of points. Its rows count from 1, and a point overrides any coordinates among its attributes."""
    shapely = require_geo("shapely")
    shapes, attributes, crs = read_layer(origin.path, "Point", options.sheet, options.encoding)
    counts = shapely.get_num_coordinates(shapes)
    if (counts > 1).any():
        problem = "the feature is not a single point. Save points, such as the centroids, in its place."
        origin.refuse(np.flatnonzero(counts > 1) + 1, problem)
    if not counts.any():
        raise InputError(f"{origin.path} holds no points. Save the layer that has them, or its table as CSV.")
    degrees = np.full((len(shapes), 2), np.nan)
    degrees[counts == 1] = shapely.get_coordinates(in_degrees(shapes[counts == 1], crs, origin.path)).round(9)
    origin.assume("took the coordinates from the points")
    columns = {
        _whole_name(name, schema): values.map(_spelt_out) if values.dtype == object else values
        for name, values in attributes.items()
        if not any(split_unit(words_of(name), kind)[0] == kind for kind in ("latitude", "longitude"))
    }
    frame = pd.DataFrame({**columns, "latitude N": degrees[:, 1], "longitude E": degrees[:, 0]})
    return open_frame(frame, origin, schema, options, first_row=1)


def _whole_name(name: str, schema: Schema) -> str:
    """A shapefile cuts max_reduction_db to max_reduct. What was cut from frequency_mhz may have been any unit."""
    if len(name) != _LONGEST_SHAPEFILE_NAME:
        return name
    whole = [column for column in schema.columns if column.name.startswith(name.lower()) and column.name != name]
    if len(whole) != 1:
        return name
    return whole[0].name.rpartition("_")[0] if whole[0].kind in ("frequency", "height") else whole[0].name


def _spelt_out(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, list | np.ndarray) else value
