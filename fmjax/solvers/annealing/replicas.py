"""Replicas on their devices, and what a search asks of them: to temper, and to recombine."""

import abc
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Float64, Int32, Int64

from fmjax.solvers.annealing.exchange import Pairing

Plans = Int32[np.ndarray, "replicas columns"]
Temperatures = Float64[np.ndarray, " replicas"]

_FROZEN = 1e100  # an inverse temperature
_SPLIT, _SHARED = PartitionSpec("replicas"), PartitionSpec()
# A step takes microseconds. Splitting its loops over XLA's thread pool costs more than it saves.
_CPU_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}


class Outcome(NamedTuple):
    """The replicas after a round."""

    plans: Plans
    costs: Float64[np.ndarray, " replicas"]
    bands_offered: int  # bands in which the plans of a pair differed
    bands_swapped: int


def best_mix(plans: Any, others: Any) -> Pairing:
    """With one plan frozen and the other at infinite temperature, an exchange leaves the first the best of both."""
    return Pairing._make((plans, others, np.tile([_FROZEN, 0], (len(plans), 1)), np.zeros(len(plans), bool)))


def over_replicas(
    work: Callable[[Any, Any, Any], Any],
    mesh: Mesh,
    batched: bool = True,
    cpu_options: Mapping[str, Any] = _CPU_OPTIONS,
) -> Any:
    """Compile `work`, whose first two arguments all replicas share: vmapped, or else for one replica after another."""

    def in_turn(first: Any, second: Any, own: Any) -> Any:
        return jax.lax.map(partial(work, first, second), own)

    replicas = jax.vmap(work, (None, None, 0)) if batched else in_turn
    sharded = jax.shard_map(replicas, mesh=mesh, in_specs=(_SHARED, _SHARED, _SPLIT), out_specs=_SPLIT, check_vma=False)
    return jax.jit(sharded, compiler_options=_known(cpu_options) if mesh.devices.flat[0].platform == "cpu" else None)


def _known(options: Mapping[str, Any]) -> dict[str, Any]:
    """They only make things faster, and XLA drops some with every release."""
    return {name: value for name, value in options.items() if _accepts(name, value)}


@cache
def _accepts(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda: None).lower().compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


class Replicas(abc.ABC):
    """Runs rounds. Random numbers depend on the seed, the round and the replica, but not on the devices."""

    benefits: Float64[np.ndarray, "replicas stations"] | None = None  # carried between rounds under a budget
    _plans: Plans  # as they were last tempered

    def __init__(self, column_band: Int32[np.ndarray, " columns"], replicas: int, seed: int) -> None:
        self.replicas, self.seed, self.rounds, self._band = replicas, seed, 0, column_band
        devices = jax.local_devices()
        per_device = -(-replicas // len(devices))
        self._mesh = Mesh(np.array(devices[: -(-replicas // per_device)]), ("replicas",))
        self.shifts = [2**doubling for doubling in range((replicas - 1).bit_length())]
        self.devices = self._mesh.size
        self._seats = np.arange(per_device * self._mesh.size) % replicas  # spare seats repeat a replica

    @abc.abstractmethod
    def restrict(self, members: Int64[np.ndarray, " members"] | None) -> None:
        """From now on, move only these stations. None lifts that."""

    def compile(self) -> None:
        """Have every program ready."""
        plans = np.zeros((self.replicas, len(self._band)), np.int32)
        self.recombine(plans, plans, sweeps=0)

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
        exchanged, self._plans, costs = self._run(
            Pairing(*pairing), pairs[:, 0], np.stack([first, last], axis=1), sweeps, exchanges
        )
        return Outcome(
            self._plans, costs, self._bands_differing(plans, plans[partner]), self._bands_differing(plans, exchanged)
        )

    def recombine(self, plans: Plans, others: Plans, sweeps: int = 1) -> Outcome:
        """Take the best mix of each plan and its other, then descend from it."""
        own = np.arange(self.replicas)
        _, after, costs = self._run(best_mix(plans, others), own, np.zeros((self.replicas, 2)), sweeps, True)
        return Outcome(after, costs, 0, 0)

    def fold(self, plans: Plans | None, best: Plans, sweeps: int) -> Outcome:
        """Mix each plan with the best so far and, by doubling, with all others; then descend.

        None stands for the plans of the last round, where no checkpoint lies between, so that its sums can serve.
        """
        outcome = self.recombine(self._plans if plans is None else plans, best, sweeps * (not self.shifts))
        for shift in self.shifts:
            others = np.roll(outcome.plans, shift, axis=0)
            outcome = self.recombine(outcome.plans, others, sweeps * (shift == self.shifts[-1]))
        return outcome

    @abc.abstractmethod
    def _run(self, pairing: Pairing, pair: np.ndarray, temperatures: np.ndarray, sweeps: int, exchanges: bool) -> tuple:
        """One round: the plans after the exchange and after the sweeps, and their costs."""

    def _place(self, arrays: Any) -> Any:
        with jax.enable_x64(True):
            return jax.device_put(arrays, NamedSharding(self._mesh, _SHARED))

    def _spread(self, arrays: Any) -> Any:
        """Give each device the rows of its seats."""
        with jax.enable_x64(True):
            return jax.device_put(arrays, NamedSharding(self._mesh, _SPLIT))

    def _bands_differing(self, plans: Plans, others: Plans) -> int:
        replica, transmitter = np.nonzero(plans != others)
        return len(np.unique(replica * len(self._band) + self._band[transmitter]))
