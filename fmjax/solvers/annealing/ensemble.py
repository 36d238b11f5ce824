"""The replicas on their devices. One compiled program, a *round*, does everything that annealing asks of them.

Between rounds a replica is only its levels. Margins are summed afresh in each round, so rounding never
accumulates, a checkpoint is small, and a resumed run repeats an unbroken one.
"""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Bool, Float64, Int32, UInt32

from fmjax.solvers.annealing.exchange import Pairing, exchange_bands
from fmjax.solvers.annealing.landscape import Landscape, Levels
from fmjax.solvers.annealing.moves import Chain, run_sweep
from fmjax.solvers.annealing.steps import Sweep

Plans = Int32[np.ndarray, "replicas padded_transmitters"]
Temperatures = Float64[np.ndarray, " replicas"]

_FROZEN = 1e100  # an inverse temperature
_SPLIT, _SHARED = PartitionSpec("replicas"), PartitionSpec()
# A step takes microseconds. Splitting its loops over XLA's thread pool costs more than it saves.
_CPU_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}


class _Orders(NamedTuple):
    """What one replica is to do in a round."""

    pairing: Pairing
    temperatures: Float64[Array, " 2"]  # of the first sweep and the last
    streams: UInt32[Array, " 2"]  # for the pair's random numbers, and the replica's own


class _Shared(NamedTuple):
    """What all replicas have in common in a round."""

    whole: Sweep
    sweep: Sweep
    sweeps: Int32[Array, ""]
    exchanges: Bool[Array, ""]
    seed: UInt32[Array, " 2"]  # the run's, and the round's number


class Outcome(NamedTuple):
    """The replicas after a round."""

    plans: Plans
    costs: Float64[np.ndarray, " replicas"]
    bands_offered: int  # bands in which the plans of a pair differed
    bands_swapped: int


def _run_round(
    move: str, landscape: Landscape, shared: _Shared, orders: _Orders
) -> tuple[Levels, Levels, Float64[Array, ""]]:
    """An exchange, then sweeps that cool geometrically. Returns the levels after each, and the final cost."""
    key = jax.random.wrap_key_data(shared.seed, impl="threefry2x32")
    pair_key, own_key = jax.vmap(jax.random.fold_in, (None, 0))(key, orders.streams)
    exchanged, sums = jax.lax.cond(
        shared.exchanges,
        lambda: exchange_bands(landscape, shared.whole, shared.sweep, orders.pairing, pair_key),
        lambda: (orders.pairing.first, landscape.summed_terms(shared.whole, orders.pairing.first)),
    )

    def cool(index: Int32[Array, ""], chain: Chain) -> Chain:
        first, last = orders.temperatures
        share = index.astype(jnp.float64) / jnp.maximum(shared.sweeps - 1, 1).astype(jnp.float64)
        temperature = first ** (1 - share) * last**share
        return run_sweep(landscape, shared.sweep, move, chain, temperature, jax.random.fold_in(own_key, index))

    chain = jax.lax.fori_loop(0, shared.sweeps, cool, Chain(exchanged, sums + landscape.joint_term(exchanged)))
    return exchanged, chain.levels, landscape.cost(chain.margins, chain.levels)


@cache
def round_program(move: str, mesh: Mesh) -> Any:
    """The round, vmapped over the replicas of a device and sharded over the devices, which need not communicate."""
    replicas = jax.vmap(lambda *arguments: _run_round(move, *arguments), (None, None, 0))
    sharded = jax.shard_map(replicas, mesh=mesh, in_specs=(_SHARED, _SHARED, _SPLIT), out_specs=_SPLIT, check_vma=False)
    return jax.jit(sharded, compiler_options=_CPU_OPTIONS if mesh.devices.flat[0].platform == "cpu" else None)


class Ensemble:
    """Runs rounds. Random numbers depend on the seed, the round and the replica, but not on the devices."""

    def __init__(self, landscape: Landscape, whole: Sweep, replicas: int, move: str, seed: int) -> None:
        self.replicas, self.seed, self.rounds = replicas, seed, 0
        devices = jax.local_devices()
        per_device = -(-replicas // len(devices))
        self._mesh = Mesh(np.array(devices[: -(-replicas // per_device)]), ("replicas",))
        self.devices = self._mesh.size
        self._seats = np.arange(per_device * self._mesh.size) % replicas  # spare seats repeat a replica
        self._program = round_program(move, self._mesh)
        self._band = np.asarray(landscape.transmitter_band)
        self._landscape, self._whole = self._place((landscape, whole))
        self._sweep = self._whole

    def restrict(self, sweep: Sweep) -> None:
        """From now on, move only the transmitters of this sweep."""
        self._sweep = self._place(sweep)

    def temper(
        self, plans: Plans, first: Temperatures, last: Temperatures, sweeps: int, exchanges: bool = True
    ) -> Outcome:
        """Exchange between neighbours on the ladder, even and odd pairs in turn, then sweep."""
        own = np.arange(self.replicas)
        exchanges = exchanges and self.replicas > 1
        parity = self.rounds % 2 if self.replicas > 2 else 0
        partner = np.clip(((own + parity) ^ 1) - parity, 0, self.replicas - 1) if exchanges else own
        pairs = np.stack([np.minimum(own, partner), np.maximum(own, partner)], axis=1)
        pairing: tuple = plans[pairs[:, 0]], plans[pairs[:, 1]], 1 / first[pairs], own > partner
        exchanged, after, costs = self._run(
            Pairing(*pairing), pairs[:, 0], np.stack([first, last], axis=1), sweeps, exchanges
        )
        return Outcome(
            after, costs, self._bands_differing(plans, plans[partner]), self._bands_differing(plans, exchanged)
        )

    def recombine(self, plans: Plans, others: Plans, sweeps: int = 1) -> Outcome:
        """Take the best mix of each plan and its other, then descend from it."""
        own = np.arange(self.replicas)
        pairing: tuple = plans, others, np.tile([_FROZEN, 0], (self.replicas, 1)), own < 0
        _, after, costs = self._run(Pairing(*pairing), own, np.zeros((self.replicas, 2)), sweeps, True)
        return Outcome(after, costs, 0, 0)

    def _run(self, pairing: Pairing, pair: np.ndarray, temperatures: np.ndarray, sweeps: int, exchanges: bool) -> tuple:
        streams = np.stack([2 * pair, 2 * np.arange(self.replicas) + 1], axis=1).astype(np.uint32)
        orders = jax.tree.map(lambda part: part[self._seats], (pairing, temperatures, streams))
        numbers: tuple = np.int32(sweeps), np.bool_(exchanges), np.array([self.seed, self.rounds], np.uint32)
        self.rounds += 1
        with jax.enable_x64(True):
            results = self._program(self._landscape, _Shared(self._whole, self._sweep, *numbers), _Orders(*orders))
            return tuple(np.asarray(result)[: self.replicas] for result in results)

    def _place(self, arrays: Any) -> Any:
        with jax.enable_x64(True):
            return jax.device_put(arrays, NamedSharding(self._mesh, _SHARED))

    def _bands_differing(self, plans: Plans, others: Plans) -> int:
        replica, transmitter = np.nonzero(plans != others)
        return len(np.unique(replica * len(self._band) + self._band[transmitter]))
