"""Pixels, on a grid or scattered, as a picture: which pixel each cell shows, and where countries meet."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float64, Int64
from scipy import ndimage
from scipy.spatial import KDTree

NO_PIXEL = -1
_KM_PER_DEGREE = 111.2
_CELLS_ACROSS = 560


@dataclass(frozen=True)
class Projection:
    """Kilometres east and north of a centre, true to scale at its latitude. Grids of degrees stay grids."""

    latitude: float
    longitude: float

    @classmethod
    def around(cls, places: Float64[np.ndarray, "places 2"]) -> "Projection":
        """Centred on (latitude, longitude) rows. Longitudes are averaged as angles, so an area may span 180°."""
        latitude, longitude = places.T
        return cls((latitude.min() + latitude.max()) / 2, np.angle(np.exp(1j * np.radians(longitude)).sum(), deg=True))

    def to_km(self, places: Float64[np.ndarray, "places 2"]) -> Float64[np.ndarray, "places 2"]:
        latitude, longitude = places.T
        east = ((longitude - self.longitude + 180) % 360 - 180) * np.cos(np.radians(self.latitude))
        return _KM_PER_DEGREE * np.column_stack([east, latitude - self.latitude])


@dataclass(frozen=True, eq=False)
class Raster:
    """Square cells, in rows from south to north."""

    pixel: Int64[np.ndarray, "rows columns"]  # NO_PIXEL where none is near
    corner_km: Float64[np.ndarray, " 2"]  # the south-west one
    cell_km: float

    @classmethod
    def of(cls, centres_km: Float64[np.ndarray, "pixels 2"]) -> "Raster":
        """Show the nearest pixel in each cell, as far as that pixel plausibly extends."""
        tree = KDTree(centres_km)
        reach_km = _reach_km(centres_km)
        margin_km = reach_km.max()
        corner_km, size_km = centres_km.min(axis=0) - margin_km, np.ptp(centres_km, axis=0) + 2 * margin_km
        cell_km = size_km.max() / _CELLS_ACROSS
        east, north = (np.arange(0.5, count) * cell_km for count in np.ceil(size_km / cell_km))
        cells_km = corner_km + np.stack(np.meshgrid(east, north), axis=-1)
        # Without a bound, the cells far from every pixel would take most of the time.
        _, nearest = tree.query(cells_km, distance_upper_bound=2 * max(margin_km, cell_km), workers=-1)
        found = nearest < len(centres_km)
        nearest[~found] = 0
        near = np.abs(cells_km - centres_km[nearest]).max(axis=-1) <= np.maximum(reach_km[nearest], cell_km / 2)
        # Square pixels leave slits and pinholes where their grid is not quite square on this projection.
        near |= ndimage.binary_closing(near, np.ones((3, 3)), iterations=max(int(margin_km / cell_km / 2), 1))
        return cls(np.where(near & found, nearest, NO_PIXEL), corner_km, cell_km)

    def borders_km(self, country: Int64[np.ndarray, " pixels"]) -> Float64[np.ndarray, "points 2"]:
        """Straight pieces of line between cells of different countries, with a row of NaN after each."""
        cells = self._paint(country)
        pieces = [_edges_between_rows(cells), _edges_between_rows(cells.T)[:, ::-1]]
        return self.corner_km + self.cell_km * np.concatenate(pieces)

    def label_km(self, chosen: Int64[np.ndarray, " pixels"]) -> Float64[np.ndarray, " 2"] | None:
        """The place deepest inside the pixels marked 1, unless no cell shows any."""
        depth = ndimage.distance_transform_cdt(np.pad(self._paint(chosen) == 1, 1))[1:-1, 1:-1]
        if not depth.any():
            return None
        deepest = np.argwhere(depth == depth.max())
        return self.corner_km + self.cell_km * (deepest[len(deepest) // 2, ::-1] + 0.5)

    def _paint(self, values: Int64[np.ndarray, " pixels"]) -> Int64[np.ndarray, "rows columns"]:
        return np.where(self.pixel == NO_PIXEL, NO_PIXEL, values[self.pixel])


def spacing_km(places: Float64[np.ndarray, "places 2"]) -> float | None:
    """The usual distance from a (latitude, longitude) row to the nearest other, if there are two."""
    places = np.unique(places, axis=0)
    if len(places) < 2:
        return None
    centres_km = Projection.around(places).to_km(places)
    return float(f"{np.median(KDTree(centres_km).query(centres_km, k=2)[0][:, 1]):.2g}")


def _reach_km(centres_km: Float64[np.ndarray, "pixels 2"]) -> Float64[np.ndarray, " pixels"]:
    """How far each pixel extends: half a step on a grid, and to about its fourth neighbour when scattered."""
    places = np.unique(centres_km, axis=0)
    if len(places) == 1:
        return np.ones(len(centres_km))
    gaps_km = KDTree(places).query(centres_km, k=min(5, len(places)), workers=-1)[0][:, 1:]
    step_km = np.median(gaps_km[:, -1])
    if len(places) < 25:
        return np.full(len(centres_km), 0.52 * np.median(gaps_km[:, 0]))
    on_a_grid = np.mean(gaps_km[:, 1] < 1.05 * gaps_km[:, 0]) > 0.5
    if on_a_grid:
        # Where the step differs from the usual one, four neighbours at one distance tell a coarser grid from an edge.
        inside = gaps_km[:, -1] < 1.05 * gaps_km[:, 0]
        return 0.52 * np.where(inside, gaps_km[:, -1], np.maximum(step_km, np.minimum(gaps_km[:, 0], 4 * step_km)))
    return np.minimum(gaps_km[:, -1], 4 * step_km)


def _edges_between_rows(cells: Int64[np.ndarray, "rows columns"]) -> Float64[np.ndarray, "points 2"]:
    below, above = cells[:-1], cells[1:]
    edge = (below != above) & (below != NO_PIXEL) & (above != NO_PIXEL)
    row, column = np.nonzero(np.diff(edge, axis=1, prepend=False, append=False))
    ends = np.column_stack([column, row + 1]).reshape(-1, 2, 2)
    return np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
