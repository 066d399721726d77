"""The words of section 6.7, read as numbers. Where a run has ended early, they are infinite."""

import numpy as np

from .._base import Array
from .simulation import Run

TRANSIENT, LATE = (5.0, 15.0), (20.0, 30.0)
"""In seconds: after the overshoot but before the distance levels off, and the last third."""


def during(run: Run, values: Array, span: tuple[float, float]) -> Array:
    """Those of the run's `values` that fall in the `span` of time."""
    if run.t[-1] < span[1]:
        return np.array([np.inf])
    return values[(span[0] <= run.t) & (run.t <= span[1])]


def mean_distance(run: Run, span: tuple[float, float] = LATE) -> float:
    """The mean distance to the orbit."""
    return float(during(run, run.distance, span).mean())


def rms(run: Run, values: Array, span: tuple[float, float] = LATE) -> float:
    """The root mean square of one of the run's signals."""
    return float(np.sqrt(np.mean(during(run, values, span) ** 2)))


def overshoot(run: Run) -> float:
    """The largest distance to the orbit."""
    return float(run.distance.max())


def decay_rate(run: Run) -> float:
    """The exponent, per second, that takes the mean distance of 10-20 s to that of 20-30 s."""
    return float(np.log(mean_distance(run) / mean_distance(run, (10.0, 20.0))) / 10)


def reach_time(run: Run) -> float:
    """When the controller's switching function first comes within its boundary layer."""
    return np.inf if run.reach_time is None else run.reach_time


def chatter(run: Run) -> float:
    """How far the force travels up and down in the last third of the run, in N."""
    return float(np.abs(np.diff(run.force[run.t >= LATE[0]])).sum()) or np.inf
