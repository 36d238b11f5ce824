import os
import sys

import pytest

from fmjax.cli.main import main


@pytest.mark.parametrize("buffering", [1, -1])
@pytest.mark.parametrize(
    ("keys", "status"), [(("out=run", "solver=uniform", "report=false"), 0), (("--help",), 0), (("home=Nowhere",), 2)]
)
def test_a_reader_that_leaves_changes_neither_status_nor_results(monkeypatch, tmp_path, buffering, keys, status):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w", buffering, encoding="utf-8") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(sys, "stderr", pipe)
        assert main(["solve", "scenario=border", *keys]) == status
    assert (tmp_path / "run" / "summary.json").exists() == ("out=run" in keys)
