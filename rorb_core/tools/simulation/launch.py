"""The one set-up of a run: check the options of the real loop, build it, and see it through."""

from math import ceil, hypot, inf
from typing import Any

import numpy as np

from ..._arguments import positive, read_limits, real_array
from ..._base import Array, InputError
from ...paper.transverse.chart import Chart
from .loop import SAME_TIME, Loop, advance, rate
from .native import Function, Linker
from .run import BAND, NO_DISTURBANCE, NO_MEASUREMENT, RUNNING
from .steppers import BDF, THREE_EIGHTHS

MOST_ROWS = 10_000_000  # Of a run, and of its samples: with four states, about a gigabyte.
STEPS_PER_PERIOD = 100  # At least, so that whatever a state meets for 1% of the period is seen.
PUSH = 0.1  # Of the period. An input's size moves some state by its own size in about this time.

# Tries without headway, at a tolerance of 1e-8. The jump of a relaxation oscillation takes some
# hundreds, and a relay takes millions.
PATIENCE = 3000

# The grid on which a disturbance is scanned for pulses.
PER_PERIOD = 500  # Its points, so that a pulse of 0.2% of the period is found.
FINEST = 1e-3  # A sampled run is scanned every millisecond too,
PER_SAMPLE = 50  # but at most this often in a sample.


class Simulation(Linker):
    """One run round the orbit of a `chart`, recorded at `times`.

    The caller follows the signal: `sample`, `actuate` and `disturb` take the options that
    `simulate` describes. It then links a system into the `loop`, and calls `run`.
    """

    def __init__(self, chart: Chart, times: Array) -> None:
        super().__init__(chart.system.n)
        self._chart, self._times, self._period = chart, np.array(times), chart.orbit.period
        self.loop = self.struct(Loop, n=chart.system.n, m=chart.system.m, t_final=float(times[-1]))

    def sample(self, sample_time: Any, noise: Array | None, measure: Any, delay: Any) -> None:
        """Let the controller act at samples, if it does. `noise` has a row to add to each."""
        loop, delay = self.loop, positive(delay, "delay", or_zero=True)
        if sample_time is not None:
            loop.sample_time = _spacing(loop.t_final, sample_time, "sample_time")
            loop.measure, loop.delay = self.callback(measure, "measure(t, x)", loop.n), delay
            loop.queue_rows = ceil(min(delay, loop.t_final) / loop.sample_time) + 2
            queue = np.zeros((loop.queue_rows, loop.m))
            self.fill(loop, noise=0 if noise is None else noise, queue=queue, next_arrival=1)
        elif delay or measure is not None:
            raise InputError("A delay and a measure act on the samples: give a sample_time.")

    def actuate(self, limits: Any, lag: Any) -> None:
        """Give the actuator its limits and its lag."""
        (low, high), lag = read_limits(limits, self.loop.m), positive(lag, "lag", or_zero=True)
        self.fill(self.loop, low=low, high=high, lag=lag if lag >= SAME_TIME * self._period else 0)

    def disturb(self, disturbance: Any, breakpoints: Any) -> None:
        """Add a disturbance to the input, and let the run stop wherever that may jump."""
        loop, h = self.loop, self.loop.sample_time
        named = real_array(() if breakpoints is None else breakpoints, "breakpoints").ravel()
        if (named < 0).any():
            raise InputError("breakpoints are times of the run, so none may be negative.")
        self.fill(loop, breakpoints=np.array([*sorted(named), inf]))
        loop.disturbance = self.callback(disturbance, "disturbance(t, x)", loop.m, spread=True)
        loop.spacing = min(self._period / PER_PERIOD, max(FINEST, h / PER_SAMPLE or inf))
        # The stages of an explicit step are at most half of it apart: that may be fine enough.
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
            # An error in them soon fades, so it may be larger.
            scale = np.append(scale, input_sizes * max(1.0, PUSH * period / loop.lag))
        jacobian, factors = np.zeros((2, len(y) ** 2))
        self.fill(s, n=len(y), y=y, scale=scale, jacobian=jacobian, factors=factors)
        s.method, s.tolerance = THREE_EIGHTHS if loop.sample_time else BDF, tolerance
        s.next_h = loop.longest = min(period / STEPS_PER_PERIOD, loop.t_final)
        loop.patience = int(PATIENCE * max(1.0, 1e-8 / tolerance) ** (1 / 6))
        bands, late = (
            BAND * self._chart.settling_sizes,
            loop.t_final - min(period, loop.t_final / 4),
        )
        self.fill(loop.judge, period=period, bands=bands, late=late)
        t, ends = self._times, np.cumsum([loop.n, loop.law_signals, loop.m, loop.observed_signals])
        rows = np.empty((len(t), ends[-1]))
        self.fill(loop, times=t, rows=rows, guards=[np.nan] * 2, negligible=1e-12 * input_sizes)

        # Both work on the loop itself, so `advance` ignores the two vectors that it is called with.
        s.equation, driver = self.function(rate, loop), self.function(advance, loop)
        with np.errstate(all="ignore"):
            while loop.outcome == RUNNING:
                self.call(driver, y, y)
        s.equation = Function()  # so that no cycle keeps the rows alive
        if loop.outcome in (NO_MEASUREMENT, NO_DISTURBANCE):
            name = "measure" if loop.outcome == NO_MEASUREMENT else "disturbance"
            raise InputError(f"{name}(t, x) must be finite, but is NaN or inf at t = {s.t:.6g}.")

        if loop.filled < len(t):
            t, rows = t[: loop.filled].copy(), rows[: loop.filled].copy()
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
