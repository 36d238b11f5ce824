"""A sweep as a list of steps. The transmitters of one step share no row, so they move at once."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import product
from operator import itemgetter, or_
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Int32, Int64

from fmjax.solvers.annealing.tiles import Tiling, bucket

Members = Int64[np.ndarray, " members"]  # stations

NOWHERE = -(2**30)  # an index at which nothing is added, even after an offset
# A CPU core wants a step to stay in its cache; a GPU wants it as wide as the bands allow.
_CPU_STEP_ENTRIES, _GPU_STEP_ENTRIES = 40_000, 4_000_000
_DEALT_FILL = 0.92  # that dealing aims at; fuller steps would turn the last stations away
_LEAST_FILL = 0.88  # of a GPU's steps with tiles


class Step(NamedTuple):
    """One step, or with a leading axis all of them. Contested tiles come first, and padding last."""

    movers: Int32[Array, "*steps movers"]  # columns, a station's side by side
    tile: Int32[Array, "*steps"]  # the first of its run
    strip: Int32[Array, "*steps step_tiles"]  # NOWHERE for padding
    slot: Int32[Array, "*steps step_tiles"]  # each tile's place in `movers`

    def part(self, first: int, end: int | None = None) -> "Step":
        """The same movers with a part of their run of tiles."""
        return Step(self.movers, self.tile + first, self.strip[first:end], self.slot[first:end])


class Packing:
    """Every movable station in one step.

    A step's tiles lie side by side in memory, which halves the time of reading them. So there is one packing for all
    stages, and a stage runs the steps that hold its members. The last step is empty.
    """

    def __init__(self, tiling: Tiling, movable: Members, stages: Sequence[Members], for_gpu: bool) -> None:
        self.movable, self.sectors = movable, tiling.sectors
        owner, block = tiling.tile_transmitter, tiling.strip_block[tiling.tile_strip]
        self._tiles = np.bincount(owner, minlength=tiling.stations)
        self._contested = np.bincount(owner[tiling.tile_contested], minlength=tiling.stations)
        self._first_block, self._end_block = np.zeros((2, tiling.stations), np.int32)
        np.maximum.at(self._end_block, owner, block + 1)
        self._first_block[:] = self._end_block
        np.minimum.at(self._first_block, owner, block)

        groups = [*stages, np.setdiff1d(movable, np.concatenate([movable[:0], *stages]))]
        # Stations that meet on one strip each need a step of their own, so wider steps would stay part empty.
        step_entries = _GPU_STEP_ENTRIES if for_gpu else _CPU_STEP_ENTRIES
        width = min(step_entries // tiling.strip_rows, len(owner) / self._crowd(movable))
        if for_gpu:
            self._deal_tightly(groups, width)
        else:  # it skips padding, and a width that the stages have no part in lets a sweep over `top_k` compile once
            self._deal(groups, width)
        # Room for most packings of these tiles, for the same reason.
        count = bucket(math.ceil(1.25 * len(owner) / self.step_tiles), least=16 if for_gpu else 128)
        count = count if count > self.length else bucket(self.length + 1)
        self.steps, self.tile_place = self._tables(tiling, movable, count)

    def steps_of(self, members: Members) -> Int32[np.ndarray, " some_steps"]:
        """The steps that hold these stations."""
        return np.unique(self._station_step[members])

    def _deal_tightly(self, groups: Sequence[Members], widest: float) -> None:
        """A GPU works through padding. So steps get narrower and, if they stay empty, are shared by all stages."""
        tried = []
        for own_groups, narrowing in product((groups, [self.movable]), (1, 0.85, 0.7, 0.55)):
            self._deal(own_groups, narrowing * widest)
            if self.fill >= _LEAST_FILL:
                return
            tried.append((self.fill, own_groups, narrowing * widest))
        self._deal(*max(tried, key=itemgetter(0))[1:])

    def _size_steps(self, width: float) -> None:
        step_tiles, movable = bucket(math.ceil(width), least=bucket(int(self._tiles.max()) + 1, 4)), len(self.movable)
        share = step_tiles / max(self._tiles.sum(), 1)
        self.step_tiles, self.step_movers = step_tiles, min(math.ceil(1.3 * share * movable) + 1, movable)
        contested = max(math.ceil(1.2 * share * self._contested.sum()), int(self._contested.max()))
        self.contested_tiles = min(contested, step_tiles - 1)

    def _crowd(self, members: Members) -> int:
        """The most members that reach one block."""
        began, ended = (
            np.sort(edge[members][self._tiles[members] > 0]) for edge in (self._first_block, self._end_block)
        )
        return int((np.arange(1, len(began) + 1) - np.searchsorted(ended, began, side="right")).max(initial=1))

    def _deal(self, groups: Sequence[Members], width: float) -> None:
        """Give each member, up the band, the next step that has room and leaves its rows alone.

        Dealing them round fills the steps evenly, and keeps the rows of one step in the cache for the next.
        """
        self._size_steps(width)
        self._station_step = np.full(len(self._tiles), -1, np.int32)
        needs = np.column_stack([self._tiles, self._contested, self._first_block, self._end_block]).tolist()
        # A set of steps is the bits of an integer: those that may be dealt to, and those that reach each block.
        on_offer, busy, index = 0, [0] * int(self._end_block.max()), -1
        room: list[list[int]] = []

        def open_steps(count: int) -> int:
            room.extend([self.step_tiles, self.contested_tiles, self.step_movers] for _ in range(count))
            return (2**count - 1) << (len(room) - count)

        for members in groups:
            full_steps = self._tiles[members].sum() / self.step_tiles
            if 2 * full_steps >= (crowd := self._crowd(members)):  # it fills steps of its own, and need not use gaps
                on_offer = open_steps(max(math.ceil(full_steps / _DEALT_FILL), crowd))
            for member in members[np.argsort(self._first_block[members], kind="stable")].tolist():
                tiles, contested, first, end = needs[member]
                free = on_offer & ~reduce(or_, busy[first:end], 0)
                while True:
                    if not free:
                        on_offer |= (free := open_steps(1))
                    further = (free & -(2 ** (index + 1))) or free  # past the last one dealt to, or else from the start
                    index = (chosen := further & -further).bit_length() - 1  # the lowest
                    if room[index][0] >= tiles and room[index][1] >= contested and room[index][2]:
                        break
                    free ^= chosen
                room[index] = [room[index][0] - tiles, room[index][1] - contested, room[index][2] - 1]
                busy[first:end] = [steps | chosen for steps in busy[first:end]]
                self._station_step[member] = index
        self.length = int(self._station_step.max()) + 1
        self.fill = float(self._tiles.sum() / (self.length * self.step_tiles))

    def _tables(self, tiling: Tiling, movable: Members, count: int) -> tuple[Step, Int64[np.ndarray, " tiles"]]:
        """All steps, and where each of the tiling's tiles lies in them."""
        movers, station_slot = np.full((count, self.step_movers), tiling.dummy), np.zeros(tiling.stations, np.int64)
        station_slot[movable] = _ranks(self._station_step[movable], movable)
        movers[self._station_step[movable], station_slot[movable]] = movable
        columns = (movers[..., None] * tiling.sectors + np.arange(tiling.sectors)).reshape(count, -1)

        step, owner_slot = self._station_step[tiling.tile_transmitter], station_slot[tiling.tile_transmitter]
        column = _ranks(step, ~tiling.tile_contested)
        strip, slot = (np.full((count, self.step_tiles), padding) for padding in (NOWHERE, 0))
        strip[step, column], slot[step, column] = tiling.tile_strip, owner_slot * tiling.sectors + tiling.tile_sector
        tables: list = [table.astype(np.int32) for table in (columns, np.arange(count) * self.step_tiles, strip, slot)]
        return Step(*tables), step.astype(np.int64) * self.step_tiles + column


def _ranks(group: Int32[np.ndarray, " items"], key: np.ndarray) -> Int64[np.ndarray, " items"]:
    """Each item's place in its group, by its key and then as listed."""
    order, sizes, ranks = np.lexsort((key, group)), np.bincount(group), np.empty(len(group), np.int64)
    ranks[order] = np.arange(len(group)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return ranks
