"""BCOO matrices with a dense trailing dimension: an entry holds what one transmitter does to a tile of rows."""

from collections.abc import Iterable, Sequence

import jax.numpy as jnp
import numpy as np
from jax.experimental.sparse import BCOO
from jaxtyping import Array, Float, Float64, Int64, Shaped

from fmjax.model.problem import Problem

_TILE_ROWS = 128


def tile_product(matrix: BCOO, power: Float[Array, " transmitters"]) -> Float[Array, "tiles rows"]:
    """The sum over transmitters at each row."""
    # JAX has no gradient for `bcoo_dot_general` over a matrix with dense dimensions.
    return jnp.einsum("te,ter->tr", power[matrix.indices[..., 0]], matrix.data)


def tile_rows(parts: Iterable[Shaped[np.ndarray, " _rows"]]) -> Shaped[np.ndarray, "tiles rows"]:
    """Join one value for each row of each block, with zeros to fill each block's last tile."""
    return np.concatenate([np.pad(part, (0, -len(part) % _TILE_ROWS)) for part in parts]).reshape(-1, _TILE_ROWS)


def tile_matrix(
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
