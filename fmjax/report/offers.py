"""Offers as people read them, on the comparison's page and on the terminal."""

import numpy as np
import pandas as pd


def percent_kept(share: pd.Series) -> pd.Series:
    """Rounded down, so that a station just short of a guarantee never seems to meet it."""
    return np.floor(1000 * share.astype(float) + 1e-6) / 10


def offer_figures(offers: pd.DataFrame) -> list[str]:
    """The figures that say something about these offers, in the order in which a negotiator asks for them."""
    cost, changed = offers["change_cost_mean"], offers["stations_changed_mean"]
    shown = {
        "stations_changed": True,
        "switched_off": offers["switched_off_mean"].any(),
        "retunes": offers["retunes_mean"].any(),
        "change_cost": (cost.notna() & (cost != changed)).any(),
        "recovered": True,
        "residents_gaining": offers["residents_gaining_mean"].notna().any(),
        "least_kept": offers["least_kept_mean"].notna().any(),
        "lost": True,
        "residents_losing": offers["residents_losing_mean"].notna().any(),
        "gain": True,
    }
    return [figure for figure, is_shown in shown.items() if is_shown]


def folders_to_show(offers: pd.DataFrame) -> dict[str, pd.Series]:
    """A column that says where each offer's plan is, unless the names do."""
    named = all(map(str.endswith, offers["best_run"], offers["name"]))
    return {} if named else {"Folder": offers["best_run"]}


def asked_of(changes: pd.DataFrame) -> str:
    """What one offer asks of a station, or the range of what several do."""
    on_air, asks = changes[~changes["off"].astype(bool)], []
    if len(on_air):
        cut = f"{_span(on_air['reduction_db'].min(), on_air['deepest_db'].max())} dB"
        # In one offer, a range says as much.
        cut += " by sector" if len(changes) > 1 and (on_air["deepest_db"] > on_air["reduction_db"]).any() else ""
        if (new_mhz := on_air["new_frequency_mhz"]).notna().any():
            move = f"to {' or '.join(f'{mhz:g}' for mhz in sorted(new_mhz.dropna().unique()))} MHz"
            joint = " and " if new_mhz.notna().all() else " or "
            cut = f"{move}{joint}{cut}" if on_air["deepest_db"].any() else move
        kept = np.floor(percent_kept(on_air["kept"]))
        asks.append(f"{cut}, keeps {_span(kept.min(), kept.max())}%" if kept.notna().all() else cut)
    return ", or ".join([*asks, "off the air"] if len(on_air) < len(changes) else asks)


def _span(low: float, high: float) -> str:
    return f"{low:g}" if low == high else f"{low:g}-{high:g}"
