"""What must be said first about a plan, on the terminal and on the page alike.

A summary that an earlier release wrote lacks the newer keys, and then their sentences are left out.
"""

from collections.abc import Mapping
from typing import Any

from fmjax.report.retuning import broken_rules
from fmjax.report.words import counted, share_text
from fmjax.tables.origin import listed

Summary = Mapping[str, Any]

_BREACHES = {
    "keep_share": ("it keeps less than that", "they keep less than that"),
    "budget": ("its change costs more", "their changes together cost more"),
    "sectors": ("its pattern has another number of sectors", "their patterns have another number of sectors"),
    "sector_depth_db": ("its pattern is deeper", "their patterns are deeper"),
    "sector_step_db": ("its pattern has larger steps", "their patterns have larger steps"),
    "switch_off": ("it is switched off", "they are switched off"),
    "retunes": ("the plan gives it a new frequency", "the plan gives them all new frequencies"),
}
_TOLD_RULE_BY_RULE = ("channels_mhz", "usable_rise_db")


def guarantee(summary: Summary) -> list[str]:
    """The guarantee and whether it holds, and then the station that is worst off."""
    if "worst_off" not in summary:
        return []
    share = limits_of(summary).get("keep_share")
    unit = "people" if counts_people(summary) else "pixels"
    promise = f"at least {100 * (share or 0):g}% of its service area and of its audience, in {unit}"
    if "keep_share" in summary["breaches"]:
        opening = f"The guarantee is broken: not every station on the air keeps {promise}."
    elif share:
        opening = f"The guarantee holds: every station on the air keeps {promise}."
    else:
        opening = "No guarantee is set: no limit says how much of its audience a station must keep."
    off = summary["after"]["switched_off"]
    bought_out = [f"The plan switches off {counted(off, 'station')}, which no guarantee covers."] if off else []
    return [opening, _worst_off(summary["worst_off"]), *bought_out]


def alarms(summary: Summary) -> list[str]:
    """The limits that the plan breaks, and the harm that it does for want of a guarantee."""
    after, limits, found = summary["after"], limits_of(summary), []
    for key, ids in summary.get("breaches", {}).items():
        if key in _TOLD_RULE_BY_RULE:
            continue
        value = limits.get(key)
        setting = f"limits.{key}={f'{value:g}' if isinstance(value, float) else str(value).lower()}"
        reason = f", since {_BREACHES[key][len(ids) > 1]}" if key in _BREACHES else ""
        found.append(f"{setting} is broken by {counted(len(ids), 'station')}{reason}: {listed(ids)}.")
    found += broken_rules(summary)
    if not limits.get("keep_share") and summary.get("worst_off"):
        heard, unseen = counted(summary["before"]["stations_heard"], "station"), counted(after["cut_unseen"], "station")
        why = ": their service areas lie outside the study, so those cuts only look free" if after["cut_unseen"] else ""
        harm = (
            f"This plan silences {after['silenced']:,} of the {heard} with listeners in the study, and cuts {unseen} "
            f"unseen{why}."
            if after["silenced"] or after["cut_unseen"]
            else "This plan silences no station and cuts none unseen, but it has no guarantee."
        )
        found.append(f"{harm} For a plan in which no station loses more than a tenth, solve with limits=careful.")
    return found


def most_protected(summary: Summary) -> int:
    """A count of service points that neither this plan nor any allowed one exceeds."""
    may_be_off = limits_of(summary).get("switch_off") or summary["after"].get("switched_off")
    return summary["bounds"]["protected_all_off" if may_be_off or _may_retune(summary) else "protected_reachable"]


def bounds_sentence(summary: Summary) -> str:
    """The two bounds on protection abroad, and the limits that they take no account of."""
    bounds, limits = summary["bounds"], limits_of(summary)
    in_force = {"the guarantee": limits.get("keep_share"), "the budget": limits.get("budget") is not None}
    ignored = " and ".join(name for name, is_set in in_force.items() if is_set)
    opening = f"Of {bounds['service_points']:,} service points abroad,"
    if limits.get("max_reduction_db") == 0:
        return f"{opening} switching off every controllable station would protect {bounds['protected_all_off']:,}." + (
            f" That ignores {ignored}." if ignored else ""
        )
    return (
        f"{opening} the deepest cut at every controllable station{' with no retune' * _may_retune(summary)} would "
        f"protect {bounds['protected_reachable']:,}, and switching them all off {bounds['protected_all_off']:,}."
        + (f" Both figures ignore {ignored}." if ignored else "")
    )


def limits_of(summary: Summary) -> Mapping[str, Any]:
    """The run's `limits`, which lack the keys that its release did not have."""
    limits = summary["settings"].get("limits")
    return limits if isinstance(limits, Mapping) else {}


def counts_people(summary: Summary) -> bool:
    """Whether the shares that stations keep weigh pixels by their population."""
    objective = summary["settings"].get("objective")
    return isinstance(objective, Mapping) and objective.get("count") == "people"


def _may_retune(summary: Summary) -> bool:
    return bool(limits_of(summary).get("retunes") or summary["after"].get("retunes"))


def _worst_off(station: Mapping[str, Any] | None) -> str:
    if station is None:
        return "No station on the air loses anything."
    about = ", ".join(filter(None, (station["name"], f"{station['frequency_mhz']:g} MHz")))
    opening = f"Worst off is {station['id']} ({about}), which"
    changed = station.get("changed", True)
    if changed and not station["visible_share"]:
        return f"{opening} counts as keeping nothing, since the study sees none of its service area."
    shares = {"service area": station["kept_area"], "audience": station["kept_audience"]}
    kept = " and ".join(f"{share_text(share)} of its {name}" for name, share in shares.items() if share is not None)
    if not changed:
        return f"{opening} is not changed itself, and keeps {kept}."
    if station["visible_share"] == 1 or not station["kept"]:
        return f"{opening} keeps {kept}."
    seen = f"The study sees {share_text(station['visible_share'])} of its area, and the rest counts as lost."
    return f"{opening} counts as keeping {share_text(station['kept'])}. {seen} Within the study it keeps {kept}."
