"""What `import` and `predict` share: the keys of the pixels, and the folder that the scenario goes into."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from fmjax.errors import InputError, check_range
from fmjax.geo.bands import TRUST_THEM
from fmjax.geo.geography import Borders, read_borders
from fmjax.geo.pixels import Area, grid_pixels, table_pixels
from fmjax.geo.population import read_population
from fmjax.geo.relief import Relief
from fmjax.scenario.checks import check_scenario
from fmjax.scenario.field_checks import FieldSample, seem_losses
from fmjax.scenario.fields import FieldBatch
from fmjax.scenario.writing import write_scenario_stream
from fmjax.sources.first_look import PAGE_FILE, FirstLook
from fmjax.tables.doubts import doubts_in, routine
from fmjax.tables.naming import unfollowed
from fmjax.tables.options import CURVE_COLUMNS, TableOptions

OnProgress = Callable[[str, float], None]


def unwatched(stage: str, share_done: float) -> None:
    """Progress that nobody is shown."""


@dataclass(frozen=True, kw_only=True)
class Source:
    """The keys that both verbs have."""

    home: str
    pixels: str | None = None
    borders: str | None = None
    area: list[float] | None = None  # west, south, east, north
    pixel_km: float | None = None
    population: str | None = None
    borders_key: str | None = None
    trust_rasters: bool = False  # they hold fields or people, though they look like something else
    name: str | None = None
    tables: TableOptions = field(default_factory=TableOptions)

    def __post_init__(self) -> None:
        if self.pixels and (self.area is not None or self.pixel_km is not None):
            raise InputError("Give either pixels=, or area= with pixel_km=, but not both.")
        if self.pixel_km is not None:
            check_range("pixel_km", self.pixel_km, 0.01, 1000)

    @property
    def box(self) -> Area | None:
        """The checked `area`, if one is given."""
        return None if self.area is None else Area.of(self.area)

    def read_borders(self) -> Borders | None:
        """The countries' polygons, if any are given."""
        return read_borders(self.borders, self.borders_key, self.tables) if self.borders else None

    def located_pixels(self, borders: Borders | None, notes: list[str]) -> pd.DataFrame:
        """The pixels of the table, or else of a grid over the area."""
        if self.pixels:
            pixels, assumed = table_pixels(self.pixels, self.tables, borders)
            notes += assumed
            return pixels
        assert borders and self.box and self.pixel_km
        return grid_pixels(borders, self.box, self.pixel_km)

    def peopled(self, pixels: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        """The pixels with the people of `population`, if that is given."""
        if not self.population:
            return pixels
        if pixels[["latitude", "longitude"]].isna().any(axis=None):
            raise InputError(f"population needs a latitude and a longitude for every pixel of {self.pixels}.")
        notes += ["Replaced the pixels' own population."] if "population" in pixels else []
        people, assumed = read_population(self.population, pixels, self.box, self.tables, self.trust_rasters)
        notes += assumed
        return pixels.assign(population=people)


@dataclass(frozen=True, eq=False)
class Draft:
    """A scenario whose fields are yet to come. `notes` may grow until the last batch."""

    verb: str
    recipe: dict[str, Any]
    caveat: str
    home: str
    transmitters: pd.DataFrame
    pixels: pd.DataFrame
    notes: list[str]
    relief: Relief | None = None

    def write(self, batches: Iterable[FieldBatch], folder: Path, source: Source, overwrite: bool) -> str:
        """Write the folder, whole or not at all, then its page, and say what it holds."""
        made_by, name = f"fmjax {version('fmjax')} {self.verb}", source.name or folder.resolve().name
        provenance = {"made_by": made_by, "limits": self.caveat, "recipe": self.recipe, "notes": self.notes}
        look = FirstLook(self.transmitters, self.pixels)
        count = write_scenario_stream(
            folder,
            name=name,
            home=self.home,
            transmitters=self.transmitters,
            pixels=self.pixels,
            batches=look.watching(self._checked(batches, source, provenance)),
            provenance=provenance,
            overwrite=overwrite,
        )
        summary = (
            f"{_counted(self.transmitters, 'transmitters')}, {_counted(self.pixels, 'pixels')} and {count:,} fields"
        )
        page = look.page(
            self.relief,
            name=name,
            home=self.home,
            summary=summary,
            caveat=self.caveat,
            notes=routine(self.notes),
            warnings=doubts_in(self.notes),
        )
        (folder / PAGE_FILE).write_text(page, encoding="utf-8", errors="backslashreplace")
        return f"Wrote {summary} to {folder}. Check them in its {PAGE_FILE}."

    def _checked(
        self, batches: Iterable[FieldBatch], source: Source, provenance: dict[str, Any]
    ) -> Iterator[FieldBatch]:
        """The same batches. After the last, the warnings are complete."""
        samples = []
        for batch in batches:
            samples.append(FieldSample.of_batch(batch.transmitter, batch.pixel, batch.field_dbuvm))
            yield batch
        sample = FieldSample.joined(samples)
        if (
            "rasters" in self.recipe
            and not source.trust_rasters
            and seem_losses(self.transmitters, self.pixels, sample)
        ):
            raise InputError(
                "The rasters' values rise with distance from their transmitters, as a path loss does. Export field "
                f"strengths in dBµV/m. {TRUST_THEM}"
            )
        self.notes.extend(unfollowed(source.tables, self.notes, source.tables.columns.keys() - CURVE_COLUMNS))
        # Only these need storing: the checks are made again at every reading, and so follow any mending of the folder.
        if doubts := doubts_in(self.notes):
            provenance["warnings"] = doubts
        self.notes.extend(check_scenario(self.transmitters, self.pixels, sample))


def _counted(table: pd.DataFrame, what: str) -> str:
    counts = table["country"].value_counts().head(8)
    return f"{len(table):,} {what} ({', '.join(f'{count:,} {country}' for country, count in counts.items())})"
