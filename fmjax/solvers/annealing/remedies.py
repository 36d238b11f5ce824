"""The heat-bath move under limits. A station draws among its plain cuts, a switch-off and its best pattern."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float32, Float64, Int32, PRNGKeyArray

from fmjax.solvers.annealing.coverage_landscape import CoverageLandscape
from fmjax.solvers.annealing.kernels import add_at, draw, take
from fmjax.solvers.annealing.landscape import Chain, MoverLevels
from fmjax.solvers.annealing.patterns import TRIALS, Dice, Tables, best_pattern, price_patterns, total_of
from fmjax.solvers.annealing.rules import Guarantee, Ledger, Rules
from fmjax.solvers.annealing.steps import Step, Sweep


def throw_dice(rules: Rules, sweep: Sweep, level_count: int, key: PRNGKeyArray) -> tuple[Dice, Float32[Array, "..."]]:
    """For each step of a sweep its dice, and for all of them a stock of Gumbel noise to cut their tables from."""
    steps, columns = sweep.steps.movers.shape
    shapes = (steps, 0 if rules.guarantee is None else 3, TRIALS), (steps, columns // rules.sectors), (steps,)
    *keys, noise_key = jax.random.split(key, 4)
    dice = Dice(*(jax.random.uniform(each, shape, jnp.float32) for each, shape in zip(keys, shapes, strict=True)))
    return dice, jax.random.gumbel(noise_key, (columns + steps, level_count), jnp.float32)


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
    temperature: Float64[Array, ""],
    chance: Float64[Array, " columns"],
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

    choice = draw(price, temperature, chance[:: rules.sectors])[:, None]
    target = jnp.where(choice < len(landscape.power), choice, pattern)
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
    head, station = step.head(guarantee.guarded_tiles), step.movers // rules.sectors
    end, coefficients = landscape.flip_levels(chain.margins, chain.levels, head)
    share, owner = take(guarantee.audience, head.strip), take(guarantee.owner, head.strip)
    assert chain.ledger.audience_lost is not None
    spare = take(guarantee.allowance - chain.ledger.audience_lost, owner)
    on_air = take(chain.levels, owner * rules.sectors) != rules.off_level
    at_risk = (coefficients < 0) & (take(chain.margins, head.strip) >= 0) & (spare >= 0) & on_air & (share > 0)
    serves = coefficients > 0
    values = jnp.where(serves, share, jnp.where(at_risk, jnp.minimum(share / spare, 2), 0))
    held, of_others = (landscape.sum_until(head, end, jnp.where(serves == own, values, 0)) for own in (True, False))

    allowance = take(guarantee.allowance, station)[:, None]
    guaranteed = np.arange(held.shape[1]) < rules.off_level
    lost = take(guarantee.open_audience, step.movers)[:, None] - held
    return take(guarantee.area_loss, step.movers) / allowance, jnp.where(guaranteed, lost, 0) / allowance, of_others


def _audience_lost(
    landscape: CoverageLandscape, guarantee: Guarantee, chain: Chain, step: Step, target: MoverLevels
) -> Float64[Array, " stations"]:
    head = step.head(guarantee.guarded_tiles)
    before, share = take(chain.margins, head.strip), take(guarantee.audience, head.strip)
    after = before + landscape.term_change(head, take(chain.levels, step.movers), target)
    change = jnp.where(after < 0, share, 0) - jnp.where(before < 0, share, 0)
    assert chain.ledger.audience_lost is not None
    return add_at(chain.ledger.audience_lost, take(guarantee.owner, head.strip).ravel(), change.ravel())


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
