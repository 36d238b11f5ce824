"""A station's channels in words, on the terminal and on the page alike."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fmjax.report.retuning import band_warning
from fmjax.report.words import counted, share_text
from fmjax.tables.origin import listed

# In the order in which a channel's objections are listed.
LIMITS = {
    "site_spacing": "Site spacing",
    "channels_mhz": "Off the raster",
    "retunes": "Number of retunes",
    "budget": "Budget",
    "harmed": "Harms points abroad",
    "usable_rise_db": "Usable field",
    "keep_share": "Guarantee",
}
_WORDS = {
    "site_spacing": ("Too near, on its site:", "{id} ({value:g} kHz)"),
    "channels_mhz": ("Off limits.channels_mhz:", "{value:g} MHz"),
    "retunes": ("Too many retunes:", "{value:g}, with a limit of {allowed:g}"),
    "budget": ("Over the budget:", "{value:g}, with a limit of {allowed:g}"),
    "harmed": ("Harms points of", "{id} ({value:,.0f})"),
    "usable_rise_db": ("Raises the usable field of", "{id} ({excess:.2f} dB too far)"),
    "keep_share": ("Breaks the guarantee of", "{id} (keeps {share})"),
}


def reasons(objections: pd.DataFrame) -> dict[float, str]:
    """For each channel that is ruled out, a sentence for each limit, with the first few whom it concerns."""
    named: dict[float, dict[str, list[str]]] = {}
    for row in objections.to_dict("records"):
        text = _WORDS[row["limit"]][1].format(
            **row, excess=row["value"] - row["allowed"], share=share_text(row["value"])
        )
        named.setdefault(row["frequency_mhz"], {}).setdefault(row["limit"], []).append(text)
    return {
        mhz: " ".join(f"{_WORDS[limit][0]} {listed(whom, 3)}." for limit, whom in limits.items())
        for mhz, limits in named.items()
    }


def advice(channels: pd.DataFrame, about: Mapping[str, Any]) -> list[str]:
    """Where the station stands, and its best move."""
    stays = channels["frequency_mhz"] == about["planned_mhz"]
    now, others = channels[stays].iloc[0], channels[~stays]
    allowed, station = others[others["allowed"]], about["id"] + f" ({about['name']})" * bool(about["name"])
    basis = f"Under the given plan, which changes {counted(about['stations_changed'], 'station')},"
    found = [
        f"{basis if about['stations_changed'] else 'Today'} {station} covers {now['covers']:,} of the "
        f"{counted(about['area_pixels'], 'pixel')} of its service area, on {about['planned_mhz']:g} MHz."
        + " It keeps its planned cuts on every channel."
        * about["is_cut"],
        f"Other channels within the limits: {len(allowed):,} of {len(others):,}.",
    ]
    if len(allowed):
        best = allowed.iloc[0]
        worth = f"gains {best['gain']:,.1f}" if best["gain"] > 0 else "is no better than staying"
        found[1] += (
            f" The best is {best['frequency_mhz']:g} MHz, which {worth}. There it covers {best['covers']:,}"
            f" and keeps {share_text(best['kept'])}. Abroad {best['foreign_won']:,} points are won and"
            f" {best['foreign_lost']:,} lost; other home stations win {best['home_won']:,} pixels and lose"
            f" {best['home_lost']:,}."
        )
        if best["in_empty_band"]:
            found[1] += " But the study holds no foreign service in that part of the band, so it may only look free."
            if len(elsewhere := allowed.query("gain > 0 and not in_empty_band")):
                best = elsewhere.iloc[0]
                found[1] += f" The best elsewhere is {best['frequency_mhz']:g} MHz, with a gain of {best['gain']:,.1f}."
            else:
                found[1] += " No allowed channel elsewhere is better than staying."
    counts = others["ruled_out_by"].str.split("; ").explode().value_counts()
    if ruling := [f"{label.lower()} {counts[limit]:,}" for limit, label in LIMITS.items() if limit in counts]:
        found.append(f"Channels ruled out by each limit: {', '.join(ruling)}.")
    return found


def cautions(about: Mapping[str, Any]) -> list[str]:
    """What would make a reader misjudge the ranking."""
    found = [*about["warnings"], band_warning(about)]
    if not about["area_pixels"]:
        found.append(
            "The study sees none of this station's service area, so what a move costs its listeners is unknown."
        )
    elif about["visible_share"] < 1:
        short = ", so no new channel can meet the guarantee" * (about["visible_share"] < about["keep_share"])
        found.append(
            f"The study sees {share_text(about['visible_share'])} of this station's service area. "
            f"After a move the rest counts as lost{short}."
        )
    if not about["keep_share"]:
        found.append(
            "No guarantee is set, so no channel is ruled out for a loss at home. limits.keep_share=0.9 sets one."
        )
    if broken := about["plan_breaks"]:
        found.append(
            f"The given plan breaks limits.{' and limits.'.join(broken)}, as evaluate will show. "
            "A channel is ruled out only for what this station adds to that."
        )
    return [text for text in found if text]
