"""Dominant interferers, and the clusters that they form."""

from dataclasses import dataclass
from itertools import combinations
from weakref import WeakKeyDictionary

import numpy as np
from jaxtyping import Float64, Int64
from scipy.cluster.hierarchy import DisjointSet

from fmjax.errors import check_range
from fmjax.model.problem import Problem

DEFAULT_TOP_K = 30


@dataclass(frozen=True, eq=False)
class Ranking:
    """Transmitters are named by their rows in the scenario."""

    top_k: int
    dominant: dict[int, Int64[np.ndarray, " _top"]]  # each harmed service's Top-K, the most harmful first
    occurrences: Int64[np.ndarray, " transmitters"]
    harm: Float64[np.ndarray, " transmitters"]  # summed over all services, in linear power
    clusters: tuple[Int64[np.ndarray, " _members"], ...]  # in the order in which they are solved

    def edges(self) -> dict[tuple[int, int], int]:
        """The interference graph: for each joined pair, the number of Top-K sets that hold both."""
        shared: dict[tuple[int, int], int] = {}
        for top in self.dominant.values():
            for edge in combinations(sorted(top.tolist()), 2):
                shared[edge] = shared.get(edge, 0) + 1
        return shared


_LAST: WeakKeyDictionary[Problem, Ranking] = WeakKeyDictionary()


def rank_interferers(problem: Problem, top_k: int = DEFAULT_TOP_K) -> Ranking:
    """Find the `top_k` controllable transmitters that harm each foreign service most, and cluster them."""
    check_range("top_k", top_k, 1)
    if problem not in _LAST or _LAST[problem].top_k != top_k:  # the solver and the results both ask
        _LAST[problem] = _rank(problem, top_k)
    return _LAST[problem]


def _rank(problem: Problem, top_k: int) -> Ranking:
    controllable, unprotected = problem.scenario.controllable, ~problem.today.protected
    occurrences, total_harm = np.zeros(problem.transmitter_count, np.int64), np.zeros(problem.transmitter_count)
    dominant = {}
    for channel, (points, _) in zip(problem.channels, problem.channel_rows, strict=True):
        for service in np.unique(channel.point_service):
            harmed = unprotected[points] & (channel.point_service == service)
            harm = channel.point_nuisance.compress(harmed, axis=1).sum(axis=1) * controllable[channel.transmitters]
            order = np.lexsort((channel.transmitters, -harm))[: min(top_k, np.count_nonzero(harm))]
            total_harm[channel.transmitters] += harm
            if len(order):
                dominant[int(service)] = channel.transmitters[order]
                occurrences[channel.transmitters[order]] += 1

    components = DisjointSet(np.flatnonzero(occurrences).tolist())
    for first, *others in (top.tolist() for top in dominant.values()):
        for other in others:
            components.merge(first, other)
    clusters = [np.array(sorted(members)) for members in components.subsets()]
    clusters.sort(key=lambda members: (-occurrences[members].sum(), members[0]))
    return Ranking(top_k, dominant, occurrences, total_harm, tuple(clusters))
