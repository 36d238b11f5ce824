"""The model as BCOO matrices, for objectives that are jitted, vmapped and differentiated."""

from collections.abc import Callable, Iterable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.sparse import BCOO
from jaxtyping import Array, Bool, Float, Float64, Int64

from fmjax.errors import InputError
from fmjax.model.channels import Channel
from fmjax.model.device_antennas import DeviceAntennas
from fmjax.model.plan import Plan
from fmjax.model.problem import Problem
from fmjax.model.sectors import Links
from fmjax.model.settings import TIE
from fmjax.model.smoothing import in_db, soft_excess, soft_held

_Block = tuple[Int64[np.ndarray, "near #rows"], Float64[np.ndarray, "near rows"]]  # each link's column, and its value
Power = Float[Array, "transmitters *sectors"]

jax.tree_util.register_pytree_node(
    Plan,
    lambda plan: ((plan.reduction_db, plan.sectors_db, plan.off, plan.new_frequency_mhz), None),
    lambda _, leaves: _unchecked_plan(leaves),
)


class Matrices(eqx.Module):
    """A row for each service point or home pair and a column for each sector of each transmitter.

    Pass it to a jitted function as an argument: closed over, it becomes a constant that compiles for minutes.
    """

    point_wanted: Float[Array, " points"]
    point_nuisance: BCOO
    # A pair's possible servers stand apart, so that the chosen one is left out of a sum rather than
    # subtracted from it: its own nuisance is so large that float32 would keep nothing of the rest.
    pair_nuisance: BCOO
    server_wanted: BCOO
    server_nuisance: Float[Array, " server_entries"]  # aligned with `server_wanted.data`
    covered_today: Bool[Array, " pairs"]
    point_people: Float[Array, " points"] | None  # population over the mean of all pixels
    pair_people: Float[Array, " pairs"] | None
    min_power: Float[Array, ""]
    sectors: int = eqx.field(static=True, default=1)
    levels_db: Float[Array, " levels"] | None = None
    softness_db: Float[Array, ""] | None = None  # set by `smooth_cost`
    antennas: DeviceAntennas | None = None  # the pairs' nuisances are before discrimination, and the points' after it

    def holds(self, wanted: Float[Array, " rows"], needed: Float[Array, " #rows"]) -> Float[Array, " rows"]:
        """1 where the wanted power suffices and 0 elsewhere. Under `smooth_cost`, a sigmoid of the margin in dB."""
        if self.softness_db is None:
            return (wanted * TIE >= needed).astype(wanted.dtype)
        return soft_held(in_db(wanted * TIE) - in_db(needed), self.softness_db)

    def shortfall(self, wanted: Float[Array, " rows"], needed: Float[Array, " rows"]) -> Float[Array, " rows"]:
        """The wanted power that is lacking. Under `smooth_cost`, a softplus curve."""
        if self.softness_db is None:
            return jnp.maximum(needed - wanted, 0)
        # Over the wanted power, since the gradient squares the curve's width, which float32 cannot hold in raw units.
        scale = jax.lax.stop_gradient(jnp.maximum(wanted, 1))
        return scale * soft_excess(needed / scale, wanted / scale, self.softness_db)

    def at_points(self, power: Power) -> tuple[Float[Array, " points"], Float[Array, " points"]]:
        """Wanted power and interference at each service point."""
        return self.point_wanted, self.point_nuisance @ self._by_column(power)

    def at_pairs(self, power: Power) -> tuple[Float[Array, " pairs"], Float[Array, " pairs"]]:
        """Wanted power and interference at each home pair, from its strongest server."""
        power = self._by_column(power)
        pair, server = self.server_wanted.indices.T
        segments: dict[str, Any] = {"num_segments": self.server_wanted.shape[0], "indices_are_sorted": True}
        received, entry = self.server_wanted.data * power[server], jnp.arange(len(pair))
        strongest = jax.ops.segment_max(jax.lax.stop_gradient(received), pair, **segments)
        best = jax.ops.segment_min(jnp.where(received == strongest[pair], entry, len(pair)), pair, **segments)
        rivals = jnp.where(entry == best[pair], 0, self.server_nuisance * power[server])
        if self.antennas is None:
            others = self.pair_nuisance @ power
        else:
            row, column = self.pair_nuisance.indices.T
            heard = self.pair_nuisance.data * self.antennas.rejection(self.antennas.others, row, best)
            others = jax.ops.segment_sum(heard * power[column], row, **segments)
            rivals *= self.antennas.rejection(self.antennas.servers, pair, best)
        return received[best], others + jax.ops.segment_sum(rivals, pair, **segments)

    def _by_column(self, power: Power) -> Float[Array, " columns"]:
        power = power.reshape(len(power), -1)
        if power.shape[1] not in (1, self.sectors):
            raise InputError(
                f"The plan has {power.shape[1]} sectors and the matrices {self.sectors}: "
                f"build them from a problem with Limits(sectors={power.shape[1]})."
            )
        return jnp.broadcast_to(power, (len(power), self.sectors)).ravel()


def relative_population(problem: Problem) -> Float64[np.ndarray, " pixels"] | None:
    """Each pixel's population over the mean, or None where the scenario counts nobody."""
    if "population" not in problem.scenario.pixels:
        return None
    people = problem.scenario.pixels["population"].to_numpy(float)
    return people / people.mean() if people.any() else None


def build_matrices(problem: Problem) -> Matrices:
    """The problem on the default device: float64 where JAX has it enabled, otherwise float32."""
    channels, sectors = problem.channels, problem.limits.sectors
    width = problem.transmitter_count * sectors
    column = np.arange(width, dtype=np.int32).reshape(-1, sectors)

    def stacked(block_of: Callable[[Channel, Links], _Block]) -> BCOO:
        return stack_blocks((block_of(each, problem.on_links(column, at)) for at, each in enumerate(channels)), width)

    people = relative_population(problem)
    server_nuisance = []

    def without_servers(channel: Channel, columns: Links) -> _Block:
        nuisance = channel.pair_nuisance
        if channel.discrimination is not None:
            nuisance = nuisance / channel.pair_rejection()
        server_nuisance.append(nuisance[channel.servers].T[channel.server_wanted.T > 0])
        others = np.delete(np.arange(len(channel.transmitters)), channel.servers)
        return columns.at_pairs[others], nuisance[others]

    pair_nuisance = stacked(without_servers)
    server_wanted = stacked(lambda channel, columns: (columns.at_pairs[channel.servers], channel.server_wanted))
    return Matrices(
        point_wanted=jnp.asarray(problem.today.point_wanted),
        point_nuisance=stacked(lambda channel, columns: (columns.at_points, channel.point_nuisance)),
        pair_nuisance=pair_nuisance,
        server_wanted=server_wanted,
        server_nuisance=jnp.asarray(np.concatenate(server_nuisance)),
        covered_today=jnp.asarray(problem.today.covered),
        point_people=None if people is None else jnp.asarray(people[problem.point_pixel]),
        pair_people=None if people is None else jnp.asarray(people[problem.pair_pixel]),
        min_power=jnp.asarray(problem.protection.min_power),
        sectors=sectors,
        levels_db=jnp.asarray(problem.limits.levels_db),
        antennas=DeviceAntennas.of(problem, pair_nuisance, server_wanted) if problem.protection.discriminates else None,
    )


def stack_blocks(blocks: Iterable[_Block], width: int) -> BCOO:
    """Stack dense blocks, each with the columns of its links, into one matrix; zeros are dropped."""
    values, indices, height = [], [], 0
    for columns, block in blocks:
        row, near = np.nonzero(block.T)
        column = np.broadcast_to(columns, block.shape)[near, row]
        values.append(block[near, row].astype(jnp.result_type(float)))
        indices.append(np.stack([row + height, column], axis=1, dtype=np.int32, casting="same_kind"))
        height += block.shape[1]
    entries = jnp.asarray(np.concatenate(values)), jnp.asarray(np.concatenate(indices))
    return BCOO(entries, shape=(height, width), unique_indices=True)


def _unchecked_plan(leaves: Iterable[Any]) -> Plan:
    """JAX also rebuilds a pytree from axes and placeholders, which have no shapes to check."""
    plan = object.__new__(Plan)
    vars(plan).update(zip(("reduction_db", "sectors_db", "off", "new_frequency_mhz"), leaves, strict=True))
    return plan
