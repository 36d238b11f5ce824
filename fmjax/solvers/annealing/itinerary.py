"""A round's sweeps as calls of one size, each with its temperatures and random numbers.

XLA on a GPU waits for the host at every turn of a loop whose length is traced. So the host cuts the sweeps into *legs*
of a fixed number of steps, and queues them without waiting. A CPU stops a leg where its steps end.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float64, Int32

from fmjax.solvers.annealing.landscape import Landscape, Route
from fmjax.solvers.annealing.moves import Turns
from fmjax.solvers.annealing.remedies import throw_dice
from fmjax.solvers.annealing.steps import Members, Packing

_FEWEST_CPU_TURNS = 256  # in a leg, so that a small problem does not spend its time on calls
_MOST_GPU_TURNS = 32  # all of which run, even where the round needs fewer


class Leg(NamedTuple):
    """What all replicas have in common in one call."""

    route: Route
    may_move: Bool[Array, "turns movers"]  # a step also holds stations of other stages
    opens_sweep: Bool[Array, ""]


class Itinerary:
    """The steps of one stage."""

    def __init__(self, landscape: Landscape, packing: Packing, members: Members) -> None:
        for_gpu = landscape.kernels.for_gpu
        self._landscape, self._for_gpu, self._steps = landscape, for_gpu, packing.steps_of(members)
        self._is_member = np.isin(np.asarray(packing.steps.movers)[:, :: packing.sectors] // packing.sectors, members)
        self._empty_step = len(packing.steps.tile) - 1
        even_share = -(-packing.length // -(-packing.length // _MOST_GPU_TURNS))
        self._turns = even_share if for_gpu else max(self._empty_step, _FEWEST_CPU_TURNS)
        self.whole = self._route(np.arange(packing.length), packing.length if for_gpu else self._turns)
        # A route of the stage's own length would compile again for each stage.
        self.covering = self.whole if for_gpu else self._route(self._steps, self._turns)

    def legs(
        self, temperatures: Float64[np.ndarray, "replicas 2"], sweeps: int, random: np.random.Generator
    ) -> Iterator[tuple[Leg, Turns]]:
        """At least one leg. The sweeps cool geometrically from the first temperature to the last."""
        (first, last), rules, steps = temperatures.T[..., None], self._landscape.rules, len(self._steps)
        # A budget's price is set between calls, and anew for each sweep.
        stretches = [steps] * sweeps if sweeps and rules is not None and rules.budget is not None else [sweeps * steps]
        for number, stretch in enumerate(stretches):
            for done in range(0, max(stretch, 1), self._turns):
                sweep, place = np.divmod(number * steps + np.arange(done, min(done + self._turns, stretch)), steps)
                share, opens_sweep = sweep / max(sweeps - 1, 1), np.array(done == 0)
                route = self._route(self._steps[place], self._turns)
                leg = Leg._make((route, self._is_member[route.order], opens_sweep))
                yield leg, self._draw_turns(first ** (1 - share) * last**share, random)

    def _draw_turns(self, temperature: Float64[np.ndarray, "replicas used"], random: np.random.Generator) -> Turns:
        landscape, (replicas, used) = self._landscape, temperature.shape
        columns, rules = landscape.steps.movers.shape[1], landscape.rules
        parts: list = [temperature, random.random((replicas, used, self._is_member.shape[1]))]
        if rules is not None:
            stock = replicas, used + columns, len(landscape.power)
            noise = -np.log(random.standard_exponential(stock, np.float32) + np.float32(1e-30))
            parts += [throw_dice(rules, random, replicas, used, columns), noise]

        def padded(part: np.ndarray) -> np.ndarray:
            whole = np.zeros((replicas, part.shape[1] + self._turns - used, *part.shape[2:]), part.dtype)
            whole[:, : part.shape[1]] = part
            return whole

        return jax.tree.map(padded, Turns(*parts))

    def _route(self, steps: Int32[np.ndarray, " used"], turns: int) -> Route:
        order = np.full(turns, self._empty_step, np.int32)
        order[: len(steps)] = steps
        return Route._make((order, None if self._for_gpu else np.int32(len(steps))))
