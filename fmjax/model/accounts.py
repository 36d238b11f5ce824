"""What the rows of `Airwaves` are worth, and which limits their state breaks."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int64

from fmjax.model.airwaves import Airwaves, Rows
from fmjax.model.guarantee import allowed_loss, visible_share
from fmjax.model.objectives import CoverageObjective
from fmjax.model.settings import TIE

Stations = Bool[np.ndarray, " transmitters"]


class Standing(NamedTuple):
    """Reception as the airwaves now are."""

    held: Rows
    holders: Int64[np.ndarray, " pairs_and_one"]  # for each of today's pairs, how many of its stations cover it
    audience_lost: Float64[np.ndarray, " transmitters"]  # a share
    harmed: Rows  # protected today, and no longer


class Accounts:
    """The coverage objective and the guarantee, row by row."""

    def __init__(self, airwaves: Airwaves, objective: CoverageObjective) -> None:
        self.airwaves, problem, today = airwaves, airwaves.problem, airwaves.problem.today
        owner, pixel, at_home = airwaves.owner, airwaves.pixel, airwaves.at_home[airwaves.owner]
        weight = objective.pixel_weight(problem)
        self.worth = weight[pixel] * np.where(at_home, objective.home, objective.foreign)
        # Foreign rows share a last pair, with nothing at stake.
        self.pair = np.where(at_home, problem.pair_at(problem.scenario.frequency_khz[owner], pixel), len(today.covered))
        self.at_stake = np.append(objective.loss * today.covered * weight[problem.pair_pixel], 0)
        self.protected_today = np.zeros(len(owner), bool)
        self.protected_today[~at_home] = today.protected[np.argsort(problem.point_service, kind="stable")]
        serves = np.append(np.where(today.covered, today.pair_server, -1), -1)[self.pair] == owner
        self.area, self.audience = (self._shares(members, weight[pixel]) for members in (at_home, serves))
        self.visible = visible_share(problem)
        self._audience_rows = np.flatnonzero(self.audience)

    def standing(self) -> Standing:
        """Count the rows as they now stand."""
        airwaves, is_held = self.airwaves, self.airwaves.held
        held, lost = np.flatnonzero(is_held), self._audience_rows[~is_held[self._audience_rows]]
        return Standing(
            held,
            np.bincount(self.pair[held], minlength=len(self.at_stake)),
            np.bincount(airwaves.owner[lost], self.audience[lost], len(airwaves.khz)).astype(float),
            np.flatnonzero(self.protected_today & ~is_held),
        )

    def cost(self, standing: Standing) -> float:
        """The objective, less the stations' own costs."""
        return float(self.at_stake[standing.holders == 0].sum() - self.worth[standing.held].sum())

    def allowance(self, changed: Stations) -> Float64[np.ndarray, " transmitters"]:
        """The share of its area and of its audience that each station on the air may lose."""
        return allowed_loss(self.airwaves.problem.limits.keep_share, np.where(changed, self.visible, 1))

    def short_of_audience(self, standing: Standing, changed: Stations) -> Stations:
        """The stations on the air whose audience breaks the guarantee."""
        return (standing.audience_lost > self.allowance(changed)) & self.airwaves.power.any(axis=1)

    def area_lost(self, station: int) -> float:
        """The share of its service area that a station no longer reaches."""
        airwaves, rows = self.airwaves, self.airwaves.rows_of(station)
        return float(self.area[rows][airwaves.own_power[rows] * TIE < airwaves.floor[rows]].sum())

    def _shares(self, members: Bool[np.ndarray, " rows"], weight: Float64[np.ndarray, " rows"]) -> np.ndarray:
        owner = self.airwaves.owner
        weighted = np.where(np.bincount(owner, members * weight)[owner] > 0, members * weight, members)
        total = np.bincount(owner, weighted)[owner]
        return weighted / np.where(total > 0, total, 1)
