"""The charts of a comparison. An offer has the same look in each."""

from typing import Any

import pandas as pd

from fmjax.report.pages import chart_text

_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#000000")  # Okabe and Ito's
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "star", "triangle-down", "cross")
_MOST_IN_LEGEND = 20


def comparison_charts(runs: pd.DataFrame, offers: pd.DataFrame, history: pd.DataFrame) -> dict[str, Any]:
    """Each chart that the runs have data for, by the name of its place on the page."""
    # Offers that differ only in their budget share a colour.
    rung = offers.groupby("series").cumcount() + offers["series"] // len(_COLOURS)
    looks = offers.assign(
        colour=[_COLOURS[series % len(_COLOURS)] for series in offers["series"]],
        symbol=[_SYMBOLS[at % len(_SYMBOLS)] for at in rung],
        dash=[_DASHES[at % len(_DASHES)] for at in rung],
    )
    charts = {
        "points": _ladder_chart(runs, looks, "recovered", "Service points recovered"),
        "people": _ladder_chart(runs, looks, "residents_gaining", "People who gain a service"),
        "tradeoff": _chart(
            _marks(runs, looks, "lost", "protected", "%{y:,} protected, %{x:,} lost"),
            "Home pairs lost",
            "Service points protected abroad",
        ),
        "progress": _progress_chart(runs, looks, history),
    }
    return {name: chart for name, chart in charts.items() if chart["data"]}


def _ladder_chart(runs: pd.DataFrame, looks: pd.DataFrame, figure: str, title: str) -> dict[str, Any]:
    known = looks.dropna(subset=f"{figure}_mean")
    lines = [
        {
            "x": ladder["stations_changed_mean"],
            "y": ladder[f"{figure}_mean"],
            "mode": "lines",
            "line": {"color": ladder["colour"].iloc[0], "width": 1.5},
            "showlegend": False,
            "hoverinfo": "skip",
        }
        for _, ladder in known.sort_values("stations_changed_mean").groupby("series")
        if len(ladder) > 1
    ]
    marks = _marks(runs, known, "stations_changed", figure, "%{y:,} for %{x:,} stations")
    return _chart(lines + marks, "Stations changed", title, rangemode="tozero")


def _marks(runs: pd.DataFrame, looks: pd.DataFrame, x: str, y: str, hover: str) -> list[dict[str, Any]]:
    return [
        {
            "x": own[x],
            "y": own[y],
            "mode": "markers",
            "cliponaxis": False,
            "marker": {"size": 10, "color": look["colour"], "symbol": look["symbol"]},
            "name": chart_text(look["name"]),
            "text": [chart_text(name) for name in own["name"]],
            "hovertemplate": f"%{{text}}<br>{hover}<extra></extra>",
        }
        for offer, look in looks.iterrows()
        for own in [runs[runs["offer"] == offer]]
    ]


def _progress_chart(runs: pd.DataFrame, looks: pd.DataFrame, history: pd.DataFrame) -> dict[str, Any]:
    comparable, best_gain = runs["basis"].nunique() == 1, runs.groupby("basis")["gain"].transform("max")
    traces, in_legend = [], set()
    for at, steps in history.groupby("run"):
        run, best = runs.loc[at], best_gain[at]
        look, today = looks.loc[run["offer"]], run["objective_after"] + run["gain"]
        if not (comparable or best > 0):
            continue
        traces.append(
            {
                "x": steps["seconds"],
                "y": steps["objective"] if comparable else 100 * (today - steps["objective"]) / best,
                "mode": "lines",
                "line": {"shape": "hv", "color": look["colour"], "dash": look["dash"]},
                "name": chart_text(look["name"]),
                "legendgroup": str(run["offer"]),
                "showlegend": run["offer"] not in in_legend,
                "hovertemplate": f"{chart_text(run['name'])}<br>%{{y:,.6~g}} after %{{x:.1f}} s<extra></extra>",
            }
        )
        in_legend.add(run["offer"])
    y_title = "Best objective (lower is better)" if comparable else "Share of the best comparable gain, %"
    return _chart(traces, "Seconds of solving, compiling included", y_title)


def _chart(traces: list[dict[str, Any]], x_title: str, y_title: str, **y_axis: str) -> dict[str, Any]:
    entries = sum(trace.get("showlegend", True) for trace in traces)
    layout = {
        "xaxis": {"title": {"text": x_title}, "rangemode": "tozero"},
        "yaxis": {"title": {"text": y_title}, **y_axis},
        "showlegend": entries <= _MOST_IN_LEGEND,
        "legend": {"font": {"size": 12}, "tracegroupgap": 0},
        "hovermode": "closest",
        "height": 400 + 10 * entries * (entries <= _MOST_IN_LEGEND),
    }
    return {"data": traces, "layout": layout}
