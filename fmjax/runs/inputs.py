"""Scenarios in the forms in which users name them. Reading one needs no JAX."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from fmjax.errors import InputError
from fmjax.scenario.frames import resolve_home
from fmjax.scenario.reading import read_scenario
from fmjax.scenario.scenario import Scenario
from fmjax.scenario.synthetic import BUILT_INS
from fmjax.tables.reader import TABLE_SUFFIXES, TableOptions


def load_scenario(source: str | Path = "demo", home: str | None = None, tables: TableOptions | None = None) -> Scenario:
    """Read and check a scenario folder, or make a built-in one: `demo` or `paper_scale`.

    A scenario folder with the name of a built-in comes first. `home` overrides the scenario's own.
    """
    if isinstance(source, str) and source.isidentifier() and not _holds_transmitters(Path(source)):
        if source in BUILT_INS:
            scenario = BUILT_INS[source]()
            home = resolve_home(home or scenario.home, scenario.transmitters, scenario.pixels, "")
            return replace(scenario, home=home)
        if not Path(source).exists():
            raise InputError(f"The scenario {source} does not exist: name a folder, or one of {', '.join(BUILT_INS)}.")
    return read_scenario(source, home, tables)


def with_locks(scenario: Scenario, ids: Iterable[str]) -> Scenario:
    """The scenario with these home transmitters no longer controllable."""
    ids, transmitters = [ids] if isinstance(ids, str) else list(ids), scenario.transmitters
    if not ids:
        return scenario
    if unknown := sorted(set(ids) - set(transmitters["id"][scenario.at_home])):
        raise InputError(f"lock: {', '.join(map(repr, unknown))} is no home transmitter: give ids as in plan.csv.")
    controllable = transmitters["controllable"] & ~transmitters["id"].isin(ids)
    return replace(scenario, transmitters=transmitters.assign(controllable=controllable))


def _holds_transmitters(folder: Path) -> bool:
    tables = {f"transmitters{suffix}" for suffix in TABLE_SUFFIXES}
    return folder.is_dir() and any(path.name.lower() in tables for path in folder.iterdir())
