"""What the report, the explanations and the exports add to a run, in plain moves and in megabytes.

python experiments/report_cost.py SCENARIO_FOLDER PLAN

The plan is scored in fresh processes with and without the report, so that loading its libraries counts.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from plain import plain_move_seconds


def writing_seconds(scenario: Path, plan: Path, out: Path, report: bool) -> float:
    """The time that one `evaluate` spends on its figures and files."""
    keys = [f"scenario={scenario}", f"plan={plan}", f"out={out}", f"report={report}", "overwrite=true"]
    subprocess.run([sys.executable, "-m", "fmjax", "evaluate", *keys], check=True, stdout=subprocess.DEVNULL)
    return json.loads((out / "summary.json").read_bytes())["timing"]["reporting_s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("plan", type=Path, help="a plan, or the folder of a run")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        out, repeats = Path(temporary), range(arguments.repeats)
        bare_s, whole_s = (
            median(writing_seconds(arguments.scenario, arguments.plan, out, report) for _ in repeats)
            for report in (False, True)
        )
        page_mb = (out / "report.html").stat().st_size / 1e6
    move_s = plain_move_seconds(arguments.scenario)
    print(f"Results take {bare_s:.2f} s without the report and {whole_s:.2f} s with it.")
    print(f"It adds {(whole_s - bare_s) / move_s:.0f} plain moves of {move_s:.3f} s. The page is {page_mb:.1f} MB.")


if __name__ == "__main__":
    main()
