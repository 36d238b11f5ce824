"""From continuous patterns to a plan on the grid that obeys every limit."""

import numpy as np
from jaxtyping import Float64, Int64

from fmjax.model.settings import Limits
from fmjax.solvers.gradient.ledger import Ledger, Levels, Standing, Stations

_TIDYING_ROUNDS = 4
_DISTANT_RELIEF = 0.02  # of a sector's loss, credited to a step that only brings its return nearer


def sector_gaps(limits: Limits) -> Int64[np.ndarray, "sectors sectors"]:
    """The most levels by which an antenna can cut one sector beyond another."""
    depth, step = limits.antenna_levels
    apart = np.abs(np.subtract.outer(np.arange(limits.sectors), np.arange(limits.sectors)))
    return np.minimum(step * np.minimum(apart, limits.sectors - apart), depth)


def allowed_plan(ledger: Ledger, levels: Levels) -> Levels:
    """Ease these patterns until they fit the guarantee and the budget, and drop what does not earn its charges."""
    now = within_guarantee(ledger, levels)
    for _ in range(_TIDYING_ROUNDS):
        now = within_guarantee(ledger, _tidied(ledger, now))
    changed = now.levels.any(axis=1)
    if ledger.limits.affords(ledger.change_cost[changed].sum()):
        return now.levels
    kept = best_buys(ledger, -ledger.gains(now, 0 * levels)[0], ledger.limits.spendable)
    return within_guarantee(ledger, now.levels * kept[:, None]).levels


def best_buys(ledger: Ledger, gain: Float64[np.ndarray, " stations"], budget: float) -> Stations:
    """The stations that gain most for their cost, as far as the budget goes."""
    cost, bought = ledger.change_cost, np.zeros(len(gain), bool)
    for station in np.argsort(-gain / np.maximum(cost, 1e-100), kind="stable"):
        if gain[station] > 0 and cost[station] <= budget:
            bought[station], budget = True, budget - cost[station]
    return bought


def within_guarantee(ledger: Ledger, levels: Levels) -> Standing:
    """Each station that is short gives up a level where that costs least for what it regains, until none is.

    This ends, since levels only fall and an unchanged station keeps all it has.
    """
    gaps = sector_gaps(ledger.limits)
    while True:
        now = ledger.standing(levels)
        short = ledger.short(now.lost) & levels.any(axis=1)
        if not (stations := short.any(axis=0)).any():
            return now
        won, lost = ledger.prices(now, np.maximum(levels - stations[:, None], 0))
        relief = ((now.lost - lost + _DISTANT_RELIEF * now.lost) * short[..., None]).sum(axis=0)[stations]
        own = levels[stations]
        # Raising a sector takes along those that the antenna holds at their greatest distance from it.
        along = own[:, None, :] - own[:, :, None] >= gaps
        cost = np.einsum("skj,sj->sk", along, 1e-9 - won[stations])
        ratio = cost / np.maximum(np.einsum("skj,sj->sk", along, relief), 1e-30)
        order = np.where(own > 0, ratio, np.inf).argsort(axis=1, kind="stable")
        along = np.take_along_axis(along & (own > 0)[..., None], order[..., None], axis=1)
        raised = np.logical_or.accumulate(along, axis=1)
        # Far from its due, a station raises several sectors at once: as many as regain half of what it lacks.
        lacking = (now.lost.sum(axis=2) - ledger.allowance).max(axis=0)[stations]
        last = np.maximum((np.einsum("skj,sj->sk", raised, relief) < lacking[:, None] / 2).sum(axis=1) - 1, 0)
        levels = levels.copy()
        levels[stations] -= raised[np.arange(len(own)), last]


def _tidied(ledger: Ledger, now: Standing) -> Levels:
    """The charges for a change and for an antenna have no slope away from zero, so they are settled here."""
    levels = now.levels
    plain = 0, levels.min(axis=1, keepdims=True), np.minimum(levels.max(axis=1), ledger.deepest.min(axis=1))[:, None]
    options = np.stack([np.broadcast_to(level, levels.shape) for level in plain])
    gain = np.stack([np.multiply(*ledger.gains(now, option)) for option in options])
    best = gain.max(axis=0)
    if not (best > 0).any():
        return levels
    # Two stations may each be needless only while the other stays, so not all go at once.
    taken = best >= np.median(best[best > 0])
    return np.where(taken[:, None], options[gain.argmax(axis=0), np.arange(len(levels))], levels)
