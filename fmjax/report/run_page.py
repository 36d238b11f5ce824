"""A run's `report.html`, from its summary and its tables."""

import shlex
from collections.abc import Mapping
from typing import Any

import pandas as pd

from fmjax.report import charts
from fmjax.report.maps import map_data
from fmjax.report.pages import render_page, table_data

Tables = Mapping[str, pd.DataFrame]

_NAMES = {"id": "Id", "name": "Name", "frequency_mhz": "MHz"}
_CUT = {"reduction_db": "Cut (dB)"}
_CAUSES = {
    "deeper_cut": "Deeper cut",
    "cut_limit": "Limit on cuts",
    "locked_station": "Locked station",
    "foreign_network": "Foreign network",
}


def render_report(summary: Mapping[str, Any], tables: Tables) -> str:
    """The whole page. `tables` holds those of a `Result`, by name."""
    transmitters, pixels, countries = tables["transmitters"], tables["pixels"], tables["countries"]
    cut = transmitters.query("reduction_db > 0")
    losers = tables["services"].query("lost > 0")
    settings = pd.json_normalize(summary["settings"]).to_dict("records")[0]
    maps = map_data(transmitters, pixels, tables["reception"])
    return render_page(
        "report.html",
        title=f"FM power plan: {summary['scenario']['name']}",
        tables=_page_tables(summary, tables),
        charts=_page_charts(summary, tables),
        script_data={
            "map": maps,
            "maxOffsetKhz": settings["protection.max_offset_khz"],
            "transmitters": dict(transmitters.drop(columns=["latitude", "longitude"]).items()),
            **{name: dict(tables[name].items()) for name in ("why", "remaining")},
            "harms": dict(tables["harms"][["id", "service", "lost_if_restored"]].items()),
        },
        summary=summary,
        neighbours=countries.query("side == 'foreign' and pixels > 0").to_dict("records"),
        cuts={
            "median_db": cut["reduction_db"].median(),
            "deepest_db": cut["reduction_db"].max(),
            "serving_no_pixel": int((cut["pixels"] == 0).sum()),
        },
        losers={"all": len(losers), "left_with_nothing": int((losers["served_after"] == 0).sum())},
        causes=tables["remaining"][list(_CAUSES)].sum().to_dict(),
        scenario_key=shlex.quote(f"scenario={settings.get('scenario', 'FOLDER')}"),
        has_map=maps is not None,
        unplaced_pixels=int(pixels[["latitude", "longitude"]].isna().any(axis=1).sum()),
        settings={key: _setting_text(value) for key, value in settings.items() if value not in (None, [])},
    )


def _page_charts(summary: Mapping[str, Any], tables: Tables) -> dict[str, charts.Figure]:
    figures = {}
    if summary["bounds"]["service_points"]:
        figures["protection-chart"] = charts.protection_chart(tables["countries"])
    if summary["bounds"]["home_pairs"]:
        figures["coverage-chart"] = charts.coverage_chart(tables["countries"])
    if summary["after"]["stations_reduced"]:
        figures["cuts-chart"] = charts.cuts_chart(tables["plan"])
    if len(tables["history"]):
        figures["history-chart"] = charts.history_chart(tables["history"], summary["objective"].get("bound"))
    return figures


def _page_tables(summary: Mapping[str, Any], tables: Tables) -> dict[str, Any]:
    abroad, at_home = (tables["services"].query(f"side == '{side}'") for side in ("foreign", "home"))
    loss = "lost_people" if "lost_people" in at_home else "lost"
    page_tables = {
        "stations-table": _table(
            _most_first(tables["transmitters"].query("controllable"), "reduction_db", "lost"),
            {
                "": _NAMES,
                "Cut (dB)": {"reduction_db": "This plan", "deepest_allowed_db": "Deepest allowed"},
                "ERP (dBW)": {"erp_before_dbw": "Today", "erp_after_dbw": "This plan"},
                "Its own pairs covered": _before_and_after("", lost="Lost"),
            },
            file="plan.csv and services.csv",
            empty="No station is controllable.",
        ),
        "why-table": _table(
            _most_first(tables["why"].query("reduction_db > 0"), "foreign_lost", "home_lost"),
            {
                "": _NAMES | _CUT,
                "At full power, abroad": {"foreign_lost": "Points lost", "foreign_lost_people": "People"},
                "At full power, at home": {
                    "home_lost": "Pairs lost",
                    "home_lost_people": "People",
                    "home_won": "Pairs won",
                    "home_won_people": "People",
                },
                " ": {"harms_most": "Harms most"},
            },
            file="why.csv",
            empty="No station is cut.",
        ),
        "foreign-table": _table(
            _most_first(abroad, "won"),
            {
                "": _NAMES | {"country": "Country", "pixels": "Service points"},
                "Points protected": _before_and_after("", won="Recovered"),
                "People protected": _before_and_after("_people", won="Recovered"),
            },
            file="services.csv",
            empty="No foreign transmitter serves a pixel of its own country.",
        ),
        "home-table": _table(
            _most_first(at_home, loss, "lost"),
            {
                "": _NAMES | _CUT,
                "Pairs covered": _before_and_after("", lost="Lost", won="Won"),
                "People covered": _before_and_after("_people", lost="Lost", won="Won"),
            },
            file="services.csv",
            empty="No home transmitter serves a home pixel.",
        ),
        "remaining-table": _table(
            tables["remaining"].assign(main_cause=tables["remaining"]["main_cause"].map(_CAUSES)),
            {
                "": _NAMES | {"country": "Country"},
                "Unprotected": {"unprotected": "Points", "unprotected_people": "People"},
                "Points by cause": _CAUSES,
                "Mostly": {"main_cause": "Cause", "main_interferer": "Interferer"},
            },
            file="remaining.csv",
            empty="No service point is left unprotected.",
        ),
    }
    return page_tables | _method_tables(summary, tables)


def _method_tables(summary: Mapping[str, Any], tables: Tables) -> dict[str, Any]:
    ranking = _NAMES | {"occurrences": "Services harmed", "harm_dbuvm": "Harm (dBµV/m)", "cluster": "Cluster"}
    clusters = {
        "cluster": "Cluster",
        "transmitters": "Stations",
        "score": "Score",
        "services": "Foreign services",
        "lowest_mhz": "From MHz",
        "highest_mhz": "To MHz",
        "members": "Members",
    }
    stages = {
        "name": "Stage",
        "transmitters": "Stations",
        "sweeps": "Sweeps",
        "seconds": "Seconds",
        "objective": "Objective",
        "swap_rate": "Swap rate",
    }
    harmless = "No controllable station harms a foreign service."
    page_tables = {
        "ranking-table": _table(tables["ranking"], {"": ranking}, file="ranking.csv", empty=harmless),
        "clusters-table": _table(tables["clusters"], {"": clusters}, file="clusters.csv", empty=harmless),
    }
    if summary["solver"].get("stages"):
        stage_rows = pd.DataFrame(summary["solver"]["stages"])
        page_tables["stages-table"] = _table(stage_rows, {"": stages}, file="summary.json")
    return page_tables


def _table(table: pd.DataFrame, groups: Mapping[str, Mapping[str, str]], **options: Any) -> dict[str, Any]:
    """The labelled columns, under their groups' headings, less those that are absent or wholly empty."""
    labels = {key: label for group in groups.values() for key, label in group.items()}
    filled = [key for key in labels if key in table and (table[key].notna() & (table[key] != "")).any()]
    if len(groups) > 1:
        options["groups"] = {key: title.strip() for title, group in groups.items() for key in group}
    return table_data(table[filled], labels, links=["id", "main_interferer"], **options)


def _before_and_after(suffix: str, **changes: str) -> dict[str, str]:
    labels = {"served_before": "Today", "served_after": "This plan"} | changes
    return {key + suffix: label for key, label in labels.items()}


def _most_first(table: pd.DataFrame, *keys: str) -> pd.DataFrame:
    return table.sort_values(list(keys), ascending=False, kind="stable")


def _setting_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_setting_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
