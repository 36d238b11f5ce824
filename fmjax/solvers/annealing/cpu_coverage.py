"""The coverage objective for a CPU core: loops that skip what cannot matter, each compiled into one function.

A mover can flip about one row in a hundred, and many moves change nothing. Margins are float64, which a CPU adds as
fast as anything.
"""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float32, Float64, Int32

from fmjax.solvers.annealing.coverage_landscape import FATAL, CoverageLandscape
from fmjax.solvers.annealing.cpu_kernels import native_loop
from fmjax.solvers.annealing.kernels import add_item, item, take
from fmjax.solvers.annealing.landscape import Levels, MoverLevels
from fmjax.solvers.annealing.steps import Step

Margins = Float64[Array, "strips strip_rows"]
Index = Int32[Array, ""]


class CpuCoverage(CoverageLandscape):
    """Replicas take turns on a core: in a batch, each would go through the branches of all."""

    batches_replicas: ClassVar[bool] = False
    spare_margin: ClassVar[float] = 7e-8  # a coefficient's rounding
    power_type: ClassVar[type] = np.float64
    has_server: Bool[Array, " tiles"]  # few tiles have, and the others take a third of the operations

    def term(
        self, coefficients: Float32[Array, "*rows"], power: Float64[Array, "*#rows"] | float
    ) -> Float64[Array, "*rows"]:
        exact = coefficients.astype(jnp.float64)
        return jnp.where(exact > 0, jnp.where(exact > power, power + FATAL, power), exact * power)

    def fails(self, margins: Float64[Array, "*rows"]) -> Bool[Array, "*rows"]:
        return margins < 0

    def rounded(self, margins: Float64[Array, "*rows"]) -> Float32[Array, "*rows"]:
        return margins.astype(jnp.float32)

    def price_all(self, margins: Margins, levels: Levels, step: Step) -> Float64[Array, "movers levels"]:
        powers, count = take(self.power, take(levels, step.movers)), len(self.power)
        word = np.dtype(f"uint{margins.shape[1]}").type
        row_bits = word(1) << np.arange(margins.shape[1], dtype=word)

        def price_tile(place: Index, ends: Float64[Array, " bins"]) -> Float64[Array, " bins"]:
            tile, strip, slot = step.tile + place, item(step.strip, place), item(step.slot, place)
            power = item(powers, slot)

            def marked(has_server: bool) -> Array:
                """A bit for each row that may flip."""
                coefficients, margin = item(self.coefficients, tile), item(margins, strip)
                if has_server:
                    room = margin - self.term(coefficients, power)
                    holds_uncut = room + self.term(coefficients, 1.0) >= 0
                    may_flip = jnp.where(coefficients > 0, holds_uncut, (room >= 0) & ~holds_uncut)
                else:
                    room = margin - _linear(coefficients, power)
                    may_flip = (room >= 0) & (room + _linear(coefficients, 1.0) < 0)
                return jax.lax.reduce(jnp.where(may_flip, row_bits, 0), word(0), jax.lax.bitwise_or, (0,))

            def price_row(state: tuple[Array, Array]) -> tuple[Array, Array]:
                rows, ends = state
                row = jax.lax.population_count(~rows & (rows - 1)).astype(jnp.int32)  # of the lowest bit
                coefficient, worth = item(self.coefficients, tile, row), item(self.worth, strip, row)
                end = self.flip_level(item(margins, strip, row), coefficient, power)
                ends = add_item(ends, slot * (count + 1) + end, jnp.where(coefficient > 0, -worth, worth))
                return rows & (rows - 1), ends

            rows = jax.lax.cond(item(self.has_server, tile), partial(marked, True), partial(marked, False))
            return jax.lax.while_loop(lambda state: state[0] != 0, price_row, (rows, ends))[1]

        ends = native_loop(_tiles_in(step), price_tile, jnp.zeros(len(powers) * (count + 1))).reshape(-1, count + 1)
        # A row that ends before the first level or after the last costs the same at all.
        return self.kernels.running_sum(jnp.where(np.arange(count) < count - 1, ends[:, 1:], 0), reverse=True)

    def add_changes(
        self,
        sums: Margins,
        index: Int32[Array, " step_tiles"],
        step: Step,
        source: MoverLevels | None,
        target: MoverLevels,
    ) -> Margins:
        after = take(self.power, target)
        before = 0 * after if source is None else take(self.power, source)

        def add_tile(place: Index, sums: Margins) -> Margins:
            tile, slot = step.tile + place, item(step.slot, place)
            old, new = item(before, slot), item(after, slot)

            def add_terms(sums: Margins) -> Margins:
                coefficients = item(self.coefficients, tile)
                change = self.term(coefficients, new) - (0 if source is None else self.term(coefficients, old))
                return add_item(sums, item(index, place), change)

            def add_linear(sums: Margins) -> Margins:
                return add_item(sums, item(index, place), _linear(item(self.coefficients, tile), new - old))

            has_server, changes = item(self.has_server, tile), (source is None) | (old != new)
            return _when(changes & has_server, add_terms, _when(changes & ~has_server, add_linear, sums))

        return native_loop(_tiles_in(step), add_tile, sums)


def _linear(coefficients: Float32[Array, " rows"], power: Float64[Array, ""] | float) -> Float64[Array, " rows"]:
    return coefficients.astype(jnp.float64) * power


def _when(condition: Bool[Array, ""], change: Callable[[Array], Array], state: Array) -> Array:
    """A loop of one turn or none, since XLA would copy the state for a conditional."""

    def once(both: tuple[Array, Array]) -> tuple[Array, Array]:
        return jnp.array(False), change(both[1])  # only a constant lets the compiler see that it is no loop

    return jax.lax.while_loop(lambda both: both[0], once, (condition, state))[1]


def _tiles_in(step: Step) -> Index:
    return (step.strip >= 0).sum(dtype=jnp.int32)
