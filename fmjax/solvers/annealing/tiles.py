"""Channel blocks cut into equal tiles, so that one compiled step serves every transmitter.

A *strip* is a run of rows of one channel. A *tile* holds one column's coefficients on one strip, and zeros for
the rows that lie in its station's other sectors. Strip 0 is empty, and the transmitter after the last one is a dummy:
both serve as padding.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Float64, Int64, UInt

from fmjax.model.channels import map_on_threads
from fmjax.model.problem import Problem

# A band is half the largest offset wide, so a row hears at most this many bands on either side of its own.
BAND_REACH = 2


class Block(NamedTuple):
    """The rows of one channel that a plan can change."""

    frequency_khz: int
    transmitters: Int64[np.ndarray, " movable"]
    coefficients: Float[np.ndarray, "movable rows"]
    contested: Bool[np.ndarray, "#movable #rows"] | None = None  # links whose tiles need more work than the others
    sector: UInt[np.ndarray, "movable rows"] | None = None


class _Cuts(NamedTuple):
    """Where a block's tiles lie in it."""

    mover: Int64[np.ndarray, " tiles"]
    strip: Int64[np.ndarray, " tiles"]
    sector: Int64[np.ndarray, " tiles"]
    contested: Bool[np.ndarray, " tiles"]


class Tiling:
    """The host's map of the tiles, block by block. Those in which a transmitter is not heard are left out."""

    def __init__(self, problem: Problem, blocks: Sequence[Block]) -> None:
        """The blocks ascend in frequency."""
        self.sectors = problem.limits.sectors
        mean_rows = sum(block.coefficients.shape[1] for block in blocks) / max(len(blocks), 1)
        # Longer strips vectorise better. But half of each channel's last one is padding, and a strip needs a tile for
        # each sector that it spans. The rows of a strip are the bits of one integer in the CPU's kernel.
        self.strip_rows = 32 if mean_rows < 400 or self.sectors > 1 else 64
        self._cuts = map_on_threads(self._cut, blocks)
        strip_counts = np.array([-(-block.coefficients.shape[1] // self.strip_rows) for block in blocks], np.int64)
        first_strip = 1 + np.cumsum(strip_counts) - strip_counts

        def joined(parts: Iterable[np.ndarray], dtype: type = np.int32) -> np.ndarray:
            return np.concatenate([np.empty(0), *parts], dtype=dtype, casting="unsafe")

        self.tile_transmitter = joined(b.transmitters[cuts.mover] for b, cuts in zip(blocks, self._cuts, strict=True))
        self.tile_strip = joined(first + cuts.strip for first, cuts in zip(first_strip, self._cuts, strict=True))
        self.tile_sector = joined(cuts.sector for cuts in self._cuts)
        self.tile_contested = joined((cuts.contested for cuts in self._cuts), bool)

        khz = problem.scenario.frequency_khz
        _, band = np.unique(khz // max(problem.protection.max_offset_khz / BAND_REACH, 1), return_inverse=True)
        band_at, strip_block = dict(zip(khz, band, strict=True)), np.repeat(np.arange(len(blocks)), strip_counts)
        block_band = np.array([band_at[block.frequency_khz] for block in blocks], np.int64)
        self.dummy, self.stations = len(khz), bucket(len(khz) + 1, least=16)
        self.strip_block = stack_padded([strip_block], (), np.int32)
        self.strip_band = stack_padded([block_band[strip_block]], (), np.int32)
        self.column_band = np.pad(band, (0, self.stations - len(band))).astype(np.int32).repeat(self.sectors)

    def strips(self, per_block: Sequence[Float64[np.ndarray, " _rows"]]) -> Float64[np.ndarray, "strips strip_rows"]:
        """Lay out a value for each row of each block, with zeros as padding."""
        return stack_padded([cut_into_strips(values, self.strip_rows) for values in per_block], (self.strip_rows,))

    def coefficients(
        self, blocks: Sequence[Block], place: Int64[np.ndarray, " tiles"], places: int, dtype: type
    ) -> Float[np.ndarray, "places strip_rows"]:
        """Each tile at its place, and zeros at the others."""
        tiles = _aligned_zeros((places, self.strip_rows), dtype)
        starts = np.cumsum([0, *(len(cuts.mover) for cuts in self._cuts)])

        def fill(index: int) -> None:
            block, (mover, strip, sector, _) = blocks[index], self._cuts[index]
            own = cut_into_strips(block.coefficients, self.strip_rows)[mover, strip]
            if block.sector is not None:
                own[cut_into_strips(block.sector, self.strip_rows)[mover, strip] != sector[:, None]] = 0
            tiles[place[starts[index] : starts[index + 1]]] = own

        map_on_threads(fill, range(len(blocks)))
        return tiles

    def _cut(self, block: Block) -> _Cuts:
        heard = block.coefficients != 0
        link_sector = None if block.sector is None else cut_into_strips(block.sector, self.strip_rows)

        def tiles_with(links: Bool[np.ndarray, "movable rows"]) -> Bool[np.ndarray, "movable strips sectors"]:
            links = cut_into_strips(links, self.strip_rows)
            if link_sector is None:
                return np.asarray(links.any(axis=2, keepdims=True))
            found = np.zeros((*links.shape[:2], self.sectors + 1), bool)
            np.put_along_axis(found, np.where(links, link_sector, self.sectors), True, axis=2)
            return found[..., :-1]

        mover, strip, sector = where = np.nonzero(tiles_with(heard))
        contested = (
            np.zeros(len(mover), bool) if block.contested is None else tiles_with(heard & block.contested)[where]
        )
        return _Cuts(mover, strip, sector, contested)


def bucket(size: int, least: int = 1) -> int:
    """Round up by at most an eighth, so that similar problems share a compiled program."""
    grain = 1 << max(int(size).bit_length() - 4, 0)
    return max(-(-int(size) // grain) * grain, least)


def cut_into_strips(values: np.ndarray, strip_rows: int) -> np.ndarray:
    """Split the last axis into strips, padding the last strip with zeros."""
    *leading, rows = values.shape
    padded = np.zeros((*leading, -(-rows // strip_rows) * strip_rows), values.dtype)
    padded[..., :rows] = values
    return padded.reshape(*leading, padded.shape[-1] // strip_rows, strip_rows)


def stack_padded(parts: Sequence[np.ndarray], item_shape: tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Join strips after the empty first one, and pad their number to a bucket."""
    count = 1 + sum(map(len, parts))
    stacked = _aligned_zeros((bucket(count, least=32), *item_shape), dtype)
    if parts:
        np.concatenate(parts, out=stacked[1:count])
    return stacked


def _aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """CPU devices share an array that starts on a cache line, and each copy any other."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.zeros(size + 64, np.uint8)
    return buffer[-buffer.ctypes.data % 64 :][:size].view(dtype).reshape(shape)
