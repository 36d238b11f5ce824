import json
import shutil
from typing import NamedTuple

import pytest

from fmjax.cli.main import main
from fmjax.scenario.synthetic import BorderSize, synthetic_border
from fmjax.scenario.writing import write_scenario

SIZE = BorderSize(
    home_transmitters=24,
    foreign_transmitters=10,
    home_pixels=150,
    foreign_pixels=120,
    channels=16,
    pixel_km=5,
    towns=12,
)


class Ended(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def scenario():
    return synthetic_border(SIZE, seed=0, name="little")


@pytest.fixture(scope="session")
def written_border(scenario, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenario") / "border"
    write_scenario(scenario, folder)
    return folder


@pytest.fixture(autouse=True)
def workspace(written_border, tmp_path, monkeypatch):
    """Each test works in a folder of its own, which holds the scenario `border`."""
    shutil.copytree(written_border, tmp_path / "border")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys):
    """Runs a command in this process."""
    return lambda *arguments: Ended(main(arguments), *capsys.readouterr())


@pytest.fixture
def quick(cli):
    """Solves `border` into `run` with the fastest solver and no report. A later key replaces an earlier one."""
    return lambda *keys: cli("solve", "scenario=border", "out=run", "solver=uniform", "report=false", *keys)


@pytest.fixture
def summary(tmp_path):
    return lambda folder="run": json.loads((tmp_path / folder / "summary.json").read_text(encoding="utf-8"))


@pytest.fixture
def snapshot(tmp_path):
    """Every file and folder of the test's workspace, with its content."""
    return lambda: {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}


@pytest.fixture
def names_in(tmp_path):
    return lambda folder: {path.name for path in (tmp_path / folder).iterdir()}
