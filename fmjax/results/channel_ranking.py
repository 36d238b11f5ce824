"""Every channel for one station, the best first, with what rules each out."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fmjax.errors import InputError
from fmjax.model.channel_trials import ChannelTrials, Objection
from fmjax.model.compliance import breaches
from fmjax.model.objectives import CoverageObjective, Objective
from fmjax.model.plan import Plan
from fmjax.model.problem import Problem
from fmjax.report.objections import reasons
from fmjax.results.retuning import band_gaps, in_gaps
from fmjax.scenario.ids import loose
from fmjax.tables.csv_text import write_csv
from fmjax.tables.origin import listed, quoted

CHANNEL_FILES = ("channels.csv", "objections.csv", "channels.html")


@dataclass(frozen=True, eq=False)
class ChannelRanking:
    """The two tables, and the facts about the station and the study that go with them."""

    channels: pd.DataFrame
    objections: pd.DataFrame
    about: dict[str, Any]

    def write(self, folder: Path, settings: Mapping[str, Any], command: str | None) -> None:
        """Write `CHANNEL_FILES`."""
        from fmjax.report.channels_page import channels_page  # which loads Plotly

        write_csv(self.channels, folder / "channels.csv")
        write_csv(self.objections, folder / "objections.csv")
        page = channels_page(self.channels, self.objections, self.about, settings, command)
        (folder / "channels.html").write_text(page, encoding="utf-8")


def station_to_move(problem: Problem, plan: Plan, station: object) -> int:
    """The row of the station with this id, which must be free to take another channel."""
    scenario, ids = problem.scenario, problem.scenario.transmitters["id"].tolist()
    if not isinstance(station, str) or not station:
        example = "".join(f", such as station={each}" for each in np.array(ids)[scenario.controllable][:1])
        raise InputError(f"station is {'not text' if station else 'missing'}: give a home station's id{example}.")
    alike = [each for each in ids if loose(each) == loose(station)]
    if station not in ids and len(alike) != 1:
        near = [each for each in ids if loose(station) in loose(each)] or difflib.get_close_matches(station, ids)
        hint = f" Perhaps {listed(near, 3)}?" if near else ""
        raise InputError(f"station={quoted(station)} is unknown: give an id as in transmitters.csv.{hint}")
    row = ids.index(station if station in ids else alike[0])
    if not scenario.at_home[row]:
        country = scenario.transmitters["country"].iloc[row]
        raise InputError(
            f"station={station} is foreign (home is {scenario.home}): name another, or set home={country}."
        )
    if not scenario.controllable[row]:
        raise InputError(f"station={station} is locked: name another, or make it controllable in transmitters.csv.")
    if plan.off[row]:
        raise InputError(f"station={station} is switched off in the plan: name another, or set its off to false.")
    return row


def rank_channels(
    problem: Problem, objective: Objective, plan: Plan, station: int, on_progress: Callable[[float], None]
) -> ChannelRanking:
    """Try the station on every channel, with its cuts and all other stations as planned."""
    if not isinstance(objective, CoverageObjective) or objective.is_own:
        raise InputError(f"objective={objective.name} cannot price a channel: use objective=coverage.")
    trials, transmitters = ChannelTrials(problem, objective, plan, station), problem.scenario.transmitters
    khz, figures, found = trials.channels_khz, [], []
    for done, channel_khz in enumerate(khz.tolist()):
        on_progress(done / len(khz))
        counts, against = trials.on(channel_khz)
        figures.append(counts)
        found += [(channel_khz / 1000, *each) for each in against]
    objections = pd.DataFrame(found, columns=["frequency_mhz", *Objection._fields])
    whom = transmitters[["id", "name", "country"]].iloc[objections.pop("transmitter")].reset_index(drop=True)
    objections = (
        objections[["frequency_mhz", "limit"]].join(whom).join(objections[["value", "allowed"]].astype(float).round(6))
    )

    gaps, table = band_gaps(problem, khz[:0]), pd.DataFrame(figures)
    if "population" not in problem.scenario.pixels:
        table = table.drop(columns=table.filter(like="_people").columns)
    table = pd.concat([_verdicts(trials, objections), table], axis="columns")
    table.insert(2, "gain", table["objective"][khz == trials.planned_khz].item() - table["objective"])
    table = table.assign(in_empty_band=in_gaps(khz, gaps["empty_abroad_mhz"])).round(9)
    table = table[[*table.columns.drop("reason"), "reason"]]
    # Of equal channels, the nearest to the planned one needs the least change to the antenna.
    table = table.iloc[np.lexsort((np.abs(khz - trials.planned_khz), -table["gain"].round(6), ~table["allowed"]))]
    table = table.reset_index(drop=True)
    table.insert(0, "rank", table.index + 1)
    return ChannelRanking(table, objections, _about(trials) | gaps)


def _verdicts(trials: ChannelTrials, objections: pd.DataFrame) -> pd.DataFrame:
    khz, mhz = trials.channels_khz, pd.Series(trials.channels_khz / 1000)
    limits = objections.drop_duplicates(["frequency_mhz", "limit"]).groupby("frequency_mhz")["limit"].agg("; ".join)
    columns = {
        "frequency_mhz": mhz,
        "allowed": ~mhz.isin(limits.index),
        "ruled_out_by": [limits.get(each, "") for each in mhz],
        "in_use": np.select([khz == trials.today_khz, khz == trials.planned_khz], ["today", "plan"], ""),
        "reason": mhz.map(reasons(objections)).astype(object).fillna("").astype(str),
    }
    return pd.DataFrame(columns)


def _about(trials: ChannelTrials) -> dict[str, Any]:
    problem, plan, station = trials.problem, trials.plan, trials.station
    scenario, own = problem.scenario, trials.airwaves.rows_of(station)
    broken = breaches(problem, plan, trials.objective.counts_people)
    return {
        "scenario": scenario.name,
        "warnings": list(scenario.warnings),
        **scenario.transmitters[["id", "name"]].iloc[station].to_dict(),
        "today_mhz": trials.today_khz / 1000,
        "planned_mhz": trials.planned_khz / 1000,
        "area_pixels": int(own.stop - own.start),
        "visible_share": float(trials.accounts.visible[station]),
        "keep_share": problem.limits.keep_share,
        "is_cut": bool(plan.total_db[station].any()),
        "stations_changed": int(plan.changed.sum()),
        "plan_breaks": [key for key in broken if key != "retunes" or problem.limits.retunes],
    }
