"""The coverage objective on tiles: a row costs its worth while its inequality fails."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float64

from fmjax.model.inequalities import InequalityBlock, build_inequalities
from fmjax.model.objectives import CoverageObjective
from fmjax.model.problem import Problem
from fmjax.model.settings import TIE
from fmjax.solvers.annealing.kernels import (
    TileValues,
    add_at,
    sum_over_marked,
    sum_rows,
    take,
)
from fmjax.solvers.annealing.landscape import Landscape, Levels, Margins, MoverLevels, shared_fields
from fmjax.solvers.annealing.steps import Step
from fmjax.solvers.annealing.tiles import Block, Tiling, build_tiling

# No margin exceeds 1, so this makes a row fail while its server is below the floor, with no second test.
_BELOW_FLOOR = 2.0
# Annealing fills a row's margin with weak interferers until as little as 1e-12 is left, and another program's
# rounding would then decide the row. Keeping this much spare makes a plan's counts the same for all who check them.
_SPARE_MARGIN = 1e-8


class CoverageLandscape(Landscape):
    """A server's coefficient is always 1, so its place in a tile holds the floor: the only positive entries."""

    def term(self, coefficients: TileValues, power: Float64[Array, "step_tiles 1"]) -> TileValues:
        as_server = jnp.where(power < coefficients, power - _BELOW_FLOOR, power)
        return jnp.where(coefficients > 0, as_server, coefficients * power)

    def row_cost(self, margins: Margins) -> Margins:
        return jnp.where(margins < 0, self.worth, 0)

    def price_all(self, margins: Margins, levels: Levels, step: Step) -> Float64[Array, "movers levels"]:
        coefficients = take(self.coefficients, step.tile)
        room = take(margins, step.strip) - coefficients * self.tile_power(step, take(levels, step.movers))
        # Nine tiles in ten have no row that the mover could flip.
        may_flip = (coefficients > 0) | (room >= 0) & (room + coefficients < 0)
        return sum_over_marked(lambda part: self.price_tiles(margins, levels, part), step, may_flip)

    def price_tiles(self, margins: Margins, levels: Levels, step: Step) -> Float64[Array, "movers levels"]:
        """`price_all` without its shortcut."""
        coefficients, worth = take(self.coefficients, step.tile), take(self.worth, step.strip)
        power = self.tile_power(step, take(levels, step.movers))
        serves = coefficients > 0
        lacking = self.term(coefficients, power) - take(margins, step.strip)
        # A row flips at one power: above it an interferer breaks the row, and below it a server does.
        flip = jnp.where(serves & (lacking < coefficients), coefficients, lacking) / jnp.where(serves, 1, coefficients)
        return self.sum_until(step, self.first_level_below(flip), jnp.where(serves, -worth, worth))

    def price_one(self, margins: Margins, levels: Levels, step: Step, target: MoverLevels) -> Float64[Array, " movers"]:
        before, worth = take(margins, step.strip), take(self.worth, step.strip)
        after = before + self.term_change(step, take(levels, step.movers), target)
        change = jnp.where(after < 0, worth, 0) - jnp.where(before < 0, worth, 0)
        return add_at(jnp.zeros(len(target)), step.slot, sum_rows(change))


def build_coverage_landscape(problem: Problem, objective: CoverageObjective) -> tuple[Landscape, Tiling]:
    """The open inequalities as tiles, still on the host."""
    inequalities = build_inequalities(problem, objective, TIE - _SPARE_MARGIN)
    blocks = inequalities.blocks
    tiling = build_tiling(problem, [_with_floors(block) for block in blocks])
    worth = tiling.strips([block.worth for block in blocks])
    fields = shared_fields(problem, objective, tiling)
    fields |= {
        "constant": tiling.strips([block.constant for block in blocks]),
        "worth": worth,
        "settled_cost": inequalities.settled_cost - worth.sum(),
    }
    return CoverageLandscape(**fields), tiling


def _with_floors(block: InequalityBlock) -> Block:
    """Write the floors over the servers' coefficients, in place: a copy would be the largest array of all."""
    np.copyto(block.coefficients, block.floor, where=block.coefficients > 0)
    return Block(block.frequency_khz, block.transmitters, block.coefficients)
