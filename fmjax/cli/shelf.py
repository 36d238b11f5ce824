"""The scenario that a command is working on: read while JAX is imported, and kept from job to job of a sweep."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # a verb that reads no scenario need not wait for pandas
    from fmjax.model.problem import Problem
    from fmjax.scenario.scenario import Scenario
    from fmjax.tables.options import TableOptions


@dataclass
class _Shelf:
    """It holds one scenario, since two may not fit in memory."""

    asked: tuple | None = None  # the arguments of `load_scenario`
    scenario: Future[Scenario] | None = None
    problem: Problem | None = None


_shelf = _Shelf()


@contextmanager
def keeping_scenarios() -> Iterator[None]:
    """Around one command. The next reads its files afresh."""
    try:
        yield
    finally:
        _clear()


def read_ahead(overrides: Sequence[str]) -> None:
    """Start on the folder that was typed, in case the composed settings ask for just that. Errors wait until then."""
    typed = dict(each.partition("=")[::2] for each in overrides)
    is_plain = not any(key.lstrip("+").startswith(("home", "tables", "hydra/launcher", "experiment")) for key in typed)
    if is_plain and typed.get("scenario") and _is_folder(typed["scenario"]):
        from fmjax.runs.inputs import load_scenario
        from fmjax.tables.options import TableOptions

        pool, _shelf.asked = ThreadPoolExecutor(1), (typed["scenario"], None, TableOptions())
        _shelf.scenario = pool.submit(load_scenario, *_shelf.asked)
        pool.shutdown(wait=False)


def scenario_for(source: str, home: str | None, tables: TableOptions) -> Scenario:
    """`load_scenario`, unless the shelf has it."""
    if _shelf.asked != (source, home, tables):
        from fmjax.runs.inputs import load_scenario

        _clear()
        scenario, _shelf.scenario = load_scenario(source, home, tables), Future()
        _shelf.scenario.set_result(scenario)
        _shelf.asked = source, home, tables
    assert _shelf.scenario is not None
    return _shelf.scenario.result()


def as_built(problem: Problem) -> Problem:
    """The last job's problem if it is the same, and otherwise this one, with as much of that one's model as fits."""
    if (last := _shelf.problem) is not None:
        if (last.scenario, last.protection, last.limits) == (problem.scenario, problem.protection, problem.limits):
            return last
        problem.share_model(last)
    _shelf.problem = problem
    return problem


def _is_folder(text: str) -> bool:
    with suppress(OSError, ValueError):
        return Path(text).is_dir()
    return False


def _clear() -> None:
    _shelf.asked = _shelf.scenario = _shelf.problem = None
