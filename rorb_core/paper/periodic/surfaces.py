"""Sliding surfaces of a periodic system (Lemma 3, Proposition 2 and Corollary 1)."""

from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ..._base import ROUND_OFF, Array, InputError, MatrixLike, Sampler
from ..._table import INSET, Table, TimeFunction
from ..lti import surfaces as lti
from ..lti.spectrum import balancing
from .factorization import Floquet, from_modes
from .modes import Modes, ModeSpectrum
from .problem import TOLERANCE, Problem, column_sizes
from .transition import Flow

SAFETY = 10.0  # How many times its estimated error an exponent or a margin must be, not to be 0.
WEAK = 0.1  # Where B is below this share of its peak, its range may swing between grid points.


class PeriodicSurface(lti.Surface):
    """A candidate surface ``σ = S(t) y = 0``, with the attributes of every `Surface` and these.

    Attributes
    ----------
    worst_time : float
        When the margin is least.
    cycles : int
        1 if ``S(t + T) = S(t)`` (Corollary 1). It is 2 if a negative multiplier is removed: then
        `S` takes two periods to repeat, though its row space takes one.
    S_hat : ndarray, shape (m, n)
        ``S(0)``, with orthonormal rows and ``det(S(0) B(0)) ≥ 0``.
    F_sigma : ndarray, shape (m, m)
        The constant matrix in ``S' + S (A + B K) = F_sigma S``.
    S : callable
        ``S(t) = Ŝ L⁻¹(t)``, for any time or array of times. In this `L`, every negative
        multiplier is a change of sign, also where a pair of them could be half a turn.
    """

    worst_time: float
    cycles: int
    S_hat: Array
    F_sigma: Array
    S: TimeFunction
    _modes: Modes

    def normal(self, t: ArrayLike) -> Array:
        """Orthonormal rows with the row space of ``S(t)``."""
        return lti.orthonormal(self.S(t).mT).mT

    @cached_property
    def floquet(self) -> Floquet:
        """The factorization of the closed loop ``A + B K``."""
        return from_modes(self._modes)


def periodic_surfaces(
    A: MatrixLike,
    B: MatrixLike,
    K: MatrixLike,
    period: float,
    breakpoints: ArrayLike | None = None,
    *,
    tolerance: float = TOLERANCE,
    jump: ArrayLike | None = None,
) -> lti.Surfaces[PeriodicSurface]:
    """List the surfaces on which a periodic system slides as under ``u = K(t) y`` (Proposition 2).

    By Lemma 3, such a surface repeats with the period only if it starts from an invariant
    subspace of the closed loop's monodromy. Each choice of `m` multipliers to remove gives a
    candidate, and ``S(t) B(t)`` is then checked over the whole period.

    Parameters
    ----------
    A, B, K : array_like or callable, shapes (n, n), (n, m) and (m, n)
        `K` is the nominal feedback. ``A + B K`` need not be stable.
    period, breakpoints, tolerance
        As for `floquet`.
    jump : array_like, shape (n, n), optional
        As for `floquet`. The jump takes a state on the surface to one on the surface:
        ``S(0) J = C S(T⁻)`` for some `C`, which is singular if a zero multiplier is removed.
        ``S B`` may change sign across the jump, but not within the period.

    Examples
    --------
    The input turns in and out of the direction of one mode, so only the other can be removed.

    >>> def B(t):
    ...     return [1, np.cos(t)]
    >>> periodic_surfaces(np.diag([-1, -2]), B, K=[0, 0], period=2 * np.pi)
    2 candidate surfaces, situation S2
          admissible  margin       sliding exponents
      0   True        0.707107     [-2.]
      1   False       0            [-1.]
    """
    problem = Problem(A, period, breakpoints, tolerance, jump)
    inputs, tolerance = problem.matrix(B, "B"), problem.tolerance
    if (m := inputs.shape[1]) > problem.n:
        raise InputError(lti.REDUNDANT)
    gain = problem.matrix(K, "K", m)

    # 1. The Floquet modes of the closed loop, and every choice of m of them to remove.
    table, mean = problem.fit(inputs, "B", column_sizes)
    balance = partial(balancing, B=mean)
    flow = Flow(problem, lambda t: problem.A(t) + inputs(t) @ gain(t), "A + B K", balance)
    modes = Modes(flow)
    spectrum = ModeSpectrum(modes, left=True)
    merged = [c.alarm(spectrum.size) for c in spectrum.clusters if c.value.real > -spectrum.far]
    tolerance.check(max([modes.exponents.alarm, *merged]), "the exponents")
    if m > 1:  # Rows that are carried forward through a stiff flow fall onto one another.
        spread = max((np.linalg.cond(carriers[-1]) for _, carriers in modes.carriers), default=0)
        tolerance.check(ROUND_OFF / 100 * spread, "the surfaces that remove a zero multiplier")
    found = spectrum.choices(m)
    resolution = max(SAFETY * spectrum.uncertainty, tolerance.unseen * spectrum.size)

    # 2. S(t) is the chosen rows of U⁻¹(t), and its margin is searched from a grid.
    edges = np.union1d(flow.times, table.breaks)
    # A noisy B misses by at most 40 times its mean error. Found by trial.
    search = MarginSearch(inputs, edges, flow.scale, 40 * table.error)
    times = search.times.ravel()  # They are taken in batches, to save memory.
    frames = np.concatenate([*map(modes.inverse, np.array_split(times, len(times) // 1000 + 1))])
    start, surfaces = modes.inverse(np.zeros(1))[0], []
    some = slice(None, None, len(frames) // 128 + 1)  # Enough to compare the members of a family.
    for choice, rows in lti.best_rows(found, frames[some], search.inputs[some]).items():
        S_hat = lti.oriented(rows @ start, search.inputs[0])
        rows = np.linalg.solve(rows @ start @ S_hat.T, rows)
        cycles = 2 if max(np.real(choice.values)) > spectrum.far else 1
        S, F_sigma = partial(_S, modes, rows), rows @ modes.F @ np.linalg.pinv(rows)
        margin, time = search.least(S, rows @ frames, max(SAFETY * flow.noise, tolerance.unseen))
        shared, S_of_time = lti.judged(choice, margin, resolution), flow.function(S, cycles)
        surfaces.append(PeriodicSurface(*shared, time, cycles, S_hat, F_sigma, S_of_time, modes))
    return lti.ranked(surfaces, resolution)


def _S(modes: Modes, rows: Array, times: Array) -> Array:
    return rows @ modes.inverse(times)


def least_margin(rows: Sampler, B: Table) -> tuple[float, float]:
    """The least margin against `B` of any smooth `rows`, and the time at which it occurs."""
    search = MarginSearch(B, B.breaks, np.ones(B.shape[0]))
    return search.least(rows, rows(search.times.ravel()))


class MarginSearch:
    """The least margin of ``S(t) B(t)`` over a period, also between the points of any grid.

    The grid, `times`, has a row for each smooth interval between `edges`, and `inputs` are
    orthonormal bases of `B` on it. Whether a margin is 0 is decided for the states over `scale`,
    and against the `noise` that `B` shows.
    """

    def __init__(self, B: Sampler, edges: Array, scale: Array, noise: float = 0.0) -> None:
        self._B, self._period, self._scale = B, edges[-1], scale
        wide, inset = np.diff(edges) > 20 * INSET * self._period, INSET * self._period
        points = max(300 // wide.sum(), 9)
        self.times = np.linspace(edges[:-1][wide] + inset, edges[1:][wide] - inset, points, axis=1)
        values = B(self.times.ravel())
        self._sizes = column_sizes(abs(values).max(axis=0), scale)
        self.inputs, self._balanced = lti.orthonormal(values), values / self._sizes
        self._precision = max(lti.LEAST_MARGIN / 100, noise)  # A shallower dip is not followed.

    def least(self, S: Sampler, on_grid: Array, error: float = 0.0) -> tuple[float, float]:
        """The least margin of `S`, known `on_grid`, or 0 if within its `error`; and its time."""

        def effects(times: Array) -> Array:
            return lti.signed_margin(S(times) * self._scale, self._B(times) / self._sizes)

        def margins(times: Array) -> Array:
            return lti.signed_margin(S(times), lti.orthonormal(self._B(times)))

        # The input's effect on σ is the margin in balanced units, times the strength of B. Unlike
        # the margin it has no narrow dips where B is weak, and it vanishes wherever B does.
        grid_effects = lti.signed_margin(on_grid * self._scale, self._balanced)
        effect, weakest = self._minimize(effects, grid_effects, 0.5)
        if effect <= max(lti.LEAST_MARGIN, self._precision, error):
            return 0.0, weakest
        margin, time = self._minimize(margins, lti.signed_margin(on_grid, self.inputs), 1.0)
        if effect < WEAK * margin:
            offsets = self._period * np.geomspace(1e-10, 1e-2, 65)
            near = (weakest + np.concatenate([-offsets[::-1], offsets])) % self._period
            margin, time = min((margin, time), *zip(abs(margins(near)), near, strict=True))
        return float(np.clip(margin, lti.TINY, 1.0)), float(time)

    def _minimize(self, function: Sampler, on_grid: Array, share: float) -> tuple[float, float]:
        """The least ``|function|`` and its time. A dip is followed if it may reach that `share`."""
        times, values = self.times, on_grid.reshape(self.times.shape)
        best, zoomed = (np.inf, 0.0), False
        while True:
            crossings = np.argwhere(values[:, :-1] * values[:, 1:] < 0)
            if len(crossings):
                row, k = crossings[0]
                weights = abs(values[row, [k + 1, k]])
                return 0.0, float(np.average(times[row, k : k + 2], weights=weights))
            values = abs(values)
            best = min(best, (float(values.min()), float(times.flat[values.argmin()])))

            # Between its neighbours, a dip can fall by about as much as they lie above it.
            padded = np.concatenate([values[:, 1:2], values, values[:, -2:-1]], axis=1)
            before, after = padded[:, :-2], padded[:, 2:]
            is_dip = values <= np.minimum(before, after)
            lowest = np.where(is_dip, 2 * values - np.maximum(before, after), np.inf)
            deep = lowest < share * best[0] - self._precision
            if zoomed:  # Each row then holds one dip. Any others are noise, and would multiply.
                deep &= np.arange(times.shape[1]) == lowest.argmin(axis=1, keepdims=True)
            (rows, dips), zoomed = np.nonzero(deep), True
            starts = times[rows, np.maximum(dips - 1, 0)]
            stops = times[rows, np.minimum(dips + 1, times.shape[1] - 1)]
            if not (stops - starts > INSET * self._period).any():
                return best
            times = np.linspace(starts, stops, 17, axis=1)
            values = function(times.ravel()).reshape(times.shape)
