import math
from pathlib import Path

import pytest

from fmjax.scenario import size_limits
from fmjax.scenario.schema import FIELDS, PIXELS, TRANSMITTERS

PAGE = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("schema", [TRANSMITTERS, PIXELS, FIELDS], ids=lambda schema: schema.name)
def test_the_page_agrees_with_the_schema(schema):
    section = PAGE.split(f"### {schema.name}\n")[1].split("###")[0]
    rows = [[cell.strip(" `") for cell in line.split("|")[1:4]] for line in section.splitlines() if line[:3] == "| `"]
    documented = {name: (default == "required", allowed) for name, default, allowed in rows}

    def allowed(column):
        upper = "or more" if column.highest == math.inf else f"to {column.highest:g}"
        return f"{column.lowest:g} {upper}" if column.is_numeric else ""

    assert documented == {column.name: (column.required, allowed(column)) for column in schema.columns}


def test_the_page_states_the_limits():
    for limit in (size_limits.MAX_TRANSMITTERS, size_limits.MAX_PIXELS, size_limits.MAX_FIELDS):
        assert f"| {limit:,} |" in PAGE
