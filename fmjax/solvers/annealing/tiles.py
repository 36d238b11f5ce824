"""Channel blocks cut into equal tiles, so that one compiled step serves every transmitter.

A *strip* is a run of rows of one channel. A *tile* holds one column's coefficients on one strip, and zeros for
the rows that lie in its station's other sectors. Strip 0 and tile 0 are empty, and the transmitter after the last one
is a dummy: all three serve as padding.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int32, Int64, UInt

from fmjax.model.channels import map_on_threads
from fmjax.model.problem import Problem

# A band is half the largest offset wide, so a row hears at most this many bands on either side of its own.
BAND_REACH = 2


class Block(NamedTuple):
    """The rows of one channel that a plan can change."""

    frequency_khz: int
    transmitters: Int64[np.ndarray, " movable"]
    coefficients: Float64[np.ndarray, "movable rows"]
    contested: Bool[np.ndarray, "#movable #rows"] | None = None  # links whose tiles need more work than the others
    sector: UInt[np.ndarray, "movable rows"] | None = None


@dataclass(frozen=True, eq=False)
class Tiling:
    """The host's map of the tiles. Tiles in which a transmitter is not heard are left out."""

    coefficients: Float64[np.ndarray, "tiles strip_rows"]
    tile_transmitter: Int32[np.ndarray, " used_tiles"]
    tile_sector: Int32[np.ndarray, " used_tiles"]
    tile_strip: Int32[np.ndarray, " used_tiles"]
    tile_contested: Bool[np.ndarray, " used_tiles"]
    strip_block: Int32[np.ndarray, " strips"]
    strip_band: Int32[np.ndarray, " strips"]
    column_band: Int32[np.ndarray, " columns"]
    sectors: int

    def strips(self, per_block: Sequence[Float64[np.ndarray, " _rows"]]) -> Float64[np.ndarray, "strips strip_rows"]:
        """Lay out a value for each row of each block, with zeros as padding."""
        strip_rows = self.coefficients.shape[1]
        return stack_padded([cut_into_strips(values, strip_rows) for values in per_block], (strip_rows,))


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
    """Join strips or tiles after the empty first one, and pad their number to a bucket."""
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


def build_tiling(problem: Problem, blocks: Sequence[Block]) -> Tiling:
    """Cut the blocks, which ascend in frequency, into tiles."""
    mean_rows = sum(block.coefficients.shape[1] for block in blocks) / max(len(blocks), 1)
    # Longer strips vectorise better, but half of each channel's last strip is padding.
    strip_rows = 32 if mean_rows < 400 else 64 if mean_rows < 3000 else 128
    if (sectors := problem.limits.sectors) > 1:
        strip_rows = 32  # a longer strip spans more sectors, and needs a tile for each
    strip_counts = np.array([-(-block.coefficients.shape[1] // strip_rows) for block in blocks], np.int64)
    first_strip = 1 + np.cumsum(strip_counts) - strip_counts

    def cut(index: int) -> tuple[np.ndarray, ...]:
        block = blocks[index]
        tiles = cut_into_strips(block.coefficients, strip_rows)
        if block.sector is None:
            mover, strip = np.nonzero(tiles.any(axis=2))
            sector, tiles = np.zeros_like(mover), tiles[mover, strip]
        else:
            link_sector, heard = (
                cut_into_strips(block.sector, strip_rows),
                np.zeros((*tiles.shape[:2], sectors + 1), bool),
            )
            np.put_along_axis(heard, np.where(tiles != 0, link_sector, sectors), True, axis=2)
            mover, strip, sector = np.nonzero(heard[..., :sectors])
            tiles = np.where(link_sector[mover, strip] == sector[:, None], tiles[mover, strip], 0)
        contested = np.zeros(len(mover), bool)
        if block.contested is not None:
            links = cut_into_strips(np.broadcast_to(block.contested, block.coefficients.shape), strip_rows)
            contested = (links[mover, strip] & (tiles != 0)).any(axis=1)
        return tiles, block.transmitters[mover], first_strip[index] + strip, contested, sector

    parts = map_on_threads(cut, range(len(blocks)))

    def per_tile(column: int, padding: int, dtype: type) -> np.ndarray:
        return np.concatenate([[padding], *(part[column] for part in parts)]).astype(dtype)

    frequency_khz = problem.scenario.frequency_khz
    _, band = np.unique(frequency_khz // max(problem.protection.max_offset_khz / BAND_REACH, 1), return_inverse=True)
    band_at = dict(zip(frequency_khz, band, strict=True))
    strip_block = np.repeat(np.arange(len(blocks)), strip_counts)
    block_band = np.array([band_at[block.frequency_khz] for block in blocks], np.int64)
    return Tiling(
        coefficients=stack_padded([part[0] for part in parts], (strip_rows,)),
        tile_transmitter=per_tile(1, len(band), np.int32),
        tile_sector=per_tile(4, 0, np.int32),
        tile_strip=per_tile(2, 0, np.int32),
        tile_contested=per_tile(3, False, bool),
        strip_block=stack_padded([strip_block], (), np.int32),
        strip_band=stack_padded([block_band[strip_block]], (), np.int32),
        column_band=np.pad(band, (0, bucket(len(band) + 1, least=16) - len(band))).astype(np.int32).repeat(sectors),
        sectors=sectors,
    )
