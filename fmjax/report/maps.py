"""What the page's script needs to draw any service's map, packed so that millions of rows stay small."""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Int

from fmjax.report.geometry import NO_PIXEL, Projection, Raster
from fmjax.report.pages import chart_text

_PLACE = ["latitude", "longitude"]


def map_data(transmitters: pd.DataFrame, pixels: pd.DataFrame, reception: pd.DataFrame) -> dict[str, Any] | None:
    """The geometry and the outcomes for `maps.js`, or None if no pixel has coordinates."""
    located = np.flatnonzero(pixels[_PLACE].notna().all(axis=1))
    if not len(located):
        return None
    places = pixels[_PLACE].to_numpy(float)[located]
    projection = Projection.around(places)
    raster = Raster.of(projection.to_km(places))
    country, countries = pd.factorize(pixels["country"].iloc[located])
    labels = {name: raster.label_km((country == code).astype(np.int64)) for code, name in enumerate(countries)}

    service, pixel, outcome = (reception[key].cat.codes.to_numpy() for key in ("service", "pixel", "outcome"))
    by_service = np.argsort(service, kind="stable")
    return {
        "shape": raster.pixel.shape,
        "corner": raster.corner_km,
        "cell": raster.cell_km,
        "cells": _pack(np.where(raster.pixel == NO_PIXEL, NO_PIXEL, located[raster.pixel]).ravel()),
        "borders": raster.borders_km(country).T.round(3),
        "labels": [{"text": chart_text(name), "at": at} for name, at in labels.items() if at is not None],
        "sites": projection.to_km(transmitters[_PLACE].to_numpy(float)).T.round(3),
        "pixelCount": len(pixels),
        "starts": np.concatenate([[0], np.bincount(service, minlength=len(transmitters)).cumsum()]),
        "pixels": _pack(pixel[by_service]),
        "outcomes": _pack(outcome[by_service]),
    }


def _pack(values: Int[np.ndarray, " values"]) -> str:
    """Differences between neighbours, which are mostly 0 or 1, as deflated 32-bit integers in base 64."""
    steps = np.diff(values.astype("<i4"), prepend=np.int32(0))
    return base64.b64encode(zlib.compress(steps.tobytes(), 3)).decode()
