"""The transition matrix of ``y' = A(t) y`` over one period, kept as a product of short steps.

Multiplied out, the product would lose every mode that decays much faster than the slowest. Each
factor alone is well conditioned, and is summed to round-off from its Taylor series.
"""

from functools import partial
from typing import Any

import numpy as np
import scipy.special

from ..._base import ROUND_OFF, Array, InputError, Sampler
from ..._table import TimeFunction, divided, locate
from ..lti.spectrum import balancing, couplings
from .multipliers import Jump
from .problem import MAX_STEPS, ORDER, Problem

REACH = 4.0  # The most that ‖A‖ times the length of a step may be. The quickest, by trial.
MAX_WORK = 2_500_000  # Steps times the square of the number of states, which bounds the memory.
MAX_TERMS = 60  # Twice what a step needs. A series that is cut off here adds its miss to `noise`.
CACHE = 4_000_000  # Entries of series that are kept for later evaluation.

_POWERS = np.arange(ORDER)
_BINOMIALS = scipy.special.comb(_POWERS, _POWERS[:, None])
_AT_FIVE_POINTS = np.vander(np.linspace(-1, 1, 5), ORDER, increasing=True)
_AT_ENDS = np.vander([-1.0, 1.0], MAX_TERMS, increasing=True)


class Flow:
    """The steps of one period of ``y' = A(t) y``, in the balanced coordinates ``y / scale``.

    `A` is the problem's own, a closed loop, or the Hamiltonian matrix with twice as many states.
    `times` are the ends of the steps, from 0 to the period, and `factors` the transition matrix of
    each. `couplings` tells whether one state ever acts on another, directly or not. `action` is the
    integral of the balanced ``‖A‖`` over the period, and 1 more for a `jump`. `noise` is the
    relative error of `A` beyond round-off, and `error` the sum of what that leaves in the factors.
    """

    def __init__(self, problem: Problem, A: Sampler, name: str, balance: Any = balancing) -> None:
        self.period, self.tolerance, n = problem.period, problem.tolerance, problem.n
        jump = np.zeros((n, n)) if problem.jump is None else problem.jump

        # 1. A as polynomial pieces, in balanced units. They are of Aᵀ, which is quicker to stack.
        table = problem.fit(A, name, partial(self._choose_units, balance, abs(jump)))[0]
        units, self.noise = self.scale / self.scale[:, None], max(table.error, problem.noise)
        self._polynomials = (table.coefficients * units).mT.reshape(-1, ORDER, units.size)
        self.jump = None if problem.jump is None else Jump.of(jump * units[:n, :n])
        links = abs(table.coefficients).max(axis=(0, 1))
        links[:n, :n] += abs(jump)
        self.couplings = couplings(links)

        # 2. Steps that are short enough, and the factor of each, a batch at a time.
        self._divide(table.breaks, name, min(MAX_STEPS, MAX_WORK // n**2))
        count, batch = len(self.times) - 1, max(12_000 // units.size, 1)
        self.factors, self._kept = np.empty((count, *units.shape)), list[Array]()
        for first in range(0, count, batch):
            series = self._sum_series(slice(first, first + batch))
            back, forth = _to_ends(series)
            self.factors[first : first + batch] = forth @ self.invert(back)
            if self.factors.size * MAX_TERMS <= CACHE:
                self._kept += list(series)
        self.error = self.noise * self.action

    def function(self, within: Sampler, cycles: int = 1) -> TimeFunction:
        """A result's function of any time, from its values `within` so many periods."""
        jump = None if self.jump is None else self.period
        return TimeFunction(within, (0.0, cycles * self.period), jump=jump)

    def series(self, step: int) -> Array:
        """The Taylor coefficients of the transition matrix from the middle of one step."""
        return self._kept[step] if self._kept else self._sum_series(slice(step, step + 1))[0]

    def invert(self, transitions: Array) -> Array:
        """The inverse of (a stack of) transition matrices, with their zeros kept exactly."""
        return np.linalg.inv(transitions) * self.couplings

    def _choose_units(self, balance: Sampler, jump: Array, mean: Array) -> Array:
        """Set the `scale` from the mean of ``|A|``, and return the typical size of each entry.

        That is the largest balanced entry of its n × n block. A Hamiltonian matrix has four blocks,
        because there a small weight matters like a large one.
        """
        n, mean = len(jump), mean + np.eye(len(mean)) / self.period
        with_jump = mean.copy()
        with_jump[:n, :n] += jump / self.period
        self.scale: Array = balance(with_jump)  # Powers of two that even out the states' units.
        units = self.scale / self.scale[:, None]
        peaks = (mean * units).reshape(len(mean) // n, n, -1, n).max(axis=(1, 3))
        self._typical = np.where(peaks == 0, peaks.max(), peaks).repeat(n, 0).repeat(n, 1)
        return self._typical / units

    def _divide(self, breaks: Array, name: str, limit: int) -> None:
        """Divide each polynomial piece into equal steps, at most `limit` in all."""
        samples = (_AT_FIVE_POINTS @ self._polynomials).reshape(-1, 5, *self._typical.shape)
        size, widths = abs(samples).max() or 1.0, np.diff(breaks)
        gram = (samples / size).mT @ (samples / size)
        # The eighth root of the sum of the singular values' eighth powers: nearly the 2-norm.
        norms = size * ((gram @ gram) ** 2).sum(axis=(2, 3)).max(axis=1) ** (1 / 8)
        self.action = float(norms @ widths) + (self.jump is not None)
        if not self.action / REACH <= limit:
            own = "Remove the fastest modes from the model, or use milder weights or gains."
            raise InputError(
                f"{name} makes the problem too stiff: its fastest rate times the period is "
                f"{self.action:.5g}, and the limit for this many states is {REACH * limit:.5g}. "
                + (self.tolerance.remedy or own)
            )
        # Where A also varies quickly, the series needs shorter steps: such that no term of A,
        # integrated out to three times the step's radius, comes to more than 5.
        terms = np.linalg.norm(self._polynomials / size, axis=2) * (size * widths[:, None] / 2)
        variation = 3 * (terms / 5 / (_POWERS + 1))[:, 1:] ** (1 / (_POWERS[1:] + 1))
        counts = np.maximum(norms * widths / REACH, variation.max(axis=1)).astype(int) + 1
        self._breaks, self.times = breaks, divided(breaks, counts)

    def _sum_series(self, steps: slice) -> Array:
        """Taylor coefficients of the transition matrix from the middle of each of `steps`.

        The variable x runs from -1 to 1 over a step. With ``dΨ/dx = (Σ Aⱼ xʲ) Ψ``, equal powers
        of x give ``(k + 1) Ψₖ₊₁ = A₀ Ψₖ + A₁ Ψₖ₋₁ + ...``, one matrix product for each term.
        """
        starts, n = self.times[:-1][steps], len(self.scale)
        half_step = (self.times[1:][steps] - starts)[:, None, None] / 2
        # In its piece's own variable, a step reaches `radius` to either side of `centre`.
        pieces, centre = locate(self._breaks, starts + half_step.ravel())
        radius = 2 * half_step / np.diff(self._breaks)[pieces, None, None]
        shift = (centre[:, None] ** _POWERS)[:, abs(_POWERS - _POWERS[:, None])] * _BINOMIALS
        A = (shift * radius ** _POWERS[:, None]) @ self._polynomials[pieces]
        matters = (abs(A).max(axis=0) > 1e-15 * self._typical.T.ravel()).any(axis=1)
        terms = int(_POWERS[matters].max(initial=0)) + 1
        A = (A[:, terms - 1 :: -1] * half_step).reshape(-1, terms * n, n).mT  # [... A₂ A₁ A₀]

        series = np.empty((len(A), MAX_TERMS * n, n))  # The column [Ψ₀; Ψ₁; ...].
        series[:, :n] = np.eye(n)
        negligible = ROUND_OFF * self._typical / self._typical.max() * min(self.action, 1)
        for k in range(1, MAX_TERMS):
            used = min(k, terms) * n
            product = A[:, :, -used:] @ series[:, k * n - used : k * n]
            np.multiply(product, 1 / k, out=series[:, k * n : (k + 1) * n])
            if k > terms and k % 2:  # Two negligible terms in a row end the series.
                last = series[:, (k - 1) * n : (k + 1) * n].reshape(-1, 2, n, n)
                if (abs(last) <= negligible).all():
                    break
        else:
            self.noise = max(self.noise, float(abs(last).max()))
        return series[:, : (k + 1) * n].reshape(len(A), k + 1, n, n)


def _to_ends(series: Array) -> Array:
    """The sums of (a stack of) Taylor `series` at the start of their step, and at its end."""
    *stack, terms, n, _ = series.shape
    sums = _AT_ENDS[:, :terms] @ series.reshape(*stack, terms, -1)
    return sums.swapaxes(0, -2).reshape(2, *stack, n, n)


class Solution:
    """The solutions through `states[k]` at the start of each step `k`.

    They are continued from there, or else `backward` from the states that follow each step.
    """

    def __init__(self, flow: Flow, states: Array, backward: bool = False) -> None:
        self._flow, self._states, self._end = flow, states, int(backward)
        self._polynomials: dict[int, Array] = {}

    def __call__(self, times: Array) -> Array:
        """The value at each of `times`, which lie within the first period."""
        steps, x = locate(self._flow.times, times)
        order, powers = steps.argsort(), np.vander(x, MAX_TERMS, increasing=True)
        values = np.empty((len(times), self._states[0].size))
        for rows in np.split(order, np.flatnonzero(np.diff(steps[order])) + 1):  # step by step
            polynomial = self._polynomial(int(steps[rows[0]]))
            values[rows] = powers[rows, : len(polynomial)] @ polynomial
        return values.reshape(len(times), *self._states.shape[1:])

    def _polynomial(self, step: int) -> Array:
        """The Taylor coefficients of the solutions on one step, kept while there is room."""
        if (polynomial := self._polynomials.get(step)) is None:
            series = self._flow.series(step)
            known = self._states[(step + self._end) % len(self._states)]
            middle = self._flow.invert(_to_ends(series)[self._end]) @ known
            polynomial = (series @ middle).reshape(len(series), -1)
            if len(self._polynomials) * polynomial.size > CACHE:
                self._polynomials.clear()
            self._polynomials[step] = polynomial
        return polynomial
