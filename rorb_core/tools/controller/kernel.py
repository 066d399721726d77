"""What a controller computes in one call, from its tables alone.

1. `project` the state on the orbit, which gives a time ``t``.
2. Take the `offset` ``e = x - x*(t)``.
3. Read the `law` at ``t``: the nominal input ``u*(t) + K(t) e``, and ``σ = S(t) e``.
4. `switch` adds ``-gain σ / max(‖σ‖, boundary_layer)``.

Python, the simulator and ``kernel.c`` all take these steps on the same numbers. The functions only
index their arguments, so those may be arrays, lists or pointers.
"""

from math import isfinite, nan, sqrt
from typing import Any, NamedTuple

from ..._base import Array
from ..._compiler import compilable
from ..._table import Table
from ...paper.transverse.nearest import (
    BREAKS,
    CURVE,
    ORDER,
    PIECES,
    REPEATS,
    STATES,
    TURNS,
    Arc,
    nearest,
    pack,
    short_way,
)  # fmt: skip

WORK = 3
"""How many states the scratch array `work` has room for."""

# The entries of the flat array that follow those of its arc.
INPUTS, GAIN, LAYER, STATE_SCALE, INPUT_SCALE, DOMAIN, WIDTH = range(12, 19)
LAW, CONSTRAINT = 19, 23  # Each is four entries: pieces, order, breaks and coefficients.


class Law(NamedTuple):
    """All the numbers of a controller but its gain and its boundary layer."""

    period: float
    arc: Arc
    rows: Table  # for each input: u*, then a row of K, then a row of S
    state_scale: Array
    input_scale: Array
    domain: Array  # (2, n): the least and the largest state that has an input
    first_order: bool = False  # whether `rows` only linearize functions of the caller's
    constraint: Table | None = None  # a planned motion's Φ, Φ', α² and α² Z, as a table in θ

    def packed(self, gain: float, boundary_layer: float) -> Array:
        """The flat array that the functions below call `tables`."""
        scales, width = [self.state_scale, self.input_scale], self.rows.shape[1] // 2
        fields = [len(self.input_scale), gain, boundary_layer, *scales, self.domain, width]
        for table in self.rows, self.constraint:
            parts = table and [*table.coefficients.shape[:2], table.breaks, table.coefficients]
            fields += parts or [0, 0, 0, 0]
        return pack([*self.arc.fields, *fields])


@compilable
def command(tables: Any, x: Any, u: Any, sigma: Any, work: Any) -> float:
    """Fill in the whole input `u` and `sigma` for the state `x`; return its time on the orbit."""
    t = project(tables, x, work)
    offset(tables, t, x, work)
    law(tables, t, work, u, sigma)
    switch(tables, sigma, u)
    return t


@compilable
def project(tables: Any, x: Any, work: Any) -> float:
    """The time of the orbit's nearest point."""
    return nearest(tables, x, work)


@compilable
def offset(tables: Any, t: float, x: Any, work: Any) -> float:
    """The distance of `x` from the orbit's point at the time `t`, in units of `state_scale`.

    `work` gets three vectors: the offset ``e``; `x` without its whole turns; and what the `law`
    multiplies. That is ``e`` again, or a planned motion's ``(y, y', I)``; NaN outside the domain.
    """
    n, order, turns = int(tables[STATES]), int(tables[ORDER]), int(tables[TURNS])
    scale, domain, square, inside = int(tables[STATE_SCALE]), int(tables[DOMAIN]), 0.0, True
    piece, z = _place(tables, int(tables[BREAKS]), int(tables[PIECES]), t)
    first = int(tables[CURVE]) + piece * order * n
    for i in range(n):
        point = _polynomial(tables, first + i, order, n, z)
        work[i] = work[2 * n + i] = e = short_way(x[i] - point, tables[turns + i])
        work[n + i] = x[i] if e == x[i] - point else point + e
        inside = inside and tables[domain + i] <= work[n + i] <= tables[domain + n + i]
        square += (e / tables[scale + i]) * (e / tables[scale + i])
    if not inside:
        work[2 * n] = nan
    elif tables[CONSTRAINT]:
        _constraint_coordinates(tables, work)
    return sqrt(square)


@compilable
def law(tables: Any, t: float, work: Any, u: Any, sigma: Any) -> None:
    """Fill in the nominal input `u`, and `sigma`, from the third vector of `work`."""
    m, width, order = int(tables[INPUTS]), int(tables[WIDTH]), int(tables[LAW + 1])
    piece, z = _place(tables, int(tables[LAW + 2]), int(tables[LAW]), t)
    e, first = 2 * int(tables[STATES]), int(tables[LAW + 3])
    for i in range(m):
        u_i = sigma_i = 0.0
        for k in range(order - 1, -1, -1):
            row = first + ((piece * order + k) * m + i) * (1 + 2 * width)
            nominal, switching = tables[row], 0.0
            for j in range(width):
                nominal += tables[row + 1 + j] * work[e + j]
                switching += tables[row + 1 + width + j] * work[e + j]
            u_i, sigma_i = u_i * z + nominal, sigma_i * z + switching
        u[i], sigma[i] = u_i, sigma_i


@compilable
def switch(tables: Any, sigma: Any, u: Any) -> None:
    """Add the switching term to `u`. A relay gives nothing where `sigma` is zero."""
    m, scale, square = int(tables[INPUTS]), int(tables[INPUT_SCALE]), 0.0
    for i in range(m):
        square += sigma[i] * sigma[i]
    if square > 0:
        slope = tables[GAIN] / max(sqrt(square), tables[LAYER])
        for i in range(m):
            u[i] -= tables[scale + i] * slope * sigma[i]


@compilable
def in_span(tables: Any, t: float) -> float:
    """The time that a caller's projection gave, brought into the span of the tables."""
    breaks = int(tables[BREAKS])
    first, last = tables[breaks], tables[breaks + int(tables[PIECES])]
    if not isfinite(t):
        return nan
    return t % last if tables[REPEATS] else min(max(t, first), last)


@compilable
def _constraint_coordinates(tables: Any, work: Any) -> None:
    """Put the coordinates ``(y, y', I)`` of appendix A.4 in the third vector of `work`."""
    n, turns = int(tables[STATES]), int(tables[TURNS])
    pieces, order = int(tables[CONSTRAINT]), int(tables[CONSTRAINT + 1])
    size, breaks, x, out = n // 2, int(tables[CONSTRAINT + 2]), n, 2 * n
    theta, rate = work[x + size - 1], work[x + n - 1]
    low, high = tables[breaks], tables[breaks + pieces]
    if not low <= theta <= high:  # only a rotation's domain reaches past the table
        theta = low + (theta - low) % (high - low)
    piece, z = _place(tables, breaks, pieces, theta)
    first = int(tables[CONSTRAINT + 3]) + piece * order * (n + 2)
    for i in range(size - 1):
        Phi = _polynomial(tables, first + i, order, n + 2, z)
        slope = _polynomial(tables, first + size + i, order, n + 2, z)
        work[out + i] = short_way(work[x + i] - Phi, tables[turns + i])
        work[out + size - 1 + i] = work[x + size + i] - slope * rate
    inertia = _polynomial(tables, first + n, order, n + 2, z)
    energy = _polynomial(tables, first + n + 1, order, n + 2, z)
    work[out + n - 2] = inertia * rate * rate / 2 - energy


@compilable
def _place(tables: Any, breaks: int, pieces: int, t: float) -> tuple[int, float]:
    """The piece that holds the time `t`, and the place in it, from -1 to 1."""
    low, high = breaks, breaks + pieces
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if t < tables[middle] else (middle, high)
    return low - breaks, 2 * (t - tables[low]) / (tables[high] - tables[low]) - 1


@compilable
def _polynomial(tables: Any, first: int, order: int, stride: int, z: float) -> float:
    """The value at `z` of a polynomial whose coefficients lie `stride` apart."""
    value = 0.0
    for k in range(order - 1, -1, -1):
        value = value * z + tables[first + k * stride]
    return value
