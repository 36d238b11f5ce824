"""The keys of a prediction."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fmjax.errors import InputError, check_range
from fmjax.propagation.base import Propagation
from fmjax.propagation.itm import LongleyRice
from fmjax.sources.making import Source


@dataclass(frozen=True)
class Prediction(Source):
    """What to predict: station lists, and either a table of `pixels` or `borders` with an `area`."""

    stations: Sequence[str]
    propagation: Propagation = field(default_factory=LongleyRice)
    floor_dbuvm: float = -10.0  # even as a co-channel nuisance, this is 19 dB below the minimum for stereo
    default_height_m: float = 37.5
    terrain_altitude_m: float | None = None
    preset: str = "auto"
    station_countries: Sequence[str] = ()

    def __post_init__(self) -> None:
        for key in ("stations", "station_countries"):
            if isinstance(getattr(self, key), str | Path):
                object.__setattr__(self, key, [getattr(self, key)])
        if not self.stations:
            raise InputError("stations is empty: name one station list or several.")
        super().__post_init__()
        if not self.pixels and (
            missing := [key for key in ("borders", "area", "pixel_km") if getattr(self, key) is None]
        ):
            raise InputError(
                "Give pixels=TABLE, or borders=FILE with area=[west,south,east,north] and pixel_km=SIZE. "
                f"Missing: {', '.join(missing)}."
            )
        check_range("floor_dbuvm", self.floor_dbuvm, -100, 100)
        check_range("default_height_m", self.default_height_m, 1, 3000)
        check_range("terrain_altitude_m", self.terrain_altitude_m or 0, -500, 9000)
