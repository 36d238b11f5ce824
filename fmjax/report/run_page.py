"""A run's `report.html`, from its summary and its tables."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fmjax.report import charts, verdict
from fmjax.report.causes import causes_in_force
from fmjax.report.geometry import spacing_km
from fmjax.report.maps import map_data
from fmjax.report.pages import render_page, settings_text
from fmjax.report.retuning import HONEST_LIMITS, band_warning
from fmjax.report.run_tables import Tables, most_needed_first, page_tables, usable_tables
from fmjax.report.usable import usable_lists
from fmjax.report.words import counted
from fmjax.shell import join_command, split_command

_RULE_GROUPS = ("limits", "protection", "objective", "home")


def render_report(summary: Mapping[str, Any], tables: Tables) -> str:
    """The whole page. `tables` holds those of a `Result`, by name."""
    transmitters, pixels, limits = tables["transmitters"], tables["pixels"], verdict.limits_of(summary)
    cut = transmitters.query("deepest_cut_db > 0")
    settings = pd.json_normalize(summary["settings"]).to_dict("records")[0]
    by_people = verdict.counts_people(summary)
    causes = causes_in_force(limits, tables["remaining"])
    maps = map_data(transmitters, pixels, tables["reception"])
    places = pixels[["latitude", "longitude"]].dropna().to_numpy(float)
    usable = usable_lists(tables["services"])
    return render_page(
        "report.html",
        title=f"FM plan: {summary['scenario']['name']}",
        tables=page_tables(summary, tables, {cause.key: cause.heading for cause in causes if cause.points})
        | (usable_tables(usable) if len(usable["all"]) else {}),
        charts=_page_charts(summary, tables),
        script_data={
            "map": maps,
            "maxOffsetKhz": settings["protection.max_offset_khz"],
            "transmitters": dict(transmitters.drop(columns=["latitude", "longitude"]).items()),
            "why": dict(tables["why"].filter(regex="^id$|_lost|_won").items()),
            "remaining": dict(tables["remaining"].items()),
            "causes": {cause.key: cause.blame for cause in causes},
            "harms": dict(tables["harms"][["id", "service", "lost_if_restored"]].items()),
            "usable": dict(usable["all"].filter(regex="^id$|^usable_.*_dbuvm$").items()),
            "interferers": dict(tables["interferers"].filter(regex="^id$|^interferer$|^nuisance_").items()),
            "byPeople": by_people,
            **_sheet_data(summary, tables),
        },
        summary=summary,
        limits=limits,
        by_people=by_people,
        guarantee=verdict.guarantee(summary),
        alarms=verdict.alarms(summary),
        bounds_sentence=verdict.bounds_sentence(summary),
        most_protected=verdict.most_protected(summary),
        counted=counted,
        band_warning=band_warning(summary.get("retuning")),
        honest_limits=HONEST_LIMITS,
        countries=tables["countries"].query("pixels > 0").sort_values("side", kind="stable").to_dict("records"),
        cuts={
            "median_db": cut["deepest_cut_db"].median(),
            "deepest_db": cut["deepest_cut_db"].max(),
            "mostly_unseen": int((cut["visible_share"] < 0.5).sum()),
        },
        losing_services=int((tables["services"]["lost"] > 0).sum()),
        causes=causes,
        usable=usable,
        same_study=_same_study(summary["command"], settings.get("scenario", "FOLDER")),
        has_map=maps is not None,
        pixel_km=spacing_km(places),
        unplaced_pixels=len(pixels) - len(places),
        settings=settings_text(settings),
    )


def _page_charts(summary: Mapping[str, Any], tables: Tables) -> dict[str, charts.Figure]:
    figures = {}
    if summary["bounds"]["service_points"]:
        figures["protection-chart"] = charts.protection_chart(tables["countries"])
    if summary["bounds"]["home_pairs"]:
        figures["coverage-chart"] = charts.coverage_chart(tables["countries"])
    if (tables["transmitters"]["deepest_cut_db"] > 0).any():
        figures["cuts-chart"] = charts.cuts_chart(tables["transmitters"])
    if len(tables["history"]):
        figures["history-chart"] = charts.history_chart(tables["history"], summary["objective"].get("bound"))
    return figures


def _sheet_data(summary: Mapping[str, Any], tables: Tables) -> dict[str, Any]:
    """What `sheets.js` needs. A row of ERP that is the same all round is sent as one value."""
    erp = tables["erp"]
    by_azimuth = erp.filter(like="az_").to_numpy(float)
    varies = (by_azimuth > by_azimuth.min(axis=1, keepdims=True)).any(axis=1)
    values = [row if is_shaped else row[:1] for row, is_shaped in zip(by_azimuth, varies, strict=True)]
    return {
        "sheets": most_needed_first(tables).query("changed")["id"],
        "erp": {"id": erp["id"], "pattern": erp["pattern"], "values": values},
        "gains": dict(tables["gains"].drop(columns=["service_name", "service_country"]).items()),
        "band": dict(tables["band"].items()),
        "shortOfGuarantee": summary["breaches"].get("keep_share", []),
        "hasBudget": verdict.limits_of(summary).get("budget") is not None,
    }


def _same_study(command: str | None, scenario: str) -> str:
    """The words that give another command this run's scenario and rules, as far as they were typed."""
    words = split_command(command or "")
    presets = words[words.index("--config-dir") :][:2] if "--config-dir" in words else []
    rules = [word for word in words if word.lstrip("+").partition("=")[0].partition(".")[0] in _RULE_GROUPS]
    return join_command([*presets, f"scenario={scenario}", *(word for word in rules if "=" in word)])
