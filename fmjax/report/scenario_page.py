"""A first look at a scenario: its terrain, its stations, and any station's field. Small, since it needs no Plotly."""

import base64
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int64, UInt8
from scipy.spatial import KDTree

from fmjax.report.geometry import NO_PIXEL, Projection, Raster
from fmjax.report.pages import render_page

LOWEST_DBUVM, FIELD_STEP_DB = 12, 6
_STEREO_DBUVM = 54  # at which a step begins
_MOST_FIELDS, _MOST_PIXELS, _FEWEST_PIXELS = 8_000_000, 60_000, 50
_HEIGHT_STEP_M, _LOWEST_M = 4, -500
_PLACE = ["latitude", "longitude"]
_FACTS = (
    "id", "name", "country", "frequency_mhz", "erp_dbw", "site_altitude_m", "mast_height_m", "height_m", "seen_share"
)  # fmt: skip


class Landscape(NamedTuple):
    """Terrain on a grid of degrees, in rows from the north-west."""

    height_m: Float[np.ndarray, "rows columns"]
    zone: UInt8[np.ndarray, "rows columns"]  # 0 unknown, 1 sea, 3 coastal land, 4 inland
    corner: Float[np.ndarray, "2"]  # latitude and longitude
    size_deg: Float[np.ndarray, "2"]  # to the opposite corner


def shown_pixels(pixels: pd.DataFrame, transmitter_count: int) -> Int64[np.ndarray, " shown"]:
    """The pixels whose fields the page holds: all that have coordinates, or an even spread of them."""
    located = np.flatnonzero(pixels[_PLACE].notna().all(axis=1))
    most = int(np.clip(_MOST_FIELDS // transmitter_count, _FEWEST_PIXELS, _MOST_PIXELS))
    if len(located) <= most:
        return located
    places = pixels[_PLACE].to_numpy(float)[located]
    places_km = Projection.around(places).to_km(places)
    cell_km, count = max(np.ptp(places_km, axis=0).max() / np.sqrt(4 * most), 1e-3), most + 1
    while count > most:
        cells = np.rint(places_km / cell_km).astype(np.int64)
        central_first = np.argsort(np.abs(places_km / cell_km - cells).sum(axis=1))
        first = np.unique((cells @ [1, 1 << 30])[central_first], return_index=True)[1]
        cell_km, count = cell_km * max(np.sqrt(len(first) / most), 1.05), len(first)
    return located[central_first[first]]


def scenario_page(
    transmitters: pd.DataFrame,
    pixels: pd.DataFrame,
    shown: Int64[np.ndarray, " shown"],
    field_steps: UInt8[np.ndarray, "transmitters shown"],
    landscape: Landscape | None,
    *,
    name: str,
    home: str,
    summary: str,
    caveat: str,
    notes: Sequence[str],
    warnings: Sequence[str] = (),
) -> str:
    """The page. Step k of a field begins at `LOWEST_DBUVM + (k - 1) * FIELD_STEP_DB`."""
    data: dict[str, Any] = {"stations": {key: transmitters[key] for key in _FACTS if key in transmitters}, "home": home}
    if len(shown):
        served = np.count_nonzero(field_steps > (_STEREO_DBUVM - LOWEST_DBUVM) // FIELD_STEP_DB, axis=1)
        fields = {"fields": _packed(field_steps), "first": ((served + 1) * (transmitters["country"] == home)).argmax()}
        data["map"] = _map_data(transmitters, pixels, shown, landscape) | fields
    return render_page(
        "scenario.html",
        title=f"{name}: a first look",
        tables={},
        charts={},
        script_data=data,
        summary=summary,
        caveat=caveat,
        notes=notes,
        warnings=warnings,
        shown_count=len(shown),
        pixel_count=len(pixels),
        has_terrain=landscape is not None,
    )


def _map_data(
    transmitters: pd.DataFrame, pixels: pd.DataFrame, shown: np.ndarray, landscape: Landscape | None
) -> dict[str, Any]:
    located = pixels[pixels[_PLACE].notna().all(axis=1)]
    projection = Projection.around(places := located[_PLACE].to_numpy(float))
    raster = Raster.of(places_km := projection.to_km(places))
    nearest_shown = KDTree(projection.to_km(pixels[_PLACE].to_numpy(float)[shown])).query(places_km)[1]
    country, countries = pd.factorize(located["country"])
    labels = {name: raster.label_km((country == code).astype(np.int64)) for code, name in enumerate(countries)}
    data = {
        "shape": raster.pixel.shape,
        "corner": raster.corner_km,
        "cell": raster.cell_km,
        "cells": _packed(np.where(raster.pixel == NO_PIXEL, 0, nearest_shown[raster.pixel] + 1).astype("<u2")),
        "borders": raster.borders_km(country).round(3),
        "labels": [{"text": name, "at": at} for name, at in labels.items() if at is not None],
        "sites": projection.to_km(transmitters[_PLACE].to_numpy(float)).round(3),
        "shown": len(shown),
        "lowest": LOWEST_DBUVM,
        "step": FIELD_STEP_DB,
    }
    if landscape:
        steps = np.rint((landscape.height_m - _LOWEST_M) / _HEIGHT_STEP_M).astype("<u2")
        data["terrain"] = {
            "shape": steps.shape,
            "corners": projection.to_km(np.stack([landscape.corner, landscape.corner + landscape.size_deg])),
            "heights": _packed(steps),
            "zones": _packed(landscape.zone),
            "lowest": _LOWEST_M,
            "step": _HEIGHT_STEP_M,
        }
    return data


def _packed(values: np.ndarray) -> str:
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE if values.itemsize == 1 else zlib.Z_DEFAULT_STRATEGY)
    return base64.b64encode(packer.compress(values.tobytes()) + packer.flush()).decode()
