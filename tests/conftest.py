import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.fixtures.clean_folder", "tests.fixtures.results", "tests.fixtures.station_files"]

# Tests leave the user's own compilation cache alone.
os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_dir():
    """The folder of reference data and the referee, which the project may not ship."""
    folder = os.environ.get("FMJAX_REFERENCE_DIR")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FMJAX_REFERENCE_DIR does not name the reference folder")
    return Path(folder).resolve()
