"""What an orbit must satisfy before it is worth refining."""

from typing import Any

import numpy as np

from ..._base import Array, DesignError, InputError
from ..._numerics import evaluate, whole_turns, wrap
from ..._samples import Samples
from ..._table import Table
from .sizes import SMALL
from .system import System

TOLERANCE = 1e-3
"""The largest miss that still counts as a solution, relative to each state's range."""

_LOOSE = 3e-5  # Of a state's value: what an integration at rtol=1e-6 was seen to miss by.
_ROUND_OFF = 1e-6  # A relative change in f, g or the guard that is too small to be real.
_CORNER = 0.1  # A relative jump in the velocity. A held input with many knots stays below it.


def read_angles(angles: Any, n: int) -> Array:
    """`angles` as sorted indices of states."""
    given = np.atleast_1d(angles)
    if given.size and (given.dtype.kind not in "iu" or not np.isin(given, range(-n, n)).all()):
        raise InputError(f"angles must list indices of states, from 0 to {n - 1}, not {angles!r}.")
    return np.unique(given.astype(int) % n)


def allowance(states: Array, sizes: Array) -> Array:
    """How far each state may miss. A large or a flat state has errors beyond its own range."""
    flat = SMALL * np.minimum(sizes, SMALL * sizes.max())
    return TOLERANCE * np.ptp(states, axis=0) + _LOOSE * np.abs(states).max(axis=0) + flat


def check_closes(states: Array, period: float, angles: Array, sizes: Array) -> None:
    """A smooth orbit must end where it starts, but for whole turns of its angles."""
    change = states[-1] - states[0]
    miss = np.abs(change - whole_turns(change, angles))
    if (miss <= allowance(states, sizes)).all():
        return
    turning = (np.abs(change) > np.pi) & (np.abs(wrap(change)) < 20 * TOLERANCE)
    hint = sorted({*np.flatnonzero(turning).tolist(), *angles.tolist()})
    raise InputError(
        f"The orbit does not close: after the period {period:g} it misses its start by "
        f"{np.linalg.norm(miss):.3g}. "
        + (
            f"If it is a rotation, pass angles={hint}."
            if len(hint) > len(angles)
            else "If the orbit or the period is rough, let rorb.find_orbit refine both. If the "
            "state jumps back to its start, pass impact=(guard, reset)."
        )
    )


def check_near(
    curve: Table, phases: Array, states: Array, period: float, sizes: Array, slip: float
) -> None:
    """The states must lie on the `curve` at their `phases`, but for a `slip` in the phase."""
    allowed = allowance(states, sizes)
    misses, velocity = (curve(phases) - states) / allowed, curve.derivative()(phases) / allowed
    # In the quick part of a stiff orbit, a sample that is a moment late is far away, yet on it.
    late = np.vecdot(misses, velocity) / np.maximum(np.vecdot(velocity, velocity), 1e-300)
    misses -= velocity * late.clip(-slip, slip)[:, None]
    worst = np.abs(misses).max(axis=1).argmax()
    if not np.abs(misses[worst]).max() <= 1:
        miss = np.linalg.norm(misses[worst] * allowed)
        raise no_solution(f"it misses one by {miss:.3g} near t = {phases[worst] * period:.4g}")


def no_solution(reason: str) -> InputError:
    return InputError(
        f"The orbit is not a periodic solution of x' = f(x) + g(x) u: {reason}. If it is a rough "
        "guess, rorb.find_orbit finds the solution nearby. Otherwise check f and the period, and "
        "pass nominal_input if the orbit needs an input, or impact if it jumps. With an impact, "
        "check that the guard and the reset take the orbit's end to its start."
    )


def check_angles(system: System, states: Array, angles: Array, sizes: Array) -> None:
    """The system must repeat when an angle gains 2π: alone, or together with the others."""
    if not angles.size:
        return
    # Beside the orbit, and by a different offset in each state, so that no symmetry hides a term.
    points = states[:: max(len(states) // 4, 1)] + SMALL * sizes * np.linspace(1, 2, system.n)

    def model(shift: Array) -> Array:
        values = [np.column_stack([system.rate(x, None), system.G(x)]) for x in points + shift]
        return np.array(values) / sizes[:, None]

    here = model(np.zeros(system.n))

    def repeats(shift: Array) -> bool:
        change = np.abs(model(shift) - here).max(axis=(0, 1))
        return bool((change <= _ROUND_OFF * np.abs(here).max(axis=(0, 1))).all())

    turns = 2 * np.pi * np.eye(system.n)
    tied = [angle for angle in angles.tolist() if not repeats(turns[angle])]
    if not tied:
        return
    together = whole_turns(states[-1] - states[0], np.array(tied))
    if not repeats(together if together.any() else turns[tied].sum(axis=0)):
        raise InputError(
            f"State {', '.join(map(str, tied))} is listed in angles, but f or g changes when it "
            "gains 2π. List only the states in which the system repeats, with all that must turn "
            "together. For a rotation, write f and g with sines and cosines of the angle."
        )


def check_input(system: System, samples: Samples, sizes: Array) -> None:
    """The nominal input must repeat, and must not jump so far that the orbit has a corner."""
    period, grid = system.period, np.linspace(0, system.period, 257).tolist()
    inputs = evaluate(system.feedforward, grid, system.m, "nominal_input")
    peaks, miss = np.abs(inputs).max(axis=0), np.abs(inputs[-1] - inputs[0])
    allowed = np.maximum(TOLERANCE * peaks, 2 * np.abs(np.diff(inputs, axis=0)).max(axis=0))
    # Each input is judged by its effect on the state, so that its unit does not matter.
    effect = np.abs(system.G(samples.values[0]) * period / sizes[:, None]).max(axis=0)
    if system.impact is None and ((miss > allowed) & (miss * effect > _ROUND_OFF)).any():
        raise InputError(
            f"nominal_input does not repeat after the period {period:g}: its ends differ by "
            f"{miss.max():.3g}. Check the period, or let rorb.find_orbit(..., inputs=...) close "
            "the orbit and the input together."
        )

    # Zoom in on the steepest change of the input. A smooth one vanishes; a jump remains.
    for _ in range(12):
        k = np.abs(np.diff(inputs, axis=0) / np.where(peaks > 0, peaks, 1.0)).max(axis=1).argmax()
        grid = np.linspace(grid[k], grid[k + 1], 7).tolist()
        inputs = evaluate(system.feedforward, grid, system.m, "nominal_input")
    x = samples.at(samples.times[0] + (grid[0] - samples.times[0]) % period)
    before, after = (system.flow(t, x) * period / sizes for t in (grid[0], grid[-1]))
    if np.linalg.norm(after - before) > _CORNER * np.linalg.norm(before) + _ROUND_OFF:
        raise InputError(
            f"nominal_input jumps at t = {grid[0]:.4g}, which gives the orbit a corner. The method "
            "needs a smooth orbit: rorb.find_orbit(..., inputs=...) rounds the jump off, and "
            "moves the orbit to match."
        )


def check_impact(system: System, times: Array, states: Array, angles: Array, sizes: Array) -> None:
    """The samples must end where the guard first falls through zero, and reset to their start."""
    impact, period = system.impact, times[-1] - times[0]
    assert impact is not None
    end, velocity = states[-1], system.flow(float(times[-1]), states[-1])
    heights = evaluate(impact.guard, states, 1, "guard")[:, 0]
    gradient = impact.gradient(end, sizes)
    steepness = float(np.abs(gradient) @ sizes)
    # The guard's change over a short way back shows one that is flat at its zero, like a cube.
    chord = (heights[-1] - impact.height(end - SMALL * period * velocity)) / (SMALL * period)
    near = np.abs(gradient) @ allowance(states, sizes) + TOLERANCE * period * abs(chord)

    was_above = np.maximum.accumulate(heights) > _ROUND_OFF * steepness + near
    landed = was_above & (heights < -near)
    if landed.any():
        k = np.flatnonzero(heights[: landed.argmax()] > 0)[-1]
        t = np.interp(0, heights[[k + 1, k]], times[[k + 1, k]]) - times[0]
        raise InputError(
            f"The guard falls through zero near t = {t:.4g}, within the period {period:g}. There "
            "is one impact a period: end the orbit there, or disarm the guard with a max where "
            "that contact should not count."
        )
    if abs(heights[-1]) > near:
        raise InputError(
            f"The guard is never reached: at the orbit's end it is {heights[-1]:.3g}, not 0. It "
            "must be positive before the impact, and fall through zero after one period. Check "
            "its sign, or let rorb.find_orbit(..., impact=...) find the orbit and its period."
        )
    rate, head_on = gradient @ velocity, np.linalg.norm(gradient * sizes)
    if abs(rate) <= max(TOLERANCE * head_on * np.linalg.norm(velocity / sizes), abs(chord) / 10):
        raise DesignError(
            f"The orbit only grazes the guard, which changes at the rate {rate:.3g} there. A "
            "nearby state may miss the impact, so the step has no linearization. Choose an orbit "
            "that crosses the guard, and write the guard as a signed distance, not as a power."
        )
    if rate > 0:
        raise InputError(
            "The guard's sign is wrong: it rises through zero at the orbit's end, and only a fall "
            "is an impact. Change its sign."
        )
    miss = impact.after(end) - states[0]
    miss -= whole_turns(miss, angles)
    spread = np.abs(impact.jacobian(end, sizes)) + np.eye(system.n)
    if not (np.abs(miss) <= spread @ allowance(states, sizes)).all():
        raise InputError(
            f"The reset does not return to the orbit's start: it misses by "
            f"{np.linalg.norm(miss):.3g}. The orbit must start just after the impact. Check the "
            "reset, or let rorb.find_orbit(..., impact=...) find the orbit that it has."
        )
