"""What each part of the annealer brings, and how the baselines compare, at equal wall time.

    python experiments/ablations.py --scenario paper_scale --out outputs/ablations

Each annealing variant changes only what its name says. Compilation is done before the timed runs, seeds take
turns so that a busy spell of the machine hits all variants, and the MILP spends no time on a bound.
"""

from study import Study, option_parser, percent, run_command

from fmjax import ClusteredAnnealing, FullAnnealing, Gradient, Milp, Uniform
from fmjax.solvers.base import Solver


def variants(seconds: float, replicas: int) -> dict[str, Solver]:
    """The solvers to compare, by name."""
    return {
        "clustered": ClusteredAnnealing(time_limit_s=seconds),
        "full": FullAnnealing(time_limit_s=seconds),
        "clustered_no_polish": ClusteredAnnealing(time_limit_s=seconds, polish=False),
        "full_no_polish": FullAnnealing(time_limit_s=seconds, polish=False),
        # The default's replicas and recombination, so that only tempering is missing.
        "no_exchanges": ClusteredAnnealing(time_limit_s=seconds, ladder_span=1, exchange_every=10**9),
        "one_chain": ClusteredAnnealing(time_limit_s=seconds, replicas=1),
        "tempering": ClusteredAnnealing(time_limit_s=seconds, replicas=replicas),
        "metropolis": ClusteredAnnealing(time_limit_s=seconds, move="metropolis"),
        "gradient": Gradient(time_limit_s=seconds),
        "milp": Milp(time_limit_s=seconds, bound_share=0),
        "uniform": Uniform(time_limit_s=seconds),
    }


def main(arguments: list[str] | None = None) -> None:
    """Run every variant with every seed, then print their means."""
    parser = option_parser(__doc__, seconds=10, seeds=3)
    parser.add_argument("--replicas", type=int, default=4, help="of the tempering variant (default: %(default)s)")
    parser.add_argument("--only", nargs="+", choices=list(variants(1, 1)), help="default: every variant")
    options = parser.parse_args(arguments)
    solvers = variants(options.seconds, options.replicas)
    solvers = {name: solvers[name] for name in options.only or solvers}

    study = Study(options)
    for solver in solvers.values():
        study.warm_up(solver)
    for seed in study.seeds:
        for name, solver in solvers.items():
            study.run(name, solver, seed)

    table = study.means()[["gain", "protected", "covered", "lost", "seconds", "replicas", "swap_rate"]]
    table.insert(1, "gain_sd", study.runs.groupby("label")["gain"].std())
    table.insert(2, "pct_of_best_run", percent(table["gain"], study.runs["gain"].max()))
    print(f"Means over {options.seeds} seed(s), with {study.settings}.")
    study.show("ablations", f"Ablations at {options.seconds:g} s", table.rename_axis("variant").reset_index())


if __name__ == "__main__":
    run_command(main)
