"""Cross-border FM spectrum coordination in JAX.

Each name is imported when it is first used, so that `fmjax --help` need not wait for JAX.
"""

import ast
import importlib
from pathlib import Path
from typing import TYPE_CHECKING

__version__: str

if TYPE_CHECKING:
    from fmjax.api import channels as channels
    from fmjax.api import evaluate as evaluate
    from fmjax.api import rank as rank
    from fmjax.api import solve as solve
    from fmjax.errors import InputError as InputError
    from fmjax.model.matrices import build_matrices as build_matrices
    from fmjax.model.objectives import CoverageObjective as CoverageObjective
    from fmjax.model.objectives import Objective as Objective
    from fmjax.model.objectives import PaperObjective as PaperObjective
    from fmjax.model.plan import Plan as Plan
    from fmjax.model.problem import Problem as Problem
    from fmjax.model.settings import Limits as Limits
    from fmjax.model.settings import Protection as Protection
    from fmjax.presets import load_limits as load_limits
    from fmjax.presets import load_protection as load_protection
    from fmjax.propagation.itm import LongleyRice as LongleyRice
    from fmjax.propagation.p1546 import P1546 as P1546
    from fmjax.propagation.p1812.profile import p1812_field_dbuvm as p1812_field_dbuvm
    from fmjax.propagation.p1812.settings import P1812 as P1812
    from fmjax.results.result import Result as Result
    from fmjax.runs.comparing import compare as compare
    from fmjax.runs.inputs import load_scenario as load_scenario
    from fmjax.scenario.scenario import Scenario as Scenario
    from fmjax.solvers.annealing.solver import ClusteredAnnealing as ClusteredAnnealing
    from fmjax.solvers.annealing.solver import FullAnnealing as FullAnnealing
    from fmjax.solvers.base import Found as Found
    from fmjax.solvers.base import Solver as Solver
    from fmjax.solvers.base import Task as Task
    from fmjax.solvers.devices import use_all_cpu_cores as use_all_cpu_cores
    from fmjax.solvers.gradient.own import smooth_cost as smooth_cost
    from fmjax.solvers.gradient.solver import Gradient as Gradient
    from fmjax.solvers.milp.solver import Milp as Milp
    from fmjax.solvers.uniform import Uniform as Uniform
    from fmjax.sources.functions import import_scenario as import_scenario
    from fmjax.sources.functions import predict as predict
    from fmjax.tables.options import TableOptions as TableOptions
else:

    def _homes() -> dict[str, str]:
        """The module of each name above, read from this file so that there is no second list to keep in step."""
        source = ast.parse(Path(__file__).read_text(encoding="utf-8"))
        imports = next(node for node in source.body if isinstance(node, ast.If)).body
        return {alias.name: line.module for line in imports for alias in line.names}

    _HOMES = _homes()
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("fmjax")
        if name not in _HOMES:
            raise AttributeError(f"module 'fmjax' has no attribute '{name}'")
        return getattr(importlib.import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted(_HOMES)
