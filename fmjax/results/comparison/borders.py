"""Which runs are on the same border, though they lock or limit other stations.

The transmitters' hash cannot tell, since it covers `controllable` and `max_reduction_db`. But of that table a score
depends only on countries and frequencies. A run's tables list the frequency of every station that may be changed or
has listeners, and the rest are a fixed background, which shows in today's figures.
"""

from collections.abc import Sequence
from math import isclose

from fmjax.results.comparison.finished_run import FinishedRun, short_hash
from fmjax.scenario.fingerprint import LATER_COLUMNS

FIRST_HASHES = ("transmitters", "pixels", "fields", "home")
_TODAY = ("protected", "covered", "covered_nominal", "phi_foreign", "phi_home")


def border_marks(runs: Sequence[FinishedRun]) -> list[str]:
    """For each run, a mark that it shares with the runs on the same border."""
    borders: dict[str, list[FinishedRun]] = {}
    marks: dict[str, str] = {}
    for run in runs:
        data = data_mark(run)
        if data not in marks:
            fitting = (mark for mark, others in borders.items() if all(_same_border(run, each) for each in others))
            marks[data] = next(fitting, data)
        borders.setdefault(marks[data], []).append(run)
    return [marks[data_mark(run)] for run in runs]


def data_mark(run: FinishedRun) -> str:
    """A mark of the run's data, locks included."""
    return short_hash({part: run.hashes[part] for part in FIRST_HASHES})


def station_rules(runs: Sequence[FinishedRun], borders: Sequence[str]) -> list[str] | None:
    """A name for what each run's table of stations allows, if that differs in a way that `lock` does not show."""
    # A run from before the later columns ignored them, so it stands with any run that is otherwise the same.
    later = {run.hashes["transmitters"]: run.hashes for run in reversed(runs) if LATER_COLUMNS[0] in run.hashes}
    rules = []
    for run in runs:
        hashes = later.get(run.hashes["transmitters"], {}) | run.hashes
        rules.append(short_hash([hashes.get(part) for part in ("transmitters", *LATER_COLUMNS)]))
    shown = [(border, *sorted(run.settings.get("lock") or ())) for run, border in zip(runs, borders, strict=True)]
    if _decides(shown, rules):
        return None
    counts = [f"{run.summary['scenario']['controllable']} controllable" for run in runs]
    if _decides(list(zip(shown, counts, strict=True)), rules):
        return counts
    return [f"{count} #{rule}" for count, rule in zip(counts, rules, strict=True)]


def _decides(causes: Sequence[object], effects: Sequence[str]) -> bool:
    return len(set(causes)) == len(set(zip(causes, effects, strict=True)))


def _same_border(one: FinishedRun, other: FinishedRun) -> bool:
    if any(one.hashes[part] != other.hashes[part] for part in FIRST_HASHES if part != "transmitters"):
        return False
    listed = one.frequency_khz.keys() & other.frequency_khz.keys()
    if not listed or any(one.frequency_khz[station] != other.frequency_khz[station] for station in listed):
        return False
    if one.summary["settings"]["protection"] != other.summary["settings"]["protection"]:
        return True  # today's figures cannot tell, and the runs are already warned of for their rules
    return all(isclose(mine, theirs, rel_tol=1e-12) for mine, theirs in zip(_today(one), _today(other), strict=True))


def _today(run: FinishedRun) -> list[float]:
    before, bounds = run.summary["before"], run.summary["bounds"]
    return [bounds["service_points"], bounds["home_pairs"], *(before[key] for key in _TODAY)]
