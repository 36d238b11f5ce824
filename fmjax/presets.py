"""The shipped `conf/` folder, and its presets by name for callers without Hydra."""

import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from fmjax.errors import check_choice
from fmjax.model.settings import Limits, Protection

_PACKAGE = Path(__file__).resolve().parent
# A checkout keeps conf/ beside the package, where users edit it; a wheel carries a copy inside.
CONF_DIR = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

# Named and not imported, so that only the chosen one is loaded.
SOLVERS = {
    "clustered_sa": "fmjax.solvers.annealing.solver:ClusteredAnnealing",
    "full_sa": "fmjax.solvers.annealing.solver:FullAnnealing",
    "gradient": "fmjax.solvers.gradient.solver:Gradient",
    "milp": "fmjax.solvers.milp.solver:Milp",
    "uniform": "fmjax.solvers.uniform:Uniform",
}
OBJECTIVES = {
    "coverage": "fmjax.model.objectives:CoverageObjective",
    "paper": "fmjax.model.objectives:PaperObjective",
}


def load_option(group: str, name: str, options: Mapping[str, str]) -> Any:
    """One of a group's options, such as `SOLVERS`, at its defaults."""
    check_choice(group, name, tuple(options))
    return pkgutil.resolve_name(options[name])()


def load_protection(name: str = "stereo", **changes: Any) -> Protection:
    """The table `conf/protection/<name>.yaml`, with any of its keys changed."""
    return Protection(**_preset("protection", name) | changes)


def load_limits(name: str = "free", **changes: Any) -> Limits:
    """The limits `free` or `careful`, with any of their keys changed."""
    return Limits(**_preset("limits", name) | changes)


def _preset(group: str, name: str) -> dict[str, Any]:
    folder = CONF_DIR / group
    check_choice(group, name, tuple(sorted(path.stem for path in folder.glob("*.yaml"))))
    values = yaml.safe_load((folder / f"{name}.yaml").read_text(encoding="utf-8"))
    bases = [_preset(group, base) for base in values.pop("defaults", ()) if base != "_self_"]
    return {key: value for preset in (*bases, values) for key, value in preset.items()}
