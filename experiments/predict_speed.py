"""How long `fmjax predict` takes to make 30 million fields, in plain moves of a scenario of the paper's size.

python experiments/predict_speed.py [--plain SCENARIO_FOLDER] [KEY=VALUE ...]

The stations and pixels are those of the built-in `paper_scale`, with a pattern on every antenna. The command is timed
whole, from start-up to the written folder. Other keys go to it, such as `propagation=p1546 propagation.curves=FILE`.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from plain import plain_move_seconds

from fmjax.scenario.synthetic import BUILT_INS
from fmjax.scenario.writing import write_scenario


def write_inputs(folder: Path) -> list[str]:
    """Write `paper_scale` and a station list made from it, and return the keys that predict it."""
    scenario = BUILT_INS["paper_scale"]()
    write_scenario(scenario, folder / "paper_scale")
    beams_deg = np.random.default_rng(0).uniform(0, 360, (len(scenario.transmitters), 1))
    patterns_db = 5 * (1 - np.cos(np.radians(np.arange(0, 360, 10) - beams_deg)))
    patterns = [" ".join(map(str, pattern)) for pattern in patterns_db.round(1)]
    scenario.transmitters.assign(pattern_db=patterns).to_csv(folder / "stations.csv", index=False)
    return [
        f"stations={folder / 'stations.csv'}",
        f"pixels={folder / 'paper_scale/pixels.csv'}",
        f"home={scenario.home}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plain", type=Path, help="the scenario whose plain move is the unit; by default paper_scale")
    parser.add_argument("keys", nargs="*", help="further keys of fmjax predict")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        keys = [*write_inputs(folder), "floor_dbuvm=-60", f"out={folder / 'predicted'}", *arguments.keys]
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "fmjax", "predict", *keys], check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - start
        fields = pq.read_metadata(folder / "predicted/fields.parquet").num_rows
        move_seconds = plain_move_seconds(arguments.plain or folder / "paper_scale")
    print(f"{fields:,} fields in {seconds:.1f} s: {seconds / move_seconds:.0f} plain moves of {move_seconds:.3f} s")


if __name__ == "__main__":
    main()
