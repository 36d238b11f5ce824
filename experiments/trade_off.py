"""Protection abroad against loss at home, as the weights of the coverage objective change.

    python experiments/trade_off.py --scenario paper_scale --out outputs/trade_off

One curve raises the weight of a lost home pair, and ends in a plan that loses none. The other changes the
weight of a protected point. The plans are kept in OUT/plans, for `fmjax evaluate`.
"""

import dataclasses

import pandas as pd
from study import Study, option_parser, percent, run_command

from fmjax import ClusteredAnnealing, CoverageObjective, Gradient, InputError
from fmjax.model.figures import bounds

SOLVERS = {kind.name: kind for kind in (ClusteredAnnealing, Gradient)}
NO_LOSS = "no_loss"


def prohibitive_loss(study: Study, objective: CoverageObjective) -> float:
    """A weight above all that a plan can win, so that a plan which loses a pair is worse than no cuts."""
    reachable = bounds(study.problem)["protected_reachable"] - study.today["protected"]
    return objective.foreign * reachable + objective.home * len(study.problem.pair_pixel) + 1


def main(arguments: list[str] | None = None) -> None:
    """Solve under each weighting, then print and draw the curves."""
    parser = option_parser(__doc__, seconds=20, seeds=1)
    parser.add_argument("--solver", choices=SOLVERS, default=ClusteredAnnealing.name, help="default: %(default)s")
    parser.add_argument("--losses", type=float, nargs="*", default=[0, 1, 3, 10, 30, 100], help="default: %(default)s")
    parser.add_argument("--foreigns", type=float, nargs="*", default=[0.3, 1, 3, 30, 100], help="default: %(default)s")
    options = parser.parse_args(arguments)
    solver, study = SOLVERS[options.solver](time_limit_s=options.seconds), Study(options)
    base = study.objective
    if not isinstance(base, CoverageObjective):
        raise InputError("Only the coverage objective weighs a lost pair: leave --objective out.")
    by_loss = {f"loss={loss:g}": dataclasses.replace(base, loss=loss) for loss in sorted(options.losses)}
    by_loss[NO_LOSS] = dataclasses.replace(base, loss=prohibitive_loss(study, base))
    by_foreign = {f"foreign={each:g}": dataclasses.replace(base, foreign=each) for each in sorted(options.foreigns)}

    study.warm_up(solver)
    for label, objective in (by_loss | by_foreign).items():
        for seed in study.seeds:
            study.keep_plan(f"{label}_seed_{seed}".replace("=", "_"), study.run(label, solver, seed, objective))

    columns = ["protected", "lost", "covered", "stations_reduced"]
    table = pd.concat([pd.DataFrame([study.today], index=["today"]), study.means()])[columns]
    table.insert(1, "recovery_pct", percent(table["protected"], bounds(study.problem)["protected_all_off"]))
    print(f"Each row changes one weight of {study.settings}. Means over {options.seeds} seed(s).")
    study.show("trade_off", "The trade-off", table.rename_axis("weights").reset_index())
    curves = {"Weight of a lost pair": [*by_loss], "Weight of a protected point": [*by_foreign], "Today": ["today"]}
    style = {"mode": "lines+markers+text", "textposition": "bottom right", "cliponaxis": False}
    traces = [
        {"name": name, "x": table.loc[labels, "lost"], "y": table.loc[labels, "protected"], "text": labels, **style}
        for name, labels in curves.items()
    ]
    study.draw("trade_off", "Protection abroad against loss at home", traces, "Home pairs lost", "Points protected")


if __name__ == "__main__":
    run_command(main)
