"""The usable field of each foreign service, by the simplified multiplication of the Geneva 1984 Plan."""

import weakref
from typing import NamedTuple

import numpy as np
from jaxtyping import Float64, Int32, Int64
from scipy.special import log_ndtr, ndtri

from fmjax.model.plan import Plan
from fmjax.model.problem import Problem
from fmjax.model.sectors import sectors_towards

ACCEPTED_DBUVM = 54.0  # a usable field up to this is always acceptable
BEARABLE_STRAIN = float(np.log(2))
_SPREAD_DB = 8.3 * np.sqrt(2)  # of the difference between two fields, over locations
_MOST_STEPS = 50
_NEPERS_PER_DB = np.log(10) / 10


class TestPoints(NamedTuple):
    """Each foreign service's point of strongest wanted field, and every transmitter's field there as linear power."""

    service: Int64[np.ndarray, " services"]
    pixel: Int32[np.ndarray, " services"]
    steady: Float64[np.ndarray, "transmitters services"]
    tropo: Float64[np.ndarray, "transmitters services"]


_TEST_POINTS: weakref.WeakKeyDictionary[Problem, TestPoints] = weakref.WeakKeyDictionary()
_HIGHEST_DBUVM: weakref.WeakKeyDictionary[Problem, Float64[np.ndarray, " services"]] = weakref.WeakKeyDictionary()


def strain(nuisance_dbuvm: Float64[np.ndarray, "*shape"], field_dbuvm: Float64[np.ndarray, "*shape"]) -> np.ndarray:
    """What a nuisance adds to a sum that is `BEARABLE_STRAIN` where this field is the usable one."""
    return -log_ndtr((field_dbuvm - nuisance_dbuvm) / _SPREAD_DB)


def nuisance_with_strain(
    added: Float64[np.ndarray, "*shape"], field_dbuvm: Float64[np.ndarray, "*shape"]
) -> np.ndarray:
    """The inverse of `strain`."""
    return field_dbuvm + _SPREAD_DB * ndtri(-np.expm1(-added))


def multiply(nuisance_dbuvm: Float64[np.ndarray, "interferers services"]) -> Float64[np.ndarray, " services"]:
    """The field that stands above all of a service's nuisances at half the locations. -inf stands for none."""
    strongest = nuisance_dbuvm.max(axis=0, initial=-np.inf)
    interferer, service = np.divmod(np.flatnonzero(nuisance_dbuvm > -np.inf), len(strongest))
    heard, usable = nuisance_dbuvm[interferer, service], strongest.copy()
    # The strain falls with the field and is convex, so Newton's steps from the strongest nuisance never overshoot.
    for _ in range(_MOST_STEPS):
        strains, spreads = strain(heard, usable[service]), (usable[service] - heard) / _SPREAD_DB
        slopes = np.exp(strains - spreads**2 / 2) / (np.sqrt(2 * np.pi) * _SPREAD_DB)
        total, slope = (np.bincount(service, values, len(usable)) for values in (strains, slopes))
        step_db = np.divide(total - BEARABLE_STRAIN, slope, out=np.zeros(len(usable)), where=slope > 0)
        usable += step_db
        if not (step_db > 1e-8).any():
            break
    return usable


def points_of_test(problem: Problem) -> TestPoints:
    """Found once for a problem."""
    if problem not in _TEST_POINTS:
        service, first, size = np.unique(problem.point_service, return_index=True, return_counts=True)
        wanted, fields = problem.today.point_wanted, problem.scenario.fields
        strongest = [start + wanted[start : start + count].argmax() for start, count in zip(first, size, strict=True)]
        pixel = problem.point_pixel[np.array(strongest, np.int64)]
        places, place = np.unique(pixel, return_inverse=True)  # in order, which makes the searches quick
        given = [levels for levels in (fields.field_dbuvm, fields.field_tropo_dbuvm) if levels is not None]
        powers, places = np.zeros((2, problem.transmitter_count, len(pixel))), places.astype(fields.pixel.dtype)
        for transmitter in range(problem.transmitter_count):
            own = fields.of(transmitter)
            if own.stop > own.start:
                entry = fields.pixel[own].searchsorted(places)
                heard = fields.pixel[own].take(entry, mode="clip") == places
                for table, levels in zip(powers, given, strict=False):
                    level_dbuvm = levels[own].take(entry, mode="clip").astype(float, copy=False)
                    table[transmitter] = (np.fmax(np.exp(level_dbuvm * _NEPERS_PER_DB), 0) * heard)[place]
        _TEST_POINTS[problem] = TestPoints(service, pixel, *powers)
    return _TEST_POINTS[problem]


def nuisances_dbuvm(
    problem: Problem, plan: Plan, among: Int64[np.ndarray, " some"] | slice = slice(None)
) -> Float64[np.ndarray, "transmitters services"]:
    """Every transmitter's nuisance at each test point, or some, without discrimination. -inf where there is none."""
    points = TestPoints(*(values[..., among] for values in points_of_test(problem)))
    khz, power = problem.frequencies_khz(plan), plan.power
    wanted_khz, reach_khz = khz[points.service], int(problem.protection.max_offset_khz)
    is_near = (khz[:, None] >= wanted_khz - reach_khz) & (khz[:, None] <= wanted_khz + reach_khz)
    is_near[points.service, np.arange(len(points.service))] = False
    near = np.divmod(np.flatnonzero(is_near), len(wanted_khz))
    if power.shape[1] > 1:
        sector, shaped = np.zeros(is_near.shape, np.uint16), np.flatnonzero(plan.shaped)
        sector[shaped] = sectors_towards(problem.scenario, power.shape[1])(shaped, points.pixel)
        power = np.take_along_axis(power, sector, axis=1)
    steady_ratio, tropo_ratio = problem.protection.ratios(np.abs(khz[near[0]] - wanted_khz[near[1]]))
    nuisance = np.fmax(points.steady[near] * steady_ratio, points.tropo[near] * tropo_ratio)
    levels_dbuvm = np.full(is_near.shape, -np.inf)
    with np.errstate(divide="ignore"):
        levels_dbuvm[near] = 10 * np.log10(nuisance * np.broadcast_to(power, is_near.shape)[near])
    return levels_dbuvm


def usable_dbuvm(problem: Problem, plan: Plan | None = None) -> Float64[np.ndarray, " services"]:
    """The usable field at each of `points_of_test`, under a plan or today."""
    return multiply(nuisances_dbuvm(problem, plan or Plan(np.zeros(problem.transmitter_count))))


def highest_usable_dbuvm(problem: Problem) -> Float64[np.ndarray, " services"]:
    """How high a plan may take each usable field."""
    if problem not in _HIGHEST_DBUVM:  # every check of a retuned plan asks again
        _HIGHEST_DBUVM[problem] = np.maximum(usable_dbuvm(problem) + problem.limits.usable_rise_db, ACCEPTED_DBUVM)
    return _HIGHEST_DBUVM[problem]
