"""How far the Floquet exponents, `F` and `L` can be trusted."""

import copy
from typing import NamedTuple

import numpy as np

from ..._base import Array, DesignError
from ..lti.spectrum import blocks
from .modes import Modes
from .multipliers import STEP_ERROR, Group, Jump, sorted_exponents
from .transition import Flow

MOST_DRIFT = 1e-2  # If the multipliers' product is off by 1%, some have no right digit.
WELL_POSED = 1e-12  # F and L were seen to be sensitive only where the exponents are worse.
CAUTION = 3.0  # The most that the bare estimates fell short by, on problems with exact answers.


class Exponents(NamedTuple):
    """The exponents at their best, with two estimates of their error, relative to the largest.

    `error` holds if every multiplier that passes for repeated is so. If not, they lie up to
    `spread` from their mean.
    """

    values: Array
    error: float
    spread: float

    @property
    def alarm(self) -> float:
        """The error to hold against the tolerance. It splits a Jordan block by about its root."""
        return max(self.error, min(self.spread, 100 * self.spread**2))


def checked_exponents(modes: Modes) -> Exponents:
    """The exponents of `modes`, with their error. Those that have no right digit are refused."""
    flow, groups, error = modes.flow, modes.groups, _overall_error(modes)
    repeated = any(cluster.spread for group in groups for cluster in group.clusters)
    if repeated and len(separate := blocks(flow.couplings)) > 1:
        # A block triangular system has the exponents of its blocks, however close they are.
        parts = [Modes(_within(flow, states)) for states in separate]
        groups, error = [g for part in parts for g in part.groups], max(map(_overall_error, parts))
    if flow.jump is not None and np.isfinite(modes.exponents).any():
        # A jump may all but annihilate a direction, so a multiplier counts against the largest.
        both = np.array([modes.exponents.real, _shaken(flow).exponents.real])
        error = max(error, np.ptp(np.exp((both - both.max()) * flow.period), axis=0).max())
    return group_exponents(flow, groups, error)


def group_exponents(flow: Flow, groups: list[Group], error: float = 0.0) -> Exponents:
    """The exponents of `groups`. Their logarithms miss by `error`, or more if sensitive."""
    spread, values = 0.0, sorted_exponents(groups, flow.period)
    for group in groups:
        for cluster in group.clusters:
            # The product's round-off adds up at random, and hurts its small multipliers most.
            # Noise may be the same in all steps, but it moves each multiplier in proportion.
            size = max(abs(cluster.value), 1e-300)
            noise = min(flow.error / group.error, 1.0)
            share = (1 - noise) / len(group.factors) ** 0.5 / size + noise / group.moduli[0]
            moved = share * group.uncertainty * group.spectrum.condition(cluster)
            error = max(error, moved, cluster.blur / size)
            spread = max(spread, cluster.spread / size)
    largest = abs(values[np.isfinite(values)]).max(initial=0) * flow.period
    size = max(largest, min(flow.action, 1.0)) or np.inf
    return Exponents(values, float(CAUTION * error / size), float(CAUTION * spread / size))


def _overall_error(modes: Modes) -> float:
    """The error in the multipliers' logarithms that no group shows alone."""
    flow = modes.flow
    # Liouville's formula for the multipliers' product is a check that no other step uses.
    total, slack = np.linalg.slogdet(flow.factors)[1].sum(), 0.0
    if flow.jump is not None:
        slack = 2 * STEP_ERROR * len(flow.scale) * np.linalg.cond(flow.jump.matrix)
        total += np.linalg.slogdet(flow.jump.matrix)[1]
    drift = 0.0
    if slack < MOST_DRIFT:  # Or else the jump's determinant is round-off.
        drift = abs(modes.exponents.real.sum() * flow.period - total) - slack
    if not drift < MOST_DRIFT or not np.linalg.slogdet(modes.frames)[0].all():
        raise DesignError(
            "The multipliers are lost in round-off, because some solutions grow enormously against "
            "others within the period. "
            + (flow.tolerance.remedy or "Use coordinates that follow that growth.")
        )
    # Modes that are nearly parallel, at any time, magnify an error in the factors.
    gains = (abs(np.linalg.inv(modes.frames)) @ flow.couplings * abs(modes.frames).mT).sum(axis=2)
    magnified = max(2 * gains.max() / len(modes.F), 1.0) * max(g.error for g in modes.groups)
    return magnified + max(drift, 0.0)


def _within(flow: Flow, states: Array) -> Flow:
    """The factors of a set of `states` that all act on each other, for their multipliers."""
    part, (rows, columns) = copy.copy(flow), np.ix_(states, states)
    part.factors, part.couplings = flow.factors[:, rows, columns], flow.couplings[rows, columns]
    part.scale = flow.scale[states]
    part.jump = flow.jump and Jump.of(flow.jump.matrix[rows, columns])
    return part


def _shaken(flow: Flow) -> Modes:
    """The modes when each factor is disturbed by as much as its error."""
    shaken, random = copy.copy(flow), np.random.default_rng(0)
    size = 4 * STEP_ERROR + CAUTION * flow.error / len(flow.factors)
    shaken.factors = flow.factors * random.normal(1, size, flow.factors.shape)
    if flow.jump is not None:
        matrix, rank = flow.jump
        shaken.jump = Jump(matrix * random.normal(1, 2 * STEP_ERROR, matrix.shape), rank)
    return Modes(shaken)


def factorization_error(modes: Modes, exponents: Exponents) -> float:
    """The relative change in `F` and `L` when each step is disturbed by as much as its error."""
    flow = modes.flow
    if max(exponents.error, exponents.spread) <= WELL_POSED:
        return 0.0
    if flow.jump is not None and np.linalg.cond(flow.jump.matrix) > 1 / np.sqrt(WELL_POSED):
        return 0.0  # F holds the logarithm of a multiplier that is known only against the others.

    def F_and_L(modes: Modes) -> tuple[Array, Array]:
        U = modes.U(np.linspace(0, flow.period, 8))
        inverse = np.linalg.inv(U[0])
        return U[0] @ modes.F @ inverse, U @ inverse

    try:
        with np.errstate(over="ignore", invalid="ignore"):  # L itself may overflow.
            (F, L), (other_F, other_L) = F_and_L(modes), F_and_L(_shaken(flow))
            in_F = abs(F - other_F).max() / max(abs(F).max(), 1 / flow.period)
            return float(np.fmax(in_F, abs(L - other_L).max() / abs(L).max()))
    except (DesignError, np.linalg.LinAlgError):
        return 1.0
