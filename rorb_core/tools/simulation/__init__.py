"""Closed-loop runs, for any number of states: `Design.simulate`.

From the outside in:

- `model` describes a reader's system by five functions. The cart-pendulum has five of its own.
- `launch` sets a run up from those functions and the options of the real loop.
- `loop` is the path of a signal, and the driver that goes from step to step. Start reading at
  `loop.advance`.
- `steppers` take one step, of backward differentiation or of Runge-Kutta.
- `run` judges the steps, and holds the result.
- `native` is the boundary between these parts: C structs and C function pointers.

Each part knows the others only by their addresses, so it is compiled once and kept on disk,
whatever the system. Without Numba the same code runs as plain Python.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arguments import choice, count, number, positive, read_noise, vector
from ..._base import Array, DesignError, InputError, StateFunction
from ...paper.transverse.reaching import ReachingLaw
from ...paper.transverse.sizes import authority
from ...paper.transverse.synthesis import KINDS, Synthesis
from ...paper.transverse.system import System
from ..controller import WITH_MEMORY, Controller, checked_gain, controller
from .launch import MOST_ROWS, Simulation, checked_tolerance, ticks
from .model import link, link_impact
from .run import COMPLETED, MISSED_IMPACT, Run, summary

FAR = 100.0  # A run has diverged this many times farther off than the orbit's size and its start.
OVERDUE = 2.0  # Periods without an impact, after which the gait counts as lost.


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
    spread, errors = read_noise(noise, real.n), None
    if sample_time is not None:
        times, seed = ticks(t_final, sample_time, "sample_time"), count(seed, "seed", 0)
        if spread.any():
            errors = spread * np.random.default_rng(seed).normal(size=(len(times), real.n))
    elif spread.any() or (gain and law.boundary_layer == 0):
        cause = "Noise" if spread.any() else "A relay (boundary_layer=0)"
        raise InputError(f"{cause} cannot be integrated in continuous time: give a sample_time.")
    else:
        times = np.linspace(0, t_final, count(points, "points", 2, MOST_ROWS))

    sim = Simulation(chart, times)
    sim.sample(sample_time, errors, measure, delay)
    sim.actuate(limits, lag)
    sim.disturb(disturbance, breakpoints)
    integral = link(sim, synthesis, name, law, real)
    log = link_impact(sim, real.impact, orbit, x0, tolerance, integral) if real.impact else []
    reach = np.abs(orbit.difference(x0, centre := orbit(0.0))) + orbit.scale
    sim.loop.far = FAR * (reach / chart.state_scale).max()
    input_sizes = authority(chart.system, centre[None], orbit.scale)
    fields, command, applied, _ = sim.run(x0, tolerance, orbit.scale, input_sizes)

    if not sim.loop.filled:
        with np.errstate(all="ignore"):  # A function that has a domain names it in its error.
            chart.locate(x0), law(x0.copy())
        raise DesignError(f"The controller gives NaN or infinity at x0 = {x0}. Start nearer.")
    impacts, before, after = (np.array([entry[k] for entry in log]) for k in range(3))
    overdue = t_final - impacts.max(initial=0.0) > OVERDUE * orbit.period
    lost = sim.loop.outcome == COMPLETED and real.impact is not None and overdue
    fields |= summary(sim.loop.judge, MISSED_IMPACT if lost else sim.loop.outcome)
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
    has_gain = gain is not None and number(gain, "gain") != 0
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
    real = System.checked(plant[0], plant[1], None, system.period, x0, impact)
    if real.m != system.m:
        raise InputError(f"The plant's g has {real.m} columns: it needs the model's {system.m}.")
    return real
