"""Self-contained HTML pages with sortable tables and charts. Users' text reaches them only escaped or as JSON."""

import html
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup
from plotly.offline import get_plotlyjs

_TEMPLATES = Path(__file__).with_name("templates")


def render_page(
    template: str,
    *,
    title: str,
    tables: Mapping[str, Any],
    charts: Mapping[str, Any],
    script_data: Mapping[str, Any] | None = None,
    **context: Any,
) -> str:
    """Fill a template that extends `base.html`.

    Each of `tables` (from `table_data`) and `charts` (Plotly figures as dicts) is drawn in the element of its name.
    """
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": format_number, "percent": format_percent}
    environment.globals["embed"] = lambda name: Markup((_TEMPLATES / name).read_text(encoding="utf-8"))
    data = json.dumps(_plain({"tables": tables, "charts": charts, **(script_data or {})}), separators=(",", ":"))
    return environment.get_template(template).render(
        title=title,
        tables=tables,
        charts=charts,
        page_data=Markup(data.replace("<", "\\u003c")),
        plotly=Markup(get_plotlyjs()),
        **context,
    )


def table_data(table: pd.DataFrame, labels: Mapping[str, str] | None = None, **options: Any) -> dict[str, Any]:
    """A table for a page, under the headers in `labels` where it has one. `options` are those of `tables.js`."""
    columns = [
        {
            "key": key,
            "label": (labels or {}).get(key, key),
            "numeric": pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values),
            "values": values,
        }
        for key, values in table.items()
    ]
    return {"columns": columns, **options}


def chart_text(text: str) -> str:
    """Text that Plotly shows as it is, rather than reading tags or `%{...}` fields in it."""
    return html.escape(text, quote=False).replace("%", "&#37;")


def format_number(value: float) -> str:
    """Whole numbers with separators, small ones with a few digits, huge ones with an exponent."""
    if abs(value) >= 1e13 or (abs(value) < 1000 and value != round(value)):
        return f"{value:.4g}"
    return f"{round(value):,}"


def format_percent(part: float, whole: float) -> str:
    """A share that reads 0% or 100% only when it is exactly that."""
    if not whole:
        return "0%"
    share = 100 * part / whole
    return f"{share:.0f}%" if share in (0, 100) or share > 100 else f"{min(max(share, 0.1), 99.9):.1f}%"


def settings_text(settings: Mapping[str, Any]) -> dict[str, str]:
    """The settings that are set, under their dotted keys."""
    flat = pd.json_normalize(dict(settings)).to_dict("records")[0]
    return {key: _setting_text(value) for key, value in flat.items() if value not in (None, [])}


def _setting_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_setting_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _plain(value: Any) -> Any:
    """The value in JSON's own types, with null for what is missing or not finite."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | pd.Series) and isinstance(value.dtype, np.dtype) and value.dtype.kind in "biuf":
        return np.where(np.isfinite(value), np.asarray(value, object), np.array(None)).tolist()  # all at once
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [item if type(item) in (int, str, bool) else _plain(item) for item in value]
    return None if value is pd.NA else value
