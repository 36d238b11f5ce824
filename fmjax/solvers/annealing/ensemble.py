"""Replicas on a tiled landscape. A *round* is an exchange and some sweeps, and the host waits only for its end.

Between rounds a replica is only its levels and, under a budget, what it last found each change to be worth. So a
checkpoint is small. Margins are summed afresh after each checkpoint, so rounding never accumulates, and a resumed run
repeats an unbroken one.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, Float64

from fmjax.jax_rules import usual_jax_rules
from fmjax.solvers.annealing.coverage_landscape import CoverageLandscape
from fmjax.solvers.annealing.exchange import Luck, Pairing, draw_luck, exchange_bands
from fmjax.solvers.annealing.itinerary import Itinerary, Leg
from fmjax.solvers.annealing.landscape import Chain, Landscape, Levels, Margins, Route
from fmjax.solvers.annealing.moves import Turns, run_steps
from fmjax.solvers.annealing.remedies import priced
from fmjax.solvers.annealing.replicas import Outcome, Plans, Replicas, best_mix, over_replicas
from fmjax.solvers.annealing.rules import Ledger
from fmjax.solvers.annealing.steps import Members, Packing

_NATIVE_LOOP_OPTIONS = {
    # A step's sums are too short for threads, for trees or for a library's kernels.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_use_fusion_emitters": False,  # the older ones compile a quarter faster
}


class Programs(NamedTuple):
    """All that is compiled: each for a device's replicas, and sharded over devices that need not communicate."""

    advance: Any
    exchange: Any
    sum_up: Any


def _exchange(landscape: Landscape, route: Route, own: tuple[Pairing, Luck, Margins]) -> tuple[Levels, Margins]:
    return exchange_bands(landscape, route, *own)


def _advance(move: str, landscape: Landscape, leg: Leg, own: tuple[Chain, Turns]) -> tuple[Chain, Float64[Array, ""]]:
    chain, turns = own
    if (rules := landscape.rules) is not None:
        assert isinstance(landscape, CoverageLandscape)
        chain = chain._replace(ledger=rules.reckoned(chain.ledger, landscape.fails(chain.margins), chain.levels))
        ledgers = priced(rules, chain, turns.temperature[0]).ledger, chain.ledger
        chain = chain._replace(ledger=jax.tree.map(partial(jnp.where, leg.opens_sweep), *ledgers))
    chain = run_steps(landscape, leg.route, leg.may_move, move, chain, turns)
    ledger = Ledger(benefit=chain.ledger.benefit, price=chain.ledger.price)
    return chain._replace(ledger=ledger), landscape.cost(chain.margins, chain.levels)


@cache
def round_programs(move: str, mesh: Mesh, batched: bool) -> Programs:
    """Kept, so that the jobs of a sweep compile once."""
    more: dict[str, Any] = {} if batched else {"cpu_options": _NATIVE_LOOP_OPTIONS}
    works = partial(_advance, move), _exchange, Landscape.margins_of
    return Programs._make(over_replicas(work, mesh, batched, **more) for work in works)


class Ensemble(Replicas):
    """Queues a round's calls."""

    _chain: Chain  # as the last round left it, on the devices

    def __init__(self, landscape: Landscape, packing: Packing, replicas: int, move: str, seed: int) -> None:
        super().__init__(np.asarray(landscape.column_band), replicas, seed)
        self.programs = round_programs(move, self._mesh, landscape.batches_replicas)
        self._landscape, self._packing = self._place(landscape), packing
        if landscape.rules is not None and landscape.rules.budget is not None:
            self.benefits = np.zeros((replicas, len(landscape.rules.budget.change_cost)))
        self.restrict(None)

    def restrict(self, members: Members | None) -> None:
        members = self._packing.movable if members is None else members
        self._itinerary = Itinerary(self._landscape, self._packing, members)

    def compile(self) -> None:
        """XLA compiles one program while Python traces the next."""
        landscape, itinerary, random = self._landscape, self._itinerary, np.random.default_rng(0)
        plans, pairs = np.zeros((len(self._seats), len(self._band)), np.int32), np.ones((len(self._seats), 2))
        margins = self._spread(
            jax.tree.map(lambda part: np.zeros((len(plans), *part.shape), part.dtype), landscape.constant)
        )
        levels, (leg, turns) = self._spread(plans), next(itinerary.legs(pairs, 0, random))
        pairing, luck = best_mix(levels, levels), draw_luck(landscape, random, len(plans))
        arguments = (
            (leg, (Chain(levels, margins, self._opening_ledger()), turns)),
            (itinerary.covering, (pairing, luck, margins)),
            (itinerary.whole, levels),
        )
        with ThreadPoolExecutor() as pool, jax.enable_x64(True):
            lowered = (program.lower(landscape, *own) for program, own in zip(self.programs, arguments, strict=True))
            list(pool.map(_compile, lowered))

    def fold(self, plans: Plans | None, best: Plans, sweeps: int) -> Outcome:
        """As one round, so that the plans stay on a GPU until its end."""
        random, own = self._next_stream(), np.arange(self.replicas)
        with jax.enable_x64(True):
            chain = self._chain if plans is None else self._summed(self._seated(plans))
            chain = self._exchanged(chain, best_mix(chain.levels, self._spread(self._seated(best))), own, random)
            for shift in self.shifts:
                levels = chain.levels if self._landscape.kernels.for_gpu else np.asarray(chain.levels)
                others = self._spread(levels[(self._seats - shift) % self.replicas])
                chain = self._exchanged(chain, best_mix(chain.levels, others), own, random)
            _, after, costs = self._swept(chain, np.zeros((self.replicas, 2)), sweeps, random)
        return Outcome(after, costs, 0, 0)

    def _run(self, pairing: Pairing, pair: np.ndarray, temperatures: np.ndarray, sweeps: int, exchanges: bool) -> tuple:
        pairing, random = self._seated(pairing), self._next_stream()
        with jax.enable_x64(True):
            chain = self._summed(pairing.first)
            if exchanges:
                pairing = pairing._replace(first=chain.levels, second=self._spread(pairing.second))
                chain = self._exchanged(chain, pairing, pair, random)
            return self._swept(chain, temperatures, sweeps, random)

    def _next_stream(self) -> np.random.Generator:
        self.rounds += 1
        return np.random.default_rng([self.seed, self.rounds, 1])  # the 1 keeps it apart from the kicks' streams

    def _summed(self, plans: Any) -> Chain:
        levels = self._spread(plans)
        return Chain(levels, self.programs.sum_up(self._landscape, self._itinerary.whole, levels))

    def _exchanged(self, chain: Chain, pairing: Pairing, pair: np.ndarray, random: np.random.Generator) -> Chain:
        luck = jax.tree.map(lambda part: part[pair][self._seats], draw_luck(self._landscape, random, self.replicas))
        return Chain(*self.programs.exchange(self._landscape, self._itinerary.covering, (pairing, luck, chain.margins)))

    def _swept(self, start: Chain, temperatures: np.ndarray, sweeps: int, random: np.random.Generator) -> tuple:
        """The levels before and after, and the costs. Here alone the host waits."""
        chain = start._replace(ledger=self._opening_ledger())
        for leg, turns in self._itinerary.legs(temperatures, sweeps, random):
            chain, costs = self.programs.advance(self._landscape, leg, (chain, self._seated(turns)))
        self._chain, results = chain, jax.device_get((start.levels, chain.levels, costs, chain.ledger.benefit))
        *outcome, self.benefits = jax.tree.map(lambda result: result[: self.replicas], results)
        return tuple(outcome)

    def _opening_ledger(self) -> Ledger:
        if self.benefits is None:
            return Ledger()
        return self._spread(Ledger(None, *self._seated((self.benefits, np.zeros(self.replicas)))))

    def _seated(self, arrays: Any) -> Any:
        if len(self._seats) == self.replicas:
            return arrays
        return jax.tree.map(lambda part: part[self._seats], arrays)


def _compile(lowered: jax.stages.Lowered) -> None:
    with usual_jax_rules(), jax.enable_x64(True):
        lowered.compile()
