"""Discrimination at home pairs in JAX, where the plan decides which station a listener wants."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.experimental.sparse import BCOO
from jaxtyping import Array, Float, Int

from fmjax.model.problem import Problem
from fmjax.model.smoothing import DB_PER_NEPER

_CHUNK = 1 << 15  # bearings at a time: each takes a dozen temporaries


class Sources(eqx.Module):
    """The station of each entry of a matrix over home pairs, as that pair's listener sees it."""

    seen_at_deg: Float[Array, " entries"]
    plane: Int[Array, " entries"]  # as `Discrimination.plane`


class DeviceAntennas(eqx.Module):
    """`Discrimination` for the entries of `Matrices.pair_nuisance` and `Matrices.server_wanted`."""

    others: Sources
    servers: Sources
    angles_deg: tuple[float, ...] = eqx.field(static=True)
    curve_db: tuple[float, ...] = eqx.field(static=True)
    polarisation_db: float = eqx.field(static=True)

    @classmethod
    def of(cls, problem: Problem, pair_nuisance: BCOO, server_wanted: BCOO) -> "DeviceAntennas":
        """For a problem's matrices."""
        rules = problem.protection
        curve = (rules.antenna_angles_deg, rules.antenna_db) if rules.antenna_discrimination else ((), ())
        sources = _sources(problem, pair_nuisance), _sources(problem, server_wanted)
        return cls(*sources, tuple(curve[0]), tuple(curve[1]), rules.polarisation_db)

    def rejection(
        self, unwanted: Sources, pair: Int[Array, " entries"], best: Int[Array, " pairs"]
    ) -> Float[Array, " entries"]:
        """The factor on each entry's nuisance, where each pair wants its `best` entry among the servers."""
        angle_deg = 180 - jnp.abs(180 - jnp.abs(unwanted.seen_at_deg - self.servers.seen_at_deg[best][pair]))
        rejection_db = jnp.zeros_like(angle_deg)
        # A sum of ramps fuses into one pass, where `jnp.interp` would search and gather for each entry.
        for start, width, rise in zip(self.angles_deg, np.diff(self.angles_deg), np.diff(self.curve_db), strict=False):
            rejection_db += float(rise / width) * jnp.clip(angle_deg - start, 0, float(width))
        if self.polarisation_db:
            crossed = unwanted.plane * self.servers.plane[best][pair] < 0
            rejection_db = jnp.where(crossed, self.polarisation_db, rejection_db)
        return jnp.exp(-rejection_db / DB_PER_NEPER)


def _sources(problem: Problem, matrix: BCOO) -> Sources:
    indices, seen_at_deg = np.asarray(matrix.indices), np.empty(matrix.nse, matrix.dtype)
    station = indices[:, 1] // problem.limits.sectors
    for start in range(0, matrix.nse, _CHUNK):
        part = slice(start, start + _CHUNK)
        seen_at_deg[part] = problem.discrimination.seen_at_deg(station[part], problem.pair_pixel[indices[part, 0]])
    return Sources(jnp.asarray(seen_at_deg), jnp.asarray(problem.discrimination.plane[station]))
