"""What a summary says of new frequencies: the rules that they break, and where the band only looks free."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int64

from fmjax.model.compliance import crowding, overstrained
from fmjax.model.plan import Plan
from fmjax.model.problem import Problem
from fmjax.model.usable import points_of_test

_WIDE_GAP_KHZ, _WIDE_MARGIN_KHZ = 1000, 200


def retuning_summary(problem: Problem, plan: Plan, services: pd.DataFrame) -> dict[str, Any]:
    """The `retuning` block. `services` has a row for each transmitter, with what it loses."""
    ids, khz = problem.scenario.transmitters["id"], problem.frequencies_khz(plan)
    crowded = {
        ids.iloc[row]: ids[crowding(problem.scenario, row, khz) & ~plan.off].tolist()
        for row in np.flatnonzero(plan.retuned).tolist()
    }
    harmed = services.query("side == 'foreign' and lost > 0").sort_values("lost", ascending=False, kind="stable")
    gaps = band_gaps(problem, khz[plan.retuned])
    return {
        "off_raster": ids[plan.retuned & ~np.isin(khz, problem.limits.channels_khz)].tolist(),
        "crowded": {station: neighbours for station, neighbours in crowded.items() if neighbours},
        "harmed": dict(zip(harmed["id"], harmed["lost"], strict=True)),
        "overstrained": ids.iloc[points_of_test(problem).service[overstrained(problem, plan)]].tolist(),
        **gaps,
        "moved_into_empty": ids[plan.retuned & in_gaps(khz, gaps["empty_abroad_mhz"])].tolist(),
    }


def band_gaps(problem: Problem, also_khz: Int64[np.ndarray, " some"]) -> dict[str, list[list[float]]]:
    """The first and last of each wide run of channels without a station, and without a foreign service in the study."""
    channels_khz, today_khz = np.union1d(problem.limits.channels_khz, also_khz), problem.scenario.frequency_khz
    return {
        "empty_mhz": _gaps_mhz(channels_khz, today_khz),
        "empty_abroad_mhz": _gaps_mhz(channels_khz, today_khz[points_of_test(problem).service]),
    }


def in_gaps(khz: Int64[np.ndarray, " some"], gaps_mhz: list[list[float]]) -> Bool[np.ndarray, " some"]:
    """Which frequencies lie in one of these runs of channels."""
    first, last = np.reshape(gaps_mhz, (-1, 2)).T
    return ((first <= khz[:, None] / 1000) & (khz[:, None] / 1000 <= last)).any(axis=1)


def _gaps_mhz(channels_khz: Int64[np.ndarray, " channels"], used_khz: Int64[np.ndarray, " used"]) -> list[list[float]]:
    used_khz, runs = np.unique(used_khz), []
    gap = np.searchsorted(used_khz, channels_khz)
    for at in np.unique(gap).tolist():
        run, sides = np.setdiff1d(channels_khz[gap == at], used_khz), used_khz[max(at - 1, 0) : at + 1]
        # Beyond the outermost station even a little room is suspect: the band may end there in this part of the world.
        widest_khz = _WIDE_GAP_KHZ if len(sides) == 2 else _WIDE_MARGIN_KHZ
        if len(run) and (not len(sides) or np.ptp([*run, *sides]) > widest_khz):
            runs.append((run[[0, -1]] / 1000).tolist())
    return runs
