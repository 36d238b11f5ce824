"""An objective in the form that annealing needs: a margin for each row, to which each transmitter adds a term.

All of it is float64, under `jax.enable_x64`. Powers span more than 120 dB, so a float32 sum would keep nothing of
the weak terms once a strong one is taken out; and good plans hold rows by margins of 1e-8, which float32 blurs.
"""

import abc
import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float64, Int32

from fmjax.model.objectives import Objective
from fmjax.model.problem import Problem
from fmjax.model.settings import power_factor
from fmjax.solvers.annealing.steps import Step, Sweep
from fmjax.solvers.annealing.tiles import Tiling, bucket

Levels = Int32[Array, " padded_transmitters"]
Margins = Float64[Array, "strips strip_rows"]
TileValues = Float64[Array, "step_tiles strip_rows"]
MoverLevels = Int32[Array, " movers"]

# Rows that no level flips are spread over this many spare bins, since adding to one bin over and over stalls a core.
_SPARE_BINS = 16
_LOG2_SERIES = np.polynomial.Chebyshev.interpolate(lambda x: np.log2(1.5 + x), 11, [-0.5, 0.5])


def take(array: Array, index: Int32[Array, " *shape"]) -> Array:
    """Index the first axis without the range checks that keep XLA from vectorising."""
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def add_at(array: Array, index: Int32[Array, " *shape"], values: Array) -> Array:
    """The counterpart of `take` that adds."""
    return array.at[index].add(values, mode="promise_in_bounds", wrap_negative_indices=False)


class Landscape(eqx.Module):
    """What both objectives share. A row with a negative margin fails."""

    coefficients: Float64[Array, "tiles strip_rows"]
    constant: Margins  # with every movable transmitter's term left out
    worth: Float64[Array, "strips strip_rows"]
    power: Float64[Array, " levels"]
    level_cost: Float64[Array, "padded_transmitters levels"]  # what needs no row; infinite past the deepest cut
    levels_per_octave: Float64[Array, ""]
    settled_cost: Float64[Array, ""]
    strip_band: Int32[Array, " strips"]
    transmitter_band: Int32[Array, " padded_transmitters"]
    band_count: int = eqx.field(static=True)

    @abc.abstractmethod
    def term(self, coefficients: TileValues, power: Float64[Array, "step_tiles 1"]) -> TileValues:
        """What a transmitter at this power adds to the margins."""

    @abc.abstractmethod
    def row_cost(self, margins: Margins) -> Margins:
        """What each row costs."""

    @abc.abstractmethod
    def price_all(self, margins: Margins, levels: Levels, step: Step) -> Float64[Array, "movers levels"]:
        """The rows' cost at every level of each mover, up to a constant for each, in one pass."""

    @abc.abstractmethod
    def price_one(self, margins: Margins, levels: Levels, step: Step, target: MoverLevels) -> Float64[Array, " movers"]:
        """The change of the rows' cost if each mover went to its target."""

    def joint_term(self, levels: Levels) -> Margins | float:
        """The part of the margins that is no sum over transmitters. It depends on a row's own channel alone."""
        return 0.0

    def move(self, margins: Margins, levels: Levels, step: Step, target: MoverLevels) -> Margins:
        """The margins once each mover has gone to its target."""
        return add_at(margins, step.strip, self.term_change(step, take(levels, step.movers), target))

    def term_change(self, step: Step, source: MoverLevels, target: MoverLevels) -> TileValues:
        """How the movers' terms change between two levels."""
        coefficients = take(self.coefficients, step.tile)
        return self.term(coefficients, self.tile_power(step, target)) - self.term(
            coefficients, self.tile_power(step, source)
        )

    def tile_power(self, step: Step, levels: MoverLevels) -> Float64[Array, "step_tiles 1"]:
        """The power factor of each tile's mover."""
        return take(take(self.power, levels), step.slot)[:, None]

    def summed_terms(self, whole: Sweep, levels: Levels) -> Margins:
        """The margins from scratch, without the joint term. `whole` moves every movable transmitter."""

        def add(index: Int32[Array, ""], sums: Margins) -> Margins:
            step = whole.step(index)
            power = self.tile_power(step, take(levels, step.movers))
            return add_at(sums, step.strip, self.term(take(self.coefficients, step.tile), power))

        return jax.lax.fori_loop(0, whole.count, add, self.constant)

    def own_costs(self, levels: Levels) -> Float64[Array, " padded_transmitters"]:
        """Each transmitter's `level_cost`."""
        return jnp.take_along_axis(self.level_cost, levels[:, None], axis=1)[:, 0]

    def cost(self, margins: Margins, levels: Levels) -> Float64[Array, ""]:
        """The objective."""
        return self.settled_cost + self.row_cost(margins).sum() + self.own_costs(levels).sum()

    def first_level_below(self, power: TileValues) -> Int32[Array, "step_tiles strip_rows"]:
        """The first level whose power factor is at most `power`, or the number of levels if there is none.

        XLA does not vectorise a float64 logarithm or a conversion to integers on the CPU, and float32 would
        misplace ties. So the exponent is read from the bits, and a polynomial good to 1e-9 dB does the mantissa.
        """
        bitcast = jax.lax.bitcast_convert_type
        bits = bitcast(jnp.where(power > 1e-300, power, 1e-300), jnp.int64)
        exponent = bitcast(jax.lax.shift_right_logical(bits, jnp.int64(52)) | 1075 << 52, jnp.float64) - (2**52 + 1023)
        mantissa = bitcast(bits & 2**52 - 1 | 1023 << 52, jnp.float64)
        level = jnp.ceil((exponent + _log2_of_mantissa(mantissa)) * -self.levels_per_octave).astype(jnp.float32)
        # Adding 1.5 * 2**23, whose bits are 0x4B400000, leaves a whole number in the low bits.
        return jnp.clip(bitcast(level + 1.5 * 2**23, jnp.int32) - 0x4B400000, 0, len(self.power))

    def sum_until(
        self, step: Step, end: Int32[Array, "tiles rows"], values: TileValues
    ) -> Float64[Array, "movers levels"]:
        """For each mover and level, the sum of the values whose `end` lies beyond that level."""
        levels, movers = len(self.power), len(step.movers)
        bins = levels + 2 * _SPARE_BINS
        spare = jnp.arange(end.shape[1], dtype=jnp.int32) & (_SPARE_BINS - 1)
        index = jnp.where(end == 0, spare, jnp.where(end == levels, end + spare, end) + _SPARE_BINS)
        histogram = _histogram(movers * bins, index + bins * step.slot[:, None], values).reshape(movers, bins)
        return histogram @ jnp.asarray(np.arange(bins)[:, None] - _SPARE_BINS > np.arange(levels), jnp.float64)


def _log2_of_mantissa(mantissa: TileValues) -> TileValues:
    """By Estrin's scheme, whose short chains keep a core busy."""
    terms, x = _LOG2_SERIES.convert(kind=np.polynomial.Polynomial).coef.tolist(), mantissa - 1.5
    while len(terms) > 1:
        terms = [terms[at] + terms[at + 1] * x if at + 1 < len(terms) else terms[at] for at in range(0, len(terms), 2)]
        x = x * x
    return terms[0]


def _histogram(size: int, index: Int32[Array, "tiles rows"], values: TileValues) -> Float64[Array, " size"]:
    def flat(size: int, index: Array, values: Array) -> Array:
        def scatter(index: Array, values: Array) -> Array:
            return add_at(jnp.zeros(size, values.dtype), index.ravel(), values.ravel())

        # The condition always holds. It stops XLA from fusing the flattening into the loops that make its operands,
        # which would then run unvectorised.
        return jax.lax.cond(
            index[(slice(1),) * index.ndim].sum() >= 0, scatter, lambda *_: jnp.zeros(size, values.dtype), index, values
        )

    # Under vmap XLA would scatter by pairs of indices, which is several times slower than one longer histogram.
    def batched(replicas: int, is_batched: list[bool], index: Array, values: Array) -> tuple[Array, bool]:
        index = index + size * jnp.arange(replicas, dtype=index.dtype)[:, None, None]
        return flat(replicas * size, index, jnp.broadcast_to(values, index.shape)).reshape(replicas, size), True

    histogram = jax.custom_batching.custom_vmap(lambda index, values: flat(size, index, values))
    histogram.def_vmap(batched)
    return histogram(index, values)


def shared_fields(problem: Problem, objective: Objective, tiling: Tiling) -> dict[str, Any]:
    """The fields of a landscape that both objectives fill in the same way."""
    levels_db = problem.limits.levels_db
    deepest = np.zeros(len(tiling.transmitter_band), np.int64)
    deepest[: problem.transmitter_count] = problem.deepest_level
    return {
        "coefficients": tiling.coefficients,
        "power": power_factor(levels_db),
        "level_cost": np.where(np.arange(len(levels_db)) <= deepest[:, None], objective.cut_cost(levels_db), np.inf),
        "levels_per_octave": np.float64(10 * math.log10(2) / problem.limits.step_db),
        "strip_band": tiling.strip_band,
        "transmitter_band": tiling.transmitter_band,
        "band_count": bucket(tiling.transmitter_band.max() + 1, least=8),
    }
