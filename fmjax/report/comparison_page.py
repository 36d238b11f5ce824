"""A comparison as one offline page."""

from typing import Any, Protocol

import pandas as pd

from fmjax.report.pages import chart_text, render_page, table_data

_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#000000")  # Okabe and Ito's
_DASHES = ("solid", "dash", "dot", "dashdot")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x")
_MOST_IN_LEGEND = 14
_HEADERS = {
    "run": "Run",
    "variant": "Settings",
    "runs": "Runs",
    "objective_after": "Objective",
    "objective_bound": "Bound",
    "gain": "Gain",
    "protected": "Protected abroad",
    "covered": "Covered at home",
    "lost": "Lost at home",
    "stations_reduced": "Stations cut",
    "seconds": "Seconds",
    "compile_seconds": "Of which compiling",
    "device": "Device",
}


class Comparison(Protocol):
    """The tables that the page is drawn from."""

    @property
    def runs(self) -> tuple[Any, ...]: ...
    @property
    def table(self) -> pd.DataFrame: ...
    @property
    def settings(self) -> pd.DataFrame: ...
    @property
    def over_seeds(self) -> pd.DataFrame: ...
    @property
    def labels(self) -> list[str]: ...
    @property
    def warnings(self) -> list[str]: ...


def comparison_page(comparison: Comparison) -> str:
    """The HTML of `comparison.html`."""
    table, comparable = comparison.table, len({str(run.basis) for run in comparison.runs}) == 1
    shown = [key for key in table if key in _HEADERS or key in comparison.settings]
    spread = {f"{key}_mean": header for key, header in _HEADERS.items()} | {f"{key}_std": "±" for key in _HEADERS}
    over_seeds = comparison.over_seeds.dropna(axis="columns", how="all")
    charts = {"tradeoff": _tradeoff_chart(comparison)}
    if (progress := _progress_chart(comparison, comparable))["data"]:
        charts["progress"] = progress
    return render_page(
        "comparison.html",
        title=f"Comparison of {len(table):,} run{'s' * (len(table) > 1)}",
        tables={
            "runs": table_data(table[shown], _HEADERS, file="comparison.csv"),
            "seeds": table_data(over_seeds, _HEADERS | spread, file="comparison_over_seeds.csv"),
        },
        charts=charts,
        warnings=comparison.warnings,
        differing=list(comparison.settings),
        comparable=comparable,
    )


def _progress_chart(comparison: Comparison, comparable: bool) -> dict[str, Any]:
    best_gain = comparison.table["gain"].groupby([str(run.basis) for run in comparison.runs]).transform("max")
    groups, traces, in_legend = list(dict.fromkeys(comparison.labels)), [], set()
    for run, label, best in zip(comparison.runs, comparison.labels, best_gain, strict=True):
        history, group = run.history, groups.index(label)
        today = run.figures["objective_after"] + run.figures["gain"]
        if history.empty or not (comparable or best > 0):
            continue
        dash = _DASHES[group // len(_COLOURS) % len(_DASHES)]
        traces.append(
            {
                "x": history["seconds"],
                "y": history["objective"] if comparable else 100 * (today - history["objective"]) / best,
                "mode": "lines",
                "line": {"shape": "hv", "color": _COLOURS[group % len(_COLOURS)], "dash": dash},
                "name": chart_text(label),
                "legendgroup": str(group),
                "showlegend": group not in in_legend,
                "hovertemplate": f"{chart_text(run.label)}<br>%{{y:,.6~g}} after %{{x:.1f}} s",
            }
        )
        in_legend.add(group)
    y_title = "Best objective (lower is better)" if comparable else "Share of the best comparable gain, %"
    return {"data": traces, "layout": _layout("Seconds of solving, compiling included", y_title, len(groups))}


def _tradeoff_chart(comparison: Comparison) -> dict[str, Any]:
    groups = comparison.table.groupby(pd.Series(comparison.labels), sort=False)
    traces = [
        {
            "x": runs["lost"],
            "y": runs["protected"],
            "mode": "markers",
            "cliponaxis": False,
            "marker": {"size": 11, "color": _COLOURS[at % len(_COLOURS)], "symbol": _SYMBOLS[at % len(_SYMBOLS)]},
            "name": chart_text(label),
            "text": [chart_text(folder) for folder in runs["run"]],
            "hovertemplate": "%{text}<br>%{y:,} protected, %{x:,} lost",
        }
        for at, (label, runs) in enumerate(groups)
    ]
    return {"data": traces, "layout": _layout("Home pairs lost", "Service points protected abroad", len(traces))}


def _layout(x_title: str, y_title: str, groups: int) -> dict[str, Any]:
    return {
        "xaxis": {"title": {"text": x_title}, "rangemode": "nonnegative"},
        "yaxis": {"title": {"text": y_title}},
        "showlegend": 1 < groups <= _MOST_IN_LEGEND,
        "hovermode": "closest",
        "height": 460,
    }
