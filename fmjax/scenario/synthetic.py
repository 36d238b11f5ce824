"""Seeded, invented borders: two neighbours that each planned their FM band with little regard for the other."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from jaxtyping import Float64, Int64

from fmjax.errors import check_range
from fmjax.scenario.scenario import Fields, Scenario

HOME, NEIGHBOUR = "Aldoria", "Belmark"

# The open Atlantic, so that no real country is implied.
_CENTRE_LATITUDE, _CENTRE_LONGITUDE = 45.0, -35.0
_KM_PER_DEGREE = 111.2
_NAME_PARTS = {
    HOME: ("Al Bel Cas Cor Fer Lu Mar Mon Pra Ros San Tor Val Ver", "ano avia edo ella enza iglio ina ona osa ure"),
    NEIGHBOUR: ("Ask Bran Dal Eld Fal Gran Hol Kvar Lind Nor Stor Ul Vin", "berg by dal fors hamn holm mark stad vik"),
}
_PROGRAMMES = ("One", "City", "Classic", "News", "Hits", "Jazz", "Sport", "Country", "Culture", "Gold")
# How much a planner minds a neighbour 0, 100 and 200 kHz away, in linear power.
_CHANNEL_CLASH = 10 ** (np.array([33.0, 45.0, 33.0]) / 10)

Points = Float64[np.ndarray, "points 2"]  # km east and north of the centre


@dataclass(frozen=True)
class BorderSize:
    """The counts and scale of an invented border."""

    home_transmitters: int = 170
    foreign_transmitters: int = 50
    home_pixels: int = 1750
    foreign_pixels: int = 1250
    channels: int = 30  # 100 kHz apart
    pixel_km: float = 3.5
    towns: int = 90
    typical_erp_dbw: float = 28.0
    floor_dbuvm: float = -15.0  # weaker fields are left out
    tropospheric: bool = True
    restricted_share: float = 0.04  # of home stations are locked, and as many again have a limit of their own

    def __post_init__(self) -> None:
        for key in ("home_transmitters", "foreign_transmitters", "home_pixels", "foreign_pixels"):
            check_range(key, getattr(self, key), 1)
        check_range("channels", self.channels, 1, 205)
        check_range("pixel_km", self.pixel_km, 0.01, 100)
        check_range("towns", self.towns, 2)
        check_range("restricted_share", self.restricted_share, 0, 0.5)


def synthetic_border(size: BorderSize, seed: int = 0, name: str = "synthetic") -> Scenario:
    """Invent a border of the given size. The same size and seed give the same scenario."""
    random = np.random.default_rng(seed)
    pixels = _land(size, random)
    towns = _towns(pixels, size, random)
    pixels["population"] = _population(pixels, towns, size.pixel_km)
    stations = pd.concat(
        [
            _stations(towns, HOME, size.home_transmitters, size, random),
            _stations(towns, NEIGHBOUR, size.foreign_transmitters, size, random),
        ],
        ignore_index=True,
    )
    stations["frequency_mhz"] = np.round(97.7 + 0.1 * (_channels(stations, size.channels) - size.channels // 2), 1)
    fields = _fields(stations, pixels, size, random)
    provenance = {
        "made_by": "synthetic_border",
        "seed": seed,
        "size": asdict(size),
        "limits": "The countries, stations and fields of this scenario are invented.",
    }
    return Scenario(name, HOME, _on_the_globe(stations), _on_the_globe(pixels), fields, provenance)


def _points(table: pd.DataFrame) -> Points:
    return table[["east_km", "north_km"]].to_numpy()


def _on_the_globe(table: pd.DataFrame) -> pd.DataFrame:
    km_per_degree_east = _KM_PER_DEGREE * np.cos(np.radians(_CENTRE_LATITUDE))
    return table.assign(
        latitude=(_CENTRE_LATITUDE + table["north_km"] / _KM_PER_DEGREE).round(5),
        longitude=(_CENTRE_LONGITUDE + table["east_km"] / km_per_degree_east).round(5),
    ).drop(columns=["east_km", "north_km"])


def _relief(points: Points, wavelength_km: float, random: np.random.Generator) -> Float64[np.ndarray, " points"]:
    """A smooth random surface of about unit variance."""
    waves = 12
    wavenumbers = random.normal(0, 2 * np.pi / wavelength_km, (2, waves))
    return np.sqrt(2 / waves) * np.cos(points @ wavenumbers + random.uniform(0, 2 * np.pi, waves)).sum(axis=1)


def _land(size: BorderSize, random: np.random.Generator) -> pd.DataFrame:
    """An island of square pixels, split by a winding border with home to the south."""
    count = size.home_pixels + size.foreign_pixels
    side = int(1.6 * np.sqrt(count)) + 2
    axis = (np.arange(side) - side // 2) * size.pixel_km
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    span_km = np.sqrt(count) * size.pixel_km
    outwards = np.hypot(points[:, 0] / 1.35, points[:, 1]) + 0.035 * span_km * _relief(points, span_km / 1.5, random)
    points = points[np.sort(np.argsort(outwards)[:count])]
    northwards = points @ [0.25, 1] + 0.04 * span_km * _relief(points * [1, 0.3], span_km / 1.5, random)
    at_home = np.argsort(np.argsort(northwards)) < size.home_pixels
    return pd.DataFrame(
        {
            "id": [f"P{number + 1}" for number in range(count)],
            "country": np.where(at_home, HOME, NEIGHBOUR),
            "east_km": points[:, 0],
            "north_km": points[:, 1],
        }
    )


def _towns(pixels: pd.DataFrame, size: BorderSize, random: np.random.Generator) -> pd.DataFrame:
    """Towns on pixels, with populations that fall with rank."""
    countries = []
    for country, land in pixels.groupby("country"):
        count = max(1, size.towns * len(land) // len(pixels))
        names = random.permutation(["".join(parts) for parts in product(*map(str.split, _NAME_PARTS[str(country)]))])
        towns = land.iloc[random.choice(len(land), count, replace=count > len(land))]
        countries.append(towns.assign(name=np.resize(names, count), population=180e3 / np.arange(1, count + 1)))
    return pd.concat(countries, ignore_index=True)


def _population(pixels: pd.DataFrame, towns: pd.DataFrame, pixel_km: float) -> Float64[np.ndarray, " pixels"]:
    people = np.full(len(pixels), 12.0 * pixel_km**2)
    points = _points(pixels)
    for centre, population in zip(_points(towns), towns["population"], strict=True):
        share = np.exp(-np.hypot(*(points - centre).T) / (1 + np.sqrt(population) / 120))
        people += population * share / share.sum()
    return people.round()


def _stations(
    towns: pd.DataFrame, country: str, count: int, size: BorderSize, random: np.random.Generator
) -> pd.DataFrame:
    """One country's stations, near its towns; large towns have more of them."""
    towns = towns[towns["country"] == country]
    appeal = towns["population"].to_numpy() ** 0.3
    town = towns.iloc[random.choice(len(towns), count, p=appeal / appeal.sum())].reset_index(drop=True)
    turn = town.groupby("name").cumcount().to_numpy()
    rounds, programme = np.divmod(turn, len(_PROGRAMMES))
    stature = random.normal(size=count).clip(-2, 2.5)
    restriction = random.permutation(count) / count if country == HOME else np.ones(count)
    limited = (restriction >= size.restricted_share) & (restriction < 2 * size.restricted_share)
    return pd.DataFrame(
        {
            "id": [f"{country[0]}{number + 1:0{len(str(count))}}" for number in range(count)],
            "name": [
                f"{place} {_PROGRAMMES[kind]}" + (f" {again + 1}" if again else "")
                for place, kind, again in zip(town["name"], programme, rounds, strict=True)
            ],
            "country": country,
            "east_km": town["east_km"] + random.normal(0, 0.7 * size.pixel_km, count),
            "north_km": town["north_km"] + random.normal(0, 0.7 * size.pixel_km, count),
            "erp_dbw": (size.typical_erp_dbw + 6 * stature).round(1),
            "height_m": (110 * np.exp(0.3 * stature + random.normal(0, 0.3, count))).round(),
            "controllable": restriction >= size.restricted_share,
            "max_reduction_db": np.where(limited, random.choice([3.0, 6.0, 10.0], count), np.nan),
        }
    )


def _distances_km(points: Float64[np.ndarray, "points 2"], origin: Float64[np.ndarray, " 2"]) -> np.ndarray:
    return np.sqrt((points[:, 0] - origin[0]) ** 2 + (points[:, 1] - origin[1]) ** 2)


def _median_field_dbuvm(
    erp_dbw: float, height_m: float, distance_km: Float64[np.ndarray, " points"]
) -> Float64[np.ndarray, " points"]:
    """A made-up law for hilly land: a power law, and a further loss that sets in towards the horizon."""
    distance_km = np.maximum(distance_km, 0.5)
    beyond_horizon_db = -50 * np.expm1(-((distance_km / (3 * np.sqrt(height_m))) ** 2))
    return erp_dbw + 70 + 10 * np.log10(height_m / 150) - 26 * np.log10(distance_km) - beyond_horizon_db


def _channels(stations: pd.DataFrame, channels: int) -> Int64[np.ndarray, " stations"]:
    """Strongest first, each station takes the quietest channel, hardly minding stations across the border."""
    points, erp_dbw = _points(stations), stations["erp_dbw"].to_numpy()
    at_home = (stations["country"] == HOME).to_numpy()
    channel = np.zeros(len(stations), np.int64)
    order = np.argsort(-erp_dbw, kind="stable")
    for turn, station in enumerate(order):
        placed = order[:turn]
        distance_km = _distances_km(points[placed], points[station])
        heard_db = erp_dbw[placed] + _median_field_dbuvm(0, 110, distance_km)
        heard_db -= 25 * (at_home[placed] != at_home[station])
        heard = np.bincount(channel[placed], 10 ** (heard_db / 10), channels)
        channel[station] = np.convolve(heard, _CHANNEL_CLASH)[1:-1].argmin()
    return channel


def _fields(stations: pd.DataFrame, pixels: pd.DataFrame, size: BorderSize, random: np.random.Generator) -> Fields:
    """Every station's field on a 0.1 dB grid, shadowed by its own mix of a few shared landscapes."""
    points = _points(pixels)
    landscapes = np.stack([_relief(points, 45, random) for _ in range(8)])
    # Pages of these arrays that stay unwritten take no memory, so no second copy is ever needed.
    most = len(stations) * len(pixels)
    pixel, median, tropo = np.empty(most, np.int32), np.empty(most), np.empty(most if size.tropospheric else 0)
    starts = np.zeros(len(stations) + 1, np.int64)
    for number, station in enumerate(stations.itertuples()):
        distance_km = _distances_km(points, np.array([station.east_km, station.north_km]))
        shadow_db = random.normal(0, 1.4, len(landscapes)) @ landscapes * np.minimum(distance_km / 10, 1)
        field_dbuvm = _median_field_dbuvm(station.erp_dbw, station.height_m, distance_km) + shadow_db
        heard = np.flatnonzero(field_dbuvm >= size.floor_dbuvm)
        starts[number + 1] = starts[number] + len(heard)
        rows = slice(starts[number], starts[number + 1])
        pixel[rows], median[rows] = heard, field_dbuvm[heard].round(1)
        if size.tropospheric:
            tropo[rows] = (field_dbuvm[heard] - 14 * np.expm1(-distance_km[heard] / 110)).round(1)
    kept = slice(starts[-1])
    return Fields(starts, pixel[kept], median[kept], tropo[kept] if size.tropospheric else None)


_PAPER_SCALE = BorderSize(
    home_transmitters=3247,
    foreign_transmitters=630,
    home_pixels=4576,
    foreign_pixels=3307,
    channels=205,
    pixel_km=2**0.5,
    towns=220,
    typical_erp_dbw=13.8,
    floor_dbuvm=-33.0,
    tropospheric=False,
    restricted_share=0.0,
)

BUILT_INS: dict[str, Callable[[], Scenario]] = {
    "demo": partial(synthetic_border, BorderSize(), name="demo"),
    "paper_scale": partial(synthetic_border, _PAPER_SCALE, name="paper_scale"),
}
