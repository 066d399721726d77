"""The gain and the boundary layer for a real loop: `Design.tune`.

The sampled linear loop gives the slope inside the layer. The gain is chosen to outweigh the
disturbance, and the layer is their ratio. Runs of the nonlinear model under the whole bound then
confirm the settings. Where they fail, the same steps try out the remedies.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from math import sin, sqrt
from typing import Any

import numpy as np

from ..._arguments import choice, positive, read_limits, read_noise, real_array
from ..._base import AccuracyWarning, Array, DesignError, InputError, Result
from ...paper.transverse.surfaces import LyapunovSurface
from ...paper.transverse.synthesis import KINDS, Synthesis
from ..simulation import BUILT_ON, simulate
from ..simulation.run import PACE, Run
from .prediction import LinearModel, Prediction, Task
from .sampled_loop import Timing

RESERVE = 2.0  # The gain over the disturbance, which then takes σ half way across the layer.
HEADROOM = 1.25  # The gain over the switching term's peak, where σ swings farther than that.
MOST_RESERVE = 10.0  # A loop that would need more is better off saturating (found by trial).
NOISE_ROOM = 4.0  # The layer has room for this many standard deviations of the noise on σ.
SLOWEST, FASTEST = 0.25, 1e-9  # The latency, in periods, that the linear model can stand for.
OVERLOAD = 1.1  # A trial exceeds the bound a little, which turns a slow fall into a quick one.
TRIAL_SAMPLES = 500  # A period. A faster loop is tried at this rate, with its own latency.
TRIAL_PERIODS = 4, 24  # The least and the most. A walker may take twenty steps to fall.
GAMMA_FACTORS = (10, 1e2, 1e3, 1e4, 1e6, 0.1, 1e-2, 1e-4)  # Too weak a feedback fails too.


class Tuning(Result):
    """The settings that ``design.tune`` chose, for ``design.controller`` and ``design.simulate``.

    Attributes
    ----------
    gain, boundary_layer
        Those of the switching term.
    distance, nominal_distance
        The late distance to expect under these settings, and under the nominal feedback alone.
        Each is for the noise and a disturbance at its bound, constant or at the orbit's frequency.
    latency
        Half a sample, plus the delay and the lag: the mean age of the input that acts.
    stale_input
        How far the nominal input moves in that time. The gain covers it with the disturbance.
    """

    gain: float
    boundary_layer: float
    distance: float
    nominal_distance: float
    latency: float
    stale_input: float


def tune(
    synthesis: Synthesis,
    kind: str,
    disturbance_bound: Any,
    sample_time: float,
    delay: float = 0.0,
    lag: float = 0.0,
    *,
    noise: Any = 0.0,
    limits: Any = None,
) -> Tuning:
    """A gain and a boundary layer that hold the plant, and the distance to expect.

    Inside its layer the switching term is a linear feedback. Its slope is the one that leaves
    the least distance, among those with a gain margin of 2 that keep the input quiet under
    `noise`. The gain is twice the disturbance and the error of a late nominal input; or more,
    where ``σ`` would leave the layer; or less, where the `limits` ask it. Runs of the whole
    model, under the bound of either sign, confirm the result.

    Parameters
    ----------
    kind
        ``"smc"``, ``"integral"``, ``"lrc"``, ``"pure_smc"`` or ``"super_twisting"``.
    disturbance_bound
        The largest ``‖Δ‖``, or the largest size of each entry, in the caller's units of the
        input. For super-twisting it bounds the *rate* of ``Δ``.
    sample_time, delay, lag, noise, limits
        As for `simulate`.

    Raises
    ------
    DesignError
        No settings hold the plant. Other surfaces, weights and rates are then tried, and the
        message names the one that helps most.

    Examples
    --------
    >>> import rorb_core as rorb
    >>> from rorb_core import ring
    >>> design = rorb.design(ring.f, ring.g, ring.orbit, ring.period, Gamma=0.1)
    >>> tuned = design.tune("smc", 0.5, sample_time=0.01, delay=0.02)
    >>> tuned.gain, round(tuned.boundary_layer, 2)
    (1.0, 0.04)
    """
    system, period = synthesis.chart.system, synthesis.linearization.period
    kind = choice(kind, (*KINDS, *BUILT_ON), "kind")
    if kind in ("nominal", "lqr"):
        raise InputError(f'"{kind}" has no gain to tune. Tune "smc" or "integral".')
    bound = real_array(disturbance_bound, "disturbance_bound").squeeze()
    if bound.shape not in [(), (system.m,)] or bound.min() < 0 or not bound.any():
        raise InputError(
            f"disturbance_bound must be one positive number, or one for each of the {system.m} "
            "inputs."
        )
    timing = Timing(
        positive(sample_time, "sample_time"),
        positive(delay, "delay", or_zero=True),
        positive(lag, "lag", or_zero=True),
    )
    if timing.sample_time < FASTEST * period:
        raise InputError(f"sample_time must be at least {FASTEST * period:.1e} for this orbit.")
    if timing.lag < FASTEST * timing.sample_time:
        timing = timing._replace(lag=0.0)
    if timing.latency > SLOWEST * period:
        raise DesignError(
            f"The input is {timing.latency:.3g} late on an orbit of period {period:.3g}, and no "
            "Gamma or gain makes up for that. Sample faster, or shorten the delay and the lag."
        )
    task = Task(
        synthesis, kind, bound, timing, read_noise(noise, system.n), read_limits(limits, system.m)
    )
    if kind != "integral":
        synthesis.switching(kind)  # A design without a surface says here what to use instead.
    _largest_gain(task)  # Limits that leave none are refused here, with their own remedy.
    try:
        return _confirmed(*_predicted(task))
    except DesignError as error:
        raise DesignError(f"{error} {_remedy(task)}") from None


def _largest_gain(task: Task) -> float:
    """The largest gain that keeps every motor within its limits, all round the orbit."""
    chart, (low, high) = task.synthesis.chart, task.limits
    nominal = chart.nominal_input(np.linspace(0, chart.orbit.period, 201))
    spare = np.minimum(high - nominal, nominal - low).min(axis=0)
    weakest = int((spare / chart.input_scale).argmin())
    gain, needed = spare[weakest] / chart.input_scale[weakest], task.size
    if gain > needed or (task.kind == "super_twisting" and gain > 0):
        return np.inf if task.kind == "super_twisting" else float(gain)
    if task.bound.ndim and (spare > 0).all() and np.linalg.norm(task.bound / spare) < 1:
        advice = (
            "One gain serves all inputs, so let each count in its own size: design with "
            f"input_scale={[float(f'{size:.3g}') for size in spare.clip(max=1e3 * spare.min())]}."
        )
    else:
        advice = "Widen the limits, plan a gentler motion, or allow for a smaller disturbance."
    raise DesignError(
        f"Within its limits, input {weakest} has {max(spare[weakest], 0):.3g} to spare beside the "
        f"nominal input, and a gain above the disturbance asks it for "
        f"{needed * chart.input_scale[weakest]:.3g}. {advice}"
    )


def _predicted(task: Task) -> tuple[LinearModel, Prediction, float]:
    """The linear model, its best slope, and the distance that the nominal feedback leaves."""
    nominal = LinearModel(replace(task, kind="nominal"))
    stable = nominal.is_stable(0.0)
    if not stable and task.kind != "pure_smc" and task.synthesis.linearization.stable:
        raise DesignError(
            "The nominal feedback is itself unstable with a sample time of {:g}, a delay of {:g} "
            "and a lag of {:g}.".format(*task.timing)
        )
    if task.kind == "super_twisting":
        nominal.disturbances[:, :, :-1] /= task.frequency
    model = LinearModel(task)
    nominal_distance = nominal.predict(0.0).distance if stable else np.inf
    return model, model.best(nominal_distance), nominal_distance


def _confirmed(model: LinearModel, best: Prediction, nominal_distance: float) -> Tuning:
    """The gain and the layer for the `best` slope, if they hold the nonlinear model."""
    task = model.task
    least = task.size + model.stale_input
    if task.kind == "super_twisting":  # whose slope is 1.5 √gain / boundary_layer
        gain = RESERVE * least
        layer = 1.5 * sqrt(gain) / best.slope
    else:
        wanted = np.clip(HEADROOM * best.peak, RESERVE * least, MOST_RESERVE * least)
        gain = min(float(wanted) + NOISE_ROOM * best.jitter, _largest_gain(task))
        layer = gain / best.slope
    distance = best.distance
    for push in (OVERLOAD * best.push, -OVERLOAD * best.push):
        run = _trial(model, best.slope, gain, layer, push)
        if not _holds(run, best.distance):
            raise DesignError(
                "No gain and layer hold the plant under the whole disturbance: the loop is stable "
                f"near the orbit, but a trial run strays {run.peak_distance:.2g} from it."
            )
        distance = max(distance, float(run.distance[len(run.t) // 3 :].max()) / OVERLOAD)
    return Tuning(gain, layer, distance, nominal_distance, task.timing.latency, model.stale_input)


def _trial(model: LinearModel, slope: float, gain: float, layer: float, push: Array) -> Run:
    """A run of the nonlinear model from the orbit, under the disturbance `push`."""
    task = model.task
    timing, orbit, frequency = task.timing, task.synthesis.chart.orbit, task.frequency
    decay = -model.loop.growth(model.K + model.switching_gains(slope))
    periods = TRIAL_PERIODS[1] if orbit.impact else np.clip(6 / decay, *TRIAL_PERIODS)
    step = max(timing.sample_time, min(orbit.period / TRIAL_SAMPLES, timing.dead_time))
    loop: dict[str, Any] = {"lag": timing.latency}  # A very prompt loop runs in continuous time.
    if orbit.period <= 4 * TRIAL_SAMPLES * step:
        loop = {
            "sample_time": step,
            "delay": max(timing.dead_time - step / 2, 0),
            "lag": timing.lag,
            "noise": task.noise * sqrt(timing.sample_time / step),
        }

    def disturbance(t: float, x: Array) -> Array:
        return push * sin(frequency * t) / frequency if task.kind == "super_twisting" else push

    with warnings.catch_warnings(action="ignore"):  # The caller's own runs will give those.
        return simulate(
            task.synthesis, task.kind, orbit(0.0), periods * orbit.period, gain, disturbance,
            boundary_layer=layer, limits=task.limits, tolerance=1e-6, **loop,
        )  # fmt: skip


def _holds(run: Run, expected: float) -> bool:
    """Whether a run goes on round the orbit, and stays as near as expected or settles nearby."""
    if run.outcome != "completed" or not run.progress >= PACE:
        return False
    _, earlier, late = (part.max() for part in np.array_split(run.distance, 3))
    settled = late <= max(1.02 * earlier, run.band / 10) and late <= max(3 * expected, run.band)
    return late <= HEADROOM * expected or settled


def _remedy(task: Task) -> str:
    """The change of design that leaves the least distance, or else the hardware that would do."""
    with warnings.catch_warnings(action="error", category=AccuracyWarning):
        redesigns = sorted(_predictions(_redesigns(task)), key=lambda one: one[2].distance)
        for advice, model, best, nominal in chain(redesigns[:4], _predictions(_easier(task))):
            with suppress(DesignError):
                distance = _confirmed(model, best, nominal).distance
                return f"{advice}: that holds it within {distance:.2g}."
    return (
        "No Gamma or surface that was tried helps. Sample much faster, shorten the delay and the "
        f"lag, or allow for a smaller disturbance. {task.synthesis.chart.advice}"
    ).rstrip()


def _predictions(
    tasks: Iterator[tuple[str, Task]],
) -> Iterator[tuple[str, LinearModel, Prediction, float]]:
    """The advice and the prediction of each task that has a stable linear loop."""
    for advice, task in tasks:
        try:
            prediction = _predicted(task)
        except (DesignError, InputError, AccuracyWarning):
            continue
        yield advice, *prediction


def _redesigns(task: Task) -> Iterator[tuple[str, Task]]:
    """The tasks with another surface, law or feedback, each after the advice that leads to it."""
    synthesis, loop = task.synthesis, task.synthesis.linearization
    slides = task.kind not in ("lrc", "integral")
    surface = 'surface="lyapunov"' if slides and synthesis.choice != "lyapunov" else ""
    if surface:
        synthesis = replace(synthesis, choice="lyapunov")
    if surface and not isinstance(task.synthesis.surface, LyapunovSurface):
        yield f"Design again with {surface}", replace(task, synthesis=synthesis)
    if task.kind not in ("integral", "super_twisting"):
        yield 'Tune "integral" instead', replace(task, kind="integral")
    given = synthesis.feedback is not None
    for factor in (1,) * given + GAMMA_FACTORS:
        start = "Leave feedback out, and design" if given else "Design again"
        change = f"{factor:g} times larger" if factor > 1 else f"{1 / factor:g} times smaller"
        advice = f"{start} with Gamma {'as it is' if factor == 1 else change}"
        try:
            lqr = loop.with_lqr(factor)
        except (DesignError, InputError, AccuracyWarning):
            continue
        other = replace(synthesis, linearization=lqr, feedback=None)
        yield advice + f" and {surface}" * bool(surface), replace(task, synthesis=other)


def _easier(task: Task) -> Iterator[tuple[str, Task]]:
    """The tasks with better hardware, each after the advice that leads to it."""
    if np.isfinite(task.limits).any():
        yield "Lift the limits", replace(task, limits=read_limits(None, len(task.limits[0])))
    for factor in (2, 4, 16):
        timing = Timing(*(time / factor for time in task.timing))
        faster = f"Sample {factor} times faster, with the delay and the lag shortened alike"
        yield faster, replace(task, timing=timing)
        smaller = f"Allow for a disturbance {factor} times smaller"
        yield smaller, replace(task, bound=task.bound / factor)
