"""Annealing of any objective: Metropolis moves that each evaluate it whole, over the BCOO matrices."""

import time
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float64, Int32, Int64, UInt32

from fmjax.model.matrices import Matrices
from fmjax.model.objectives import check_agreement, exact_matrices
from fmjax.solvers.annealing.exchange import Pairing
from fmjax.solvers.annealing.kernels import COLDEST
from fmjax.solvers.annealing.replicas import Replicas, over_replicas
from fmjax.solvers.annealing.workspace import Workspace
from fmjax.solvers.base import Interrupted, Task, refuse_limits

_SWEEPS = 150
_PROBED_STATIONS = 24
# A sweep of a large border takes minutes, so the host looks at the clock and at signals about this often.
_SECONDS_A_CALL = 0.25


class _Model(NamedTuple):
    weights: Any  # the objective's arrays
    matrices: Matrices
    levels_db: Float64[Array, " levels"]
    deepest_level: Int32[Array, " transmitters"]


class _Moves(NamedTuple):
    """Those from `first` to `end` of a round, which goes through its members `sweeps` times."""

    members: Int32[Array, " transmitters"]
    member_count: Int32[Array, ""]
    sweeps: Int32[Array, ""]
    first: Int32[Array, ""]
    end: Int32[Array, ""]
    seed: UInt32[Array, " 2"]


class _Chain(NamedTuple):
    levels: Int32[Array, " transmitters"]
    temperatures: Float64[Array, " 2"]
    stream: UInt32[Array, ""]


@dataclass(frozen=True, eq=False)
class GeneralWorkspace(Workspace):
    """For an objective that is known only by calling it."""

    matrices: Matrices
    kicked_share: ClassVar[float] = 0.0
    note: ClassVar[str | None] = (
        "This objective is your own, so every move evaluates it whole, which takes hundreds to thousands of times "
        "as long as a move under the built-in ones. Set solver.time_limit_s on a large border."
    )

    @property
    def shared_bytes(self) -> int:
        return sum(array.nbytes for array in jax.tree.leaves(self.matrices))

    @property
    def replica_bytes(self) -> int:
        return self.shared_bytes // 2  # a product for each entry

    def work(self, members: Int64[np.ndarray, " members"]) -> float:
        return len(members)

    def replicas(self, count: int, move: str, task: Task) -> Replicas:
        return _GeneralReplicas(self, count, task)


def build_general_workspace(task: Task) -> GeneralWorkspace:
    """The temperatures come from what some single cuts do to the objective."""
    problem, objective, movable = task.problem, task.objective, np.flatnonzero(task.leeway.movable)
    refuse_limits(problem, f"Annealing of your own objective {type(objective).__name__}", "use objective=coverage")
    check_agreement(objective, problem)
    levels_db, today = problem.limits.levels_db, objective.exact(problem, np.zeros(problem.transmitter_count))
    changes = []
    for station in np.random.default_rng(0).permutation(movable)[:_PROBED_STATIONS]:
        alone = np.arange(problem.transmitter_count) == station
        probes = (levels_db[level] * alone for level in (1, problem.deepest_level[station]))
        changes += [abs(objective.exact(problem, probe) - today) for probe in probes]
    sizes = [change for change in changes if 0 < change < np.inf] or [1.0]
    hot, cold = 0.2 * float(np.median(sizes)), 0.05 * float(np.quantile(sizes, 0.1))
    return GeneralWorkspace(problem.deepest_level, movable, hot, cold, _SWEEPS, 1, exact_matrices(problem))


class _GeneralReplicas(Replicas):
    """Nothing is known of bands here, so an exchange swaps whole plans."""

    def __init__(self, workspace: GeneralWorkspace, replicas: int, task: Task) -> None:
        super().__init__(np.zeros(len(workspace.deepest_level), np.int32), replicas, task.seed)
        self._task, self._everyone, self._members = task, workspace.movable, workspace.movable
        weights, rest = eqx.partition(task.objective, eqx.is_array)
        model: tuple = workspace.matrices, task.problem.limits.levels_db, workspace.deepest_level.astype(np.int32)
        self._model = self._place(_Model(weights, *model[:3]))
        self._program = over_replicas(lambda *arguments: _advance(rest, *arguments), self._mesh)
        self._moves_a_call = 1

    def restrict(self, members: Int64[np.ndarray, " members"] | None) -> None:
        self._members = self._everyone if members is None else members

    def _run(self, pairing: Pairing, pair: np.ndarray, temperatures: np.ndarray, sweeps: int, exchanges: bool) -> tuple:
        plans, own_stream = np.asarray(pairing.first), 2 * np.arange(self.replicas, dtype=np.uint32) + 1

        def advance(plans: Any, first: int = 0, end: int = 0) -> tuple[np.ndarray, ...]:
            numbers: tuple = np.resize(self._members, plans.shape[1]), len(self._members), sweeps, first, end
            moves = *(np.asarray(each, np.int32) for each in numbers), np.array([self.seed, self.rounds], np.uint32)
            chains = (part[self._seats] for part in (plans, temperatures, own_stream))
            with jax.enable_x64(True):
                results = self._program(self._model, _Moves._make(moves), _Chain._make(chains))
            return tuple(np.asarray(result)[: self.replicas] for result in results)

        if exchanges:
            saving = advance(pairing.first)[1] - advance(pairing.second)[1]
            noise = np.random.default_rng([self.seed, self.rounds]).logistic(size=self.replicas)[pair]
            swapped = (pairing.coldness[:, 0] - pairing.coldness[:, 1]) * saving > noise
            plans = np.where((swapped ^ pairing.is_second)[:, None], pairing.second, pairing.first)
        exchanged, (plans, costs) = plans, advance(plans)
        done, total = 0, sweeps * len(self._members)
        while done < total and self._task.seconds_left > 2 * _SECONDS_A_CALL:
            if self._task.hooks.should_stop():
                raise Interrupted  # the state before this round is saved
            began, end = time.perf_counter(), min(done + self._moves_a_call, total)
            plans, costs = advance(plans, done, end)
            self._moves_a_call = max(int((end - done) * _SECONDS_A_CALL / (time.perf_counter() - began + 1e-6)), 1)
            done = end
        self.rounds += 1
        return exchanged, plans, costs


def _advance(
    objective_rest: Any, model: _Model, moves: _Moves, chain: _Chain
) -> tuple[Int32[Array, " transmitters"], Float64[Array, ""]]:
    """Random numbers depend on a move's number alone, so it does not matter how a round is cut into calls."""
    objective = eqx.combine(model.weights, objective_rest)
    key = jax.random.fold_in(jax.random.wrap_key_data(moves.seed, impl="threefry2x32"), chain.stream)

    def cost_of(levels: Int32[Array, " transmitters"]) -> Float64[Array, ""]:
        cost = jnp.asarray(objective(model.matrices, model.levels_db[levels]), jnp.float64)
        return jnp.where(jnp.isnan(cost), jnp.inf, cost)

    def move(number: Int32[Array, ""], state: tuple[Array, Array]) -> tuple[Array, Array]:
        (levels, cost), (sweep, place) = state, jnp.divmod(number, moves.member_count)
        station, (side, size, chance) = moves.members[place], jax.random.uniform(jax.random.fold_in(key, number), (3,))
        source, deepest = levels[station], model.deepest_level[station]
        # Nothing says how far a good move goes, so every scale is as likely. From either end there is one way only.
        deeper = (source == 0) | (source < deepest) & (side < 0.5)
        target = jnp.clip(source + jnp.floor((deepest + 1) ** size) * jnp.where(deeper, 1, -1), 0, deepest)
        trial = levels.at[station].set(target.astype(jnp.int32))
        trial_cost, (first, last) = cost_of(trial), chain.temperatures
        share = sweep / jnp.maximum(moves.sweeps - 1, 1)
        temperature = jnp.maximum(first ** (1 - share) * last**share, COLDEST)
        accepts = jnp.where(
            trial_cost == cost, (first > 0) | (target < source), chance < jnp.exp((cost - trial_cost) / temperature)
        )
        return jnp.where(accepts, trial, levels), jnp.where(accepts, trial_cost, cost)

    return jax.lax.fori_loop(moves.first, moves.end, move, (chain.levels, cost_of(chain.levels)))
