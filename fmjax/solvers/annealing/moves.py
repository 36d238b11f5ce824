"""Moves of single transmitters. Each leaves the Boltzmann distribution at its temperature unchanged.

At temperature zero a move only descends, and between equal costs takes the smaller cut.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float64, Int32, PRNGKeyArray

from fmjax.solvers.annealing.kernels import (
    take,
)
from fmjax.solvers.annealing.landscape import Landscape, Levels, Margins, MoverLevels
from fmjax.solvers.annealing.steps import Step, Sweep

Chance = Float64[Array, " movers"]  # uniform on [0, 1)
_COLDEST = 1e-200


class Chain(NamedTuple):
    """One replica."""

    levels: Levels
    margins: Margins


def heat_bath(
    landscape: Landscape, chain: Chain, step: Step, temperature: Float64[Array, ""], chance: Chance
) -> MoverLevels:
    """Price every level of each mover, and draw one."""
    price = landscape.price_all(chain.margins, chain.levels, step) + take(landscape.level_cost, step.movers)
    weight = jnp.exp((price.min(axis=1, keepdims=True) - price) / jnp.maximum(temperature, _COLDEST))
    chance = jnp.where(temperature > 0, chance, 0)
    cumulative = weight @ jnp.asarray(np.triu(np.ones((price.shape[1],) * 2)))
    # Counting only levels with weight keeps rounding in the product from ever choosing a forbidden one.
    level = jnp.arange(price.shape[1], dtype=jnp.int32)
    return jnp.where((weight > 0) & (cumulative - weight <= chance[:, None] * cumulative[:, -1:]), level, 0).max(axis=1)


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
    accepts = jnp.where(temperature > 0, fraction < jnp.exp(-change / jnp.maximum(temperature, _COLDEST)), descends)
    return jnp.where(accepts, target, source)


MOVES: dict[str, Callable[..., MoverLevels]] = {"heat_bath": heat_bath, "metropolis": metropolis}


def run_sweep(
    landscape: Landscape, sweep: Sweep, move: str, chain: Chain, temperature: Float64[Array, ""], key: PRNGKeyArray
) -> Chain:
    """Offer each transmitter of the sweep one move."""
    chances = jax.random.uniform(key, sweep.steps.movers.shape, jnp.float64)

    def advance(index: Int32[Array, ""], chain: Chain) -> Chain:
        step = sweep.step(index)
        target = MOVES[move](landscape, chain, step, temperature, chances[index])
        margins = landscape.move(chain.margins, chain.levels, step, target)
        return Chain(chain.levels.at[step.movers].set(target, mode="promise_in_bounds"), margins)

    return jax.lax.fori_loop(0, sweep.length, advance, chain)
