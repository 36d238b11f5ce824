"""Smooth stand-ins for the two objectives, which tend to them as their softness falls to zero."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.sparse import BCOO
from jaxtyping import Array, Float, Int

from fmjax.model.inequalities import NO_SERVER, build_inequalities
from fmjax.model.objectives import CoverageObjective, PaperObjective
from fmjax.model.problem import Problem
from fmjax.model.smoothing import FAINT, Softness, in_db, soft_excess, soft_held, soft_lookup, soft_touched
from fmjax.solvers.gradient.tiles import tile_matrix, tile_product, tile_rows


class CutCost(eqx.Module):
    """An objective's `cut_cost`, blurred. A user's own is read from a table, so it need not be written in JAX."""

    power: Float[Array, ""]
    station: Float[Array, ""]
    table: Float[Array, "2 levels"] | None  # costs, and the cuts that they are for

    @classmethod
    def of(cls, problem: Problem, objective: CoverageObjective | PaperObjective, unit: float) -> "CutCost":
        """In units of `unit`."""
        levels_db, table = problem.limits.levels_db, None
        if objective.overrides("cut_cost"):
            table = jnp.asarray(np.stack([objective.cut_cost(levels_db) / unit, levels_db]))
        return cls(jnp.asarray(objective.power / unit), jnp.asarray(getattr(objective, "station", 0.0) / unit), table)

    def __call__(
        self, cut_db: Float[Array, " *shape"], power: Float[Array, " *shape"], softness_db: Softness
    ) -> Float[Array, " *shape"]:
        if self.table is not None:
            return soft_lookup(self.table[0], self.table[1], cut_db, softness_db)
        return self.power * (1 - power) + self.station * soft_touched(cut_db, softness_db)


class Relaxation(eqx.Module):
    """A differentiable cost of continuous cuts: the objective, less a constant, in units of `unit`."""

    unit: Float[Array, ""]

    @abc.abstractmethod
    def __call__(self, reduction_db: Float[Array, " transmitters"], softness_db: Softness) -> Float[Array, ""]:
        """The cost with every threshold blurred over about `softness_db`."""


class SoftCoverage(Relaxation):
    """Each open row counts by a sigmoid of its tighter margin in dB. Powers are over its wanted power today."""

    nuisance: BCOO  # from the transmitters that can move, the server left out
    steady: Float[Array, "tiles rows"]  # from those that cannot; zero without a server, where `wanted_db` is net of it
    wanted_db: Float[Array, "tiles rows"]
    server: Int[Array, "tiles rows"]
    deepest_db: Float[Array, "tiles rows"]  # half a step past the last level at which the server is strong enough
    worth: Float[Array, "tiles rows"]
    cut_cost: CutCost

    def __call__(self, reduction_db: Float[Array, " transmitters"], softness_db: Softness) -> Float[Array, ""]:
        power = 10 ** (-reduction_db / 10)
        interference = self.steady + tile_product(self.nuisance, power)
        server_db = jnp.where(self.server == NO_SERVER, 0, reduction_db[self.server])
        margin_db = self.wanted_db - server_db - in_db(interference)
        held = soft_held(jnp.minimum(margin_db, self.deepest_db - server_db), softness_db)
        return self.cut_cost(reduction_db, power, softness_db).sum() - (self.worth * held).sum()


class SoftShortfall(Relaxation):
    """The paper's hinges as softplus curves. Each row is over its wanted power today, which its weight restores."""

    point_nuisance: BCOO
    point_weight: Float[Array, "point_tiles rows"]
    pair_nuisance: BCOO  # the possible servers stand apart, since float32 cannot subtract the chosen one
    server_wanted: BCOO
    server_nuisance: BCOO
    pair_weight: Float[Array, "pair_tiles rows"]
    cut_cost: CutCost

    def __call__(self, reduction_db: Float[Array, " transmitters"], softness_db: Softness) -> Float[Array, ""]:
        power = 10 ** (-reduction_db / 10)
        server_power = power[self.server_wanted.indices]
        received = self.server_wanted.data * server_power
        serves = jax.nn.one_hot(received.argmax(axis=1), received.shape[1], dtype=bool, axis=1)
        rivals = jnp.where(serves, 0, self.server_nuisance.data * server_power).sum(axis=1)
        wanted = jnp.where(serves, received, 0).sum(axis=1)
        abroad = soft_excess(tile_product(self.point_nuisance, power), jnp.ones(()), softness_db)
        at_home = soft_excess(tile_product(self.pair_nuisance, power) + rivals, wanted, softness_db)
        shortfall = (self.point_weight * abroad).sum() + (self.pair_weight * at_home).sum()
        if self.cut_cost.table is None:  # without the constant, beside which float32 would lose the rest
            return shortfall - self.cut_cost.power * power.sum()
        return shortfall + self.cut_cost(reduction_db, power, softness_db).sum()


class _CutsAlone(Relaxation):
    cut_cost: CutCost

    def __call__(self, reduction_db: Float[Array, " transmitters"], softness_db: Softness) -> Float[Array, ""]:
        return self.cut_cost(reduction_db, 10 ** (-reduction_db / 10), softness_db).sum()


def relax(problem: Problem, objective: CoverageObjective | PaperObjective) -> Relaxation | None:
    """The relaxation on the default device, or None if no cut changes anything that the objective counts."""
    if isinstance(objective, CoverageObjective):
        relaxation: Relaxation | None = _soft_coverage(problem, objective)
    else:
        relaxation = _soft_shortfall(problem, objective)
    if relaxation is None and objective.overrides("cut_cost"):  # which may reward a cut
        return _CutsAlone(jnp.ones(()), CutCost.of(problem, objective, 1))
    return relaxation


def _soft_coverage(problem: Problem, objective: CoverageObjective) -> SoftCoverage | None:
    blocks = build_inequalities(problem, objective).blocks
    if not blocks:
        return None
    constant, server, floor, worth = (
        tile_rows(getattr(block, key) for block in blocks) for key in ("constant", "server", "floor", "worth")
    )
    unit, served, limits = worth[worth > 0].mean(), server != NO_SERVER, problem.limits
    last_level = limits.level_within(-10 * np.log10(floor + FAINT))
    floored = served & (last_level < problem.deepest_level[server])
    return SoftCoverage(
        unit=jnp.asarray(unit),
        cut_cost=CutCost.of(problem, objective, unit),
        nuisance=tile_matrix([(b.transmitters, np.maximum(-b.coefficients, 0)) for b in blocks], problem),
        steady=jnp.asarray(np.where(served, -constant, 0)),
        wanted_db=jnp.asarray(10 * np.log10(np.where(served, 1, np.maximum(constant, FAINT)))),
        server=jnp.asarray(server),
        deepest_db=jnp.asarray(np.where(floored, (last_level + 0.5) * limits.step_db, 1e4)),
        worth=jnp.asarray(worth / unit),
    )


def _soft_shortfall(problem: Problem, objective: PaperObjective) -> SoftShortfall | None:
    today, deepest = (objective.exact(problem, db) for db in (np.zeros_like(problem.deepest_db), problem.deepest_db))
    if today == 0:
        return None
    # Midway between the extremes, so that squared gradients stay within float32 at both.
    unit = np.sqrt(today * (deepest or today)) / problem.transmitter_count
    points, others, wanted, rivals, point_weight, pair_weight = [], [], [], [], [], []
    for channel, (point_rows, pair_rows) in zip(problem.channels, problem.channel_rows, strict=True):
        failing = ~problem.today.protected[point_rows]
        point_scale, pair_scale = channel.point_wanted[failing], problem.today.pair_wanted[pair_rows]
        servers, rest = channel.servers, np.delete(np.arange(len(channel.transmitters)), channel.servers)
        points.append((channel.transmitters, channel.point_nuisance[:, failing] / point_scale))
        others.append((channel.transmitters[rest], channel.pair_nuisance[rest] / pair_scale))
        wanted.append((channel.transmitters[servers], channel.server_wanted / pair_scale))
        rivals.append((channel.transmitters[servers], channel.pair_nuisance[servers] / pair_scale))
        point_weight.append(point_scale * objective.foreign / unit)
        pair_weight.append(pair_scale * objective.home / unit)
    return SoftShortfall(
        unit=jnp.asarray(unit),
        cut_cost=CutCost.of(problem, objective, unit),
        point_nuisance=tile_matrix(points, problem),
        point_weight=jnp.asarray(tile_rows(point_weight)),
        pair_nuisance=tile_matrix(others, problem),
        server_wanted=tile_matrix(wanted, problem),
        server_nuisance=tile_matrix(rivals, problem),
        pair_weight=jnp.asarray(tile_rows(pair_weight)),
    )
