"""A prediction's fields on disk as they are made, so that an interrupted one keeps its work."""

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from jaxtyping import Float64, Int16, Int32

from fmjax.errors import InputError
from fmjax.replacing import patiently
from fmjax.runs.durable import read_json, sync, write_json
from fmjax.runs.locking import locked
from fmjax.scenario.writing import STAGING_PREFIX
from fmjax.sources.recipe import refuse_other_recipe

_FOLDER = ".fmjax-parts"
BYTES_PER_FIELD = 8
_SCHEMA = pa.schema({"place": pa.int32(), "median": pa.int16(), "tropo": pa.int16()})


class Heard(NamedTuple):
    """One station's fields, in hundredths of a dBµV/m."""

    place: Int32[np.ndarray, " fields"]
    median: Int16[np.ndarray, " fields"]
    tropo: Int16[np.ndarray, " fields"]

    @staticmethod
    def of(levels_dbuvm: np.ndarray, places: np.ndarray) -> "Heard":
        """Some of the places of a station's two rows of levels."""
        median, tropo = np.rint(100 * levels_dbuvm.take(places, axis=1).clip(-300, 300)).astype(np.int16)
        return Heard(places.astype(np.int32), median, tropo)

    def split(self, pixel_count: int) -> tuple["Heard", "Heard"]:
        """The fields at the pixels, and those at the places after them."""
        at = self.place.searchsorted(pixel_count)
        return Heard._make(each[:at] for each in self), Heard._make(each[at:] for each in self)

    @property
    def median_dbuvm(self) -> Float64[np.ndarray, " fields"]:
        """At 50% of time."""
        return self.median / 100

    @property
    def tropo_dbuvm(self) -> Float64[np.ndarray, " fields"]:
        """At 1% of time."""
        return self.tropo / 100


class Tally(NamedTuple):
    """What one station's fields come to."""

    fields: int  # at the pixels
    seen_km2: float  # of the home land that it serves: on the pixels,
    unseen_km2: float  # and around them
    leaves_terrain: bool


class Parts:
    """A file for each group of stations, which is there whole or not at all. Stations are known by their row."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._where: dict[int, tuple[Path, int]] = {}
        self.tallies: dict[int, Tally] = {}
        for path in folder.glob("*.arrow"):
            with suppress(pa.ArrowInvalid, OSError), pa.OSFile(str(path)) as file:  # a damaged part is made again
                self._enter(path, *json.loads(pa.ipc.open_file(file).schema.metadata[b"stations"]))

    def __getitem__(self, row: int) -> Heard:
        path, number = self._where[row]
        with pa.OSFile(str(path)) as file:
            return Heard._make(each.to_numpy() for each in pa.ipc.open_file(file).get_batch(number).columns)

    def add(self, rows: list[int], fields: Sequence[Heard], tallies: Sequence[Tally]) -> None:
        """Keep the fields of some stations."""
        path = self._folder / f"{rows[0]}.arrow"
        partial, schema = path.with_suffix(".partial"), _SCHEMA.with_metadata({"stations": json.dumps([rows, tallies])})
        with pa.OSFile(str(partial), "wb") as file, pa.ipc.new_file(file, schema) as writer:
            for heard in fields:
                writer.write_batch(pa.record_batch(list(heard), schema=schema))
        sync(partial)
        patiently(partial.replace, path)
        self._enter(path, rows, tallies)

    def _enter(self, path: Path, rows: list[int], tallies: Sequence[Sequence[Any]]) -> None:
        self._where.update({row: (path, number) for number, row in enumerate(rows)})
        self.tallies.update(zip(rows, map(Tally._make, tallies), strict=True))


def check_unfinished(folder: Path, recipe: dict[str, Any]) -> None:
    """Refuse a folder that holds part of another prediction."""
    if (begun := read_json(folder / _FOLDER / "recipe.json")) and any((folder / _FOLDER).glob("*.arrow")):
        refuse_other_recipe(begun["recipe"], recipe, f"{folder} holds an unfinished prediction")


@contextmanager
def kept_parts(folder: Path, recipe: dict[str, Any], layout: str) -> Iterator[Parts]:
    """The parts made so far of this recipe, with the same `layout` of stations and places.

    They are deleted when the work is done or proves impossible, and kept when it is interrupted.
    """
    work, identity = folder / _FOLDER, json.loads(json.dumps({"recipe": recipe, "layout": layout}, default=str))
    with locked(folder):
        for half_written in folder.glob(f"{STAGING_PREFIX}*"):  # by a run that was killed
            shutil.rmtree(half_written, ignore_errors=True)
        if read_json(work / "recipe.json") != identity:
            shutil.rmtree(work, ignore_errors=True)
            work.mkdir()
            write_json(work / "recipe.json", identity)
        try:
            yield Parts(work)
        except InputError as error:
            if not isinstance(error.__context__, OSError):  # such as a full disk, which can be mended
                shutil.rmtree(work, ignore_errors=True)
            raise
        shutil.rmtree(work, ignore_errors=True)
