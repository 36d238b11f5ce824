"""The search for frequencies: a greedy start, then trials that lift a few stations and put each where it does best.

Lifting several at once is what undoes an early choice, and lets one station take the place that another leaves.
"""

import numpy as np
from jaxtyping import Float64, Int64

from fmjax.model.airwaves import UNIT
from fmjax.model.settings import TIE
from fmjax.solvers.annealing.retuning.band import Band, Prices, Setting

_SCREENED_A_RETUNE, _FEWEST_SCREENED = 12, 200
_STILL_BEST = 0.9  # of its last known benefit: what a station must still offer to be taken greedily
_NOISE = 0.1  # of the gain at stake, in the trials that choose a channel with noise


class Trials:
    """`benefit` and `done` are, with the band's plan, all that a checkpoint needs."""

    def __init__(self, band: Band, trials: int, charge: float, seed: tuple[int, int]) -> None:
        """`charge` is what a unit of the budget would buy elsewhere."""
        self.band, self._charge, self._seed = band, charge, seed
        self._eligible = np.flatnonzero(band.leeway.may_retune & (band.levels[:, 0] != band.limits.off_level))
        retunes = min(band.limits.retunes, len(self._eligible))
        self._screened = min(len(self._eligible), max(_SCREENED_A_RETUNE * retunes, _FEWEST_SCREENED))
        self._greedy_end = self._screened + 3 * retunes
        self.steps, self.done = (self._greedy_end + trials) * bool(retunes), 0
        self.benefit = np.zeros(len(band.levels))  # of a retune, when the station was last priced
        self.promise = self._promise()  # the most that it could be, which is what the screening goes by

    def step(self) -> None:
        """The next station's screening, greedy retune or trial."""
        band, random = self.band, np.random.default_rng([*self._seed, self.done])
        if self.done < self._screened:
            self._try(
                [self._eligible[np.argsort(-self.promise[self._eligible], kind="stable")[self.done]]], least=np.inf
            )
        elif self.done < self._greedy_end:
            station = int(np.argmax(np.where(band.retuned, 0, self.benefit)))
            if self.benefit[station] > 0 and not band.retuned[station] and band.retuned.sum() < band.limits.retunes:
                self._try([station, *self._making_room(station, random)], least=_STILL_BEST * self.benefit[station])
        else:
            self._try(self._chosen(random), random if random.random() < 0.5 else None)
        self.done += 1

    def _try(self, stations: list[int], noise: np.random.Generator | None = None, least: float = 0.0) -> None:
        """Keep the outcome if it is no worse, and the first station's benefit is at least `least`."""
        band, before, cost = self.band, [self.band.setting(station) for station in stations], self._cost()
        for station in stations:
            band.lift(station)
        for station in stations:
            prices = self._priced(station, is_first=station == stations[0])
            if self.benefit[stations[0]] < least or not np.isfinite(prices.cost).any():
                break
            shaken = prices.cost
            if noise is not None:
                shaken = shaken - _NOISE * np.ptp(shaken[np.isfinite(shaken)]) * noise.gumbel(size=shaken.shape)
            channel, variant = np.unravel_index(shaken.argmin(), shaken.shape)
            band.put(station, Setting(band.airwaves.channels_khz[channel], prices.patterns[channel, variant]))
        if band.lifted.any() or self._cost() > cost:
            for station, setting in zip(stations, before, strict=True):
                band.put(station, setting)

    def _priced(self, station: int, is_first: bool) -> Prices:
        band = self.band
        prices = band.prices(station)
        cost = prices.cost + self._charge * band.change_cost[station] * prices.changes
        if is_first:
            stays = band.airwaves.channels_khz == band.today_khz[station]
            moving, staying = prices.given_room[~stays].min(initial=np.inf), cost[stays].min()
            moving += self._charge * band.change_cost[station]
            self.benefit[station] = 0 if np.isinf(moving) else np.clip(staying - moving, 0, self.promise[station])
        return prices._replace(cost=cost)

    def _cost(self) -> float:
        band, standing = self.band, self.band.accounts.standing()
        if band.wrongs_others(standing):
            return np.inf
        return band.cost(standing) + self._charge * band.change_cost[band.changed].sum()

    def _chosen(self, random: np.random.Generator) -> list[int]:
        """Up to two stations that stay on their channels, mostly promising ones, and then some that have moved."""
        band = self.band
        staying, moved = (self._eligible[band.retuned[self._eligible] == has] for has in (False, True))
        weight = (self.benefit if random.random() < 0.6 else self.promise)[staying]
        count = int(random.choice(3, p=(0.2, 0.55, 0.25)) if len(moved) else random.integers(1, 3))
        newcomers = _some(staying, weight**2, count, random)
        lacking = len(moved) + len(newcomers) - band.limits.retunes
        count = max(lacking, not newcomers) + (random.random() < 0.4)
        stations = [*newcomers, *_some(moved, 1 / (self.benefit[moved] + 1), count, random)]
        if not stations:
            return [int(random.choice(self._eligible))]
        return list(dict.fromkeys([*stations, *self._making_room(stations[0], random)]))

    def _making_room(self, station: int, random: np.random.Generator) -> list[int]:
        """A station that may have to give up its cut, if the budget has no room for this one."""
        band = self.band
        spent = band.change_cost[band.changed].sum()
        if band.changed[station] or band.limits.affords(spent + band.change_cost[station]):
            return []
        cut = np.flatnonzero(band.changed & ~band.retuned & (band.levels[:, 0] != band.limits.off_level))
        return _some(cut, np.ones(len(cut)), 1, random)

    def _promise(self) -> Float64[np.ndarray, " transmitters"]:
        """What others would gain if a station were gone, and it if it had a clear channel."""
        airwaves, accounts = self.band.airwaves, self.band.accounts
        missed = np.where(airwaves.held, 0, accounts.worth + accounts.at_stake[accounts.pair])
        promise = np.bincount(airwaves.owner, missed, len(airwaves.khz)) + 1
        for station in self._eligible.tolist():
            rows, added = airwaves.victims(station)
            freed = airwaves.own_power[rows] * TIE >= np.maximum(
                (airwaves.load[rows] - added) * UNIT, airwaves.floor[rows]
            )
            promise[station] += missed[rows[freed]].sum()
        return promise


def _some(
    stations: Int64[np.ndarray, " all"], weight: Float64[np.ndarray, " all"], count: int, random: np.random.Generator
) -> list[int]:
    """A weighted sample, of all there are if they are too few."""
    return stations[np.argsort(-np.log(weight + 1e-9) - random.gumbel(size=len(stations)))[:count]].tolist()
