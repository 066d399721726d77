"""What a controller computes in one call, from its tables alone.

1. Find the `nearest` point of the orbit, which gives a time ``t``.
2. Take the `offset` ``e = x - x*(t)``.
3. Read the `law` at ``t``: the nominal input ``u*(t) + K(t) e``, and ``σ = S(t) e``.
4. `switch` adds ``-gain σ / max(‖σ‖, boundary_layer)``.

Python, the simulator and ``kernel.c`` all take these steps on the same numbers. The functions only
index their arguments, so those may be arrays, lists or pointers.
"""

from functools import cached_property
from math import nan, sqrt
from typing import Any

from ..._base import Array, Result
from ..._compiler import compilable
from ..._table import Table
from ...paper.transverse import nearest as arc
from ...paper.transverse.nearest import Arc, nearest, pack, polynomial, short_way

WORK = 3  # How many states the scratch array `work` has room for.

# The entries of the flat array that follow those of its arc.
INPUTS, GAIN, LAYER, STATE_SCALE, INPUT_SCALE, DOMAIN, WIDTH = range(12, 19)
LAW, CONSTRAINT = 19, 23  # Each is four entries: pieces, order, breaks and coefficients.


class Law(Result):
    """All the numbers of a controller. `Controller` describes the first five."""

    kind: str
    gain: float
    boundary_layer: float
    period: float
    first_order: bool
    arc: Arc
    rows: Table  # for each input: u*, then a row of K, then a row of S
    state_scale: Array
    input_scale: Array
    domain: Array  # (2, n): the least and the largest state that has an input
    constraint: Table | None = None  # a planned motion's Φ, Φ', α² and α² Z, as a table in θ

    @cached_property
    def tables(self) -> Array:
        # The flat array that the functions below read.
        fields: list[Any] = [len(self.input_scale), self.gain, self.boundary_layer]
        fields += [self.state_scale, self.input_scale, self.domain, self.rows.shape[1] // 2]
        for table in self.rows, self.constraint:
            parts = table and [*table.coefficients.shape[:2], table.breaks, table.coefficients]
            fields += parts or [0, 0, 0, 0]
        return pack([*self.arc.fields, *fields])


@compilable
def command(tables: Any, x: Any, out: Any) -> float:
    """Write the whole input for the state `x`, and then ``σ``; return its time on the orbit.

    The rest of `out` serves as `work`.
    """
    m = int(tables[INPUTS])
    sigma, work = out[m:], out[2 * m :]
    t = nearest(tables, x, work)
    offset(tables, t, x, work)
    law(tables, t, work, out, sigma)
    switch(tables, sigma, out)
    return t


@compilable
def offset(tables: Any, t: float, x: Any, work: Any) -> float:
    """The distance of `x` from the orbit's point at the time `t`, in units of `state_scale`.

    `work` gets three vectors: the offset ``e``; `x` without its whole turns; and what the `law`
    multiplies. That is ``e`` again, or a planned motion's ``(y, y', I)``; NaN outside the domain.
    """
    n, order, turns = int(tables[arc.STATES]), int(tables[arc.ORDER]), int(tables[arc.TURNS])
    scale, domain, square, inside = int(tables[STATE_SCALE]), int(tables[DOMAIN]), 0.0, True
    piece, z = _place(tables, int(tables[arc.BREAKS]), int(tables[arc.PIECES]), t)
    first = int(tables[arc.CURVE]) + piece * order * n
    for i in range(n):
        point = polynomial(tables, first + i, order, n, z)[0]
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
    e, first = 2 * int(tables[arc.STATES]), int(tables[LAW + 3])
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
def _constraint_coordinates(tables: Any, work: Any) -> None:
    """Put the coordinates ``(y, y', I)`` of appendix A.4 in the third vector of `work`."""
    n, turns = int(tables[arc.STATES]), int(tables[arc.TURNS])
    pieces, order = int(tables[CONSTRAINT]), int(tables[CONSTRAINT + 1])
    size, breaks, x, out = n // 2, int(tables[CONSTRAINT + 2]), n, 2 * n
    theta, rate = work[x + size - 1], work[x + n - 1]
    low, high = tables[breaks], tables[breaks + pieces]
    if not low <= theta <= high:  # only a rotation's domain reaches past the table
        theta = low + (theta - low) % (high - low)
    piece, z = _place(tables, breaks, pieces, theta)
    first = int(tables[CONSTRAINT + 3]) + piece * order * (n + 2)
    for i in range(size - 1):
        Phi = polynomial(tables, first + i, order, n + 2, z)[0]
        slope = polynomial(tables, first + size + i, order, n + 2, z)[0]
        work[out + i] = short_way(work[x + i] - Phi, tables[turns + i])
        work[out + size - 1 + i] = work[x + size + i] - slope * rate
    inertia = polynomial(tables, first + n, order, n + 2, z)[0]
    energy = polynomial(tables, first + n + 1, order, n + 2, z)[0]
    work[out + n - 2] = inertia * rate * rate / 2 - energy


@compilable
def _place(tables: Any, breaks: int, pieces: int, t: float) -> tuple[int, float]:
    """The piece that holds the time `t`, and the place in it, from -1 to 1."""
    low, high = breaks, breaks + pieces
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if t < tables[middle] else (middle, high)
    return low - breaks, 2 * (t - tables[low]) / (tables[high] - tables[low]) - 1
