"""Smooth stand-ins for thresholds, each blurred over about `softness_db`, and sharp as that falls to zero."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Softness = Float[Array, ""]
DB_PER_NEPER = 10 / float(np.log(10))
FAINT = 1e-15  # keeps logarithms finite; far below any power that a cut of 120 dB leaves
_OPTIMISM = 0.3  # a row that only just holds counts in full, so the sigmoid is steepest a little short of that
_STATION_BLUR = 8  # a sharper charge for touching a station pins it at 0 dB before its rows have had their say


def in_db(power: Float[Array, " *shape"]) -> Float[Array, " *shape"]:
    """A power in dB, finite even at zero."""
    return DB_PER_NEPER * jnp.log(power + FAINT)


def soft_held(margin_db: Float[Array, " *shape"], softness_db: Softness) -> Float[Array, " *shape"]:
    """For `margin_db >= 0`."""
    return jax.nn.sigmoid(margin_db / softness_db + _OPTIMISM)


def soft_touched(cut_db: Float[Array, " *shape"], softness_db: Softness) -> Float[Array, " *shape"]:
    """For `cut_db > 0`."""
    return jnp.tanh(cut_db / (_STATION_BLUR * softness_db))


def soft_excess(
    interference: Float[Array, " *shape"], wanted: Float[Array, "..."], softness_db: Softness
) -> Float[Array, " *shape"]:
    """For `max(interference - wanted, 0)`."""
    width = wanted * softness_db / DB_PER_NEPER + FAINT
    excess = interference - wanted
    # softplus(x) = max(x, 0) + softplus(-|x|); capping |x| keeps the gradient of the quotient finite.
    return jnp.maximum(excess, 0) + width * jax.nn.softplus(-jnp.minimum(jnp.abs(excess), 30 * width) / width)


def soft_lookup(
    table: Float[Array, "*#shape levels"],
    levels_db: Float[Array, " levels"],
    cut_db: Float[Array, " *shape"],
    softness_db: Softness,
) -> Float[Array, " *shape"]:
    """For the table's value at the level nearest to each cut."""
    passed = jax.nn.sigmoid((cut_db[..., None] - (levels_db[1:] + levels_db[:-1]) / 2) / softness_db)
    return table[..., 0] + (jnp.diff(table) * passed).sum(axis=-1)


def soft_shaping_cost(
    total_db: Float[Array, "stations sectors"], station: float | Array, antenna: float | Array, softness_db: Softness
) -> Float[Array, " stations"]:
    """For what a pattern costs beyond the mean of its sectors' cuts: its antenna, and the rest of a whole change."""
    touched = soft_touched(total_db, softness_db)
    shaped = soft_touched(total_db.max(axis=1) - total_db.min(axis=1), softness_db)
    return antenna * shaped + station * (touched.max(axis=1) - touched.mean(axis=1))
