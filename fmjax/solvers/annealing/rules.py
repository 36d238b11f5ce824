"""The limits on the device: what a station's whole pattern costs, and whether a plan keeps guarantee and budget."""

import math
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float64, Int32

from fmjax.model.leeway import Leeway
from fmjax.model.objectives import CoverageObjective
from fmjax.solvers.annealing.kernels import Kernels, take
from fmjax.solvers.annealing.steps import NOWHERE
from fmjax.solvers.annealing.tiles import bucket

Patterns = Int32[Array, "stations sectors"]
PerStation = Float64[Array, " stations"]
Failing = Bool[Array, "strips strip_rows"]

# An exchange counts spending in whole units, and follows its running change this far to either side.
SPENDING_REACH = 48
_UNITS_A_STATION = 8  # that a typical station costs, unless all cost multiples of it


class Guarantee(eqx.Module):
    """Losses are shares of a station's service area or audience."""

    allowance: PerStation
    area_loss: Float64[Array, "columns levels"]
    audience: Float64[Array, "strips strip_rows"]  # each row's share of its owner's; zero for most
    owner: Int32[Array, "strips strip_rows"]  # NOWHERE for those
    open_audience: Float64[Array, " columns"]  # the sum of those shares: the rest is safe under every plan
    guarded_strips: Int32[Array, " guarded"]  # those with some audience
    kernels: Kernels = eqx.field(static=True)

    def audience_lost(self, fails: Failing) -> PerStation:
        """From scratch."""
        share, owner, fails = take((self.audience, self.owner, fails), self.guarded_strips)
        return self.kernels.histogram(len(self.allowance), jnp.where(fails, owner, NOWHERE), share)


class Budget(eqx.Module):
    """What changes cost, and what they may sum to."""

    change_cost: PerStation
    spendable: Float64[Array, ""]
    unit: Float64[Array, ""]

    def price(self, benefit: PerStation, staying: Bool[Array, " stations"]) -> Float64[Array, ""]:
        """The benefit for each unit of cost at which the stations that gain most just fill what `staying` leave."""
        left = self.spendable - (self.change_cost * staying).sum()
        bids = ~staying & (self.change_cost > 0) & (self.change_cost <= left)
        ratio = jnp.where(bids, jnp.maximum(benefit, 0) / self.change_cost, 0)
        order = jnp.argsort(-ratio)
        fits, ratio = jnp.cumsum((self.change_cost * bids)[order]) <= left, ratio[order]
        first_out, last_in = jnp.where(fits, 0, ratio).max(), jnp.where(fits, ratio, ratio[0]).min()
        return jnp.where(first_out > 0, (first_out + last_in) / 2, 0)


class Ledger(NamedTuple):
    """What a replica tracks beside its margins. A part is None where its limit is not set."""

    audience_lost: PerStation | None = None
    benefit: PerStation | None = None  # of changing each station, when it last moved
    price: Float64[Array, ""] | None = None
    spent: Float64[Array, ""] | None = None


class Rules(eqx.Module):
    """A station's sectors are consecutive columns. Stations are padded as the columns are."""

    station_cost: Float64[Array, ""]
    antenna_cost: Float64[Array, ""]
    penalty: Float64[Array, ""]  # for each breach: more than any plan can gain
    settled: Bool[Array, " stations"]  # charged as changed, and held to the guarantee, even without a cut
    guarantee: Guarantee | None
    budget: Budget | None
    sectors: int = eqx.field(static=True)
    off_level: int = eqx.field(static=True)
    depth_levels: int = eqx.field(static=True)
    step_levels: int = eqx.field(static=True)

    def patterns(self, levels: Int32[Array, " columns"]) -> Patterns:
        """The levels of some stations' columns, a row for each."""
        return levels.reshape(-1, self.sectors)

    def pattern_cost(self, least: Int32[Array, "*shape"], most: Int32[Array, "*shape"]) -> Float64[Array, "*shape"]:
        """What is charged for a pattern as a whole, from its least and its deepest level."""
        return jnp.where(most > 0, self.station_cost, 0) + jnp.where(most > least, self.antenna_cost, 0)

    def spending(self, levels: Int32[Array, " columns"]) -> PerStation:
        """What each station takes from the budget."""
        assert self.budget is not None
        return jnp.where(self.patterns(levels).any(axis=1), self.budget.change_cost, 0)

    def bearable_loss(self, levels: Int32[Array, " columns"]) -> PerStation:
        """The audience that each station may lose: all if it is unchanged or off, and less than none if its area is."""
        assert self.guarantee is not None
        area_loss, allowance = self.guarantee.area_loss, self.guarantee.allowance
        area_lost = self.patterns(jnp.take_along_axis(area_loss, levels[:, None], axis=1)).sum(axis=1)
        most = self.patterns(levels).max(axis=1)
        return jnp.where(
            (most == 0) & ~self.settled | (most == self.off_level),
            jnp.inf,
            jnp.where(area_lost > allowance, -1, allowance),
        )

    def breach_cost(self, fails: Failing, levels: Int32[Array, " columns"]) -> Array:
        """The penalties of a plan."""
        breaches = jnp.zeros(())
        if self.guarantee is not None:
            breaches += (self.guarantee.audience_lost(fails) > self.bearable_loss(levels)).sum()
        if self.budget is not None:
            breaches += self.spending(levels).sum() > self.budget.spendable
        return self.penalty * breaches

    def reckoned(self, ledger: Ledger, fails: Failing, levels: Int32[Array, " columns"]) -> Ledger:
        """The ledger with its sums made afresh, so that their rounding never accumulates."""
        return ledger._replace(
            audience_lost=None if self.guarantee is None else self.guarantee.audience_lost(fails),
            spent=None if self.budget is None else self.spending(levels).sum(),
        )


def build_rules(
    leeway: Leeway, objective: CoverageObjective, stations: int, at_stake: float, guarantee: Guarantee | None
) -> Rules:
    """The rules for so many padded stations, still on the host. No plan gains more than `at_stake`."""
    limits, budget = leeway.problem.limits, None
    settled = np.zeros(len(leeway.movable), bool) if leeway.settled is None else leeway.settled
    if limits.budget is not None:
        cost = leeway.problem.scenario.change_cost * (leeway.movable & ~settled)
        spendable = limits.spendable - leeway.problem.scenario.change_cost[settled].sum()
        unit = np.quantile(cost[cost > 0], 0.5, method="lower") if cost.any() else 1.0
        unit = unit / _UNITS_A_STATION if (cost % unit).any() else unit
        unit = max(unit, 2 * cost.max() / SPENDING_REACH)
        numbers: tuple = np.pad(cost, (0, stations - len(cost))), np.float64(spendable), np.float64(unit)
        budget = Budget(*numbers)
    penalty = 2.0 ** math.ceil(math.log2(at_stake + 1))
    costs: tuple = (
        *map(np.float64, (objective.station, objective.antenna, penalty)),
        np.pad(settled, (0, stations - len(settled))),
    )
    return Rules(
        costs[0],
        costs[1],
        costs[2],
        costs[3],
        guarantee,
        budget,
        limits.sectors,
        limits.off_level,
        *limits.antenna_levels,
    )


def build_guarantee(
    leeway: Leeway,
    level_count: int,
    stations: int,
    audience: Float64[np.ndarray, "strips strip_rows"],
    column: Int32[np.ndarray, "strips strip_rows"],
    kernels: Kernels,
) -> Guarantee:
    """The guarantee, from each row's share of its server's audience, and the server's column."""
    assert leeway.area_loss is not None
    spare, guarded = stations - len(leeway.allowance), np.flatnonzero(audience.any(axis=1)).astype(np.int32)
    sectors = leeway.problem.limits.sectors
    area_loss = np.pad(leeway.area_loss, ((0, spare), (0, 0), (0, level_count - leeway.area_loss.shape[2])))
    owner = np.where(audience > 0, column // sectors, NOWHERE).astype(np.int32)
    parts: tuple = (
        np.pad(np.maximum(leeway.allowance, 1e-10), (0, spare), constant_values=1),
        area_loss.reshape(-1, level_count),
        audience,
        owner,
        np.bincount(column.ravel(), audience.ravel(), stations * sectors),
        np.pad(guarded, (0, bucket(len(guarded), least=8) - len(guarded))),
        kernels,
    )
    return Guarantee(*parts)
