"""The coverage objective on tiles: a row costs its worth while its inequality fails."""

import abc
from functools import reduce
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Float32, Float64, Int32

from fmjax.solvers.annealing.kernels import nearest, take
from fmjax.solvers.annealing.landscape import Landscape, Levels, Margins, TileValues
from fmjax.solvers.annealing.steps import Step

# No margin exceeds 1, so a row fails with this term. It is also what a server below its floor adds.
FATAL = -2.0

_FRACTIONS = np.linspace(0, 1)
_LOG2_LESS_FRACTION = np.polyfit(_FRACTIONS, np.log2(1 + _FRACTIONS) - _FRACTIONS, 5).astype(np.float32)


class CoverageLandscape(Landscape):
    """Coefficients are float32. Each kind of device has its own way to sum them without losing the weak.

    A server's coefficient is always 1, so its place in a tile holds the floor: the only positive entries.
    """

    # Annealing fills a row's margin with weak interferers until next to nothing is left. So a row holds here only if
    # it has more than the rounding to spare, as a share of its wanted power, and then it holds for all who check it.
    spare_margin: ClassVar[float]
    power_type: ClassVar[type]
    grid_levels: int = eqx.field(static=True)  # all but the one for a switch-off, whose power is zero

    @abc.abstractmethod
    def fails(self, margins: Margins) -> Bool[Array, "*rows"]:
        """Whether each margin is negative."""

    @abc.abstractmethod
    def rounded(self, margins: Margins) -> Float32[Array, "*rows"]:
        """The margins, roughly."""

    def row_cost(self, margins: Margins, worth: Float64[Array, "*rows"]) -> Float64[Array, "*rows"]:
        return jnp.where(self.fails(margins), worth, 0)

    def cost(self, margins: Margins, levels: Levels) -> Float64[Array, ""]:
        """With a penalty for each breach of the rules."""
        cost = super().cost(margins, levels)
        return cost if self.rules is None else cost + self.rules.breach_cost(self.fails(margins), levels)

    def flip_levels(
        self, margins: Margins, levels: Levels, step: Step
    ) -> tuple[Int32[Array, "tiles rows"], TileValues]:
        """`flip_level` for every row of a step's tiles, and their coefficients."""
        coefficients, power = self.tiles(step), self.tile_power(step, take(levels, step.movers))
        return self.flip_level(take(margins, step.strip), coefficients, power), coefficients

    def flip_level(
        self, margins: Margins, coefficients: Float32[Array, "*rows"], power: Float[Array, "*#rows"]
    ) -> Int32[Array, "*rows"]:
        """The level from which on an interferer spares a row, or a server loses it. Past the last if there is none."""
        room = margins - self.term(coefficients, power)
        serves, lacking = coefficients > 0, -self.rounded(room)
        flip = jnp.where(serves, jnp.where(lacking > coefficients, lacking, coefficients), lacking / coefficients)
        # Float32 finds the level nearest to the flip, and the exact sum says on which side of it that level lies.
        level = _rough_log2(jnp.where(flip > 0, flip, 0)) * -self.levels_per_octave.astype(jnp.float32)
        near = nearest(jnp.clip(level, 0, self.grid_levels - 1))
        end = near + (self.fails(room + self.term(coefficients, take(self.power, near))) != serves)
        return jnp.where(serves | (coefficients < 0) & ~self.fails(room), end, len(self.power))


def _rough_log2(values: Float32[Array, "*shape"]) -> Float32[Array, "*shape"]:
    """Good to 5e-5 for values that are not negative, in a third of the operations of XLA's own."""
    bits = jax.lax.bitcast_convert_type(values, jnp.int32)
    fraction = (bits & 2**23 - 1).astype(jnp.float32) * 2.0**-23
    bend: Any = reduce(lambda total, factor: total * fraction + factor, _LOG2_LESS_FRACTION)
    return bits.astype(jnp.float32) * 2.0**-23 - 127 + bend
