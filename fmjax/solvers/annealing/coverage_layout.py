"""Lays out the open inequalities of the coverage objective as a landscape."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float64

from fmjax.model.channels import map_on_threads
from fmjax.model.inequalities import InequalityBlock, build_inequalities
from fmjax.model.leeway import Leeway
from fmjax.model.objectives import CoverageObjective
from fmjax.model.plan import power_factor
from fmjax.model.problem import Problem
from fmjax.model.settings import TIE
from fmjax.solvers.annealing.coverage_landscape import FATAL
from fmjax.solvers.annealing.cpu_coverage import CpuCoverage
from fmjax.solvers.annealing.gpu_coverage import Fixed, GpuCoverage
from fmjax.solvers.annealing.kernels import Kernels
from fmjax.solvers.annealing.landscape import Landscape, shared_fields
from fmjax.solvers.annealing.rules import build_guarantee, build_rules
from fmjax.solvers.annealing.steps import Packing
from fmjax.solvers.annealing.tiles import Block, Tiling


def build_coverage_landscape(
    leeway: Leeway, objective: CoverageObjective, pack: Callable[[Tiling], Packing], kernels: Kernels
) -> tuple[Landscape, Packing]:
    """The open inequalities as tiles, still on the host."""
    problem, limits = leeway.problem, leeway.problem.limits
    kind = GpuCoverage if kernels.for_gpu else CpuCoverage
    inequalities = build_inequalities(problem, objective, TIE - kind.spare_margin, leeway, np.float32)
    blocks = map_on_threads(lambda block: _in_tiling_order(problem, block), inequalities.blocks)
    strongest = np.float32(FATAL / power_factor(limits.levels_db[-1]))  # fatal at every level, as is any stronger
    with_floors = map_on_threads(lambda block: _with_floors(block, strongest), blocks)
    tiling = Tiling(problem, with_floors)
    packing, worth = pack(tiling), tiling.strips([block.worth for block in blocks])
    constant = tiling.strips([block.constant for block in blocks])
    most_terms = max((len(block.transmitters) for block in blocks), default=0)
    fields: dict[str, Any] = shared_fields(leeway, objective, tiling, packing, kernels, kind.power_type) | {
        "coefficients": tiling.coefficients(with_floors, packing.tile_place, packing.steps.strip.size, np.float32),
        "constant": Fixed.on_host(constant, most_terms) if kernels.for_gpu else constant,
        "worth": worth,
        "settled_cost": inequalities.settled_cost - worth.sum(),
        "grid_levels": len(limits.levels_db),
    }
    if limits.in_use:
        stations, guarantee = tiling.stations, None
        if leeway.area_loss is not None:
            audience = tiling.strips(
                [0 * block.worth if block.audience is None else block.audience for block in blocks]
            )
            column = tiling.strips([_server_column(block, limits.sectors) for block in blocks]).astype(np.int32)
            guarantee = build_guarantee(leeway, len(fields["power"]), stations, audience, column, kernels)
        own_costs = np.abs(fields["level_cost"]).max(axis=1, where=np.isfinite(fields["level_cost"]), initial=0)
        at_stake = worth.sum() + own_costs.sum() + stations * (objective.station + objective.antenna)
        fields["rules"] = build_rules(leeway, objective, stations, at_stake, guarantee)
    if kernels.for_gpu:
        return GpuCoverage(**fields), packing
    return CpuCoverage(**fields, has_server=fields["coefficients"].max(axis=1) > 0), packing


def _in_tiling_order(problem: Problem, block: InequalityBlock) -> InequalityBlock:
    """Audiences first, so that few tiles hold any, and near pixels together, so that a strip spans few sectors."""
    if block.sector is None and block.audience is None:
        return block
    guarded = np.zeros(len(block.worth), bool) if block.audience is None else block.audience > 0
    groups = [rows for rows in (np.flatnonzero(guarded), np.flatnonzero(~guarded)) if len(rows)]
    if block.sector is not None:
        from scipy.spatial import KDTree  # slow to import, and a run without sectors needs none of it

        places = problem.scenario.pixels[["latitude", "longitude"]].to_numpy(float)[block.pixel]
        groups = [rows[KDTree(places[rows], leafsize=4).indices] for rows in groups]
    order = np.concatenate(groups)
    by_row = {key: value for key, value in vars(block).items() if key not in ("frequency_khz", "transmitters")}
    for values in by_row.values():  # in place, since the blocks together are the largest array of all
        if values is not None:
            values[...] = values.take(order, axis=-1)
    return block


def _server_column(block: InequalityBlock, sectors: int) -> Float64[np.ndarray, " rows"]:
    sector = 0 if block.sector is None else (block.sector * (block.coefficients > 0)).max(axis=0, initial=0)
    return np.maximum(block.server, 0.0) * sectors + sector


def _with_floors(block: InequalityBlock, strongest: np.float32) -> Block:
    """Write the floors over the servers' coefficients, in place: a copy would be the largest array of all."""
    np.maximum(block.coefficients, strongest, out=block.coefficients)
    np.copyto(block.coefficients, block.floor.astype(np.float32), where=block.coefficients > 0)
    guarded = None if block.audience is None else block.audience[None] > 0
    return Block(block.frequency_khz, block.transmitters, block.coefficients, guarded, block.sector)
