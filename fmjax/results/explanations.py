"""The tables that explain a plan: why each station is changed, whom it harms, who gains, and what is left abroad."""

import numpy as np
import pandas as pd

from fmjax.model.explain import Effects
from fmjax.model.obstacles import CAUSES, Obstacles
from fmjax.model.problem import Problem
from fmjax.scenario.scenario import Scenario

_LISTED_ON_EACH_SIDE = 5
_NAMED_IN_ONE_CELL = 3
_LAST_COLUMNS = ["budget", "guarantee", "unseen_station"]  # so that the others stay where scripts expect them


def harms_table(scenario: Scenario, effects: Effects) -> pd.DataFrame:
    """The services that each station harms most: first those that its cut serves, abroad and then at home."""
    links = pd.DataFrame(effects._asdict()).query("(lost > 0 or harm > 0) and station != service")
    links = links.assign(at_home=scenario.at_home[links["service"]], spared=links["lost"] == 0)
    links = links.sort_values(["station", "spared", "at_home", "lost", "harm"], ascending=[True] * 3 + [False] * 2)
    links = links.groupby(["station", "at_home"]).head(_LISTED_ON_EACH_SIDE)
    harm_dbuvm = (10 * np.log10(links["harm"].replace(0, np.nan).to_numpy())).round(2)
    return _links_table(scenario, links).assign(harm_dbuvm=harm_dbuvm)


def gains_table(scenario: Scenario, effects: Effects) -> pd.DataFrame:
    """For each changed station, every foreign service with points that depend on its change, the most first."""
    links = pd.DataFrame(effects._asdict())[(effects.lost > 0) & ~scenario.at_home[effects.service]]
    return _links_table(scenario, links.sort_values(["station", "lost", "lost_people"], ascending=[True, False, False]))


def _links_table(scenario: Scenario, links: pd.DataFrame) -> pd.DataFrame:
    station, service = (scenario.transmitters.iloc[links[key]].reset_index() for key in ("station", "service"))
    table = pd.DataFrame(
        {
            "id": station["id"],
            "service": service["id"],
            "service_name": service["name"],
            "service_country": service["country"],
            "lost_if_restored": links["lost"].to_numpy(np.int64),
            "lost_if_restored_people": links["lost_people"].to_numpy().round(6),
        }
    )
    return _without_unknown_people(table, scenario)


def why_table(scenario: Scenario, changes: pd.DataFrame, effects: Effects, harms: pd.DataFrame) -> pd.DataFrame:
    """A row for each controllable transmitter: what would change if it alone went back to what it is today."""
    table = scenario.transmitters[["id", "name", "frequency_mhz"]].assign(reduction_db=changes["reduction_db"])
    at_home, last = scenario.at_home[effects.service], {}
    for suffix, lost, won in (("", effects.lost, effects.won), ("_people", effects.lost_people, effects.won_people)):
        sides = lost * ~at_home, lost * at_home, won * at_home, won * ~at_home
        for name, values in zip(("foreign_lost", "home_lost", "home_won", "foreign_won"), sides, strict=True):
            sums = np.bincount(effects.station, values, len(table))
            table[name + suffix] = sums.round(6) if suffix else sums.astype(np.int64)
        last[f"foreign_won{suffix}"] = table.pop(f"foreign_won{suffix}")  # the others stay where scripts expect them

    most_harmed: dict[str, list[str]] = {}
    for station, service in harms.groupby("id").head(_NAMED_IN_ONE_CELL)[["id", "service"]].to_numpy(object):
        most_harmed.setdefault(station, []).append(service)
    table["harms_most"] = ["; ".join(most_harmed.get(station, ())) for station in table["id"]]
    table = table.join(changes[["sectors_db", "off", "new_frequency_mhz"]]).assign(**last)
    return _without_unknown_people(table[scenario.controllable].reset_index(drop=True), scenario)


def remaining_table(problem: Problem, obstacles: Obstacles) -> pd.DataFrame:
    """A row for each foreign service with unprotected points, the most first, with those points by cause."""
    transmitters, pixels = problem.scenario.transmitters, problem.scenario.pixels
    services, row = np.unique(problem.point_service[obstacles.point], return_inverse=True)
    counts = np.bincount(row * len(CAUSES) + obstacles.cause, minlength=len(services) * len(CAUSES))
    by_cause = counts.reshape(-1, len(CAUSES))
    main_cause = by_cause.argmax(axis=1)
    blamed = pd.DataFrame({"row": row, "interferer": obstacles.interferer})[obstacles.cause == main_cause[row]]
    most_blamed = blamed.value_counts(sort=False).sort_values(ascending=False, kind="stable").reset_index()
    interferer = most_blamed.drop_duplicates("row").sort_values("row")["interferer"].to_numpy(np.int64)

    table = transmitters.iloc[services][["id", "name", "country", "frequency_mhz"]]
    table = table.assign(unprotected=by_cause.sum(axis=1))
    if "population" in pixels:
        people = pixels["population"].to_numpy(float)[problem.point_pixel[obstacles.point]]
        table["unprotected_people"] = np.bincount(row, people, len(services)).round(6)
    table = table.assign(
        **dict(zip(CAUSES, by_cause.T, strict=True)),
        main_cause=np.array(CAUSES)[main_cause],
        main_interferer=transmitters["id"].to_numpy(object)[interferer],
    )
    table = table[[*table.columns.drop(_LAST_COLUMNS), *_LAST_COLUMNS]]
    return table.sort_values("unprotected", ascending=False, kind="stable", ignore_index=True)


def _without_unknown_people(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    return table if "population" in scenario.pixels else table.drop(columns=table.filter(like="_people").columns)
