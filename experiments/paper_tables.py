"""Tables I to V of Mangiatordi and Pallotti, and their recovery-against-K figure, on any scenario.

    python experiments/paper_tables.py --scenario paper_scale --out outputs/paper_tables

Every run makes the same number of sweeps over each transmitter, so that seconds can be compared, unless
--seconds cuts it short. The paper's two methods run without the polish, which it does not have.
"""

import numpy as np
import pandas as pd
from study import Study, option_parser, percent, run_command

from fmjax import ClusteredAnnealing, FullAnnealing
from fmjax.clustering import DEFAULT_TOP_K, rank_interferers
from fmjax.model.figures import bounds, links_per_offset
from fmjax.solvers.base import Solver

TODAY, FULL, ALL_OFF = "Today", "Full annealing", "Controllable stations off"
POLISHED = f"Clustered, K={DEFAULT_TOP_K}, with polish"


def clustered(top_k: int) -> str:
    """The label of the paper's method at one K."""
    return f"Clustered, K={top_k}"


# The paper's counts and seconds. Its percentages of recovery and increase are derived from them here.
PAPER_GRAPHS = pd.DataFrame(
    {
        "top_k": [5, 10, 15, 20, 25, 30, 35, 40],
        "paper_clusters": [97, 28, 8, 3, 3, 2, 1, 1],
        "paper_included_pct": [27.30, 44.34, 54.85, 61.65, 65.84, 69.23, 71.88, 73.85],
        "paper_largest_cluster": [24, 144, 537, 1087, 1308, 1807, 2334, 2398],
    }
)
PAPER_RESULTS = pd.DataFrame.from_dict(
    {
        TODAY: (16_093, None, 10_315),
        clustered(5): (22_593, 290, None),
        clustered(10): (22_648, 1665, None),
        clustered(15): (22_678, 717, None),
        clustered(20): (22_690, 406, 17_554),
        clustered(25): (22_690, 475, 17_484),
        clustered(30): (22_691, 324, 17_418),
        clustered(35): (22_684, 210, None),
        clustered(40): (22_674, 194, None),
        FULL: (22_698, 5517, 17_970),
        ALL_OFF: (22_763, None, None),
    },
    orient="index",
    columns=["protected", "seconds", "covered_nominal"],
)
PAPER_LINKS = {0: 1_389_679, 100: 2_856_299, 200: 2_837_655}


def scenario_table(study: Study) -> pd.DataFrame:
    """Table I, less the areas: a scenario does not record its pixels' size."""
    problem, scenario = study.problem, study.problem.scenario
    at_home, links = scenario.pixels["country"] == scenario.home, links_per_offset(problem)
    rows: list[tuple[str, int, int | None]] = [
        ("Home pixels", at_home.sum(), 4576),
        ("Foreign pixels", (~at_home).sum(), 3307),
        ("Controllable transmitters", scenario.controllable.sum(), 3247),
        ("Foreign services", (~scenario.at_home).sum(), 630),
        ("Service points", len(problem.point_pixel), 93_977),
    ]
    rows += [(f"Links at {khz} kHz", links.get(khz, 0), PAPER_LINKS.get(khz)) for khz in sorted(links | PAPER_LINKS)]
    return pd.DataFrame(rows, columns=["quantity", "here", "paper"])


def graph_table(study: Study, top_ks: list[int]) -> pd.DataFrame:
    """Table III."""
    rows = []
    for top_k in top_ks:
        sizes = [len(members) for members in rank_interferers(study.problem, top_k).clusters]
        included = percent(sum(sizes), study.problem.scenario.controllable.sum())
        rows.append((top_k, len(sizes), included, max(sizes, default=0)))
    here = pd.DataFrame(rows, columns=["top_k", "clusters", "included_pct", "largest_cluster"])
    return here.merge(PAPER_GRAPHS, how="left")


def with_shares(results: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that the paper derives from its counts."""
    today, all_off = results.loc[TODAY], results.loc[ALL_OFF, "protected"]
    increases = {
        f"{key}_increase_pct": percent(results[key] - today[key], today[key])
        for key in ("protected", "covered", "covered_nominal")
        if key in results
    }
    protected = results["protected"]
    return results.assign(recovery_pct=percent(protected, all_off), gap=protected - all_off, **increases)


def beside_paper(results: pd.DataFrame, labels: list[str], columns: list[str]) -> pd.DataFrame:
    """Some rows and columns of our results, then those that the paper has too."""
    paper = with_shares(PAPER_RESULTS).filter(columns).add_prefix("paper_")
    table = results.loc[[label for label in labels if label in results.index], columns].join(paper)
    return table.rename_axis("configuration").reset_index()


def draw_recovery(study: Study, results: pd.DataFrame, top_ks: list[int]) -> None:
    """Recovery against K, with full annealing as a level line."""
    traces = []
    for name, table, ks, colour in (
        ("This scenario", results, top_ks, "#0072B2"),
        ("The paper's scenario", with_shares(PAPER_RESULTS), PAPER_GRAPHS["top_k"].tolist(), "#E69F00"),
    ):
        recovery, line = table["recovery_pct"], {"color": colour}
        curve = {"x": ks, "y": [recovery[clustered(top_k)] for top_k in ks], "mode": "lines+markers", "line": line}
        level = {"x": ks, "y": np.full(len(ks), recovery[FULL]), "mode": "lines", "line": line | {"dash": "dash"}}
        traces += [curve | {"name": f"{name}: clustered"}, level | {"name": f"{name}: full"}]
    study.draw("recovery", "Recovery against K, on two different scenarios", traces, "K", "Recovery (%)")


def main(arguments: list[str] | None = None) -> None:
    """Run every K, then print the tables."""
    parser = option_parser(__doc__, seconds=None, seeds=1)
    parser.add_argument("--top-k", type=int, nargs="+", default=PAPER_GRAPHS["top_k"].tolist(), help="default: 5 to 40")
    parser.add_argument("--sweeps", type=int, default=40, help="default: %(default)s")
    options = parser.parse_args(arguments)
    top_ks, effort = sorted(set(options.top_k)), {"sweeps": options.sweeps, "time_limit_s": options.seconds}
    solvers: dict[str, Solver]
    solvers = {clustered(top_k): ClusteredAnnealing(top_k=top_k, polish=False, **effort) for top_k in top_ks}
    solvers |= {FULL: FullAnnealing(polish=False, **effort), POLISHED: ClusteredAnnealing(**effort)}

    study = Study(options)
    study.warm_up(solvers[POLISHED])
    for label, solver in solvers.items():
        for seed in study.seeds:
            study.run(label, solver, seed)
    limits = {TODAY: study.today, ALL_OFF: {"protected": bounds(study.problem)["protected_all_off"]}}
    results = with_shares(pd.concat([study.means(), pd.DataFrame.from_dict(limits, orient="index")]))

    print("The paper's data are confidential, so the scenarios differ: compare trends, not numbers.")
    print(f"Means over {options.seeds} seed(s), with {study.settings}.")
    study.show("table_1", "Table I: the scenario", scenario_table(study))
    rows = [TODAY, clustered(DEFAULT_TOP_K), POLISHED, FULL, ALL_OFF]
    columns = ["protected", "recovery_pct", "protected_increase_pct"]
    study.show("table_2", "Table II: protection abroad", beside_paper(results, rows, columns))
    study.show("table_3", "Table III: the graph against K", graph_table(study, top_ks))
    rows, columns = [*solvers, ALL_OFF], ["protected", "gap", "gain", "seconds"]
    study.show("table_4", "Table IV: results against K", beside_paper(results, rows, columns))
    rows = [TODAY, *map(clustered, (20, 25, 30)), POLISHED, FULL]
    columns = ["covered", "lost", "covered_nominal", "covered_nominal_increase_pct"]
    study.show("table_5", "Table V: coverage at home", beside_paper(results, rows, columns))
    draw_recovery(study, results, top_ks)


if __name__ == "__main__":
    run_command(main)
