"""What the limits leave to each station by itself, which is where every search begins."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float64, Int64

from fmjax.model.guarantee import allowed_loss, stakes, visible_share
from fmjax.model.plan import Plan, power_factor
from fmjax.model.problem import Problem
from fmjax.model.settings import TIE


@dataclass(frozen=True, eq=False)
class Leeway:
    """No allowed plan goes beyond this, though not every plan within it is allowed."""

    problem: Problem
    by_people: bool
    deepest_level: Int64[np.ndarray, "transmitters sectors"]
    may_switch_off: Bool[np.ndarray, " transmitters"]
    # The share of its service area, and of its audience, that a changed station may lose. Infinite without a guarantee.
    allowance: Float64[np.ndarray, " transmitters"]
    area_loss: Float64[np.ndarray, "transmitters sectors levels"] | None  # shares; None without a guarantee
    may_retune: Bool[np.ndarray, " transmitters"]
    settled: Bool[np.ndarray, " transmitters"] | None = None  # changed in any case, and so paid for already

    @property
    def movable(self) -> Bool[np.ndarray, " transmitters"]:
        """The stations that a plan may cut or switch off."""
        return self.deepest_level.any(axis=1) | self.may_switch_off

    @property
    def lowest_power(self) -> Float64[np.ndarray, "transmitters sectors"]:
        """The least power factor in each sector."""
        return power_factor(self.problem.limits.levels_db)[self.deepest_level] * ~self.may_switch_off[:, None]

    def holding(self, least: Plan) -> "Leeway":
        """The leeway of plans that do at least what this one does. A lesser cut counts as the loss of all area."""
        limits = self.problem.limits
        too_shallow = np.arange(limits.off_level) < limits.levels_of(least)[..., None]
        return replace(
            self,
            may_switch_off=self.may_switch_off & ~least.retuned,
            allowance=np.minimum(self.allowance, 1.5),
            area_loss=np.where(too_shallow, 2.0, 0.0 if self.area_loss is None else self.area_loss),
            settled=least.changed,
        )

    def why_stuck(self) -> str | None:
        """Why the guarantee or the budget leaves no station free to change, if that is so."""
        problem, limits = self.problem, self.problem.limits
        offered = problem.scenario.controllable & (
            (problem.deepest_level > 0) | limits.switch_off | (limits.retunes > 0)
        )
        if (self.movable | self.may_retune).any() or not offered.any():
            return None
        costly = offered & ~limits.affords(problem.scenario.change_cost)
        unseen = offered & ~costly & (self.allowance < 0)
        guarantee = f"limits.keep_share={limits.keep_share:g}"
        reasons = {
            f"cost more than limits.budget={limits.budget or 0:g}": costly,
            f"have too little of their service area inside the study for {guarantee} (see seen_share)": unseen,
            f"would lose more than {guarantee} allows with the smallest cut": offered & ~costly & ~unseen,
        }
        found = "; ".join(f"{where.sum():,} {reason}" for reason, where in reasons.items() if where.any())
        return f"No station is free to change. Of {offered.sum():,} controllable stations, {found}."


def build_leeway(problem: Problem, by_people: bool = False) -> Leeway:
    """`by_people` weighs the guarantee's pixels by their population."""
    limits, affordable = problem.limits, problem.limits.affords(problem.scenario.change_cost)
    deepest = np.repeat((problem.deepest_level * affordable)[:, None], limits.sectors, axis=1)
    allowance, area_loss = np.full(problem.transmitter_count, np.inf), None
    if limits.keep_share:
        allowance = allowed_loss(limits.keep_share, visible_share(problem))
        area_loss, audience_loss = _out_of_reach(problem, by_people)
        bearable = (np.maximum(area_loss, audience_loss) <= allowance[:, None, None]).sum(axis=2) - 1
        deepest = limits.within_antenna(np.clip(bearable, 0, deepest))
    may_switch_off = problem.scenario.controllable & affordable & limits.switch_off
    may_retune = problem.scenario.controllable & affordable & (allowance >= 0) & (limits.retunes > 0)
    return Leeway(problem, by_people, deepest, may_switch_off, allowance, area_loss, may_retune)


def _out_of_reach(problem: Problem, by_people: bool) -> Float64[np.ndarray, "2 transmitters sectors levels"]:
    """The shares of service area and of audience that fall below the minimum field, by sector and level."""
    power, sectors = power_factor(problem.limits.levels_db), problem.limits.sectors
    shape = problem.transmitter_count, sectors, len(power) + 1
    lost = np.zeros((2, *shape))
    for index, channel in enumerate(problem.channels):
        shares = stakes(problem, index, by_people)
        server, pair = np.nonzero(shares[0] + shares[1])
        near = channel.servers[server]
        sector = problem.link_sectors(sectors)[index].at_pairs[near, pair] if sectors > 1 else 0
        least_power = problem.protection.min_power / (channel.server_wanted[server, pair] * TIE)
        first_lost = np.searchsorted(-power, -least_power, side="right")
        for table, share in zip(lost, shares, strict=True):
            np.add.at(table, (channel.transmitters[near], sector, first_lost), share[server, pair])
    return lost.cumsum(axis=3)[..., :-1]
