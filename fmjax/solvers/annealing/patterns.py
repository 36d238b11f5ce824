"""The search for a station's pattern, in its tables of sectors by levels.

A pattern's cost is a sum over its sectors, and so is each of its *burdens*: the shares of an allowance that it uses up.
With a multiplier on each burden, the best pattern under the antenna's step is a pass around the ring of sectors.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float32, Float64, Int32

from fmjax.solvers.annealing.rules import Rules

TRIALS = 16  # sets of multipliers in one move
_OCTAVES = 7  # that the multipliers span, below the gain that is at stake
_TOUCHES = 2  # single sectors that are set anew afterwards
_FAR = 1e30


class Tables(NamedTuple):
    """For the movers of a step. A pattern is allowed if none of its burdens exceeds 1."""

    cost: Float64[Array, "movers sectors levels"]  # zero at level 0, and infinite past the deepest
    # Of its own service area, its own audience, and the spare audience of others; none without a guarantee.
    burdens: Float64[Array, "burdens movers sectors levels"]


class Dice(NamedTuple):
    """A step's random numbers, uniform on [0, 1)."""

    multipliers: Float32[Array, "burdens trials"]
    window: Float32[Array, " movers"]
    seam: Float32[Array, ""]


def total_of(
    rules: Rules,
    cost: Float64[Array, "*shape"],
    burdens: Float64[Array, "burdens *shape"],
) -> Float64[Array, "*shape"]:
    """A station never breaks its own guarantee, and breaks another's only where it has no other way to keep its own."""
    if not len(burdens):
        return cost
    return jnp.where((burdens[0] > 1) | (burdens[1] > 1), jnp.inf, cost + jnp.where(burdens[2] > 1, rules.penalty, 0))


def price_patterns(
    rules: Rules, tables: Tables, patterns: Int32[Array, "movers sectors some"]
) -> Float64[Array, "movers some"]:
    """The whole cost of each pattern."""
    cost, burdens = (_at(table, patterns).sum(axis=-2) for table in tables)
    return total_of(rules, cost + rules.pattern_cost(patterns.min(axis=1), patterns.max(axis=1)), burdens)


def best_pattern(
    rules: Rules, tables: Tables, now: Int32[Array, "movers sectors"], dice: Dice
) -> Int32[Array, "movers sectors"]:
    """The best of the trials around the ring and the present pattern, with single sectors then set anew."""
    now = jnp.where(now == rules.off_level, 0, now)
    trials = jnp.concatenate([now[..., None], _around_the_ring(rules, tables, now, dice)], axis=2)
    # Staying uncut is offered in any case, and must not hide a pattern that is nearly as good.
    price = jnp.where(trials.any(axis=1), price_patterns(rules, tables, trials), jnp.inf)
    best = jnp.take_along_axis(trials, _first_least(price, axis=1)[:, None, None], axis=2)[..., 0]
    return jax.lax.fori_loop(0, _TOUCHES, lambda _, pattern: _touch_up(rules, tables, pattern), best)


def _around_the_ring(
    rules: Rules, tables: Tables, now: Int32[Array, "movers sectors"], dice: Dice
) -> Int32[Array, "movers sectors trials"]:
    """For each set of multipliers the best pattern within a window of levels as deep as an antenna can be."""
    level, sectors = np.arange(rules.depth_levels + 1, dtype=np.int32), rules.sectors
    base = _window_base(rules, tables, now, dice.window)
    order = (jnp.arange(sectors, dtype=jnp.int32) + (dice.seam * sectors).astype(jnp.int32)) % sectors
    window = (base[:, None] + level)[:, None, :]
    cost, burdens = (_at(table, window)[..., order, :].astype(jnp.float32) for table in tables)
    at_stake = (cost[..., 0] - cost.min(axis=2)).sum(axis=1)
    at_stake = jnp.where(at_stake < _FAR, at_stake, 0)
    weighted = jnp.minimum(total_of(rules, cost, burdens), _FAR).astype(jnp.float32)[..., None]
    for burden, chance in zip(burdens, dice.multipliers, strict=True):
        weighted += burden[..., None] * (at_stake[:, None] * 2 ** (-_OCTAVES * chance))[:, None, None, :]
    too_steep = np.where(abs(level[:, None] - level) > rules.step_levels, np.float32(np.inf), np.float32(0))

    def forwards(behind: Array, own: Array) -> tuple[Array, Array]:
        total = own + (behind[:, None] + too_steep[:, :, None]).min(axis=2)
        return total, total

    weighted = weighted.swapaxes(0, 1)
    last_total, totals = jax.lax.scan(forwards, jnp.zeros_like(weighted[0]), weighted)
    last = _first_least(last_total, axis=1)

    def backwards(later: Array, sector: tuple[Array, Array]) -> tuple[Array, Array]:
        total, steps_to_seam = sector
        near = abs(level[:, None] - later[:, None]) <= rules.step_levels
        near &= abs(level[:, None] - last[:, None]) <= steps_to_seam * rules.step_levels
        chosen = _first_least(jnp.where(near, total, jnp.inf), axis=1)
        return chosen, chosen

    _, chosen = jax.lax.scan(backwards, last, (totals[:-1], jnp.arange(1, sectors, dtype=jnp.int32)), reverse=True)
    return jnp.concatenate([chosen, last[None]])[jnp.argsort(order)].swapaxes(0, 1) + base[:, None, None]


def _window_base(
    rules: Rules, tables: Tables, now: Int32[Array, "movers sectors"], chance: Float32[Array, " movers"]
) -> Int32[Array, " movers"]:
    """Half the time the present least level, and otherwise any at which a plain cut is allowed."""
    allowed = jnp.isfinite(tables.cost[..., : rules.off_level].sum(axis=1))
    allowed &= (tables.burdens[:2, ..., : rules.off_level].sum(axis=2) <= 1).all(axis=0)
    anywhere = (2 * chance * allowed.sum(axis=1)).astype(jnp.int32)
    base = jnp.where(chance < 0.5, anywhere, now.min(axis=1))
    return jnp.minimum(base, rules.off_level - 1 - rules.depth_levels)


def _touch_up(rules: Rules, tables: Tables, pattern: Int32[Array, "movers sectors"]) -> Int32[Array, "movers sectors"]:
    """The best change of one sector. Multipliers leave some allowance unused, which this spends."""
    level = np.arange(rules.off_level, dtype=np.int32)
    itself = np.eye(rules.sectors, dtype=bool)
    least = jnp.where(itself, rules.off_level, pattern[:, None]).min(axis=2)[..., None]
    most = jnp.where(itself, 0, pattern[:, None]).max(axis=2)[..., None]
    least, most = jnp.minimum(least, level), jnp.maximum(most, level)
    fits = most - least <= rules.depth_levels
    for side in (1, -1):
        fits &= abs(jnp.roll(pattern, side, axis=1)[..., None] - level) <= rules.step_levels

    def with_one_changed(table: Array) -> Array:
        own = _at(table, pattern[..., None])
        return own.sum(axis=-2, keepdims=True) - own + table[..., : rules.off_level]

    cost, burdens = map(with_one_changed, tables)
    price = jnp.where(fits & (most > 0), total_of(rules, cost + rules.pattern_cost(least, most), burdens), jnp.inf)
    price = price.reshape(len(pattern), -1)
    sector, chosen = jnp.divmod(_first_least(price, axis=1), rules.off_level)
    changes = (np.arange(rules.sectors) == sector[:, None]) & jnp.isfinite(price.min(axis=1, keepdims=True))
    return jnp.where(changes, chosen[:, None], pattern)


def _at(table: Array, levels: Int32[Array, "movers #sectors some"]) -> Array:
    levels = jnp.broadcast_to(levels, (*table.shape[:-1], levels.shape[-1]))
    return jnp.take_along_axis(table, levels, axis=-1, mode="promise_in_bounds")


def _first_least(values: Array, axis: int) -> Array:
    """`argmin` as two plain reductions, which XLA vectorises."""
    index = jax.lax.broadcasted_iota(jnp.int32, values.shape, axis)
    return jnp.where(values <= values.min(axis=axis, keepdims=True), index, values.shape[axis] - 1).min(axis=axis)
