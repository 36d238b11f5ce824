"""The page of a new scenario, gathered while its fields go by."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from fmjax.geo.relief import Relief
from fmjax.report.scenario_page import FIELD_STEP_DB, LOWEST_DBUVM, Landscape, scenario_page, shown_pixels
from fmjax.scenario.fields import FieldBatch

PAGE_FILE = "scenario.html"
_TERRAIN_ACROSS = 900


class FirstLook:
    """Each station's median field at as many of the pixels as a small page holds."""

    def __init__(self, transmitters: pd.DataFrame, pixels: pd.DataFrame) -> None:
        self._transmitters, self._pixels = transmitters, pixels
        self._shown = shown_pixels(pixels, len(transmitters))
        self._column = np.full(len(pixels), -1, np.int32)
        self._column[self._shown] = np.arange(len(self._shown))
        self._steps = np.zeros((len(transmitters), len(self._shown)), np.uint8)

    def watching(self, batches: Iterable[FieldBatch]) -> Iterator[FieldBatch]:
        """The same batches."""
        for batch in batches:
            column = self._column.take(batch.pixel)
            at = np.flatnonzero(column >= 0)
            steps = ((batch.field_dbuvm[at] - LOWEST_DBUVM) / FIELD_STEP_DB + 1).clip(0, 255)
            self._steps[batch.transmitter[at], column[at]] = steps
            yield batch

    def page(self, relief: Relief | None, **words: Any) -> str:
        """The page, once every batch has gone by."""
        landscape = _landscape(relief) if relief else None
        return scenario_page(self._transmitters, self._pixels, self._shown, self._steps, landscape, **words)


def _landscape(relief: Relief) -> Landscape:
    lattice = relief.lattice
    step = -(-max(lattice.shape) // _TERRAIN_ACROSS)
    height_m, zone = (layer[step // 2 :: step, step // 2 :: step] for layer in (relief.height_m, relief.zone))
    size_deg = step * np.array(height_m.shape) * [-lattice.height_deg, lattice.width_deg]
    return Landscape(height_m, zone, np.array([lattice.north, lattice.west]), size_deg)
