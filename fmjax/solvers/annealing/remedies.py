"""The heat-bath move under limits. A station draws among its plain cuts, a switch-off and its best pattern."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float32, Float64, Int32

from fmjax.solvers.annealing.coverage_landscape import CoverageLandscape
from fmjax.solvers.annealing.kernels import take
from fmjax.solvers.annealing.landscape import Chain, MoverLevels
from fmjax.solvers.annealing.patterns import TRIALS, Dice, Tables, best_pattern, price_patterns, total_of
from fmjax.solvers.annealing.rules import Guarantee, Ledger, Rules
from fmjax.solvers.annealing.steps import NOWHERE, Step


def throw_dice(rules: Rules, random: np.random.Generator, replicas: int, turns: int, columns: int) -> Dice:
    """For each replica and turn, where a step has so many columns."""
    shapes = (0 if rules.guarantee is None else 3, TRIALS), (columns // rules.sectors,), ()
    return Dice._make(random.random((replicas, turns, *shape), np.float32) for shape in shapes)


def priced(rules: Rules, chain: Chain, temperature: Float64[Array, ""]) -> Chain:
    """The chain with the budget's price for the next sweep. In a descent no station gives up its place for another."""
    if rules.budget is None or chain.ledger.benefit is None:
        return chain
    staying = rules.patterns(chain.levels).any(axis=1) & (temperature == 0)
    return chain._replace(ledger=chain.ledger._replace(price=rules.budget.price(chain.ledger.benefit, staying)))


def price_tables(landscape: CoverageLandscape, rules: Rules, chain: Chain, step: Step) -> Tables:
    """Every sector of every mover at every level, from one pass over their tiles."""
    shape = -1, rules.sectors, len(landscape.power)
    cost = landscape.price_all(chain.margins, chain.levels, step) + take(landscape.level_cost, step.movers)
    cost = (cost - cost[:, :1]).reshape(shape)
    if rules.guarantee is None:
        return Tables(cost, jnp.zeros((0, *cost.shape)))
    burdens = _burdens(landscape, rules, rules.guarantee, chain, step)
    return Tables(cost, jnp.stack([burden.reshape(shape) for burden in burdens]))


def move_under_limits(
    landscape: CoverageLandscape,
    chain: Chain,
    step: Step,
    may_move: Bool[Array, " movers"],
    temperature: Float64[Array, ""],
    chance: Float64[Array, " movers"],
    dice: Dice,
    noise: Float32[Array, "columns levels"],
) -> tuple[MoverLevels, Ledger]:
    """The movers' new levels, and the ledger once they are there."""
    rules, ledger = landscape.rules, chain.ledger
    assert rules is not None
    station, now = step.movers[:: rules.sectors] // rules.sectors, rules.patterns(take(chain.levels, step.movers))
    price, pattern, benefit = _choices(
        rules, price_tables(landscape, rules, chain, step), station, now, temperature * noise, dice
    )
    if rules.budget is not None and ledger.price is not None:
        stays = now.any(axis=1) & (temperature == 0)
        charge = jnp.where(stays, 0, ledger.price * take(rules.budget.change_cost, station))
        price += charge[:, None] * (np.arange(price.shape[1]) > 0)

    choice = landscape.kernels.draw(price, temperature, chance)[:, None]
    target = jnp.where(may_move[:, None], jnp.where(choice < len(landscape.power), choice, pattern), now)
    if rules.budget is not None and ledger.benefit is not None and ledger.spent is not None:
        cost = take(rules.budget.change_cost, station)
        admitted, spent = _admit(cost, now.any(axis=1), target.any(axis=1), ledger.spent, rules.budget.spendable)
        target = jnp.where(admitted[:, None], target, now)
        ledger = ledger._replace(benefit=ledger.benefit.at[station].set(benefit), spent=spent)
    if rules.guarantee is not None:
        ledger = ledger._replace(audience_lost=_audience_lost(landscape, rules.guarantee, chain, step, target.ravel()))
    return target.ravel(), ledger


def _choices(
    rules: Rules,
    tables: Tables,
    station: Int32[Array, " movers"],
    now: Int32[Array, "movers sectors"],
    noise: Float64[Array, "columns levels"],
    dice: Dice,
) -> tuple[Float64[Array, "movers choices"], Int32[Array, "movers sectors"], Float64[Array, " movers"]]:
    """The price of each plain level and, with sectors, of one pattern; that pattern; and the benefit of any change."""
    level = jnp.arange(tables.cost.shape[2], dtype=jnp.int32)
    # Left alone, a station costs nothing and keeps its guarantee, unless it is changed in any case.
    settled, uncut = take(rules.settled, station)[:, None], level == 0
    cost = (
        tables.cost.sum(axis=1) + rules.pattern_cost(level, level) + jnp.where(settled & uncut, rules.station_cost, 0)
    )
    price = total_of(rules, cost, tables.burdens.sum(axis=2).at[:2].multiply(settled | ~uncut))
    pattern, if_changed = now, price[:, 1:].min(axis=1, initial=jnp.inf)
    if rules.sectors > 1:
        pattern = best_pattern(rules, tables._replace(cost=tables.cost - noise.reshape(tables.cost.shape)), now, dice)
        both = jnp.stack([pattern, now], axis=2)
        both_price = jnp.where(both.any(axis=1), price_patterns(rules, tables, both), jnp.inf)
        if_changed = jnp.minimum(if_changed, both_price.min(axis=1))
        # The noise that shakes a pattern must not also make the station look less worth changing than it is.
        stands_in = jnp.isfinite(both_price[:, 0]) & (now[:, 0] != rules.off_level)
        shaped = jnp.where(stands_in, both_price.min(axis=1), both_price[:, 0])
        price = jnp.concatenate([price, shaped[:, None]], axis=1)
    return price, pattern, jnp.nan_to_num(jnp.clip(price[:, 0] - if_changed, 0, rules.penalty))


def _burdens(
    landscape: CoverageLandscape, rules: Rules, guarantee: Guarantee, chain: Chain, step: Step
) -> tuple[Float64[Array, "columns levels"], ...]:
    """The shares of the mover's allowance that its area and its audience lose, and of others' spare audience.

    The last sums over all others, so a pattern within it is safe for each of them.
    """
    head, station = step.part(0, landscape.contested_tiles), step.movers // rules.sectors
    end, coefficients = landscape.flip_levels(chain.margins, chain.levels, head)
    share, owner = take(guarantee.audience, head.strip), take(guarantee.owner, head.strip)
    assert chain.ledger.audience_lost is not None
    spare = take(guarantee.allowance - chain.ledger.audience_lost, owner)
    on_air = take(rules.patterns(chain.levels)[:, 0], owner) != rules.off_level
    at_risk = (
        (coefficients < 0) & ~landscape.fails(take(chain.margins, head.strip)) & (spare >= 0) & on_air & (share > 0)
    )
    held = landscape.sum_until(head, end, share, coefficients > 0)
    of_others = landscape.sum_until(head, end, jnp.minimum(share / spare, 2), at_risk)

    allowance = take(guarantee.allowance, station)[:, None]
    guaranteed = np.arange(held.shape[1]) < rules.off_level
    lost = take(guarantee.open_audience, step.movers)[:, None] - held
    return take(guarantee.area_loss, step.movers) / allowance, jnp.where(guaranteed, lost, 0) / allowance, of_others


def _audience_lost(
    landscape: CoverageLandscape, guarantee: Guarantee, chain: Chain, step: Step, target: MoverLevels
) -> Float64[Array, " stations"]:
    head = step.part(0, landscape.contested_tiles)
    before, share, owner = take((chain.margins, guarantee.audience, guarantee.owner), head.strip)
    fails = landscape.fails(before + landscape.margin_change(chain.levels, head, target))
    owner = jnp.where(fails == landscape.fails(before), NOWHERE, owner)
    assert chain.ledger.audience_lost is not None
    return chain.ledger.audience_lost + landscape.kernels.histogram(
        len(guarantee.allowance), owner, jnp.where(fails, share, -share)
    )


def _admit(
    cost: Float64[Array, " movers"],
    was_changed: Bool[Array, " movers"],
    is_changed: Bool[Array, " movers"],
    spent: Float64[Array, ""],
    spendable: Float64[Array, ""],
) -> tuple[Bool[Array, " movers"], Float64[Array, ""]]:
    """Which movers the budget has room for, in their order, and what is then spent."""
    kept = spent - jnp.where(was_changed & ~is_changed, cost, 0).sum()
    asked = jnp.where(is_changed & ~was_changed, cost, 0)
    asked_alone = jnp.where(kept + asked <= spendable, asked, 0)
    admitted = (asked == 0) | (asked_alone > 0) & (kept + jnp.cumsum(asked_alone) <= spendable)
    return admitted, kept + jnp.where(admitted, asked, 0).sum()
