"""A sweep as a list of steps. The transmitters of one step share no row, so they move at once."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Int32, Int64

from fmjax.solvers.annealing.tiles import Tiling, bucket

Members = Int64[np.ndarray, " members"]  # stations

NOWHERE = -(2**30)  # an index at which nothing is added, even after an offset
_DEALT_FILL = 0.92  # that dealing aims at; fuller steps would turn the last stations away
_LEAST_FILL = 0.88  # of a sweep's steps with tiles; emptier steps are made narrower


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
    """Every movable station in one step, of about `step_entries` coefficients at most.

    A step's tiles lie side by side in memory, which halves the time of reading them. So there is one packing for all
    stages, and a stage runs the steps that hold its members. The last step is empty.
    """

    def __init__(self, tiling: Tiling, movable: Members, stages: Sequence[Members], step_entries: int) -> None:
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
        width = min(step_entries // tiling.strip_rows, len(owner) / self._crowd(movable))
        narrowest = bucket(int(self._tiles.max()) + 1, least=4)
        tried: dict[int, Int32[np.ndarray, " stations"]] = {}
        while True:
            self._size_steps(bucket(math.ceil(width), least=narrowest), len(movable))
            tried[self.step_tiles] = self._deal(groups)
            length = int(tried[self.step_tiles].max()) + 1
            is_full = len(owner) >= _LEAST_FILL * length * self.step_tiles
            if is_full or self.step_tiles == narrowest or length > 2 * self._crowd(movable):
                break
            width *= 0.85
        self._size_steps(min(tried, key=lambda tiles: tiles * (int(tried[tiles].max()) + 1)), len(movable))
        self._station_step = tried[self.step_tiles]
        self.length = int(self._station_step.max()) + 1
        self.fill = len(owner) / (self.length * self.step_tiles)
        self.steps, self.tile_place = self._tables(tiling, movable)

    def steps_of(self, members: Members) -> Int32[np.ndarray, " some_steps"]:
        """The steps that hold these stations."""
        return np.unique(self._station_step[members])

    def _size_steps(self, step_tiles: int, movable: int) -> None:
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

    def _deal(self, groups: Sequence[Members]) -> Int32[np.ndarray, " stations"]:
        """Give each member, up the band, the next step that has room and leaves its rows alone.

        Dealing them round fills the steps evenly, and keeps the rows of one step in the cache for the next.
        """
        station_step = np.full(len(self._tiles), -1, np.int32)
        needs = np.column_stack([self._tiles, self._contested, self._first_block, self._end_block]).tolist()
        # A set of steps is the bits of an integer: those that may be dealt to, and those that reach each block.
        on_offer, busy, index = 0, [0] * int(self._end_block.max()), -1
        room: list[list[int]] = []

        def open_steps(count: int) -> int:
            room.extend([self.step_tiles, self.contested_tiles, self.step_movers] for _ in range(count))
            return (1 << count) - 1 << len(room) - count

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
                    further = free >> index + 1 << index + 1 or free
                    index = (chosen := further & -further).bit_length() - 1
                    if room[index][0] >= tiles and room[index][1] >= contested and room[index][2]:
                        break
                    free ^= chosen
                room[index] = [room[index][0] - tiles, room[index][1] - contested, room[index][2] - 1]
                busy[first:end] = [steps | chosen for steps in busy[first:end]]
                station_step[member] = index
        return station_step

    def _tables(self, tiling: Tiling, movable: Members) -> tuple[Step, Int64[np.ndarray, " tiles"]]:
        """All steps, and where each of the tiling's tiles lies in them."""
        # Room for most packings of these tiles, so that a sweep over `top_k` compiles once.
        count = bucket(math.ceil(1.25 * len(tiling.tile_strip) / self.step_tiles), least=16)
        count = count if count > self.length else bucket(self.length + 1)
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
