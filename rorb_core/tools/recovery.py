"""How far from the orbit a controller recovers, found by simulation: `Design.recovery`."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from .._arguments import count, positive
from .._base import Array, DesignError, InputError, Result, StateFunction
from ..paper.transverse.chart import Chart
from ..paper.transverse.synthesis import Synthesis
from .simulation import simulate
from .simulation.run import PACE
from .sweep import sweep

NEAREST = 1e-4  # Of the states' own sizes. A ray that fails even here has the radius 0.
BRACKET = 1.05  # A search ends when a start that fails is within this factor of one that recovers.
SHRINK = 0.75  # A run is doubled in length while that leaves at most this share of its distance.
MOST_PERIODS = 100  # No run is lengthened past this: the caller can always give a `t_final`.


class Recovery(Result):
    """How far from the orbit runs come back to it. Distances are in units of ``state_scale``.

    This is an estimate and no proof: a direction that was not tried may be worse.

    Attributes
    ----------
    radius, typical
        The least of `radii`, and their median.
    times, directions, radii
        For each ray: the time on the orbit at which it starts, its direction across the orbit,
        and how far along it a run recovers. The search ends at the orbit's own size.
    worst
        The nearest state found from which a run does not recover; None if all do.
    t_final
        The length of the longest run.
    """

    radius: float
    typical: float
    times: Array
    directions: Array
    radii: Array
    worst: Array | None
    t_final: float

    def _rows(self) -> dict[str, Any]:
        rows = {"radius": self.radius, "typical": self.typical, "rays": len(self.radii)}
        return rows | {"fails from": "none of the starts" if self.worst is None else self.worst}


def recovery(
    synthesis: Synthesis,
    kind: str | StateFunction = "nominal",
    gain: float | None = None,
    *,
    rays: int = 48,
    t_final: float | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> Recovery:
    """Estimate how far from the orbit a controller recovers.

    Each ray leaves the orbit at another time, in a random direction across it. Runs start ever
    farther along the ray, until one fails to recover. To recover, a run must have `converged`,
    and end at half its first distance or about as near as a run from the orbit itself stays.
    `reaching_law` proves a tube instead, which is often a hundred times thinner. A start that
    lies beyond the guard of an impact has landed, so it is reset first.

    Parameters
    ----------
    kind, gain, options
        As for `simulate`: a disturbance, another plant or a real actuator all count.
    rays, seed
        How many rays, and the seed of their directions.
    t_final
        The time allowed to recover. The default suits the slowest of the design's exponents,
        and is doubled for as long as a run is still on its way back.
    executor, progress
        As for :func:`rorb_core.sweep`, which runs the rays.

    Raises
    ------
    DesignError
        If a run does not converge even from the orbit itself.

    Examples
    --------
    >>> from rorb_core import design, ring
    >>> circle = design(ring.f, ring.g, ring.orbit, ring.period, Gamma=0.1)
    >>> free, weak = (circle.recovery(rays=6, limits=(-u, u)).radius for u in (10, 0.05))
    >>> free > 2 * weak
    True
    """
    orbit, scale = synthesis.chart.orbit, synthesis.chart.state_scale
    if "x0" in options:
        raise InputError("recovery chooses the starts itself: leave out x0.")
    if t_final is None:  # A run first lasts six time constants, or three periods.
        rate = -max(synthesis.linearization.exponents.real) * orbit.period
        periods = np.clip(6 / max(rate, 1e-9), 3, MOST_PERIODS) * 2.0 ** np.arange(6)
        lengths = (orbit.period * periods[periods <= MOST_PERIODS]).tolist()
    else:
        lengths = [positive(t_final, "t_final")]
    rays = count(rays, "rays", 1, 100_000)
    times = (np.arange(rays) + 0.5) * orbit.period / rays
    tangents = synthesis.chart.velocity(times) / scale
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    directions = np.random.default_rng(count(seed, "seed", 0)).normal(size=tangents.shape)
    directions -= tangents * (directions * tangents).sum(axis=1, keepdims=True)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    options = {"gain": gain, "seed": seed, "points": 2, "tolerance": 1e-6} | options
    trial = partial(simulate, synthesis, kind, **options)
    home = trial(x0=orbit(times[0]), t_final=lengths[0])  # which also checks the options
    if not home.converged:
        raise DesignError(
            f'A run from the orbit itself does not converge: it ends as "{home.outcome}", '
            f"{home.late_distance:.3g} away. Raise the gain, or ease the disturbance or the "
            "actuator; design.tune chooses a gain and a layer."
        )

    steps = directions * scale
    search = partial(_along_ray, trial, lengths, synthesis.chart, 2 * home.peak_distance)
    cases = [{"time": time, "step": step} for time, step in zip(times, steps, strict=True)]
    found = sweep(search, cases, executor, progress=progress)
    if found.failures:
        raise DesignError(f"A run of the search failed with {next(iter(found.failures.values()))}")
    radii, failing, longest = found.array().T
    k = failing.argmin()
    worst = orbit(times[k]) + failing[k] * steps[k] if failing[k] < np.inf else None
    least, median = float(radii.min()), float(np.median(radii))
    return Recovery(least, median, times, directions, radii, worst, float(longest.max()))


def _along_ray(
    trial: Any, lengths: list[float], chart: Chart, floor: float, time: float, step: Array
) -> tuple[float, float, float]:
    """The farthest distance found to recover (or 0), the nearest found not to (or inf), and the
    length of the longest run. A run that ends within `floor` has come as near as any can."""
    orbit, size = chart.orbit, float(np.linalg.norm(chart.orbit.scale / chart.state_scale))
    point, impact, used = orbit(time), orbit.impact, [lengths[0]]

    def recovers(distance: float) -> bool:
        x0, before = point + distance * step, size
        if impact and time > orbit.period / 2 and impact.guard(x0) < 0 < impact.guard(point):
            x0 = impact.reset(x0)  # A run from beyond the guard would never land.
        for length in lengths if np.isfinite(x0).all() else []:
            try:
                run = trial(x0=x0, t_final=length)
            except DesignError:  # the controller is not defined there
                break
            used.append(length)
            if run.converged and run.late_distance <= max(distance / 2, floor):
                return True
            moving = run.outcome == "completed" and run.progress >= PACE
            if not (moving and run.late_distance < SHRINK * before):
                break
            before = run.late_distance  # An offset can grow many times over before it decays.
        return False

    own_size = 1 / float(np.linalg.norm(step / orbit.scale))
    good, bad, distance = 0.0, np.inf, own_size / 64  # whence most controllers recover
    while good < size and distance >= NEAREST * own_size and bad > BRACKET * good:
        good, bad = (distance, bad) if recovers(distance) else (good, distance)
        # Double or halve until there is a start of each kind, and then bisect.
        distance = min(2 * good, size) if bad == np.inf else (good * bad) ** 0.5 or bad / 2
    return good, bad, max(used)
