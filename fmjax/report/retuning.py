"""What must be said about new frequencies, on the terminal and on the pages alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from fmjax.report.words import counted
from fmjax.tables.origin import listed

HONEST_LIMITS = (
    "A channel may only look free, because the scenario leaves out its stations or their listeners live outside the "
    "study. Aeronautical bands, intermodulation and RDS lists are not modelled."
)


def broken_rules(summary: Mapping[str, Any]) -> list[str]:
    """A sentence for each rule of retuning that the plan breaks."""
    if not (retuning := summary.get("retuning")):
        return []
    limits, found = summary["settings"]["limits"], []
    if ids := retuning["off_raster"]:
        first, last, step = limits["channels_mhz"]
        raster = f"{first:g} to {last:g} MHz in steps of {step:g}"
        found.append(f"The plan moves {counted(len(ids), 'station')} off limits.channels_mhz, {raster}: {listed(ids)}.")
    if crowded := retuning["crowded"]:
        moved = counted(len(crowded), "station")
        named = listed([f"{station} (beside {' and '.join(others)})" for station, others in crowded.items()])
        found.append(f"The plan moves {moved} within 400 kHz of another on its site: {named}.")
    if harmed := retuning["harmed"]:
        named = listed([f"{service} ({points:,})" for service, points in harmed.items()])
        points = counted(sum(harmed.values()), "service point")
        found.append(f"The plan takes away protection that exists today, at {points} abroad: {named}.")
    if ids := retuning["overstrained"]:
        found.append(
            f"The plan raises the usable field of {counted(len(ids), 'foreign service')} above 54 dBµV/m "
            f"and by more than limits.usable_rise_db={limits['usable_rise_db']:g}: {listed(ids)}."
        )
    return found


def band_warning(gaps: Mapping[str, Any] | None) -> str | None:
    """Where the scenario's stations leave the band empty, if they do."""
    if not gaps or not gaps["empty_abroad_mhz"]:
        return None
    where = [f"no station {_stretches(gaps['empty_mhz'])}"] if gaps["empty_mhz"] else []
    if gaps["empty_abroad_mhz"] != gaps["empty_mhz"]:
        where.append(f"no foreign service {_stretches(gaps['empty_abroad_mhz'])}")
    moved = gaps.get("moved_into_empty")
    return (
        f"The scenario fills only part of the band: it has {', and '.join(where)}. "
        + (f"The plan moves {counted(len(moved), 'station')} there: {listed(moved)}. " if moved else "")
        + "Add the stations that it leaves out, or keep limits.channels_mhz to the part that it holds whole."
    )


def _stretches(gaps_mhz: Sequence[Sequence[float]]) -> str:
    return f"at {listed([f'{first:g}-{last:g}' if last > first else f'{first:g}' for first, last in gaps_mhz])} MHz"
