import jax
import jax.numpy as jnp
import numpy as np
import pytest

from fmjax import CoverageObjective, Limits, PaperObjective, build_matrices
from fmjax.solvers.annealing.workspace import build_workspace
from tests.borders import random_plan, random_problem

OBJECTIVES = [CoverageObjective(), CoverageObjective(count="people"), PaperObjective(1, 0.01, 1e6)]


@jax.jit
def price_and_move(landscape, whole, levels, targets):
    """Every step of a sweep from the same plan: all prices, the targets' prices, and the cost after moving."""
    margins = landscape.summed_terms(whole, levels) + landscape.joint_term(levels)

    def one(step):
        target, own = targets[step.movers], landscape.level_cost[step.movers]
        prices, mover = landscape.price_all(margins, levels, step) + own, jnp.arange(len(target))
        return (
            prices - prices[mover, levels[step.movers], None],
            landscape.price_one(margins, levels, step, target) + own[mover, target] - own[mover, levels[step.movers]],
            landscape.cost(landscape.move(margins, levels, step, target), levels.at[step.movers].set(target)),
        )

    return jax.lax.map(one, whole.steps)


@pytest.mark.parametrize("objective", OBJECTIVES, ids=["pixels", "people", "paper"])
@pytest.mark.parametrize(("seed", "limits"), [(1, Limits(60, 1)), (2, Limits(60, 1)), (3, Limits(70, 0.503))])
def test_incremental_changes_are_differences_of_full_bcoo_evaluations(objective, seed, limits):
    problem = random_problem(seed, limits, home=12, pixels=60, span_khz=900)
    workspace, count = build_workspace(problem, objective), problem.transmitter_count
    whole, servers_changed = workspace.packer.whole, 0
    with jax.enable_x64(True):
        matrices = build_matrices(problem)

        def full(plans):
            if isinstance(objective, PaperObjective) and seed == 1:
                # Where servers with tropospheric fields tie in dB, the last bit of a power picks one, and XLA's
                # last bit is not NumPy's. Annealing follows the reported value. Seed 3's step avoids such ties.
                return np.array([objective.exact(problem, plan) for plan in plans])
            return np.asarray(jax.vmap(objective, (None, 0))(matrices, jnp.asarray(plans)))

        for trial in range(4):
            plan, other = random_plan(problem, trial), random_plan(problem, trial + 100)
            padding = (0, len(workspace.deepest_level) - count)
            levels, targets = (np.pad(limits.level_within(cuts), padding).astype(np.int32) for cuts in (plan, other))
            every, one, after = map(np.asarray, price_and_move(workspace.landscape, whole, levels, targets))
            (before,) = full([plan])
            close = {"abs": 1e-9 + 1e-11 * abs(objective.exact(problem, 0 * plan))}
            for step, movers in enumerate(whole.steps.movers[: whole.length]):
                assert after[step] == pytest.approx(
                    full([np.where(np.isin(range(count), movers), other, plan)])[0], **close
                )
                for slot, mover in enumerate(movers[movers < count]):
                    plans = np.where(np.arange(count) == mover, limits.levels_db[:, None], plan)
                    change, allowed = full(plans) - before, problem.deepest_level[mover] + 1
                    assert every[step, slot, :allowed] == pytest.approx(change[:allowed], **close)
                    assert np.isinf(every[step, slot, allowed:]).all()
                    assert one[step, slot] == pytest.approx(change[targets[mover]], **close)
                    servers = (problem.reception(plans[level]).pair_server for level in (0, allowed - 1))
                    servers_changed += np.not_equal(*servers).sum()
    assert servers_changed > 0


def test_thresholds_fall_on_the_right_side_of_a_level():
    landscape = build_workspace(random_problem(0), CoverageObjective()).landscape
    level = np.arange(len(landscape.power))
    with jax.enable_x64(True):
        assert (landscape.first_level_below(landscape.power * (1 + 1e-9)) == level).all()
        assert (landscape.first_level_below(landscape.power * (1 - 1e-9)) == level + 1).all()
        extremes = landscape.first_level_below(jnp.array([np.inf, 1e300, 0, -3, np.nan]))
    assert extremes.tolist() == [0, 0, *[len(level)] * 3]


@pytest.mark.parametrize("objective", OBJECTIVES[::2], ids=["coverage", "paper"])
@pytest.mark.parametrize("seed", range(4))
def test_a_sweep_moves_each_member_once_and_a_step_touches_no_row_twice(objective, seed):
    problem = random_problem(seed, home=60, foreign=10, pixels=200, span_khz=4000)
    packer, movable = build_workspace(problem, objective).packer, np.flatnonzero(problem.deepest_level)
    for members in (movable, movable[::3]):
        sweep = packer.pack(members)
        movers = sweep.steps.movers[: sweep.length]
        assert sorted(movers[movers < problem.transmitter_count]) == members.tolist()
        assert all(len(set(strips[strips > 0])) == np.count_nonzero(strips) for strips in sweep.steps.strip)
        assert packer.fewest_steps(members) <= sweep.length < len(members)
