import numpy as np
import pytest

from fmjax import CoverageObjective, Gradient, Limits, Milp, PaperObjective, Problem, Uniform
from fmjax.model.plan import power_factor
from fmjax.solvers.base import run_solver
from fmjax.solvers.milp.shortfalls import least_shortfall, with_any_server, with_fixed_servers


@pytest.mark.parametrize("seed", range(12))
def test_matches_brute_force_and_proves_it(random_problem, brute_force, seed):
    problem, objective = random_problem(seed), CoverageObjective(count="pixels" if seed % 5 else "people")
    least, solution = brute_force(problem, objective), run_solver(Milp(rounds=0), problem, objective)
    assert solution.objective == pytest.approx(least, abs=1e-3)
    assert least - 1e-3 <= solution.bound <= least
    assert solution.details["optimal"]


def test_matches_brute_force_where_tolerances_fake_a_win(random_problem, brute_force):
    problem, objective = random_problem(61), CoverageObjective()
    least, solution = brute_force(problem, objective), run_solver(Milp(rounds=0), problem, objective)
    assert solution.objective == pytest.approx(least, abs=1e-3)
    assert solution.bound <= least


@pytest.mark.parametrize("seed", range(12))
def test_matches_brute_force_under_the_paper_objective(random_problem, brute_force, seed):
    problem, objective = random_problem(seed), PaperObjective(home=1 if seed % 5 else 1e-4)
    least, solution = brute_force(problem, objective), run_solver(Milp(rounds=1), problem, objective)
    assert solution.objective == pytest.approx(least, rel=1e-6)
    assert solution.bound <= least
    assert solution.details["optimal"] or "restriction" in solution.details["note"]


@pytest.mark.parametrize("objective", [CoverageObjective(), PaperObjective()], ids=lambda objective: objective.name)
@pytest.mark.parametrize("seed", range(12, 18))
def test_the_bound_holds_when_bands_share_transmitters(random_problem, brute_force, seed, objective):
    problem = random_problem(seed)
    assert run_solver(Milp(rounds=0, band_rows=1), problem, objective).bound <= brute_force(problem, objective)


def test_no_solver_is_below_the_bound(border, problem):
    problem, objective = Problem(border, problem.protection, Limits(40, 8)), CoverageObjective()
    milp = run_solver(Milp(rounds=1), problem, objective)
    others = [run_solver(solver, problem, objective).objective for solver in (Uniform(), Gradient(steps=80))]
    assert run_solver(Milp(rounds=0, bound_share=0), problem, objective).bound < milp.bound <= min(others)
    assert milp.objective <= min(others)


def test_linear_rows_bracket_the_paper_objective(problem):
    objective, random = PaperObjective(home=1, power=0), np.random.default_rng(0)
    lowest = power_factor(problem.deepest_db)
    cheapest = sum(least_shortfall(channel, objective, lowest) for channel in problem.channels)

    def cost(form, reference, power):
        blocks = [form(channel, objective, reference) for channel in problem.channels]
        return sum(b.worth @ np.maximum(-b.constant - power[b.transmitters] @ b.coefficients, 0) for b in blocks)

    for share in (1, 0, *random.random((10, problem.transmitter_count))):
        power, exact = power_factor(share * problem.deepest_db), objective.exact(problem, share * problem.deepest_db)
        assert cost(with_fixed_servers, power, power) == pytest.approx(exact, rel=1e-9)
        assert max(cheapest, cost(with_any_server, lowest, power)) <= exact * (1 + 1e-12)
