"""The table that ends a run: what is won abroad, and what is won and lost at home."""

from typing import Any

from fmjax.cli.terminal import print_table


def print_outcome(summary: dict[str, Any], out: str | None) -> None:
    """Print a run's summary as a short table, with what the user should know beside it."""
    before, after, bounds, objective = (summary[key] for key in ("before", "after", "bounds", "objective"))
    rows = []
    for label, key in (("Protected abroad", "protected"), ("Covered at home", "covered"), ("Lost at home", "lost")):
        rows.append(_row(label, before[key], after[key]))
        if (people := f"{key}_people") in after:
            rows.append(_row("  in people", round(before[people]), round(after[people])))
    rows.append(_row("Stations cut", before["stations_reduced"], after["stations_reduced"]))
    rows.append(_row(f"Objective ({objective['name']})", objective["before"], objective["after"]))
    print()
    print_table(("", "Today", "Plan", "Change"), rows)
    print()
    print(
        f"Of {bounds['service_points']:,} service points abroad, the limits allow {bounds['protected_reachable']:,} "
        f"to be protected, and switching off {bounds['protected_all_off']:,}."
    )
    for remark in _remarks(summary):
        print(remark)
    print(f"Results are in {out}")


def _remarks(summary: dict[str, Any]) -> list[str]:
    solver, remarks = summary["solver"], []
    solved, unchanged = solver["name"] != "none", not summary["after"]["stations_reduced"]
    if not summary["bounds"]["service_points"]:
        remarks.append(
            "There is nothing to fix abroad: no foreign field reaches the minimum in its own country. "
            "If that is a surprise, check the fields' unit and the spelling of the countries."
        )
    elif summary["before"]["protected"] == summary["bounds"]["protected_reachable"]:
        more = "; the cuts serve coverage at home" if solved and not unchanged else ""
        remarks.append(f"There is nothing to fix abroad: no allowed cut protects another service point{more}.")
    if solved and unchanged:
        remarks.append("No cut was found that improves on today's powers, so the plan changes nothing.")
    if "bound" in summary["objective"]:
        remarks.append(f"No plan has an objective below {_number(summary['objective']['bound'])}.")
    if "note" in solver:
        remarks.append(solver["note"])
    if solved:
        remarks.append(f"Solved by {solver['name']} in {solver['seconds']:.1f} s on {solver['device']}.")
    return remarks


def _row(label: str, before: float, after: float) -> tuple[str, ...]:
    return label, _number(before), _number(after), _number(after - before, "+") if after != before else "0"


def _number(value: float, sign: str = "") -> str:
    if isinstance(value, int):
        return f"{value:{sign},}"
    return f"{value:{sign},.1f}" if abs(value) < 1e10 else f"{value:{sign}.4e}"
