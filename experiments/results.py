"""Measures all that docs/results.md holds, and prints its tables. It takes about 35 minutes on two cores.

    python experiments/results.py --large PAPER --real SALISH_SEA --release CHECKOUT --out outputs/results

Run nothing else meanwhile. Needs Linux or macOS, and the `bench` extra.
"""

import argparse
import subprocess
import sys
from pathlib import Path

_TEMPERING = "--only clustered one_chain no_exchanges tempering --keep-share 0.9 --sectors 12"
# A name, which is also its folder; the script; its scenario; and its options.
MEASUREMENTS = [
    ("speed", "benchmark", "large", ""),
    (
        "remedies",
        "remedies",
        "real",
        "limits.channels_mhz=[88.1,107.9,0.2] --solvers clustered_sa gradient "
        "--plans free plain careful budget half buy_out retunes careful_retunes",
    ),
    ("remedies-large", "remedies", "large", "--stations 100 --plans careful budget buy_out"),
    ("ablations", "ablations", "large", "--seconds 5"),
    ("careful", "ablations", "real", f"--seconds 4 {_TEMPERING}"),
    ("budget", "ablations", "real", f"--seconds 4 --budget 20 {_TEMPERING}"),
    ("careful-large", "ablations", "large", f"--seconds 20 --seeds 2 {_TEMPERING}"),
    ("budget-large", "ablations", "large", f"--seconds 20 --seeds 2 --budget 100 {_TEMPERING}"),
    ("paper", "paper_tables", "large", "--foreign 100 --max-reduction-db 60 --top-k 5 10 20 30 40"),
]


def main() -> None:
    """Run the measurements one after another."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--large", default="paper_scale", help="a scenario of the paper's size")
    parser.add_argument("--real", default="demo", help="a real border")
    parser.add_argument("--release", help="a checkout of the fmjax to compare with")
    parser.add_argument("--out", type=Path, default=Path("outputs/results"))
    parser.add_argument("--only", nargs="+", choices=[name for name, *_ in MEASUREMENTS])
    options = parser.parse_args()
    for name, script, scenario, words in MEASUREMENTS:
        if not options.only or name in options.only:
            command = [sys.executable, Path(__file__).with_name(f"{script}.py"), *words.split()]
            command += ["--scenario", getattr(options, scenario), "--out", options.out / name]
            print(f"\n# {name}", flush=True)
            if status := subprocess.call(
                command + ["--release", options.release] * bool(options.release and name == "speed")
            ):
                sys.exit(status)


if __name__ == "__main__":
    main()
