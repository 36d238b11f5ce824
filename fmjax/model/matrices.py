"""The model as BCOO matrices, for objectives that are jitted, vmapped and differentiated."""

from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.sparse import BCOO
from jaxtyping import Array, Bool, Float, Float64, Int64

from fmjax.model.channels import Channel
from fmjax.model.problem import Problem

_Block = tuple[Int64[np.ndarray, " columns"], Float64[np.ndarray, "columns rows"]]


class Matrices(eqx.Module):
    """A row for each service point or home pair and a column for each transmitter, in linear power.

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

    def at_points(
        self, power: Float[Array, " transmitters"]
    ) -> tuple[Float[Array, " points"], Float[Array, " points"]]:
        """Wanted power and interference at each service point."""
        return self.point_wanted, self.point_nuisance @ power

    def at_pairs(self, power: Float[Array, " transmitters"]) -> tuple[Float[Array, " pairs"], Float[Array, " pairs"]]:
        """Wanted power and interference at each home pair, from its strongest server."""
        pair, server = self.server_wanted.indices.T
        segments: dict[str, Any] = {"num_segments": self.server_wanted.shape[0], "indices_are_sorted": True}
        received, entry = self.server_wanted.data * power[server], jnp.arange(len(pair))
        strongest = jax.ops.segment_max(jax.lax.stop_gradient(received), pair, **segments)
        best = jax.ops.segment_min(jnp.where(received == strongest[pair], entry, len(pair)), pair, **segments)
        rivals = jnp.where(entry == best[pair], 0, self.server_nuisance * power[server])
        return received[best], self.pair_nuisance @ power + jax.ops.segment_sum(rivals, pair, **segments)


def relative_population(problem: Problem) -> Float64[np.ndarray, " pixels"] | None:
    """Each pixel's population over the mean, or None where the scenario counts nobody."""
    if "population" not in problem.scenario.pixels:
        return None
    people = problem.scenario.pixels["population"].to_numpy(float)
    return people / people.mean() if people.any() else None


def build_matrices(problem: Problem) -> Matrices:
    """The problem on the default device: float64 where JAX has it enabled, otherwise float32."""
    channels, width = problem.channels, problem.transmitter_count
    people = relative_population(problem)
    server_nuisance = [channel.pair_nuisance[channel.servers].T[channel.server_wanted.T > 0] for channel in channels]
    return Matrices(
        point_wanted=jnp.asarray(problem.today.point_wanted),
        point_nuisance=stack_blocks(((channel.transmitters, channel.point_nuisance) for channel in channels), width),
        pair_nuisance=stack_blocks(map(_without_servers, channels), width),
        server_wanted=stack_blocks(map(_servers, channels), width),
        server_nuisance=jnp.asarray(np.concatenate(server_nuisance)),
        covered_today=jnp.asarray(problem.today.covered),
        point_people=None if people is None else jnp.asarray(people[problem.point_pixel]),
        pair_people=None if people is None else jnp.asarray(people[problem.pair_pixel]),
        min_power=jnp.asarray(problem.protection.min_power),
    )


def stack_blocks(blocks: Iterable[_Block], width: int) -> BCOO:
    """Stack dense blocks, each with the transmitters of its columns, into rows by transmitters; zeros are dropped."""
    values, indices, height = [], [], 0
    for columns, block in blocks:
        row, column = np.nonzero(block.T)
        values.append(block[column, row].astype(jnp.result_type(float)))
        indices.append(np.stack([row + height, columns[column]], axis=1, dtype=np.int32, casting="same_kind"))
        height += block.shape[1]
    entries = jnp.asarray(np.concatenate(values)), jnp.asarray(np.concatenate(indices))
    return BCOO(entries, shape=(height, width), unique_indices=True)


def _servers(channel: Channel) -> _Block:
    return channel.transmitters[channel.servers], channel.server_wanted


def _without_servers(channel: Channel) -> _Block:
    return np.delete(channel.transmitters, channel.servers), np.delete(channel.pair_nuisance, channel.servers, axis=0)
