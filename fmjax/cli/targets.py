"""Finding the class of the user's own that a preset names with `_target_`."""

import importlib
import inspect
import sys
import traceback
from collections.abc import Iterable, Sequence
from functools import reduce
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from fmjax.errors import InputError

TARGET = "_target_"


def folder_to_import(group: str, target: object, preset_folders: Sequence[Path]) -> str | None:
    """Which of these folders, or the working directory, holds the target's module. None if it is installed."""
    top = _split(group, target)[0].partition(".")[0]
    importlib.invalidate_caches()
    searched = list(dict.fromkeys([*preset_folders, Path.cwd()]))
    specs = {folder: spec for folder in searched if (spec := PathFinder.find_spec(top, [str(folder)]))}
    # Any folder of that name passes for a package, so one without __init__.py comes last.
    files = {folder: Path(spec.origin).resolve() for folder, spec in specs.items() if spec.origin}
    if len(set(files.values())) > 1:
        raise InputError(f"{group}.{TARGET}={target} could be in {' or '.join(map(str, files.values()))}. Rename one.")
    known = find_spec(top)
    if known is None or known.origin is None:
        if not (specs or known):
            raise InputError(
                f"{group}.{TARGET}={target}: there is no module {top}. Install it, or put {top}.py in "
                f"{' or '.join(map(str, searched))}."
            )
        return next(map(str, files or specs), None)
    for folder, file in files.items():
        if file == Path(known.origin).resolve():
            return str(folder)
        if folder in preset_folders or file.stem == top:  # the working directory may be an installed package's source
            raise InputError(f"{group}.{TARGET}={target}: {file} is hidden by the module {known.origin}. Rename it.")
    return None


def allow_imports_from(folders: Iterable[str]) -> None:
    """These come last, so that no stray file in them takes the place of a library."""
    sys.path.extend([folder for folder in folders if folder not in sys.path])


def load_target(group: str, target: object, base: type) -> type:
    """The class that `module.Class` or `module:Class` names, if it is a finished subclass of `base`."""
    (module_name, class_name), key = _split(group, target), f"{group}.{TARGET}={target}"
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(f"{key}: importing {module_name} failed with {fault_of(error)}. Mend that.") from None
    try:
        found = reduce(getattr, class_name.split("."), module)
    except AttributeError:
        there = [name for name, each in vars(module).items() if _extends(each, base) and not inspect.isabstract(each)]
        remedy = f"Choose among {', '.join(there)}" if there else f"Write a subclass of {base.__name__} there"
        raise InputError(
            f"{key}: {getattr(module, '__file__', None) or module_name} has no {class_name}. {remedy}."
        ) from None
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{key} is no {base.__name__}: name a class that derives from it.")
    if missing := sorted(getattr(found, "__abstractmethods__", ())):
        raise InputError(f"{key} is unfinished: give it {' and '.join(missing)}.")
    return found


def fault_of(error: Exception) -> str:
    """An error in the user's code on one line, with the place where it arose if that is not in a library."""
    libraries = (sys.prefix, sys.base_prefix, str(Path(__file__).parents[1]), "<")
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(libraries)]
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {str(error).strip().rstrip('.')}{place}"


def _extends(candidate: object, base: type) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, base)


def _split(group: str, target: object) -> tuple[str, str]:
    module, _, name = str(target).rpartition(":" if ":" in str(target) else ".")
    if not all(part.isidentifier() for part in f"{module}.{name}".split(".")) or module.startswith("__main__"):
        raise InputError(f"{group}.{TARGET}={target} names no class: write module.Class, as in mine.Mine for mine.py.")
    return module, name
