"""What each kind of remedy recovers and costs, from whole `fmjax solve` processes, cold and with their reports.

    python experiments/remedies.py [KEY=VALUE ...] --scenario BORDER --out OUT [--plans ...] [--solvers ...]

A solver is left out of the plans whose limits it refuses. Run nothing else meanwhile. Needs Linux or macOS.
"""

import argparse
from pathlib import Path
from typing import Any

from processes import gain_in, print_table, solve

PLANS = {
    "free": "",
    "plain": "limits.keep_share=0.9",
    "careful": "limits=careful",
    "budget": "limits=careful limits.budget={stations}",
    "half": "limits=careful limits.keep_share=0.5",
    "buy_out": "limits.switch_off=true limits.max_reduction_db=0 limits.budget={stations}",
    "retunes": "limits.keep_share=0.9 limits.max_reduction_db=0 limits.retunes={retunes}",
    "careful_retunes": "limits=careful limits.retunes={retunes}",
    "budget_retunes": "limits=careful limits.budget={stations} limits.retunes={retunes}",
}
REFUSED = {"gradient": ("switch_off", "retunes"), "milp": ("careful", "retunes")}


def measure(options: argparse.Namespace, plan: str, solver: str) -> dict[str, Any]:
    """One row of the table."""
    out, limits = options.out / f"{plan}-{solver}", PLANS[plan].format(**vars(options)).split()
    process, (summary,) = solve(options.scenario, out, f"solver={solver}", *limits, *options.keys)
    before, after = summary["before"], summary["after"]
    recoverable = max(summary["bounds"]["protected_all_off"] - before["protected"], 1)
    return {
        "Plan": plan,
        "Solver": solver,
        "Gain": f"{gain_in(summary):,.0f}",
        "Stations changed": f"{after['stations_changed']:,}",
        "Recovered": f"{(after['protected'] - before['protected']) / recoverable:.1%}",
        "Lost at home": f"{after['lost']:,}",
        "Worst station keeps": f"{after['least_kept']:.0%}",
        "Seconds": f"{process.seconds:.1f}",
        "Peak GB": f"{process.peak_gb:.1f}",
    }


def main() -> None:
    """Print the table in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenario", default="demo")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--plans", nargs="+", choices=PLANS, default=list(PLANS))
    parser.add_argument("--solvers", nargs="+", choices=["clustered_sa", "full_sa", *REFUSED], default=["clustered_sa"])
    parser.add_argument("--stations", type=int, default=20, help="the budget; default: %(default)s")
    parser.add_argument("--retunes", type=int, default=20, help="default: %(default)s")
    parser.add_argument("keys", nargs="*", help="further keys of `fmjax solve`")
    options = parser.parse_args()
    runs = [
        (plan, solver)
        for plan in options.plans
        for solver in options.solvers
        if not any(key in PLANS[plan] for key in REFUSED.get(solver, ()))
    ]
    print_table(f"Remedies on {Path(options.scenario).name}", [measure(options, plan, solver) for plan, solver in runs])


if __name__ == "__main__":
    main()
