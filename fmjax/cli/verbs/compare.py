"""Put finished runs side by side: what each recovers, what each limit costs, and the stations that they share.

keys:
  runs=                   a folder that holds runs, at any depth, or a list: runs=[a,b]
  out=                    a new folder under outputs/
  overwrite=false         true replaces another comparison in out

example:
  fmjax compare runs=sweep out=comparison
"""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fmjax.cli.terminal import print_table, warn
from fmjax.cli.verbs import Job
from fmjax.report.offers import asked_of, folders_to_show, offer_figures, percent_kept
from fmjax.results.comparison.tables import PAGE
from fmjax.runs.comparing import publish, read_runs

PATH_LIST_KEYS = ("runs",)
_MOST_PRICES, _MOST_STATIONS = 24, 10
_HEADERS = {
    "stations_changed": "Stations",
    "switched_off": "Off",
    "retunes": "Retuned",
    "change_cost": "Cost",
    "recovered": "Points",
    "residents_gaining": "People",
    "least_kept": "Worst keeps",
    "lost": "Lost",
    "gain": "Gain",
    "seconds": "Seconds",
}


@dataclass(frozen=True)
class Config:
    runs: list[str]
    out: str | None = None
    overwrite: bool = False


def run(config: Config, job: Job) -> None:
    comparison = read_runs(config.runs)
    publish(comparison, str(config.out), config.overwrite)
    _print_offers(comparison.over_seeds)
    _print_prices(comparison.prices)
    _print_shared(comparison.stations)
    print(f"\nResults are in {config.out}: open {Path(str(config.out), PAGE)}", flush=True)
    warn(*comparison.warnings)


def _print_offers(offers: pd.DataFrame) -> None:
    columns = {"Offer": offers["name"]} | ({"Runs": offers["runs"]} if offers["runs"].max() > 1 else {})
    for key in filter(_HEADERS.__contains__, (*offer_figures(offers), "seconds")):
        means, spreads = offers[f"{key}_mean"], offers[f"{key}_std"]
        cells = map(_percent, percent_kept(means)) if key == "least_kept" else map(_figure, means, spreads)
        columns[_HEADERS[key]] = list(cells)
    columns |= folders_to_show(offers)
    print("Stations changed, what that recovers abroad, and what it costs at home:")
    print_table(list(columns), zip(*columns.values(), strict=True))


def _print_prices(prices: pd.DataFrame) -> None:
    if prices.empty:
        return
    shown = prices.head(_MOST_PRICES)
    columns = {"Offer": shown["name"], "Limit": shown["limit"], "Against": shown["instead"]}
    columns |= {
        key.title(): shown[key].map(_figure) for key in ("points", "people", "gain") if shown[key].notna().any()
    }
    print("\nThe price of each limit, which is what an offer gives up against the next looser one:")
    print_table(list(columns), zip(*columns.values(), strict=True), text_columns=3)
    _print_rest(len(prices) - len(shown))


def _print_shared(stations: pd.DataFrame) -> None:
    if (offers := stations["offer"].nunique()) < 2:
        return
    shared, changed = stations["id"][stations["in_every_offer"]].nunique(), stations["id"].nunique()
    most_asked = stations["id"][stations["offers"] > 1].unique()[:_MOST_STATIONS]
    print(f"\nStations that every offer changes: {shared:,} of the {changed:,} that any does.")
    rows = [
        (station, changes["name"].iloc[0], f"{len(changes)} of {offers}", asked_of(changes))
        for station, changes in stations[stations["id"].isin(most_asked)].groupby("id", sort=False)
    ]
    if rows:
        print_table(("Most asked", "Name", "Offers", "What they ask"), rows, text_columns=4)
        _print_rest(max(shared - len(rows), 0))


def _print_rest(count: int) -> None:
    if count:
        print(f"and {count:,} more.")


def _percent(value: float) -> str:
    return "-" if pd.isna(value) else f"{value:.1f}%"


def _figure(mean: float, spread: float | None = None) -> str:
    style = ".3e" if abs(mean) >= 1e10 else ",.0f" if abs(mean) >= 1000 else ",.1f"
    known = [value for value in (mean, spread) if not pd.isna(value)]
    return " +- ".join(f"{value:{style}}".removesuffix(".0") for value in known) or "-"
