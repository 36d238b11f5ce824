"""One station's channels as an offline page."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd

from fmjax.report.charts import Figure
from fmjax.report.objections import LIMITS, advice, cautions
from fmjax.report.offers import percent_kept
from fmjax.report.pages import chart_text, render_page, settings_text, table_data
from fmjax.report.retuning import HONEST_LIMITS

_GROUPS = {
    "": {"rank": "Rank", "frequency_mhz": "MHz", "status": "Status", "gain": "Gain"},
    "This station": {"covers": "Pixels", "covers_people": "People", "kept_percent": "Keeps (%)"},
    "Points abroad": {"foreign_won": "Won", "foreign_lost": "Lost"},
    "Others at home": {"home_won": "Won", "home_lost": "Lost"},
    " ": {"reason": "Why not"},
}
_OF_OBJECTIONS = {
    "frequency_mhz": "MHz",
    "limit": "Limit",
    "id": "For whom",
    "name": "Name",
    "country": "Country",
    "value": "Would be",
    "allowed": "Allowed",
}
# A channel takes the colour of its first objection.
_KINDS = {
    "Allowed": ("#0072B2", [""]),
    "Harm abroad": ("#D55E00", ["harmed", "usable_rise_db"]),
    "Guarantee": ("#E8CF6A", ["keep_share"]),
    "Site or other limit": ("#9AA4AF", ["site_spacing", "channels_mhz", "retunes", "budget"]),
}
_SHADE = {"fillcolor": "#e4e7ea", "line": {"width": 0}}
_PANELS = {
    "gain": "Gain",
    "covers": "Pixels that it covers",
    "foreign_net": "Points won or lost abroad",
    "home_net": "Pixels that others win or lose at home",
}


def channels_page(
    channels: pd.DataFrame,
    objections: pd.DataFrame,
    about: Mapping[str, Any],
    settings: Mapping[str, Any],
    command: str | None,
) -> str:
    """The HTML of `channels.html`."""
    status = channels["allowed"].map({True: "allowed", False: "ruled out"})
    status += channels["in_use"].map({"": "", "today": ", today's", "plan": ", planned"})
    status += channels["in_empty_band"].map({False: "", True: ", empty band"})
    shown = channels.assign(status=status, kept_percent=percent_kept(channels["kept"]), gain=channels["gain"].round(1))
    labels = {key: label for group in _GROUPS.values() for key, label in group.items() if key in shown}
    groups = {key: title.strip() for title, group in _GROUPS.items() for key in group}
    objections = objections.assign(limit=objections["limit"].map(LIMITS))
    return render_page(
        "channels.html",
        title=f"Channels for {about['id']}",
        tables={
            "channels-table": table_data(shown[list(labels)], labels, groups=groups, file="channels.csv"),
            "objections-table": table_data(objections, _OF_OBJECTIONS, file="objections.csv", empty="None."),
        },
        charts={"band-chart": band_chart(channels, about)},
        about=about,
        advice=advice(channels, about),
        cautions=cautions(about),
        honest_limits=HONEST_LIMITS,
        settings=settings_text(settings),
        command=command,
        date=date.today().isoformat(),
    )


def band_chart(channels: pd.DataFrame, about: Mapping[str, Any]) -> Figure:
    """Four panels over the band, with a bar for each channel."""
    table = channels.sort_values("frequency_mhz").assign(
        foreign_net=channels["foreign_won"] - channels["foreign_lost"],
        home_net=channels["home_won"] - channels["home_lost"],
    )
    first_limit, steps_mhz = table["ruled_out_by"].str.split("; ").str[0], table["frequency_mhz"].diff().dropna()
    width_mhz = steps_mhz.median() if len(steps_mhz) else 0.1
    traces, layout, notes = [], {}, []
    for panel, (column, title) in enumerate(_PANELS.items()):
        suffix, top = f"{panel + 1}" if panel else "", 0.96 - panel * 0.25
        layout[f"yaxis{suffix}"] = {"domain": [max(top - 0.2, 0), top], "nticks": 5, "fixedrange": True}
        notes.append(_note(f"<b>{title}</b>", x=0, xref="paper", xanchor="left", y=top))
        for name, (colour, limits) in _KINDS.items():
            if len(own := table[first_limit.isin(limits)]):
                trace = {
                    "x": own["frequency_mhz"],
                    "y": own[column],
                    "yaxis": f"y{suffix}",
                    "marker": {"color": colour},
                }
                trace |= {"name": name, "legendgroup": name, "showlegend": not panel}
                reason = ["<br>" + chart_text(text).replace(". ", ".<br>") if text else "" for text in own["reason"]]
                hover = {"customdata": reason, "hovertemplate": "%{x} MHz: %{y:,.1~f}%{customdata}<extra></extra>"}
                traces.append(trace | hover | {"type": "bar", "width": 0.8 * width_mhz})
    whole_height = {"yref": "paper", "y0": 0, "y1": 0.96, "layer": "below"}
    shapes = [
        whole_height | {"type": "rect", "x0": first - width_mhz / 2, "x1": last + width_mhz / 2} | _SHADE
        for first, last in about["empty_abroad_mhz"]
    ]
    for mhz, dash in {about["planned_mhz"]: "dash", about["today_mhz"]: "dot"}.items():
        shapes.append(whole_height | {"type": "line", "x0": mhz, "x1": mhz, "line": {"width": 1, "dash": dash}})
        name = f"{'Today' if dash == 'dot' else 'Planned'}, {mhz:g}"
        line = {"color": "#444", "width": 1, "dash": dash}
        traces.append({"x": [None], "y": [None], "mode": "lines", "name": name, "line": line})
    layout["xaxis"] = {"title": {"text": "MHz"}, "anchor": f"y{len(_PANELS)}"}
    extras = {"height": 640, "barmode": "overlay", "hovermode": "closest", "shapes": shapes, "annotations": notes}
    return {"data": traces, "layout": layout | extras}


def _note(text: str, **place: Any) -> dict[str, Any]:
    return {"text": text, "showarrow": False, "yref": "paper", "yanchor": "bottom", "bgcolor": "#fff"} | place
