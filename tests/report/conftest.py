import numpy as np
import pandas as pd
import pytest

from fmjax.model.objectives import CoverageObjective
from fmjax.model.problem import Problem
from fmjax.model.settings import Limits
from fmjax.presets import load_protection
from fmjax.runs.result import Result
from fmjax.scenario.scenario import Fields, Scenario

AWKWARD_TEXTS = (
    "</script><b>",
    "=1+2",
    'Zürich "Nord"',
    "Радио 1",
    "007",
    "NA",
    "+A;B,C",
    "<r><t>x</t></r>",
    "<img src=x onerror=alert(1)>",
    "{{ 7*7 }} %{x} &amp;",
)


def _random_result(seed=0, *, countries=("H", "F", "G"), texts=(), edit=lambda transmitters, pixels: None, **rules):
    """A random plan on a random border whose fields are whole dB, so that ties are common. Home is listed first."""
    random, count = np.random.default_rng(seed), 24
    row, column = np.divmod(np.arange(60), 10)
    pixels = pd.DataFrame(
        {
            "id": [f"P{number}" for number in range(60)],
            "country": np.array(countries, object)[row * len(countries) // 6],
            "latitude": 45 + row / 20,
            "longitude": 10 + column / 14,
            "population": random.integers(0, 900, 60).astype(float),
        }
    )
    ids = [*texts, *(f"T{number}" for number in range(len(texts), count))]
    transmitters = pd.DataFrame(
        {
            "id": ids,
            "name": [*texts, *ids[len(texts) :]],
            "country": np.resize([countries[0], *countries], count),
            "frequency_mhz": random.choice([98.0, 98.05, 98.2, 98.6, 99.0], count),
            "controllable": np.arange(count) != 21,
            "latitude": random.uniform(45, 45.25, count),
            "longitude": random.uniform(10, 10.6, count),
            "erp_dbw": 30.0,
            "height_m": np.nan,
            "max_reduction_db": np.where(np.arange(count) == 20, 3.0, np.nan),
        }
    )
    edit(transmitters, pixels)
    source, pixel = np.nonzero(random.random((count, len(pixels))) < 0.35)
    field_dbuvm = random.integers(15, 100, len(pixel)).astype(float)
    tropo_dbuvm = field_dbuvm + random.choice([np.nan, 3, 12], len(pixel))
    fields = Fields(np.searchsorted(source, np.arange(count + 1)), pixel.astype(np.int32), field_dbuvm, tropo_dbuvm)
    scenario = Scenario(texts[0] if texts else "random", countries[0], transmitters, pixels, fields)
    problem = Problem(scenario, load_protection(**rules), Limits(max_reduction_db=60))
    reduction_db = np.floor(problem.deepest_db * random.random(count) ** 2)
    return Result(problem, CoverageObjective(), reduction_db, top_k=3)


@pytest.fixture(scope="session")
def random_result():
    return _random_result


@pytest.fixture(scope="session")
def awkward_texts():
    return AWKWARD_TEXTS


@pytest.fixture(scope="session")
def awkward_run(tmp_path_factory):
    """A result, and the folder that it wrote, whose ids, names and countries look like markup and formulas."""
    result = _random_result(countries=("<i>H</i>", "=F", "%{x}&lt;"), texts=AWKWARD_TEXTS)
    folder = tmp_path_factory.mktemp("awkward")
    result.write(folder)
    return result, folder
