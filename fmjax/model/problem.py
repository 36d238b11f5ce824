"""A scenario under planning rules: what every solver, figure and report works from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float64, Int32, Int64, Shaped

from fmjax.errors import InputError
from fmjax.model.channels import Channel, build_channels
from fmjax.model.discrimination import Discrimination
from fmjax.model.plan import Plan, PlanLike
from fmjax.model.reception import Reception, receive
from fmjax.model.sectors import Links, check_located, link_sectors
from fmjax.model.settings import Limits, Protection
from fmjax.scenario.scenario import Scenario


def deepest_cuts_db(scenario: Scenario, limits: Limits) -> Float64[np.ndarray, " transmitters"]:
    """The deepest cut allowed for each transmitter: zero for foreign and locked ones."""
    own_db = scenario.transmitters["max_reduction_db"].to_numpy(float)
    return np.where(scenario.controllable, np.fmin(own_db, limits.max_reduction_db), 0.0)


@dataclass(frozen=True, eq=False)
class Problem:
    """Service points and home pairs are numbered channel by channel. A plan has a reduction for every transmitter."""

    scenario: Scenario
    protection: Protection
    limits: Limits

    def __post_init__(self) -> None:
        self.scenario.check_rows()
        if self.protection.antenna_discrimination:
            everyone, key = np.ones(self.transmitter_count, bool), "protection.antenna_discrimination"
            check_located(self.scenario, everyone, f"{key}=true", f"set {key}=false")
        if self.limits.sectors > 1:
            check_located(self.scenario, self.deepest_level > 0, f"limits.sectors={self.limits.sectors}")

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """The rows of each frequency, with all that they hear."""
        return build_channels(self.scenario, self.protection)

    @cached_property
    def discrimination(self) -> Discrimination:
        """What the listeners' antennas reject."""
        return Discrimination(self.scenario, self.protection)

    @property
    def transmitter_count(self) -> int:
        """Home and foreign together, which is the length of a plan."""
        return len(self.scenario.transmitters)

    @cached_property
    def deepest_db(self) -> Float64[np.ndarray, " transmitters"]:
        """The deepest cut allowed, which need not lie on the step grid."""
        return deepest_cuts_db(self.scenario, self.limits)

    @cached_property
    def deepest_level(self) -> Int64[np.ndarray, " transmitters"]:
        """The deepest level of `limits.levels_db` allowed; a transmitter can move where this is above zero."""
        return self.limits.level_within(self.deepest_db)

    @cached_property
    def point_service(self) -> Int64[np.ndarray, " points"]:
        """The foreign transmitter that each service point wants."""
        return np.concatenate([channel.point_service for channel in self.channels])

    @cached_property
    def point_pixel(self) -> Int32[np.ndarray, " points"]:
        """The pixel of each service point."""
        return np.concatenate([channel.point_pixel for channel in self.channels])

    @cached_property
    def pair_pixel(self) -> Int32[np.ndarray, " pairs"]:
        """The pixel of each home pair."""
        return np.concatenate([channel.pair_pixel for channel in self.channels])

    @cached_property
    def channel_rows(self) -> tuple[tuple[slice, slice], ...]:
        """Where each channel's service points and home pairs lie among all of them."""
        points = np.cumsum([0, *(len(channel.point_pixel) for channel in self.channels)])
        pairs = np.cumsum([0, *(len(channel.pair_pixel) for channel in self.channels)])
        return tuple((slice(*points[at : at + 2]), slice(*pairs[at : at + 2])) for at in range(len(self.channels)))

    @cached_property
    def today(self) -> Reception:
        """Reception with no cuts."""
        return self.reception_at(np.ones(self.transmitter_count))

    def as_plan(self, plan: PlanLike) -> Plan:
        """A plan or an array of cuts as a `Plan` that fits this scenario."""
        plan = Plan.of(plan)
        if plan.reduction_db.shape != (self.transmitter_count,):
            raise InputError(
                f"The plan has shape {plan.reduction_db.shape}: give one reduction for each of the "
                f"{self.transmitter_count} transmitters, foreign ones included."
            )
        if plan.shaped.any():
            check_located(self.scenario, plan.shaped, "A plan with sectors_db")
        return plan

    def reception(self, reduction_db: PlanLike) -> Reception:
        """Reception under a plan."""
        power = self.as_plan(reduction_db).power
        if (power == 1).all():
            return self.today
        # Figures, shares and tables all ask about the same plan in turn.
        last = vars(self).get("_last_reception")
        if last is None or not np.array_equal(last[0], power):
            last = vars(self)["_last_reception"] = power, self.reception_at(power)
        return last[1]

    def reception_at(self, power: Float64[np.ndarray, "transmitters *sectors"]) -> Reception:
        """Reception at any power factors, zero included."""
        return receive(self.channels, lambda index: self.on_links(power, index), self.protection.min_power)

    def link_sectors(self, count: int) -> tuple[Links, ...]:
        """For each channel, which of `count` sectors each link lies in."""
        known = vars(self).setdefault("_link_sectors", {})
        if count not in known:
            known[count] = link_sectors(self.scenario, self.channels, count)
        return known[count]

    def on_links(
        self,
        values: Shaped[np.ndarray, "transmitters *sectors"],
        index: int,
        among: Int64[np.ndarray, " some"] | slice = slice(None),
    ) -> Links:
        """Spread values by sector over the links of one channel, or those of some of its transmitters."""
        near = values.reshape(len(values), -1)[self.channels[index].transmitters[among]]
        if (near == near[:, :1]).all():
            return Links(near[:, :1].copy(), near[:, :1].copy())
        first = np.arange(0, near.size, near.shape[1], dtype=np.int32)[:, None]
        return Links(*(near.take(first + sector[among]) for sector in self.link_sectors(near.shape[1])[index]))
