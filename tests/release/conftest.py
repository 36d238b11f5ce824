import json
import shutil
from pathlib import Path

import pytest

FROZEN = Path(__file__).parent / "fd98856"
RELEASE = json.loads((FROZEN / "release.json").read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    """Each test works in its own copy of what the release stored."""
    monkeypatch.chdir(shutil.copytree(FROZEN, tmp_path / "stored"))
