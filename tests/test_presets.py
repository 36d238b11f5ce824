import dataclasses
import pkgutil
import re

import pytest
import yaml

from fmjax.cli.verbs import predict, solve
from fmjax.presets import CONF_DIR

CHOICES = solve.CHOICES | predict.CHOICES
PRESETS = [path for group in ("solver", "objective") for path in sorted((CONF_DIR / group).glob("*.yaml"))]
PRESETS.append(CONF_DIR / "propagation/p1812.yaml")


@pytest.mark.parametrize("path", PRESETS, ids=lambda path: path.stem)
def test_a_preset_shows_every_default_with_a_comment(path):
    text = path.read_text(encoding="utf-8")
    shown = {key: value for key, value in yaml.safe_load(text).items() if key != "defaults"}
    settings = pkgutil.resolve_name(CHOICES[path.parent.name][path.stem])()
    assert shown == {field.name: getattr(settings, field.name) for field in dataclasses.fields(settings) if field.init}
    assert re.findall(r"^(\w+): .+  # \w", text, re.MULTILINE) == list(shown)
