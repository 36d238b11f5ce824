"""The coverage objective on tiles: a row costs its worth while its inequality fails."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float64, Int32
from scipy.spatial import KDTree

from fmjax.model.channels import map_on_threads
from fmjax.model.inequalities import InequalityBlock, build_inequalities
from fmjax.model.leeway import Leeway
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
from fmjax.solvers.annealing.rules import build_guarantee, build_rules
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
        (end, coefficients), worth = self.flip_levels(margins, levels, step), take(self.worth, step.strip)
        return self.sum_until(step, end, jnp.where(coefficients > 0, -worth, worth))

    def flip_levels(
        self, margins: Margins, levels: Levels, step: Step
    ) -> tuple[Int32[Array, "tiles rows"], TileValues]:
        """The level from which on an interferer spares a row, or a server loses it; and the tiles' coefficients."""
        coefficients = take(self.coefficients, step.tile)
        power = self.tile_power(step, take(levels, step.movers))
        serves = coefficients > 0
        lacking = self.term(coefficients, power) - take(margins, step.strip)
        flip = jnp.where(serves & (lacking < coefficients), coefficients, lacking) / jnp.where(serves, 1, coefficients)
        return self.first_level_below(flip), coefficients

    def price_one(self, margins: Margins, levels: Levels, step: Step, target: MoverLevels) -> Float64[Array, " movers"]:
        before, worth = take(margins, step.strip), take(self.worth, step.strip)
        after = before + self.term_change(step, take(levels, step.movers), target)
        change = jnp.where(after < 0, worth, 0) - jnp.where(before < 0, worth, 0)
        return add_at(jnp.zeros(len(target)), step.slot, sum_rows(change))


def build_coverage_landscape(leeway: Leeway, objective: CoverageObjective) -> tuple[Landscape, Tiling]:
    """The open inequalities as tiles, still on the host."""
    problem, limits = leeway.problem, leeway.problem.limits
    inequalities = build_inequalities(problem, objective, TIE - _SPARE_MARGIN, leeway)
    blocks = map_on_threads(lambda block: _in_tiling_order(problem, block), inequalities.blocks)
    tiling = build_tiling(problem, [_with_floors(block) for block in blocks])
    worth = tiling.strips([block.worth for block in blocks])
    fields = shared_fields(leeway, objective, tiling)
    fields |= {
        "constant": tiling.strips([block.constant for block in blocks]),
        "worth": worth,
        "settled_cost": inequalities.settled_cost - worth.sum(),
    }
    if limits.in_use:
        stations, guarantee = len(tiling.column_band) // limits.sectors, None
        if leeway.area_loss is not None:
            audience = tiling.strips(
                [0 * block.worth if block.audience is None else block.audience for block in blocks]
            )
            column = tiling.strips([_server_column(block, limits.sectors) for block in blocks]).astype(np.int32)
            guarantee = build_guarantee(leeway, len(fields["power"]), stations, audience, column)
        own_costs = np.abs(fields["level_cost"]).max(axis=1, where=np.isfinite(fields["level_cost"]), initial=0)
        at_stake = worth.sum() + own_costs.sum() + stations * (objective.station + objective.antenna)
        fields["rules"] = build_rules(leeway, objective, stations, at_stake, guarantee)
    return CoverageLandscape(**fields), tiling


def _in_tiling_order(problem: Problem, block: InequalityBlock) -> InequalityBlock:
    """Audiences first, so that few tiles hold any, and near pixels together, so that a strip spans few sectors."""
    if block.sector is None and block.audience is None:
        return block
    guarded = np.zeros(len(block.worth), bool) if block.audience is None else block.audience > 0
    groups = [rows for rows in (np.flatnonzero(guarded), np.flatnonzero(~guarded)) if len(rows)]
    if block.sector is not None:
        places = problem.scenario.pixels[["latitude", "longitude"]].to_numpy(float)[block.pixel]
        groups = [rows[KDTree(places[rows], leafsize=4).indices] for rows in groups]
    order = np.concatenate(groups)
    by_row = {key: value for key, value in vars(block).items() if key not in ("frequency_khz", "transmitters")}
    for values in by_row.values():  # in place, since the blocks together are the largest array of all
        if values is not None:
            values[...] = values.take(order, axis=-1)
    return block


def _server_column(block: InequalityBlock, sectors: int) -> Float64[np.ndarray, " rows"]:
    sector = 0 if block.sector is None else (block.sector * (block.coefficients > 0)).max(axis=0, initial=0)
    return np.maximum(block.server, 0.0) * sectors + sector


def _with_floors(block: InequalityBlock) -> Block:
    """Write the floors over the servers' coefficients, in place: a copy would be the largest array of all."""
    np.copyto(block.coefficients, block.floor, where=block.coefficients > 0)
    guarded = None if block.audience is None else block.audience[None] > 0
    return Block(block.frequency_khz, block.transmitters, block.coefficients, guarded, block.sector)
