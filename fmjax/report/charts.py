"""The charts of a run's report, as Plotly figures in plain dicts: its figure classes take a second to load."""

from typing import Any

import numpy as np
import pandas as pd

from fmjax.report.pages import chart_text

Figure = dict[str, Any]
_BLUE, _PALE_BLUE, _GREY, _PALE_GREY = "#0072B2", "#8ECBF0", "#7B8794", "#C9CFD6"
_MOST_BARS = 40


def protection_chart(countries: pd.DataFrame) -> Figure:
    """Protected service points in each neighbour: today, under the plan and at both bounds."""
    abroad = countries[(countries["side"] == "foreign") & (countries["pixels"] > 0)]
    bars = {
        "served_before": ("Today", _PALE_BLUE),
        "served_after": ("This plan", _BLUE),
        "protected_reachable": ("Deepest cut everywhere", _GREY),
        "protected_all_off": ("Controllable stations off", _PALE_GREY),
    }
    if len(abroad) == 1:
        names, colours = zip(*bars.values(), strict=True)
        traces = [_bars(names, abroad[list(bars)].iloc[0], colours)]
    else:
        names = tuple(map(chart_text, abroad["country"]))
        traces = [_bars(names, abroad[column], colour, name) for column, (name, colour) in bars.items()]
    return _bar_figure(traces, "Service points protected", bars=len(bars) * len(abroad))


def coverage_chart(countries: pd.DataFrame) -> Figure:
    """Covered home pairs today and under the plan, with what is lost and won."""
    home = countries.loc[countries["side"] == "home", ["served_before", "lost", "won", "served_after"]].sum()
    bars = _bars(("Today", "Lost", "Won", "This plan"), home, (_PALE_BLUE, "#D55E00", "#08366B", _BLUE))
    kept = home["served_before"] - home["lost"]
    return _bar_figure([bars | {"base": [0, kept, kept, 0]}], "Home pairs covered", bars=4)


def cuts_chart(transmitters: pd.DataFrame) -> Figure:
    """How many of the stations on the air are cut how deep, in their most cut direction."""
    cut_db = transmitters.query("deepest_cut_db > 0")["deepest_cut_db"].to_numpy()
    width_db = np.ceil(cut_db.max() / _MOST_BARS)
    depth_db, stations = np.unique(np.ceil(cut_db / width_db) * width_db, return_counts=True)
    trace = {
        "type": "bar",
        "x": depth_db,
        "y": stations,
        "width": 0.85 * width_db,
        "hovertemplate": "Up to %{x} dB: %{y}<extra></extra>",
    }
    stations_axis = _axis("Stations") | ({"dtick": 1} if stations.max() < 6 else {})
    layout = {
        "height": 200,
        "xaxis": _axis("Cut in the most cut direction (dB)") | {"rangemode": "tozero"},
        "yaxis": stations_axis,
    }
    return {"data": [trace], "layout": layout}


def history_chart(history: pd.DataFrame, bound: float | None) -> Figure:
    """The best objective known as the search went on."""
    trace = {
        "name": "Best plan so far",
        "x": history["seconds"],
        "y": history["objective"],
        "text": [chart_text(stage) for stage in history["stage"]],
        "mode": "lines+markers",
        "line": {"shape": "hv"},
        "marker": {"size": 5},
        "hovertemplate": "%{text}<br>%{y:,.6~g} after %{x:.1f} s<extra></extra>",
    }
    traces = [trace]
    if bound is not None:
        ends = history["seconds"].iloc[[0, -1]]
        traces.append({"name": "Proven bound", "x": ends, "y": [bound] * 2, "mode": "lines", "line": {"dash": "dash"}})
    layout = {"height": 280, "xaxis": _axis("Seconds"), "yaxis": _axis("Objective (lower is better)")}
    return {"data": traces, "layout": layout}


def _bars(labels: tuple[str, ...], counts: pd.Series, colour: str | tuple[str, ...], name: str = "") -> Figure:
    return {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "y": labels,
        "x": counts,
        "text": [f"{count:,.0f}" for count in counts],
        "textposition": "outside",
        "cliponaxis": False,
        "marker": {"color": colour},
        "hoverinfo": "skip",
    }


def _bar_figure(traces: list[Figure], counted: str, bars: int) -> Figure:
    layout = {
        "height": max(180, 80 + 22 * bars),
        "margin": {"r": 55},
        "xaxis": _axis(counted) | {"rangemode": "tozero", "showgrid": False, "showticklabels": False},
        "yaxis": {"type": "category", "autorange": "reversed", "fixedrange": True, "ticklabelstandoff": 6},
    }
    return {"data": traces, "layout": layout}


def _axis(title: str) -> dict[str, Any]:
    return {"title": {"text": title}, "fixedrange": True}
