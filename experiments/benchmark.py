"""Speed: whole `fmjax solve` processes, cold, in turn with an earlier release and with a scalar peer in Numba.

    python experiments/benchmark.py --scenario paper_scale --release CHECKOUT --out outputs/benchmark [KEY=VALUE ...]

Its parts are `runs` (each solver's default), `sweep` (over four K), `moves` (the cost of one), `race` (gain against
time, with a chart) and `counts` (what a GPU would be asked). Keys go to `fmjax solve`, so device=gpu measures a card;
the peer, the moves and the counts keep the default settings. Run nothing else meanwhile. Needs Linux or macOS.
"""

import argparse
import importlib.util
import json
from pathlib import Path
from statistics import median
from typing import Any

from processes import Process, gain_in, print_table, run, solve

HERE = Path(__file__).parent
SOLVERS = ["clustered_sa", "full_sa", "gradient", "milp", "uniform"]
SWEEP = "-m", "solver.top_k=5,10,20,30", "report=false"


def in_turn(options: argparse.Namespace, name: str, *keys: str) -> dict[str, tuple[Process, list[dict[str, Any]]]]:
    """This code's run of median time, and the release's."""
    codes = {"fmjax": None} | ({"release": options.release} if options.release else {})
    runs: dict[str, list] = {label: [] for label in codes}
    for _ in range(options.repeats):
        for label, code in codes.items():
            runs[label].append(
                solve(options.scenario, options.out / f"{name}-{label}", *keys, *options.keys, code=code)
            )
    return {label: sorted(each, key=lambda one: one[0].seconds)[len(each) // 2] for label, each in runs.items()}


def peer(scenario: str, sweeps: int) -> tuple[Process, dict[str, float]]:
    """The scalar peer, which writes no files."""
    process = run(HERE / "scalar_peer.py", scenario, sweeps)
    return process, json.loads(process.printed)


def time_runs(options: argparse.Namespace) -> None:
    """Each solver with its report. The first is held against the release."""

    def row(label: str, process: Process, gain: float) -> dict[str, Any]:
        return {
            "Run": label,
            "Gain": f"{gain:,.0f}",
            "Seconds": f"{process.seconds:.1f}",
            "Peak GB": f"{process.peak_gb:.2f}",
        }

    def solver_row(label: str, process: Process, summaries: list[dict[str, Any]]) -> dict[str, Any]:
        timing, solver = summaries[0]["timing"], summaries[0]["solver"]
        parts = {"Compile": solver["compile_seconds"], "Solve": timing["solving_s"] - solver["compile_seconds"]}
        parts |= {"Report": timing["reporting_s"]}
        return (
            row(label, process, gain_in(summaries[0]))
            | {key: f"{seconds:.1f}" for key, seconds in parts.items()}
            | {"Device": solver["device"]}
        )

    first, *others = options.solvers
    runs = in_turn(options, first, f"solver={first}")
    rows = [solver_row(f"{first}, {label}", *outcome) for label, outcome in runs.items()]
    rows += [
        solver_row(name, *solve(options.scenario, options.out / name, f"solver={name}", *options.keys))
        for name in others
    ]
    if options.peer:
        process, found = peer(options.scenario, 100)
        rows.append(row("Numba peer, 100 sweeps", process, found["gain"]))
    print_table("Default runs", rows)
    if options.release:
        (new, (summary,)), (old, (released,)) = runs.values()
        time_share, gain_share = new.seconds / old.seconds, gain_in(summary) / gain_in(released)
        print(f"\n{time_share:.2f} of the release's time, for {gain_share:.2%} of its gain.")


def time_sweep(options: argparse.Namespace) -> None:
    """Four jobs on one scenario."""
    runs = in_turn(options, "sweep", *SWEEP)
    rows = [
        {"Code": label, "Seconds": f"{process.seconds:.1f}"}
        | {f"Gain, K = {summary['top_k']}": f"{gain_in(summary):,.0f}" for summary in summaries}
        for label, (process, summaries) in runs.items()
    ]
    print_table(" ".join(SWEEP), rows)
    if options.release:
        (new, summaries), (old, released) = runs.values()
        pairs = [
            (own["objective"]["after"], other["objective"]["after"])
            for own, other in zip(summaries, released, strict=True)
        ]
        worst = max((own - other) / abs(other) for own, other in pairs)
        print(
            f"\n{new.seconds / old.seconds:.2f} of the release's time. Its objectives differ by {worst:+.3%} at worst."
        )


def time_moves(options: argparse.Namespace) -> None:
    """A heat-bath move, against the peer's and against a full evaluation with SciPy."""
    cost = json.loads(run(HERE / "move_cost.py", options.scenario).printed)
    moves = {"fmjax, one replica": cost["alone_s"], f"fmjax, {cost['replicas']} replicas": cost["together_s"]}
    peer_s = median(peer(options.scenario, 100)[1]["move_s"] for _ in range(options.repeats)) if options.peer else None
    moves |= {"Numba peer": peer_s} if peer_s else {}
    moves["Plain SciPy evaluation"] = float(run(HERE / "plain.py", options.scenario).printed)
    rows = [
        {"Move": label, "µs": f"{seconds * 1e6:,.1f}"}
        | ({"Of the peer's": f"{seconds / peer_s:,.2f}"} if peer_s else {})
        for label, seconds in moves.items()
    ]
    print_table(f"One move, for each replica, on {cost['device']}", rows)


def race(options: argparse.Namespace) -> None:
    """Each gets the effort that should fill each time, judged from a first short run."""
    default, (summary,) = solve(options.scenario, options.out / "race-default", *options.keys)
    trial, timing = peer(options.scenario, 100)
    points: dict[str, list[tuple[float, float]]] = {"fmjax": [(default.seconds, gain_in(summary))], "Numba peer": []}
    for seconds in options.seconds:
        process, found = peer(
            options.scenario, max(round(100 * (1 + (seconds - trial.seconds) / timing["solving_s"])), 4)
        )
        points["Numba peer"].append((process.seconds, found["gain"]))
        if seconds > 1.25 * default.seconds:  # otherwise the default run stands for it
            limit = f"solver.time_limit_s={seconds - default.seconds + summary['solver']['seconds']:.1f}"
            process, (timed,) = solve(options.scenario, options.out / f"race-{seconds:g}", limit, *options.keys)
            points["fmjax"].append((process.seconds, gain_in(timed)))
    rows = [
        {"Code": name, "Seconds": f"{seconds:.1f}", "Gain": f"{gain:,.0f}"}
        for name in points
        for seconds, gain in points[name]
    ]
    print_table("Gain against the whole process's time", rows)
    draw_race(points, options.out / "race.html")


def draw_race(points: dict[str, list[tuple[float, float]]], path: Path) -> None:
    """A chart that needs no network."""
    import plotly.io  # late, since a child's peak memory starts from this process's

    traces = [
        {"name": name, "x": [x for x, _ in own], "y": [y for _, y in own], "mode": "lines+markers"}
        for name, own in points.items()
    ]
    axes = {
        "xaxis": {"title": {"text": "Seconds, whole process"}, "rangemode": "tozero"},
        "yaxis": {"title": {"text": "Gain"}, "tickformat": ","},
    }
    plotly.io.write_html({"data": traces, "layout": {"template": "simple_white", **axes}}, path)
    print(f"\nChart: {path}")


def count_for_gpu(options: argparse.Namespace) -> None:
    """Host waits, launches, bytes and operations."""
    print("\n## What a GPU is asked\n", run(HERE / "gpu_counts.py", options.scenario).printed, sep="\n", flush=True)


PARTS = {"runs": time_runs, "sweep": time_sweep, "moves": time_moves, "counts": count_for_gpu, "race": race}


def main() -> None:
    """Measure, and print the tables in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("keys", nargs="*", metavar="KEY=VALUE")
    parser.add_argument("--scenario", default="paper_scale")
    parser.add_argument("--out", type=Path, default=Path("outputs/benchmark"))
    parser.add_argument("--release", type=Path, help="a checkout of the fmjax to compare with")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument(
        "--solvers", nargs="+", choices=SOLVERS, default=["clustered_sa", "full_sa", "gradient", "uniform"]
    )
    parser.add_argument("--repeats", type=int, default=3, help="of which the median counts; default: %(default)s")
    parser.add_argument("--seconds", nargs="+", type=float, default=[10, 30, 120], help="of the race")
    parser.add_argument("--no-peer", dest="peer", action="store_false", help="skip the peer, and so the race")
    options = parser.parse_args()
    if options.peer and not importlib.util.find_spec("numba"):
        parser.error('the peer needs Numba: pip install ".[bench]", or give --no-peer')
    if options.release and not (options.release / "fmjax" / "__init__.py").is_file():
        parser.error(f"--release {options.release} holds no fmjax: make it with `git worktree add FOLDER COMMIT`")
    for part in options.parts:
        if options.peer or part != "race":
            PARTS[part](options)


if __name__ == "__main__":
    main()
