"""The tables of a run's report: their rows, their order and their headings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fmjax.report.pages import table_data

Tables = Mapping[str, pd.DataFrame]

_NAMES = {"id": "Id", "name": "Name", "frequency_mhz": "MHz"}
_CUT = {"change": "Change"}
_KEPT = {"kept_area_percent": "Service area", "kept_audience_percent": "Audience", "kept_percent": "Counted as"}


def most_needed_first(tables: Tables) -> pd.DataFrame:
    """The controllable stations: the changed ones first, by the service points that depend on them."""
    stations = (
        tables["transmitters"].query("controllable").assign(foreign_lost=tables["why"]["foreign_lost"].to_numpy())
    )
    return _most_first(stations, "changed", "foreign_lost", "deepest_cut_db", "lost")


def page_tables(summary: Mapping[str, Any], tables: Tables, causes: Mapping[str, str]) -> dict[str, Any]:
    """Each table under the id of its element. `causes` has the headings of the columns of `remaining` to show."""
    stations = most_needed_first(tables)
    changes = stations[["id", "off", "sectors_db", "reduction_db", "deepest_cut_db", "new_frequency_mhz"]].itertuples()
    change = {station.id: _change_text(station) for station in changes}
    stations, services, why = (
        table.assign(change=[change.get(station, "") for station in table["id"].tolist()])
        for table in (stations, tables["services"], tables["why"])
    )
    shares = stations[[key.removesuffix("_percent") for key in _KEPT]]
    stations[list(_KEPT)] = np.floor(1000 * shares.to_numpy() + 1e-6) / 10  # down, as `share_text` does
    abroad, at_home = (services.query(f"side == '{side}'") for side in ("foreign", "home"))
    harmed = {"lost": "Harmed"} if summary["after"]["harmed"] else {}
    won_abroad = {"foreign_won": "Points won"} if why["foreign_won"].any() else {}
    loss = "lost_people" if "lost_people" in at_home else "lost"
    found = {
        "stations-table": _table(
            stations,
            {
                "": _NAMES | _CUT | {"deepest_allowed_db": "Deepest allowed (dB)"},
                "Greatest ERP (dBW)": {"erp_before_dbw": "Today", "erp_after_dbw": "This plan"},
                "Keeps (%)": _KEPT,
                " ": {"foreign_lost": "Points gained abroad"},
            },
            printed=int(stations["changed"].sum()),
            event="station",
            file="plan.csv and why.csv",
            empty="No station is controllable.",
        ),
        "why-table": _table(
            _most_first(why[why["change"] != ""], "foreign_lost", "home_lost"),
            {
                "": _NAMES | _CUT,
                "If unchanged, abroad": {"foreign_lost": "Points lost", "foreign_lost_people": "Person-services"}
                | won_abroad,
                "If unchanged, at home": {
                    "home_lost": "Pairs lost",
                    "home_lost_people": "Person-services lost",
                    "home_won": "Pairs won",
                    "home_won_people": "People won",
                },
                " ": {"harms_most": "Harms most"},
            },
            file="why.csv",
            empty="No station is changed.",
        ),
        "foreign-table": _table(
            _most_first(abroad, "won"),
            {
                "": _NAMES | {"country": "Country", "pixels": "Service points"},
                "Points protected": _before_and_after("", won="Recovered", **harmed),
                "People protected": _before_and_after("_people", won="Recovered", **harmed),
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
            tables["remaining"].assign(main_cause=tables["remaining"]["main_cause"].map(causes)),
            {
                "": _NAMES | {"country": "Country"},
                "Unprotected": {"unprotected": "Points", "unprotected_people": "People"},
                "Points by cause": causes,
                "Mostly": {"main_cause": "Cause", "main_interferer": "Interferer"},
            },
            file="remaining.csv",
            empty="No service point is left unprotected.",
        ),
    }
    return found | _method_tables(summary, tables)


def usable_tables(lists: Tables) -> dict[str, Any]:
    """The tables of `usable_lists`. The short lists are printed whole."""
    levels = {"usable_before_dbuvm": "Today", "usable_after_dbuvm": "This plan", "usable_change_db": "Change (dB)"}
    groups = {
        "": _NAMES | {"country": "Country", "wanted_dbuvm": "Wanted (dBµV/m)"},
        "Usable field (dBµV/m)": levels,
        "Strongest interferers": {"strongest_before": "Today", "strongest_after": "This plan"},
    }
    return {"usable-table": _table(lists["all"], groups, file="services.csv")} | {
        f"{name}-table": _table(lists[name], groups, printed=len(lists[name]), empty="None.")
        for name in ("risen", "accepted")
    }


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
    found = {
        "ranking-table": _table(tables["ranking"], {"": ranking}, file="ranking.csv", empty=harmless),
        "clusters-table": _table(tables["clusters"], {"": clusters}, file="clusters.csv", empty=harmless),
    }
    if summary["solver"].get("stages"):
        stage_rows = pd.DataFrame(summary["solver"]["stages"])
        found["stages-table"] = _table(stage_rows, {"": stages}, file="summary.json")
    return found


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


def _change_text(station: Any) -> str:
    if station.off:
        return "switched off"
    parts = [] if np.isnan(station.new_frequency_mhz) else [f"to {station.new_frequency_mhz:g} MHz"]
    if station.sectors_db:
        parts.append(f"{station.reduction_db:g} to {station.deepest_cut_db:g} dB by sector")
    elif station.reduction_db:
        parts.append(f"{station.reduction_db:g} dB")
    return ", ".join(parts)
