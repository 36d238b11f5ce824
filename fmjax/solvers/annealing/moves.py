"""Moves of single transmitters. Without limits, each leaves the Boltzmann distribution unchanged.

At temperature zero a move only descends, and between equal costs takes the smaller cut.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float64, Int32, PRNGKeyArray

from fmjax.solvers.annealing.kernels import COLDEST, draw, take
from fmjax.solvers.annealing.landscape import Chain, Landscape, MoverLevels
from fmjax.solvers.annealing.remedies import move_under_limits, priced, throw_dice
from fmjax.solvers.annealing.steps import Step, Sweep

Chance = Float64[Array, " movers"]  # uniform on [0, 1)


def heat_bath(
    landscape: Landscape, chain: Chain, step: Step, temperature: Float64[Array, ""], chance: Chance
) -> MoverLevels:
    """Price every level of each mover, and draw one."""
    price = landscape.price_all(chain.margins, chain.levels, step) + take(landscape.level_cost, step.movers)
    return draw(price, temperature, chance)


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


def run_sweep(
    landscape: Landscape, sweep: Sweep, move: str, chain: Chain, temperature: Float64[Array, ""], key: PRNGKeyArray
) -> Chain:
    """Offer each transmitter of the sweep one move."""
    chances = jax.random.uniform(key, sweep.steps.movers.shape, jnp.float64)
    if (rules := landscape.rules) is not None:
        dice, noise = throw_dice(rules, sweep, len(landscape.power), jax.random.fold_in(key, 1))
        chain = priced(rules, chain, temperature)

    def advance(index: Int32[Array, ""], chain: Chain) -> Chain:
        step, ledger = sweep.step(index), chain.ledger
        if rules is None:
            target = MOVES[move](landscape, chain, step, temperature, chances[index])
        else:
            own = (
                jax.tree.map(lambda part: part[index], dice),
                jax.lax.dynamic_slice_in_dim(noise, index, len(step.movers)),
            )
            target, ledger = move_under_limits(landscape, chain, step, temperature, chances[index], *own)  # type: ignore[arg-type]
        margins = landscape.move(chain.margins, chain.levels, step, target)
        return Chain(chain.levels.at[step.movers].set(target, mode="promise_in_bounds"), margins, ledger)

    return jax.lax.fori_loop(0, sweep.length, advance, chain)
