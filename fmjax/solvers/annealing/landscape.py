"""An objective in the form that annealing needs: a margin for each row, to which each column adds a term.

A *column* is one sector of one station, or the whole station where there are no sectors.
"""

import abc
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Float64, Int32

from fmjax.model.leeway import Leeway
from fmjax.model.objectives import CoverageObjective, PaperObjective
from fmjax.model.plan import power_factor
from fmjax.solvers.annealing.kernels import Kernels, Tree, add_at, item, take
from fmjax.solvers.annealing.rules import Ledger, Rules
from fmjax.solvers.annealing.steps import NOWHERE, Packing, Step
from fmjax.solvers.annealing.tiles import Tiling, bucket

Levels = Int32[Array, " columns"]
MoverLevels = Int32[Array, " movers"]
TileValues = Float[Array, "step_tiles strip_rows"]
Margins = Any  # of shape (strips, strip_rows), or their terms on tiles, in numbers of the landscape's own that add


class Chain(NamedTuple):
    """One replica."""

    levels: Levels
    margins: Margins
    ledger: Ledger = Ledger()


class Route(NamedTuple):
    """Steps to go through. On a GPU all are run, since a loop of traced length waits for the host at every turn."""

    order: Int32[Array, " turns"]
    length: Int32[Array, ""] | None

    def run(self, turn: Callable[[Int32[Array, ""], Tree], Tree], state: Tree) -> Tree:
        """Call `turn` with each place in `order`."""
        end = np.int32(len(self.order)) if self.length is None else self.length
        return jax.lax.fori_loop(np.int32(0), end, turn, state)


class Landscape(eqx.Module):
    """What both objectives share. A row with a negative margin fails."""

    batches_replicas: ClassVar[bool] = True
    coefficients: Float[Array, "tiles strip_rows"]
    steps: Step
    constant: Margins  # with every movable transmitter's term left out
    worth: Float64[Array, "strips strip_rows"]
    power: Float[Array, " levels"]
    level_cost: Float64[Array, "columns levels"]  # what needs no row; infinite past the deepest cut
    levels_per_octave: Float[Array, ""]
    settled_cost: Float64[Array, ""]
    strip_band: Int32[Array, " strips"]
    column_band: Int32[Array, " columns"]
    rules: Rules | None  # None for plain cuts without guarantee or budget
    kernels: Kernels = eqx.field(static=True)
    band_count: int = eqx.field(static=True)
    contested_tiles: int = eqx.field(static=True)  # at the head of each step, where all such tiles are

    @abc.abstractmethod
    def term(self, coefficients: Float[Array, "*rows"], power: Float[Array, "*#rows"]) -> Margins:
        """What a transmitter at this power adds to the margins."""

    @abc.abstractmethod
    def row_cost(self, margins: Margins, worth: Float64[Array, "*rows"]) -> Float64[Array, "*rows"]:
        """What each row costs."""

    @abc.abstractmethod
    def price_all(self, margins: Margins, levels: Levels, step: Step) -> Float64[Array, "movers levels"]:
        """The rows' cost at every level of each mover, up to a constant for each, in one pass."""

    def with_joint_term(self, margins: Margins, levels: Levels, sign: int = 1) -> Margins:
        """Add the part of the margins that is no sum over transmitters. It depends on a row's own channel alone."""
        return margins

    def margin_change(self, levels: Levels, step: Step, target: MoverLevels) -> Margins:
        """What the tiles' rows gain as each mover goes to its target."""
        return self.term_change(step, take(levels, step.movers), target)

    def price_one(self, margins: Margins, levels: Levels, step: Step, target: MoverLevels) -> Float64[Array, " movers"]:
        """The change of the rows' cost if each mover went to its target."""
        before, worth = take(margins, step.strip), take(self.worth, step.strip)
        change = self.row_cost(before + self.margin_change(levels, step, target), worth) - self.row_cost(before, worth)
        return add_at(
            jnp.zeros(len(target)), jnp.where(step.strip < 0, NOWHERE, step.slot), self.kernels.sum_rows(change)
        )

    def move(self, margins: Margins, levels: Levels, step: Step, target: MoverLevels) -> Margins:
        """The margins once each mover has gone to its target."""
        return self.add_changes(margins, step.strip, step, take(levels, step.movers), target)

    def add_changes(
        self,
        sums: Margins,
        index: Int32[Array, " step_tiles"],
        step: Step,
        source: MoverLevels | None,
        target: MoverLevels,
    ) -> Margins:
        """Add each tile's change of terms at its `index`; with no `source`, the terms themselves."""
        if source is None:
            return add_at(sums, index, self.term(self.tiles(step), self.tile_power(step, target)))
        return add_at(sums, index, self.term_change(step, source, target))

    def step(self, index: Int32[Array, ""]) -> Step:
        """One of `steps`."""
        return Step(*(item(part, index) for part in self.steps))

    def tiles(self, step: Step) -> TileValues:
        """The coefficients of a step."""
        return jax.lax.dynamic_slice_in_dim(self.coefficients, step.tile, len(step.strip), allow_negative_indices=False)

    def tile_power(self, step: Step, levels: MoverLevels) -> Float[Array, "step_tiles 1"]:
        """The power factor of each tile's mover."""
        return take(take(self.power, levels), step.slot)[:, None]

    def term_change(self, step: Step, source: MoverLevels, target: MoverLevels) -> Margins:
        """How the movers' terms change between two levels."""
        before, after = (self.term(self.tiles(step), self.tile_power(step, levels)) for levels in (source, target))
        return after - before

    def margins_of(self, whole: Route, levels: Levels) -> Margins:
        """The margins from scratch. `whole` holds every step."""

        def add(turn: Int32[Array, ""], sums: Margins) -> Margins:
            step = self.step(whole.order[turn])
            return self.add_changes(sums, step.strip, step, None, take(levels, step.movers))

        return self.with_joint_term(whole.run(add, self.constant), levels)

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
        """The objective."""
        return self.settled_cost + self.row_cost(margins, self.worth).sum() + self.own_costs(levels).sum()

    def sum_until(
        self,
        step: Step,
        end: Int32[Array, "tiles rows"],
        values: Float64[Array, "tiles rows"],
        counted: Bool[Array, "tiles rows"] | bool = True,
    ) -> Float64[Array, "movers levels"]:
        """For each mover and level, the sum of the counted values whose `end` lies beyond that level."""
        levels, movers = len(self.power), len(step.movers)
        counted &= (end > 0) & (step.strip >= 0)[:, None]
        index = jnp.where(counted, end - 1 + levels * step.slot[:, None], NOWHERE)
        return self.kernels.running_sum(
            self.kernels.histogram(movers * levels, index, values).reshape(movers, levels), reverse=True
        )


def shared_fields(
    leeway: Leeway,
    objective: CoverageObjective | PaperObjective,
    tiling: Tiling,
    packing: Packing,
    kernels: Kernels,
    dtype: type,
) -> dict[str, Any]:
    """The fields of a landscape that both objectives fill in the same way. Powers are of `dtype`."""
    problem, limits = leeway.problem, leeway.problem.limits
    cuts_db = np.append(limits.levels_db, np.inf) if limits.switch_off else limits.levels_db
    level = np.arange(len(cuts_db))
    allowed = np.tile(level == 0, (tiling.stations, limits.sectors, 1))
    allowed[: problem.transmitter_count] = level <= leeway.deepest_level[..., None]
    allowed[: problem.transmitter_count, :, limits.off_level :] = leeway.may_switch_off[:, None, None]
    cut_cost = objective.cut_cost(cuts_db)
    if limits.in_use and isinstance(objective, CoverageObjective):  # the rules charge for a station as a whole
        cut_cost = (cut_cost - objective.station * (level > 0)) / limits.sectors
    return {
        "steps": packing.steps,
        "power": power_factor(cuts_db).astype(dtype),
        "level_cost": np.where(allowed.reshape(-1, len(level)), cut_cost, np.inf),
        "rules": None,
        "kernels": kernels,
        "levels_per_octave": dtype(10 * math.log10(2) / problem.limits.step_db),
        "strip_band": tiling.strip_band,
        "column_band": tiling.column_band,
        "band_count": bucket(tiling.column_band.max() + 1, least=8),
        "contested_tiles": max(packing.contested_tiles, 1),
    }
