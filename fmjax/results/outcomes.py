"""What a plan does to each service point and home pair, and the sums of that by service, pixel and country."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int32, Int64

from fmjax.model.plan import Plan
from fmjax.model.problem import Problem
from fmjax.scenario.scenario import Scenario

# An outcome's position is 1 if served before, plus 2 if served after.
OUTCOMES = ("unserved", "lost", "won", "kept")


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Service points, then home pairs. *Served* means protected abroad and covered at home."""

    scenario: Scenario
    service: Int64[np.ndarray, " rows"]
    pixel: Int32[np.ndarray, " rows"]
    before: Bool[np.ndarray, " rows"]
    after: Bool[np.ndarray, " rows"]

    @classmethod
    def of(cls, problem: Problem, plan: Plan) -> "Outcomes":
        """A pair counts for today's server, unless the plan wins it for another.

        Retunes can part the stations of a pair, so that several cover its pixel. Each further one wins its own row.
        """
        today, reception = problem.today, problem.reception(plan)
        server, pixel = reception.pair_server[reception.covered], problem.tuned(plan).pair_pixel[reception.covered]
        pair = problem.pair_at(problem.scenario.frequency_khz[server], pixel)
        order = np.lexsort((server != today.pair_server[pair], pair))
        is_first = np.diff(pair[order], prepend=-1) > 0
        first, further = order[is_first], order[~is_first]
        service, covered = today.pair_server.copy(), np.zeros(len(today.covered), bool)
        service[pair[first]], covered[pair] = server[first], True
        return cls(
            problem.scenario,
            np.concatenate(
                [problem.point_service, np.where(today.covered, today.pair_server, service), server[further]]
            ),
            pixel=np.concatenate([problem.point_pixel, problem.pair_pixel, pixel[further]]),
            before=np.concatenate([today.protected, today.covered, np.zeros(len(further), bool)]),
            after=np.concatenate([reception.protected, covered, np.ones(len(further), bool)]),
        )

    def by_service(self) -> pd.DataFrame:
        """A row for each transmitter, as listed."""
        transmitters = self.scenario.transmitters
        table = transmitters[["id", "name", "country", "frequency_mhz"]].assign(side=self._side(transmitters))
        return table.assign(**self._sums(self.service, len(table), "pixels"))

    def by_pixel(self) -> pd.DataFrame:
        """A row for each pixel, as listed."""
        pixels = self.scenario.pixels
        known = [column for column in ("id", "country", "latitude", "longitude", "population") if column in pixels]
        sums = self._sums(self.pixel, len(pixels), "services", with_people=False)
        return pixels[known].assign(side=self._side(pixels), **sums)

    def by_country(self) -> pd.DataFrame:
        """A row for each country that has pixels."""
        country, names = pd.factorize(self.scenario.pixels["country"], sort=True)
        table = pd.DataFrame({"country": names})
        return table.assign(side=self._side(table), **self._sums(country[self.pixel], len(table), "pixels"))

    def residents_by_country(self) -> pd.DataFrame:
        """People counted once, in the rows of `by_country`. It has no column where the population is unknown."""
        pixels = self.by_pixel()
        if "population" not in pixels:
            return pd.DataFrame()
        places = {
            "residents": True,
            "residents_served_before": pixels["served_before"] > 0,
            "residents_served_after": pixels["served_after"] > 0,
            "residents_gaining": pixels["won"] > 0,
            "residents_losing": pixels["lost"] > 0,
            "residents_losing_all": (pixels["lost"] > 0) & (pixels["served_after"] == 0),
        }
        people = pd.DataFrame({name: pixels["population"].astype(float) * where for name, where in places.items()})
        return people.groupby(pixels["country"]).sum().round(6).reset_index(drop=True)

    def by_row(self) -> pd.DataFrame:
        """Every service point and home pair. The categories are the ids, as listed."""
        return pd.DataFrame(
            {
                "service": pd.Categorical.from_codes(self.service, self.scenario.transmitters["id"]),
                "pixel": pd.Categorical.from_codes(self.pixel, self.scenario.pixels["id"]),
                "outcome": pd.Categorical.from_codes(self._outcome(), OUTCOMES),
            }
        )

    def _outcome(self) -> np.ndarray:
        return self.before + 2 * self.after.astype(np.int8)

    def _side(self, table: pd.DataFrame) -> np.ndarray:
        return np.where(table["country"] == self.scenario.home, "home", "foreign")

    def _sums(
        self, group: Int64[np.ndarray, " rows"], groups: int, total: str, with_people: bool = True
    ) -> dict[str, np.ndarray]:
        cell = group.astype(np.int64) * len(OUTCOMES) + self._outcome()
        weights = {"": None}
        if with_people and "population" in self.scenario.pixels:
            weights["_people"] = self.scenario.pixels["population"].to_numpy(float)[self.pixel]
        sums: dict[str, np.ndarray] = {}
        for suffix, weight in weights.items():
            unserved, lost, won, kept = np.bincount(cell, weight, groups * len(OUTCOMES)).reshape(groups, -1).T
            sums |= {
                "people" if suffix else total: unserved + lost + won + kept,
                f"served_before{suffix}": kept + lost,
                f"served_after{suffix}": kept + won,
                f"won{suffix}": won,
                f"lost{suffix}": lost,
            }
        return {name: np.round(values, 6) for name, values in sums.items()}
