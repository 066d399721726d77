"""A periodic orbit as a smooth curve: an oscillation, a rotation, or a step between impacts."""

from dataclasses import replace
from itertools import islice, takewhile
from typing import Any

import numpy as np

from ..._arguments import real_array
from ..._base import Array, Result, Sampler
from ..._numerics import or_nan, steps, whole_turns, wrapped
from ..._table import Table
from .system import Impact, System

_SPEEDS = (0.2, 5.0)  # An extension ends where its speed leaves these multiples of the first.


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
        cls,
        curve: Sampler,
        breaks: Array,
        angles: Array,
        tolerance: float = 1e-11,
        impact: Impact | None = None,
        *,
        scale: Array,
    ) -> "Orbit":
        """Store `curve`, which is continuous on ``[0, breaks[-1]]`` and takes arrays of times."""
        period = float(breaks[-1])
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

    way = steps(system.flow, start, (end, end + reach), 1e-12, sizes, False, abs(reach) / 8)
    last, states = [(end, None), *takewhile(is_clear, islice(way, 200))][
        -1
    ]  # Ten steps usually do.
    return last if (last - end) / reach > 1e-3 else end, states
