import numpy as np
import pytest

from fmjax import CoverageObjective, Limits
from fmjax.model.compliance import breaches
from fmjax.solvers.base import Hooks, Task
from fmjax.solvers.incumbent import Incumbent
from tests.borders import located_problem, random_remedies


@pytest.mark.parametrize("sectors", [1, 4])
def test_it_keeps_the_best_offer_that_obeys_the_limits(sectors):
    problem = located_problem(6, Limits(60, 1, budget=3, sectors=sectors, switch_off=True))
    objective, today_db = CoverageObjective(), np.zeros(problem.transmitter_count)
    task = Task(problem, objective, today_db, 0, None, Hooks())
    task.record("start", 0, objective.exact(problem, today_db))
    best, plans = Incumbent(task), [random_remedies(problem, seed) for seed in range(100)]
    allowed = [best.value] + [objective.exact(problem, plan) for plan in plans if not breaches(problem, plan)]
    for plan in plans:
        best.offer(problem.limits.levels_of(plan))
    assert min(objective.exact(problem, plan) for plan in plans) < min(allowed) < allowed[0]
    assert best.value == objective.exact(problem, best.plan) == min(allowed)
