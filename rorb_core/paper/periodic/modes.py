"""The Floquet modes: Theorem 1, in coordinates where `F` is block diagonal."""

import warnings
from itertools import accumulate, pairwise

import numpy as np
import scipy.linalg

from ..._base import Array
from ..._table import locate
from ..lti.spectrum import Spectrum, sort_exponents
from .multipliers import Group, running_products, sorted_exponents, split
from .transition import Flow, Solution


class Modes:
    """A real factorization ``Ψ(t) U(0) = U(t) exp(F t)``, with ``U(t + T) = U(t) diag(signs)``.

    The columns of `U` span one group of multipliers after another, so that no fast mode is ever
    added to a slow one. Zero multipliers have no logarithm. Their columns of `U` only span the
    solutions that the jump annihilates, and their block of `F` is a stand-in.

    Attributes
    ----------
    groups, columns, bases
        The groups of multipliers, the columns that each takes, and those of ``U(0)`` in its basis.
    frames
        `U` at the start of each step, in balanced coordinates and but for its columns' sizes.
    carriers
        For each group of zero multipliers, its columns and the result of `_back_to_start`.
    """

    def __init__(self, flow: Flow) -> None:
        self.flow, period = flow, flow.period

        # 1. The monodromy matrix, as one block for each group of multipliers of like size.
        self.groups = split(flow.factors, flow.error, flow.jump)
        self.exponents = sorted_exponents(self.groups, period)

        # 2. F T is a real logarithm of each block, once its negative multipliers are turned over.
        #    A block was scaled by a power of two, lest it overflow: that adds a rate of growth.
        self.bases, logarithms, signs = zip(*map(_real_logarithm, self.groups), strict=True)
        sizes = list(map(len, logarithms))
        self.columns = [slice(*ends) for ends in pairwise([0, *accumulate(sizes)])]
        self._rates = np.repeat([group.power for group in self.groups], sizes) * np.log(2) / period
        self.F, self.signs = np.diag(self._rates), np.concatenate(signs)
        for columns, logarithm in zip(self.columns, logarithms, strict=True):
            self.F[columns, columns] += logarithm / period

        # 3. U(t) = Ψ(t) U(0) exp(-F t). At the start of each step, that is frames * 2**growth.
        phases = flow.times[: len(self.groups[0].factors)] / period
        frames, growth, self.carriers = [], [], []
        for group, basis, logarithm, columns in zip(
            self.groups, self.bases, logarithms, self.columns, strict=True
        ):
            if group.is_zero:
                frames.append(group.bases)
                growth.append(0 * phases)
                self.carriers.append((columns, _back_to_start(group, phases)))
            else:
                transitions, gained = group.transitions
                frames.append(group.bases @ transitions @ basis @ exponentials(-logarithm, phases))
                growth.append(gained - group.power * phases)
        self.frames, self._growth = np.concatenate(frames, 2), np.repeat(growth, sizes, axis=0).T
        self._solution = Solution(flow, self.frames)

    def U(self, times: Array) -> Array:
        """The modes at `times` within the first two periods, in the caller's coordinates."""
        later, times, steps = self._locate(times)
        elapsed = times - self.flow.times[steps]
        sizes = np.exp(self._growth[steps] * np.log(2) - self._rates * elapsed[:, None])
        sizes[later] *= self.signs
        values = self._solution(times) @ exponentials(np.diag(self._rates) - self.F, elapsed)
        return self.flow.scale[:, None] * values * sizes[:, None, :]

    def inverse(self, times: Array) -> Array:
        """``U⁻¹``, whose rows solve ``W' + W A = F W`` also for the zero multipliers."""
        scale = self.flow.scale
        rows = np.linalg.inv(self.U(times) / scale[:, None]) / scale
        for columns, carriers in self.carriers:
            rows[:, columns] = carriers[self._locate(times)[2]] @ rows[:, columns]
        return rows

    def _locate(self, times: Array) -> tuple[Array, Array, Array]:
        """Whether each time is in the second period, the time within its period, and its step."""
        later = times >= self.flow.period
        times = times - later * self.flow.period
        return later, times, locate(self.flow.times, times)[0]


class ModeSpectrum(Spectrum):
    """The spectrum of a matrix with the monodromy's invariant subspaces, or its `left` ones.

    `F` alone cannot tell a multiplier from its negative, nor hold a zero one. So the negative ones
    are moved far to the right, by `shift`, and the zero ones are put as far to the left.
    """

    def __init__(self, modes: Modes, left: bool) -> None:
        self._period = period = modes.flow.period
        self.size = abs(modes.exponents[np.isfinite(modes.exponents)]).max(initial=0) + 1 / period
        self.shift = 4 * self.size
        F, uncertainty = modes.F + np.diag(self.shift * (modes.signs < 0)), 0.0
        for group, block in zip(modes.groups, modes.columns, strict=True):
            if group.is_zero:
                identity = np.eye(len(group.monodromy))
                F[block, block] = group.monodromy / period - self.shift * identity
            else:
                relative = group.spectrum.uncertainty / abs(group.spectrum.eigenvalues).min()
                uncertainty = max(uncertainty, relative / period)
        super().__init__(F.T if left else F, uncertainty)

    def exponents(self, values: Array) -> Array:
        """The Floquet exponents that some of the eigenvalues stand for."""
        negative, zero = values.real > self.shift / 2, values.real < -self.shift / 2
        values = values + negative * (1j * np.pi / self._period - self.shift)
        return sort_exponents(np.where(zero, -np.inf, values))


def _real_logarithm(group: Group) -> tuple[Array, Array, Array]:
    """A basis where the monodromy is ``diag(signs) exp(logarithm)``, the logarithm, and the signs.

    A negative multiplier has no real logarithm, but its size has. So the subspace of the negative
    multipliers comes last in the basis, and has the sign -1.
    """
    size = len(group.monodromy)
    if group.is_zero:
        return np.eye(size), np.zeros((size, size)), np.ones(size)
    negative = np.any([c.members & c.is_negative for c in group.clusters], axis=0)
    signs = np.where(np.sort(negative), -1.0, 1.0)
    if negative.all() or not negative.any():
        return np.eye(size), _principal(signs * group.monodromy), signs
    (keeping, kept), (flipping, flipped) = map(group.spectrum.subspace, (~negative, negative))
    logarithm = scipy.linalg.block_diag(_principal(kept), _principal(-flipped))
    return np.hstack([keeping, flipping]), logarithm, signs


def _principal(matrix: Array) -> Array:
    """The principal logarithm of a matrix with no negative eigenvalue."""
    if len(matrix) == 1:
        return np.log(matrix)
    values, vectors = np.linalg.eig(matrix)
    if np.linalg.cond(vectors) < 100:  # That costs two digits at most, and is quicker than logm.
        return ((vectors * np.log(values)) @ np.linalg.inv(vectors)).real
    with warnings.catch_warnings(action="ignore"):  # The module `accuracy` judges the result.
        return scipy.linalg.logm(matrix).real


def _back_to_start(group: Group, phases: Array) -> Array:
    """The matrices that carry a group's coordinates from each step back to the time 0."""
    steps = np.concatenate([np.eye(len(group.monodromy))[None], group.factors[:-1]])
    transposed, powers = running_products(np.linalg.inv(steps).mT)
    return transposed.mT * np.exp2(powers + group.power * phases)[:, None, None]


def exponentials(F: Array, times: Array) -> Array:
    """``exp(F t)`` for many `times`, from one Taylor series that is scaled and squared."""
    span = abs(times).max() or 1.0
    squarings = max(int(np.frexp(abs(F).sum(axis=0).max() * span)[1]), 0)
    if squarings > 6:  # Each doubles the round-off, so SciPy's slower and more careful way pays.
        return scipy.linalg.expm(F * times[:, None, None])
    terms, small = [np.eye(len(F))], F * span / 2**squarings
    while abs(terms[-1]).max() > 1e-17:
        terms.append(terms[-1] @ small / len(terms))
    values = np.vander(times / span, len(terms), increasing=True) @ np.reshape(terms, (-1, F.size))
    values = values.reshape(len(times), *F.shape)
    for _ in range(squarings):
        values = values @ values
    return values
