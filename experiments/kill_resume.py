"""Kill `fmjax solve` at random moments, resume it, and check that each plan is the unbroken run's.

    python experiments/kill_resume.py --kills 20 scenario=demo

Keys go to `fmjax solve`. Leave out solver.time_limit_s, under which a plan depends on the clock.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path


def solve(keys: Sequence[str], out: Path, kill_after_s: float | None = None) -> float | None:
    """Run the command, and return its seconds, or None if it was killed.

    The clock starts when `out` appears, since a kill during the imports before that proves nothing.
    """
    command = [sys.executable, "-m", "fmjax", "solve", *keys, f"out={out}"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        while not out.exists() and process.poll() is None:
            time.sleep(0.01)
        began = time.perf_counter()
        try:
            _, messages = process.communicate(timeout=kill_after_s)
        except subprocess.TimeoutExpired:
            process.kill()
            return None
    if process.returncode:
        sys.exit(f"fmjax solve exited with status {process.returncode}:\n{messages}")
    return time.perf_counter() - began


def what_is_left(out: Path) -> str:
    """How far a killed run had come."""
    if (out / "summary.json").exists():
        return "results"
    if (out / ".solution.json").exists():
        return "a finished search"
    steps = [int(step.name) for step in out.glob("checkpoints/[0-9]*")]
    return f"checkpoint {max(steps)}" if steps else "nothing"


def try_kills(keys: Sequence[str], kills: int, seed: int, scratch: Path) -> int:
    """Print a line for each kill, and return how many resumed to the identical plan."""
    solve(keys, scratch / "cold")  # fills the compilation cache, so that the next run is as long as those to be killed
    whole_s = solve(keys, scratch / "unbroken")
    plan = (scratch / "unbroken" / "plan.csv").read_bytes()
    print(f"An unbroken run takes {whole_s:.1f} s.")
    draw, attempts, done, identical = random.Random(seed), 0, 0, 0
    while done < kills:
        attempts += 1
        out, moment_s = scratch / str(attempts), draw.uniform(0, whole_s)
        if solve(keys, out, moment_s) is not None:
            continue
        left = what_is_left(out)
        whole = not (out / "plan.csv").exists() or (out / "plan.csv").read_bytes() == plan
        solve(keys, out)
        same = whole and (out / "plan.csv").read_bytes() == plan
        done, identical = done + 1, identical + same
        print(f"Killed at {moment_s:5.1f} s, leaving {left}: {'identical' if same else 'DIFFERENT'}", flush=True)
    return identical


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("keys", nargs="*", metavar="key=value")
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0, help="of the moments, not of the solver")
    options = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(scratch) / "cache")
        identical = try_kills(options.keys, options.kills, options.seed, Path(scratch))
    print(f"{identical} of {options.kills} killed runs resumed to the identical plan.")
    return int(identical < options.kills)


if __name__ == "__main__":
    sys.exit(main())
