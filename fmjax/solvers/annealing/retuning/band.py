"""A plan whose stations can be lifted off the air, priced on every channel, and put back."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float64, Int64

from fmjax.model.accounts import Accounts, Standing
from fmjax.model.airwaves import UNIT, Airwaves
from fmjax.model.compliance import SITE_SPACING_KHZ, on_same_site
from fmjax.model.leeway import Leeway
from fmjax.model.objectives import CoverageObjective
from fmjax.model.plan import Plan, power_factor
from fmjax.model.settings import TIE
from fmjax.model.usable import BEARABLE_STRAIN, nuisance_with_strain
from fmjax.solvers.annealing.retuning import pricing

_FEWEST_VICTIMS, _FEWEST_OWN_ROWS = 512, 64


class Setting(NamedTuple):
    """What one station does."""

    khz: int
    levels: Int64[np.ndarray, " sectors"]


class Prices(NamedTuple):
    """What the objective would rise by, from the station off the air. Infinite where a limit rules it out."""

    cost: Float64[np.ndarray, "channels variants"]
    given_room: Float64[np.ndarray, "channels variants"]  # the same, if retunes and budget were not used up
    patterns: Int64[np.ndarray, "channels variants sectors"]
    changes: Bool[np.ndarray, "channels variants"]


class Band:
    """A lifted station keeps its entries in `levels` and `airwaves.khz`, but counts for nothing."""

    def __init__(self, leeway: Leeway, objective: CoverageObjective, plan: Plan) -> None:
        self.leeway, self.objective, self.problem, self.limits = (
            leeway,
            objective,
            leeway.problem,
            leeway.problem.limits,
        )
        self.airwaves, self.levels = Airwaves(self.problem, plan), self.limits.levels_of(plan)
        self.accounts, self.lifted = Accounts(self.airwaves, objective), np.zeros(len(self.levels), bool)
        self.today_khz, self.change_cost = self.problem.scenario.frequency_khz, self.problem.scenario.change_cost
        self.power = np.append(power_factor(self.limits.levels_db), 0)
        self._on_raster = np.isin(self.airwaves.channels_khz, self.limits.channels_khz)
        depth, step = self.limits.antenna_levels
        apart = np.abs(np.arange(self.limits.sectors)[:, None] - np.arange(self.limits.sectors))
        self._slack = np.minimum(np.minimum(apart, self.limits.sectors - apart) * step, depth)
        self._slots_of_channel, self._slots_today = self._slots(self.airwaves.channels_khz), self._slots(self.today_khz)

    @property
    def plan(self) -> Plan:
        """As it now stands."""
        return plan_of(self.leeway, self.levels, self.airwaves.khz)

    @property
    def retuned(self) -> Bool[np.ndarray, " transmitters"]:
        """The stations on another frequency than today's."""
        return (self.airwaves.khz != self.today_khz) & ~self.lifted

    @property
    def changed(self) -> Bool[np.ndarray, " transmitters"]:
        """The stations that take from the budget."""
        return self.retuned | (self.levels.any(axis=1) & ~self.lifted)

    def setting(self, station: int) -> Setting:
        """What a station does now."""
        return Setting(int(self.airwaves.khz[station]), self.levels[station].copy())

    def as_today(self, station: int) -> Setting:
        """What it does today."""
        return Setting(int(self.today_khz[station]), np.zeros(self.limits.sectors, np.int64))

    def lift(self, station: int) -> None:
        """Take a station off the air, to be put back."""
        self.airwaves.set(station, self.airwaves.khz[station], 0.0)
        self.lifted[station] = True

    def put(self, station: int, setting: Setting) -> None:
        """Have a station do this."""
        self.airwaves.set(station, setting.khz, self.power[setting.levels])
        self.levels[station], self.lifted[station] = setting.levels, False

    def go_to(self, plan: Plan) -> None:
        """Take up another plan."""
        self.levels = self.limits.levels_of(plan)
        self.airwaves.set_all(self.problem.frequencies_khz(plan), self.power[self.levels])

    def cost(self, standing: Standing) -> float:
        """The objective, with no station lifted."""
        return self.accounts.cost(standing) + float(self.objective.station_costs(self.plan).sum())

    def wrongs_others(self, standing: Standing, excused: Bool[np.ndarray, " transmitters"] | bool = False) -> bool:
        """Whether a point is harmed, a usable field too high, or the audience of a station not `excused` too small."""
        short = self.accounts.short_of_audience(standing, self.changed) & np.logical_not(excused)
        return bool(len(standing.harmed) or self.airwaves.overstrained.any() or short.any())

    def prices(self, station: int) -> Prices:
        """A lifted station on every channel."""
        airwaves, accounts, standing = self.airwaves, self.accounts, self.accounts.standing()
        rows, deepest = airwaves.rows_of(station), self.leeway.deepest_level[station]
        pair = accounts.pair[rows]
        worth = accounts.worth[rows] + accounts.at_stake[pair] * (standing.holders[pair] == 0)
        stakes = np.stack([worth, accounts.area[rows], accounts.audience[rows]])
        own: Any = airwaves.load_by_channel(station), airwaves.floor[rows], self._sector(station, rows), stakes
        antenna: Any = self.levels[station], deepest, self._slack, np.float64(self.limits.step_db)
        with jax.enable_x64(True):
            patterns, harm, wrongs = pricing.price_victims(
                pricing.padded(self._victims(station, standing), _FEWEST_VICTIMS),
                self._neighbours(standing),
                pricing.Antenna(*antenna),
                channels=len(airwaves.channels_khz),
                may_cut=bool(self.leeway.deepest_level.any()),
            )
            gain, loss = pricing.price_own(
                pricing.padded(pricing.OwnRows(*own), _FEWEST_OWN_ROWS), patterns, self.power
            )
        patterns, harm, wrongs, gain, loss = map(np.asarray, (patterns, harm, wrongs, gain, loss))

        moves = np.broadcast_to((airwaves.channels_khz != self.today_khz[station])[:, None], harm.shape)
        changes, anyone = moves | patterns.any(axis=2), np.ones(len(self.levels), bool)
        allowance = np.where(changes, *(accounts.allowance(changed)[station] for changed in (anyone, ~anyone)))
        affordable = self.limits.affords(self.change_cost[self.changed].sum() + self.change_cost[station])
        allowed = ~wrongs & (loss <= allowance) & (patterns <= deepest).all(axis=2)
        allowed &= self._open_channels(station)[:, None]
        each = self.limits.plan_at(np.minimum(patterns, deepest).reshape(-1, self.limits.sectors))
        each = Plan(each.reduction_db, each.sectors_db, each.off, np.where(moves.ravel(), 0.0, np.nan))
        cost = harm - gain + self.objective.station_costs(each).reshape(harm.shape)
        cost = np.where(allowed, cost, np.inf)
        has_room = (~changes | affordable) & (~moves | (self.retuned.sum() < self.limits.retunes))
        return Prices(np.where(has_room, cost, np.inf), cost, patterns.astype(np.int64), changes)

    def crowds_a_retune(self, station: int) -> bool:
        """Whether a station on today's frequency would be too near to a retuned one on its site."""
        return not self._open_channels(station)[self.airwaves.channels_khz == self.today_khz[station]].all()

    def _open_channels(self, station: int) -> Bool[np.ndarray, " channels"]:
        """A station that is off keeps its place on its site, so that the cuts are free to bring it back."""
        channels_khz, retuned = self.airwaves.channels_khz, self.retuned
        stays, neighbours = (
            channels_khz == self.today_khz[station],
            on_same_site(self.problem.scenario, station) & ~self.lifted,
        )
        crowds = np.abs(channels_khz[:, None] - self.airwaves.khz[neighbours]) < SITE_SPACING_KHZ
        may_move = self.leeway.may_retune[station]
        return np.where(
            stays, ~crowds[:, retuned[neighbours]].any(axis=1), self._on_raster & may_move & ~crowds.any(axis=1)
        )

    def _victims(self, station: int, standing: Standing) -> pricing.Victims:
        """The rows that the station could break from some channel, and then a row for each usable field."""
        airwaves, accounts, rows = self.airwaves, self.accounts, standing.held
        (steady, tropo), room = airwaves.fields_at(np.array(station), rows), airwaves.own_power[rows] * TIE
        room -= airwaves.load[rows] * UNIT
        worst = airwaves.ratios.max(axis=1)
        at_risk = np.flatnonzero(np.maximum(steady * worst[0], tropo * worst[1]) > room)
        rows, pair = rows[at_risk], accounts.pair[rows[at_risk]]
        worth = accounts.worth[rows] + accounts.at_stake[pair] * (standing.holders[pair] == 1)
        ranks = accounts.protected_today[rows], accounts.audience[rows] > 0
        rank = np.select(ranks, (pricing.MUST_HOLD, pricing.AUDIENCE), pricing.WORTH_SOMETHING)
        of_rows = (steady[at_risk], tropo[at_risk], room[at_risk], self._sector(station, rows), airwaves.owner[rows])

        points, nothing = airwaves.test_points, np.zeros(len(airwaves.strain))
        spare = np.maximum(BEARABLE_STRAIN - airwaves.strain * UNIT, 1e-300)
        bearable = power_factor(-nuisance_with_strain(spare, airwaves.highest_usable_dbuvm))
        sector = airwaves.sector[station, points.pixel]
        of_fields = points.steady[station], points.tropo[station], bearable, sector, points.service
        parts = zip(
            (*of_rows, rank, worth, accounts.audience[rows]),
            (*of_fields, np.full(len(nothing), pricing.MUST_HOLD), nothing, nothing),
            strict=True,
        )
        return pricing.Victims._make(map(np.concatenate, parts))

    def _neighbours(self, standing: Standing) -> pricing.Neighbours:
        moved = np.flatnonzero(self.airwaves.khz != self.today_khz)
        slots = [part.copy() for part in self._slots_today]
        for part, by_channel in zip(slots, self._slots_of_channel, strict=True):
            part[moved] = by_channel[np.searchsorted(self.airwaves.channels_khz, self.airwaves.khz[moved])]
        spare = np.maximum(self.accounts.allowance(self.changed) - standing.audience_lost, 0)
        return pricing.Neighbours._make((*slots, spare))

    def _slots(self, khz: Int64[np.ndarray, " some"]) -> tuple[np.ndarray, ...]:
        """The channels within reach of these frequencies, and the two ratios for each."""
        channels_khz, ratios = self.airwaves.channels_khz, self.airwaves.ratios
        reach_khz = ratios.shape[1] - 1
        most = (
            np.searchsorted(channels_khz, channels_khz + 2 * reach_khz, "right") - np.arange(len(channels_khz))
        ).max()
        channel = np.searchsorted(channels_khz, khz - reach_khz)[:, None] + np.arange(most)
        offset_khz = np.abs(channels_khz.take(channel, mode="clip") - khz[:, None])
        near = (channel < len(channels_khz)) & (offset_khz <= reach_khz)
        return np.where(near, channel, 0), *(ratios.take(offset_khz, axis=1, mode="clip") * near)

    def _sector(self, station: int, rows: np.ndarray | slice) -> np.ndarray:
        return self.airwaves.sector[station, self.airwaves.pixel[rows]].astype(np.int32)


def plan_of(
    leeway: Leeway, levels: Int64[np.ndarray, "transmitters sectors"], khz: Int64[np.ndarray, " transmitters"]
) -> Plan:
    """The plan with these levels and frequencies."""
    cuts, moved = leeway.problem.limits.plan_at(levels), khz != leeway.problem.scenario.frequency_khz
    return Plan.of(Plan(cuts.reduction_db, cuts.sectors_db, cuts.off, np.where(moved, khz / 1000, np.nan)))
