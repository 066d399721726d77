"""What every periodic call is given: its matrices, the period, a tolerance and perhaps a jump.

The matrices are checked, and then fitted with polynomial pieces. So the caller's functions are
sampled only as densely as their own shape demands, however stiff the differential equation is.
"""

from typing import Any, Self

import numpy as np
from numpy.polynomial.chebyshev import chebpts2

from ..._arguments import LARGEST, Function, conform, constant_matrix, positive, real_array, weight
from ..._base import Array, InputError, MatrixLike, Sampler, warn
from ..._samples import interpolant
from ..._table import INSET, Table, divided, interpolate, node_times, to_series

TOLERANCE = 1e-8  # The relative error above which a result warns, unless the caller sets another.
MAX_STEPS = 200_000  # In one period: some seconds of work. Each breakpoint starts a step.
ORDER = 17  # The number of coefficients in each polynomial piece.
RESOLVED = 1e-12  # If a piece's last coefficients are this small, those left out are round-off.
NOISIEST = 1e-5  # The relative error above which a matrix is refused, unless the tolerance allows.
GRID = 105  # Samples are then less than 1% of the period apart, and no wider pulse is missed.
ROUGHLY = 1e-3  # The change in a period that passes at first, when a matrix's noise is unknown.
DRIFT = 2e-6  # The change that passes beyond the noise: that of an orbit integrated at rtol=1e-6.

_NODES = chebpts2(ORDER)


class Tolerance(float):
    """The relative error that a caller allows.

    `design` passes one with a `remedy`, which its messages then give in place of the solvers' own:
    those name arguments that a design does not have.
    """

    remedy: str
    unseen: float  # A smooth error, as of a numerical derivative, that a loose tolerance hints at.

    def __new__(cls, error: float = TOLERANCE, remedy: str = "") -> Self:
        self = super().__new__(cls, positive(error, "tolerance"))
        self.remedy, self.unseen = remedy, min(self / 100, 1e-6)
        return self

    def check(self, error: float, what: str) -> None:
        """Warn if the relative `error` of `what` is larger than was asked."""
        if not error <= self:
            own = "Smooth them or sample them more densely, or pass a larger `tolerance`."
            warn(
                f"The estimated error of {what} is {error:.1e}, which misses the tolerance "
                f"{self:.1e}: the matrices are noisy, or so ill-conditioned that round-off "
                f"matters, as where coupled exponents nearly coincide. {self.remedy or own}"
            )


class Problem:
    """The checked arguments of `floquet`, for `n` states. Other calls add theirs by `matrix`.

    The knots of matrices that are given as samples join the `breakpoints`, and `noise` is the
    relative error of those matrices.
    """

    def __init__(
        self, A: MatrixLike, period: float, breakpoints: Any, tolerance: float, jump: Any = None
    ) -> None:
        self.period = positive(period, "period")
        self.tolerance = tolerance if isinstance(tolerance, Tolerance) else Tolerance(tolerance)
        self.breakpoints = real_array([] if breakpoints is None else breakpoints, "breakpoints")
        if self.period < 1 / LARGEST:
            raise InputError(f"period is too short, below {1 / LARGEST:g}: change its unit.")
        if self.breakpoints.size > MAX_STEPS:
            raise InputError(f"Give breakpoints only at jumps: their limit is {MAX_STEPS:,}.")
        self.repeats, self.noise, self.n = jump is None, 0.0, 0
        self.A = self.matrix(A, "A")
        self.jump = None if jump is None else constant_matrix(jump, "jump", self.n)

    def matrix(self, value: MatrixLike, name: str, m: int = 0, sign: str = "") -> "PeriodicMatrix":
        """Check the argument `name`, for `m` inputs. A weight has a `sign`."""
        matrix = PeriodicMatrix(value, name, self.period, self.n, m, sign, self.repeats)
        self.n, self.noise = self.n or matrix.shape[0], max(self.noise, matrix.noise)
        # More knots than that are so close that their kinks pass for a little noise.
        if 0 < len(matrix.knots) <= _most_pieces((2 * self.n) ** 2):
            self.breakpoints = np.union1d(self.breakpoints, matrix.knots[:-1])
        return matrix

    def jump_cost(self, Q_jump: Any, sign: str) -> Array:
        """Check the argument `Q_jump`, a weight of this `sign`."""
        cost = constant_matrix(0 if Q_jump is None else Q_jump, "Q_jump", self.n)
        if self.jump is None and cost.any():
            raise InputError("Q_jump weighs the state before a jump; there is none: give `jump`.")
        return weight(cost, "Q_jump", sign) if cost.any() else cost

    def fit(self, matrix: Sampler, name: str, typical: Sampler) -> tuple[Table, Array]:
        """The `matrix` on one period, and its mean absolute value.

        Errors count in ``typical(mean)``, whose last call is for the mean that is returned. The
        table's `error` is the mean that noise or roughness has left, or 0 if there is none.
        """
        period, tolerance = self.period, self.tolerance

        def sample(times: Array) -> Array:
            values = matrix(times)
            return values if len(values) == len(times) else values.repeat(len(times), axis=0)

        may_be_smooth = self.repeats and not self.breakpoints.size
        if may_be_smooth and (found := _from_harmonics(sample, period, typical)):
            return found

        # The first pieces lie between the breakpoints, and their nodes are as dense as the GRID.
        marks = np.sort(np.append(self.breakpoints % period, [0, period]))
        marks = marks[np.append(True, np.diff(marks) > 10 * INSET * period)]
        marks[-1] = period
        edges = divided(marks, np.ceil(10 * np.diff(marks) / period))
        values = sample(node_times(edges[:-1], edges[1:], _NODES, INSET * period).ravel())
        sizes = typical(mean := np.average(abs(values), 0, np.diff(edges).repeat(ORDER)))
        noise, spare = min(tolerance, NOISIEST / 100), _most_pieces(sizes.size) - len(edges)
        breaks, series, tails = interpolate(
            sample, edges, ORDER, lambda _: sizes, RESOLVED, noise, spare
        )
        # Integrated over its piece, a wiggle of this degree mostly cancels.
        error = float((tails * (tails > RESOLVED)) @ np.diff(breaks)) / period / 4
        table = Table.from_chebyshev(breaks, series, self.repeats, error)

        if self.repeats:
            # A wrong period shows nearly everywhere, or else next to a jump.
            gaps = (abs(table(breaks - INSET * period) - table(breaks)) / sizes).max(axis=(1, 2))
            beside = breaks[gaps > 10 * NOISIEST, None] + period * DRIFT * np.array([-5.5, 5.5])
            inside = edges[:-1] + np.outer([0.2222, 0.7778], np.diff(edges))
            probes = np.append(inside, beside % period)
            first, later = np.split(sample(np.append(probes, probes + period)), 2)
            _check_repeats(first, later, sizes, DRIFT + min(100 * error, ROUGHLY), name, period)
        if error > max(NOISIEST, tolerance):
            own = "Smooth it, give its jumps as `breakpoints`, or give its shortest period."
            raise InputError(
                f"{name} is unbounded, noisy or varies too fast: {len(series)} polynomial pieces a "
                f"period miss it by {error:.1e} of its size. {tolerance.remedy or own}"
            )
        return table, mean


class PeriodicMatrix:
    """The argument `name`, as a function from an array of times to a stack of checked matrices.

    A constant gives a stack of one, which broadcasts. Unless the matrix `repeats`, it is read
    within the first period alone. Samples have `knots`, and a relative error, `noise`.
    """

    def __init__(
        self, value: MatrixLike, name: str, period: float, n: int, m: int, sign: str, repeats: bool
    ) -> None:
        self._name, self._period, self._sizes, self._sign = name, period, (n, m), sign
        value, self.knots, self.noise = interpolant(value, name, n, period, repeats)
        self._value: Any = Function(value, name, "time alone") if callable(value) else value
        # Where the function is known, if not always, and the times last asked with their values.
        self._span = self.knots[[0, -1]] if repeats and len(self.knots) else None
        self._last = b"", np.empty(0)

        probes = period * np.array([0.1372, 0.5829])  # Far from any simple fraction.
        first = self(probes)
        self.shape, size = first.shape[1:], abs(first).max()
        if repeats and callable(value):
            try:
                later = self(probes + period)
            except ValueError:  # It is a table that ends with the period.
                self._span = np.array([0, (1 - INSET) * period])
            if self._span is not None:
                first, later = self._read(self._span)
            # Below 1e-6, a change may be the round-off of a matrix that vanishes at the probes.
            _check_repeats(first, later, max(size, abs(later).max(), 1e-6), ROUGHLY, name, period)

    def __call__(self, times: Array) -> Array:
        key = times.tobytes() if callable(self._value) else b"constant"
        if key != self._last[0]:  # Products often ask for the same times.
            if self._span is not None:
                start, stop = self._span
                times = np.minimum(start + (times - start) % self._period, stop)
            self._last = key, self._read(times)
        return self._last[1]

    def _read(self, times: Array) -> Array:
        value, name = self._value, self._name
        values = value.at_each(times) if callable(value) else real_array(value, name)[None]
        values = conform(values, name, *self._sizes)
        return weight(values, name, self._sign) if self._sign else values


def column_sizes(mean: Array, scale: Array | float = 1.0) -> Array:
    """From the mean of ``|B|``, the typical size of each entry, for states of this `scale`."""
    rows = (scale * np.ones(len(mean)))[:, None]
    sizes = (mean / rows).max(axis=0)
    return rows * np.where(sizes > 0, sizes, 1.0)


def _most_pieces(entries: int) -> int:
    """The limit on the pieces of a matrix with so many entries: a second of samples, or 40 MB."""
    return min(4096, 300_000 // entries)


def _check_repeats(now: Array, later: Array, sizes: Any, noise: float, name: str, T: float) -> None:
    """Refuse a matrix whose values a period `T` later differ by more than `noise` of their size."""
    if (change := (abs(later - now) / np.maximum(sizes, abs(now))).max()) > noise:
        raise InputError(
            f"{name} does not repeat after the period {T:.9g}: it changes by {change:.1e} "
            "of its size. Give the true period, or write it as a function of t % period."
        )


def _from_harmonics(sample: Sampler, period: float, typical: Sampler) -> tuple[Table, Array] | None:
    """A fit from the fewest samples, if their Fourier series converges and foretells others."""
    later = 1 + np.arange(1, 15) * (np.sqrt(5) - 1) / 2 % 1  # Off the grid, in the next period.
    values = sample(period * np.append(np.arange(GRID) / GRID, later))
    sizes = typical(mean := abs(values).mean(axis=0))
    harmonics = np.fft.rfft(values[:GRID], axis=0, norm="forward").reshape(-1, sizes.size)
    harmonics[1:] *= 2
    amplitudes = (abs(harmonics) / sizes.ravel()).max(axis=1)
    floor = amplitudes[-8:].max()
    orders = np.arange(np.flatnonzero(amplitudes > max(2 * floor, 1e-15)).max(initial=0) + 1)
    parts = np.concatenate([harmonics[orders].real, -harmonics[orders].imag])

    def fourier(phases: Array) -> Array:
        angles = 2 * np.pi * np.outer(phases, orders)
        return (np.hstack([np.cos(angles), np.sin(angles)]) @ parts).reshape(-1, *sizes.shape)

    if floor > RESOLVED / 10 or (abs(fourier(later) - values[GRID:]) > 10 * RESOLVED * sizes).any():
        return None
    # On p pieces, a harmonic of order k and amplitude a has a coefficient of degree 15 that is
    # 2 a (π k / 2 p)¹⁵ / 15!, by Bessel's series. The factor 1.65 brings that down to RESOLVED.
    count = int((1.65 * orders * amplitudes[orders] ** (1 / 15)).max()) + 1
    values = fourier((np.arange(count)[:, None] + (_NODES + 1) / 2) / count)
    series = to_series(*_NODES) @ values.reshape(count, ORDER, -1)
    breaks = np.arange(count + 1) / count * period
    return Table.from_chebyshev(breaks, series.reshape(count, ORDER, *sizes.shape), True), mean
