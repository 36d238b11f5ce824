"""The smooth coverage objective over patterns by sector, with what each station loses under them."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.sparse import BCOO
from jaxtyping import Array, Float, Int

from fmjax.model.problem import Problem
from fmjax.model.smoothing import FAINT, Softness, in_db, soft_held, soft_lookup, soft_shaping_cost
from fmjax.solvers.gradient.ledger import Ledger
from fmjax.solvers.gradient.relaxation import CutCost
from fmjax.solvers.gradient.rounding import sector_gaps

Patterns = Float[Array, "stations sectors"]
Losses = Float[Array, "2 stations"]  # shares of service area and of audience
_NEGLIGIBLE = 1e-3  # of the least power that a row can bear: such a link counts as if it were never cut


class SoftPatterns(eqx.Module):
    """The rows of a `Ledger` on the device, counted as `SoftCoverage` counts them."""

    nuisance: BCOO
    steady: Float[Array, " rows"]
    wanted_db: Float[Array, " rows"]
    server: Int[Array, " rows"]
    reach_db: Float[Array, " rows"]  # half a step past the last level at which the server is strong enough
    worth: Float[Array, " rows"]
    audience: Float[Array, " rows"]
    area_loss: Float[Array, "stations sectors levels"]
    allowance: Float[Array, " stations"] | None
    levels_db: Float[Array, " levels"]
    deepest_db: Patterns
    gaps_db: Float[Array, "sectors sectors"]
    cut_cost: CutCost
    antenna: Float[Array, ""]

    def __call__(self, cut_db: Patterns, softness_db: Softness) -> tuple[tuple[Float[Array, ""], Losses], Losses]:
        """The smooth cost and losses, and the losses as they are."""
        server_db = jnp.append(cut_db.ravel(), 0)[self.server]
        interference = self.steady + self.nuisance @ 10 ** (-cut_db.ravel() / 10)
        margin_db = jnp.minimum(self.wanted_db - in_db(interference), self.reach_db) - server_db
        held = soft_held(margin_db, softness_db)
        shaping = soft_shaping_cost(cut_db, self.cut_cost.station, self.antenna, softness_db)
        cost = (
            self.cut_cost(cut_db, 10 ** (-cut_db / 10), softness_db).mean(axis=1).sum()
            + shaping.sum()
            - self.worth @ held
        )
        if self.allowance is None:
            return (cost, jnp.zeros((2, len(cut_db)))), jnp.zeros((2, len(cut_db)))
        level = jnp.rint(cut_db / self.levels_db[1]).astype(int)
        area = jnp.take_along_axis(self.area_loss, level[..., None], axis=2)[..., 0]
        soft_area = soft_lookup(self.area_loss, self.levels_db, cut_db, softness_db)
        return (cost, self._losses(soft_area, 1 - held)), self._losses(area, margin_db < 0)

    def _losses(self, area: Patterns, failed: Array) -> Losses:
        audience = jax.ops.segment_sum(self.audience * failed, self.server // area.shape[1], len(area))
        return jnp.stack([area.sum(axis=1), audience])


def soft_patterns(problem: Problem, ledger: Ledger) -> SoftPatterns:
    """The relaxation on the default device, in units of a row's mean worth."""
    limits, served = ledger.limits, ledger.server < ledger.deepest.size
    unit = ledger.worth[ledger.worth > 0].mean() if ledger.worth.any() else 1.0
    last_level = limits.level_within(-10 * np.log10(ledger.floor + FAINT))
    server_deepest = np.append(ledger.deepest, 0)[ledger.server]
    bearable = np.where(served, np.maximum(ledger.power[server_deepest], ledger.floor), ledger.constant)
    links = ledger.coefficients.tocsr().tocoo()
    matters = -links.data > _NEGLIGIBLE * np.maximum(bearable, 0)[links.row]
    faint = np.bincount(links.row, np.maximum(-links.data, 0) * ~matters, len(served))
    indices = np.stack([links.row[matters], links.col[matters]], axis=1)
    return SoftPatterns(
        nuisance=BCOO((jnp.asarray(-links.data[matters]), jnp.asarray(indices)), shape=links.shape),
        steady=jnp.asarray(np.where(served, -ledger.constant, 0) + faint),
        wanted_db=jnp.asarray(10 * np.log10(np.where(served, 1, np.maximum(ledger.constant, FAINT)))),
        server=jnp.asarray(ledger.server),
        reach_db=jnp.asarray(np.where(last_level < server_deepest, (last_level + 0.5) * limits.step_db, 1e4)),
        worth=jnp.asarray(ledger.worth / unit),
        audience=jnp.asarray(ledger.audience),
        area_loss=jnp.asarray(ledger.area_loss),
        allowance=jnp.asarray(ledger.allowance) if limits.keep_share else None,
        levels_db=jnp.asarray(limits.levels_db),
        deepest_db=jnp.asarray(limits.levels_db[ledger.deepest]),
        gaps_db=jnp.asarray(sector_gaps(limits) * float(limits.step_db)),
        cut_cost=CutCost.of(problem, ledger.objective, unit),
        antenna=jnp.asarray(ledger.objective.antenna / unit),
    )
