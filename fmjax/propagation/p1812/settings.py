"""The model's keys."""

from dataclasses import asdict, dataclass
from typing import Any

from fmjax.errors import check_choice, check_range
from fmjax.propagation.base import POLARISATIONS, RECEIVER_HEIGHT_M


@dataclass(frozen=True)
class P1812:
    """ITU-R P.1812 over the heights in `terrain`: a raster, a folder or a pattern, like `zones` and `clutter`."""

    terrain: str | None = None
    zones: str | None = None  # 1 for sea, 3 for coastal land and 4 for inland; derived if not given
    clutter: str | None = None  # heights above the ground, in metres
    spacing_km: float = 0.4  # the longest step of a profile
    delta_n: float = 45.0  # the fall of refractivity through the lowest kilometre
    n0: float = 325.0  # the refractivity at sea level
    receiver_height_m: float = RECEIVER_HEIGHT_M
    polarisation: str = "horizontal"
    max_distance_km: float = 1000.0  # a longer path has no field

    def __post_init__(self) -> None:
        check_range("propagation.spacing_km", self.spacing_km, 0.01, 5)
        check_range("propagation.delta_n", self.delta_n, 1, 150)
        check_range("propagation.n0", self.n0, 200, 500)
        check_range("propagation.receiver_height_m", self.receiver_height_m, 1, 3000)
        check_choice("propagation.polarisation", self.polarisation, POLARISATIONS)
        check_range("propagation.max_distance_km", self.max_distance_km, 1, 3000)

    def describe(self) -> dict[str, Any]:
        """The model's name and settings."""
        return {"name": "p1812", **asdict(self)}
