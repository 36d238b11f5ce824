"""A scenario under planning rules: what every solver, figure and report works from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float64, Int32, Int64, Shaped

from fmjax.errors import InputError
from fmjax.model.channels import Channel, build_channels
from fmjax.model.discrimination import Discrimination
from fmjax.model.plan import Plan, PlanLike
from fmjax.model.reception import Reception, receive
from fmjax.model.sectors import Links, check_located, link_sectors
from fmjax.model.settings import TIE, Limits, Protection
from fmjax.scenario.scenario import Scenario

_SHARED = ("channels", "today", "area_pixels", "_link_sectors")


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
    origin: "Problem | None" = None  # where stations have been retuned: the problem with today's frequencies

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

    def share_model(self, built: "Problem") -> None:
        """Take over what another problem on the same fields has built, unless its protection differs.

        Limits and locks may differ: they change what a plan may do, and not who hears whom.
        """
        if built.scenario.fields is self.scenario.fields and built.protection == self.protection:
            vars(self).update({key: vars(built)[key] for key in _SHARED if key in vars(built)})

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
        if plan.new_frequency_mhz is None:
            return plan
        return plan.tuned_as(plan, among=self.frequencies_khz(plan) != self.scenario.frequency_khz)

    def frequencies_khz(self, plan: Plan) -> Int64[np.ndarray, " transmitters"]:
        """Every transmitter's frequency under a plan."""
        if plan.new_frequency_mhz is None:
            return self.scenario.frequency_khz
        return np.where(plan.retuned, np.rint(1000 * plan.new_frequency_mhz), self.scenario.frequency_khz).astype(
            np.int64
        )

    def tuned(self, plan: Plan) -> "Problem":
        """The problem with a plan's frequencies. Its service points are the same, but its home pairs are its own."""
        if plan.new_frequency_mhz is None or np.array_equal(
            khz := self.frequencies_khz(plan), self.scenario.frequency_khz
        ):
            return self
        last = vars(self).get("_last_tuned")
        if last is None or not np.array_equal(last.scenario.frequency_khz, khz):
            scenario = replace(self.scenario, transmitters=self.scenario.transmitters.assign(frequency_mhz=khz / 1000))
            last = vars(self)["_last_tuned"] = replace(self, scenario=scenario, origin=self.origin or self)
        return last

    def pair_at(self, frequency_khz: np.ndarray, pixel: np.ndarray) -> Int64[np.ndarray, " asked"]:
        """The numbers of these home pairs, which must exist."""
        return np.searchsorted(self._pair_keys, frequency_khz * len(self.scenario.pixels) + pixel)

    def still_covered(self, plan: Plan) -> Bool[np.ndarray, " pairs"]:
        """The pairs that some station of today's frequency covers under a plan, wherever it has moved."""
        tuned, reception = self.tuned(plan), self.reception(plan)
        if tuned is self:
            return reception.covered
        covered = np.flatnonzero(reception.covered)
        pair = self.pair_at(self.scenario.frequency_khz[reception.pair_server[covered]], tuned.pair_pixel[covered])
        return np.bincount(pair, minlength=len(self.pair_pixel)) > 0

    def audiences(self, index: int) -> Bool[np.ndarray, "servers pairs"]:
        """Which of a channel's pairs each of its stations covers today, on today's frequency."""
        origin, channel = self.origin or self, self.channels[index]
        stations = channel.transmitters[channel.servers, None]
        pair: slice | np.ndarray = self.channel_rows[index][1]
        if self.origin is not None:
            pair = origin.pair_at(origin.scenario.frequency_khz[stations], channel.pair_pixel)
            pair = np.minimum(pair, len(origin.pair_pixel) - 1)
        today = origin.today
        at_same_pixel = origin.pair_pixel[pair] == channel.pair_pixel
        return today.covered[pair] & (today.pair_server[pair] == stations) & at_same_pixel

    @cached_property
    def covered_today(self) -> Bool[np.ndarray, " pairs"]:
        """The pairs that hold some station's audience."""
        if self.origin is None:
            return self.today.covered
        return np.concatenate([self.audiences(index).any(axis=0) for index in range(len(self.channels))])

    def service_areas(self, channel: Channel) -> Bool[np.ndarray, "servers pairs"]:
        """Which of a channel's pairs each of its stations reaches today."""
        return channel.server_wanted * TIE >= self.protection.min_power

    @cached_property
    def area_pixels(self) -> Int64[np.ndarray, " transmitters"]:
        """The size of each home station's service area."""
        pixels = np.zeros(self.transmitter_count, np.int64)
        for channel in self.channels:
            pixels[channel.transmitters[channel.servers]] = np.count_nonzero(self.service_areas(channel), axis=1)
        return pixels

    @cached_property
    def _pair_keys(self) -> Int64[np.ndarray, " pairs"]:
        pixels = len(self.scenario.pixels)
        return np.concatenate(
            [each.frequency_khz * pixels + each.pair_pixel.astype(np.int64) for each in self.channels]
        )

    def reception(self, reduction_db: PlanLike) -> Reception:
        """Reception under a plan. With retunes, its pairs are those of `tuned`."""
        plan = self.as_plan(reduction_db)
        if (tuned := self.tuned(plan)) is not self:
            return tuned.reception(plan)
        power = plan.power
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
