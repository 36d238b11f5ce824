from contextlib import contextmanager

import jax
import numpy as np
import pandas as pd
import pytest

import fmjax
from fmjax.solvers.base import run_solver
from tests.borders import random_problem

STRICT = {
    "jax_numpy_rank_promotion": "raise",
    "jax_numpy_dtype_promotion": "strict",
    "jax_default_prng_impl": "rbg",
    "jax_debug_infs": True,
}


@contextmanager
def a_researchers_shell():
    """For the whole process, as JAX_* variables would set them."""
    before = {name: jax.config.values[name] for name in STRICT}
    for name, value in STRICT.items():
        jax.config.update(name, value)
    try:
        yield
        assert jax.numpy_rank_promotion.value == "raise"
    finally:
        for name, value in before.items():
            jax.config.update(name, value)


@pytest.mark.parametrize("solver", [fmjax.FullAnnealing(sweeps=3, polish=False), fmjax.Gradient(restarts=2)])
def test_strict_settings_change_no_plan(solver):
    problem, objective = random_problem(0), fmjax.CoverageObjective()
    with a_researchers_shell():
        strict = run_solver(solver, problem, objective)
    assert np.array_equal(strict.reduction_db, run_solver(solver, problem, objective).reduction_db)


def test_strict_settings_change_no_prediction(tmp_path):
    places = {"id": ["a", "b"], "country": ["AA", "BB"], "latitude": [47.0, 47.1], "longitude": [10.0, 10.2]}
    stations, pixels = tmp_path / "stations.csv", tmp_path / "pixels.csv"
    pd.DataFrame(places).assign(frequency_mhz=99.0, erp_dbw=30.0, height_m=100.0).to_csv(stations, index=False)
    pd.DataFrame(places).assign(latitude=47.05).to_csv(pixels, index=False)
    with a_researchers_shell():
        fmjax.predict(stations, pixels=pixels, home="AA", out=tmp_path / "strict")
    fmjax.predict(stations, pixels=pixels, home="AA", out=tmp_path / "usual")
    assert (tmp_path / "strict/fields.parquet").read_bytes() == (tmp_path / "usual/fields.parquet").read_bytes()
