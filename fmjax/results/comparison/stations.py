"""The stations that the offers change, and what each offer asks of them."""

from collections.abc import Mapping

import pandas as pd

_OF_PLAN = ["id", "name", "frequency_mhz", "reduction_db", "sectors_db", "off", "kept", "new_frequency_mhz"]
_COLUMNS = [*_OF_PLAN[:3], "offers", "in_every_offer", "offer", "reduction_db", "deepest_db", *_OF_PLAN[4:]]


def changes_in(plan: pd.DataFrame) -> pd.DataFrame:
    """The rows of a plan that do something. The first release's plans have only plain cuts."""
    absent = {"sectors_db": "", "off": False, "kept": float("nan"), "new_frequency_mhz": float("nan")}
    plan = plan.assign(**{key: value for key, value in absent.items() if key not in plan})[_OF_PLAN]
    further_db = [max(map(float, cuts.split()), default=0.0) for cuts in plan["sectors_db"]]
    plan = plan.assign(deepest_db=(plan["reduction_db"] + further_db).round(9))
    return plan[(plan["deepest_db"] > 0) | plan["off"] | plan["new_frequency_mhz"].notna()]


def stations_table(changes: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each station and each offer that changes it, the most asked first. An empty plan is no offer."""
    offers = [table.assign(offer=name) for name, table in changes.items() if len(table)]
    if not offers:
        return pd.DataFrame(columns=_COLUMNS)
    table = pd.concat(offers, ignore_index=True)
    count = table.groupby("id")["offer"].transform("size")
    table = table.assign(offers=count, in_every_offer=count == len(offers))
    return table.sort_values(["offers", "id"], ascending=[False, True], kind="stable", ignore_index=True)[_COLUMNS]
