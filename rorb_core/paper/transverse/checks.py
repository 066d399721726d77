"""What the method asks of an orbit, of its chart (Definitions 2 and 3), and of the model there."""

from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ..._base import Array, DesignError, InputError, Sampler, StateFunction, warn
from ..._numerics import SAME, STEPS, evaluate, jacobians, repeats, whole_turns, wrap, wrapped
from ..._table import Table
from .sizes import SMALL
from .system import Orbit, System

TOLERANCE = 1e-3  # The largest miss that is not refused, as a share of a range or of the period.
_CORNER = 0.1  # A relative jump in the velocity. A held input with many knots stays below it.
_TOUCHING = 1e-5  # Nearer points are the same, in sizes. An orbit that moves less a period rests.
_DEPENDENT = 1e-9  # Unit rows that span less volume are parted by round-off alone.


def allowance(states: Array, sizes: Array) -> Array:
    """How far each state may miss: also by what ``rtol=1e-6`` leaves in a large or a flat one."""
    flat = SMALL * np.minimum(sizes, SMALL * sizes.max())
    return TOLERANCE * np.ptp(states, axis=0) + 3e-5 * np.abs(states).max(axis=0) + flat


def check_closes(system: System, states: Array, sizes: Array) -> None:
    """A smooth orbit must end where it starts, but for whole turns of its angles."""
    change, angles, period = states[-1] - states[0], system.angles, system.period
    miss = np.abs(wrapped(change, angles))
    if (miss <= allowance(states, sizes)).all():
        return
    turning = (np.abs(change) > np.pi) & (np.abs(wrap(change)) < 20 * TOLERANCE)
    hint = sorted({*np.flatnonzero(turning).tolist(), *angles.tolist()})
    remedy = (
        f"If it is a rotation, pass angles={hint}."
        if len(hint) > len(angles)
        else "If the orbit or the period is rough, let rorb.find_orbit refine both. If the state "
        "jumps back to its start, pass impact=(guard, reset)."
    )
    raise InputError(
        f"The orbit does not close: after the period {period:g} it misses its start by "
        f"{np.linalg.norm(miss):.3g}. {remedy}"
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


def model_repeats(system: System, states: Array, sizes: Array, shift: Array) -> bool:
    """Whether `f` and `g` stay the same, near these `states`, when the state gains `shift`."""
    # Beside the orbit, and by a different offset in each state, so that no symmetry hides a term.
    points = states[:: max(len(states) // 4, 1)] + SMALL * sizes * np.linspace(1, 2, system.n)
    return repeats(
        lambda x: np.column_stack([system.f(x), system.g(x)]) / sizes[:, None], points, shift
    )


def check_angles(system: System, states: Array, sizes: Array) -> None:
    """The system must repeat when an angle gains 2π: alone, or together with the others."""
    turns, angles = 2 * np.pi * np.eye(system.n), system.angles.tolist()
    tied = [k for k in angles if not model_repeats(system, states, sizes, turns[k])]
    made = whole_turns(states[-1] - states[0], np.array(tied, int))
    together = made if made.any() else turns[tied].sum(axis=0)
    if tied and not model_repeats(system, states, sizes, together):
        raise InputError(
            f"State {', '.join(map(str, tied))} is listed in angles, but f or g changes when it "
            "gains 2π. List only the states in which the system repeats, with all that must turn "
            "together. For a rotation, write f and g with sines and cosines of the angle."
        )


def check_input(system: System, start: Array, sizes: Array) -> None:
    """The nominal input must end where it starts."""
    period, grid = system.period, np.linspace(0, system.period, 257).tolist()
    inputs = evaluate(system.input_at, grid, system.m, "nominal_input")
    peaks, miss = np.abs(inputs).max(axis=0), np.abs(inputs[-1] - inputs[0])
    allowed = np.maximum(TOLERANCE * peaks, 2 * np.abs(np.diff(inputs, axis=0)).max(axis=0))
    # Each input is judged by its effect on the state, so that its unit does not matter.
    effect = np.abs(system.g(start) * period / sizes[:, None]).max(axis=0)
    if system.impact is None and ((miss > allowed) & (miss * effect > SAME)).any():
        raise InputError(
            f"nominal_input does not repeat after the period {period:g}: its ends differ by "
            f"{miss.max():.3g}. Check the period, or let rorb.find_orbit(..., inputs=...) close "
            "the orbit and the input together."
        )


def check_impact(system: System, times: Array, states: Array, sizes: Array) -> None:
    """The samples must end where the guard first falls through zero, and reset to their start."""
    impact, period = system.impact, times[-1] - times[0]
    assert impact is not None
    end, velocity = states[-1], system.flow(float(times[-1]), states[-1])
    heights = evaluate(impact.guard, states, 1, "guard")[:, 0]
    gradient = impact.gradient(end, sizes)
    steepness = float(np.abs(gradient) @ sizes)
    # The guard's change over a short way back shows one that is flat at its zero, like a cube.
    chord = (heights[-1] - impact.guard(end - SMALL * period * velocity)) / (SMALL * period)
    near = np.abs(gradient) @ allowance(states, sizes) + TOLERANCE * period * abs(chord)

    was_above = np.maximum.accumulate(heights) > SAME * steepness + near
    landed = was_above & (heights < -near)
    if landed.any():
        t = times[np.flatnonzero(heights[: landed.argmax()] > 0)[-1]] - times[0]
        raise InputError(
            f"The guard falls through zero after t = {t:.4g}, within the period {period:g}. There "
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
    miss = wrapped(impact.reset(end) - states[0], system.angles)
    spread = np.abs(impact.jacobian(end, sizes)) + np.eye(system.n)
    if not (np.abs(miss) <= spread @ allowance(states, sizes)).all():
        raise InputError(
            f"The reset does not return to the orbit's start: it misses by "
            f"{np.linalg.norm(miss):.3g}. The orbit must start just after the impact. Check the "
            "reset, or let rorb.find_orbit(..., impact=...) find the orbit that it has."
        )


def check_velocity(system: System, orbit: Orbit, velocity: Table) -> None:
    """The motion must never rest, and neither the model nor its input may jump along it."""

    def size(rates: Array) -> Any:
        return np.linalg.norm(rates * orbit.period / orbit.scale, axis=-1)

    grid = velocity.grid(24)
    times = np.concatenate([[grid[0] - (orbit.span[1] - grid[-1])], grid, [orbit.span[1]]])
    for _ in range(4):  # Close in on the slowest point.
        k = size(velocity(times[1:-1])).argmin()
        times = np.linspace(times[k], times[k + 2], 65)
    if size(velocity(times)).min() < _TOUCHING:
        t = round(times[0] / orbit.period, 6) % 1 * orbit.period
        raise InputError(
            f"The orbit stops near t = {t:.4g}, where no direction is transverse. The method "
            "needs a motion whose state never rests: add the clock as a state."
        )

    # A table has a break at each jump.
    edges, gap = orbit.one_period(velocity.breaks), 4e-8 * orbit.period
    edges = edges[1:] if orbit.impact is None else edges[1:-1]
    changes = size(velocity(edges + gap) - velocity(edges - gap))
    for t in edges[changes > TOLERANCE * size(velocity(edges))].tolist():
        # With the input held, a jump is the model's, and the differences refuse it.
        x, name = orbit.arc(t), f"f or g near t = {t:.4g}"
        jacobians(partial(system.flow, t), x[None], orbit.scale, system.n, name)
        if size(system.flow(t + gap, x) - system.flow(t - gap, x)) > _CORNER * size(velocity(t)):
            raise InputError(
                f"nominal_input jumps at t = {t:.4g}, which gives the orbit a corner. The method "
                "needs a smooth orbit: rorb.find_orbit(..., inputs=...) rounds the jump off, and "
                "moves the orbit to match."
            )


def check_no_crossing(orbit: Orbit, weight: Table) -> None:
    """Definition 2 for the nearest point: in the weighted states, the orbit never meets itself."""
    times = orbit.one_period(orbit.grid(max(2, 160 // len(orbit.breaks))))
    points, seen = orbit(times), weight(times).any(axis=(0, 1)) / orbit.scale
    distances = np.linalg.norm(orbit.difference(points[:, None], points[None]) * seen, axis=2)
    returns = (distances < np.roll(distances, 1, 1)) & (distances <= np.roll(distances, -1, 1))
    np.fill_diagonal(returns, False)
    if not returns.any():
        return
    pair = times[np.argwhere(returns)[distances[returns].argmin()]]
    fit = least_squares(lambda t: orbit.difference(*orbit(t)) * seen, pair, max_nfev=12)
    first, second = np.sort(fit.x % orbit.period)
    if np.linalg.norm(fit.fun) < _TOUCHING and abs(wrap((second - first) / orbit.period, 1)) > 0.01:
        raise InputError(
            f"The orbit passes the same state at t = {first:.4g} and t = {second:.4g}, so a state "
            "does not tell the time on it. Give the least period, and an orbit that does not "
            "cross itself." + ("" if seen.all() else " Or give projection_weight no zero entry.")
        )


def check_projection(orbit: Orbit, projection: StateFunction) -> None:
    """Definition 2 for the caller's projection: each point of the orbit projects to itself."""
    times, period = orbit.one_period(orbit.grid(3)), orbit.period
    found = evaluate(projection, orbit.arc(times), 1, "projection")[:, 0]
    misses = np.abs(wrap(found - times, period) if orbit.impact is None else found - times)
    if misses.max() > TOLERANCE * period:
        raise InputError(
            f"projection(orbit(t)) must be t, but at t = {times[misses.argmax()]:.4g} it is "
            f"{found[misses.argmax()]:.4g}. Return the time on the orbit, not a phase angle"
            + ("." if orbit.impact is None else ", and do not take it modulo the period.")
        )


def check_coordinates(orbit: Orbit, coordinates: StateFunction, Dx_perp: Sampler) -> None:
    """Definition 3: the caller's coordinates vanish on the orbit, and are independent there."""
    times = orbit.one_period(orbit.grid(1))
    values = evaluate(coordinates, orbit.arc(times), len(orbit.scale) - 1, "coordinates")
    normals = Dx_perp(times)
    if (np.abs(values) > TOLERANCE * (np.abs(normals) @ orbit.scale).max(axis=0)).any():
        raise InputError(
            f"coordinates(x) must vanish on the orbit, but reaches {np.abs(values).max():.3g} "
            "there. Subtract the value on the orbit."
        )
    check_rank(orbit, times, normals)


def check_rank(orbit: Orbit, times: Array, normals: Array) -> None:
    """``det [Dx⊥; x*']`` must keep its sign, so that it is not 0 between the `times` either."""
    scale = orbit.scale
    rows = np.concatenate([normals * scale, orbit.velocity(times)[:, None] / scale], axis=1)
    lengths = np.linalg.norm(rows, axis=2, keepdims=True)
    # A row that all but vanishes is not stretched to unit length, and so shows as a loss of rank.
    volumes = np.linalg.det(rows / np.maximum(lengths, 1e-6 * lengths.max(axis=0) + 1e-300))
    volumes *= np.sign(volumes[np.abs(volumes).argmax()])
    if volumes.min() < _DEPENDENT:
        raise InputError(
            f"The Jacobian of coordinates(x) loses rank near t = {times[abs(volumes).argmin()]:.4g}"
            ". Give coordinates that are independent on the whole orbit, or leave them out."
        )


def warn_of_crease(call: StateFunction, orbit: Orbit, outputs: int, name: str) -> None:
    """Warn where `call` has a different slope on each side of several points of the orbit.

    Central differences take the mean of the two. Across such a crease a second difference falls
    as the step does, where a smooth function's falls as its square.
    """
    # These times, and this direction that moves every state, are singled out by no symmetry.
    n, steps = len(orbit.scale), np.array(STEPS[:3])
    states = orbit(np.linspace(0.07, 0.91, 7) * orbit.period)
    offsets = np.outer([*steps, *-steps, 0], orbit.scale * np.cos(np.arange(1, n + 1) ** 2))
    values = evaluate(call, (states[:, None] + offsets).reshape(-1, n), outputs, name)
    values = values.reshape(len(states), -1, outputs)
    kinks = np.abs(values[:, :3] + values[:, 3:6] - 2 * values[:, 6:]) / steps[:, None]
    steady = np.ptp(kinks, axis=1) < kinks.min(axis=1) / 10
    if (steady.sum(axis=0) > 1).any():
        warn(
            f"{name} has a crease along the orbit, as abs or max makes: its slope differs on the "
            "two sides, and the design takes their mean. Round the crease off, or check the "
            "design with simulate."
        )
