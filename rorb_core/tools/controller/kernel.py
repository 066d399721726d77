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
from ..._table import Table
from ...paper.transverse import nearest as arc
from ...paper.transverse.nearest import Arc, polynomial, short_way

WORK = 3  # How many states the scratch array `work` has room for.

# The entries of the flat array that follow those of its arc. The last two are tables.
INPUTS, GAIN, LAYER, STATE_SCALE, INPUT_SCALE, DOMAIN, LAW, CONSTRAINT = *range(15, 22), 26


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
        fields = [*self.arc.fields, len(self.input_scale), self.gain, self.boundary_layer]
        fields += [self.state_scale, self.input_scale, self.domain, *arc.layout(self.rows)]
        return arc.pack(fields + (arc.layout(self.constraint) if self.constraint else [0]))


def command(tables: Any, x: Any, out: Any) -> float:
    """Write the input for the state `x`, then ``σ``, then `work`. Return the time on the orbit."""
    m = int(tables[INPUTS])
    sigma, work = out[m:], out[2 * m :]
    t = arc.nearest(tables, x, work)
    offset(tables, t, x, work)
    law(tables, t, work, out, sigma)
    switch(tables, sigma, out)
    return t


def offset(tables: Any, t: float, x: Any, work: Any) -> float:
    """The distance of `x` from the orbit's point at the time `t`, in units of `state_scale`.

    `work` gets three vectors: the offset ``e``; `x` without its whole turns; and what the `law`
    multiplies. That is ``e`` again, or a planned motion's ``(y, y', I)``; NaN outside the domain.
    """
    n, turns, scale = int(tables[arc.STATES]), int(tables[arc.TURNS]), int(tables[STATE_SCALE])
    domain, place, square = int(tables[DOMAIN]), place_of(tables, arc.ORBIT, t), 0.0
    for i in range(n):
        point = polynomial(tables, place, i)[0]
        work[i] = work[2 * n + i] = e = short_way(x[i] - point, tables[turns + i])
        work[n + i] = x[i] if e == x[i] - point else point + e
        if not tables[domain + i] <= work[n + i] <= tables[domain + n + i]:
            work[n + i] = work[2 * n + i] = nan
        square += (e / tables[scale + i]) * (e / tables[scale + i])
    if tables[CONSTRAINT]:
        _constraint_coordinates(tables, work)
    return sqrt(square)


def law(tables: Any, t: float, work: Any, u: Any, sigma: Any) -> None:
    """Fill in the nominal input `u`, and `sigma`, from the third vector of `work`."""
    first, order, size, z = place_of(tables, LAW, t)
    m, e, width = int(tables[INPUTS]), 2 * int(tables[arc.STATES]), int(size / tables[INPUTS] / 2)
    for i in range(m):
        u_i = sigma_i = 0.0
        for k in range(order - 1, -1, -1):
            row = first + k * size + i * (1 + 2 * width)
            nominal, switching = tables[row], 0.0
            for j in range(width):
                nominal += tables[row + 1 + j] * work[e + j]
                switching += tables[row + 1 + width + j] * work[e + j]
            u_i, sigma_i = u_i * z + nominal, sigma_i * z + switching
        u[i], sigma[i] = u_i, sigma_i


def switch(tables: Any, sigma: Any, u: Any) -> None:
    """Add the switching term to `u`. A relay gives nothing where `sigma` is zero."""
    m, scale, square = int(tables[INPUTS]), int(tables[INPUT_SCALE]), 0.0
    for i in range(m):
        square += sigma[i] * sigma[i]
    if square > 0:
        slope = tables[GAIN] / max(sqrt(square), tables[LAYER])
        for i in range(m):
            u[i] -= tables[scale + i] * slope * sigma[i]


def _constraint_coordinates(tables: Any, work: Any) -> None:
    """Put the coordinates ``(y, y', I)`` of appendix A.4 in the third vector of `work`."""
    n, turns = int(tables[arc.STATES]), int(tables[arc.TURNS])
    size, x, out = n // 2, n, 2 * n
    theta, rate = work[x + size - 1], work[x + n - 1]
    place = place_of(tables, CONSTRAINT, theta)
    for i in range(size - 1):
        Phi, slope = polynomial(tables, place, i)[0], polynomial(tables, place, size + i)[0]
        work[out + i] = short_way(work[x + i] - Phi, tables[turns + i])
        work[out + size - 1 + i] = work[x + size + i] - slope * rate
    inertia, energy = polynomial(tables, place, n)[0], polynomial(tables, place, n + 1)[0]
    work[out + n - 2] = inertia * rate * rate / 2 - energy


def place_of(tables: Any, table: int, t: float) -> tuple[int, int, int, float]:
    """The place of the time `t` in a `table`, as `polynomial` takes it."""
    first = low = int(tables[table + arc.BREAKS])
    high = first + int(tables[table + arc.PIECES])
    if not tables[low] <= t <= tables[high]:  # as the θ of a rotation may be
        t = tables[low] + (t - tables[low]) % (tables[high] - tables[low])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if t < tables[middle] else (middle, high)
    z = 2 * (t - tables[low]) / (tables[high] - tables[low]) - 1
    return arc.on_piece(tables, table, low - first, z)
