"""Positions on the globe, and country polygons."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Float64, Shaped

from fmjax.errors import InputError
from fmjax.tables.layers import in_degrees, read_layer, require_geo
from fmjax.tables.options import TableOptions

# In order of preference. Natural Earth leaves iso_a2 of France and Norway at -99, and fills iso_a2_eh.
_COUNTRY_KEYS = (
    "iso_a2", "iso_a2_eh", "iso2", "iso3166-1-alpha-2", "iso3166-1", "cntr_id", "country_code", "countrycode",
    "country", "code", "iso", "iso_a3", "iso3", "adm0_a3", "admin", "name",
)  # fmt: skip
_NO_CODE = ("", "-99")
KM_PER_DEGREE = 111.2  # of latitude, within half a percent
_EQUATOR_KM = 6378.137
ECCENTRICITY_SQUARED = 6.69437999014e-3

Degrees = Float[np.ndarray, " points"]


def wrap_longitude(longitude: Degrees) -> Degrees:
    """The same meridians, from -180 to 180 degrees. Longitudes already there keep every digit."""
    return np.where(np.abs(longitude) <= 180, longitude, (longitude + 180) % 360 - 180)


def earth_centred_km(latitude: Degrees, longitude: Degrees) -> Float64[np.ndarray, "points 3"]:
    """Cartesian positions on the WGS 84 ellipsoid, which have no seam at any meridian or pole."""
    north, east = np.radians(latitude), np.radians(longitude)
    radius_km = _EQUATOR_KM / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    up = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), (1 - ECCENTRICITY_SQUARED) * np.sin(north)]
    return (radius_km * up).T


def positions_km(table: pd.DataFrame) -> Float64[np.ndarray, "rows 3"]:
    """The Cartesian positions of a table's rows."""
    return earth_centred_km(table["latitude"].to_numpy(float), table["longitude"].to_numpy(float))


@dataclass(frozen=True, eq=False)
class Borders:
    """Shapely polygons in WGS 84 degrees, and the country of each."""

    countries: tuple[str, ...]
    polygons: tuple[Any, ...]

    def country_of(self, latitude: Degrees, longitude: Degrees) -> Shaped[np.ndarray, " points"]:
        """Each point's country, or "" outside all of them. Where polygons meet or overlap, the first listed wins."""
        shapely = require_geo("shapely")
        northwards = np.argsort(np.asarray(latitude), kind="stable")
        latitude, longitude = np.asarray(latitude, float)[northwards], np.asarray(longitude, float)[northwards]
        owner = np.full(latitude.shape, -1)
        for number, polygon in enumerate(self.polygons):
            west, south, east, north = polygon.bounds
            band = slice(latitude.searchsorted(south), latitude.searchsorted(north, "right"))
            turned = longitude[band] + 360 * np.ceil((west - longitude[band]) / 360)  # polygons may reach past 180
            near = (owner[northwards[band]] < 0) & (turned <= east)
            shapely.prepare(polygon)
            near[near] = shapely.intersects_xy(polygon, turned[near], latitude[band][near])
            owner[northwards[band][near]] = number
        return np.array([*self.countries, ""], object)[owner]


def read_borders(path: str | Path, country_key: str | None = None, options: TableOptions | None = None) -> Borders:
    """Read country polygons from GeoJSON, a shapefile (also zipped) or a GeoPackage, in any CRS.

    `country_key` names the attribute that holds the country; by default it is the ISO code, or failing that the name.
    """
    shapely = require_geo("shapely")
    path, options = Path(path).expanduser(), options or TableOptions()
    if not path.is_file():
        raise InputError(f"borders={path} is not a file: name a GeoJSON file, shapefile or GeoPackage of countries.")
    shapes, attributes, crs = read_layer(path, "Polygon", options.sheet, options.encoding)
    is_area = shapely.get_dimensions(shapes) == 2
    if not is_area.any():
        raise InputError(f"{path} holds no polygons: `borders` needs the countries' areas, not points or border lines.")
    countries = _countries(attributes[is_area], country_key, path)
    spellings = options.country_spellings
    countries = np.array([spellings.get(country, country) for country in countries], object)
    polygons, feature = shapely.get_parts(in_degrees(shapes[is_area], crs, path), return_index=True)
    kept = (shapely.get_type_id(polygons) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(polygons)
    return Borders(tuple(countries[feature[kept]]), tuple(_unbroken_at_180(polygon) for polygon in polygons[kept]))


def _countries(attributes: pd.DataFrame, country_key: str | None, path: Path) -> Shaped[np.ndarray, " features"]:
    columns = {name.lower(): name for name in attributes.columns}
    countries = pd.Series("", attributes.index, object)
    for key in (country_key.lower(),) if country_key else _COUNTRY_KEYS:
        if key in columns:
            codes = attributes[columns[key]].astype("string").fillna("").str.strip()
            countries = countries.mask((countries == "") & ~codes.isin(_NO_CODE), codes)
    if len(unnamed := countries.index[countries == ""]):
        raise InputError(
            f"{path}, feature {unnamed[0] + 1}: no country in {country_key or 'any usual attribute, such as iso_a2'}. "
            f"Name the attribute that holds it with borders_key=; the file has: {', '.join(attributes) or 'none'}."
        )
    return countries.to_numpy(object)


def _unbroken_at_180(polygon: Any) -> Any:
    """Take an edge from 179 to -179 degrees the short way round."""
    shapely = require_geo("shapely")
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
    for ring in rings:
        ring[:, 0] = np.unwrap(ring[:, 0], period=360)
        ring[:, 0] -= 360 * np.round((ring[0, 0] - rings[0][0, 0]) / 360)
    circles_a_pole = any(abs(ring[0, 0] - ring[-1, 0]) > 180 for ring in rings)
    unbroken = shapely.Polygon(rings[0], rings[1:])
    return polygon if circles_a_pole or unbroken.area == 0 else unbroken
