"""A sweep as a list of steps. The transmitters of one step share no row, so they move at once."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Int32, Int64

from fmjax.solvers.annealing.tiles import Tiling, bucket


class Step(NamedTuple):
    """One step, or with a leading axis all steps of a sweep. Contested tiles come first."""

    movers: Int32[Array, "*steps movers"]  # columns, a station's side by side
    tile: Int32[Array, "*steps step_tiles"]
    strip: Int32[Array, "*steps step_tiles"]
    slot: Int32[Array, "*steps step_tiles"]  # each tile's place in `movers`

    def head(self, tiles: int) -> "Step":
        """The same movers with their first tiles only."""
        return Step(self.movers, *(part[:tiles] for part in self[1:]))


class Sweep(NamedTuple):
    """Only the first `length` steps are run: the rest pad every set of transmitters to one shape."""

    steps: Step
    length: Int32[Array, ""]

    def step(self, index: Int32[Array, ""]) -> Step:
        """The step at `index`."""
        return Step(*(part[index] for part in self.steps))


class StepPacker:
    """Packs any set of transmitters into steps of one shape, of about `step_entries` coefficients at most."""

    def __init__(self, tiling: Tiling, movable: Int64[np.ndarray, " movable"], step_entries: int) -> None:
        self._tiling = tiling
        owner, count = tiling.tile_transmitter, len(tiling.column_band) // tiling.sectors
        self._dummy = owner[0]
        self._by_owner = np.argsort(owner, kind="stable")
        self._tiles = np.bincount(owner, minlength=count)
        self._contested = np.bincount(owner[tiling.tile_contested], minlength=count)
        self._first_tile = np.cumsum(self._tiles) - self._tiles
        block = tiling.strip_block[tiling.tile_strip]
        self._first_block, self._end_block = np.full(count, block.max() + 1), np.zeros(count, np.int64)
        np.minimum.at(self._first_block, owner, block)
        np.maximum.at(self._end_block, owner, block + 1)

        # Transmitters that meet on one strip each need a step of their own, so wider steps would stay part empty.
        first_on_strip = (np.diff(owner, prepend=-1) != 0) | (np.diff(tiling.tile_strip, prepend=-1) != 0)
        fewest_steps = np.bincount(tiling.tile_strip[first_on_strip]).max()
        width = min(step_entries // tiling.coefficients.shape[1], len(owner) / fewest_steps)
        self.step_tiles = bucket(max(math.ceil(width), int(self._tiles.max()) + 1), least=4)
        share = self.step_tiles / len(owner)
        self.step_movers = min(math.ceil(1.3 * share * len(movable)) + 1, len(movable))
        contested = max(math.ceil(1.2 * share * self._contested.sum()), int(self._contested.max()))
        self.contested_tiles = min(contested, self.step_tiles - 1)
        self._most_steps = 1
        self.whole = self.pack(movable)

    def fewest_steps(self, members: Int64[np.ndarray, " members"]) -> float:
        """A lower bound on the steps that a sweep of these members takes, which is near enough to plan by."""
        # Members that reach one block need a step each, however empty that leaves the steps.
        began, ended = (
            np.sort(edge[members][self._tiles[members] > 0]) for edge in (self._first_block, self._end_block)
        )
        crowd = (np.arange(1, len(began) + 1) - np.searchsorted(ended, began, side="right")).max(initial=1)
        steps = max(crowd, self._tiles[members].sum() / self.step_tiles, len(members) / self.step_movers)
        return float(steps)

    def pack(self, members: Int64[np.ndarray, " members"]) -> Sweep:
        """A sweep that moves each member once."""
        groups = self._first_fit(members)
        self._most_steps = max(self._most_steps, bucket(len(groups) + len(groups) // 8, least=16))
        movers = np.full((self._most_steps, self.step_movers), self._dummy, np.int32)
        tile, slot = np.zeros((2, self._most_steps, self.step_tiles), np.int32)
        for index, group in enumerate(groups):
            sizes = self._tiles[group]
            slots = np.repeat(np.arange(len(group)), sizes)
            tiles = self._by_owner[np.arange(len(slots)) + (self._first_tile[group] - np.cumsum(sizes) + sizes)[slots]]
            order = np.argsort(~self._tiling.tile_contested[tiles], kind="stable")
            movers[index, : len(group)] = group
            tile[index, : len(tiles)], slot[index, : len(tiles)] = tiles[order], slots[order]
        sectors = self._tiling.sectors
        columns = (movers[..., None] * sectors + np.arange(sectors, dtype=np.int32)).reshape(len(movers), -1)
        slot = slot * sectors + self._tiling.tile_sector[tile]
        arrays: tuple = columns, tile, self._tiling.tile_strip[tile], slot, np.int32(len(groups))
        return Sweep(Step(*arrays[:4]), arrays[4])

    def _first_fit(self, members: Int64[np.ndarray, " members"]) -> list[list[int]]:
        """Give each member, the largest first, the earliest step that has room and leaves its rows alone."""
        busy = np.zeros((self._end_block.max(), len(members)), bool)
        room = np.repeat([[self.step_tiles], [self.contested_tiles], [self.step_movers]], len(members), axis=1)
        groups: list[list[int]] = []
        for member in members[np.argsort(-self._tiles[members], kind="stable")]:
            need = np.array([[self._tiles[member]], [self._contested[member]], [1]])
            blocks, considered = slice(self._first_block[member], self._end_block[member]), len(groups) + 1
            index = int(np.argmax((room[:, :considered] >= need).all(axis=0) & ~busy[blocks, :considered].any(axis=0)))
            if index == len(groups):
                groups.append([])
            groups[index].append(member)
            busy[blocks, index] = True
            room[:, index] -= need[:, 0]
        return groups
