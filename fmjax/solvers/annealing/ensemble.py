"""One compiled program, a *round*, does everything that annealing asks of the replicas on a tiled landscape.

Between rounds a replica is only its levels and, under a budget, what it last found each change to be worth.
Margins are summed afresh in each round, so rounding never accumulates, a checkpoint is small, and a resumed run
repeats an unbroken one.
"""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, Bool, Float64, Int32, Int64, UInt32

from fmjax.solvers.annealing.exchange import Pairing, exchange_bands
from fmjax.solvers.annealing.landscape import Chain, Landscape, Levels
from fmjax.solvers.annealing.moves import run_sweep
from fmjax.solvers.annealing.replicas import Replicas, over_replicas
from fmjax.solvers.annealing.steps import StepPacker, Sweep


class _Orders(NamedTuple):
    """What one replica is to do in a round."""

    pairing: Pairing
    temperatures: Float64[Array, " 2"]  # of the first sweep and the last
    streams: UInt32[Array, " 2"]  # for the pair's random numbers, and the replica's own
    benefit: Float64[Array, " stations"] | None


class _Shared(NamedTuple):
    """What all replicas have in common in a round."""

    whole: Sweep
    sweep: Sweep
    sweeps: Int32[Array, ""]
    exchanges: Bool[Array, ""]
    seed: UInt32[Array, " 2"]  # the run's, and the round's number


def _run_round(
    move: str, landscape: Landscape, shared: _Shared, orders: _Orders
) -> tuple[Levels, Levels, Float64[Array, ""], Float64[Array, " stations"] | None]:
    """An exchange, then sweeps that cool geometrically. Returns the levels after each, the cost and the benefits."""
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

    chain = Chain(exchanged, sums + landscape.joint_term(exchanged))
    if landscape.rules is not None:
        chain = chain._replace(ledger=landscape.rules.open_ledger(chain.margins, exchanged, orders.benefit))
    chain = jax.lax.fori_loop(0, shared.sweeps, cool, chain)
    return exchanged, chain.levels, landscape.cost(chain.margins, chain.levels), chain.ledger.benefit


@cache
def round_program(move: str, mesh: Mesh) -> Any:
    """The round, vmapped over the replicas of a device and sharded over the devices, which need not communicate."""
    return over_replicas(lambda *arguments: _run_round(move, *arguments), mesh)


class Ensemble(Replicas):
    """Replicas on a tiled landscape."""

    def __init__(self, landscape: Landscape, packer: StepPacker, replicas: int, move: str, seed: int) -> None:
        super().__init__(np.asarray(landscape.column_band), replicas, seed)
        self._program, self._packer = round_program(move, self._mesh), packer
        self._landscape, self._whole = self._place((landscape, packer.whole))
        self._sweep = self._whole
        if landscape.rules is not None and landscape.rules.budget is not None:
            self.benefits = np.zeros((replicas, len(landscape.rules.budget.change_cost)))

    def restrict(self, members: Int64[np.ndarray, " members"] | None) -> None:
        self._sweep = self._whole if members is None else self._place(self._packer.pack(members))

    def _run(self, pairing: Pairing, pair: np.ndarray, temperatures: np.ndarray, sweeps: int, exchanges: bool) -> tuple:
        orders = jax.tree.map(
            lambda part: part[self._seats], (pairing, temperatures, self._streams(pair), self.benefits)
        )
        numbers: tuple = np.int32(sweeps), np.bool_(exchanges), np.array([self.seed, self.rounds], np.uint32)
        self.rounds += 1
        with jax.enable_x64(True):
            results = self._program(self._landscape, _Shared(self._whole, self._sweep, *numbers), _Orders(*orders))
            *outcome, self.benefits = jax.tree.map(lambda result: np.asarray(result)[: self.replicas], results)
        return tuple(outcome)
