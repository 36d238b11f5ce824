"""The two objectives, both minimised.

Calling one evaluates it under `jit` over BCOO matrices. `exact` gives the float64 value that runs report.
"""

import abc
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float64

from fmjax.errors import InputError, check_choice, check_range
from fmjax.model.matrices import Matrices, relative_population
from fmjax.model.problem import Problem
from fmjax.model.settings import TIE, power_factor

_NO_POPULATION = "objective.count=people needs people: fill the population column of pixels.csv, or count pixels."


class Objective(eqx.Module):
    """A weighted cost of a plan."""

    name: ClassVar[str]

    @abc.abstractmethod
    def __call__(self, matrices: Matrices, reduction_db: Float[Array, " transmitters"]) -> Float[Array, ""]:
        """The cost in the precision of `matrices`."""

    @abc.abstractmethod
    def exact(self, problem: Problem, reduction_db: Float64[np.ndarray, " transmitters"]) -> float:
        """The cost in float64."""

    @abc.abstractmethod
    def cut_cost(self, reduction_db: Float64[np.ndarray, " *shape"]) -> Float64[np.ndarray, " *shape"]:
        """What each cut costs by itself, whatever it does to reception."""


class CoverageObjective(Objective):
    """Counts what is protected abroad, and what is covered and lost at home."""

    name: ClassVar[str] = "coverage"
    foreign: float = 10.0
    home: float = 1.0
    loss: float = 1.0
    power: float = 0.1
    station: float = 0.5
    count: str = "pixels"

    def __check_init__(self) -> None:
        for key in ("foreign", "home", "loss", "power", "station"):
            check_range(f"objective.{key}", getattr(self, key), 0, 1e12)
        check_choice("objective.count", self.count, ("pixels", "people"))

    @eqx.filter_jit
    def __call__(self, matrices: Matrices, reduction_db: Float[Array, " transmitters"]) -> Float[Array, ""]:
        reduction_db = jnp.asarray(reduction_db, matrices.point_wanted.dtype)
        power = 10 ** (-reduction_db / 10)
        point_wanted, at_points = matrices.at_points(power)
        pair_wanted, at_pairs = matrices.at_pairs(power)
        covered = pair_wanted * TIE >= jnp.maximum(at_pairs, matrices.min_power)
        point_cost = jnp.where(point_wanted * TIE >= at_points, -float(self.foreign), 0)
        pair_cost = jnp.where(covered, -float(self.home), jnp.where(matrices.covered_today, float(self.loss), 0))
        if self.count == "people":
            if matrices.point_people is None or matrices.pair_people is None:
                raise InputError(_NO_POPULATION)
            point_cost, pair_cost = point_cost * matrices.point_people, pair_cost * matrices.pair_people
        cut_cost = self.power * (1 - power) + jnp.where(reduction_db > 0, float(self.station), 0)
        return point_cost.sum() + pair_cost.sum() + cut_cost.sum()

    def exact(self, problem: Problem, reduction_db: Float64[np.ndarray, " transmitters"]) -> float:
        reception = problem.reception(reduction_db)
        point_worth, pair_worth, all_failed = self.row_worth(problem)
        held = point_worth[reception.protected].sum() + pair_worth[reception.covered].sum()
        return float(all_failed - held + self.cut_cost(np.asarray(reduction_db)).sum())

    def cut_cost(self, reduction_db: Float64[np.ndarray, " *shape"]) -> Float64[np.ndarray, " *shape"]:
        return self.power * (1 - power_factor(reduction_db)) + self.station * (reduction_db > 0)

    def row_worth(
        self, problem: Problem
    ) -> tuple[Float64[np.ndarray, " points"], Float64[np.ndarray, " pairs"], float]:
        """How far the cost falls when each point is protected or each pair covered, and the cost when none is."""
        weight = relative_population(problem) if self.count == "people" else np.ones(len(problem.scenario.pixels))
        if weight is None:
            raise InputError(_NO_POPULATION)
        pair_weight = weight[problem.pair_pixel]
        at_stake = self.loss * problem.today.covered * pair_weight
        return self.foreign * weight[problem.point_pixel], self.home * pair_weight + at_stake, float(at_stake.sum())


class PaperObjective(Objective):
    """The paper's sum of interference beyond the wanted power, in raw linear units. Differentiable."""

    name: ClassVar[str] = "paper"
    foreign: float = 1.0
    home: float = 1e-6
    power: float = 1e6

    def __check_init__(self) -> None:
        for key in ("foreign", "home", "power"):
            check_range(f"objective.{key}", getattr(self, key), 0, 1e24)

    @eqx.filter_jit
    def __call__(self, matrices: Matrices, reduction_db: Float[Array, " transmitters"]) -> Float[Array, ""]:
        power = 10 ** (-jnp.asarray(reduction_db, matrices.point_wanted.dtype) / 10)
        point_wanted, at_points = matrices.at_points(power)
        pair_wanted, at_pairs = matrices.at_pairs(power)
        return (
            self.foreign * jnp.maximum(at_points - point_wanted, 0).sum()
            + self.home * jnp.maximum(at_pairs - pair_wanted, 0).sum()
            + self.power * (1 - power).sum()
        )

    def exact(self, problem: Problem, reduction_db: Float64[np.ndarray, " transmitters"]) -> float:
        reception = problem.reception(reduction_db)
        cut_cost = self.cut_cost(np.asarray(reduction_db)).sum()
        return float(self.foreign * reception.phi_foreign + self.home * reception.phi_home + cut_cost)

    def cut_cost(self, reduction_db: Float64[np.ndarray, " *shape"]) -> Float64[np.ndarray, " *shape"]:
        return self.power * (1 - power_factor(reduction_db))
