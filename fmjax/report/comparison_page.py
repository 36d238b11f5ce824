"""A comparison as one offline page."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from fmjax.report.comparison_charts import comparison_charts
from fmjax.report.offers import asked_of, folders_to_show, offer_figures, percent_kept
from fmjax.report.pages import render_page, table_data

_MOST_STATIONS, _MOST_OFFER_COLUMNS, _FIRST_OFFERS = 100, 20, 30
_FIGURES = {
    "stations_changed": "Stations changed",
    "switched_off": "Of which off",
    "retunes": "Retuned",
    "change_cost": "Cost",
    "recovered": "Points recovered",
    "residents_gaining": "People who gain",
    "least_kept": "Worst-off keeps, %",
    "lost": "Lost at home",
    "residents_losing": "People who lose",
    "gain": "Gain",
}
_OF_RUNS = {
    "run": "Folder",
    "objective_after": "Objective",
    "objective_bound": "Bound",
    "gain": "Gain",
    "protected": "Protected abroad",
    "covered": "Covered at home",
    "lost": "Lost at home",
    "stations_changed": "Stations changed",
    "seconds": "Seconds",
    "compile_seconds": "Of which compiling",
    "device": "Device",
}
_OF_PRICES = {
    "name": "Offer",
    "change": "Its limit, against the looser one",
    "points": "Points",
    "people": "People",
    "gain": "Gain",
    "stations_spared": "Stations",
    "pairs_spared": "Home pairs",
}


def comparison_page(tables: Mapping[str, pd.DataFrame], differing: Sequence[str], warnings: Sequence[str]) -> str:
    """The HTML of `comparison.html`. `differing` names the columns of `runs` that are settings.

    The tables are those of the CSV files, and `history`, whose `run` is a row of `runs`. Each of `runs` also has its
    row of `offers` as `offer`, and a `basis` that it shares with those whose gain means the same. Each of `offers` has
    a `series`, which it shares with those that differ only in their budget.
    """
    runs, offers, prices, stations = (tables[name] for name in ("runs", "offers", "prices", "stations"))
    shown = ["name", *(key for key in runs if key in _OF_RUNS or key in differing)]
    drawn = {
        "offers": _offers(offers),
        "prices": _prices(prices) if len(prices) else None,
        "stations": _stations(stations, runs["name"]) if stations["offer"].nunique() > 1 else None,
        "seeds": _spread(offers) if len(offers) < len(runs) else None,
        "runs": table_data(runs[shown], _OF_RUNS | {"name": "Run"}, file="comparison.csv"),
    }
    with_percent = offers.assign(least_kept=percent_kept(offers["least_kept_mean"]))
    return render_page(
        "comparison.html",
        title=f"Comparison of {len(runs):,} run{'s' * (len(runs) > 1)}",
        tables={name: table for name, table in drawn.items() if table},
        charts=comparison_charts(runs, offers, tables["history"]),
        warnings=warnings,
        differing=differing,
        comparable=runs["basis"].nunique() == 1,
        recoverable=(runs["protected_all_off"] - runs["protected_today"]).max(),
        ends=[with_percent.loc[at] for at in dict.fromkeys(_ends(offers))],
        some_are_older=offers["least_kept_mean"].isna().any(),
        some_gain_from_a_limit=(prices["gain"] < 0).any(),
        some_reach_more_people=(prices["people"] < 0).any(),
        changed=stations["id"].nunique(),
        shared=stations["id"][stations["in_every_offer"].astype(bool)].nunique(),
    )


def _ends(offers: pd.DataFrame) -> list[int]:
    """Of the offers that recover something, the one that asks least and the one that recovers most."""
    useful = offers[offers["recovered_mean"] > 0].sort_values("recovered_mean", ascending=False, kind="stable")
    gentlest = useful.sort_values(["stations_changed_mean", "least_kept_mean"], ascending=[True, False])
    return [*gentlest.index[:1], *useful.index[:1]]


def _offers(offers: pd.DataFrame) -> dict[str, Any]:
    means = {figure: offers[f"{figure}_mean"] for figure in offer_figures(offers)}
    means = {key: percent_kept(mean) if key == "least_kept" else mean.round(1) for key, mean in means.items()}
    return table_data(
        offers[["name"]].assign(**means, **folders_to_show(offers)), _FIGURES | {"name": "Offer"}, first=_FIRST_OFFERS
    )


def _prices(prices: pd.DataFrame) -> dict[str, Any]:
    table = prices.assign(change=prices["limit"] + " against " + prices["instead"])[list(_OF_PRICES)]
    groups = dict.fromkeys(("points", "people", "gain"), "It gives up")
    groups |= dict.fromkeys(("stations_spared", "pairs_spared"), "It spares")
    table = table.dropna(axis="columns", how="all").round(1)
    return table_data(table, _OF_PRICES, groups=groups, first=_FIRST_OFFERS, file="comparison_prices.csv")


def _stations(stations: pd.DataFrame, names: pd.Series) -> dict[str, Any]:
    offers = names[names.isin(stations["offer"])].tolist()
    columns = {name: f"asks offer-{at}" for at, name in enumerate(offers)} if len(offers) <= _MOST_OFFER_COLUMNS else {}
    listed = stations[stations["id"].isin(stations["id"].unique()[:_MOST_STATIONS])]
    rows = []
    for _, changes in listed.groupby("id", sort=False):
        row = changes.iloc[0][["id", "name", "frequency_mhz", "offers"]].to_dict()
        if columns:
            row |= {columns[name]: asked_of(change) for name, change in changes.groupby("offer")}
        rows.append(row if columns else row | {"asks": asked_of(changes)})
    table = pd.DataFrame(rows, columns=["id", "name", "frequency_mhz", "offers", *(columns.values() or ["asks"])])
    labels = {"id": "Station", "name": "Name", "frequency_mhz": "MHz", "offers": f"Offers, of {len(offers)}"}
    labels |= {"asks": "What they ask"} | {key: name for name, key in columns.items()}
    return table_data(table, labels, file="comparison_stations.csv")


def _spread(offers: pd.DataFrame) -> dict[str, Any]:
    labels = {"name": "Offer", "runs": "Runs"}
    for key in ("gain", "protected", "covered", "lost", "stations_changed", "seconds"):
        labels |= {f"{key}_mean": _OF_RUNS[key], f"{key}_std": "±"}
    return table_data(offers[list(labels)], labels, file="comparison_over_seeds.csv")
