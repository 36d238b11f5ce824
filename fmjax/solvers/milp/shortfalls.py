"""The paper's objective as linear rows, each of which costs its `worth` times how far it falls below zero.

A home pair's slack is the least of several linear forms, one for each server, which no linear row can express.
It is bracketed instead: from above by fixing the servers, from below by crediting all of them at once.
"""

import numpy as np
from jaxtyping import Float64

from fmjax.model.channels import Channel
from fmjax.model.inequalities import NO_SERVER, InequalityBlock
from fmjax.model.objectives import PaperObjective


def with_fixed_servers(
    channel: Channel, objective: PaperObjective, power: Float64[np.ndarray, " transmitters"]
) -> InequalityBlock:
    """Rows that are exact while each pair keeps the server that it has at `power`."""
    pairs, coefficients = np.arange(len(channel.pair_pixel)), -channel.pair_nuisance
    if len(pairs):
        best = (channel.server_wanted * power[channel.transmitters[channel.servers], None]).argmax(axis=0)
        coefficients[channel.servers[best], pairs] = channel.server_wanted[best, pairs]
    return _block(channel, objective, coefficients, np.zeros(len(pairs)))


def with_any_server(
    channel: Channel, objective: PaperObjective, lowest: Float64[np.ndarray, " transmitters"]
) -> InequalityBlock:
    """Rows that never overstate the cost of powers from `lowest` to 1. Exact for a pair with one possible server.

    Serving takes a transmitter's nuisance off the slack and adds its wanted power: call the sum its credit.
    The largest credit is at most its value at `lowest` plus a chord for each server's excess over that.
    """
    credit = channel.server_wanted + channel.pair_nuisance[channel.servers]
    least = lowest[channel.transmitters[channel.servers], None]
    can_serve = channel.server_wanted >= (channel.server_wanted * least).max(axis=0, initial=0)
    at_lowest = (credit * least * can_serve).max(axis=0, initial=0)
    slope = np.maximum(credit * can_serve - at_lowest, 0) / np.where(least < 1, 1 - least, 1)
    coefficients = -channel.pair_nuisance
    coefficients[channel.servers] += slope
    return _block(channel, objective, coefficients, at_lowest - (slope * least).sum(axis=0))


def least_shortfall(channel: Channel, objective: PaperObjective, lowest: Float64[np.ndarray, " transmitters"]) -> float:
    """The cost if every interferer were at its `lowest` power and every server at its full one."""
    near = lowest[channel.transmitters]
    own_nuisance = (channel.pair_nuisance[channel.servers] * near[channel.servers, None]).max(axis=0, initial=0)
    at_home = near @ channel.pair_nuisance - own_nuisance - channel.server_wanted.max(axis=0, initial=0)
    abroad = near @ channel.point_nuisance - channel.point_wanted
    return float(objective.foreign * np.maximum(abroad, 0).sum() + objective.home * np.maximum(at_home, 0).sum())


def _block(
    channel: Channel,
    objective: PaperObjective,
    pair_coefficients: Float64[np.ndarray, "near pairs"],
    pair_constant: Float64[np.ndarray, " pairs"],
) -> InequalityBlock:
    wanted = np.concatenate([channel.point_wanted, channel.server_wanted.max(axis=0, initial=0)])
    return InequalityBlock(
        frequency_khz=channel.frequency_khz,
        transmitters=channel.transmitters,
        coefficients=np.hstack([-channel.point_nuisance, pair_coefficients]) / wanted,
        constant=np.concatenate([channel.point_wanted, pair_constant]) / wanted,
        server=np.full(len(wanted), NO_SERVER),
        floor=np.zeros(len(wanted)),
        worth=wanted * np.repeat([objective.foreign, objective.home], [len(channel.point_wanted), len(pair_constant)]),
    )
