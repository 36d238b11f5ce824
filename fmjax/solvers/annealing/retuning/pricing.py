"""One station on all channels at once, on the device: whom it would disturb, and whom it would reach.

On each channel it is tried with a few patterns: the least that spare ever more of the rows that it would break there.
"""

from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float64, Int32

from fmjax.model.settings import TIE

Patterns = Int32[Array, "channels variants sectors"]
Prices = Float64[Array, "channels variants"]
# The least pattern for a row of each rank spares all rows of that rank and the ones before it.
MUST_HOLD, AUDIENCE, WORTH_SOMETHING = range(3)
_Padded = TypeVar("_Padded", "Victims", "OwnRows")


class Victims(NamedTuple):
    """Others' rows that hold without the station. Its fields are in `room`'s units, before any protection ratio."""

    steady: Float64[Array, " rows"]
    tropo: Float64[Array, " rows"]
    room: Float64[Array, " rows"]
    sector: Int32[Array, " rows"]
    owner: Int32[Array, " rows"]
    rank: Int32[Array, " rows"]
    worth: Float64[Array, " rows"]
    audience: Float64[Array, " rows"]  # a share of its owner's


class Neighbours(NamedTuple):
    """For each transmitter, the channels from which it is disturbed. Spare slots have a ratio of zero."""

    channel: Int32[Array, "transmitters slots"]
    steady_ratio: Float64[Array, "transmitters slots"]
    tropo_ratio: Float64[Array, "transmitters slots"]
    spare_audience: Float64[Array, " transmitters"]


class Antenna(NamedTuple):
    """What the station's pattern is, and may be."""

    now: Int32[Array, " sectors"]
    deepest: Int32[Array, " sectors"]
    slack: Int32[Array, "sectors sectors"]  # how many levels less than one sector another may be cut
    step_db: Float64[Array, ""]


class OwnRows(NamedTuple):
    """The station's service area."""

    load: Float64[Array, "channels rows"]
    floor: Float64[Array, " rows"]
    sector: Int32[Array, " rows"]
    stakes: Float64[Array, "3 rows"]  # the worth, and the shares of area and of audience


def padded(rows: _Padded, least: int) -> _Padded:
    """With rows of zeros up to one of a few sizes, each of which compiles once."""
    size = least
    while size < rows.sector.size:
        size *= 3
    return type(rows)._make(np.pad(part, [(0, 0)] * (part.ndim - 1) + [(0, size - part.shape[-1])]) for part in rows)


@partial(jax.jit, static_argnames=("channels", "may_cut"))
def price_victims(
    victims: Victims, neighbours: Neighbours, antenna: Antenna, channels: int, may_cut: bool
) -> tuple[Patterns, Prices, Bool[Array, "channels variants"]]:
    """The patterns to try, the worth of the rows that each breaks, and whether it breaks a limit in doing so."""
    channel, steady_ratio, tropo_ratio = (part[victims.owner] for part in neighbours[:3])
    nuisance = jnp.maximum(victims.steady[:, None] * steady_ratio, victims.tropo[:, None] * tropo_ratio)
    excess_db = 10 * jnp.log10(jnp.where(nuisance > victims.room[:, None], nuisance / victims.room[:, None], 1))
    needed = jnp.minimum(jnp.ceil(excess_db / antenna.step_db), 1e6).astype(jnp.int32)
    sector = victims.sector[:, None]

    patterns = jnp.zeros((channels, 1, len(antenna.now)), jnp.int32)
    if may_cut:
        within_reach = jnp.where(needed <= antenna.deepest[sector], needed, 0)
        least = jnp.zeros((channels, 3, len(antenna.now)), jnp.int32)
        least = jax.lax.cummax(least.at[channel, victims.rank[:, None], sector].max(within_reach), axis=1)
        least = jnp.concatenate([least, jnp.maximum(least[:, :1], antenna.now)], axis=1)
        patterns = (least[..., None] - antenna.slack).max(axis=-2)
    broken = needed[..., None] > patterns.swapaxes(1, 2)[channel, sector]

    stakes = jnp.stack([victims.worth, jnp.where(victims.rank == MUST_HOLD, 1.0, 0), victims.audience], axis=1)
    by_owner = jax.ops.segment_sum(broken[..., None] * stakes[:, None, None], victims.owner, len(neighbours.channel))
    breaches = by_owner[..., 1] + (by_owner[..., 2] > neighbours.spare_audience[:, None, None])
    totals = jnp.zeros((*patterns.shape[:2], 2)).at[neighbours.channel].add(jnp.stack([by_owner[..., 0], breaches], -1))
    return patterns, totals[..., 0], totals[..., 1] > 0


@jax.jit
def price_own(rows: OwnRows, patterns: Patterns, power: Float64[Array, " levels"]) -> tuple[Prices, Prices]:
    """The worth of what the station would cover, and the larger share that it would lose of area or audience."""
    wanted = power[patterns][..., rows.sector] * TIE
    reached = wanted >= rows.floor
    covered, (worth, area, audience) = reached & (wanted >= rows.load[:, None]), rows.stakes
    return covered @ worth, jnp.maximum(~reached @ area, ~covered @ audience)
