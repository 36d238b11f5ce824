"""The coverage objective for a GPU: every row of a step at once, with no branch and next to no float64.

Powers span more than 120 dB, so a float32 sum would keep nothing of the weak terms once a strong one is taken out.
Margins are therefore whole numbers, in two 32-bit words. Those add without rounding and in any order.
"""

from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Float32, Float64, Int32

from fmjax.solvers.annealing.coverage_landscape import FATAL, CoverageLandscape
from fmjax.solvers.annealing.kernels import nearest, take
from fmjax.solvers.annealing.landscape import Levels
from fmjax.solvers.annealing.steps import Step


class Fixed(eqx.Module):
    """1 is `2**bits` coarse units, and a coarse unit is `2**(bits + 1)` fine ones. The words add with no carry."""

    coarse: Int32[Array, "*shape"]
    fine: Int32[Array, "*shape"]
    bits: int = eqx.field(static=True)

    @classmethod
    def on_host(cls, values: Float64[np.ndarray, "*shape"], terms: int) -> Self:
        """At the finest scale that has room to add so many terms: 2**-43 for up to 500."""
        bits = 30 - max((terms + 4).bit_length(), 9)
        units = np.maximum(values, FATAL) * 2**bits
        words: list[Any] = [
            np.rint(word).astype(np.int32) for word in (units, (units - np.rint(units)) * 2 ** (bits + 1))
        ]
        return cls(words[0], words[1], bits)

    def __add__(self, other: "Fixed") -> "Fixed":
        return Fixed(self.coarse + other.coarse, self.fine + other.fine, self.bits)

    def __sub__(self, other: "Fixed") -> "Fixed":
        return Fixed(self.coarse - other.coarse, self.fine - other.fine, self.bits)


class GpuCoverage(CoverageLandscape):
    """It runs on a CPU too, more slowly than `CpuCoverage`."""

    spare_margin: ClassVar[float] = 3e-7  # the roundings of a coefficient, two powers and a product
    power_type: ClassVar[type] = np.float32

    def term(self, coefficients: Float32[Array, "*rows"], power: Float[Array, "*#rows"]) -> Fixed:
        bits = self.constant.bits
        units = jnp.maximum(jnp.where(coefficients > 0, 1, coefficients) * power, FATAL) * 2.0**bits
        whole = jax.lax.round(units, jax.lax.RoundingMethod.TO_NEAREST_EVEN)
        below_floor = jnp.where(coefficients > power, np.int32(FATAL * 2**bits), 0)
        return Fixed(nearest(whole) + below_floor, nearest((units - whole) * 2.0 ** (bits + 1)), bits)

    def fails(self, margins: Fixed) -> Bool[Array, "*rows"]:
        return margins.coarse + (margins.fine >> (margins.bits + 1)) < 0

    def rounded(self, margins: Fixed) -> Float32[Array, "*rows"]:
        coarse, fine = margins.coarse.astype(jnp.float32), margins.fine.astype(jnp.float32)
        return (coarse + fine * 2.0 ** -(margins.bits + 1)) * 2.0**-margins.bits

    def price_all(self, margins: Fixed, levels: Levels, step: Step) -> Float64[Array, "movers levels"]:
        (end, coefficients), worth = self.flip_levels(margins, levels, step), take(self.worth, step.strip)
        return self.sum_until(step, end, jnp.where(coefficients > 0, -worth, worth), end < len(self.power))
