"""The objectives, all minimised.

Calling one evaluates it under `jit` over BCOO matrices. `exact` gives the float64 value that runs report.
"""

import abc
import weakref
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float64

from fmjax.errors import InputError, check_choice, check_range
from fmjax.jax_rules import usual_jax_rules
from fmjax.model.matrices import Matrices, build_matrices, relative_population
from fmjax.model.naming import NAMED_AFTER_THE_CLASS
from fmjax.model.plan import Plan, PlanLike, power_factor
from fmjax.model.problem import Problem
from fmjax.model.smoothing import soft_lookup, soft_shaping_cost, soft_touched

DevicePlan = Plan | Float[Array, " transmitters"]
_NO_POPULATION = "objective.count=people needs people: fill the population column of pixels.csv, or count pixels."
_EXACT_MATRICES: weakref.WeakKeyDictionary[Problem, Matrices] = weakref.WeakKeyDictionary()


class Objective(eqx.Module):
    """A cost of a plan. A subclass needs only `__call__`, and its fields are its keys."""

    name: ClassVar[str] = NAMED_AFTER_THE_CLASS

    @abc.abstractmethod
    def __call__(self, matrices: Matrices, reduction_db: DevicePlan) -> Float[Array, ""]:
        """The cost in the precision of `matrices`. A plan of plain cuts comes as an array."""

    def exact(self, problem: Problem, reduction_db: PlanLike) -> float:
        """The cost in float64."""
        plan = problem.as_plan(reduction_db)
        if plan.retuned.any():
            raise InputError(f"{type(self).__name__} cannot score a plan with retunes: use objective=coverage.")
        with jax.enable_x64(True), usual_jax_rules():
            return float(_jitted(self, exact_matrices(problem), jax.tree.map(jnp.asarray, plan.simplest)))

    @property
    def counts_people(self) -> bool:
        """Whether pixels weigh by their population, in the guarantee too."""
        return False

    def overrides(self, method: str) -> bool:
        """Whether this method is a user's own."""
        definer = next((kind for kind in type(self).__mro__ if method in vars(kind)), Objective)
        return definer.__module__ != __name__

    @property
    def is_own(self) -> bool:
        """Whether only a call tells its value, so that solvers cannot go by its weights and its `cut_cost`."""
        return any(map(self.overrides, ("__call__", "exact", "station_costs")))


def exact_matrices(problem: Problem) -> Matrices:
    """The problem's matrices in float64, built once. Use them under `jax.enable_x64`."""
    if problem not in _EXACT_MATRICES:
        with jax.enable_x64(True):
            _EXACT_MATRICES[problem] = build_matrices(problem)
    return _EXACT_MATRICES[problem]


def check_agreement(objective: Objective, problem: Problem) -> None:
    """Refuse an objective whose `exact` is another function than its `__call__`, judging by a few plans."""
    # Off the grid, where the two need not break a tie between servers alike.
    plans = problem.deepest_db * np.random.default_rng(0).random((3, problem.transmitter_count)) ** [[16], [4], [1]]
    for plan in (0 * plans[0], *plans):
        called, exact = Objective.exact(objective, problem, plan), objective.exact(problem, plan)
        if not np.isclose(called, exact, rtol=1e-6, atol=1e-6):
            raise InputError(
                f"{type(objective).__name__} gives {called:.9g} when called and {exact:.9g} from `exact` for one plan. "
                "Solvers search on `__call__`, so put the whole objective there; `exact` may then be left out."
            )


class CoverageObjective(Objective):
    """Counts what is protected abroad, and what is covered and lost at home."""

    name: ClassVar[str] = "coverage"
    foreign: float = 10.0
    home: float = 1.0
    loss: float = 1.0
    power: float = 0.1
    station: float = 0.5
    count: str = eqx.field(static=True, default="pixels")
    antenna: float = 2.0
    retune: float = 2.0

    def __check_init__(self) -> None:
        _check_weights(self, ("foreign", "home", "loss", "power", "station", "antenna", "retune"), 1e12)
        check_choice("objective.count", self.count, ("pixels", "people"))

    @eqx.filter_jit
    @usual_jax_rules()
    def __call__(self, matrices: Matrices, reduction_db: DevicePlan) -> Float[Array, ""]:
        plan = _on_device(matrices, reduction_db)
        point_wanted, at_points = matrices.at_points(plan.power)
        pair_wanted, at_pairs = matrices.at_pairs(plan.power)
        covered = matrices.holds(pair_wanted, jnp.maximum(at_pairs, matrices.min_power))
        point_cost = -1.0 * self.foreign * matrices.holds(point_wanted, at_points)
        pair_cost = 1.0 * self.loss * (1 - covered) * matrices.covered_today - 1.0 * self.home * covered
        if self.counts_people:
            if matrices.point_people is None or matrices.pair_people is None:
                raise InputError(_NO_POPULATION)
            point_cost, pair_cost = point_cost * matrices.point_people, pair_cost * matrices.pair_people
        return point_cost.sum() + pair_cost.sum() + _change_costs(self, matrices, plan).sum()

    def exact(self, problem: Problem, reduction_db: PlanLike) -> float:
        if self.overrides("__call__") and not self.overrides("exact"):
            return super().exact(problem, reduction_db)
        plan = problem.as_plan(reduction_db)
        reception = problem.reception(plan)
        point_worth, pair_worth, all_failed = self.row_worth(problem)
        still_covered = problem.still_covered(plan)
        held = point_worth[reception.protected].sum() + pair_worth[still_covered].sum()
        if plan.retuned.any():  # stations that shared a frequency may now both cover a pixel
            weight, tuned = self.pixel_weight(problem), problem.tuned(plan)
            covered = weight[tuned.pair_pixel[reception.covered]].sum()
            held += self.home * (covered - weight[problem.pair_pixel[still_covered]].sum())
        return float(all_failed - held + self.station_costs(plan).sum())

    @property
    def counts_people(self) -> bool:
        return self.count == "people"

    def cut_cost(self, reduction_db: Float64[np.ndarray, " *shape"]) -> Float64[np.ndarray, " *shape"]:
        """What each plain cut costs by itself, whatever it does to reception. A switch-off is an infinite cut."""
        return self.power * (1 - power_factor(reduction_db)) + self.station * (reduction_db > 0)

    def station_costs(self, plan: Plan) -> Float[np.ndarray, " transmitters"]:
        """What each station's change costs by itself: its sectors' mean `cut_cost`, its antenna and its retune."""
        # A shaped or retuned station is changed in full, though some of its sectors are not cut.
        uncut_share = (plan.total_db <= 0).mean(axis=1)
        extras = plan.shaped * self.antenna + plan.retuned * self.retune
        return _mean_cut_cost(self, plan) + extras + (plan.shaped | plan.retuned) * self.station * uncut_share

    def row_worth(
        self, problem: Problem
    ) -> tuple[Float64[np.ndarray, " points"], Float64[np.ndarray, " pairs"], float]:
        """How far the cost falls when each point is protected or each pair covered, and the cost when none is."""
        weight = self.pixel_weight(problem)
        pair_weight = weight[problem.pair_pixel]
        at_stake = self.loss * problem.covered_today * pair_weight
        return self.foreign * weight[problem.point_pixel], self.home * pair_weight + at_stake, float(at_stake.sum())

    def pixel_weight(self, problem: Problem) -> Float64[np.ndarray, " pixels"]:
        """What each pixel counts for: 1, or its population over the mean."""
        weight = relative_population(problem) if self.counts_people else np.ones(len(problem.scenario.pixels))
        if weight is None:
            raise InputError(_NO_POPULATION)
        return weight


class PaperObjective(Objective):
    """The paper's sum of interference beyond the wanted power, in raw linear units. Differentiable."""

    name: ClassVar[str] = "paper"
    foreign: float = 1.0
    home: float = 1e-6
    power: float = 1e6

    def __check_init__(self) -> None:
        _check_weights(self, ("foreign", "home", "power"), 1e24)

    @eqx.filter_jit
    @usual_jax_rules()
    def __call__(self, matrices: Matrices, reduction_db: DevicePlan) -> Float[Array, ""]:
        plan = _on_device(matrices, reduction_db)
        point_wanted, at_points = matrices.at_points(plan.power)
        pair_wanted, at_pairs = matrices.at_pairs(plan.power)
        return (
            self.foreign * matrices.shortfall(point_wanted, at_points).sum()
            + self.home * matrices.shortfall(pair_wanted, at_pairs).sum()
            + _change_costs(self, matrices, plan).sum()
        )

    def exact(self, problem: Problem, reduction_db: PlanLike) -> float:
        if self.overrides("__call__") and not self.overrides("exact"):
            return super().exact(problem, reduction_db)
        plan = problem.as_plan(reduction_db)
        reception, cut_cost = problem.reception(plan), _mean_cut_cost(self, plan).sum()
        return float(self.foreign * reception.phi_foreign + self.home * reception.phi_home + cut_cost)

    def cut_cost(self, reduction_db: Float64[np.ndarray, " *shape"]) -> Float64[np.ndarray, " *shape"]:
        """What each cut costs by itself, whatever it does to reception."""
        return self.power * (1 - power_factor(reduction_db))


@eqx.filter_jit
def _jitted(objective: Objective, matrices: Matrices, plan: DevicePlan) -> Float[Array, ""]:
    return objective(matrices, plan)


def _check_weights(objective: Objective, keys: tuple[str, ...], highest: float) -> None:
    for key in keys:
        if not isinstance(weights := getattr(objective, key), jax.core.Tracer):
            for weight in np.ravel(weights).tolist():
                check_range(f"objective.{key}", weight, 0, highest)


def _on_device(matrices: Matrices, plan: Any) -> Any:
    whole, dtype = plan if isinstance(plan, Plan) else Plan(jnp.asarray(plan)), matrices.point_wanted.dtype
    if whole.new_frequency_mhz is not None:
        raise InputError(
            "The BCOO matrices hold one set of frequencies, so an objective cannot be called on a plan with retunes: "
            "use `exact` of objective=coverage."
        )
    return Plan(jnp.asarray(whole.reduction_db, dtype), jnp.asarray(whole.sectors_db, dtype), jnp.asarray(whole.off))


def _change_costs(objective: CoverageObjective | PaperObjective, matrices: Matrices, plan: Any) -> Any:
    """What each station's change costs by itself, blurred if the matrices are."""
    softness_db, levels_db = matrices.softness_db, matrices.levels_db
    if softness_db is None or levels_db is None or objective.overrides("station_costs"):
        if isinstance(objective, CoverageObjective):
            return objective.station_costs(plan)
        return _mean_cut_cost(objective, plan)
    station, antenna = getattr(objective, "station", 0.0), getattr(objective, "antenna", 0.0)
    if objective.overrides("cut_cost"):
        cut = soft_lookup(_cut_cost(objective, levels_db), levels_db, plan.total_db, softness_db)
    else:
        cut = objective.power * (1 - plan.power) + station * soft_touched(plan.total_db, softness_db)
    on_air = cut.mean(axis=1) + soft_shaping_cost(plan.total_db, station, antenna, softness_db)
    return jnp.where(plan.off, _cut_cost(objective, jnp.full(1, jnp.inf)), on_air)


def _mean_cut_cost(objective: CoverageObjective | PaperObjective, plan: Plan) -> Any:
    total_db: Any = plan.total_db
    cut_db = total_db.__array_namespace__().where(plan.off[:, None], np.inf, total_db).ravel()
    return _cut_cost(objective, cut_db).reshape(total_db.shape).mean(axis=1)


def _cut_cost(objective: CoverageObjective | PaperObjective, cut_db: Any) -> Any:
    try:
        return objective.cut_cost(cut_db)
    except jax.errors.TracerArrayConversionError:  # a user's `cut_cost` in NumPy
        like = jax.ShapeDtypeStruct(cut_db.shape, cut_db.dtype)
        return jax.pure_callback(
            lambda each: objective.cut_cost(np.asarray(each)).astype(like.dtype), like, cut_db, vmap_method="sequential"
        )
