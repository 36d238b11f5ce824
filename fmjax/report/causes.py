"""The causes of what is left unprotected, in words that fit the run's limits."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd


class Cause(NamedTuple):
    """A column of the table `remaining`."""

    key: str
    heading: str
    meaning: str
    blame: str  # ends "so many points are left unprotected ..."
    points: int


def causes_in_force(limits: Mapping[str, Any], remaining: pd.DataFrame) -> list[Cause]:
    """In the order in which they are lifted. A guarantee or a budget that is not set is left out."""
    guaranteed, budgeted = bool(limits.get("keep_share")), limits.get("budget") is not None
    stations = "the stations that the budget pays for were" if budgeted else "every station were"
    if limits.get("switch_off"):
        first = "Further switch-offs", f"Protected if {stations} switched off.", "for want of further switch-offs"
    else:
        depth = (
            "cut towards the point as deep as the guarantee still allows" if guaranteed else "cut as deep as allowed"
        )
        meaning = f"Protected if {stations} {depth}." + " Not all can be had at once." * (guaranteed or budgeted)
        first = "Deeper cut", meaning, "for want of a deeper cut"
    words = {"deeper_cut": first}
    if budgeted:
        words["budget"] = "The budget", "Protected only by changes that the budget cannot pay for.", "by the budget"
    if guaranteed:
        words["guarantee"] = (
            "The guarantee",
            "Protected only if a station lost more than the guarantee allows.",
            "by the guarantee",
        )
        words["unseen_station"] = (
            "Unseen station",
            "Protected only by cutting a station of which the study sees too little. A wider study may free it.",
            "by stations that the study sees too little of",
        )
    words |= {
        "cut_limit": ("Limit on cuts", "Protected only by cuts deeper than the limits allow.", "by the limits on cuts"),
        "locked_station": ("Locked station", "Protected only if a locked station were cut too.", "by a locked station"),
        "foreign_network": (
            "Foreign network",
            "Unprotected even with every home station off.",
            "by the foreign network itself",
        ),
    }
    return [Cause(key, *texts, int(remaining[key].sum())) for key, texts in words.items()]
