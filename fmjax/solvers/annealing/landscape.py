"""An objective in the form that annealing needs: a margin for each row, to which each column adds a term.

A *column* is one sector of one station, or the whole station where there are no sectors.

All of it is float64, under `jax.enable_x64`. Powers span more than 120 dB, so a float32 sum would keep nothing of
the weak terms once a strong one is taken out; and good plans hold rows by margins of 1e-7, which float32 blurs.
"""

import abc
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float64, Int32

from fmjax.model.leeway import Leeway
from fmjax.model.objectives import CoverageObjective, PaperObjective
from fmjax.model.plan import power_factor
from fmjax.solvers.annealing.kernels import (
    TileValues,
    add_at,
    histogram,
    log2,
    round_up,
    take,
)
from fmjax.solvers.annealing.rules import Ledger, Rules
from fmjax.solvers.annealing.steps import Step, Sweep
from fmjax.solvers.annealing.tiles import Tiling, bucket

Levels = Int32[Array, " columns"]
Margins = Float64[Array, "strips strip_rows"]
MoverLevels = Int32[Array, " movers"]

# Rows that no level flips are spread over this many spare bins, since adding to one bin over and over stalls a core.
_SPARE_BINS = 16


class Chain(NamedTuple):
    """One replica."""

    levels: Levels
    margins: Margins
    ledger: Ledger = Ledger()


class Landscape(eqx.Module):
    """What both objectives share. A row with a negative margin fails."""

    coefficients: Float64[Array, "tiles strip_rows"]
    constant: Margins  # with every movable transmitter's term left out
    worth: Float64[Array, "strips strip_rows"]
    power: Float64[Array, " levels"]
    level_cost: Float64[Array, "columns levels"]  # what needs no row; infinite past the deepest cut
    levels_per_octave: Float64[Array, ""]
    settled_cost: Float64[Array, ""]
    strip_band: Int32[Array, " strips"]
    column_band: Int32[Array, " columns"]
    rules: Rules | None  # None for plain cuts without guarantee or budget
    band_count: int = eqx.field(static=True)
    has_off_level: bool = eqx.field(static=True)  # the last level, whose power is zero

    @abc.abstractmethod
    def term(self, coefficients: TileValues, power: Float64[Array, "step_tiles 1"]) -> TileValues:
        """What a transmitter at this power adds to the margins."""

    @abc.abstractmethod
    def row_cost(self, margins: Margins) -> Margins:
        """What each row costs."""

    @abc.abstractmethod
    def price_all(self, margins: Margins, levels: Levels, step: Step) -> Float64[Array, "movers levels"]:
        """The rows' cost at every level of each mover, up to a constant for each, in one pass."""

    @abc.abstractmethod
    def price_one(self, margins: Margins, levels: Levels, step: Step, target: MoverLevels) -> Float64[Array, " movers"]:
        """The change of the rows' cost if each mover went to its target."""

    def joint_term(self, levels: Levels) -> Margins | float:
        """The part of the margins that is no sum over transmitters. It depends on a row's own channel alone."""
        return 0.0

    def move(self, margins: Margins, levels: Levels, step: Step, target: MoverLevels) -> Margins:
        """The margins once each mover has gone to its target."""
        return add_at(margins, step.strip, self.term_change(step, take(levels, step.movers), target))

    def term_change(self, step: Step, source: MoverLevels, target: MoverLevels) -> TileValues:
        """How the movers' terms change between two levels."""
        coefficients = take(self.coefficients, step.tile)
        return self.term(coefficients, self.tile_power(step, target)) - self.term(
            coefficients, self.tile_power(step, source)
        )

    def tile_power(self, step: Step, levels: MoverLevels) -> Float64[Array, "step_tiles 1"]:
        """The power factor of each tile's mover."""
        return take(take(self.power, levels), step.slot)[:, None]

    def summed_terms(self, whole: Sweep, levels: Levels) -> Margins:
        """The margins from scratch, without the joint term. `whole` moves every movable transmitter."""

        def add(index: Int32[Array, ""], sums: Margins) -> Margins:
            step = whole.step(index)
            power = self.tile_power(step, take(levels, step.movers))
            return add_at(sums, step.strip, self.term(take(self.coefficients, step.tile), power))

        return jax.lax.fori_loop(0, whole.length, add, self.constant)

    def own_costs(self, levels: Levels) -> Float64[Array, " columns"]:
        """Each column's `level_cost`, with its part of what its station's pattern costs."""
        costs = jnp.take_along_axis(self.level_cost, levels[:, None], axis=1)[:, 0]
        if self.rules is None:
            return costs
        patterns, sectors = self.rules.patterns(levels), self.rules.sectors
        whole = self.rules.pattern_cost(patterns.min(axis=1), patterns.max(axis=1))
        whole += jnp.where(self.rules.settled & ~patterns.any(axis=1), self.rules.station_cost, 0)
        return costs + jnp.repeat(whole / sectors, sectors)

    def cost(self, margins: Margins, levels: Levels) -> Float64[Array, ""]:
        """The objective, and a penalty for each breach of the rules."""
        cost = self.settled_cost + self.row_cost(margins).sum() + self.own_costs(levels).sum()
        return cost if self.rules is None else cost + self.rules.breach_cost(margins, levels)

    def first_level_below(self, power: TileValues) -> Int32[Array, "step_tiles strip_rows"]:
        """The first level whose power factor is at most `power`, or the number of levels if there is none."""
        on_grid = jnp.clip(round_up(log2(power) * -self.levels_per_octave), 0, len(self.power) - self.has_off_level)
        return jnp.where(power >= 0, on_grid, len(self.power)) if self.has_off_level else on_grid

    def sum_until(
        self, step: Step, end: Int32[Array, "tiles rows"], values: TileValues
    ) -> Float64[Array, "movers levels"]:
        """For each mover and level, the sum of the values whose `end` lies beyond that level."""
        levels, movers = len(self.power), len(step.movers)
        bins = levels + 2 * _SPARE_BINS
        spare = jnp.arange(end.shape[1], dtype=jnp.int32) & (_SPARE_BINS - 1)
        index = jnp.where(end == 0, spare, jnp.where(end == levels, end + spare, end) + _SPARE_BINS)
        sums = histogram(movers * bins, index + bins * step.slot[:, None], values).reshape(movers, bins)
        return sums @ jnp.asarray(np.arange(bins)[:, None] - _SPARE_BINS > np.arange(levels), jnp.float64)


def shared_fields(leeway: Leeway, objective: CoverageObjective | PaperObjective, tiling: Tiling) -> dict[str, Any]:
    """The fields of a landscape that both objectives fill in the same way."""
    problem, limits = leeway.problem, leeway.problem.limits
    cuts_db = np.append(limits.levels_db, np.inf) if limits.switch_off else limits.levels_db
    level = np.arange(len(cuts_db))
    allowed = np.tile(level == 0, (len(tiling.column_band) // limits.sectors, limits.sectors, 1))
    allowed[: problem.transmitter_count] = level <= leeway.deepest_level[..., None]
    allowed[: problem.transmitter_count, :, limits.off_level :] = leeway.may_switch_off[:, None, None]
    cut_cost = objective.cut_cost(cuts_db)
    if limits.in_use and isinstance(objective, CoverageObjective):  # the rules charge for a station as a whole
        cut_cost = (cut_cost - objective.station * (level > 0)) / limits.sectors
    return {
        "coefficients": tiling.coefficients,
        "power": power_factor(cuts_db),
        "level_cost": np.where(allowed.reshape(-1, len(level)), cut_cost, np.inf),
        "rules": None,
        "has_off_level": limits.switch_off,
        "levels_per_octave": np.float64(10 * math.log10(2) / problem.limits.step_db),
        "strip_band": tiling.strip_band,
        "column_band": tiling.column_band,
        "band_count": bucket(tiling.column_band.max() + 1, least=8),
    }
