"""Reception as stations change one at a time, in frequency too.

A *row* here is a station and a pixel that it reaches, which no retune alters. Its *load* is the interference over its
wanted power today. Each interferer adds at most 2, since more changes nothing, and adds it as a whole number of tiny
units. So taking a station out again is exact, and the state depends on the plan alone, whatever led to it.
"""

import numpy as np
from jaxtyping import Bool, Float64, Int64

from fmjax.memory import check_memory
from fmjax.model.channels import map_on_threads
from fmjax.model.discrimination import rejection
from fmjax.model.plan import Plan, power_factor
from fmjax.model.problem import Problem
from fmjax.model.sectors import sectors_towards
from fmjax.model.settings import TIE
from fmjax.model.usable import BEARABLE_STRAIN, highest_usable_dbuvm, points_of_test, strain

UNIT = 2.0**-48
Rows = Int64[np.ndarray, " some"]


class Airwaves:
    """`khz` and `power` are the plan. Change them through `set` and `set_all` alone."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        scenario, self.problem = problem.scenario, problem
        self.at_home, self.test_points = scenario.at_home, points_of_test(problem)
        self.highest_usable_dbuvm = highest_usable_dbuvm(problem)
        self.ratios = np.stack(problem.protection.ratios(np.arange(int(problem.protection.max_offset_khz) + 1)))
        self.sectors = plan.sectors_db.shape[1] if plan.shaped.any() else problem.limits.sectors
        self._lay_out_fields()
        self._lay_out_rows()
        self.channels_khz = np.union1d(problem.limits.channels_khz, scenario.frequency_khz[self.at_home])
        self.khz = problem.frequencies_khz(plan).copy()
        self.power = np.broadcast_to(plan.power, (len(self.khz), self.sectors)).copy()
        self.load, self.own_power = np.zeros(len(self.owner), np.int64), np.zeros(len(self.owner))
        self.strain = np.zeros(len(self.test_points.service), np.int64)
        # What each channel would have to stand at each home pixel, over the strongest home field there.
        self._band_load = np.zeros((len(self.channels_khz), len(self._home_pixels)), np.int64)
        self._count_afresh()

    @property
    def held(self) -> Bool[np.ndarray, " rows"]:
        """The rows that are protected or covered."""
        return self.own_power * TIE >= np.maximum(self.load * UNIT, self.floor)

    @property
    def overstrained(self) -> Bool[np.ndarray, " services"]:
        """The services whose usable field is higher than a plan may take it."""
        return self.strain * UNIT > BEARABLE_STRAIN + 1e-9

    def set(self, station: int, khz: int, power: Float64[np.ndarray, " sectors"] | float) -> None:
        """Put a station on a frequency at these power factors. Zero takes it off the air."""
        self._radiate(station, -1)
        self.khz[station], self.power[station] = khz, power
        self._radiate(station, 1)
        self._listen(station)

    def set_all(
        self, khz: Int64[np.ndarray, " transmitters"], power: Float64[np.ndarray, "transmitters sectors"]
    ) -> None:
        """Take up another plan, by whichever way is shorter."""
        differing = np.flatnonzero((khz != self.khz) | (power != self.power).any(axis=1))
        if len(differing) < len(khz) // 4:
            for station in differing.tolist():
                self.set(station, khz[station], power[station])
        else:
            self.khz[:], self.power[:] = khz, power
            self._count_afresh()

    def rows_of(self, station: int) -> slice:
        """A station's own rows."""
        return slice(self.starts[station], self.starts[station + 1])

    def victims(self, station: int) -> tuple[Rows, Int64[np.ndarray, " some"]]:
        """The rows that a station disturbs, and what it adds to their loads."""
        near = self._near(self.khz[station], station)
        sizes = self.starts[near + 1] - self.starts[near]
        rows = np.arange(sizes.sum()) + np.repeat(self.starts[near] - np.cumsum(sizes) + sizes, sizes)
        return rows, self._added(np.array(station), rows)

    def fields_at(self, source: np.ndarray, rows: Rows | slice) -> tuple[np.ndarray, np.ndarray]:
        """The steady and tropospheric power of uncut stations at some rows, as heard, over the wanted power there."""
        owner, pixel, protection = self.owner[rows], self.pixel[rows], self.problem.protection
        scale = 1 / self.wanted[rows]
        if protection.discriminates:
            scale = scale * rejection(self.problem.scenario, protection, owner, source, pixel)
        if not protection.foreign_at_home:
            scale = scale * (self.at_home[source] | ~self.at_home[owner])
        return self.steady[source, pixel] * scale, self.tropo[source, pixel] * scale

    def load_by_channel(self, station: int) -> Float64[np.ndarray, "channels own_rows"]:
        """The load that the rows of a home station, now off the air, would have on each channel."""
        rows = self.rows_of(station)
        if not self.problem.protection.discriminates:
            place = np.searchsorted(self._home_pixels, self.pixel[rows])
            return self._band_load[:, place] * (UNIT * self._strongest[place] / self.wanted[rows])
        everyone = np.arange(len(self.khz))[:, None]
        power = self._power_at(everyone, self.pixel[rows])
        steady, tropo = (field * power for field in self.fields_at(everyone, rows))
        loads = []
        for khz in self.channels_khz:
            near = self._near(khz, station)
            loads.append(self._nuisance(steady[near], tropo[near], self.khz[near, None] - khz).sum(axis=0))
        return np.array(loads)

    def _count_afresh(self) -> None:
        self.strain[:], self._band_load[:] = 0, 0
        map_on_threads(self._listen, range(len(self.khz)))
        for station in range(len(self.khz)):
            self._spread(station, 1)

    def _radiate(self, station: int, sign: int) -> None:
        if self.power[station].any():
            rows, added = self.victims(station)
            self.load[rows] += sign * added
            self._spread(station, sign)

    def _listen(self, station: int) -> None:
        rows = self.rows_of(station)
        self.own_power[rows] = self._power_at(np.array(station), self.pixel[rows])
        self.load[rows] = self._added(self._near(self.khz[station], station)[:, None], rows).sum(axis=0)

    def _spread(self, station: int, sign: int) -> None:
        """Add a station to the usable fields, and to every channel within its reach."""
        points, khz, source = self.test_points, self.khz[station], np.array(station)
        near = np.flatnonzero(
            (np.abs(self.khz[points.service] - khz) < self.ratios.shape[1]) & (points.service != station)
        )
        nuisance = self._nuisance(
            points.steady[station, near], points.tropo[station, near], self.khz[points.service[near]] - khz
        )
        with np.errstate(divide="ignore"):
            nuisance_dbuvm = 10 * np.log10(nuisance * self._power_at(source, points.pixel[near]))
        self.strain[near] += sign * _in_units(strain(nuisance_dbuvm, self.highest_usable_dbuvm[near]))
        if self.at_home[station] or self.problem.protection.foreign_at_home:
            near, pixel = np.flatnonzero(np.abs(self.channels_khz - khz) < self.ratios.shape[1]), self._home_pixels
            scale = self._power_at(source, pixel) / self._strongest
            fields = self.steady[station, pixel] * scale, self.tropo[station, pixel] * scale
            self._band_load[near] += sign * _in_units(self._nuisance(*fields, self.channels_khz[near, None] - khz))

    def _added(self, source: np.ndarray, rows: Rows | slice) -> Int64[np.ndarray, "*sources some"]:
        nuisance = self._nuisance(*self.fields_at(source, rows), self.khz[source] - self.khz[self.owner[rows]])
        return _in_units(nuisance * self._power_at(source, self.pixel[rows]))

    def _nuisance(self, steady: np.ndarray, tropo: np.ndarray, offset_khz: np.ndarray) -> np.ndarray:
        offset_khz = np.abs(offset_khz)
        return np.maximum(steady * self.ratios[0, offset_khz], tropo * self.ratios[1, offset_khz])

    def _power_at(self, source: np.ndarray, pixel: np.ndarray) -> np.ndarray:
        power = self.power[source]
        return power[..., 0] if (power == power[..., :1]).all() else self.power[source, self.sector[source, pixel]]

    def _near(self, khz: int, but: int) -> Int64[np.ndarray, " near"]:
        near = np.flatnonzero(np.abs(self.khz - khz) < self.ratios.shape[1])
        return near[near != but]

    def _lay_out_fields(self) -> None:
        scenario, fields = self.problem.scenario, self.problem.scenario.fields
        shape = len(scenario.transmitters), len(scenario.pixels)
        check_memory(17 * shape[0] * shape[1], "Retuning, which holds every station's field at every pixel,")
        # Pages that are never written take no memory, so a scenario without tropospheric fields pays nothing for them.
        self.steady, self.tropo = np.zeros(shape), np.zeros(shape)
        self.sector = np.zeros(shape, np.min_scalar_type(self.sectors))
        towards = sectors_towards(scenario, self.sectors)

        def fill(station: int) -> None:
            own = fields.of(station)
            self.steady[station, fields.pixel[own]] = power_factor(-fields.field_dbuvm[own])
            if fields.field_tropo_dbuvm is not None:
                self.tropo[station, fields.pixel[own]] = np.nan_to_num(power_factor(-fields.field_tropo_dbuvm[own]))
            if self.sectors > 1 and self.at_home[station]:
                self.sector[station] = towards(np.array([station]), np.arange(shape[1]))

        map_on_threads(fill, range(shape[0]))

    def _lay_out_rows(self) -> None:
        problem, min_power = self.problem, self.problem.protection.min_power
        owner, pixel = [problem.point_service], [problem.point_pixel]
        for channel in problem.channels:
            server, pair = np.nonzero(channel.server_wanted * TIE >= min_power)
            owner, pixel = [*owner, channel.transmitters[channel.servers[server]]], [*pixel, channel.pair_pixel[pair]]
        order = np.argsort(np.concatenate(owner), kind="stable")
        self.owner, self.pixel = np.concatenate(owner)[order], np.concatenate(pixel).astype(np.int64)[order]
        self.starts = np.searchsorted(self.owner, np.arange(problem.transmitter_count + 1))
        self.wanted = self.steady[self.owner, self.pixel]
        self.floor = min_power / self.wanted
        at_home = self.at_home[self.owner]
        self._home_pixels, place = np.unique(self.pixel[at_home], return_inverse=True)
        self._strongest = np.zeros(len(self._home_pixels))
        np.maximum.at(self._strongest, place, self.wanted[at_home])


def _in_units(values: np.ndarray) -> Int64[np.ndarray, "*shape"]:
    return (np.minimum(values, 2) / UNIT).astype(np.int64)
