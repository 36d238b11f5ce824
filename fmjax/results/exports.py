"""Result tables for other programs: a workbook for spreadsheets and GeoJSON for GIS."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pandas as pd

from fmjax.results import workbook


@contextmanager
def writing_workbook(names: Sequence[str], path: Path, apart: bool) -> Iterator[Callable[[str, pd.DataFrame], None]]:
    """Yields a function that takes each sheet's table, in any order.

    A large workbook takes as long as all other results together, in pure Python. So it can be made `apart`, in another
    process. Where that fails it is made here, which also brings the cause to light.
    """
    sheets: list[workbook.Sheet] = []
    made = b""
    with ExitStack() as stack:
        feeder, maker = stack.enter_context(ThreadPoolExecutor(1)), None
        if apart and _runs_on_python():
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="fmjax-", ignore_cleanup_errors=True))
            with suppress(OSError):
                command, pipe = [sys.executable, "-P", workbook.__file__, scratch, *names], subprocess.PIPE
                maker = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
                stack.callback(_end, maker)

        def add(name: str, table: pd.DataFrame) -> None:
            sheets.append((name, [_column(values) for _, values in table.items()]))
            if maker and maker.stdin:
                feeder.submit(maker.stdin.write, pickle.dumps(sheets[-1]))
                feeder.submit(maker.stdin.flush)

        yield add
        if maker:
            feeder.shutdown()
            with suppress(OSError):
                output, _ = maker.communicate()
                made = output if not maker.returncode and output.startswith(b"PK") else b""
    path.write_bytes(made or workbook.make(names, sheets))


def _runs_on_python() -> bool:
    """Inside a GIS or a frozen program, `sys.executable` may be that program."""
    return Path(sys.executable or "").name.lower().startswith("python") and not getattr(sys, "frozen", False)


def _end(process: subprocess.Popen) -> None:
    process.kill()
    with suppress(OSError), process:
        pass


def _column(values: pd.Series) -> workbook.Column:
    kind = (
        "flag" if pd.api.types.is_bool_dtype(values) else "number" if pd.api.types.is_numeric_dtype(values) else "text"
    )
    return str(values.name), kind, values.to_numpy(object, na_value=None).tolist()


def write_geojson(table: pd.DataFrame, path: Path) -> None:
    """A point for each row, with the other columns as its properties. A row without coordinates has no geometry."""
    longitude = table["longitude"].where(table["longitude"].abs() <= 180, (table["longitude"] + 180) % 360 - 180)
    located = longitude.notna() & table["latitude"].notna()
    geometries = (
        f'{{"type":"Point","coordinates":[{east},{north}]}}' if known else "null"
        for east, north, known in zip(longitude.tolist(), table["latitude"].tolist(), located.tolist(), strict=True)
    )
    records = table.drop(columns=["latitude", "longitude"]).to_json(orient="records", lines=True, force_ascii=False)
    features = (
        f'{{"type":"Feature","geometry":{geometry},"properties":{properties}}}'
        for geometry, properties in zip(geometries, records.rstrip("\n").split("\n"), strict=True)
    )
    path.write_text('{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n", encoding="utf-8")
