"""The paper's objective on tiles: a row's margin is C - I, and it costs what is missing."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float64, Int32

from fmjax.model.channels import Channel, map_on_threads
from fmjax.model.objectives import PaperObjective
from fmjax.model.problem import Problem
from fmjax.model.settings import power_factor
from fmjax.solvers.annealing.landscape import (
    Landscape,
    Levels,
    Margins,
    MoverLevels,
    TileValues,
    add_at,
    shared_fields,
    take,
)
from fmjax.solvers.annealing.steps import Step
from fmjax.solvers.annealing.tiles import Block, Tiling, build_tiling, cut_into_strips, stack_padded


class PaperLandscape(Landscape):
    """Every transmitter counts as an interferer; the joint term gives the strongest server its due back.

    A move on another channel is then linear. Only on the first `contested_tiles` of a step can it change the server.
    """

    server: Int32[Array, "strips servers"]  # as listed, padded with the dummy transmitter
    server_wanted: Float64[Array, "strips servers strip_rows"]
    server_nuisance: Float64[Array, "strips servers strip_rows"]
    contested_tiles: int = eqx.field(static=True, default=0)

    def term(self, coefficients: TileValues, power: Float64[Array, "step_tiles 1"]) -> TileValues:
        return coefficients * power

    def row_cost(self, margins: Margins) -> Margins:
        return self.worth * jnp.maximum(-margins, 0)

    def joint_term(self, levels: Levels) -> Margins:
        return _strongest(self.server_wanted, self.server_nuisance, take(self.power, take(levels, self.server)))[1]

    def price_all(self, margins: Margins, levels: Levels, step: Step) -> Float64[Array, "movers levels"]:
        contested, linear = self._split(step)
        every_power = jnp.broadcast_to(self.power, (len(contested.tile), len(self.power)))
        price = self._price_at(margins, contested, self._contested_change(levels, contested, every_power))

        nuisance, worth = -take(self.coefficients, linear.tile), take(self.worth, linear.strip)
        # A row that fails even without the mover only adds a constant, which would swamp the rest.
        room = jnp.maximum(
            take(margins, linear.strip) + nuisance * self.tile_power(linear, take(levels, step.movers)), 0
        )
        end = self.first_level_below(room / jnp.maximum(nuisance, 1e-300))
        return (
            price
            + self.power * self.sum_until(linear, end, worth * nuisance)
            - self.sum_until(linear, end, worth * room)
        )

    def price_one(self, margins: Margins, levels: Levels, step: Step, target: MoverLevels) -> Float64[Array, " movers"]:
        return self._price_at(margins, step, self._change(levels, step, target)[:, None])[:, 0]

    def move(self, margins: Margins, levels: Levels, step: Step, target: MoverLevels) -> Margins:
        return add_at(margins, step.strip, self._change(levels, step, target))

    def _split(self, step: Step) -> tuple[Step, Step]:
        head = Step(step.movers, *(part[: self.contested_tiles] for part in step[1:]))
        return head, Step(step.movers, *(part[self.contested_tiles :] for part in step[1:]))

    def _change(self, levels: Levels, step: Step, target: MoverLevels) -> TileValues:
        contested, linear = self._split(step)
        on_contested = self._contested_change(levels, contested, self.tile_power(contested, target))[:, 0]
        return jnp.concatenate([on_contested, self.term_change(linear, take(levels, step.movers), target)])

    def _contested_change(
        self, levels: Levels, step: Step, power: Float64[Array, "tiles options"]
    ) -> Float64[Array, "tiles options strip_rows"]:
        """How the margins change at each of some powers of the mover, which may win or lose the rows."""
        server, wanted = take(self.server, step.strip), take(self.server_wanted, step.strip)
        is_mover = server == take(step.movers, step.slot)[:, None]
        rival_power = jnp.where(is_mover, 0, take(self.power, take(levels, server)))
        rival, rival_due, rival_place = _strongest(wanted, take(self.server_nuisance, step.strip), rival_power)
        place = is_mover.argmax(axis=1).astype(jnp.int32)
        own = jnp.where(is_mover.any(axis=1)[:, None], wanted[jnp.arange(len(place)), place], 0)[:, None]
        coefficients = take(self.coefficients, step.tile)[:, None]

        def share(power: Float64[Array, "tiles options 1"]) -> Float64[Array, "tiles options strip_rows"]:
            received = own * power
            wins_tie = (own > 0) & (place[:, None] < rival_place)[:, None]
            serves = (received > rival[:, None]) | wins_tie & (received == rival[:, None])
            return jnp.where(serves, received, rival_due[:, None] + coefficients * power)

        return share(power[:, :, None]) - share(self.tile_power(step, take(levels, step.movers))[:, None])

    def _price_at(
        self, margins: Margins, step: Step, change: Float64[Array, "tiles options strip_rows"]
    ) -> Float64[Array, "movers options"]:
        before = take(margins, step.strip)[:, None]
        missing = jnp.maximum(-before - change, 0) - jnp.maximum(-before, 0)
        cost = jnp.einsum("tor,tr->to", missing, take(self.worth, step.strip))
        return add_at(jnp.zeros((len(step.movers), change.shape[1])), step.slot, cost)


def _strongest(
    wanted: Float64[Array, "strips servers rows"],
    nuisance: Float64[Array, "strips servers rows"],
    power: Float64[Array, "strips servers"],
) -> tuple[Float64[Array, "strips rows"], Float64[Array, "strips rows"], Int32[Array, "strips rows"]]:
    """The strongest server's power, that plus its own nuisance, and its place among the servers."""
    best = due = jnp.zeros_like(wanted[:, 0])
    place = jnp.zeros(best.shape, jnp.int32)
    for index in range(wanted.shape[1]):
        received = wanted[:, index] * power[:, index, None]
        wins = received > best
        due = jnp.where(wins, received + nuisance[:, index] * power[:, index, None], due)
        best, place = jnp.where(wins, received, best), jnp.where(wins, index, place)
    return best, due, place


class _Rows(NamedTuple):
    """One channel's open service points, then all its home pairs."""

    block: Block
    constant: Float64[np.ndarray, " rows"]
    worth: Float64[np.ndarray, " rows"]
    server: Int32[np.ndarray, " servers"]
    server_wanted: Float64[np.ndarray, "servers rows"]
    server_nuisance: Float64[np.ndarray, "servers rows"]
    # Points that fail under every plan cost a constant and a multiple of each power.
    failing_cost: float
    failing_slope: Float64[np.ndarray, " movable"]


def build_paper_landscape(problem: Problem, objective: PaperObjective) -> tuple[Landscape, Tiling]:
    """The rows as tiles, still on the host."""
    lowest = power_factor(problem.limits.levels_db)[problem.deepest_level]
    channels = map_on_threads(lambda channel: _rows(channel, objective, lowest[channel.transmitters]), problem.channels)
    tiling = build_tiling(problem, [rows.block for rows in channels])
    fields = shared_fields(problem, objective, tiling)
    for rows in channels:
        fields["level_cost"][rows.block.transmitters] += rows.failing_slope[:, None] * fields["power"]

    most_servers, strip_rows = max(1, *(len(rows.server) for rows in channels)), tiling.coefficients.shape[1]

    def by_strip(per_channel: list[np.ndarray]) -> np.ndarray:
        padded = (np.pad(values, ((0, most_servers - len(values)), (0, 0))) for values in per_channel)
        strips = [cut_into_strips(values, strip_rows).swapaxes(0, 1) for values in padded]
        return stack_padded(strips, (most_servers, strip_rows))

    server = np.full((len(channels), most_servers), problem.transmitter_count, np.int32)
    for places, rows in zip(server, channels, strict=True):
        places[: len(rows.server)] = rows.server
    fields |= {
        "constant": tiling.strips([rows.constant for rows in channels]),
        "worth": tiling.strips([rows.worth for rows in channels]),
        "settled_cost": np.float64(sum(rows.failing_cost for rows in channels)),
        "server": server[tiling.strip_block],
        "server_wanted": by_strip([rows.server_wanted for rows in channels]),
        "server_nuisance": by_strip([rows.server_nuisance for rows in channels]),
    }
    return PaperLandscape(**fields), tiling


def _rows(channel: Channel, objective: PaperObjective, lowest: Float64[np.ndarray, " near"]) -> _Rows:
    movable = lowest < 1
    failing = lowest @ channel.point_nuisance >= channel.point_wanted
    is_open = ~failing & (channel.point_nuisance.sum(axis=0) > channel.point_wanted)
    failing_nuisance, points = channel.point_nuisance @ failing, np.count_nonzero(is_open)
    nuisance = np.hstack([channel.point_nuisance[:, is_open], channel.pair_nuisance])
    wanted = np.pad(channel.point_wanted[is_open], (0, len(channel.pair_pixel)))
    is_pair, serves = np.arange(len(wanted)) >= points, np.isin(np.arange(len(lowest)), channel.servers)
    return _Rows(
        block=Block(channel.frequency_khz, channel.transmitters[movable], -nuisance[movable], serves[movable]),
        constant=wanted - nuisance[~movable].sum(axis=0),
        worth=np.where(is_pair, objective.home, objective.foreign),
        server=channel.transmitters[channel.servers].astype(np.int32),
        server_wanted=np.pad(channel.server_wanted, ((0, 0), (points, 0))),
        server_nuisance=nuisance[channel.servers] * is_pair,
        failing_cost=objective.foreign * (failing_nuisance[~movable].sum() - channel.point_wanted[failing].sum()),
        failing_slope=objective.foreign * failing_nuisance[movable],
    )
