"""The paper's objective on tiles: a row's margin is C - I, and it costs what is missing.

All of it is float64: the cost is linear in powers that span more than 120 dB, so no term may be cut off.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float64, Int32

from fmjax.model.channels import Channel, map_on_threads
from fmjax.model.leeway import Leeway
from fmjax.model.objectives import PaperObjective
from fmjax.model.settings import TIE
from fmjax.solvers.annealing.kernels import Kernels, add_at, nearest, take
from fmjax.solvers.annealing.landscape import Landscape, Levels, MoverLevels, TileValues, shared_fields
from fmjax.solvers.annealing.steps import Packing, Step
from fmjax.solvers.annealing.tiles import Block, Tiling, cut_into_strips, stack_padded

Margins = Float64[Array, "strips strip_rows"]

_LOG2_SERIES = np.polynomial.Chebyshev.interpolate(lambda x: np.log2(1.5 + x), 11, [-0.5, 0.5])
_TINY = 1e-200


class _Strongest(NamedTuple):
    """The strongest server of each row, among those considered."""

    received: TileValues
    due: TileValues  # that, plus its own nuisance
    place: Int32[Array, "step_tiles strip_rows"]


class _Contest(NamedTuple):
    """A mover against the strongest of the other servers. Where it is no server, it simply never wins."""

    wanted: TileValues
    nuisance: TileValues
    wins_tie: Bool[Array, "step_tiles strip_rows"]
    rival: _Strongest

    def serves(self, power: TileValues) -> Bool[Array, "step_tiles strip_rows"]:
        received = self.wanted * power
        return (received > self.rival.received) | self.wins_tie & (received == self.rival.received)

    def share(self, power: TileValues) -> TileValues:
        """The mover's term and the joint term together."""
        return jnp.where(self.serves(power), self.wanted * power, self.rival.due - self.nuisance * power)


class PaperLandscape(Landscape):
    """Every transmitter counts as an interferer; the joint term gives the strongest server its due back.

    A move on another channel is then linear. Only on the first `contested_tiles` of a step can it change the server.
    """

    server: Int32[Array, "strips servers"]  # as listed, padded with the dummy transmitter
    server_wanted: Float64[Array, "strips servers strip_rows"]
    server_nuisance: Float64[Array, "strips servers strip_rows"]

    def term(self, coefficients: TileValues, power: Float64[Array, "step_tiles 1"]) -> TileValues:
        return coefficients * power

    def row_cost(self, margins: Float64[Array, "*rows"], worth: Float64[Array, "*rows"]) -> Float64[Array, "*rows"]:
        return worth * jnp.maximum(-margins, 0)

    def with_joint_term(self, margins: Margins, levels: Levels, sign: int = 1) -> Margins:
        strips = jnp.arange(len(self.server), dtype=jnp.int32)
        return margins + sign * self._strongest(strips, take(self.power, take(levels, self.server))).due

    def price_all(self, margins: Margins, levels: Levels, step: Step) -> Float64[Array, "movers levels"]:
        contested, linear = self._split(step)
        return self._price_linear(margins, levels, linear) + self._price_contested(margins, levels, contested)

    def margin_change(self, levels: Levels, step: Step, target: MoverLevels) -> TileValues:
        (contested, linear), source = self._split(step), take(levels, step.movers)
        share = self._contest(levels, contested).share
        on_contested = share(self.tile_power(contested, target)) - share(self.tile_power(contested, source))
        return jnp.concatenate([on_contested, self.term_change(linear, source, target)])

    def move(self, margins: Margins, levels: Levels, step: Step, target: MoverLevels) -> Margins:
        return add_at(margins, step.strip, self.margin_change(levels, step, target))

    def first_level_below(self, power: TileValues) -> Int32[Array, "step_tiles strip_rows"]:
        """The first level whose power factor is at most `power`, or the number of levels if there is none."""
        level = nearest(jnp.ceil(_log2(power) * -self.levels_per_octave).astype(jnp.float32))
        return jnp.clip(level, 0, len(self.power))

    def _split(self, step: Step) -> tuple[Step, Step]:
        return step.part(0, self.contested_tiles), step.part(self.contested_tiles)

    def _price_linear(self, margins: Margins, levels: Levels, step: Step) -> Float64[Array, "movers levels"]:
        """A row costs nuisance * power - room at the levels before the one where that reaches zero."""
        nuisance, worth = -self.tiles(step), take(self.worth, step.strip)
        # A row that fails even without the mover only adds a constant, which would swamp the rest.
        room = jnp.maximum(take(margins, step.strip) + nuisance * self.tile_power(step, take(levels, step.movers)), 0)
        end = self.first_level_below(room / jnp.maximum(nuisance, _TINY))
        return self.power * self.sum_until(step, end, worth * nuisance) - self.sum_until(step, end, worth * room)

    def _price_contested(self, margins: Margins, levels: Levels, step: Step) -> Float64[Array, "movers levels"]:
        """As the mover is cut, a row may hold, fail with the mover serving, fail with the rival, and hold again."""
        contest, worth = self._contest(levels, step), take(self.worth, step.strip)
        wanted, nuisance, _, rival = contest
        others = contest.share(self.tile_power(step, take(levels, step.movers))) - take(margins, step.strip)
        # Servers often tie exactly, so the level next to the handover is put to the exact test.
        near = self.first_level_below(TIE * (rival.received + _TINY) / jnp.maximum(wanted, _TINY))
        handover = near + contest.serves(take(jnp.append(self.power, 0.0), near)).astype(jnp.int32)
        handover = jnp.minimum(handover, len(self.power))
        fails = jnp.minimum(self.first_level_below(others / jnp.maximum(wanted, _TINY)), handover)
        holds = jnp.maximum(self.first_level_below((rival.due - others) / jnp.maximum(nuisance, _TINY)), handover)

        def summed(while_serving: TileValues, after: TileValues) -> Float64[Array, "movers levels"]:
            ends = (fails, -while_serving), (handover, while_serving - after), (holds, after)
            return sum((self.sum_until(step, end, worth * values) for end, values in ends), jnp.zeros(()))

        return summed(others, others - rival.due) + self.power * summed(-wanted, nuisance)

    def _contest(self, levels: Levels, step: Step) -> _Contest:
        server = take(self.server, step.strip)
        is_mover = server == take(step.movers, step.slot)[:, None]
        rival = self._strongest(step.strip, jnp.where(is_mover, 0, take(self.power, take(levels, server))))
        place = is_mover.argmax(axis=1).astype(jnp.int32)
        wanted = jnp.where(is_mover.any(axis=1)[:, None], self._wanted(step.strip, place), 0)
        return _Contest(wanted, -self.tiles(step), (wanted > 0) & (place[:, None] < rival.place), rival)

    def _wanted(self, strip: Int32[Array, " tiles"], place: Int32[Array, " tiles"] | int) -> TileValues:
        _, servers, strip_rows = self.server_wanted.shape
        return take(self.server_wanted.reshape(-1, strip_rows), strip * servers + place)

    def _strongest(self, strip: Int32[Array, " tiles"], power: Float64[Array, "tiles servers"]) -> _Strongest:
        _, servers, strip_rows = self.server_wanted.shape

        def challenge(place: Int32[Array, ""], so_far: tuple[Array, Array]) -> tuple[Array, Array]:
            place = jnp.int32(place)
            received = self._wanted(strip, place) * power[:, place, None]
            return jnp.maximum(received, so_far[0]), jnp.where(received > so_far[0], place, so_far[1])

        shape = len(strip), strip_rows
        received, place = jax.lax.fori_loop(0, servers, challenge, (jnp.zeros(shape), jnp.zeros(shape, jnp.int32)))
        entry = (strip[:, None] * servers + place).astype(jnp.int64) * strip_rows + jnp.arange(strip_rows)
        nuisance = take(self.server_nuisance.ravel(), entry) * jnp.take_along_axis(power, place, axis=1)
        return _Strongest(received, received + nuisance, place)


def _log2(values: TileValues) -> TileValues:
    """Good to 1e-10, and about -1000 for anything that is not positive. XLA's own is not vectorised in float64."""
    bitcast = jax.lax.bitcast_convert_type
    bits = bitcast(jnp.where(values > 1e-300, values, 1e-300), jnp.int64)
    exponent = bitcast(jax.lax.shift_right_logical(bits, jnp.int64(52)) | 1075 << 52, jnp.float64) - (2**52 + 1023)
    x = bitcast(bits & 2**52 - 1 | 1023 << 52, jnp.float64) - 1.5
    terms = _LOG2_SERIES.convert(kind=np.polynomial.Polynomial).coef.tolist()
    while len(terms) > 1:  # Estrin's scheme, whose short chains keep a core busy
        terms = [terms[at] + terms[at + 1] * x if at + 1 < len(terms) else terms[at] for at in range(0, len(terms), 2)]
        x = x * x
    return exponent + terms[0]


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


def build_paper_landscape(
    leeway: Leeway, objective: PaperObjective, pack: Callable[[Tiling], Packing], kernels: Kernels
) -> tuple[Landscape, Packing]:
    """The rows as tiles, still on the host."""
    problem, lowest = leeway.problem, leeway.lowest_power[:, 0]
    channels = map_on_threads(lambda channel: _rows(channel, objective, lowest[channel.transmitters]), problem.channels)
    tiling = Tiling(problem, blocks := [rows.block for rows in channels])
    packing = pack(tiling)
    fields = shared_fields(leeway, objective, tiling, packing, kernels, np.float64)
    for rows in channels:
        fields["level_cost"][rows.block.transmitters] += rows.failing_slope[:, None] * fields["power"]

    most_servers, strip_rows = max(1, *(len(rows.server) for rows in channels)), tiling.strip_rows

    def by_strip(per_channel: list[np.ndarray]) -> np.ndarray:
        padded = (np.pad(values, ((0, most_servers - len(values)), (0, 0))) for values in per_channel)
        strips = [cut_into_strips(values, strip_rows).swapaxes(0, 1) for values in padded]
        return stack_padded(strips, (most_servers, strip_rows))

    server = np.full((len(channels), most_servers), problem.transmitter_count, np.int32)
    for places, rows in zip(server, channels, strict=True):
        places[: len(rows.server)] = rows.server
    fields |= {
        "coefficients": tiling.coefficients(blocks, packing.tile_place, packing.steps.strip.size, np.float64),
        "constant": tiling.strips([rows.constant for rows in channels]),
        "worth": tiling.strips([rows.worth for rows in channels]),
        "settled_cost": np.float64(sum(rows.failing_cost for rows in channels)),
        "server": server[tiling.strip_block],
        "server_wanted": by_strip([rows.server_wanted for rows in channels]),
        "server_nuisance": by_strip([rows.server_nuisance for rows in channels]),
    }
    return PaperLandscape(**fields), packing


def _rows(channel: Channel, objective: PaperObjective, lowest: Float64[np.ndarray, " near"]) -> _Rows:
    movable = lowest < 1
    failing = lowest @ channel.point_nuisance >= channel.point_wanted
    is_open = ~failing & (channel.point_nuisance.sum(axis=0) > channel.point_wanted)
    failing_nuisance, points = channel.point_nuisance @ failing, int(is_open.sum())
    nuisance = np.hstack([channel.point_nuisance[:, is_open], channel.pair_nuisance])
    wanted = np.pad(channel.point_wanted[is_open], (0, len(channel.pair_pixel)))
    is_pair, serves = np.arange(len(wanted)) >= points, np.isin(np.arange(len(lowest)), channel.servers)
    return _Rows(
        block=Block(channel.frequency_khz, channel.transmitters[movable], -nuisance[movable], serves[movable, None]),
        constant=wanted - nuisance[~movable].sum(axis=0),
        worth=np.where(is_pair, objective.home, objective.foreign),
        server=channel.transmitters[channel.servers].astype(np.int32),
        server_wanted=np.pad(channel.server_wanted, ((0, 0), (points, 0))),
        server_nuisance=nuisance[channel.servers] * is_pair,
        failing_cost=objective.foreign * (failing_nuisance[~movable].sum() - channel.point_wanted[failing].sum()),
        failing_slope=objective.foreign * failing_nuisance[movable],
    )
