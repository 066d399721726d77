"""What section 5 starts from: the model ``x' = f(x) + g(x) u``, and its periodic orbit.

The orbit is a smooth curve: an oscillation, a rotation, or a step between two impacts.
"""

from dataclasses import replace
from itertools import islice, takewhile
from typing import Any, Self

import numpy as np

from ..._arguments import Function, number, real_array, vector
from ..._base import Array, InputError, Result, Sampler
from ..._numerics import evaluate, jacobians, or_nan, steps, whole_turns, wrapped
from ..._table import Table

_SPEEDS = (0.2, 5.0)  # An extension ends where its speed leaves these multiples of the first.


class Impact(Result):
    """When ``guard(x)`` falls through zero, the state jumps to ``reset(x)``."""

    guard: Function
    reset: Function

    @classmethod
    def checked(cls, pair: Any, x: Array) -> "Impact | None":
        """The pair ``(guard, reset)``, once both have returned the right shapes at `x`."""
        if pair is None or isinstance(pair, Impact):
            return pair
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"impact must be the pair (guard, reset), not {pair!r:.60}.")
        guard, reset = Function(pair[0], "guard"), Function(pair[1], "reset")
        height = guard(x)
        if height.dtype == bool or height.size != 1:
            raise InputError(
                "guard(x) must return one number, which falls through zero at the impact, not "
                f"{height!r:.60}. Pass impact=(guard, reset), in that order."
            )
        guard.shape = np.shape(number(height, "guard(x)"))
        with np.errstate(all="ignore"):  # A reset need only be defined on the guard.
            reset.shape = vector(np.zeros(reset(x).shape), len(x), "reset(x)").shape
        return cls(guard, reset)

    def gradient(self, x: Array, sizes: Array) -> Array:
        """The gradient of the guard at `x`."""
        return jacobians(self.guard, x[None], sizes, 1, "guard")[0, 0]

    def jacobian(self, x: Array, sizes: Array) -> Array:
        """The Jacobian of the reset at `x`."""
        return jacobians(self.reset, x[None], sizes, len(x), "reset")[0]

    def saltation(self, x: Array, velocity: Array, sizes: Array) -> Array:
        """From a small offset at the impact `x` to the offset just after the reset.

        An offset state lands a little early or late, so it first slides along `velocity` to the
        guard: the matrix is ``Dreset (I - v ∇hᵀ / ∇hᵀv)``, where ``h`` is the guard.
        """
        gradient = self.gradient(x, sizes)
        to_guard = np.eye(len(x)) - np.outer(velocity, gradient) / (gradient @ velocity)
        return self.jacobian(x, sizes) @ to_guard


class System(Result):
    """``x' = f(x) + g(x) u``, with `n` states, `m` inputs, and the input that holds its orbit."""

    f: Function
    g: Function
    nominal_input: Function | None
    period: float
    n: int
    m: int
    angles: Array  # the states that count modulo 2π
    impact: Impact | None

    @classmethod
    def checked(cls, f: Any, g: Any, T: float, x: Array, angles: Any, impact: Any) -> Self:
        """The system with the period `T`, once its functions give the right shapes at `x`."""
        if x.ndim != 1 or len(x) < 2:
            raise InputError("The orbit or guess must hold the whole state: two entries or more.")
        n, f, g = len(x), Function(f, "f"), Function(g, "g")
        try:
            drift, columns = f(x), g(x)
        except ValueError as error:
            raise InputError(f"f and g fail at the orbit's state of size {n}: {error}") from error
        f.shape = vector(drift, n, "f(x)").shape
        shape = real_array(columns, "g(x)").shape
        m = shape[1] if len(shape) == 2 else 1
        if shape not in [(n,), (n, m)] or not 0 < m < n:
            raise InputError(
                f"g(x) has shape {shape}: it needs {n} rows, one for each state, and a column for "
                "each input, with fewer inputs than states."
            )
        g.shape = n, m
        turns = np.atleast_1d(angles)
        if turns.size and (turns.dtype.kind not in "iu" or not np.isin(turns, range(-n, n)).all()):
            raise InputError(f"angles must list indices of states, 0 to {n - 1}, not {angles!r}.")
        return cls(f, g, None, T, n, m, np.unique(turns.astype(int) % n), Impact.checked(impact, x))

    def with_input(self, nominal_input: Any) -> Self:
        """The same system under this nominal input."""
        checked = Function(nominal_input, "nominal_input", "time")
        checked.shape = vector(checked(0.0), self.m, "nominal_input(t)").shape
        return replace(self, nominal_input=checked)

    def rate(self, x: Array, u: Array | None) -> Array:
        """``f(x) + g(x) u``; None stands for no input, and spares the call of ``g``."""
        return self.f(x) if u is None else self.f(x) + self.g(x).dot(u)

    def input_at(self, t: float) -> Array | None:
        """The nominal input at `t`, if any. It repeats or, with an impact, holds its end values."""
        if not 0 <= t <= self.period:
            t = t % self.period if self.impact is None else min(max(t, 0.0), self.period)
        return None if self.nominal_input is None else self.nominal_input(t)

    def flow(self, t: float, x: Array) -> Array:
        """The rate at `x` under the nominal input of the time `t`."""
        return self.rate(x, self.input_at(t))

    def flows(self, times: Array, states: Array) -> Array:
        """`flow` at each time and state."""
        pairs = zip(times.tolist(), states, strict=True)
        return evaluate(lambda pair: self.flow(*pair), pairs, self.n, "f + g u")


class Orbit(Result):
    """The state on the orbit as a function of any time, or of an array of times.

    With an impact, ``orbit(0)`` is the state just after it and ``orbit(period)`` just before.
    """

    period: float
    angles: Array  # the states that count modulo 2π
    turn: Array  # what one round adds to each state: zero, except for the angles of a rotation
    scale: Array  # the size of each state: its range, or more where it hardly varies
    table: Table  # the polynomial pieces of the `arc` over the `span`
    impact: Impact | None = None

    accepts_arrays = True

    @classmethod
    def fit(
        cls, system: System, curve: Sampler, breaks: Array, scale: Array, tolerance: float = 1e-11
    ) -> "Orbit":
        """Store `curve`, which is continuous on ``[0, breaks[-1]]`` and takes arrays of times."""
        period, angles, impact = float(breaks[-1]), system.angles, system.impact
        start, end = curve(np.array([0.0, period]))
        turn = whole_turns(end - start, angles) * (impact is None)
        remedy = "Make f, g and nominal_input smooth along it."
        table = Table.fit(
            curve, breaks, tolerance, scale, repeats=impact is None, name="The orbit", remedy=remedy
        )
        return cls(period, angles, turn, scale, table, impact)

    def __call__(self, t: Any) -> Array:
        if self.impact is not None:
            t = real_array(t, "t")
            t = np.where(t == self.period, t, t % self.period)
        return self.arc(t)

    def arc(self, t: Any) -> Array:
        """The state at a time of the `span`, as if there were no impact."""
        if not self.angles.size:
            return self.table(t)
        return self.table(t) + np.multiply.outer(np.floor_divide(t, self.period), self.turn)

    @property
    def span(self) -> tuple[float, float]:
        """The times onto which states project: one period, and a little more round an impact."""
        return float(self.breaks[0]), float(self.breaks[-1])

    @property
    def breaks(self) -> Array:
        """The ends of the pieces on which the orbit is one polynomial."""
        return self.table.breaks

    def grid(self, per_piece: int) -> Array:
        """Times over the `span`, dense where the orbit is quick."""
        return self.table.grid(per_piece)

    def one_period(self, times: Array) -> Array:
        """Those of `times` that lie in ``[0, period]``."""
        return times[(times >= 0) & (times <= self.period)]

    def velocity(self, t: Array) -> Array:
        """The derivative of the `arc`."""
        return self.table.derivative()(t)

    def difference(self, x: Array, y: Array) -> Array:
        """``x - y``, with each angle taken the short way round."""
        return wrapped(x - y, self.angles)


def extended(system: System, orbit: Orbit) -> Orbit:
    """A step between two impacts, continued a little past each end as if there were none.

    A foot that lands late, or has landed early, then still has a nearby point on the curve, and
    the controllers need no special case.
    """
    ends = [0.0, orbit.period]
    (first, before), (last, after) = (_continued(system, orbit, end) for end in ends)

    def curve(times: Array) -> Array:
        parts = zip(np.searchsorted(ends, times), times.tolist(), strict=True)
        return np.array([(before, orbit.table, after)[part](t) for part, t in parts])

    breaks, tolerance = np.union1d(orbit.breaks, [first, last]), max(1e-11, 2 * orbit.table.error)
    return replace(orbit, table=Table.fit(curve, breaks, tolerance, orbit.scale, repeats=False))


@np.errstate(all="ignore")  # The model need not be defined far past the guard.
def _continued(system: System, orbit: Orbit, end: float) -> tuple[float, Any]:
    """The last time of the solution beyond `end`, and its states as a function of time.

    It lasts a tenth of the period, if it keeps its speed and keeps clear of the orbit's other half.
    """
    reach, sizes = orbit.period * (0.1 if end else -0.1), orbit.scale
    start, other_half = orbit(end), orbit(np.abs(end - np.linspace(0.5, 1, 100) * orbit.period))

    def speed_and_room(t: float, x: Array) -> Array:
        room = np.linalg.norm(orbit.difference(x, other_half) / sizes, axis=1).min()
        return np.array([np.linalg.norm(or_nan(system.flow, len(x), t, x) / sizes), room])

    def is_clear(step: tuple[float, Any]) -> bool:
        t, states = step
        speed, room = speed_and_room(t, states(t)) / speed_and_room(end, start)
        return _SPEEDS[0] < speed < _SPEEDS[1] and room >= 0.5

    way = steps(system.flow, start, (end, end + reach), 1e-12, sizes, rough=False)
    taken = takewhile(is_clear, islice(way, 200))  # Ten steps usually do.
    last, states = [(end, None), *taken][-1]
    return last if (last - end) / reach > 1e-3 else end, states
