"""Closed-loop runs, for any number of states: `Design.simulate`.

From the outside in:

- `Simulation`, here, sets a run up from the options of the real loop and a system's five functions.
- `model` has those of a reader's system. The cart-pendulum has five of its own.
- `loop` is the path of a signal, and the driver that goes from step to step. Start reading at
  `loop.advance`.
- `steppers` take one step, of backward differentiation or of Runge-Kutta.
- `run` judges the steps, and holds the result.
- `native` is the boundary between these parts: C structs and C function pointers.

Each part knows the others only by their addresses, so it is compiled once and kept on disk,
whatever the system. Without Numba the same code runs as plain Python.
"""

from collections.abc import Callable
from math import ceil, hypot, inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arguments import choice, count, one_or_each, positive, read_limits, real_array, vector
from ..._base import Array, DesignError, InputError, StateFunction
from ...paper.transverse.chart import Chart
from ...paper.transverse.reaching import ReachingLaw
from ...paper.transverse.sizes import authority
from ...paper.transverse.synthesis import KINDS, Synthesis
from ...paper.transverse.system import System
from ..controller import WITH_MEMORY, Controller, checked_gain, controller
from .loop import SAME_TIME, Loop, advance, rate
from .model import link, link_impact
from .native import Closure, Linker
from .run import COMPLETED, MISSED_IMPACT, NO_DISTURBANCE, NO_MEASUREMENT, RUNNING, Run, summary
from .steppers import BDF, THREE_EIGHTHS

MOST_ROWS = 10_000_000  # Of a run, and of its samples: with four states, about a gigabyte.
BAND = 0.02  # Of a state's size: the band within which a step response is commonly called settled.
FAR = 100.0  # A run has diverged this many times farther off than the orbit's size and its start.
OVERDUE = 2.0  # Periods without an impact, after which the gait counts as lost.

# Tries without headway that make a stall, at a tolerance of 1e-8. The jump of a relaxation
# oscillation takes some hundreds, and a relay takes millions.
PATIENCE = 3000


def simulate(
    synthesis: Synthesis,
    kind: str | StateFunction,
    x0: Any,
    t_final: float,
    gain: float | None = None,
    disturbance: Callable[[float, Array], Any] | None = None,
    *,
    boundary_layer: float | None = None,
    plant: tuple[Any, ...] | None = None,
    breakpoints: ArrayLike = (),
    sample_time: float | None = None,
    noise: Any = 0.0,
    seed: int = 0,
    measure: Callable[[float, Array], Any] | None = None,
    limits: Any = None,
    delay: float = 0.0,
    lag: float = 0.0,
    points: int = 2001,
    tolerance: float = 1e-8,
) -> Run:
    """Run the closed loop from `x0`, through any impacts.

    A signal meets `noise`, `measure`, the controller, `limits`, `delay`, `lag` and
    `disturbance`, in that order. With Numba, a run is quickest where your functions are from
    ``numba.njit``.

    Parameters
    ----------
    kind, gain, boundary_layer
        As for `controller`: a switching kind needs a gain, and the layer is 1e-3 by default.
        Two more kinds have a memory. ``"super_twisting"`` needs a gain above the disturbance's
        *rate*. ``"integral"`` needs no surface: it switches on the ``σ`` with ``σ(0) = 0`` and
        ``σ' = g⁺ (x' - f - g k)``, where ``k`` is the nominal feedback, within any `limits`.
        `kind` may also be a controller, which has its own gain and layer, or your own function from
        the state to the input, to which they do not apply. A sampled run calls your function
        exactly once a sample, right after `measure`, so it may keep a state.
    disturbance
        ``Δ(t, x)``, which is added to the input. It is read ahead and out of order, so it must
        keep no state and draw no random numbers: look them up in a table by `t`.
    breakpoints
        The times of the run at which `disturbance` jumps. Without them, a pulse is still found
        if it lasts 0.2% of the period. A sampled run also finds one of a millisecond, or of a
        fiftieth of a sample if that is longer.
    plant
        The pair ``(f, g)`` of a real system that differs from the model; or ``(f, g, impact)``,
        where its impact differs too. An impact is found if the guard dips smoothly, or stays
        negative for 1% of the period.
    sample_time
        With one, the controller reads the state at that interval and holds its output.
    noise, seed
        The standard deviation of Gaussian noise on each sample of the state: one number, or
        one for each state.
    measure
        ``measure(t, x)`` is the state that the controller sees. It is called once a sample, in
        order, so it may keep a filter's state.
    limits
        ``(low, high)`` clips the command. Each is a number, one for each input, or None.
    delay
        The time from a sample to its command's arrival. It need not be a whole number of
        samples. Until the first command arrives, the actuator holds that command.
    lag
        The time constant of a first-order actuator, which starts at the first command.
    points
        How many evenly spaced times a run in continuous time reports. A sampled run reports
        its samples.
    tolerance
        The integrator's relative tolerance.

    Examples
    --------
    >>> from rorb_core import design, ring
    >>> circle = design(ring.f, ring.g, ring.orbit, 2 * np.pi, Gamma=0.1)
    >>> real = {"sample_time": 0.01, "delay": 0.015, "lag": 0.02, "boundary_layer": 0.05}
    >>> def run(limit):
    ...     push, limits = lambda t, x: 0.5, (-limit, limit)
    ...     return circle.simulate("smc", [1.1, 0, 0], 20, 1, push, limits=limits, **real)
    >>> run(2.0).converged, run(0.2).converged
    (True, False)
    """
    chart, orbit = synthesis.chart, synthesis.chart.orbit
    name, law = _law(synthesis, kind, gain, boundary_layer)
    gain = law.gain if isinstance(law, Controller) and name not in ("nominal", "lqr") else 0.0
    x0, t_final = vector(x0, chart.system.n, "x0"), positive(t_final, "t_final")
    real, tolerance = _real_plant(chart.system, plant, x0), checked_tolerance(tolerance, 1e-3)
    if sample_time is not None:
        times = ticks(t_final, sample_time, "sample_time")
    elif gain and law.boundary_layer == 0:
        raise InputError("A relay (boundary_layer=0) cannot be integrated: give a sample_time.")
    else:
        times = np.linspace(0, t_final, count(points, "points", 2, MOST_ROWS))

    sim = Simulation(chart, times, sample_time, noise, seed, measure, delay)
    sim.actuate(limits, lag, disturbance, breakpoints)
    loop, impact = sim.loop, real.impact
    data = link(sim, loop, synthesis, name, law, real)
    log = link_impact(sim, loop, data, impact, orbit, x0, tolerance) if impact else []
    reach = np.abs(orbit.difference(x0, centre := orbit(0.0))) + orbit.scale
    loop.judge.far = FAR * (reach / chart.state_scale).max()
    input_sizes = authority(chart.system, centre[None], orbit.scale)
    fields, command, applied, _ = sim.run(x0, tolerance, orbit.scale, input_sizes)

    if not loop.filled:
        with np.errstate(all="ignore"):  # A function that has a domain names it in its error.
            chart.locate(x0), law(x0.copy())
        raise DesignError(f"The controller gives NaN or infinity at x0 = {x0}. Start nearer.")
    impacts, before, after = (np.array([entry[k] for entry in log]) for k in range(3))
    overdue = t_final - impacts.max(initial=0.0) > OVERDUE * orbit.period
    lost = loop.outcome == COMPLETED and impact is not None and overdue
    fields |= summary(loop.judge, MISSED_IMPACT if lost else loop.outcome)
    fields["before_impacts"], fields["after_impacts"] = np.reshape([before, after], (2, -1, real.n))
    u = command[:, : real.m]
    return Run(**fields, u=u, applied=applied, impacts=impacts, kind=name, gain=gain)


def _law(synthesis: Synthesis, kind: Any, gain: Any, layer: Any) -> tuple[str, Any]:
    """The name of the law; and its `Controller`, or the reader's function."""
    if not callable(kind):
        gain = checked_gain(choice(kind, (*KINDS, *WITH_MEMORY), "kind"), gain)
        layer = 1e-3 if layer is None else layer
        return kind, controller(synthesis, WITH_MEMORY.get(kind, kind), gain, layer)
    # A gain of 0 only holds the place before a disturbance that is passed by position.
    has_gain = gain is not None and real_array(gain, "gain").any()
    if isinstance(kind, Controller | ReachingLaw) and (has_gain or layer is not None):
        raise InputError(
            "A ready controller keeps its own gain and boundary_layer, so these would have no "
            "effect. Leave them out, or make a controller that has them."
        )
    if not isinstance(kind, Controller):
        return "", kind
    n, m, system = len(kind.state_scale), len(kind.input_scale), synthesis.chart.system
    if (n, m) != (system.n, system.m):
        raise InputError(
            f"This controller is for {n} states and {m} input(s), but the design has "
            f"{system.n} and {system.m}. Run it with the design that it came from."
        )
    return kind.kind, kind


def _real_plant(system: System, plant: Any, x0: Array) -> System:
    if plant is None:
        return system
    if not isinstance(plant, tuple | list) or len(plant) not in (2, 3):
        raise InputError("plant must be the pair (f, g) of the real system, or (f, g, impact).")
    impact = plant[2] if len(plant) == 3 else system.impact
    real = System.checked(plant[0], plant[1], system.period, x0, (), impact)
    if real.m != system.m:
        raise InputError(f"The plant's g has {real.m} columns: it needs the model's {system.m}.")
    return real


class Simulation(Linker):
    """One run round the orbit of a `chart`, recorded at `times`, with the options of `simulate`.

    `h` is the sample time, or None. The caller goes on to `actuate`, links a system into the
    `loop`, and calls `run`.
    """

    def __init__(
        self, chart: Chart, times: Array, h: Any, noise: Any, seed: Any, measure: Any, delay: Any
    ) -> None:
        super().__init__(n := chart.system.n)
        self._chart, self._times, self._period = chart, np.array(times), chart.orbit.period
        self.loop = loop = self.struct(Loop, n=n, m=chart.system.m, t_final=float(times[-1]))
        spread = one_or_each(noise, n, "noise", or_zero=True)
        loop.delay = positive(delay, "delay", or_zero=True)
        if h is not None:
            loop.sample_time = h = _spacing(loop.t_final, h, "sample_time")
            loop.measure = self.callback(measure, "measure(t, x)", n)
            loop.queue_rows = ceil(min(loop.delay, loop.t_final) / h) + 2
            self.fill(loop, queue=np.zeros((loop.queue_rows, loop.m)), next_arrival=1)
            random = np.random.default_rng(count(seed, "seed", 0) if np.isscalar(seed) else seed)
            if spread.any():
                self.fill(loop, noise=spread * random.normal(size=(int(loop.t_final / h) + 2, n)))
        elif spread.any() or loop.delay or measure is not None:
            raise InputError("Noise, a delay and a measure act on the samples: give a sample_time.")

    def actuate(self, limits: Any, lag: Any, disturbance: Any, breakpoints: Any) -> None:
        """Give the actuator its limits and its lag, and add a disturbance to what it applies."""
        loop, h = self.loop, self.loop.sample_time
        (low, high), lag = read_limits(limits, loop.m), positive(lag, "lag", or_zero=True)
        self.fill(loop, low=low, high=high, lag=lag if lag >= SAME_TIME * self._period else 0)
        named = real_array(() if breakpoints is None else breakpoints, "breakpoints").ravel()
        if (named < 0).any():
            raise InputError("breakpoints are times of the run, so none may be negative.")
        self.fill(loop, breakpoints=np.array([*sorted(named), inf]))
        loop.disturbance = self.callback(disturbance, "disturbance(t, x)", loop.m, spread=True)
        # The scan finds the pulses that `simulate` promises to. It is not needed where the stages
        # of an explicit step, which are at most half a sample apart, are as fine.
        loop.spacing = min(self._period / 500, max(1e-3, h / 50 or inf))
        loop.next_pulse = inf if disturbance is None or 0 < h <= 2 * loop.spacing else 0.0

    def run(self, x0: Array, tolerance: float, sizes: Array, input_sizes: Array) -> tuple[Any, ...]:
        """Run from `x0`. The `tolerance` is a share of the sizes of the states and the inputs.

        Returns the fields of a `BaseRun` that the record gives; then the columns of what the law
        wrote, of the applied inputs, and of the signals that `observe` wrote after the distance.
        """
        loop, s, period = self.loop, self.loop.stepper, self._period
        memory = 0 if loop.sample_time else loop.memory
        y, scale = np.append(x0, np.zeros(memory)), np.append(sizes, input_sizes[:memory])
        if loop.lag and not loop.sample_time:  # The inputs start at the first command.
            self.call(loop.law, y, command := np.zeros(loop.law_signals))
            y = np.append(y, command[: loop.m].clip(loop.low[: loop.m], loop.high[: loop.m]))
            # An input needs about a tenth of a period to move a state by the state's size. So its
            # error may be larger, if the lag lets that fade sooner.
            scale = np.append(scale, input_sizes * max(1.0, 0.1 * period / loop.lag))
        jacobian, factors = np.zeros((2, len(y) ** 2))
        self.fill(s, n=len(y), y=y, scale=scale, jacobian=jacobian, factors=factors)
        s.method, s.tolerance = THREE_EIGHTHS if loop.sample_time else BDF, tolerance
        s.next_h = loop.longest = min(period / 100, loop.t_final)  # so as to step over no event
        loop.patience = int(PATIENCE * max(1.0, 1e-8 / tolerance) ** (1 / 6))
        bands = BAND * self._chart.settling_sizes
        late = loop.t_final - min(period, loop.t_final / 4)
        self.fill(loop.judge, period=period, bands=bands, late=late)
        t, ends = self._times, np.cumsum([loop.n, loop.law_signals, loop.m, loop.observed_signals])
        rows = np.empty((len(t), ends[-1]))
        self.fill(loop, times=t, rows=rows, guards=[np.nan] * 2, negligible=1e-12 * input_sizes)

        # Both work on the loop itself, so `advance` ignores the two vectors that it is called with.
        s.equation, driver = self.function(rate, loop), self.function(advance, loop)
        with np.errstate(all="ignore"):
            while loop.outcome == RUNNING:
                self.call(driver, y, y)
        s.equation = loop.reset = Closure()  # so that no cycle keeps the rows alive
        if loop.outcome in (NO_MEASUREMENT, NO_DISTURBANCE):
            name = "measure" if loop.outcome == NO_MEASUREMENT else "disturbance"
            raise InputError(f"{name}(t, x) must be finite, but is NaN or inf at t = {s.t:.6g}.")

        if loop.filled < len(t):
            t, rows = t[: loop.filled].copy(), rows[: loop.filled].copy()
        rows.setflags(write=False)  # A result then shares them, and does not double their memory.
        x, law, applied, observed = np.split(rows, ends[:-1], axis=1)
        fields = {"t": t, "x": x, "distance": observed[:, 0], "period": period}
        fields |= {"state_bands": bands, "band": hypot(*bands / self._chart.state_scale)}
        return fields, law, applied, observed[:, 1:]


def ticks(t_final: float, spacing: Any, name: str) -> Array:
    """The multiples of `spacing` from 0 on that come before `t_final`, and then `t_final`."""
    spacing = _spacing(t_final, spacing, name)
    return np.append(np.arange(ceil(t_final / spacing * (1 - SAME_TIME)) or 1) * spacing, t_final)


def _spacing(t_final: float, spacing: Any, name: str) -> float:
    spacing = positive(spacing, name)
    if t_final > MOST_ROWS * spacing:
        raise InputError(
            f"t_final / {name} is {t_final / spacing:.3g}, past the limit of {MOST_ROWS:,} rows. "
            f"Shorten the run, or make {name} at least {1.01 * t_final / MOST_ROWS:.3g}."
        )
    return spacing


def checked_tolerance(tolerance: Any, loosest: float) -> float:
    """The integrator's tolerance, if it can be met and still means something."""
    tolerance = positive(tolerance, "tolerance")
    if not 1e-13 <= tolerance <= loosest:
        raise InputError(f"tolerance must lie between 1e-13 and {loosest:g}, not be {tolerance:g}.")
    return tolerance
