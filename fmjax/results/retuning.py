"""What a summary says of new frequencies: the rules that they break, and where the band only looks free."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Int64

from fmjax.model.compliance import crowding, overstrained
from fmjax.model.plan import Plan
from fmjax.model.problem import Problem
from fmjax.model.usable import points_of_test

_WIDE_GAP_KHZ = 1000


def retuning_summary(problem: Problem, plan: Plan, services: pd.DataFrame) -> dict[str, Any]:
    """The `retuning` block. `services` has a row for each transmitter, with what it loses."""
    ids, khz = problem.scenario.transmitters["id"], problem.frequencies_khz(plan)
    crowded = {
        ids.iloc[row]: ids[crowding(problem.scenario, row, khz) & ~plan.off].tolist()
        for row in np.flatnonzero(plan.retuned).tolist()
    }
    harmed = services.query("side == 'foreign' and lost > 0").sort_values("lost", ascending=False, kind="stable")
    gaps = band_gaps(problem, khz[plan.retuned])
    in_gap = [(first <= khz / 1000) & (khz / 1000 <= last) for first, last in gaps["empty_abroad_mhz"]]
    return {
        "off_raster": ids[plan.retuned & ~np.isin(khz, problem.limits.channels_khz)].tolist(),
        "crowded": {station: neighbours for station, neighbours in crowded.items() if neighbours},
        "harmed": dict(zip(harmed["id"], harmed["lost"], strict=True)),
        "overstrained": ids.iloc[points_of_test(problem).service[overstrained(problem, plan)]].tolist(),
        **gaps,
        "moved_into_empty": ids[plan.retuned & np.any(in_gap, axis=0)].tolist(),
    }


def band_gaps(problem: Problem, also_khz: Int64[np.ndarray, " some"]) -> dict[str, list[list[float]]]:
    """The first and last of each wide run of channels without a station, and without a foreign service in the study."""
    channels_khz, today_khz = np.union1d(problem.limits.channels_khz, also_khz), problem.scenario.frequency_khz
    return {
        "empty_mhz": _gaps_mhz(channels_khz, today_khz),
        "empty_abroad_mhz": _gaps_mhz(channels_khz, today_khz[points_of_test(problem).service]),
    }


def _gaps_mhz(channels_khz: Int64[np.ndarray, " channels"], used_khz: Int64[np.ndarray, " used"]) -> list[list[float]]:
    edges = np.unique([*used_khz, *used_khz.min(initial=channels_khz[0] - 1, keepdims=True), channels_khz[-1] + 1])
    wide = np.flatnonzero(np.diff(edges) > _WIDE_GAP_KHZ)
    inside = (channels_khz[(edges[at] < channels_khz) & (channels_khz < edges[at + 1])] for at in wide)
    return [(run[[0, -1]] / 1000).tolist() for run in inside if len(run)]
