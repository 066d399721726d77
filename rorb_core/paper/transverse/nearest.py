"""The search for the nearest point of an orbit: the first step of every controller.

The orbit is cut into polynomial pieces, along each of which it turns only a little. The distance
from a state then has a minimum in just those pieces at whose start it falls and at whose end it
rises. Newton's method, with Halley's correction, finds these minima, and the least one wins.
Nothing is kept between calls, and no branch of a thin orbit can be mistaken for another.

The search reads one flat array, entry by entry, so the same code runs on a pointer under Numba.
"""

from math import floor, inf, prod
from typing import Any

import numpy as np

from ..._base import Array
from ..._compiler import specialized
from ..._table import Table

MOST_STEPS = 40  # Enough for bisection alone to reach 1e-12 of a piece.
LAST_STEP = 1e-4  # Of half a piece. The next would be under its square; on the orbit, its cube.
SEAM = 1e-12  # Of the period. A time this near the end is round-off from the start.

# The first entries of the flat array. Each is a number, or the index at which an array starts. A
# table, such as `ORBIT` or `WEIGHT`, takes the five of the first line, from its own entry on.
PIECES, ORDER, SIZE, BREAKS, COEFFICIENTS = range(5)
ORBIT, STATES, WEIGHT, REPEATS, TURNS, POINTS, COVECTORS, DRIFTS = 0, SIZE, 5, *range(10, 15)


class Arc:
    """An orbit, and the weight ``Λ`` of the distance from it.

    `weight` is constant, or has the breaks of `curve`. `turns` is 2π for an angle, and 0 for any
    other state. The `points`, the `covectors` ``Λ x*'`` and the `drifts` ``Λ' / 2`` are values at
    the breaks; a constant weight has no drifts.
    """

    def __init__(self, curve: Table, weight: Table, turns: Array) -> None:
        self.curve, self.turns = curve, turns
        self.weight = Table(weight.breaks, weight.coefficients, curve.repeats)
        breaks, varies = curve.breaks, weight.coefficients.shape[1] > 1
        self.points = curve(breaks)  # where the orbit repeats, the last is the first again
        self.covectors = np.einsum("kij,kj->ki", self.weight(breaks), curve.derivative()(breaks))
        self.drifts = self.weight.derivative()(breaks) / 2 if varies else np.empty(0)
        self.fields = [*layout(curve), *layout(weight), curve.repeats, turns]
        self.fields += [self.points, self.covectors, self.drifts]
        self._flat = pack(self.fields)

    def time(self, x: Array) -> float:
        """The time at which the orbit is nearest to `x`."""
        return specialized(nearest)(self._flat, np.asarray(x, float), np.empty(3 * len(x)))


def layout(table: Table) -> list[Any]:
    """The five fields that stand for a table in the flat array."""
    return [*table.coefficients.shape[:2], prod(table.shape), table.breaks, table.coefficients]


def pack(fields: list[Any]) -> Array:
    """One array whose entry ``k`` is ``fields[k]`` or, for an array, the index where it starts."""
    arrays: list[Any] = [field.ravel() if isinstance(field, np.ndarray) else [] for field in fields]
    starts = np.cumsum([len(fields), *map(len, arrays)])
    head = [starts[k] if isinstance(one, np.ndarray) else one for k, one in enumerate(fields)]
    return np.concatenate([head, *arrays], dtype=float)


def nearest(arc: Any, x: Any, work: Any) -> float:
    """The time at which the packed `arc` is nearest to `x`. `work` has room for three states."""
    n, pieces, breaks = int(arc[STATES]), int(arc[PIECES]), int(arc[BREAKS])
    turns, points, covectors = int(arc[TURNS]), int(arc[POINTS]), int(arc[COVECTORS])
    drifts, varies, is_open = int(arc[DRIFTS]), arc[WEIGHT + ORDER] > 1, not arc[REPEATS]
    least, t, before = inf, arc[breaks], 0.0
    for k in range(pieces + 1):
        slope = 0.0  # of the distance along the orbit, at break k
        for i in range(n):
            e = x[i] - arc[points + k * n + i]
            work[i] = e = short_way(e, arc[turns + i]) if arc[turns + i] else e
            slope -= arc[covectors + k * n + i] * e
        if varies:
            for i in range(n):
                for j in range(n):
                    slope += work[i] * arc[drifts + (k * n + i) * n + j] * work[j]
        # An end of an open arc counts too, where the distance still falls toward it.
        inside = k > 0 and before <= 0 < slope
        if inside or (is_open and (slope > 0 if k == 0 else k == pieces and slope <= 0)):
            piece, end = max(k - 1, 0), 1.0 if k else -1.0
            guess = (before + slope) / (before - slope) if inside else end
            cost, z = _descend(arc, x, piece, guess, least, work)
            if cost < least:
                start = arc[breaks + piece]
                least, t = cost, start + (arc[breaks + piece + 1] - start) * (z + 1) / 2
        before = slope
    return t if is_open or t <= arc[breaks + pieces] * (1 - SEAM) else 0.0


def short_way(difference: float, turn: float) -> float:
    """A `difference` less its whole turns, where `turn` is not zero."""
    if inf > abs(difference) > turn / 2 > 0:
        return difference - turn * floor(difference / turn + 0.5)
    return difference


def _descend(arc: Any, x: Any, piece: int, z: float, least: float, work: Any) -> tuple[float, ...]:
    """The least cost in a piece and its place, from the guess `z`; or any cost above `least`."""
    low, high, cost = -1.0, 1.0, inf
    for _ in range(MOST_STEPS):
        cost, slope, curvature, third = _cost(arc, x, piece, z, work)
        low, high = (low, z) if slope > 0 else (z, high)
        if curvature > 0 and cost - abs(slope) * (high - low) > least:
            break  # it stays above its tangent, so this valley cannot be the deepest
        step = -slope / curvature if curvature > 0 else inf
        if abs(step * third) < curvature:
            step /= 1 + step * third / (2 * curvature)
        if low <= z + step <= high:
            z += step
            if abs(step) < LAST_STEP:
                return cost + step * (slope + step * (curvature / 2 + step * third / 6)), z
        elif high - low < SEAM:
            break
        else:
            z = (low + high) / 2
    return cost, z


def _cost(arc: Any, x: Any, piece: int, z: float, work: Any) -> tuple[float, float, float, float]:
    """Half the squared distance at the place `z` of a piece, and three derivatives in `z`.

    The third is that for a state on the orbit, which is enough to hasten Newton's method.
    """
    n, turns, orbit = int(arc[STATES]), int(arc[TURNS]), on_piece(arc, ORBIT, piece, z)
    for i in range(n):
        point, v, a = polynomial(arc, orbit, i)
        work[i], work[n + i], work[2 * n + i] = short_way(x[i] - point, arc[turns + i]), v, a
    constant, varies = int(arc[WEIGHT + COEFFICIENTS]), arc[WEIGHT + ORDER] > 1
    cost = slope = curvature = third = 0.0
    for i in range(n):
        e, v, a = work[i], work[n + i], work[2 * n + i]
        for j in range(n):
            w = arc[constant + i * n + j]
            if varies:
                w, dw, ddw = polynomial(arc, on_piece(arc, WEIGHT, piece, z), i * n + j)
                slope += dw * e * work[j] / 2
                curvature += (ddw * e / 2 - 2 * dw * v) * work[j]
            if w:
                We, Wv = w * work[j], w * work[n + j]
                cost, slope = cost + e * We / 2, slope - v * We
                curvature, third = curvature + v * Wv - a * We, third + 3 * a * Wv
    return cost, slope, curvature, third


def on_piece(arc: Any, table: int, piece: int, z: float) -> tuple[int, int, int, float]:
    """A place in a `table`: where its piece's coefficients start, their order and size, and `z`."""
    order, size = int(arc[table + ORDER]), int(arc[table + SIZE])
    return int(arc[table + COEFFICIENTS]) + piece * order * size, order, size, z


def polynomial(arc: Any, place: Any, entry: int) -> tuple[float, float, float]:
    """One `entry` of a table at a `place` from `on_piece`, and its two derivatives in ``z``."""
    first, order, size, z = place
    value = slope = bend = 0.0
    for k in range(order - 1, -1, -1):
        bend = bend * z + slope
        slope = slope * z + value
        value = value * z + arc[first + k * size + entry]
    return value, slope, 2 * bend
