"""Every station's field at every place, a few masts at a time."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Int
from scipy.spatial import KDTree

from fmjax.geo.geodesy import geodesic_km, halfway_degrees
from fmjax.geo.geography import positions_km
from fmjax.geo.relief import Relief
from fmjax.propagation.base import NEAREST_KM, TIME_PERCENTS
from fmjax.propagation.fields import Levels, Radiator, Radiators, Rows, gain_db, ways
from fmjax.propagation.p1812.geometry import Geometry
from fmjax.propagation.p1812.loss import diffraction_db, fields_dbuvm
from fmjax.propagation.p1812.settings import P1812
from fmjax.propagation.p1812.survey import BLOCK_POINTS
from fmjax.propagation.p1812.tracing import Ground, Tracks, trace

_MAST = ["latitude", "longitude", "site_altitude_m", "mast_height_m"]
_FEWEST_STEPS = 4
# A CPU's chunk stays in a core's cache, and an accelerator's fills the device.
_PATHS_PER_CHUNK = {"cpu": 1024, "other": 1 << 16}
_PATHS_PER_PART = {"cpu": 1 << 16, "other": 1 << 21}
# Each core has masts of its own, so that XLA's splitting of every small loop among the cores would only cost time.
_jit = partial(jax.jit, compiler_options={"xla_disable_hlo_passes": "cpu-parallel-task-assigner"})


class TerrainFields:
    """Stations need `site_altitude_m`, `mast_height_m` and `vertical`. Those on one mast share their paths' geometry.

    The first `pixel_count` places get every station's field, and the others those within its `beyond_km`.
    """

    def __init__(
        self, model: P1812, relief: Relief, stations: pd.DataFrame, places: pd.DataFrame, pixel_count: int
    ) -> None:
        self._model, self._relief, self._ground = model, relief, Ground.of(relief)
        self._radiators, self._vertical = Radiators(stations, places), stations["vertical"].to_numpy(bool)
        by_mast = stations.groupby(_MAST, sort=False)
        self._mast_of, self._masts = by_mast.ngroup().to_numpy(), by_mast["beyond_km"].max().reset_index()
        self._is_pixel = np.arange(len(places)) < pixel_count
        self._masts_km, self._places_km = positions_km(self._masts), positions_km(places)
        self._mast_cells, self._place_cells = (np.array(relief.position(table)) for table in (self._masts, places))
        self._place_m = relief.heights_m(*self._place_cells)

        kind = "cpu" if jax.default_backend() == "cpu" else "other"
        extent_km = np.linalg.norm(np.ptp(np.concatenate([self._masts_km, self._places_km]), axis=0))
        longest_km = min(1.02 * extent_km + NEAREST_KM, model.max_distance_km + NEAREST_KM)
        most_blocks = 2 ** math.ceil(math.log2((longest_km / model.spacing_km + _FEWEST_STEPS) // BLOCK_POINTS + 1))
        self._part_masts = int(np.clip(_PATHS_PER_PART[kind] // len(places), 1, len(self._masts)))
        self._chunk = min(_PATHS_PER_CHUNK[kind], self._part_masts * len(places))
        self._batch = 1 if kind == "cpu" else self._part_masts
        self._static = {"most_blocks": most_blocks, "shape": (self._part_masts, len(places))}

    def parts(self, rows: Rows) -> list[Rows]:
        """The stations in groups of whole masts that stand near each other."""
        place_in_line = np.argsort(KDTree(self._masts_km, leafsize=1).indices)  # neighbours' paths cross the same cells
        mast = np.unique(place_in_line[self._mast_of[rows]], return_inverse=True)[1]
        return np.split(rows[np.argsort(mast, kind="stable")], np.bincount(mast // self._part_masts).cumsum()[:-1])

    def prepare(self) -> None:
        """Compile the programs side by side."""
        first = np.zeros(1, np.int64)
        lowered = _traced.lower(*self._tracing(first)[0], **self._static)
        with ThreadPoolExecutor(1) as pool:
            tracing = pool.submit(lowered.compile)
            blank = jax.tree.map(lambda each: np.zeros(each.shape, each.dtype), lowered.out_info)
            next(self._radiate(blank, first, first))
            self._geometry = tracing.result()

    def levels_dbuvm(self, rows: Rows) -> Levels:
        """One part's fields: NaN where a path leaves the terrain, and minus infinity where it is too long."""
        slots, masts = pd.factorize(self._mast_of[rows])
        arguments, wanted = self._tracing(masts)
        geometry = self._geometry(*arguments)
        levels = np.concatenate(list(self._radiate(geometry, rows, slots)))
        return np.where(wanted[slots, None], levels, np.float32(-np.inf))

    def _radiate(self, geometry: Geometry, rows: Rows, slots: Rows) -> Iterator[Levels]:
        """The fields of a batch of stations at a time. `slots` are their masts in the geometry."""
        before = slots[:0]
        for first in range(0, len(rows), self._batch):
            batch, masts = (each.take(first + np.arange(self._batch), mode="clip") for each in (rows, slots))
            stations = self._radiators.take(batch)
            if not np.array_equal(masts, before):
                (paths, way), before = _chosen(geometry, masts, stations, self._radiators.places_km), masts
            ghz = stations.antenna.frequency_mhz / 1000
            diffracted_db = _diffraction_db(paths, ghz, self._vertical[batch])
            levels = _levels_dbuvm(paths, ghz, diffracted_db, _gain_db(stations, *way), np.float32(self._model.n0))
            yield np.stack(levels, axis=1)[: len(rows) - first]

    def _tracing(self, masts: Rows) -> tuple[tuple, np.ndarray]:
        """The paths from some masts in chunks of like length, and which of them are wanted."""
        is_real = np.arange(self._part_masts)[:, None] < len(masts)
        masts = masts.take(np.arange(self._part_masts), mode="clip")
        true_km = geodesic_km(self._masts_km[masts, None], self._places_km)
        wanted = is_real & (true_km <= self._model.max_distance_km)
        wanted &= self._is_pixel | (true_km <= self._masts["beyond_km"].to_numpy()[masts, None])
        length_km = np.maximum(true_km, NEAREST_KM)
        steps = np.maximum(np.ceil(length_km / self._model.spacing_km), _FEWEST_STEPS)
        blocks = np.where(wanted, steps // BLOCK_POINTS + 1, 0).astype(np.uint16).ravel()
        order = np.argsort(blocks, kind="stable")
        rank = np.empty(len(order), np.int32)
        rank[order] = np.arange(len(order))
        order = order.take(np.arange(-(-len(order) // self._chunk) * self._chunk), mode="clip").reshape(-1, self._chunk)

        start, heading, bend, latitude, place_m = self._courses(masts, true_km)
        site_m, mast_m = (self._masts[key].to_numpy()[masts, None] for key in _MAST[2:])

        def chunked(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values, steps.shape).astype(np.float32).ravel().take(order)

        pairs = (np.stack([chunked(axis) for axis in pair], axis=1) for pair in (start, heading, bend))
        tracks = Tracks._make([*pairs, *map(chunked, (length_km, steps, latitude, site_m, mast_m, place_m))])
        settings = np.float32(self._model.receiver_height_m), np.float32(self._model.delta_n)
        return (self._ground, tracks, blocks[order].max(axis=1).astype(np.int32), rank, *settings), wanted

    def _courses(self, masts: Rows, true_km: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each geodesic as a parabola through its ends and its centre, which is good to some tens of metres."""
        latitude, longitude = halfway_degrees(self._masts_km[masts, None], self._places_km, true_km)
        start = self._mast_cells[:, masts, None]
        whole, half = (
            self._place_cells[:, None] - start,
            np.array(self._relief.lattice.cells(latitude, longitude)) - start,
        )
        heading, bend = 4 * half - whole, 2 * whole - 4 * half
        place_m = np.tile(self._place_m, (len(masts), 1))
        # A near place is moved out along its bearing, and one at the mast northwards.
        mast, place = np.nonzero(true_km < NEAREST_KM)
        northwards = np.array([[0], [-NEAREST_KM / self._relief.lattice.cell_km[1]]])
        near_km = true_km[mast, place]
        moved = np.where(near_km > 1e-3, whole[:, mast, place] * NEAREST_KM / np.maximum(near_km, 1e-3), northwards)
        heading[:, mast, place], bend[:, mast, place] = moved, 0
        place_m[mast, place] = self._relief.heights_m(*start[:, mast, 0] + moved)
        return start, heading, bend, latitude, place_m


@partial(_jit, static_argnames=("most_blocks", "shape"))
def _traced(
    ground: Ground,
    tracks: Tracks,
    blocks: Int[Array, " chunks"],
    rank: Int[Array, " paths"],
    receiver_m: Array,
    delta_n: Array,
    most_blocks: int,
    shape: tuple[int, int],
) -> Geometry:
    """The geometry by mast and place. `rank` is each path's position in the chunks."""

    def restored(values: Array) -> Array:
        in_line = jnp.moveaxis(values, 0, -2).reshape(*values.shape[1:-1], -1)
        return jnp.moveaxis(in_line.take(rank, axis=-1, mode="clip").reshape(*values.shape[1:-1], *shape), -2, 0)

    return jax.tree.map(restored, trace(ground, tracks, blocks, receiver_m, delta_n, most_blocks))


# Several programs, since XLA would fuse one into a single loop that repeats its work and is not vectorised.
@_jit
def _chosen(geometry: Geometry, masts: Array, stations: Radiator, places_km: Array) -> tuple[Geometry, tuple]:
    way = jax.vmap(ways, (0, None))(stations, places_km)
    return jax.tree.map(lambda values: values.take(masts, axis=0, mode="clip"), geometry), way


_gain_db = _jit(jax.vmap(gain_db))
_diffraction_db = _jit(jax.vmap(diffraction_db))


@_jit
def _levels_dbuvm(paths: Geometry, ghz: Array, diffracted_db: Array, gain_db: Array, n0: Array) -> list[Array]:
    fields = jax.vmap(partial(fields_dbuvm, percents=TIME_PERCENTS, n0=n0))(paths, ghz, diffracted_db)
    return [field + gain_db for field in fields]
