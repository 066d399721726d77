"""The gain and the boundary layer for a real loop: `Design.tune`.

The sampled linear loop gives the slope inside the layer. The gain is chosen to outweigh the
disturbance, and the layer is their ratio. Runs of the nonlinear model under the whole bound then
confirm the settings. Where they fail, the same steps try out the remedies.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arguments import choice, one_or_each, positive, read_limits, real_array
from ..._base import AccuracyWarning, Array, DesignError, InputError, Result
from ...paper.transverse.surfaces import LyapunovSurface
from ...paper.transverse.synthesis import KINDS, Synthesis
from ..controller import WITH_MEMORY
from ..simulation import simulate
from ..simulation.model import TWIST_ROOT
from ..simulation.run import PACE
from .prediction import Task

RESERVE = 2.0  # The gain over the disturbance, which then takes σ half way across the layer.
HEADROOM = 1.25  # The gain over the switching term's peak, where σ swings farther than that.
FASTEST = 1e-9  # The least sample time, in periods. A lag below this share of a sample is none.
OVERLOAD = 1.1  # A trial exceeds the bound a little, which turns a slow fall into a quick one.
TRIAL_SAMPLES = 500  # A period. A faster loop is tried at this rate, with its own latency.
TRIAL_PERIODS = 4, 24  # The least and the most. A walker may take twenty steps to fall.
_FAILURES = DesignError, InputError, AccuracyWarning  # Any of these rules a remedy out.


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
    kind = choice(kind, (*KINDS, *WITH_MEMORY), "kind")
    if kind in ("nominal", "lqr"):
        raise InputError(f'"{kind}" has no gain to tune. Tune "smc" or "integral".')
    bound = real_array(disturbance_bound, "disturbance_bound").squeeze()
    if bound.shape not in [(), (system.m,)] or bound.min() < 0 or not bound.any():
        raise InputError("disturbance_bound must be one positive number, or one for each input.")
    sample_time = positive(sample_time, "sample_time")
    if sample_time < FASTEST * period:
        raise InputError(f"sample_time must be at least {FASTEST * period:.1e} for this orbit.")
    delay, lag = positive(delay, "delay", or_zero=True), positive(lag, "lag", or_zero=True)
    timing = np.array([sample_time, delay, lag * (lag > FASTEST * sample_time)])
    if kind == "super_twisting":  # The sinusoid at the orbit's frequency that has this rate.
        bound = bound * period / (2 * np.pi)
    noise = one_or_each(noise, system.n, "noise", or_zero=True)
    task = Task(synthesis, kind, bound, timing, noise, read_limits(limits, system.m))
    _largest_gain(task)  # Limits that leave none are refused here, with their own remedy.
    try:
        return _tuned(task)
    except DesignError as error:
        raise DesignError(f"{error} {_remedy(task)}") from None


def _largest_gain(task: Task) -> float:
    """The largest gain that keeps every motor within its limits, all round the orbit."""
    chart, (low, high) = task.synthesis.chart, task.limits
    nominal = chart.nominal_input(np.linspace(0, chart.orbit.period, 201))
    spare = np.minimum(high - nominal, nominal - low).min(axis=0)
    weakest = (spare / chart.input_scale).argmin()
    scale = chart.input_scale[weakest]
    if spare[weakest] > (0 if task.kind == "super_twisting" else task.size * scale):
        return spare[weakest] / scale
    advice = "Widen the limits, plan a gentler motion, or allow for a smaller disturbance."
    if task.bound.ndim and (spare > 0).all() and np.linalg.norm(task.bound / spare) < 1:
        advice = (
            "One gain serves all inputs, so let each count in its own size: design with "
            f"input_scale={[float(f'{size:.3g}') for size in spare.clip(max=1e3 * spare.min())]}."
        )
    raise DesignError(
        f"Within its limits, input {weakest} has {max(spare[weakest], 0):.3g} to spare beside the "
        f"nominal input, and a gain above the disturbance asks it for {task.size * scale:.3g}. "
        f"{advice}"
    )


def _tuned(task: Task) -> Tuning:
    """The gain and the layer for the best slope, if they hold the nonlinear model."""
    best = task.best
    if task.kind == "super_twisting":  # whose gain must outweigh the rates
        stale = np.linalg.norm(np.gradient(task.stale, task.grid, axis=0), axis=1).max()
        gain = RESERVE * (task.size * task.frequency + stale)
        layer = TWIST_ROOT * np.sqrt(gain) / best.slope
    else:
        stale = np.linalg.norm(task.stale, axis=1).max()
        least = task.size + stale
        # Past ten times that, a loop is better off saturating. The noise gets four deviations.
        wanted = np.clip(HEADROOM * best.peak, RESERVE * least, 10 * least) + 4 * best.jitter
        gain = min(wanted, _largest_gain(task))
        layer = gain / best.slope
    distance = max(_trial(task, gain, layer, sign * OVERLOAD * best.push) for sign in (1, -1))
    return Tuning(*map(float, (gain, layer, distance, task.nominal_distance, task.latency, stale)))


def _trial(task: Task, gain: float, layer: float, push: Array) -> float:
    """The distance to expect, after a run of the nonlinear model under the disturbance `push`.

    The run must go on round the orbit, and stay as near as predicted or else settle nearby.
    """
    orbit, expected = task.synthesis.chart.orbit, task.best.distance
    decay = -task.growth(task.best.slope)
    t_final = orbit.period * np.clip(np.inf if orbit.impact else 6 / decay, *TRIAL_PERIODS)
    sample_time, _, lag = task.timing
    step = max(sample_time, min(orbit.period / TRIAL_SAMPLES, task.dead_time))
    loop: dict[str, Any] = {"boundary_layer": layer, "limits": task.limits, "tolerance": 1e-6}
    if orbit.period > 4 * TRIAL_SAMPLES * step:  # So prompt a loop runs in continuous time.
        loop.update(lag=task.latency)
    else:
        noise = task.noise * np.sqrt(sample_time / step)
        loop.update(sample_time=step, delay=max(task.dead_time - step / 2, 0), lag=lag, noise=noise)

    def disturbance(t: float, x: Array) -> Array:
        return push * np.sin(task.frequency * t) if task.kind == "super_twisting" else push

    with warnings.catch_warnings(action="ignore"):  # The caller's own runs will give those.
        run = simulate(task.synthesis, task.kind, orbit(0.0), t_final, gain, disturbance, **loop)
    if run.outcome == "completed" and run.progress >= PACE:
        _, earlier, late = (part.max() for part in np.array_split(run.distance, 3))
        settled = late <= max(1.02 * earlier, run.band / 10) and late <= max(3 * expected, run.band)
        if settled or late <= HEADROOM * expected:
            return max(expected, earlier / OVERLOAD, late / OVERLOAD)
    raise DesignError(
        "No gain and layer hold the plant under the whole disturbance: the loop is stable near "
        f"the orbit, but a trial run strays {run.peak_distance:.2g} from it."
    )


def _remedy(task: Task) -> str:
    """The change of design that leaves the least distance, or else the hardware that would do."""
    with warnings.catch_warnings(action="error", category=AccuracyWarning):
        ranked = []
        for advice, change in _redesigns(task):
            with suppress(*_FAILURES):
                ranked.append((replace(task, **change).best.distance, advice, change))
        changes = {advice: change for _, advice, change in sorted(ranked)[:4]}
        if np.isfinite(task.limits).any():
            changes["Lift the limits"] = {"limits": read_limits(None, len(task.limits[0]))}
        for k in (2, 4, 16):
            faster = f"Sample {k} times faster, with the delay and the lag shortened alike"
            changes[faster] = {"timing": task.timing / k}
            changes[f"Allow for a disturbance {k} times smaller"] = {"bound": task.bound / k}
        for advice, change in changes.items():
            with suppress(*_FAILURES):
                distance = _tuned(replace(task, **change)).distance
                return f"{advice}: that holds it within {distance:.2g}."
    return (
        "No Gamma or surface that was tried helps. Sample much faster, shorten the delay and the "
        f"lag, or allow for a smaller disturbance. {task.synthesis.chart.advice}"
    ).rstrip()


def _redesigns(task: Task) -> Iterator[tuple[str, dict[str, Any]]]:
    """Another law, surface or feedback: the advice, and the change that it makes to the task."""
    synthesis, surface = task.synthesis, ""
    if task.kind not in WITH_MEMORY:
        yield 'Tune "integral" instead', {"kind": "integral"}
    if task.kind not in ("lrc", "integral") and not isinstance(synthesis.surface, LyapunovSurface):
        synthesis, surface = replace(synthesis, choice="lyapunov"), ' and surface="lyapunov"'
        yield 'Design again with surface="lyapunov"', {"synthesis": synthesis}
    given = synthesis.feedback is not None
    start = "Leave feedback out, and design" if given else "Design again"
    for factor in (1,) * given + (10, 1e2, 1e3, 1e4, 1e6, 0.1, 1e-2, 1e-4):  # too weak fails too
        size = f"{factor:g} times larger" if factor > 1 else f"{1 / factor:g} times smaller"
        advice = f"{start} with Gamma {'as it is' if factor == 1 else size}{surface}"
        with suppress(*_FAILURES):
            lqr = synthesis.linearization.with_lqr(factor)
            yield advice, {"synthesis": replace(synthesis, linearization=lqr, feedback=None)}
