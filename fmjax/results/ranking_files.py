"""The ranking of interferers as tables and as a graph."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from fmjax.clustering import Ranking
from fmjax.model.problem import Problem
from fmjax.tables.csv_text import write_csv

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def ranking_table(problem: Problem, ranking: Ranking) -> pd.DataFrame:
    """A row for each transmitter in some Top-K, the most frequent first, indexed by its row in the scenario."""
    cluster = np.zeros(problem.transmitter_count, np.int64)
    for number, members in enumerate(ranking.clusters, start=1):
        cluster[members] = number
    ranked = np.flatnonzero(ranking.occurrences)
    ranked = ranked[np.lexsort((-ranking.harm[ranked], -ranking.occurrences[ranked]))]
    return (
        problem.scenario.transmitters.iloc[ranked][["id", "name", "frequency_mhz"]]
        .set_axis(ranked)
        .assign(
            occurrences=ranking.occurrences[ranked],
            cluster=cluster[ranked],
            harm_dbuvm=np.round(10 * np.log10(ranking.harm[ranked]), 2),
        )
    )


def clusters_table(problem: Problem, ranking: Ranking) -> pd.DataFrame:
    """A row for each cluster, in the order in which they are solved."""
    transmitters = problem.scenario.transmitters
    ids, frequency_mhz = transmitters["id"].to_numpy(object), transmitters["frequency_mhz"].to_numpy(float)
    worst = np.array([top[0] for top in ranking.dominant.values()], np.int64)
    rows = [
        (
            number,
            len(members),
            ranking.occurrences[members].sum(),
            np.isin(worst, members).sum(),
            frequency_mhz[members].min(),
            frequency_mhz[members].max(),
            "; ".join(ids[members[np.argsort(-ranking.occurrences[members], kind="stable")]]),
        )
        for number, members in enumerate(ranking.clusters, start=1)
    ]
    columns = ["cluster", "transmitters", "score", "services", "lowest_mhz", "highest_mhz", "members"]
    return pd.DataFrame(rows, columns=columns)


def write_ranking(problem: Problem, ranking: Ranking, folder: str | Path) -> None:
    """Write `ranking.csv`, `clusters.csv` and `graph.graphml`."""
    import networkx as nx  # slow to import, and a run has no use for it

    folder = Path(folder).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    table = ranking_table(problem, ranking)
    write_csv(table, folder / "ranking.csv")
    write_csv(clusters_table(problem, ranking), folder / "clusters.csv")

    nodes = table.assign(**{key: [_NOT_IN_XML.sub("\ufffd", text) for text in table[key]] for key in ("id", "name")})
    ids = nodes["id"].to_dict()
    graph = nx.Graph(top_k=ranking.top_k)
    graph.add_nodes_from(zip(nodes["id"], nodes.drop(columns="id").to_dict("records"), strict=True))
    graph.add_weighted_edges_from((ids[one], ids[other], shared) for (one, other), shared in ranking.edges().items())
    nx.write_graphml(graph, folder / "graph.graphml")
