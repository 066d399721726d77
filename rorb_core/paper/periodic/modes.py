"""The Floquet modes: Theorem 1 where `F` is block diagonal, and how far it can be trusted."""

import warnings
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..._base import Array, DesignError
from ..._table import locate
from ..lti.spectrum import Spectrum, blocks, sort_exponents
from .multipliers import STEP_ERROR, Group, Jump, running_products, sorted_exponents, split
from .transition import Flow, Solution

MOST_DRIFT = 1e-2  # If the multipliers' product is off by 1%, some have no right digit.
WELL_POSED = 1e-12  # F and L were seen to be sensitive only where the exponents are worse.
CAUTION = 3.0  # The most that the bare estimates fell short by, on problems with exact answers.


class Modes:
    """A real factorization ``Ψ(t) U(0) = U(t) exp(F t)``, with ``U(t + T) = U(t) diag(signs)``.

    The columns of `U` span one group of multipliers after another, so that no fast mode is ever
    added to a slow one. Zero multipliers have no logarithm. Their columns of `U` only span the
    solutions that the jump annihilates, and their block of `F` is a stand-in.
    """

    def __init__(self, flow: Flow, groups: list[Group] | None = None) -> None:
        self.flow, period, n = flow, flow.period, len(flow.scale)

        # 1. The monodromy matrix, as one block for each group of multipliers of like size.
        self.groups = groups = groups or split(flow.factors, flow.error, flow.jump)
        ends = accumulate((len(group.monodromy) for group in groups), initial=0)
        self.columns = [slice(*pair) for pair in pairwise(ends)]  # Those of each group.

        self.F, self.signs, self.carriers = np.zeros((n, n)), np.ones(n), []
        # U at the start of each step, in balanced coordinates and but for its columns' sizes.
        self.frames = np.concatenate([group.bases for group in groups], axis=2)
        phases, self._growth = flow.times[: len(self.frames)] / period, 0 * self.frames[:, 0]
        for group, columns in zip(groups, self.columns, strict=True):
            rate = np.log(2) / period * np.eye(len(group.monodromy))  # That of one doubling.
            if group.is_zero:  # The stand-in is the rate at which the fastest solution decays.
                back, powers = running_products(np.linalg.inv(group.factors[:-1]).mT)
                self.F[columns, columns] = -powers[-1] * rate
                sizes = np.exp2(powers - powers[-1] * phases)
                # These carry the group's coordinates from each step back to the time 0.
                self.carriers.append((columns, back.mT * sizes[:, None, None]))
                continue
            # 2. F T is a real logarithm of the block, with its negative multipliers turned over.
            basis, logarithm, self.signs[columns] = _real_logarithm(group)
            self.F[columns, columns] = logarithm / period + group.power * rate
            # 3. U(t) = Ψ(t) U(0) exp(-F t). At the start of each step, that is frames * 2**growth.
            periodic = group.products @ basis @ exponentials(-logarithm, phases)
            self.frames[:, :, columns] = group.bases @ periodic
            self._growth[:, columns] = (group.powers - group.power * phases)[:, None]
        self._solution = Solution(flow, self.frames)
        self.exponents = _checked_exponents(flow, groups, self.frames)

    def U(self, times: Array) -> Array:
        """The modes at `times` within the first two periods, in the caller's coordinates."""
        later, times = np.divmod(times, self.flow.period)
        steps = locate(self.flow.times, times)[0]
        sizes = np.exp2(self._growth[steps]) * self.signs ** later[:, None]
        values = self._solution(times) @ exponentials(-self.F, times - self.flow.times[steps])
        return self.flow.scale[:, None] * values * sizes[:, None, :]

    def inverse(self, times: Array) -> Array:
        """``U⁻¹``, whose rows solve ``W' + W A = F W`` also for the zero multipliers."""
        rows = np.linalg.inv(self.U(times) / self.flow.scale[:, None]) / self.flow.scale
        for columns, carriers in self.carriers:
            steps = locate(self.flow.times, times % self.flow.period)[0]
            rows[:, columns] = carriers[steps] @ rows[:, columns]
        return rows


class ModeSpectrum(Spectrum):
    """The spectrum of a matrix with the monodromy's invariant subspaces, or its `left` ones.

    `F` alone cannot tell a multiplier from its negative, nor hold a zero one. So the negative ones
    are moved to the right of `far`, and the zero ones are put to the left of ``-far``.
    """

    def __init__(self, modes: Modes, left: bool) -> None:
        self._period = period = modes.flow.period
        values = modes.exponents.values
        self.size = abs(values[np.isfinite(values)]).max(initial=0) + 1 / period
        self.far, self._shift = 2 * self.size, 4 * self.size
        F, uncertainty = modes.F + np.diag(self._shift * (modes.signs < 0)), 0.0
        for group, block in zip(modes.groups, modes.columns, strict=True):
            if group.is_zero:
                F[block, block] = group.monodromy / period - self._shift * np.eye(len(group.moduli))
            else:
                uncertainty = max(uncertainty, group.spectrum.uncertainty / group.moduli[-1])
        super().__init__(F.T if left else F, uncertainty / period)

    def exponents(self, values: ArrayLike) -> Array:
        negative, zero = np.real(values) > self.far, np.real(values) < -self.far
        values = np.add(values, negative * (1j * np.pi / self._period - self._shift))
        return sort_exponents(np.where(zero, -np.inf, values))


def _real_logarithm(group: Group) -> tuple[Array, Array, Array]:
    """The `basis`, `logarithm` and `signs` for the monodromy ``diag(signs) exp(logarithm)``."""
    # A negative multiplier has no real logarithm, but its size has. Those come last, with sign -1.
    negative = np.any([c.members & c.is_negative for c in group.clusters], axis=0)
    signs = np.where(np.sort(negative), -1.0, 1.0)
    if negative.all() or not negative.any():
        return np.eye(len(signs)), _principal(signs * group.monodromy), signs
    (keeping, kept), (flipping, flipped) = map(group.spectrum.subspace, (~negative, negative))
    logarithm = scipy.linalg.block_diag(_principal(kept), _principal(-flipped))
    return np.hstack([keeping, flipping]), logarithm, signs


def _principal(matrix: Array) -> Array:
    """The principal logarithm of a matrix with no negative eigenvalue."""
    values, vectors = np.linalg.eig(matrix)
    if np.linalg.cond(vectors) < 100:  # That costs two digits at most, and is quicker than logm.
        return ((vectors * np.log(values)) @ np.linalg.inv(vectors)).real
    with warnings.catch_warnings(action="ignore"):  # `factorization_error` judges the result.
        return scipy.linalg.logm(matrix).real


def exponentials(F: Array, times: Array) -> Array:
    """``exp(F t)`` for many `times`, from one Taylor series that is scaled and squared."""
    span = abs(times).max() or 1.0
    squarings = max(int(np.frexp(abs(F).sum(axis=0).max() * span)[1]), 0)
    if squarings > 6:  # Each doubles the round-off, so SciPy's slower and more careful way pays.
        return scipy.linalg.expm(F * times[:, None, None])
    small, powers = F * span / 2**squarings, np.vander(times / span, 19, increasing=True)
    terms = accumulate(range(1, 19), lambda term, k: term @ small / k, initial=np.eye(len(F)))
    return np.linalg.matrix_power(np.tensordot(powers, list(terms), 1), 2**squarings)


class Exponents(NamedTuple):
    """The exponents at their best, with two estimates of their error, relative to the largest."""

    values: Array
    error: float  # It counts the whole spread of multipliers that pass for repeated.
    alarm: float  # For the tolerance. It does not count what round-off does to a Jordan block.


def _checked_exponents(flow: Flow, groups: list[Group], frames: Array) -> Exponents:
    """The exponents of the flow's `groups`. Those that have no right digit are refused."""
    if not _drift(flow, groups) < MOST_DRIFT or not np.linalg.slogdet(frames)[0].all():
        raise DesignError(
            "The multipliers are lost in round-off, because some solutions grow enormously against "
            "others within the period. "
            + (flow.tolerance.remedy or "Use coordinates that follow that growth.")
        )
    # Modes that are nearly parallel, at any time, magnify an error in the factors.
    gains = (abs(np.linalg.inv(frames)) @ flow.couplings * abs(frames).mT).sum(axis=2)
    error = max(2 * gains.max() / len(flow.scale), 1.0) * max(group.error for group in groups)

    if flow.jump is not None and not all(group.is_zero for group in groups):
        # A jump may all but annihilate a direction, so a multiplier counts against the largest.
        both = np.real([sorted_exponents(each, flow.period) for each in (groups, _shaken(flow))])
        error = max(error, np.ptp(np.exp((both - both.max()) * flow.period), axis=0).max())
    repeated = any(cluster.copies > 1 for group in groups for cluster in group.clusters)
    if repeated and len(parts := blocks(flow.couplings)) > 1:
        # A block triangular system has the exponents of its blocks, however close they are.
        groups = []
        for rows, columns in (np.ix_(states, states) for states in parts):
            jump = flow.jump and Jump.of(flow.jump.matrix[rows, columns])
            groups += split(flow.factors[:, rows, columns], flow.error, jump)
    return group_exponents(flow, groups, error + _drift(flow, groups))


def group_exponents(flow: Flow, groups: list[Group], error: float = 0.0) -> Exponents:
    """The exponents of `groups`. Their logarithms miss by `error`, or more if sensitive."""
    values = sorted_exponents(groups, flow.period)
    largest = abs(values[np.isfinite(values)]).max(initial=0) * flow.period
    unit = (max(largest, min(flow.action, 1.0)) or np.inf) / CAUTION
    error = alarm = error / unit
    for group in groups:
        for cluster in group.clusters:
            # The product's round-off adds up at random, and hurts its small multipliers most.
            # Noise may be the same in all steps, but it moves each multiplier in proportion.
            size, noise = max(abs(cluster.value), 1e-300), min(flow.error / group.error, 1.0)
            share = (1 - noise) / len(group.factors) ** 0.5 / size + noise / group.moduli[0]
            moved = share * group.uncertainty * cluster.condition() / unit
            # The copies of a Jordan block may come out equal by chance, though they are not.
            is_jordan = cluster.copies > 1 and len(cluster.kernels) > 2
            error = max(error, moved, (cluster.spread / size or is_jordan * STEP_ERROR**0.5) / unit)
            alarm = max(alarm, moved, cluster.alarm(size * unit))
    return Exponents(values, float(error), float(alarm))


def _drift(flow: Flow, groups: list[Group]) -> float:
    """By how much the multipliers' product misses Liouville's formula, which no other step uses."""
    total, slack = np.linalg.slogdet(flow.factors)[1].sum(), 0.0
    if flow.jump is not None:
        slack = 2 * STEP_ERROR * len(flow.scale) * np.linalg.cond(flow.jump.matrix)
        total += np.linalg.slogdet(flow.jump.matrix)[1]
    if not slack < MOST_DRIFT:  # The jump's determinant is round-off.
        return 0.0
    return max(abs(sorted_exponents(groups, period=1.0).real.sum() - total) - slack, 0.0)


def _shaken(flow: Flow) -> list[Group]:
    """The multipliers when each factor is disturbed by as much as its error."""
    random, jump = np.random.default_rng(0), flow.jump
    size = 4 * STEP_ERROR + CAUTION * flow.error / len(flow.factors)
    factors = flow.factors * random.normal(1, size, flow.factors.shape)
    if jump is not None:
        jump = Jump(jump.matrix * random.normal(1, 2 * STEP_ERROR, jump.matrix.shape), jump.rank)
    return split(factors, flow.error, jump)


def factorization_error(modes: Modes) -> float:
    """The relative change in `F` and `L` when each step is disturbed by as much as its error."""
    flow = modes.flow
    if modes.exponents.error <= WELL_POSED:
        return 0.0
    if flow.jump is not None and np.linalg.cond(flow.jump.matrix) > 1 / np.sqrt(WELL_POSED):
        return 0.0  # F holds the logarithm of a multiplier that is known only against the others.

    def F_and_L(modes: Modes) -> tuple[Array, Array]:
        U = modes.U(np.linspace(0, flow.period, 8))
        inverse = np.linalg.inv(U[0])
        return U[0] @ modes.F @ inverse, U @ inverse

    try:
        with np.errstate(over="ignore", invalid="ignore"):  # L itself may overflow.
            (F, L), (other_F, other_L) = F_and_L(modes), F_and_L(Modes(flow, _shaken(flow)))
            in_F = abs(F - other_F).max() / max(abs(F).max(), 1 / flow.period)
            return float(np.fmax(in_F, abs(L - other_L).max() / abs(L).max()))
    except (DesignError, np.linalg.LinAlgError):
        return 1.0
