"""A module per verb. Its docstring is the verb's help, and it defines:

- `Config`, a dataclass of its keys with `out` among them, which `conf/<verb>.yaml` composes;
- `run(config, job)`, which does the work;
- optionally `PATH_KEYS`, `TEXT_KEYS`, `PATH_LIST_KEYS` and `TEXT_LIST_KEYS`, whose values are taken as typed;
- optionally `CHOICES`, the `module:Class` behind each option of a config group.
"""

import ast
import importlib
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

VERBS = {
    "solve": "Find a plan: which stations change, and how",
    "evaluate": "Score a plan, without solving",
    "rank": "Rank and cluster the dominant interferers",
    "channels": "Rank every channel for one station",
    "compare": "Put runs side by side",
    "import": "Make a scenario from your tables or rasters",
    "predict": "Make a scenario from a station list",
}


@dataclass(frozen=True)
class Job:
    """How a verb was called."""

    command: str  # repeats this job alone, into the same folder
    shares_machine: bool = False  # other jobs of a sweep may run beside it
    shares_process: bool = False  # or after it, on the same scenario


def load_verb(verb: str) -> ModuleType:
    """Import a verb's module, and with it whatever libraries it needs."""
    return importlib.import_module(f"{__name__}.{_module_name(verb)}")


def verb_help(verb: str) -> str:
    """A verb's docstring, read without importing it so that help answers at once."""
    source = Path(__file__).with_name(f"{_module_name(verb)}.py").read_text(encoding="utf-8")
    return ast.get_docstring(ast.parse(source)) or ""


def _module_name(verb: str) -> str:
    return "import_" if verb == "import" else verb
