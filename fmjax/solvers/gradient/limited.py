"""Descent under limits: antennas by construction, the guarantee by multipliers, and the budget by elimination."""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, Int64

from fmjax.model.objectives import CoverageObjective
from fmjax.solvers.base import Task
from fmjax.solvers.gradient.descent import Descent, make_optimiser
from fmjax.solvers.gradient.ledger import Ledger, Levels, Stations
from fmjax.solvers.gradient.patterns import SoftPatterns, soft_patterns
from fmjax.solvers.gradient.rounding import allowed_plan, best_buys, within_guarantee
from fmjax.solvers.incumbent import Incumbent

_FIRST_LOG_PRICE = 2.0
_PRICE_RATE = 0.1  # how far a price's logarithm moves in a step, for a loss of twice the allowance
_STIFFNESS = 3.0  # and how far that loss raises it at once, which damps the swings
_LEAST_ALLOWANCE = 0.01  # a smaller one is no scale for a loss
_TIE_RATES = 0.25  # sectors that force a neighbour this nearly alike, in learning rates, share its slope
_ELIMINATIONS = 25
_ELIMINATING = 0.3, 0.8  # of progress: after the patterns have formed, and in time for the rest to adapt


class _Restarts(NamedTuple):
    asked_db: Float[Array, "restarts stations sectors"]  # the pattern is the least one that cuts at least this
    optimiser_state: Any
    cost: Float[Array, " restarts"]
    log_price: Float[Array, "restarts 2 stations"]  # of a station's whole service area, and of its audience
    bought: Int[Array, "restarts stations"]  # the others stay as they are today, and remember their patterns
    eliminations: Int[Array, " restarts"]


class LimitedDescent(Descent):
    """A descent over patterns, each of whose roundings obeys the limits."""

    def __init__(self, solver: Any, task: Task, objective: CoverageObjective, best: Incumbent) -> None:
        self.ledger = Ledger(task.leeway, objective)
        super().__init__(solver, task, soft_patterns(task.problem, self.ledger), best)

    def _first_restarts(self) -> _Restarts:
        ledger, count = self.ledger, self.solver.restarts
        share = np.random.default_rng(self.task.seed).uniform(0.4, 0.8, (count, *ledger.deepest.shape))
        asked_db = ledger.limits.levels_db[ledger.deepest] * share
        if self.task.start.changed.any():
            asked_db[-1], self.head_start[-1] = self.task.start.total_db[ledger.movable], 0.6
        asked = jnp.asarray(asked_db)
        state = jax.vmap(make_optimiser(self.solver.optimiser, self.solver.momentum).init)(asked)
        log_price = jnp.asarray(np.full((count, 2, len(ledger.movable)), _FIRST_LOG_PRICE))
        bought = jnp.ones((count, len(ledger.movable)), int)
        return _Restarts(asked, state, jnp.zeros(count), log_price, bought, jnp.zeros(count, int))

    def _stepped(self) -> _Restarts:
        solver, restarts, (first, last) = self.solver, self.restarts, _ELIMINATING
        due = min(int((self.progress - first) / (last - first) * _ELIMINATIONS), _ELIMINATIONS)
        if self.ledger.limits.budget is not None and due > int(restarts.eliminations[0]):
            bought = [self._bought(restart, due / _ELIMINATIONS) for restart in range(solver.restarts)]
            done = jnp.asarray(np.full(solver.restarts, due))
            restarts = restarts._replace(bought=jnp.asarray(np.array(bought, int)), eliminations=done)
        stepped = _step(self.relaxation, restarts, self._rate_and_softness_db(), solver.optimiser, solver.momentum)
        return jax.block_until_ready(stepped)

    def _bought(self, restart: int, strictness: float) -> Stations:
        """The best buys, changed now or not, for a sum that falls to the budget as `strictness` rises to 1."""
        ledger, patterns = self.ledger, self._patterns(restart)
        bought = np.asarray(self.restarts.bought)[restart] > 0
        now = within_guarantee(ledger, patterns * bought[:, None])
        gain = ledger.gains(now, patterns * ~bought[:, None])[0] * np.where(bought, -1, 1)
        budget = ledger.limits.spendable
        beyond = max(ledger.change_cost.sum() - budget, 0)
        return best_buys(ledger, np.maximum(gain, 1e-9), budget + beyond * (1 - strictness) ** 3)

    def _patterns(self, restart: int) -> Levels:
        asked = np.rint(np.asarray(self.restarts.asked_db)[restart] / self.step_db).astype(np.int64)
        return -self.ledger.limits.within_antenna(-np.minimum(asked, self.ledger.deepest))

    def _rounded(self, restart: int) -> Int64[np.ndarray, "transmitters sectors"]:
        levels = np.zeros_like(self.best.levels)
        patterns = self._patterns(restart) * np.asarray(self.restarts.bought)[restart, :, None]
        levels[self.ledger.movable] = allowed_plan(self.ledger, patterns)
        return levels


@eqx.filter_jit
def _step(
    relaxation: SoftPatterns,
    restarts: _Restarts,
    rate_and_softness_db: Float[Array, "restarts 2"],
    optimiser: str,
    momentum: float,
) -> _Restarts:
    def step_one(restart: _Restarts, rate_db: Float[Array, ""], softness_db: Float[Array, ""]) -> _Restarts:
        forced_db = restart.asked_db[:, None, :] - relaxation.gaps_db
        cut_db, bought = forced_db.max(axis=2), restart.bought[:, None]
        blurred: Any = partial(relaxation, softness_db=softness_db)
        (cost, _), pull_back, lost = jax.vjp(blurred, cut_db * bought, has_aux=True)
        excess = jnp.zeros_like(lost)
        if relaxation.allowance is not None:
            excess = jnp.clip(
                (lost - relaxation.allowance) / jnp.maximum(relaxation.allowance, _LEAST_ALLOWANCE), -1, 1
            )
        (slopes,) = pull_back((jnp.ones_like(cost), jnp.exp(restart.log_price + _STIFFNESS * excess)))
        tie_db = _TIE_RATES * rate_db
        slopes = jnp.einsum("sk,skj->sj", slopes, jax.nn.softmax(forced_db / tie_db, axis=2))
        direction, state = make_optimiser(optimiser, momentum).update(slopes, restart.optimiser_state)
        # A sector that its neighbours force stays close behind them, so that it can take the lead again.
        asked_db = jnp.maximum(restart.asked_db, cut_db - 2 * tie_db) - rate_db * direction * bought
        log_price = jnp.clip(restart.log_price + _PRICE_RATE * excess * restart.bought, -5, 20)
        return restart._replace(
            asked_db=jnp.clip(asked_db, 0, relaxation.deepest_db), optimiser_state=state, cost=cost, log_price=log_price
        )

    return jax.vmap(step_one)(restarts, *rate_and_softness_db.T)
