"""Working out the fields that are still missing, on every core."""

import os

import numpy as np
import pandas as pd

from fmjax.jax_rules import usual_jax_rules
from fmjax.propagation.fields import FieldMaker, Rows
from fmjax.scenario.threads import map_ahead
from fmjax.sources.landscape import refuse_among_pixels
from fmjax.sources.making import OnProgress
from fmjax.sources.parts import Heard, Parts, Tally
from fmjax.sources.seen import Sight

_MOST_THREADS = 32


def make_parts(
    maker: FieldMaker, stations: pd.DataFrame, sight: Sight, floor_dbuvm: float, parts: Parts, on_progress: OnProgress
) -> None:
    """Keep a pixel's fields if either reaches the floor, and those in the outskirts where they give a service."""
    labels, count = stations.index.to_numpy(), sight.pixel_count
    missing = np.flatnonzero([label not in parts.tallies for label in labels.tolist()])

    def heard(levels_dbuvm: np.ndarray) -> tuple[Heard, Tally]:
        at_pixels = np.maximum(*levels_dbuvm[:, :count]) >= floor_dbuvm
        served = levels_dbuvm[0] >= sight.protection.min_field_dbuvm - 0.005  # as it will be rounded
        fields = Heard.of(levels_dbuvm, np.flatnonzero(np.append(at_pixels, served[count:])))
        seen_km2, unseen_km2 = (float(km2.sum()) for km2 in np.split(sight.home_km2 * served, [count]))
        return fields, Tally(int(at_pixels.sum()), seen_km2, unseen_km2, bool(np.isnan(levels_dbuvm[0, :count]).any()))

    @usual_jax_rules()  # which a thread does not inherit
    def make(rows: Rows) -> int:
        fields, tallies = zip(*map(heard, maker.levels_dbuvm(rows)), strict=True)
        if len(beyond := rows[[tally.leaves_terrain for tally in tallies]]):
            refuse_among_pixels(stations.iloc[beyond], sight.places[:count])
        parts.add(labels[rows].tolist(), fields, tallies)
        return len(rows)

    if len(missing):
        on_progress("Compiling the model", 0.0)
        maker.prepare()
        done = len(labels) - len(missing)
        for made in map_ahead(make, maker.parts(missing), _cores() + 1):  # one may be waiting for the disk
            on_progress("Predicting", (done := done + made) / len(labels))


def _cores() -> int:
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, _MOST_THREADS)
