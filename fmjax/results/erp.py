"""What each changed station radiates in each direction, from its listed ERP and pattern and the plan's cuts."""

import numpy as np
import pandas as pd
from jaxtyping import Float64

from fmjax.model.plan import Plan
from fmjax.scenario.scenario import Scenario

AZIMUTHS_DEG = np.arange(0, 360, 10)  # as the Geneva 1984 Plan records an antenna
Pattern = Float64[np.ndarray, " steps"]


def erp_table(scenario: Scenario, plan: Plan) -> pd.DataFrame:
    """A row for each changed station under the plan, after a row for today if it has a pattern.

    Without a known ERP a row holds attenuations below today's maximum. That of a station switched off is empty.
    """
    stations, (patterns, pattern_state) = np.flatnonzero(plan.changed), _listed_patterns(scenario, plan.changed)
    today_db = np.zeros((len(plan.off), len(AZIMUTHS_DEG)))
    for row, pattern in patterns.items():
        today_db[row] = _attenuation_db(pattern, AZIMUTHS_DEG)
    count = plan.sectors_db.shape[1]
    sector = np.floor(AZIMUTHS_DEG * count / 360 + 0.5).astype(np.int64) % count
    planned_db = np.where(plan.off[:, None], np.nan, today_db + plan.total_db[:, sector])

    station = np.sort(np.concatenate([np.array(list(patterns), np.int64), stations]))
    is_today = np.diff(station, append=-1) == 0
    below_db = np.where(is_today[:, None], today_db[station], planned_db[station])
    erp_dbw = scenario.transmitters["erp_dbw"].to_numpy(float)[station, None]
    values = np.where(np.isnan(erp_dbw), below_db, erp_dbw - below_db).round(2) + 0.0
    table = scenario.transmitters[["id", "name", "frequency_mhz"]].iloc[station].reset_index(drop=True)
    table = table.assign(
        when=np.where(is_today, "today", "plan"),
        quantity=np.where(np.isnan(erp_dbw[:, 0]), "attenuation_db", "erp_dbw"),
        pattern=pattern_state[station].astype(str),
    )
    table = table.join(pd.DataFrame(values, columns=[f"az_{azimuth:03}" for azimuth in AZIMUTHS_DEG]))
    new_mhz = np.nan if plan.new_frequency_mhz is None else np.where(is_today, np.nan, plan.new_frequency_mhz[station])
    return table.assign(new_frequency_mhz=new_mhz)


def erp_after_dbw(scenario: Scenario, plan: Plan) -> Float64[np.ndarray, " transmitters"]:
    """The ERP in the strongest direction, which falls by more than `reduction_db` if a sector cuts the main beam."""
    fall_db, count = np.where(plan.off, np.nan, plan.reduction_db), plan.sectors_db.shape[1]
    edges_deg = (np.arange(count)[:, None] + [-0.5, 0.5]) * 360 / count
    for station, pattern in _listed_patterns(scenario, plan.shaped)[0].items():
        # Between its steps a pattern is straight, so a sector's least attenuation is at a step or at an edge.
        least_db = _attenuation_db(pattern, edges_deg).min(axis=1)
        sector = np.floor(np.arange(len(pattern)) * count / len(pattern) + 0.5).astype(np.int64) % count
        np.minimum.at(least_db, sector, pattern)
        fall_db[station] += (least_db + plan.sectors_db[station]).min() - pattern.min()
    return (scenario.transmitters["erp_dbw"].to_numpy(float) - fall_db).round(9)


def _listed_patterns(scenario: Scenario, stations: np.ndarray) -> tuple[dict[int, Pattern], np.ndarray]:
    """These stations' usable patterns, and for every transmitter whether its own is `listed`, `none` or `ignored`."""
    patterns, state = {}, np.full(len(stations), "none", object)
    if "pattern_db" in scenario.transmitters:
        texts = scenario.transmitters["pattern_db"].fillna("").tolist()
        for station in np.flatnonzero(stations).tolist():
            pattern = np.array(str(texts[station]).split(), float)
            # A scenario with fields of its own never had its patterns checked: these are gains, or relative fields.
            if (pattern < 0).any() or (pattern.all() and pattern.max(initial=0) == 1):
                state[station] = "ignored"
            elif pattern.any():
                patterns[station], state[station] = pattern, "listed"
    return patterns, state


def _attenuation_db(pattern: Pattern, azimuth_deg: np.ndarray) -> np.ndarray:
    steps_deg = np.arange(len(pattern) + 1) * 360 / len(pattern)
    return np.interp(azimuth_deg % 360, steps_deg, np.append(pattern, pattern[0]))
