"""The shipped `conf/` folder, and its presets by name for callers without Hydra."""

import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from fmjax.errors import check_choice
from fmjax.model.settings import Protection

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
    """One of `SOLVERS` or `OBJECTIVES`, at its defaults."""
    check_choice(group, name, tuple(options))
    return pkgutil.resolve_name(options[name])()


def load_protection(name: str = "stereo", **changes: Any) -> Protection:
    """The table `conf/protection/<name>.yaml`, with any of its keys changed."""
    folder = CONF_DIR / "protection"
    check_choice("protection", name, tuple(sorted(path.stem for path in folder.glob("*.yaml"))))
    table = yaml.safe_load((folder / f"{name}.yaml").read_text(encoding="utf-8"))
    table.pop("defaults", None)
    return Protection(**table | changes)
