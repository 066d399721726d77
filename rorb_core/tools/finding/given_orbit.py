"""The orbit that a caller gives to `design`: checked, and refined to the exact solution nearby."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..._arguments import Function
from ..._base import Array, InputError
from ..._numerics import whole_turns, wrapped
from ..._samples import Samples, is_pair, read_samples
from ...paper.transverse import checks
from ...paper.transverse.sizes import state_sizes
from ...paper.transverse.system import Orbit, System, extended
from .collocation import FEWEST_STEPS, LOOSE, Lap, correct
from .logs import KEPT
from .states import ONE_ROUND, Trajectory

SPARSE = 0.2  # Between samples that differ by this share of a state's size, the model fills in.
GOOD_ENOUGH = 1e-7  # A curve that misses its equation by a smaller share needs no refining.
SAME = 1e-9  # Times, or states, that differ by less than this share are the same.


def read_orbit(
    f: Any, g: Any, nominal_input: Any, given: Any, period: float, angles: Any, impact: Any = None
) -> tuple[System, Orbit]:
    """Check that `given` is a periodic solution, and return it as an accurate, smooth curve."""
    samples = _samples(given, period, impact is not None)
    model = System.checked(f, g, period, samples.values[0], angles, impact)
    model, samples = _on_one_clock(model, nominal_input, samples)
    if np.ptp(samples.values, axis=0).max() <= SAME * np.abs(samples.values).max():
        raise InputError(
            "The orbit stays at one point: it is an equilibrium, which has no transverse "
            "directions. Give a motion, or stabilize the point with lti_surfaces."
        )
    samples = _one_round(model, samples)
    times, states = samples.times, samples.values
    sizes = state_sizes(model, times, states)
    if impact is None:
        checks.check_closes(model, states, sizes)
    else:
        checks.check_impact(model, times, states, sizes)
    checks.check_angles(model, states, sizes)
    if nominal_input is not None:
        checks.check_input(model, states[0], sizes)

    # A curve that takes arrays, as those of this package do, is cheap to test and may be exact.
    orbit = _if_exact(model, given, sizes) if getattr(given, "accepts_arrays", False) else None
    orbit = replace(orbit or _refined(model, samples, sizes), scale=sizes)
    if impact is None:
        return model, orbit
    model = replace(model, period=orbit.period)
    times = np.append(orbit.grid(8), orbit.period)  # Coarse samples can hide an earlier impact.
    checks.check_impact(model, times, orbit(times), sizes)
    return model, extended(model, orbit)


def _samples(given: Any, period: float, has_impact: bool) -> Samples:
    """The caller's samples, or samples of the caller's function over one period."""
    if callable(given):
        # One of SciPy's interpolants may start late, and is then read on its own clock.
        knots, start, end = getattr(given, "ts", getattr(given, "x", None)), 0.0, period
        if isinstance(knots, np.ndarray) and knots.ndim == 1:
            first, last, slack = knots.min(), knots.max(), checks.TOLERANCE * period
            if first > slack or last < min(period, last - first) - slack:
                start, end = first, min(first + period, last)
        times = np.linspace(start, end, 12 * FEWEST_STEPS + 1)
        given = times, Function(given, "orbit", "time").at_each(times).reshape(len(times), -1)
    elif not is_pair(given) and np.ndim(given) == 1:
        raise InputError(
            "orbit must be a function of time, or a pair of samples (t, X). To start from one "
            "state, call rorb.find_orbit."
        )
    samples = read_samples(given, "The orbit", log=has_impact)  # An impact's time may come twice.
    return samples[np.diff(samples.times, prepend=-np.inf) > 0]  # The first row of each time.


def _on_one_clock(model: System, nominal_input: Any, samples: Samples) -> tuple[System, Samples]:
    """The model with its input, and the samples, on a clock that starts in the first period.

    A smooth orbit's clock loses only whole periods; one with an impact starts at 0. The input may
    be on the samples' times or on ``[0, period]``, whichever explains the samples better.
    """
    period, start = model.period, float(samples.times[0])
    first = start % period if model.impact is None else 0.0
    samples = Samples(samples.times - start + first, samples.values)
    if nominal_input is None:
        return model, samples
    if not callable(nominal_input) and not np.isscalar(nominal_input):
        knots = read_samples(nominal_input, "nominal_input", 2)
        nominal_input = CubicSpline(knots.times, knots.values)
    given = Function(nominal_input, "nominal_input", "time")

    def late(t: float) -> Array:
        return given(start + t - first + period * (t < first))

    def miss(reading: Any) -> float:
        with suppress(ValueError, ArithmeticError):  # An interpolant may refuse other times.
            lap = samples[samples.times <= first + period]
            return np.abs(wrapped(_step_errors(model.with_input(reading), lap), model.angles)).sum()
        return np.inf

    return model.with_input(min(late, nominal_input, key=miss) if start else nominal_input), samples


def _step_errors(model: System, samples: Samples) -> Array:
    """By how much each step from one sample to the next exceeds what its rates predict."""
    rates, lengths = model.flows(samples.times, samples.values), np.diff(samples.times)[:, None]
    return np.diff(samples.values, axis=0) - lengths * (rates[1:] + rates[:-1]) / 2


def _one_round(model: System, samples: Samples) -> Samples:
    """The samples of exactly one period, with both of its ends and with its angles unwrapped."""
    period, span, times, states = model.period, samples.span, samples.times, samples.values.copy()
    if period - span > 1.5 * np.diff(times).max():
        raise InputError(
            f"The orbit's samples span {span:g}, which misses the period {period:g} by "
            f"{period - span:.3g}. Sample all of it, or let rorb.find_orbit find the period."
        )
    # An angle that moves far gains the turns that make its steps what their rates predict.
    if (np.ptp(states[:, model.angles], axis=0) > 1).any():
        states[1:] -= whole_turns(_step_errors(model, samples), model.angles).cumsum(axis=0)
    stop = times[0] + period
    inside = times < stop - (SAME if model.impact is None else checks.TOLERANCE) * period
    last, end = inside.sum() - 1, states[-1]
    # A sample at an impact may be from either side of it, so it is not trusted.
    if model.impact is not None or span > period * (1 + SAME):
        sizes = state_sizes(model, times[inside], states[inside])
        rest = Trajectory(model, states[last], (times[last], stop), sizes)
        end = rest.samples(ONE_ROUND).values[-1]
    elif span < period * (1 - SAME):
        end = states[0] + whole_turns(states[-1] - states[0], model.angles)
    return Samples(np.append(times[inside], stop), np.vstack([states[inside], end]))


def _if_exact(model: System, curve: Any, sizes: Array) -> Orbit | None:
    """The caller's own curve as an orbit, if it solves the equation."""
    period, breaks = model.period, np.linspace(0, model.period, FEWEST_STEPS + 1)
    if isinstance(curve, Orbit) and curve.period == period:
        breaks = curve.breaks[(curve.breaks >= 0) & (curve.breaks <= period)]
    orbit = Orbit.fit(model, Function(curve, "orbit"), breaks, sizes)
    grid = orbit.grid(3)
    rates = model.flows(grid, orbit(grid)) * period / sizes
    defect = np.abs(orbit.velocity(grid) * period / sizes - rates).max()
    if model.impact is not None:
        start, end = orbit(np.array([0.0, period]))
        gap = orbit.difference(model.impact.reset(end), start) / sizes
        steepness = np.abs(model.impact.gradient(end, sizes)) @ sizes
        defect = max(defect, *np.abs(gap), abs(model.impact.guard(end)) / steepness)
    return orbit if defect < GOOD_ENOUGH * max(1.0, np.abs(rates).max() / (2 * np.pi)) else None


def _refined(model: System, samples: Samples, sizes: Array) -> Orbit:
    """The periodic solution through the samples of one round, which may hardly have to move."""
    period, start = model.period, float(samples.times[0])
    rows = np.unique(np.linspace(0, len(samples) - 1, KEPT).astype(int))
    times, states = samples.times[rows], samples.values[rows]
    for k in np.flatnonzero((abs(np.diff(states, axis=0)) > SPARSE * sizes).any(axis=1))[::-1]:
        fill = Trajectory(model, states[k], times[k : k + 2], sizes).samples(ONE_ROUND)[1:-1]
        times = np.insert(times, k + 1, fill.times)
        states = np.insert(states, k + 1, fill.values, axis=0)
    chain = correct(model, Lap((times - start) / period, states, period, start, period_weight=0.1))
    if chain is None or not chain.miss <= checks.TOLERANCE / 10:
        raise checks.no_solution("it cannot be closed, or the equation is not smooth along it")
    # Past a saddle, closing a small gap changes the timing by far more, so that gets the period's
    # own tolerance. With an impact the same slip would hide a wrong reset.
    slip = checks.TOLERANCE if model.impact is None else checks.TOLERANCE / 100
    phases = (samples.times - start) / period
    checks.check_near(chain.curve, phases, samples.values, period, sizes, slip)
    if abs(chain.period / period - 1) > checks.TOLERANCE:
        raise InputError(
            f"The orbit takes {chain.period:g}, which misses the given period by "
            f"{abs(chain.period - period):.3g}. Check it, or let rorb.find_orbit find it."
        )
    if model.impact is not None and model.nominal_input is None:
        period = chain.period  # The guard sets it, and the multipliers need it exact.
    return chain.orbit(period, start, LOOSE)
