"""A reader's system ``x' = f(x) + g(x) u`` and its laws, as the functions that the `loop` calls.

The laws are the controller's own `kernel`, with the reader's projection, coordinates and feedback
called between its steps. `link` and `link_impact`, at the end, hand them to a `Loop`.
"""

from math import isfinite, nan, sqrt
from typing import Any

import numpy as np

from ..._base import Array
from ...paper.transverse import nearest as arc
from ...paper.transverse.nearest import nearest, short_way
from ...paper.transverse.synthesis import Synthesis
from ...paper.transverse.system import Impact, Orbit, System
from ..controller import Controller, controller, kernel
from .loop import Loop
from .native import Address, Closure, Linker, Struct, Vector, call, copy, pointer
from .run import NO_MOTION, PILED_UP, RUNNING
from .steppers import factor, solve

TWIST_ROOT, TWIST_INTEGRAL = 1.5, 1.1  # The usual factors of super-twisting's two terms.
PILED = 1e-4  # Of the period. Two impacts this near are the tail of a bounce without a last one.

# These are shares of the guard's largest value on the orbit.
ARMING = 1e-13  # Round-off can explain a smaller value.
ON_GUARD = 1e-8  # A start this near is on the guard: an orbit is known no better.
GRAZE = 1e-6  # At most. A dip that stays nearer to zero is within the integrator's error.


class Dynamics(Struct):
    """``f`` and ``g``, and their values at the last state."""

    n: int
    m: int
    f: Closure
    g: Closure
    x: Vector
    drift: Vector
    columns: Address


def plant(data: Dynamics, t: float, x: Any, out: Any) -> None:
    """``f(x) + g(x) u``."""
    n, m, columns = data.n, data.m, pointer(data.columns)
    if copy(x, pointer(data.x), n):  # A sample changes the input, but not the state.
        call(data.f, t, x, data.drift)
        call(data.g, t, x, columns)
    for i in range(n):
        out[i] = data.drift[i]
        for j in range(m):
            out[i] += columns[i * m + j] * x[n + j]


class Control(Struct):
    """A controller, and where the last state was relative to its orbit."""

    n: int
    m: int
    tables: Address
    projection: Closure  # these three are the reader's own, if any
    coordinates: Closure
    feedback: Closure
    observe: Closure  # with this struct
    x: Vector
    phase: float
    distance: float
    work: Vector  # as `kernel.offset` leaves it
    sigma: Vector

    # For `integral_law` alone
    model: Closure  # `plant`, with the design's f and g
    columns: Address  # where that leaves g
    real: Closure  # `plant`, with the real ones
    low: Vector
    high: Vector
    sample_time: float
    integral: Vector  # its σ, in the input's units
    driven: Vector  # the last state, then its nominal input
    expected: Vector  # the model's rate there
    has_sample: bool  # whether that was a sample, with no impact since
    miss: Vector
    gram: Address
    change: Vector


def observe(data: Control, t: float, x: Any, out: Any) -> None:
    """The time on the orbit, the offset and the distance; NaN where there is no projection."""
    n, tables, work = data.n, pointer(data.tables), pointer(data.work)
    if copy(x, pointer(data.x), n):
        if data.projection.address:  # Its time is brought into the span of the tables.
            call(data.projection, t, x, out)
            breaks = _vector(tables, arc.BREAKS)
            first, last = breaks[0], breaks[int(tables[arc.PIECES])]
            within = out[0] % last if tables[arc.REPEATS] else min(max(out[0], first), last)
            data.phase = within if isfinite(out[0]) else nan
        else:
            data.phase = nearest(tables, x, work)
        data.distance = kernel.offset(tables, data.phase, x, work)
    out[0], out[n + 1] = data.phase, data.distance
    copy(work, pointer(out, 1), n)


def _nominal(law: Control, t: float, x: Any, u: Any) -> None:
    """Write the nominal input, and leave ``σ`` in ``law.sigma``."""
    n, work = law.n, pointer(law.work)
    call(law.observe, t, x, law.sigma)  # for the phase and the work: `sigma` is written anew below
    unwound = pointer(work, n)  # the state without whole turns, as the reader's functions get it
    if law.coordinates.address and isfinite(law.phase):
        call(law.coordinates, t, unwound, pointer(work, 2 * n))
    kernel.law(pointer(law.tables), law.phase, work, u, pointer(law.sigma))
    if law.feedback.address and isfinite(law.phase):
        call(law.feedback, t, unwound, u)
    for j in range(law.m):  # where the coordinates are not defined, neither is the input
        u[j] += 0 * law.sigma[j]


def unit_vector(law: Control, t: float, x: Any, out: Any) -> None:
    """The nominal input and the switching term, as a `Controller` computes them."""
    _nominal(law, t, x, out)
    kernel.switch(pointer(law.tables), pointer(law.sigma), out)


def super_twisting(law: Control, t: float, x: Any, out: Any) -> None:
    """The multivariable super-twisting law, and the rate of its memory ``w``.

    ``u = k(x) - 1.5 √gain σ / √‖σ‖ + w`` and ``w' = -1.1 gain σ / ‖σ‖``, so the gain must exceed
    the *rate* of the disturbance. ``√‖σ‖`` stands where the unit-vector law has ``‖σ‖``, and is
    held above the same boundary layer: the law is linear where ``‖σ‖`` is below its square.
    """
    _nominal(law, t, x, out)
    tables, square = pointer(law.tables), 0.0
    for j in range(law.m):
        square += law.sigma[j] * law.sigma[j]
    size = max(sqrt(square), tables[kernel.LAYER] * tables[kernel.LAYER])
    slope = tables[kernel.GAIN] / size if size > 0 else 0.0
    for j in range(law.m):
        scaled = _vector(tables, kernel.INPUT_SCALE)[j] * law.sigma[j]
        out[j] += x[law.n + j] - TWIST_ROOT * sqrt(slope) * scaled
        out[law.m + j] = -TWIST_INTEGRAL * slope * scaled


def integral_law(data: Control, t: float, x: Any, out: Any) -> None:
    """The integral sliding mode: ``σ' = g⁺ (x' - f - g k)`` from ``σ = 0``, in the design's scales.

    Then ``σ'`` is the switching term plus the disturbance, whatever the rank of the transverse
    ``B``. The nominal input ``k`` is clipped as the command is, lest a limit wind ``σ`` up.
    In continuous time ``σ`` is the loop's memory, and `integral_plant` has its rate. A sampled
    ``σ`` sums the measured step less the one that the trapezoid rule predicts.
    """
    n, m, tables, half = data.n, data.m, pointer(data.tables), data.sample_time / 2
    turns, units = _vector(tables, arc.TURNS), _vector(tables, kernel.INPUT_SCALE)
    _nominal(data, t, x, out)
    for i in range(n):
        data.miss[i] = short_way(x[i] - data.driven[i], turns[i]) - half * data.expected[i]
        data.driven[i] = x[i]
    for j in range(m):
        data.driven[n + j] = min(max(out[j], data.low[j]), data.high[j])
    if half:
        call(data.model, t, data.driven, data.expected)
        for i in range(n):
            data.miss[i] = data.miss[i] - half * data.expected[i] if data.has_sample else 0.0
        _least_squares(data)
        data.has_sample = True
    for j in range(m):
        data.integral[j] = data.integral[j] + data.change[j] if half else x[n + j]
        data.sigma[j] = data.integral[j] / units[j]
    kernel.switch(tables, pointer(data.sigma), out)


def integral_plant(data: Control, t: float, x: Any, out: Any) -> None:
    """In continuous time: the real plant's rate, and then that of ``σ`` in the input's units."""
    call(data.real, t, x, out)
    call(data.model, t, data.driven, data.expected)
    for i in range(data.n):
        data.miss[i] = out[i] - data.expected[i]
    _least_squares(data)
    copy(data.change, pointer(out, data.n), data.m)


def _least_squares(data: Control) -> None:
    """Put ``g⁺ miss`` in `change`, by the normal equations."""
    m, g, gram = data.m, pointer(data.columns), pointer(data.gram)
    scale = _vector(pointer(data.tables), kernel.STATE_SCALE)
    for j in range(m):
        data.change[j] = 0.0
        for k in range(m):
            gram[j * m + k] = 0.0
        for i in range(data.n):
            weighted = g[i * m + j] / (scale[i] * scale[i])
            data.change[j] += weighted * data.miss[i]
            for k in range(m):
                gram[j * m + k] += weighted * g[i * m + k]
        gram[j * m + j] *= 1 + 1e-12  # which leaves g⁺ finite where g loses rank
    factor(gram, m)
    solve(gram, pointer(data.change), m)


def _vector(tables: Any, entry: int) -> Any:
    return pointer(tables, int(tables[entry]))


def link(sim: Linker, loop: Loop, source: Synthesis, name: str, law: Any, real: System) -> Control:
    """Give the loop its `real` plant, its `law` and its `observe`, and return the law's data."""
    n, m, model = real.n, real.m, source.chart.system

    def link_plant(system: System, columns: Array) -> Closure:
        f, g = sim.callback(system.f, "f(x)", n), sim.callback(system.g, "g(x)", n * m)
        data = sim.struct(Dynamics, n=n, m=m, f=f, g=g, x=[nan], columns=columns)
        return sim.function(plant, data)

    def link_law(law: Controller) -> Control:
        data = sim.struct(Control, n=n, m=m, tables=law.tables, x=[nan])
        projection, coordinates, feedback = law.own
        data.projection = sim.callback(projection, "projection(x)", 1, domain=True)
        data.coordinates = sim.callback(coordinates, "coordinates(x)", n - 1, domain=True)
        data.feedback = sim.callback(feedback, "feedback(x)", m, domain=True)
        data.observe = sim.function(observe, data)
        return data

    # The distance is always the design's, even under a controller that came from elsewhere.
    ours = isinstance(law, Controller) and law.source is source
    data = link_law(law if ours else controller(source, "nominal"))
    loop.plant, loop.observe = link_plant(real, columns := np.zeros(n * m)), data.observe
    loop.memory = m * (name == "super_twisting")
    loop.law_signals, loop.observed_signals = m + loop.memory, 1
    if name == "integral":
        sim.fill(data, low=loop.low[:m], high=loop.high[:m], sample_time=loop.sample_time)
        data.real = data.model = loop.plant
        if real is not model:
            data.model = link_plant(model, columns := np.zeros(n * m))
        loop.law = sim.function(integral_law, sim.fill(data, columns=columns, gram=np.zeros(m * m)))
        if not loop.sample_time:
            loop.plant, loop.memory = sim.function(integral_plant, data), m
    elif isinstance(law, Controller):
        function = super_twisting if loop.memory else unit_vector
        loop.law = sim.function(function, data if ours else link_law(law))
    else:
        loop.law = sim.callback(law, "A controller", m, domain=True)
    return data


def link_impact(
    sim: Linker, loop: Loop, law: Control, impact: Impact, orbit: Orbit, x0: Array, tolerance: float
) -> list[tuple[float, Array, Array]]:
    """Give the loop its guard and reset. The list will get each impact's time and two states.

    The guard is *armed* once it has been positive, until it falls through zero.
    """
    with np.errstate(all="ignore"):
        heights = np.abs([impact.guard(x) for x in orbit(np.linspace(0, orbit.period, 9))])
    size = float(heights[np.isfinite(heights)].max(initial=0.0))
    # A start on the guard is before its impact, unless the orbit is there after one too.
    side = 1 if heights[0] <= ON_GUARD * size else -1
    loop.armed = bool(impact.guard(x0) > side * ON_GUARD * size)
    loop.arming, loop.graze = ARMING * size, min(30 * tolerance, GRAZE) * size
    loop.guard, log = sim.callback(impact.guard, "guard(x)", 1), list[tuple[float, Array, Array]]()

    def reset(t: float, x: Array) -> Array:
        after = impact.reset(x) if loop.armed else x
        if np.isnan(impact.guard(x)) or not np.isfinite(after).all():
            return np.append(x, NO_MOTION)
        piled = loop.armed and bool(log) and t - log[-1][0] < PILED * orbit.period
        if loop.armed:
            log.append((t, x, after))
            law.has_sample = False  # To the integral law, the jump is no disturbance.
        loop.armed = bool(impact.guard(after) > loop.arming)
        return np.append(after, PILED_UP if piled else RUNNING)

    needed = sim.needs_python  # The reset runs in Python, but too seldom to count.
    loop.reset, sim.needs_python = sim.callback(reset, "reset(t, x)", len(x0) + 1), needed
    return log
