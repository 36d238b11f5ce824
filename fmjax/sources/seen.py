"""How much of each home station's service area the pixels see, and which area would see enough."""

from dataclasses import astuple, dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Float64

from fmjax.geo.geography import KM_PER_DEGREE, Borders, wrap_longitude
from fmjax.geo.outskirts import OUTSKIRTS_KM, outskirts
from fmjax.geo.pixels import Area, pixel_width_km
from fmjax.geo.relief import Relief
from fmjax.model.settings import Protection
from fmjax.presets import load_limits, load_protection
from fmjax.propagation.fields import nearest_km
from fmjax.scenario.ids import loose
from fmjax.sources.making import Source
from fmjax.sources.parts import Parts
from fmjax.tables.origin import listed, quoted

_MISSED = 0.01  # of a service area, on each side of the area that is proposed
_SHORT_SIGHT_KM = 50.0
_EDGE_KM = 3.0
_SHARE_OF_HARM = 0.9  # of the stations that matter


@dataclass(frozen=True, eq=False)
class Sight:
    """The pixels and then the outskirts: the home land around them, where a station may have listeners too."""

    places: pd.DataFrame  # with the `km2` of each
    pixel_count: int
    study: Area
    home: str
    terrain: Area | None
    protection: Protection = field(default_factory=load_protection)

    @staticmethod
    def of(
        pixels: pd.DataFrame,
        source: Source,
        borders: Borders | None,
        relief: Relief | None,
        home: str,
        notes: list[str],
    ) -> "Sight":
        """There are outskirts where there are borders, as far as any terrain reaches."""
        width_km = pixel_width_km(pixels, source.pixel_km)
        study = source.box or Area.around(pixels).padded(width_km / 2)
        places = pixels[["country", "latitude", "longitude"]].assign(km2=width_km**2)
        if borders and (names := [name for name in borders.countries if loose(name) == loose(home)]):
            around = outskirts(pixels, study, width_km, borders, names[0], study.padded(OUTSKIRTS_KM))
            covered = relief.covers(around) if relief else np.ones(len(around), bool)
            if not covered.all() and (km := nearest_km(around[~covered], pixels).min()) < _SHORT_SIGHT_KM:
                notes.append(
                    f"The terrain ends within {km + 0.5:.0f} km of the pixels, in {home}. seen_share looks no "
                    "farther, and so may be too high near that edge: add terrain around the area."
                )
            around = around.assign(country=home, km2=around["width_km"] ** 2).loc[covered, places.columns]
            places = pd.concat([places, around], ignore_index=True)
        elif borders:
            notes.append(f"borders has no country {quoted(home)}, so seen_share takes it to end with the pixels.")
        return Sight(places, len(pixels), study, home, relief.area if relief else None)

    @cached_property
    def home_km2(self) -> Float64[np.ndarray, " places"]:
        """The home land that each place stands for."""
        return np.where(self.places["country"] == self.home, self.places["km2"], 0)

    def seen_shares(self, stations: pd.DataFrame, parts: Parts) -> Float64[np.ndarray, " stations"]:
        """Rounded down to a thousandth: 0 without a service area on the pixels, and 1 abroad."""
        _, seen_km2, unseen_km2, _ = np.array([parts.tallies[row] for row in stations.index]).T
        shares = np.floor(1000 * (seen_km2 / np.maximum(seen_km2 + unseen_km2, 1e-9))) / 1000
        return np.where(stations["country"] == self.home, shares, 1)

    def note(self, stations: pd.DataFrame, parts: Parts) -> str:
        """How many stations cannot be changed under the usual guarantee, and the area that would free the worst."""
        at_home, careful = stations["country"] == self.home, load_limits("careful").keep_share
        unseen = stations[at_home & (stations["seen_share"] < careful)]
        if unseen.empty:
            return f"The pixels hold {careful:.0%} or more of every home station's service area."
        note = (
            f"The pixels hold less than {careful:.0%} of the service area of {len(unseen):,} of the "
            f"{at_home.sum():,} home stations, so limits=careful cannot change them (see seen_share)."
        )
        unseen = unseen[[parts.tallies[row].unseen_km2 > 0 for row in unseen.index]]
        blocked = self._blocked_points(unseen, stations[~at_home], parts)
        if not blocked.any():
            return f"{note} A wider area would free none that blocks a service point abroad."
        order = np.argsort(-blocked, kind="stable")
        worst = unseen.iloc[order[: 1 + np.searchsorted(blocked[order].cumsum(), _SHARE_OF_HARM * blocked.sum())]]
        return (
            f"{note} Of their interference abroad, {_SHARE_OF_HARM:.0%} comes from {len(worst):,}: "
            f"{listed(worst['id'].tolist())}. To see those, set area={self._holding(worst, parts)}."
        )

    def _holding(self, stations: pd.DataFrame, parts: Parts) -> Area:
        """The study, widened until it misses little of each service area on any side: far summits are let go."""
        middle = self.study.west + self.study.width_deg / 2
        degrees = self.places[["latitude", "longitude"]].to_numpy(copy=True)
        degrees[:, 1] = middle + wrap_longitude(degrees[:, 1] - middle)
        half_deg = np.sqrt(self.home_km2)[:, None] / 2 / KM_PER_DEGREE / np.cos(np.radians(degrees[:, :1]) * [0, 1])
        edges = np.concatenate([half_deg - degrees, half_deg + degrees], axis=1)  # south and west count negative
        box = study = np.array(
            [-self.study.south, -self.study.west, self.study.north, self.study.west + self.study.width_deg]
        )
        for row in stations.index:
            places, tally = parts[row].split(self.pixel_count)[1].place, parts.tallies[row]
            outermost_first = places[np.argsort(-edges[places], axis=0)]
            is_needed = self.home_km2[outermost_first].cumsum(axis=0) > _MISSED * (tally.seen_km2 + tally.unseen_km2)
            box = np.maximum(box, np.where(is_needed, edges[outermost_first, np.arange(4)], -np.inf).max(axis=0))
        if self.terrain:  # which the area must not pass, nor the paths along its edges
            bowed, (west, south, east, north) = self.terrain.with_paths(), astuple(self.terrain.padded(-_EDGE_KM))
            turn = 360 * round((middle - (west + east) / 2) / 360)
            inside = [
                bowed.south - self.terrain.south - south,
                -west - turn,
                north + self.terrain.north - bowed.north,
                east + turn,
            ]
            box = np.maximum(np.minimum(box, inside), study)
        return Area(-box[1], max(-box[0], -90), box[3], min(box[2], 90))

    def _blocked_points(
        self, stations: pd.DataFrame, abroad: pd.DataFrame, parts: Parts
    ) -> Float64[np.ndarray, " stations"]:
        """How many service points abroad each station blocks on its own."""
        protection, country = self.protection, self.places["country"].to_numpy()[: self.pixel_count]
        codes, names = pd.factorize(country)
        pixels, wanted_dbuvm, khz = [np.empty(0, np.int32)], [np.empty(0)], [np.empty(0)]
        for row, station in zip(abroad.index, abroad.itertuples(), strict=True):
            heard = parts[row].split(self.pixel_count)[0]
            is_point = (heard.median_dbuvm >= protection.min_field_dbuvm) & (names == station.country)[
                codes[heard.place]
            ]
            pixels.append(heard.place[is_point])
            wanted_dbuvm.append(heard.median_dbuvm[is_point])
            khz.append(np.full(is_point.sum(), round(1000 * station.frequency_mhz)))
        order = np.argsort(np.concatenate(khz), kind="stable")
        pixel, point_dbuvm, point_khz = (np.concatenate(each)[order] for each in (pixels, wanted_dbuvm, khz))
        blocked = np.zeros(len(stations))
        for at, (row, mhz) in enumerate(stations["frequency_mhz"].items()):
            own_khz, reach_khz = round(1000 * mhz), protection.max_offset_khz + 0.5
            near = slice(*point_khz.searchsorted([own_khz - reach_khz, own_khz + reach_khz]))
            heard, levels_dbuvm = parts[row], np.full((2, len(self.places)), -np.inf)
            levels_dbuvm[0, heard.place], levels_dbuvm[1, heard.place] = heard.median_dbuvm, heard.tropo_dbuvm
            offset_khz, tables = np.abs(point_khz[near] - own_khz), (protection.steady_db, protection.tropo_db)
            ratios_db = [np.interp(offset_khz, protection.offsets_khz, table) for table in tables]
            nuisance_dbuvm = levels_dbuvm.take(pixel[near].astype(int), axis=1) + ratios_db
            blocked[at] = np.count_nonzero(nuisance_dbuvm.max(axis=0) > point_dbuvm[near])
        return blocked
