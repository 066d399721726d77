"""What every periodic call is given: its matrices, the period, a tolerance and perhaps a jump."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._arguments import LARGEST, Function, conform, constant_matrix, positive, real_array, weight
from ..._base import Array, InputError, MatrixLike, warn
from ..._samples import interpolant
from ..._table import INSET

TOLERANCE = 1e-8  # The relative error above which a result warns, unless the caller sets another.
MAX_STEPS = 200_000  # In one period: some seconds of work. Each breakpoint starts a step.
ROUGHLY = 1e-3  # The change in a period that a first look lets pass. `polynomials` looks closer.


class Tolerance(float):
    """The relative error that a caller allows.

    `design` passes one with a `remedy`, which its messages then give in place of the solvers' own:
    those name arguments that a design does not have.
    """

    remedy: str

    def __new__(cls, error: float = TOLERANCE, remedy: str = "") -> Self:
        self = super().__new__(cls, positive(error, "tolerance"))
        self.remedy = remedy
        return self

    @property
    def unseen(self) -> float:
        """A smooth error, as of a numerical derivative, that a loosened tolerance hints at."""
        return min(self / 100, 1e-6)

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
        self,
        A: MatrixLike,
        period: float,
        breakpoints: ArrayLike | None = None,
        tolerance: float = TOLERANCE,
        jump: ArrayLike | None = None,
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
        if 0 < len(matrix.knots) <= most_pieces((2 * self.n) ** 2):
            self.breakpoints = np.union1d(self.breakpoints, matrix.knots)
        return matrix


def most_pieces(entries: int) -> int:
    """The limit on the pieces of a matrix with so many entries: a second of samples, or 40 MB."""
    return min(4096, 300_000 // entries)


class PeriodicMatrix:
    """The argument `name`, as a function from an array of times to a stack of checked matrices.

    A constant gives a stack of one, which broadcasts. A function is called with one time after
    another, unless it has the attribute ``accepts_arrays = True``. Unless the matrix `repeats`, it
    is read within the first period alone. Samples have `knots`, and a relative error, `noise`.
    """

    def __init__(
        self, value: MatrixLike, name: str, period: float, n: int, m: int, sign: str, repeats: bool
    ) -> None:
        self.name, self._period, self._sizes, self._sign = name, period, (n, m), sign
        self.knots, self.noise, self._last = np.empty(0), 0.0, (b"", np.empty(0))
        self._value: Any = Function(value, name, "time alone") if callable(value) else value
        self._takes_arrays = getattr(value, "accepts_arrays", False)
        self._span: tuple[float, float] | None = None  # Where the function is known, if not always.
        if found := interpolant(value, name, n, period, repeats):
            self._value, self._takes_arrays, self.noise = found.function, True, found.noise
            start = found.knots[0] if repeats else max(found.knots[0], 0.0)
            self._span = start, min(found.knots[-1], start + period)
            self.knots = found.knots[(start <= found.knots) & (found.knots < start + period)]

        probes = period * np.array([0.1372, 0.5829])  # Far from any simple fraction.
        values = self(probes)
        self.shape, size = values.shape[1:], abs(values).max()
        if repeats and callable(self._value):
            try:
                later = values if self._span else self(probes + period)
            except ValueError:  # It is a table that ends with the period.
                self._span = 0.0, (1 - INSET) * period
            if self._span:
                values, later = self._read(np.array(self._span))
            # Below 1e-6, a change may be the round-off of a matrix that vanishes at the probes.
            change = abs(later - values).max() / max(size, abs(later).max(), 1e-6)
            check_repeats(change, ROUGHLY, name, period)

    def __call__(self, times: Array) -> Array:
        key = times.tobytes() if callable(self._value) else b"constant"
        if key != self._last[0]:  # Products often ask for the same times.
            if self._span:
                start, stop = self._span
                times = np.minimum(start + (times - start) % self._period, stop)
            self._last = key, self._read(times)
        return self._last[1]

    def _read(self, times: Array) -> Array:
        if not callable(self._value):
            values = real_array(self._value, self.name)[None]
        elif not self._takes_arrays:
            values = real_array([self._value(t) for t in times.tolist()], self.name + "(t)")
        elif (values := real_array(self._value(times), self.name)).shape[:1] != times.shape:
            raise InputError(
                f"{self.name} has accepts_arrays set, but returns the shape {values.shape} "
                f"for {len(times)} times: put time on axis 0."
            )
        values = conform(values, self.name, *self._sizes)
        return weight(values, self.name, self._sign) if self._sign else values


def check_repeats(change: float, noise: float, name: str, period: float) -> None:
    """Refuse a matrix that changes by more than `noise`, relative to its size, over a period."""
    if change > noise:
        raise InputError(
            f"{name} does not repeat after the period {period:.9g}: it changes by {change:.1e} "
            "of its size. Give the true period, or write it as a function of t % period."
        )
