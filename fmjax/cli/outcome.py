"""What ends a run: the guarantee, and a table of what is won abroad and what is won and lost at home."""

from typing import Any

from fmjax.cli.terminal import print_lines, print_table
from fmjax.report import verdict
from fmjax.report.retuning import HONEST_LIMITS, band_warning

_SIDES = ("before", "after")
_ROWS = (
    ("Protected abroad", "protected"),
    ("  people with a service", "residents_protected"),
    ("  people who gain one", "residents_gaining"),
    ("  person-services", "protected_people"),
    ("Covered at home", "covered"),
    ("  people with a service", "residents_covered"),
    ("  person-services", "covered_people"),
    ("Lost at home", "lost"),
    ("  people who lose a service", "residents_losing"),
    ("  people who lose their last", "residents_losing_all"),
    ("  person-services", "lost_people"),
    ("Stations changed", "stations_changed"),
)
_ROWS_IF_ANY = (
    ("  by sector", "antennas"),
    ("  retuned", "retunes"),
    ("  switched off", "switched_off"),
    ("Harmed abroad", "harmed"),
)


def print_outcome(summary: dict[str, Any], out: str | None) -> None:
    """Print a run's summary, which may be an earlier release's, with what the user should know beside it."""
    before, after = ({"stations_changed": summary[key]["stations_reduced"]} | summary[key] for key in _SIDES)
    objective, warnings = summary["objective"], [*verdict.alarms(summary), band_warning(summary.get("retuning"))]
    shown = [*(row for row in _ROWS if row[1] in after), *(row for row in _ROWS_IF_ANY if after.get(row[1]))]
    rows = [_row(label, round(before[key]), round(after[key])) for label, key in shown]
    rows.append(_row(f"Objective ({objective['name']})", objective["before"], objective["after"]))
    if opening := [*verdict.guarantee(summary), *(f"Warning: {warning}" for warning in warnings if warning)]:
        print_lines("", *opening)
    print()
    print_table(("", "Today", "Plan", "Change"), rows)
    print_lines("", *_remarks(summary), f"Results are in {out}")


def _remarks(summary: dict[str, Any]) -> list[str]:
    solver, after, remarks = summary["solver"], summary["after"], []
    solved, unchanged = solver["name"] != "none", not after.get("stations_changed", after["stations_reduced"])
    if "protected_people" in after:
        remarks.append("Person-services count a person once for each service.")
    if (budget := verdict.limits_of(summary).get("budget")) is not None:
        remarks.append(f"The changes cost {after['change_cost']:,.12g}, and the budget is {budget:,.12g}.")
    remarks.append(verdict.bounds_sentence(summary))
    if not summary["bounds"]["service_points"]:
        remarks.append(
            "There is nothing to fix abroad: no foreign field reaches the minimum in its own country. "
            "If that is a surprise, check the fields' unit and the spelling of the countries."
        )
    elif summary["before"]["protected"] == verdict.most_protected(summary):
        more = "; the changes serve coverage at home" if solved and not unchanged else ""
        remarks.append(f"There is nothing to fix abroad: no allowed change protects another service point{more}.")
    if solved and unchanged:
        remarks.append("No allowed change was found that improves on today's powers, so the plan changes nothing.")
    if after.get("retunes"):
        remarks.append(HONEST_LIMITS)
    if "note" in solver:
        remarks.append(solver["note"])
    if "bound" in summary["objective"]:
        remarks.append(f"No allowed plan has an objective below {_number(summary['objective']['bound'])}.")
    if solved:
        remarks.append(f"Solved by {solver['name']} in {solver['seconds']:.1f} s on {solver['device']}.")
    return remarks


def _row(label: str, before: float, after: float) -> tuple[str, ...]:
    return label, _number(before), _number(after), _number(after - before, "+") if after != before else "0"


def _number(value: float, sign: str = "") -> str:
    if isinstance(value, int):
        return f"{value:{sign},}"
    return f"{value:{sign},.1f}" if abs(value) < 1e10 else f"{value:{sign}.4e}"
