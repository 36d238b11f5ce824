"""Each foreign service's usable field before and after, and the nuisances that make it up."""

from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Float64, Int64

from fmjax.model.plan import Plan
from fmjax.model.problem import Problem
from fmjax.model.usable import multiply, nuisances_dbuvm, points_of_test

_LISTED, _NAMED_IN_ONE_CELL = 5, 3


class UsableFields:
    """A level is empty in the tables where there is no nuisance."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.scenario, self.points = problem.scenario, points_of_test(problem)
        plans = {"before": Plan(np.zeros(problem.transmitter_count)), "after": plan}
        self.nuisances = {when: nuisances_dbuvm(problem, each) for when, each in plans.items()}

    def by_service(self) -> pd.DataFrame:
        """A row for each foreign service, indexed by its row in the scenario."""
        points, ids = self.points, self.scenario.transmitters["id"].to_numpy(object)
        columns = {f"usable_{when}_dbuvm": _shown(multiply(levels), 6) for when, levels in self.nuisances.items()}
        for when, strongest in self._strongest.items():
            named = ["; ".join(ids[rows[rows >= 0]]) for rows in strongest[:_NAMED_IN_ONE_CELL].T]
            columns[f"strongest_{when}"] = pd.array(named, "str")
        columns["test_pixel"] = self.scenario.pixels["id"].array[points.pixel]
        wanted = points.steady[points.service, np.arange(len(points.service))]
        return pd.DataFrame(
            columns | {"wanted_dbuvm": _shown(10 * np.log10(wanted), 2)},
            self.scenario.transmitters.index[points.service],
        )

    def interferers(self) -> pd.DataFrame:
        """A row for each service and each of its strongest interferers, today or under the plan."""
        transmitters, strongest = self.scenario.transmitters, np.concatenate(list(self._strongest.values()))
        links = (np.arange(strongest.shape[1]) * len(transmitters) + strongest)[strongest >= 0]
        column, source = np.divmod(np.unique(links), len(transmitters))
        order = np.lexsort((*(-levels[source, column] for levels in self.nuisances.values()), column))
        column, source = column[order], source[order]
        about = transmitters[["id", "name", "country", "frequency_mhz"]].iloc[source].add_prefix("interferer_")
        table = about.rename(columns={"interferer_id": "interferer"}).reset_index(drop=True)
        table.insert(0, "id", transmitters["id"].array[self.points.service[column]])
        return table.assign(
            **{f"nuisance_{when}_dbuvm": _shown(levels[source, column], 2) for when, levels in self.nuisances.items()}
        )

    @cached_property
    def _strongest(self) -> dict[str, Int64[np.ndarray, "listed services"]]:
        """Rows of the scenario, the strongest first, and -1 where a service has no more interferers."""
        found = {}
        for when, levels in self.nuisances.items():
            source, column = np.divmod(np.flatnonzero(levels > -np.inf), levels.shape[1])
            order = np.lexsort((-levels[source, column], column))
            source, column = source[order], column[order]
            place = np.arange(len(column)) - np.searchsorted(column, column)
            found[when], listed = np.full((_LISTED, levels.shape[1]), -1), place < _LISTED
            found[when][place[listed], column[listed]] = source[listed]
        return found


def _shown(level_dbuvm: Float64[np.ndarray, " levels"], decimals: int) -> Float64[np.ndarray, " levels"]:
    return np.where(np.isfinite(level_dbuvm), level_dbuvm, np.nan).round(decimals)
