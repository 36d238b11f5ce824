"""Smooth stand-ins for the two objectives, which tend to them as their softness falls to zero.

The matrices are BCOO with a dense trailing dimension: an entry holds what one transmitter does to a tile of rows.
"""

import abc
from collections.abc import Iterable, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.sparse import BCOO
from jaxtyping import Array, Float, Float64, Int, Int64, Shaped

from fmjax.model.inequalities import NO_SERVER, build_inequalities
from fmjax.model.objectives import CoverageObjective, Objective, PaperObjective
from fmjax.model.problem import Problem

_TILE_ROWS = 128
_DB_PER_NEPER = 10 / float(np.log(10))
_FAINT = 1e-15  # keeps logarithms finite; far below any power that a cut of 120 dB leaves
_OPTIMISM = 0.3  # a row that only just holds counts in full, so the sigmoid is steepest a little short of that
_STATION_BLUR = 8  # a sharper charge for touching a station pins it at 0 dB before its rows have had their say


class Relaxation(eqx.Module):
    """A differentiable cost of continuous cuts: the objective, less a constant, in units of `unit`."""

    unit: Float[Array, ""]
    power_cost: Float[Array, ""]

    @abc.abstractmethod
    def __call__(self, reduction_db: Float[Array, " transmitters"], softness_db: Float[Array, ""]) -> Float[Array, ""]:
        """The cost with every threshold blurred over about `softness_db`."""


class SoftCoverage(Relaxation):
    """Each open row counts by a sigmoid of its tighter margin in dB. Powers are over its wanted power today."""

    nuisance: BCOO  # from the transmitters that can move, the server left out
    steady: Float[Array, "tiles rows"]  # from those that cannot; zero without a server, where `wanted_db` is net of it
    wanted_db: Float[Array, "tiles rows"]
    server: Int[Array, "tiles rows"]
    deepest_db: Float[Array, "tiles rows"]  # half a step past the last level at which the server is strong enough
    worth: Float[Array, "tiles rows"]
    station_cost: Float[Array, ""]

    def __call__(self, reduction_db: Float[Array, " transmitters"], softness_db: Float[Array, ""]) -> Float[Array, ""]:
        power = 10 ** (-reduction_db / 10)
        interference = self.steady + _product(self.nuisance, power)
        server_db = jnp.where(self.server == NO_SERVER, 0, reduction_db[self.server])
        margin_db = self.wanted_db - server_db - _DB_PER_NEPER * jnp.log(interference + _FAINT)
        held = jax.nn.sigmoid(jnp.minimum(margin_db, self.deepest_db - server_db) / softness_db + _OPTIMISM)
        reduced = jnp.tanh(reduction_db / (_STATION_BLUR * softness_db))
        cut_cost = self.power_cost * (1 - power) + self.station_cost * reduced
        return cut_cost.sum() - (self.worth * held).sum()


class SoftShortfall(Relaxation):
    """The paper's hinges as softplus curves. Each row is over its wanted power today, which its weight restores."""

    point_nuisance: BCOO
    point_weight: Float[Array, "point_tiles rows"]
    pair_nuisance: BCOO  # the possible servers stand apart, since float32 cannot subtract the chosen one
    server_wanted: BCOO
    server_nuisance: BCOO
    pair_weight: Float[Array, "pair_tiles rows"]

    def __call__(self, reduction_db: Float[Array, " transmitters"], softness_db: Float[Array, ""]) -> Float[Array, ""]:
        power = 10 ** (-reduction_db / 10)
        server_power = power[self.server_wanted.indices]
        received = self.server_wanted.data * server_power
        serves = jax.nn.one_hot(received.argmax(axis=1), received.shape[1], dtype=bool, axis=1)
        rivals = jnp.where(serves, 0, self.server_nuisance.data * server_power).sum(axis=1)
        wanted = jnp.where(serves, received, 0).sum(axis=1)
        abroad = _soft_excess(_product(self.point_nuisance, power), jnp.ones(()), softness_db)
        at_home = _soft_excess(_product(self.pair_nuisance, power) + rivals, wanted, softness_db)
        return (self.point_weight * abroad).sum() + (self.pair_weight * at_home).sum() - self.power_cost * power.sum()


def relax(problem: Problem, objective: Objective) -> Relaxation | None:
    """The relaxation on the default device, or None if no cut changes anything that the objective counts."""
    if isinstance(objective, CoverageObjective):
        return _soft_coverage(problem, objective)
    if isinstance(objective, PaperObjective):
        return _soft_shortfall(problem, objective)
    raise NotImplementedError(f"The gradient solver has no relaxation of the {objective.name} objective.")


def _soft_coverage(problem: Problem, objective: CoverageObjective) -> SoftCoverage | None:
    blocks = build_inequalities(problem, objective).blocks
    if not blocks:
        return None
    constant, server, floor, worth = (
        _tile_rows(getattr(block, key) for block in blocks) for key in ("constant", "server", "floor", "worth")
    )
    unit, served, limits = worth[worth > 0].mean(), server != NO_SERVER, problem.limits
    last_level = limits.level_within(-10 * np.log10(floor + _FAINT))
    floored = served & (last_level < problem.deepest_level[server])
    return SoftCoverage(
        unit=jnp.asarray(unit),
        power_cost=jnp.asarray(objective.power / unit),
        station_cost=jnp.asarray(objective.station / unit),
        nuisance=_tile_matrix([(b.transmitters, np.maximum(-b.coefficients, 0)) for b in blocks], problem),
        steady=jnp.asarray(np.where(served, -constant, 0)),
        wanted_db=jnp.asarray(10 * np.log10(np.where(served, 1, np.maximum(constant, _FAINT)))),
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
        power_cost=jnp.asarray(objective.power / unit),
        point_nuisance=_tile_matrix(points, problem),
        point_weight=jnp.asarray(_tile_rows(point_weight)),
        pair_nuisance=_tile_matrix(others, problem),
        server_wanted=_tile_matrix(wanted, problem),
        server_nuisance=_tile_matrix(rivals, problem),
        pair_weight=jnp.asarray(_tile_rows(pair_weight)),
    )


def _soft_excess(
    interference: Float[Array, "tiles rows"], wanted: Float[Array, "..."], softness_db: Float[Array, ""]
) -> Float[Array, "tiles rows"]:
    width = wanted * softness_db / _DB_PER_NEPER + _FAINT
    excess = interference - wanted
    # softplus(x) = max(x, 0) + softplus(-|x|); capping |x| keeps the gradient of the quotient finite.
    return jnp.maximum(excess, 0) + width * jax.nn.softplus(-jnp.minimum(jnp.abs(excess), 30 * width) / width)


def _product(matrix: BCOO, power: Float[Array, " transmitters"]) -> Float[Array, "tiles rows"]:
    # JAX has no gradient for `bcoo_dot_general` over a matrix with dense dimensions.
    return jnp.einsum("te,ter->tr", power[matrix.indices[..., 0]], matrix.data)


def _tile_rows(parts: Iterable[Shaped[np.ndarray, " _rows"]]) -> Shaped[np.ndarray, "tiles rows"]:
    """Join one value for each row of each block, with zeros to fill each block's last tile."""
    return np.concatenate([np.pad(part, (0, -len(part) % _TILE_ROWS)) for part in parts]).reshape(-1, _TILE_ROWS)


def _tile_matrix(
    blocks: Sequence[tuple[Int64[np.ndarray, " _columns"], Float64[np.ndarray, "_columns _rows"]]], problem: Problem
) -> BCOO:
    """Stack dense blocks, each with the transmitters of its columns, into tiles by transmitters by rows."""
    width = max((len(columns) for columns, block in blocks if block.size), default=1)
    tile_count = sum(-(-block.shape[1] // _TILE_ROWS) for _, block in blocks)
    data = np.zeros((tile_count, width, _TILE_ROWS), jnp.result_type(float))
    indices = np.zeros((tile_count, width, 1), np.int32)
    tiles = ((columns, b[:, at : at + _TILE_ROWS]) for columns, b in blocks for at in range(0, b.shape[1], _TILE_ROWS))
    for index, (columns, tile) in enumerate(tiles):
        data[index, : len(columns), : tile.shape[1]] = tile
        indices[index, : len(columns), 0] = columns
    return BCOO((jnp.asarray(data), jnp.asarray(indices)), shape=(tile_count, problem.transmitter_count, _TILE_ROWS))
