"""The model on one profile of the caller's own."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from fmjax.geo.relief import INLAND
from fmjax.jax_rules import usual_jax_rules
from fmjax.propagation.base import RECEIVER_HEIGHT_M
from fmjax.propagation.p1812.geometry import path_geometry
from fmjax.propagation.p1812.loss import diffraction_db, fields_dbuvm
from fmjax.propagation.p1812.settings import P1812
from fmjax.propagation.p1812.stretches import stretches_of
from fmjax.propagation.p1812.survey import BLOCK_POINTS, Ends, Points

Along = Float[ArrayLike, " points"]


@jax.jit
@usual_jax_rules()
def p1812_field_dbuvm(
    distance_km: Along,
    height_m: Along,
    frequency_mhz: ArrayLike,
    mast_height_m: ArrayLike,
    *,
    zone: Int[ArrayLike, " points"] | int = INLAND,
    clutter_m: Along | None = None,
    time_percent: ArrayLike = 50.0,
    receiver_height_m: ArrayLike = RECEIVER_HEIGHT_M,
    vertical: ArrayLike = False,
    latitude: ArrayLike = 45.0,
    delta_n: ArrayLike = P1812.delta_n,
    n0: ArrayLike = P1812.n0,
    coast_km: Float[ArrayLike, "2"] | None = None,
) -> Float[Array, ""]:
    """The field of 1 kW ERP at the far end of a profile, by ITU-R P.1812, for 1 to 50% of time.

    Distances rise from 0 at the transmitter, over three points or more. To `vmap` over profiles of several lengths, pad
    each by repeating its last point. Zones are 1 (sea), 3 (coastal land) and 4 (inland); any other gives NaN.
    `latitude` is the path centre's, and `coast_km` each end's distance to the coast, by default along the path.
    """
    distance_km, height_m = (jnp.asarray(values, float) for values in (distance_km, height_m))
    if distance_km.ndim != 1 or distance_km.shape != height_m.shape or len(distance_km) < 3:
        raise ValueError("A profile is as many distances as heights, three or more. Use jax.vmap for several.")
    stretches = stretches_of(distance_km, jnp.broadcast_to(jnp.asarray(zone), height_m.shape))
    if coast_km is not None:
        stretches = stretches._replace(coast_km=jnp.asarray(coast_km, float))
    clutter_m = None if clutter_m is None else jnp.broadcast_to(jnp.asarray(clutter_m, float), height_m.shape)
    ground_m = jnp.stack([height_m[0], height_m[-1]])
    ends = Ends(distance_km[-1], ground_m, ground_m + jnp.array([mast_height_m, receiver_height_m], float))
    path = path_geometry(_Profile(distance_km, height_m, clutter_m), ends, stretches, latitude, delta_n)
    ghz = jnp.asarray(frequency_mhz, float) / 1000
    return fields_dbuvm(path, ghz, diffraction_db(path, ghz, jnp.asarray(vertical)), (time_percent,), n0)[0]


class _Profile(NamedTuple):
    distance_km: Array
    height_m: Array
    clutter_m: Array | None

    @property
    def blocks(self) -> int:
        return -(-len(self.distance_km) // BLOCK_POINTS)

    def block(self, number: Array) -> Points:
        around = number * BLOCK_POINTS + jnp.arange(-1, BLOCK_POINTS + 1)
        at_km, *ground = jax.tree.map(lambda values: values[jnp.clip(around, 0, len(values) - 1)], self)
        return Points(list(at_km), *jax.tree.map(lambda values: values[1:-1], ground))

    def distances_km(self, number: Array) -> Array:
        return jnp.stack(self.block(number).at_km[1:-1])

    def beside(self, at_km: Array) -> tuple[Array, Array]:
        after = jnp.searchsorted(self.distance_km, at_km, method="compare_all")
        last = jnp.sum(self.distance_km < self.distance_km[-1]) - 1
        return self.distance_km[jnp.clip(after - 1, 1, last)], self.distance_km[jnp.clip(after, 1, last)]
