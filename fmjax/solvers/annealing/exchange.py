"""Exchanges between two replicas, band by band.

Whole plans of thousands of transmitters are almost never swapped between two temperatures. But a row hears only
the five bands around it, so the cost of every mix of two plans is a sum along a chain of bands, and the set of
bands to swap can be drawn from its exact Boltzmann distribution. With one plan frozen and the other at infinite
temperature, the same draw gives the best mix of the two. A station's guarantee depends on the same five bands, and so
is a penalty in that sum. A budget is not, so the chain also carries what has been spent so far.
"""

from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float64, Int32

from fmjax.solvers.annealing.coverage_landscape import CoverageLandscape
from fmjax.solvers.annealing.kernels import add_at, only, take
from fmjax.solvers.annealing.landscape import Landscape, Levels, Margins, Route
from fmjax.solvers.annealing.rules import SPENDING_REACH
from fmjax.solvers.annealing.tiles import BAND_REACH

_WINDOW = 2 * BAND_REACH + 1
# Bit k of a mix says that the k-th band of a row's window, from the lowest, comes from the second plan.
_MIXES = 2**_WINDOW
_SWAPPED = (np.arange(_MIXES) >> np.arange(_WINDOW)[:, None] & 1).astype(bool)
_OWN_BAND_SWAPPED = _SWAPPED[BAND_REACH]


class Pairing(NamedTuple):
    """Two plans and their inverse temperatures. Both replicas of a pair hold the same pairing, and so agree."""

    first: Levels
    second: Levels
    coldness: Float64[Array, " 2"]
    is_second: Bool[Array, ""]


class Luck(NamedTuple):
    """A pair's random numbers."""

    bands: Float64[Array, " padded_bands"]  # logistic
    spending: Float64[Array, " sums"]  # Gumbel's


def draw_luck(landscape: Landscape, random: np.random.Generator, pairs: int) -> Luck:
    """With a leading axis."""
    parts: list = [
        random.logistic(size=(pairs, landscape.band_count + _WINDOW - 1)),
        random.gumbel(size=(pairs, 2 * SPENDING_REACH + 1)),
    ]
    return Luck(*parts)


def exchange_bands(
    landscape: Landscape, route: Route, pairing: Pairing, luck: Luck, margins: Margins
) -> tuple[Levels, Margins]:
    """This replica's levels and margins after the exchange. The `margins` are the first plan's.

    The plans differ only on the `route`.
    """
    changes = _changes_by_band(landscape, route, pairing)
    sums = landscape.with_joint_term(margins, pairing.first, -1)
    costs = _mix_costs(landscape, pairing, sums, changes)
    # The second replica gets what the first does not: the complement of each mix.
    log_weight = -(pairing.coldness[0] * costs + pairing.coldness[1] * costs[:, ::-1])
    if landscape.rules is None or landscape.rules.budget is None:
        swapped = _draw_bands(log_weight, jnp.zeros(len(costs), jnp.int32), jnp.zeros(1), luck)
    else:
        swapped = _draw_within_budget(landscape, pairing, log_weight, luck)
    from_second = jnp.pad(swapped ^ pairing.is_second, BAND_REACH)
    for offset, change in enumerate(changes):
        sums += only(take(from_second, landscape.strip_band + offset)[:, None], change)
    levels = jnp.where(take(from_second, landscape.column_band + BAND_REACH), pairing.second, pairing.first)
    return levels, landscape.with_joint_term(sums, levels)


def _changes_by_band(landscape: Landscape, route: Route, pairing: Pairing) -> list[Margins]:
    """For each band of a row's window, how the margin changes when it goes from the first plan to the second."""
    strips, strip_rows = landscape.worth.shape

    def add(turn: Int32[Array, ""], changes: Margins) -> Margins:
        step = landscape.step(route.order[turn])
        band = take(take(landscape.column_band, step.movers), step.slot)
        offset = jnp.clip(band - take(landscape.strip_band, step.strip) + BAND_REACH, 0, _WINDOW - 1)
        return landscape.add_changes(changes, offset * strips + step.strip, step, *take(pairing[:2], step.movers))

    none = jax.tree.map(lambda word: jnp.zeros((_WINDOW * strips, strip_rows), word.dtype), landscape.constant)
    changes = route.run(add, none)
    return [jax.tree.map(itemgetter(slice(at * strips, (at + 1) * strips)), changes) for at in range(_WINDOW)]


def _mix_costs(
    landscape: Landscape, pairing: Pairing, sums: Margins, changes: list[Margins]
) -> Float64[Array, "bands mixes"]:
    """The cost of each band under each mix, less its cost under the first plan."""
    # What swapping the row's own band does, with the joint term.
    first, second = (landscape.with_joint_term(sums, levels) for levels in (pairing.first, pairing.second))
    changes = [change + (second - first) if at == BAND_REACH else change for at, change in enumerate(changes)]

    def under_mixes(first: Margins, changes: list[Margins]) -> Margins:
        return sum((only(swapped[:, None], change) for swapped, change in zip(_SWAPPED, changes, strict=True)), first)

    def strip_costs(strip: tuple) -> Float64[Array, " mixes"]:
        first, changes, worth = strip
        return landscape.kernels.sum_rows(
            landscape.row_cost(under_mixes(first, changes), worth) - landscape.row_cost(first, worth)
        )

    rows = landscape.kernels.map_strips(strip_costs, (first, changes, landscape.worth))
    own = landscape.own_costs(pairing.second) - landscape.own_costs(pairing.first)
    costs = add_at(jnp.where(_OWN_BAND_SWAPPED, _by_band(landscape, own)[:, None], 0), landscape.strip_band, rows)
    if (rules := landscape.rules) is None or (guarantee := rules.guarantee) is None:
        return costs

    assert isinstance(landscape, CoverageLandscape)
    bearable = jnp.stack([rules.bearable_loss(levels) for levels in (pairing.first, pairing.second)])

    def penalties(swapped: Bool[Array, " window"]) -> Float64[Array, " bands"]:
        margins = sum((only(swapped[offset], change) for offset, change in enumerate(changes)), first)
        short = guarantee.audience_lost(landscape.fails(margins)) > jnp.where(
            swapped[BAND_REACH], bearable[1], bearable[0]
        )
        return _by_band(landscape, rules.penalty * short)

    return costs + jax.lax.map(penalties, jnp.asarray(_SWAPPED.T)).T


def _by_band(landscape: Landscape, values: Float64[Array, " columns_or_stations"]) -> Float64[Array, " bands"]:
    band = landscape.column_band[:: len(landscape.column_band) // len(values)]
    return add_at(jnp.zeros(landscape.band_count), band, values)


def _draw_within_budget(
    landscape: Landscape, pairing: Pairing, log_weight: Float64[Array, "bands mixes"], luck: Luck
) -> Bool[Array, " bands"]:
    """Only mixes that both replicas can pay for. One at infinite temperature is thrown away, and need not."""
    assert landscape.rules is not None and landscape.rules.budget is not None
    budget = landscape.rules.budget
    first, second = (_by_band(landscape, landscape.rules.spending(plan)) for plan in (pairing.first, pairing.second))
    second_is_kept = pairing.coldness[1] > 0
    most, least = budget.spendable - first.sum(), jnp.where(second_is_kept, second.sum() - budget.spendable, -jnp.inf)
    ending = np.arange(-SPENDING_REACH, SPENDING_REACH + 1) * budget.unit
    units = jnp.clip(jnp.ceil((second - first) / budget.unit - 1e-9), -1e6, 1e6).astype(jnp.int32)
    swapped = _draw_bands(log_weight, units, jnp.where((least <= ending) & (ending <= most), 0, -jnp.inf), luck)
    # Units are coarse and reach only so far, so the draw may miss the budget, or miss the second plan as a whole.
    change, window = jnp.where(swapped, second - first, 0).sum(), jnp.pad(swapped, BAND_REACH)
    mix = sum(window[offset : offset + len(swapped)].astype(jnp.int32) << offset for offset in range(_WINDOW))
    fits = (least <= change) & (change <= most)
    no_worse = (log_weight[jnp.arange(len(swapped)), mix] - log_weight[:, -1]).sum() >= 0
    return jnp.where(second_is_kept, swapped & fits, swapped | ~(fits & no_worse))


def _draw_bands(
    log_weight: Float64[Array, "bands mixes"],
    units: Int32[Array, " bands"],
    ending_log_weight: Float64[Array, " sums"],
    luck: Luck,
) -> Bool[Array, " bands"]:
    """Filter forwards along the bands, then sample backwards. Neighbouring windows share all bits but one.

    A band that is swapped adds its `units` to a sum, which starts at the middle of `ending_log_weight`.
    """
    sums = len(ending_log_weight)

    def forwards(behind: Array, band: tuple[Array, Array]) -> tuple[Array, Array]:
        own, added = band
        reached = jnp.tile(jnp.logaddexp(behind[0::2], behind[1::2]), (2, 1))
        if sums > 1:
            shifted = reached.at[:, jnp.arange(sums) - added].get(
                mode="fill", fill_value=-np.inf, wrap_negative_indices=False
            )
            reached = jnp.where(_OWN_BAND_SWAPPED[:, None], shifted, reached)
        total = own[:, None] + reached
        total -= total.max()
        return total, total

    def backwards(later: tuple[Array, Array], band: tuple[Array, Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (later_mix, so_far), (total, added, noise) = later, band
        even = later_mix << 1 & _MIXES - 1
        mix = even + (total[even + 1, so_far] - total[even, so_far] > noise).astype(jnp.int32)
        return (mix, so_far - added * (mix >> BAND_REACH & 1)), mix

    # Weightless bands at the end leave the last real window free, whichever mix the walk back starts from.
    padded, units = jnp.pad(log_weight, ((0, _WINDOW - 1), (0, 0))), jnp.pad(units, (0, _WINDOW - 1))
    at_first = jnp.broadcast_to(jnp.where(np.arange(sums) == sums // 2, 0.0, -jnp.inf), (_MIXES, sums))
    last, totals = jax.lax.scan(forwards, at_first, (padded, units))
    ending = jnp.argmax(jnp.logaddexp(*last[:2]) + ending_log_weight + luck.spending[:sums]).astype(jnp.int32)
    _, mixes = jax.lax.scan(backwards, (jnp.int32(0), ending), (totals, units, luck.bands), reverse=True)
    return (mixes[: len(log_weight)] >> BAND_REACH & 1).astype(bool)
