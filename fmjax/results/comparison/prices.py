"""What each limit costs: the difference between two offers that were solved alike but for their limits and locks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float64

from fmjax.results.comparison.names import phrase

# The stricter offer's shortfall in each figure, and the figure's column among the offers.
_PRICES = {
    "points": "recovered_mean",
    "people": "residents_gaining_mean",
    "gain": "gain_mean",
    "stations_spared": "stations_changed_mean",
    "pairs_spared": "lost_mean",
}
_STRICTER_WHEN_HIGHER = ("limits.keep_share", "limits.step_db")


def is_limit(key: str) -> bool:
    """Whether a setting says what a plan may do, and not how it is scored or searched for."""
    return key.startswith("limits.") or key in ("lock", "station_rules")


def prices_table(offers: pd.DataFrame, limits: Sequence[dict[str, Any]], kin: Sequence[Sequence[int]]) -> pd.DataFrame:
    """A row for each offer and each next looser one. `kin` lists the offers that differ in nothing but `limits`."""
    rows = []
    for members in kin:
        gain = offers["gain_mean"].to_numpy()[members]
        for pair in _pairs([limits[each] for each in members], gain):
            strict, loose = (members[each] for each in pair)
            keys = _differing(limits[strict], limits[loose])
            limit, instead = (", ".join(phrase(key, limits[at][key]) for key in keys) for at in (strict, loose))
            prices = (offers[column][loose] - offers[column][strict] for column in _PRICES.values())
            rows.append((offers["name"][strict], limit, instead, offers["name"][loose], *prices))
    return pd.DataFrame(rows, columns=["name", "limit", "instead", "against", *_PRICES])


def _pairs(limits: Sequence[dict[str, Any]], gain: Float64[np.ndarray, " offers"]) -> list[tuple[int, int]]:
    """Each offer with the looser ones that have none between.

    One that is neither stricter nor looser than any, as `careful` beside `free`, goes with the one most like it.
    """
    within = _within(limits)
    stricter = within & ~within.T
    unordered = np.flatnonzero(~(stricter | stricter.T).any(axis=1)).tolist()
    for equals in within & within.T:  # of offers with the same limits, the best shows what those allow
        stricter[:, np.flatnonzero(equals)[np.argsort(-gain[equals], kind="stable")[1:]]] = False
    pairs = {(one, other) for one, other in np.argwhere(stricter & ~(stricter @ stricter)).tolist()}
    for one in unordered:
        distances = [len(_differing(limits[one], each)) for each in limits]
        if others := np.flatnonzero(distances).tolist():
            other = min(others, key=lambda other: (distances[other], -gain[other]))
            pairs.add((one, other) if (gain[one], one) < (gain[other], other) else (other, one))
    return sorted(pairs)


def _within(limits: Sequence[dict[str, Any]]) -> Bool[np.ndarray, "offers offers"]:
    """Where the column's limits are nowhere stricter than the row's."""
    return np.array(
        [
            [all(_looser(key, other[key], one[key]) for key in _differing(one, other)) for other in limits]
            for one in limits
        ]
    )


def _differing(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    keys = [key for key in one if key in other and one[key] != other[key]]
    return [key for key in keys if key != "station_rules" or "lock" not in keys]


def _looser(key: str, value: Any, than: Any) -> bool:
    if key == "lock":
        return set(value) < set(than)
    if key == "station_rules":  # which begin with how many stations may be changed
        return int(value.split()[0]) > int(than.split()[0])
    value, than = (np.inf if each is None else each for each in (value, than))
    if not all(isinstance(each, int | float) for each in (value, than)):
        return False
    return value < than if key in _STRICTER_WHEN_HIGHER else value > than
