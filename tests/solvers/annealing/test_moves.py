import jax
import jax.numpy as jnp
import numpy as np
import pytest

from fmjax import CoverageObjective, Limits, PaperObjective, Problem, build_matrices, load_protection
from fmjax.model.settings import TIE
from fmjax.solvers.annealing.landscape import Route
from fmjax.solvers.annealing.workspace import build_workspace
from tests.borders import random_plan, random_problem, scenario_from

OBJECTIVES = [CoverageObjective(), CoverageObjective(count="people"), PaperObjective(1, 0.01, 1e6)]


def holds_by_a_hair(problem, plan):
    """Whether some row has less to spare than a GPU's float32 needs, and so fails there."""
    found = problem.reception(plan)
    loads = np.append(found.point_interference / found.point_wanted, found.pair_interference / found.pair_wanted)
    return ((loads > TIE - 6e-7) & (loads <= TIE)).any()


def whole_route(packing):
    return Route(np.arange(packing.length, dtype=np.int32), None)


@jax.jit
def price_and_move(landscape, whole, levels, targets):
    """Every step of a sweep from the same plan: all prices, the targets' prices, and the cost after moving."""
    margins = landscape.margins_of(whole, levels)

    def one(index):
        step = landscape.step(index)
        target, own = targets[step.movers], landscape.level_cost[step.movers]
        prices, mover = landscape.price_all(margins, levels, step) + own, jnp.arange(len(target))
        return (
            prices - prices[mover, levels[step.movers], None],
            landscape.price_one(margins, levels, step, target) + own[mover, target] - own[mover, levels[step.movers]],
            landscape.cost(landscape.move(margins, levels, step, target), levels.at[step.movers].set(target)),
        )

    return jax.lax.map(one, whole.order)


@pytest.mark.parametrize(
    ("objective", "for_gpu"),
    [*((objective, False) for objective in OBJECTIVES), (OBJECTIVES[1], True)],
    ids=["pixels", "people", "paper", "gpu"],
)
@pytest.mark.parametrize(("seed", "limits"), [(1, Limits(60, 1)), (2, Limits(60, 1)), (3, Limits(70, 0.503))])
def test_incremental_changes_are_differences_of_full_bcoo_evaluations(objective, for_gpu, seed, limits):
    problem = random_problem(seed, limits, home=12, pixels=60, span_khz=900)
    workspace, count = build_workspace(problem, objective, for_gpu=for_gpu), problem.transmitter_count
    whole, servers_changed = whole_route(workspace.packing), 0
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
            for step, movers in enumerate(workspace.packing.steps.movers[whole.order]):
                assert after[step] == pytest.approx(
                    full([np.where(np.isin(range(count), movers), other, plan)])[0], **close
                )
                for slot, mover in enumerate(movers[movers < count]):
                    plans = np.where(np.arange(count) == mover, limits.levels_db[:, None], plan)
                    change, allowed = full(plans) - before, problem.deepest_level[mover] + 1
                    sure = [not for_gpu or not holds_by_a_hair(problem, each) for each in plans[:allowed]]
                    assert every[step, slot, :allowed][sure] == pytest.approx(change[:allowed][sure], **close)
                    assert np.isinf(every[step, slot, allowed:]).all()
                    assert one[step, slot] == pytest.approx(change[targets[mover]], **close)
                    servers = (problem.reception(plans[level]).pair_server for level in (0, allowed - 1))
                    servers_changed += np.not_equal(*servers).sum()
    assert servers_changed > 0


def test_thresholds_fall_on_the_right_side_of_a_level():
    landscape = build_workspace(random_problem(0), PaperObjective()).landscape
    level = np.arange(len(landscape.power))
    with jax.enable_x64(True):
        assert (landscape.first_level_below(landscape.power * (1 + 1e-9)) == level).all()
        assert (landscape.first_level_below(landscape.power * (1 - 1e-9)) == level + 1).all()
        extremes = landscape.first_level_below(jnp.array([np.inf, 1e300, 0, -3, np.nan]))
    assert extremes.tolist() == [0, 0, *[len(level)] * 3]


@pytest.mark.parametrize("for_gpu", [False, True])
@pytest.mark.parametrize("limits", [Limits(40, 1), Limits(0.9, 0.001), Limits(30, 3, switch_off=True)])
def test_a_tie_at_any_level_is_priced_as_holding(limits, for_gpu):
    """Each foreign pixel is protected from one level on, exactly; and the last only by a switch-off."""
    cuts_db = np.append(limits.levels_db[1::7], 150)
    fields = [15 + cuts_db, np.full(len(cuts_db), 60)]
    scenario = scenario_from({"country": list("HF"), "frequency_mhz": 100}, {"country": ["F"] * len(cuts_db)}, fields)
    workspace = build_workspace(Problem(scenario, load_protection(), limits), CoverageObjective(), for_gpu=for_gpu)
    landscape, levels = workspace.landscape, np.zeros(len(workspace.deepest_level), np.int32)

    @jax.jit
    def prices(landscape, whole, levels):
        return landscape.price_all(landscape.margins_of(whole, levels), levels, landscape.step(np.int32(0)))[0]

    with jax.enable_x64(True):
        price = np.asarray(prices(landscape, whole_route(workspace.packing), levels))
    all_cuts_db = np.append(limits.levels_db, [np.inf] * limits.switch_off)
    assert (price[0] - price).tolist() == (10 * (cuts_db <= all_cuts_db[:, None]).sum(axis=1)).tolist()


def test_a_gpus_margins_depend_on_the_plan_alone():
    problem = random_problem(1, Limits(60, 1), home=40, pixels=120, span_khz=600)
    workspace = build_workspace(problem, CoverageObjective(), for_gpu=True)
    count, whole = problem.transmitter_count, whole_route(workspace.packing)
    plans = np.zeros((20, len(workspace.deepest_level)), np.int32)
    plans[:, :count] = [random_plan(problem, seed) for seed in range(20)]

    @jax.jit
    def both_ways(landscape, whole, plans):
        def go(margins, pair):
            def move(turn, margins):
                step = landscape.step(turn)
                return landscape.move(margins, pair[0], step, pair[1][step.movers])

            return whole.run(move, margins), None

        moved, _ = jax.lax.scan(go, landscape.margins_of(whole, plans[0]), (plans[:-1], plans[1:]))
        return moved - landscape.margins_of(whole, plans[-1])

    assert not any(word.any() for word in jax.tree.leaves(both_ways(workspace.landscape, whole, plans)))


@pytest.mark.parametrize("objective", OBJECTIVES[::2], ids=["coverage", "paper"])
@pytest.mark.parametrize("seed", range(4))
def test_a_sweep_moves_each_member_once_and_a_step_touches_no_row_twice(objective, seed):
    problem = random_problem(seed, home=60, foreign=10, pixels=200, span_khz=4000)
    movable = np.flatnonzero(problem.deepest_level)
    packing = build_workspace(problem, objective, stages=[movable[::3], movable[1:2]], for_gpu=seed % 2).packing
    movers = packing.steps.movers
    assert sorted(movers[movers < problem.transmitter_count]) == movable.tolist()
    assert all(len(set(strips[strips >= 0])) == np.count_nonzero(strips >= 0) for strips in packing.steps.strip)
    assert (packing.steps.strip[packing.length :] < 0).all()
    assert len(packing.steps_of(movable[::3])) <= packing.length < len(movable)
    assert set(movable[::3]) <= set(movers[packing.steps_of(movable[::3])].ravel())
