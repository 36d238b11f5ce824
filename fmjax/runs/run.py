"""One run from problem to result files, as both the library and the command line make it."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from fmjax.clustering import Ranking, rank_interferers
from fmjax.errors import check_range
from fmjax.model.objectives import Objective
from fmjax.model.plan import Plan
from fmjax.model.problem import Problem
from fmjax.model.usable import points_of_test
from fmjax.results.channel_ranking import CHANNEL_FILES, ChannelRanking, rank_channels, station_to_move
from fmjax.results.files import RUN_FILES
from fmjax.results.ranking_files import write_ranking
from fmjax.results.result import Result
from fmjax.results.settings import describe
from fmjax.runs.checkpoints import CheckpointStore
from fmjax.runs.durable import local_folder, read_json, write_json
from fmjax.runs.folder import SUMMARY, RunFolder, Stamp, chosen_replicas, open_run
from fmjax.scenario.fingerprint import fingerprint
from fmjax.shell import join_command, split_command
from fmjax.solvers.base import Hooks, Interrupted, Milestone, Solution, Solver, run_solver

_RANKING_FILES = ("ranking.csv", "clusters.csv", "graph.graphml")


@dataclass(eq=False)
class Run:
    """Where a run goes, and who watches it. Without `out` it touches no file."""

    problem: Problem
    out: str | Path | None = None
    overwrite: bool = False
    report: bool = True
    command: str | None = None
    sources: dict[str, Any] = field(default_factory=dict)  # the inputs as the user named them
    timing: dict[str, float] = field(default_factory=dict)
    hooks: Hooks = field(default_factory=Hooks)
    on_note: Callable[[str], None] = lambda note: None
    owns_fields: bool = False  # nobody needs the scenario's fields afterwards, so a search may free them

    def solve(self, solver: Solver, objective: Objective, seed: int, start: Plan | None) -> Result:
        """Search for a plan, or take up the search that `out` holds."""
        check_range("seed", seed, 0, 2**32 - 1)
        settings = {"seed": int(seed), "solver": self._as_recorded(solver), "objective": describe(objective)}
        stamp = Stamp(
            "solve", settings | self._rules(), self._data | ({} if start is None else {"start": _plan_hash(start)})
        )
        with self._open(stamp, RUN_FILES) as folder, ExitStack() as saving:
            solution = _solution_from(folder.saved_solution()) if folder else None
            if solution is None:
                store = folder.checkpoints(self.on_note) if folder else None
                if store:
                    saving.callback(store.close)
                solution = self._search(solver, objective, seed, start, store)
                if folder:
                    folder.save_solution(_as_saved(solution))
                self._enter("Writing results", 1.0)
            result = self._result(stamp, objective, solution.remedies, solver.top_k, solution)
            # The last checkpoint is flushed while the report is drawn.
            return self._finish(result, folder, before_publishing=saving.close)

    def evaluate(self, objective: Objective, plan: Plan, top_k: int) -> Result:
        """Score a plan that was given."""
        check_range("top_k", top_k, 1)
        settings = {"top_k": int(top_k), "objective": describe(objective)} | self._rules()
        stamp = Stamp("evaluate", settings, self._data | {"plan": _plan_hash(plan)})
        with self._open(stamp, RUN_FILES) as folder:
            return self._finish(self._result(stamp, objective, plan, top_k, None), folder)

    def rank(self, top_k: int) -> Ranking:
        """Rank and cluster the interferers."""
        check_range("top_k", top_k, 1)
        stamp = Stamp("rank", {"top_k": int(top_k), "protection": describe(self.problem.protection)}, self._data)
        with self._open(stamp, _RANKING_FILES) as folder:
            self._build()
            ranking = rank_interferers(self.problem, top_k)
            self._publish(folder, _RANKING_FILES, partial(write_ranking, self.problem, ranking))
            return ranking

    def channels(self, objective: Objective, plan: Plan, station: str | None) -> ChannelRanking:
        """Rank every channel for one station."""
        row = station_to_move(self.problem, plan, station)
        settings = {"station": self.problem.scenario.transmitters["id"].iloc[row], "objective": describe(objective)}
        stamp = Stamp("channels", settings | self._rules(), self._data | {"plan": _plan_hash(plan)})
        with self._open(stamp, CHANNEL_FILES) as folder:
            self._build()
            ranking = rank_channels(self.problem, objective, plan, row, partial(self._enter, "Trying channels"))
            write = partial(ranking.write, settings=self.sources | stamp.settings, command=self.command)
            self._publish(folder, CHANNEL_FILES, write)
            return ranking

    def _publish(self, folder: RunFolder | None, names: tuple[str, ...], write: Callable[[Path], None]) -> None:
        if folder:
            if not folder.holds(names):
                with folder.publishing() as staging:
                    write(staging)
            self._note_edits(folder)

    @cached_property
    def _data(self) -> dict[str, str]:
        with self._timed("reading_s"):
            return fingerprint(self.problem.scenario)

    def _rules(self) -> dict[str, Any]:
        problem = self.problem
        return {"protection": describe(problem.protection), "limits": describe(problem.limits)}

    def _as_recorded(self, solver: Solver) -> dict[str, Any]:
        """The solver's settings. Naming the replicas that the run in `out` chose by itself makes no other run."""
        settings = describe(solver)
        asked = settings.get("replicas")
        if asked and self.out is not None and not self.overwrite and asked == chosen_replicas(local_folder(self.out)):
            settings["replicas"] = None
        return settings

    @contextmanager
    def _open(self, stamp: Stamp, names: tuple[str, ...]) -> Iterator[RunFolder | None]:
        if self.out is None:
            yield None
        else:
            with open_run(local_folder(self.out), stamp, self.overwrite, names) as folder:
                yield folder

    def _build(self) -> None:
        self._enter("Building the model", 0.0)
        with self._timed("building_s"):
            self.problem.reception(np.zeros(self.problem.transmitter_count))

    def _search(
        self, solver: Solver, objective: Objective, seed: int, start: Plan | None, store: CheckpointStore | None
    ) -> Solution:
        self._build()
        if self.owns_fields and not _needs_fields(self.problem, solver, objective, start):
            # The results need these two of the fields, and each is kept once it is made.
            _ = points_of_test(self.problem), self.problem.scenario.warnings
            self.problem.scenario.fields.discard()
        self._enter("Solving", 0.0)
        hooks = replace(self.hooks, store=store, on_note=self.on_note)
        return run_solver(solver, self.problem, objective, seed=seed, start_db=start, hooks=hooks)

    def _result(self, stamp: Stamp, objective: Objective, plan: Plan, top_k: int, solution: Solution | None) -> Result:
        settings = self.sources | stamp.settings
        remedies: Any = plan
        command = self.command and solution and _with_replicas(self.command, settings["solver"], solution.details)
        return Result(self.problem, objective, remedies, top_k, solution, settings, command or self.command, self._data)

    def _finish(
        self, result: Result, folder: RunFolder | None, before_publishing: Callable[[], None] = lambda: None
    ) -> Result:
        if folder and folder.holds(["report.html"] if self.report else []) and SUMMARY not in folder.edited_files():
            vars(result)["summary"] = read_json(folder.path / SUMMARY)  # spares building the model again
            self.on_note(f"{folder.path} already holds this run, so nothing was done. overwrite=true repeats it.")
            self._note_edits(folder)
            return result
        if "building_s" not in self.timing:
            self._build()
            self._enter("Writing results", 1.0)
        self.timing["solving_s"] = result.solution.details["seconds"] if result.solution else 0.0
        if folder:
            with folder.publishing() as staging:
                with self._timed("reporting_s"):
                    result.write(staging, report=self.report)
                write_json(staging / SUMMARY, result.summary | {"timing": self.timing})
                before_publishing()
            self._note_edits(folder)
        else:
            with self._timed("reporting_s"):
                _ = result.summary
        result.summary["timing"] = self.timing
        return result

    def _note_edits(self, folder: RunFolder) -> None:
        for name in folder.edited_files():
            self.on_note(f"{folder.path / name} was changed after the run, and is kept. Delete it to get it back.")

    def _enter(self, stage: str, share_done: float) -> None:
        if self.hooks.should_stop():
            raise Interrupted
        self.hooks.on_progress(stage, share_done)

    @contextmanager
    def _timed(self, key: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.timing[key] = self.timing.get(key, 0.0) + time.perf_counter() - began


def _needs_fields(problem: Problem, solver: Solver, objective: Objective, start: Plan | None) -> bool:
    """Whether more than the built model is asked for: by new frequencies, or perhaps by a user's class."""
    has_own_class = any("class" in describe(part) for part in (solver, objective))
    return has_own_class or bool(problem.limits.retunes) or (start is not None and bool(start.retuned.any()))


def _with_replicas(command: str, solver: dict[str, Any], details: dict[str, Any]) -> str:
    """The plan depends on the number of replicas, which another machine would choose otherwise."""
    if solver.get("replicas", "no such key") is not None or "replicas" not in details:
        return command
    *words, out = (word for word in split_command(command) if not word.lstrip("+").startswith("solver.replicas="))
    return join_command([*words, f"solver.replicas={details['replicas']}", out])


def _plan_hash(plan: Plan) -> str:
    parts: tuple[np.ndarray, ...] = (
        (plan.reduction_db,) if plan.is_plain else (plan.reduction_db, plan.sectors_db, plan.off)
    )
    if plan.new_frequency_mhz is not None:
        parts = (*parts, np.nan_to_num(plan.new_frequency_mhz))
    return xxhash.xxh3_64_hexdigest(b"".join(part.astype("<f8").tobytes() for part in parts))


def _as_saved(solution: Solution) -> dict[str, Any]:
    saved = asdict(solution)
    remedies = saved.pop("remedies")
    return saved if solution.remedies.is_plain else saved | remedies


def _solution_from(saved: dict[str, Any] | None) -> Solution | None:
    if saved is None:
        return None
    history = tuple(Milestone(*milestone) for milestone in saved["history"])
    plan: Any = Plan(saved["reduction_db"], saved.get("sectors_db"), saved.get("off"), saved.get("new_frequency_mhz"))
    return Solution(plan, saved["objective"], saved["bound"], history, saved["details"])
