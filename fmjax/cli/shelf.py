"""The scenario that a command is working on, with its model, kept from job to job of a sweep."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # a verb that reads no scenario need not wait for pandas
    from fmjax.model.problem import Problem
    from fmjax.scenario.scenario import Scenario


@dataclass
class _Shelf:
    """It holds one scenario, since two may not fit in memory."""

    asked: tuple | None = None
    scenario: Scenario | None = None
    problem: Problem | None = None

    def clear(self) -> None:
        self.asked = self.scenario = self.problem = None


_shelf = _Shelf()


@contextmanager
def keeping_scenarios() -> Iterator[None]:
    """Around one command. The next reads its files afresh."""
    try:
        yield
    finally:
        _shelf.clear()


def as_read(load: Callable[..., Scenario], *asked: object) -> Scenario:
    """`load(*asked)`, unless the last job asked for the same."""
    if _shelf.scenario is None or _shelf.asked != asked:
        _shelf.clear()
        _shelf.scenario, _shelf.asked = load(*asked), asked
    return _shelf.scenario


def as_built(problem: Problem) -> Problem:
    """The last job's problem if it is the same, and otherwise this one, with as much of that one's model as fits."""
    if (last := _shelf.problem) is not None:
        if (last.scenario, last.protection, last.limits) == (problem.scenario, problem.protection, problem.limits):
            return last
        problem.share_model(last)
    _shelf.problem = problem
    return problem
