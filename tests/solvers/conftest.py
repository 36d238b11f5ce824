import itertools

import numpy as np
import pandas as pd
import pytest

from fmjax import Limits, Problem, load_protection
from fmjax.scenario.scenario import Fields, Scenario
from fmjax.scenario.synthetic import BorderSize, synthetic_border

GRIDS_DB = [(40, 10), (60, 15), (5, 1), (120, 30), (20, 5), (80, 20)]


@pytest.fixture(scope="session")
def border():
    size = BorderSize(
        24, 8, home_pixels=90, foreign_pixels=70, channels=8, pixel_km=10, towns=12, restricted_share=0.15
    )
    return synthetic_border(size, seed=1)


@pytest.fixture(scope="session")
def problem(border):
    return Problem(border, load_protection(), Limits())


@pytest.fixture(scope="session")
def random_problem():
    """Four home and two foreign stations with fields over 140 dB, some locked or limited, on a coarse grid."""

    def make(seed):
        random, shape = np.random.default_rng(seed), (6, 24)
        transmitters = pd.DataFrame(
            {
                "id": list("abcdef"),
                "country": list("HHHHFF"),
                "frequency_mhz": 100 + 0.1 * random.integers(0, 3, 6),
                "controllable": random.random(6) > 0.1,
                "max_reduction_db": np.where(random.random(6) < 0.2, random.uniform(0, 30, 6), np.nan),
            }
        )
        pixels = pd.DataFrame({"id": range(24), "country": list("HF") * 12, "population": random.integers(0, 99, 24)})
        own = transmitters["country"].to_numpy(str)[:, None] == pixels["country"].to_numpy(str)
        strong = own & (random.random(shape) < 0.4)
        field = np.where(strong, random.uniform(50, 120, shape), random.uniform(-20, 55, shape)).round().ravel()
        tropo = field + random.uniform(0, 12, field.shape) if seed % 2 else None
        fields = Fields(np.arange(7) * 24, np.tile(np.arange(24, dtype=np.int32), 6), field, tropo)
        protection = load_protection(foreign_at_home=bool(random.integers(2)))
        limits = Limits(*GRIDS_DB[seed % len(GRIDS_DB)])
        return Problem(Scenario("random", "H", transmitters, pixels, fields), protection, limits)

    return make


@pytest.fixture(scope="session")
def brute_force():
    def least(problem, objective):
        plans = itertools.product(*(range(deepest + 1) for deepest in problem.deepest_level))
        return min(objective.exact(problem, problem.limits.levels_db[list(plan)]) for plan in plans)

    return least
