"""What is done to each station, and what it keeps."""

from typing import Any

import numpy as np
import pandas as pd

from fmjax.model.guarantee import kept_under, visible_share
from fmjax.model.plan import Plan
from fmjax.model.problem import Problem


def changes_table(problem: Problem, plan: Plan, by_people: bool) -> pd.DataFrame:
    """A row for each transmitter, as listed. A share is empty where there was nothing to keep."""
    kept, area, today, at_home = (
        kept_under(problem, plan, by_people),
        problem.area_pixels,
        problem.today,
        problem.scenario.at_home,
    )
    has_audience = np.bincount(today.pair_server[today.covered], minlength=len(area)) > 0
    sectors_db = np.full(len(area), "", object)
    sectors_db[plan.shaped] = [" ".join(f"{db:.12g}" for db in row) for row in plan.sectors_db[plan.shaped].tolist()]
    columns = {
        "reduction_db": plan.reduction_db,
        "sectors_db": sectors_db.tolist(),
        "off": plan.off,
        "new_frequency_mhz": np.nan if plan.new_frequency_mhz is None else plan.new_frequency_mhz,
        "kept": kept.kept,
        "kept_area": np.where(area > 0, kept.area, np.nan),
        "kept_audience": np.where(has_audience, kept.audience, np.nan),
        "visible_share": np.where(at_home, visible_share(problem), np.nan),
        "area_pixels": area,
        "changed": plan.changed,
        "deepest_cut_db": np.where(plan.off, np.nan, plan.total_db.max(axis=1).round(9)),
        "change_cost": np.where(at_home, problem.scenario.change_cost, np.nan),
    }
    reception, pixels = problem.reception(plan), problem.scenario.pixels
    server, pixel = reception.pair_server[reception.covered], problem.tuned(plan).pair_pixel[reception.covered]
    columns["covers_after"] = np.bincount(server, minlength=len(area))
    if "population" in pixels:
        columns["covers_after_people"] = np.bincount(
            server, pixels["population"].to_numpy(float)[pixel], len(area)
        ).round(6)
    return pd.DataFrame(columns, index=problem.scenario.transmitters.index)


def worst_off(transmitters: pd.DataFrame) -> dict[str, Any] | None:
    """The station on the air that keeps least, unless all keep everything. Among equals, the one that loses most."""
    losers = transmitters[(transmitters["kept"] < 1) & ~transmitters["off"]]
    if losers.empty:
        return None
    losses = [key for key in ("lost_people", "lost") if key in losers]
    worst = losers.sort_values(["kept", *losses], ascending=[True, *(False for _ in losses)]).iloc[0]
    keys = "id", "name", "frequency_mhz", "kept", "kept_area", "kept_audience", "visible_share", "changed"
    return {key: None if pd.isna(worst[key]) else worst[key] for key in keys}
