"""Exchanges between two replicas, band by band.

Whole plans of thousands of transmitters are almost never swapped between two temperatures. But a row hears only
the five bands around it, so the cost of every mix of two plans is a sum along a chain of bands, and the set of
bands to swap can be drawn from its exact Boltzmann distribution. With one plan frozen and the other at infinite
temperature, the same draw gives the best mix of the two.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float64, Int32, PRNGKeyArray

from fmjax.solvers.annealing.kernels import (
    add_at,
    sum_rows,
    take,
)
from fmjax.solvers.annealing.landscape import Landscape, Levels, Margins
from fmjax.solvers.annealing.steps import Sweep
from fmjax.solvers.annealing.tiles import BAND_REACH

_WINDOW = 2 * BAND_REACH + 1
# Bit k of a mix says that the k-th band of a row's window, from the lowest, comes from the second plan.
_MIXES = 2**_WINDOW
_OWN_BAND_SWAPPED = (np.arange(_MIXES) >> BAND_REACH & 1).astype(bool)


class Pairing(NamedTuple):
    """Two plans and their inverse temperatures. Both replicas of a pair hold the same pairing, and so agree."""

    first: Levels
    second: Levels
    coldness: Float64[Array, " 2"]
    is_second: Bool[Array, ""]


def exchange_bands(
    landscape: Landscape, whole: Sweep, sweep: Sweep, pairing: Pairing, key: PRNGKeyArray
) -> tuple[Levels, Margins]:
    """This replica's levels and summed terms after the exchange. The plans differ only within `sweep`."""
    sums = landscape.summed_terms(whole, pairing.first)
    changes = _changes_by_band(landscape, sweep, pairing)
    costs = _mix_costs(landscape, pairing, sums, changes)
    # The second replica gets what the first does not: the complement of each mix.
    swapped = _draw_bands(-(pairing.coldness[0] * costs + pairing.coldness[1] * costs[:, ::-1]), key)
    from_second = jnp.pad(swapped ^ pairing.is_second, BAND_REACH)
    for offset in range(_WINDOW):
        sums += jnp.where(take(from_second, landscape.strip_band + offset)[:, None], changes[offset], 0)
    return jnp.where(take(from_second, landscape.transmitter_band + BAND_REACH), pairing.second, pairing.first), sums


def _changes_by_band(
    landscape: Landscape, sweep: Sweep, pairing: Pairing
) -> Float64[Array, "window strips strip_rows"]:
    """How each margin changes when one band of its window goes from the first plan to the second."""
    strips, strip_rows = landscape.constant.shape

    def add(index: Int32[Array, ""], changes: Array) -> Array:
        step = sweep.step(index)
        band = take(take(landscape.transmitter_band, step.movers), step.slot)
        offset = jnp.clip(band - take(landscape.strip_band, step.strip) + BAND_REACH, 0, _WINDOW - 1)
        change = landscape.term_change(step, take(pairing.first, step.movers), take(pairing.second, step.movers))
        return add_at(changes, offset * strips + step.strip, change)

    changes = jax.lax.fori_loop(0, sweep.length, add, jnp.zeros((_WINDOW * strips, strip_rows)))
    return changes.reshape(_WINDOW, strips, strip_rows)


def _mix_costs(
    landscape: Landscape, pairing: Pairing, sums: Margins, changes: Float64[Array, "window strips strip_rows"]
) -> Float64[Array, "bands mixes"]:
    """The cost of each band under each mix, less its cost under the first plan."""
    starts = jnp.stack([sums + landscape.joint_term(levels) for levels in (pairing.first, pairing.second)])
    under_first = landscape.row_cost(starts[0])

    def strip_costs(mix: Int32[Array, ""]) -> Float64[Array, " strips"]:
        margins = starts[mix >> BAND_REACH & 1]
        for offset in range(_WINDOW):
            margins += (mix >> offset & 1).astype(jnp.float64) * changes[offset]
        return sum_rows(landscape.row_cost(margins) - under_first)

    rows = jax.lax.map(strip_costs, jnp.arange(_MIXES, dtype=jnp.int32)).T
    own = landscape.own_costs(pairing.second) - landscape.own_costs(pairing.first)
    own = add_at(jnp.zeros(landscape.band_count), landscape.transmitter_band, own)
    return add_at(jnp.where(_OWN_BAND_SWAPPED, own[:, None], 0), landscape.strip_band, rows)


def _draw_bands(log_weight: Float64[Array, "bands mixes"], key: PRNGKeyArray) -> Bool[Array, " bands"]:
    """Filter forwards along the bands, then sample backwards. Neighbouring windows share all bits but one."""

    def forwards(behind: Array, own: Array) -> tuple[Array, Array]:
        total = own + jnp.tile(jnp.logaddexp(behind[0::2], behind[1::2]), 2)
        total -= total.max()
        return total, total

    def backwards(later_mix: Array, band: tuple[Array, Array]) -> tuple[Array, Array]:
        total, noise = band
        even = later_mix << 1 & _MIXES - 1
        mix = even + (total[even + 1] - total[even] > noise).astype(jnp.int32)
        return mix, mix

    # Weightless bands at the end leave the last real window free, whichever mix the walk back starts from.
    padded = jnp.pad(log_weight, ((0, _WINDOW - 1), (0, 0)))
    _, totals = jax.lax.scan(forwards, jnp.zeros(_MIXES), padded)
    noise = jax.random.logistic(key, (len(padded),), jnp.float64)
    _, mixes = jax.lax.scan(backwards, jnp.int32(0), (totals, noise), reverse=True)
    return (mixes[: len(log_weight)] >> BAND_REACH & 1).astype(bool)
