"""Moves of single transmitters. Without limits, each leaves the Boltzmann distribution unchanged.

At temperature zero a move only descends, and between equal costs takes the smaller cut.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float32, Float64, Int32

from fmjax.solvers.annealing.coverage_landscape import CoverageLandscape
from fmjax.solvers.annealing.kernels import COLDEST, item, take
from fmjax.solvers.annealing.landscape import Chain, Landscape, MoverLevels, Route
from fmjax.solvers.annealing.patterns import Dice
from fmjax.solvers.annealing.remedies import move_under_limits
from fmjax.solvers.annealing.steps import NOWHERE, Step

Chance = Float64[Array, " movers"]  # uniform on [0, 1)


def heat_bath(
    landscape: Landscape, chain: Chain, step: Step, temperature: Float64[Array, ""], chance: Chance
) -> MoverLevels:
    """Price every level of each mover, and draw one."""
    price = landscape.price_all(chain.margins, chain.levels, step) + take(landscape.level_cost, step.movers)
    return landscape.kernels.draw(price, temperature, chance)


def metropolis(
    landscape: Landscape, chain: Chain, step: Step, temperature: Float64[Array, ""], chance: Chance
) -> MoverLevels:
    """The paper's move: propose another allowed level, each equally likely, and accept it or stay."""
    source, own_cost = take(chain.levels, step.movers), take(landscape.level_cost, step.movers)
    allowed = jnp.isfinite(own_cost).sum(axis=1, dtype=jnp.int32)
    # The whole part of one random number picks the level, and its fraction decides.
    fraction, whole = jnp.modf(chance * (allowed - 1).astype(jnp.float64))
    target = (source + 1 + whole.astype(jnp.int32)) % allowed
    mover = jnp.arange(len(source))
    change = (
        landscape.price_one(chain.margins, chain.levels, step, target)
        + own_cost[mover, target]
        - own_cost[mover, source]
    )
    descends = (change < 0) | (change == 0) & (target < source)
    accepts = jnp.where(temperature > 0, fraction < jnp.exp(-change / jnp.maximum(temperature, COLDEST)), descends)
    return jnp.where(accepts, target, source)


MOVES: dict[str, Callable[..., MoverLevels]] = {"heat_bath": heat_bath, "metropolis": metropolis}


class Turns(NamedTuple):
    """One replica's temperature and random numbers for each step of a route."""

    temperature: Float64[Array, " turns"]
    chance: Float64[Array, "turns movers"]
    dice: Dice | None = None  # under limits
    noise: Float32[Array, "stock levels"] | None = None  # Gumbel's, for each turn to cut its table from


def run_steps(
    landscape: Landscape, route: Route, may_move: Bool[Array, "turns movers"], move: str, chain: Chain, turns: Turns
) -> Chain:
    """Offer one move to each station of each step that may move."""

    def advance(turn: Int32[Array, ""], chain: Chain) -> Chain:
        step, ledger = landscape.step(route.order[turn]), chain.ledger
        free, temperature, chance, dice = jax.tree.map(lambda part: item(part, turn), (may_move, *turns[:3]))
        if turns.noise is None:
            target = MOVES[move](landscape, chain, step, temperature, chance)
            target = jnp.where(free, target, take(chain.levels, step.movers))
        else:
            assert isinstance(landscape, CoverageLandscape)
            noise = jax.lax.dynamic_slice_in_dim(turns.noise, turn, len(step.movers))
            target, ledger = move_under_limits(landscape, chain, step, free, temperature, chance, dice, noise)
        margins = landscape.move(chain.margins, chain.levels, step, target)
        moved = jnp.where(target != take(chain.levels, step.movers), step.movers, NOWHERE)
        return Chain(chain.levels.at[moved].set(target, mode="drop", wrap_negative_indices=False), margins, ledger)

    return route.run(advance, chain)
