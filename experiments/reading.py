"""Time and peak memory of reading and checking a scenario, against loading its fields with pandas, unchecked.

    python experiments/reading.py FOLDER

FOLDER has a fields.parquet. Its fields are also saved as CSV and sorted by pixel, in a temporary folder.
Every measurement runs in a fresh process. Linux and macOS only.
"""

import argparse
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.csv
import pyarrow.parquet as pq

from fmjax.scenario.reading import read_scenario


def load_unchecked(folder: Path) -> None:
    """What a short script would do."""
    if (folder / "fields.csv").exists():
        pd.read_csv(folder / "fields.csv", dtype={"transmitter": "category", "pixel": "category"})
    else:
        pq.read_table(folder / "fields.parquet", read_dictionary=["transmitter", "pixel"]).to_pandas()


def save_other_forms(folder: Path, as_csv: Path, by_pixel: Path) -> None:
    """Copy the scenario twice."""
    for copy in (as_csv, by_pixel):
        shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("fields.*"))
    fields = pq.read_table(folder / "fields.parquet", read_dictionary=["transmitter", "pixel"]).unify_dictionaries()
    pyarrow.csv.write_csv(fields, as_csv / "fields.csv", pyarrow.csv.WriteOptions(quoting_style="none"))
    order = fields["pixel"].combine_chunks().indices.to_numpy().argsort(kind="stable")
    pq.write_table(fields.take(order), by_pixel / "fields.parquet", store_schema=False)


def measure(read: Callable[[Path], object], folder: Path) -> tuple[float, int]:
    """Seconds, and the bytes by which the process's peak memory grew."""
    unit = 1 if sys.platform == "darwin" else 1024
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    read(folder)
    return time.perf_counter() - start, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * unit


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function where no earlier call has raised the peak memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    """Print a row for each form of the file."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    rows = pq.read_metadata(folder / "fields.parquet").num_rows
    print(f"{rows:,} fields\n{'form':<18}{'seconds':>8}{'x pandas':>10}{'bytes a field':>15}{'x pandas':>10}")
    with tempfile.TemporaryDirectory() as scratch:
        forms = {"Parquet": folder, "CSV": Path(scratch, "csv"), "Parquet by pixel": Path(scratch, "pixel")}
        in_fresh_process(save_other_forms, *forms.values())
        for form, path in forms.items():
            seconds, peak = in_fresh_process(measure, read_scenario, path)
            plain_seconds, plain_peak = in_fresh_process(measure, load_unchecked, path)
            print(
                f"{form:<18}{seconds:8.2f}{seconds / plain_seconds:10.2f}{peak / rows:15.1f}{peak / plain_peak:10.2f}"
            )


if __name__ == "__main__":
    main()
