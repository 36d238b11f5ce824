"""One station tried on channel after channel, with everything else as planned. Exact, in float64."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int64

from fmjax.model.accounts import Accounts, Standing
from fmjax.model.airwaves import Airwaves
from fmjax.model.compliance import ROUNDING, SITE_SPACING_KHZ, crowding
from fmjax.model.explain import people_by_pixel
from fmjax.model.objectives import CoverageObjective
from fmjax.model.plan import Plan
from fmjax.model.problem import Problem
from fmjax.model.usable import multiply, nuisances_dbuvm


class Objection(NamedTuple):
    """A limit that rules a channel out, and the transmitter for whose sake it does."""

    limit: str
    transmitter: int
    value: float
    allowed: float


class ChannelTrials:
    """What the plan breaks even with the station off the air counts against a channel only if that makes it worse."""

    def __init__(self, problem: Problem, objective: CoverageObjective, plan: Plan, station: int) -> None:
        self.problem, self.objective, self.plan, self.station = problem, objective, plan, station
        self.airwaves = airwaves = Airwaves(problem, plan)
        self.accounts, self.people = Accounts(airwaves, objective), people_by_pixel(problem)
        self.today_khz, self.planned_khz = int(problem.scenario.frequency_khz[station]), int(airwaves.khz[station])
        self._power, self._planned = airwaves.power[station].copy(), airwaves.held
        self._covered_today = np.append(problem.today.covered, False)
        airwaves.set(station, self.planned_khz, 0.0)
        self._without, self._strain_without = self.accounts.standing(), airwaves.strain.copy()

    @property
    def channels_khz(self) -> Int64[np.ndarray, " channels"]:
        """The raster, with the station's frequencies today and in the plan."""
        return np.union1d(self.problem.limits.channels_khz, [self.today_khz, self.planned_khz])

    def on(self, khz: int) -> tuple[dict[str, float], list[Objection]]:
        """The figures of the plan with the station on a channel, and all that rules it out."""
        airwaves, accounts, station = self.airwaves, self.accounts, self.station
        airwaves.set(station, khz, self._power)
        new_mhz = np.where(airwaves.khz != self.problem.scenario.frequency_khz, airwaves.khz / 1000, np.nan)
        plan = Plan.of(Plan(self.plan.reduction_db, self.plan.sectors_db, self.plan.off, new_mhz))
        standing, held, own = accounts.standing(), airwaves.held, airwaves.rows_of(station)
        share_lost = standing.audience_lost.copy()
        share_lost[station] = max(share_lost[station], accounts.area_lost(station))
        kept = (1 - share_lost).round(12) * np.where(plan.changed, accounts.visible, 1) + 0.0
        covered = int(airwaves.at_home[airwaves.owner[standing.held]].sum())
        figures = {
            "objective": accounts.cost(standing) + float(self.objective.station_costs(plan).sum()),
            "covers": int(held[own].sum()),
            "covers_people": float(self.people[airwaves.pixel[own][held[own]]].sum()),
            "kept": float(kept[station]),
            **self._others(held),
            "protected": len(standing.held) - covered,
            "harmed": len(standing.harmed),
            "covered": covered,
            "lost": int((self._covered_today & (standing.holders == 0)).sum()),
        }
        return figures, [*self._of_the_move(plan), *self._abroad(plan, standing), *self._at_home(plan, standing, kept)]

    def _others(self, held: Bool[np.ndarray, " rows"]) -> dict[str, float]:
        """What every other service wins and loses against the plan."""
        found: dict[str, float] = {}
        airwaves, rows = self.airwaves, np.flatnonzero(held != self._planned)
        rows = rows[airwaves.owner[rows] != self.station]
        at_home = airwaves.at_home[airwaves.owner[rows]]
        for side, on_side in (("foreign", ~at_home), ("home", at_home)):
            for outcome, chosen in (("won", on_side & held[rows]), ("lost", on_side & ~held[rows])):
                found[f"{side}_{outcome}"] = int(chosen.sum())
                found[f"{side}_{outcome}_people"] = self.people[airwaves.pixel[rows[chosen]]].sum()
        return found

    def _of_the_move(self, plan: Plan) -> Iterator[Objection]:
        limits, scenario, station, khz = self.problem.limits, self.problem.scenario, self.station, self.airwaves.khz
        moves, cost = plan.retuned[station], scenario.change_cost[plan.changed].sum()
        for other in np.flatnonzero(crowding(scenario, station, khz) & ~plan.off & (moves | plan.retuned)).tolist():
            yield Objection("site_spacing", other, abs(khz[other] - khz[station]), SITE_SPACING_KHZ)
        if moves and khz[station] not in limits.channels_khz:
            yield Objection("channels_mhz", station, khz[station] / 1000, np.nan)
        # To ask for a channel is to allow a retune, so the default of none does not count.
        if moves and plan.retuned.sum() > limits.retunes > 0:
            yield Objection("retunes", station, plan.retuned.sum(), limits.retunes)
        if plan.changed[station] and not limits.affords(cost):
            yield Objection("budget", station, cost, limits.budget or 0)

    def _abroad(self, plan: Plan, standing: Standing) -> Iterator[Objection]:
        airwaves = self.airwaves
        harmed, points = np.unique(
            airwaves.owner[np.setdiff1d(standing.harmed, self._without.harmed)], return_counts=True
        )
        for at in np.argsort(-points, kind="stable"):
            yield Objection("harmed", harmed[at], points[at], 0)
        if len(risen := np.flatnonzero(airwaves.overstrained & (airwaves.strain > self._strain_without))):
            usable, highest = multiply(nuisances_dbuvm(self.problem, plan, risen)), airwaves.highest_usable_dbuvm[risen]
            for at in np.argsort(highest - usable, kind="stable"):
                yield Objection("usable_rise_db", airwaves.test_points.service[risen[at]], usable[at], highest[at])

    def _at_home(self, plan: Plan, standing: Standing, kept: np.ndarray) -> Iterator[Objection]:
        keep_share, worse = self.problem.limits.keep_share, standing.audience_lost > self._without.audience_lost
        worse[self.station] = True
        short = np.flatnonzero(worse & (kept < keep_share - ROUNDING) & ~plan.off)
        for station in short[np.argsort(kept[short], kind="stable")].tolist():
            yield Objection("keep_share", station, kept[station], keep_share)
