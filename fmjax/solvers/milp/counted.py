"""The coverage objective's rows in a program. Each earns its worth if it holds, and has a binary that says so."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int64

from fmjax.model.inequalities import NO_SERVER, InequalityBlock
from fmjax.model.leeway import Leeway
from fmjax.solvers.milp.formulation import Formulation
from fmjax.solvers.milp.program import ABSENT

_STRONGEST = 2  # on a long menu, the interferers of a row that get conflicts
_SHARE_SCALE = 1e3  # so that HiGHS's tolerance is far less than a listener


class _Open(NamedTuple):
    """Rows as a menu leaves them. Every field has the rows on its first axis."""

    nuisance: Float64[np.ndarray, "rows near"]
    room: Float64[np.ndarray, "rows choices"]  # for the interferers' excess, at each of the server's choices
    first: Int64[np.ndarray, " rows"]  # the server's deepest choice at which the row can hold
    server: Int64[np.ndarray, " rows"]
    big_m: Float64[np.ndarray, " rows"]  # how far the row fails at worst
    size: Float64[np.ndarray, " rows"]  # a typical wanted power
    holds_now: Bool[np.ndarray, " rows"]
    worth: Float64[np.ndarray, " rows"]
    audience: Float64[np.ndarray, " rows"]

    def only(self, rows: np.ndarray) -> "_Open":
        return _Open(*(field[rows] for field in self))


def add_counted(form: Formulation, block: InequalityBlock, leeway: Leeway, negligible: float, *, relax: bool) -> None:
    """Add a block, and the guarantee of the stations that serve in it.

    An interferer whose whole span is below `negligible` of the wanted power is held at its lowest power
    if `relax`, so that no plan's cost is overstated, and otherwise at its current power.
    """
    near, rows = block.transmitters, _under_menu(form, block, negligible, relax)
    always = (rows.big_m == 0) & (rows.first == 0)
    never = rows.first == rows.room.shape[1]
    form.builder.offset -= rows.worth[always].sum()
    lost = rows.only(never & (rows.audience > 0))
    moving = form.span[near] > 0
    near, rows = near[moving], rows._replace(nuisance=rows.nuisance[:, moving]).only(~always & ~never)
    # Limits put many channels in one program, or powers down to zero, which the plain form does not bear.
    if leeway.problem.limits.in_use and form.menu.is_short:
        rows, needs_sum = _merged(form, near, rows)
        holds = form.builder.add_columns(rows.holds_now, -rows.worth)
        _add_tight_sums(form, near, rows.only(needs_sum), holds[needs_sum])
    else:
        holds = form.builder.add_columns(rows.holds_now, -rows.worth)
        _add_sums(form, near, rows, holds)
    floored = rows.first > 0
    form.builder.add_constraints(
        np.zeros(floored.sum()), (form.rung[rows.server, rows.first][floored], 1), (holds[floored], -1)
    )
    _add_conflicts(form, near, rows, holds)
    _add_guarantee(form, rows, holds, lost, leeway.allowance)


def _under_menu(form: Formulation, block: InequalityBlock, negligible: float, relax: bool) -> _Open:
    near, served = block.transmitters, block.server != NO_SERVER
    audience = np.zeros(len(served)) if block.audience is None else block.audience
    server_power = np.where(served[:, None], form.power[block.server], 1)
    first = (server_power < block.floor[:, None] * served[:, None]).sum(axis=1)
    weakest = np.maximum(server_power[:, 0], block.floor * served)
    nuisance = np.maximum(-block.coefficients, 0)
    # A move that overlooked a breach of the guarantee would be thrown away whole.
    faint = (nuisance * form.span[near, None] < negligible * weakest) & (relax | (audience == 0))
    spare = block.constant - form.lowest[near] @ nuisance - (0 if relax else form.now[near] @ (nuisance * faint))
    room = spare[:, None] + server_power * served[:, None]
    nuisance[faint] = 0
    first = np.maximum(first, (room < 0).sum(axis=1))
    server_now = form.now[block.server] * served
    least_power = server_power[np.arange(len(first)), np.minimum(first, room.shape[1] - 1)]
    holds_now = (room[:, 0] + server_now >= form.now[near] @ nuisance) & (
        server_now >= least_power - server_power[:, 0]
    )
    big_m = np.maximum(form.span[near] @ nuisance - room[:, 0], 0)
    size = np.sqrt(weakest * server_power[:, -1])
    return _Open(nuisance.T, room, first, block.server, big_m, size, holds_now, block.worth, audience)


def _merged(
    form: Formulation, near: Int64[np.ndarray, " near"], rows: _Open
) -> tuple[_Open, Bool[np.ndarray, " kept"]]:
    """One row for all those that the same conflicts decide, and which rows only a sum of interferers can."""
    excess = form.power[near] - form.lowest[near, None]
    possible = np.arange(rows.room.shape[1]) >= rows.first[:, None]
    added = rows.nuisance[:, None, :, None] * excess
    fits = (added <= rows.room[:, :, None, None]) & possible[:, :, None, None]
    needs_sum = (((added * fits).max(axis=3).sum(axis=2) > rows.room) & possible).any(axis=1)
    conflicts = fits.sum(axis=3).reshape(len(fits), rows.room.shape[1] * len(near))
    key = np.column_stack([needs_sum * (1 + np.arange(len(fits))), rows.server, rows.first, conflicts]).astype(np.int32)
    as_bytes = np.ascontiguousarray(key).view(f"V{key.itemsize * key.shape[1]}")[:, 0]
    _, kept, group = np.unique(as_bytes, return_index=True, return_inverse=True)
    worth, audience = (np.bincount(group, each, len(kept)) for each in (rows.worth, rows.audience))
    return rows.only(kept)._replace(worth=worth, audience=audience), needs_sum[kept]


def _add_sums(form: Formulation, near: Int64[np.ndarray, " near"], rows: _Open, holds: np.ndarray) -> None:
    """The interferers together fit the room, unless the least big-M that is valid excuses them."""
    form.builder.add_constraints(
        -(rows.room[:, 0] + rows.big_m) / rows.size,
        (form.excess[near, None], -rows.nuisance.T * form.scale[near, None] / rows.size),
        (np.where(rows.server != NO_SERVER, form.excess[rows.server], ABSENT), form.scale[rows.server] / rows.size),
        (holds, -rows.big_m / rows.size),
    )


def _add_tight_sums(form: Formulation, near: Int64[np.ndarray, " near"], rows: _Open, holds: np.ndarray) -> None:
    """The same over the rungs: those not climbed make up the row's deficit, and none counts for more than all of it."""
    excess, steps = form.power[near] - form.lowest[near, None], np.diff(form.power[near], axis=1)
    # Conflicts already forbid the rungs that break a row alone.
    added = rows.nuisance[:, :, None] * steps * (rows.nuisance[:, :, None] * excess[:, 1:] <= rows.room[:, -1:, None])
    deficit = added.sum(axis=(1, 2)) - rows.room[np.arange(len(holds)), rows.first]
    deficit = np.maximum(deficit, 1e-12 * rows.size)  # it is positive, but for rounding
    relief = np.minimum(added / deficit[:, None, None], 1)
    above_first = np.arange(steps.shape[1]) >= rows.first[:, None]
    rescue = np.minimum(np.diff(rows.room, axis=1) * above_first / deficit[:, None], 1)
    form.builder.add_constraints(
        -relief.sum(axis=(1, 2)),
        (form.rung[near, 1:-1, None], -relief.transpose(1, 2, 0)),
        (form.rung[rows.server, 1:-1].T, rescue.T),
        (holds, -1),
    )


def _add_conflicts(form: Formulation, near: Int64[np.ndarray, " near"], rows: _Open, holds: np.ndarray) -> None:
    """Forbid a row together with any rung that breaks it alone. This is far tighter than the big-M."""
    nuisance, room, last = rows.nuisance.T, rows.room, rows.room.shape[1] - 1
    most = nuisance * form.span[near, None]
    for choice in range(last + 1) if form.menu.is_short else [last]:
        distinct = (room[:, choice] >= 0) & ((choice == last) | (room[:, choice] < room[:, min(choice + 1, last)]))
        breaks = (most > room[:, choice]) & distinct
        if not form.menu.is_short:
            breaks &= np.argsort(np.argsort(-most, axis=0), axis=0) < _STRONGEST
        column, row = np.nonzero(breaks)
        culprit = near[column]
        added = nuisance[column, row, None] * (form.power[culprit] - form.lowest[culprit, None])
        rung = form.rung[culprit, (added <= room[row, choice, None]).sum(axis=1)]
        rescue = form.rung[rows.server[row], choice + 1]
        form.builder.add_constraints(-np.ones(len(row)), (holds[row], -1), (rung, -1), (rescue, 1))


def _add_guarantee(
    form: Formulation, rows: _Open, holds: np.ndarray, lost: _Open, allowance: Float64[np.ndarray, " transmitters"]
) -> None:
    """A station on the air loses no more audience than it may. Its service area is safe at every level of a menu."""
    for station in np.union1d(rows.server[rows.audience > 0], lost.server):
        own = (rows.server == station) & (rows.audience > 0)
        needed = rows.audience[own].sum() + lost.audience[lost.server == station].sum() - allowance[station]
        if needed > 0 and form.power[station, -1] > 0:
            may_be_off = form.lowest[station] == 0
            form.builder.add_constraints(
                np.array([0 if may_be_off else _SHARE_SCALE * needed]),
                (holds[own, None], _SHARE_SCALE * rows.audience[own, None]),
                (form.rung[station, 1] if may_be_off else ABSENT, -_SHARE_SCALE * needed),
            )
