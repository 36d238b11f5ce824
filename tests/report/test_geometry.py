import numpy as np
import pytest

from fmjax.report.geometry import NO_PIXEL, Projection, Raster


def grid(columns, rows, step_km=(2.0, 2.0), turn=0.0):
    places = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).reshape(-1, 2) * step_km
    return places @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]


def shown_at(raster, places_km):
    column, row = ((np.asarray(places_km) - raster.corner_km) // raster.cell_km).astype(int).T
    return raster.pixel[row, column]


@pytest.mark.parametrize(
    "centres_km",
    [
        grid(20, 12),
        grid(20, 12, step_km=(1.0, 2.5)),
        grid(20, 12, turn=0.5),
        grid(4, 1),
        grid(1, 1),
    ],
)
def test_a_grid_shows_every_pixel_and_has_no_holes(centres_km):
    raster = Raster.of(centres_km)
    assert shown_at(raster, centres_km).tolist() == list(range(len(centres_km)))
    weights = np.random.default_rng(0).dirichlet([1, 1, 1], 500)
    between = (weights[..., None] * centres_km[np.random.default_rng(1).integers(len(centres_km), size=(500, 3))]).sum(
        1
    )
    assert (shown_at(raster, between) != NO_PIXEL).all()


def test_scattered_pixels_fill_their_area_but_not_a_lake():
    centres_km = np.random.default_rng(0).uniform(-50, 50, (1500, 2))
    raster = Raster.of(centres_km[np.hypot(*centres_km.T) > 20])
    assert shown_at(raster, [[0, 0]]) == NO_PIXEL
    assert (shown_at(raster, grid(20, 20, (1.0, 1.0)) + 25) != NO_PIXEL).all()


def test_the_border_runs_halfway_between_countries_and_labels_lie_inside_them():
    centres_km = grid(20, 12)
    raster, country = Raster.of(centres_km), (centres_km[:, 0] > 9).astype(int)
    east, north = raster.borders_km(country).T
    assert np.nanmax(np.abs(east - 9)) <= raster.cell_km
    assert np.nanmax(north) - np.nanmin(north) == pytest.approx(24, abs=0.3)
    assert raster.label_km(country)[0] > 9 > raster.label_km(1 - country)[0]
    assert not len(raster.borders_km(0 * country))


@pytest.mark.parametrize("longitudes", [(179.5, -179.5), (179.5, 180.5), (-0.5, 0.5)])
def test_a_degree_across_any_meridian_is_a_degree_wide(longitudes):
    places = np.column_stack([[60, 60], longitudes])
    west, east = Projection.around(places).to_km(places)
    assert east - west == pytest.approx([55.6, 0])
