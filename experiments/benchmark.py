"""Gain, wall time and peak memory of whole `fmjax solve` processes, against the plain baseline and a scalar peer.

    python experiments/benchmark.py --scenario paper_scale --out outputs/benchmark [KEY=VALUE ...]

Each solver runs cold, then warm, with its compiled programs cached. Keys go to `fmjax solve`; the peer and the cost
of a move are always taken under the default settings. Run nothing else meanwhile. Needs Linux or macOS.
"""

import argparse
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

HERE = Path(__file__).parent
SOLVERS = ["clustered_sa", "full_sa", "gradient", "milp", "uniform"]


class Process(NamedTuple):
    """What a finished child printed and used."""

    printed: str
    seconds: float
    peak_gb: float


def run(*arguments: object, **environment: str) -> Process:
    """Run Python afresh. This process stays small, since a child's peak memory starts from its parent's."""
    command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | environment) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"{' '.join(command)} exited with status {child.returncode}.")
    return Process(
        printed, time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def time_solver(options: argparse.Namespace, solver: str, start: str, cache: str) -> dict[str, Any]:
    """One row of the table. The run's folder keeps its gain against time, for `fmjax compare`."""
    out = options.out / f"{solver}-{start}"
    keys = f"scenario={options.scenario}", f"solver={solver}", f"out={out}", "overwrite=true", *options.keys
    process = run("-m", "fmjax", "solve", *keys, JAX_COMPILATION_CACHE_DIR=cache)
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    timing, compiling_s = summary["timing"], summary["solver"]["compile_seconds"]
    return {
        "solver": f"{solver}, {start}",
        "device": summary["solver"]["device"],
        "gain": summary["objective"]["before"] - summary["objective"]["after"],
        "seconds": process.seconds,
        "peak_gb": process.peak_gb,
        "reading_s": timing["reading_s"],
        "building_s": timing["building_s"],
        "compiling_s": compiling_s,
        "solving_s": timing["solving_s"] - compiling_s,
        "reporting_s": timing["reporting_s"],
    }


def time_peer(scenario: str, sweeps: int) -> dict[str, Any]:
    """The scalar peer's row. It writes no files."""
    process = run(HERE / "scalar_peer.py", scenario, sweeps)
    row = {
        "solver": f"scalar peer, {sweeps} sweeps",
        "device": "cpu",
        "seconds": process.seconds,
        "peak_gb": process.peak_gb,
    }
    return row | json.loads(process.printed)


def describe_moves(cost: dict[str, Any], plain_s: float, peer_s: float | None) -> None:
    """Print the cost of a move as ratios."""
    print(f"\nOn {cost['device']}, a move takes for each replica:")
    together = f"{cost['replicas']} replicas"
    labels = {
        "heat_bath_alone_s": "heat bath, 1 replica",
        "heat_bath_s": f"heat bath, {together}",
        "metropolis_s": f"Metropolis, {together}",
    }
    for key, label in labels.items():
        against_peer = f", {cost[key] / peer_s:.2f} times the peer's {peer_s * 1e6:.1f} us" if peer_s else ""
        print(f"  {label}: {cost[key] * 1e6:.1f} us, 1/{plain_s / cost[key]:,.0f} of a plain move{against_peer}")
    used, bandwidth = cost["move_bytes"] / cost["heat_bath_s"], cost["bandwidth_bytes_per_s"]
    print(
        f"Heat-bath moves use {used / 1e9:.1f} GB/s: {used / bandwidth:.0%} of the measured {bandwidth / 1e9:.1f} GB/s."
    )


def main() -> None:
    """Measure, write benchmark.csv and print it."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("keys", nargs="*", metavar="KEY=VALUE")
    parser.add_argument("--scenario", default="paper_scale")
    parser.add_argument("--out", type=Path, default=Path("outputs/benchmark"))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--starts", nargs="+", choices=["cold", "warm"], default=["cold", "warm"])
    parser.add_argument("--peer-sweeps", nargs="*", type=int, default=[100, 1000], help="give none to skip the peer")
    parser.add_argument("--no-moves", action="store_true", help="skip the cost of a single move")
    parser.add_argument("--plain-seconds", type=float, help="a plain move's time, where it was measured apart")
    parser.add_argument(
        "--best-known", type=float, help="the gain that counts as 100%%; by default the best found here"
    )
    options = parser.parse_args()
    if options.peer_sweeps and not importlib.util.find_spec("numba"):
        parser.error('the peer needs Numba: pip install ".[bench]", or skip it with --peer-sweeps')

    plain_s = options.plain_seconds or float(run(HERE / "plain.py", options.scenario).printed)
    rows = []
    for solver in options.solvers:
        with tempfile.TemporaryDirectory() as cache:
            if options.starts == ["warm"]:
                time_solver(options, solver, "warm", cache)
            rows += [time_solver(options, solver, start, cache) for start in sorted(options.starts)]
    rows += [time_peer(options.scenario, sweeps) for sweeps in options.peer_sweeps]
    peer_s = rows[-1].get("move_s")

    table = pd.DataFrame(rows).drop(columns="move_s", errors="ignore")
    table.insert(3, "percent_of_best", 100 * table["gain"] / (options.best_known or table["gain"].max()))
    table.insert(5, "plain_moves", table["seconds"] / plain_s)
    table.to_csv(options.out / "benchmark.csv", index=False)
    print(f"A plain move takes {plain_s:.4f} s.\n\n{table.to_string(index=False, float_format='%.2f', na_rep='')}")
    if not options.no_moves:
        describe_moves(json.loads(run(HERE / "move_cost.py", options.scenario).printed), plain_s, peer_s)
    print(f"\nFor gain against time: fmjax compare runs={options.out}")


if __name__ == "__main__":
    main()
