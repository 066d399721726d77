"""Three things that every nonlinear part needs: wrapped angles, derivatives, and integration.

Each takes `sizes`, the size of each state, so that no result depends on the states' units.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from scipy.integrate import DOP853, DenseOutput, OdeSolution, Radau

from ._arguments import real_array
from ._base import Array, InputError, Rate, StateFunction

SAME = 1e-6  # A relative change in a model or a motion that is too small to be real.

# The steps of a difference, as shares of each state's size. The first balances truncation against
# round-off. The others are for a function that bends sharply, as a saturated feedback does.
STEPS = (4e-4, 4e-5, 4e-6, 4e-7)
_STRAIGHT = 2e-4  # A difference that bends less than this is accepted. Its error is the square.
_BENT = 0.1  # One that bends more than this at every step tells nothing.
_NOISE = 1e-10  # A difference below this share of the values may be round-off alone.

_STIFF = 3.0  # Above this step × rate, stability limits DOP853, whose bound is 6, and not accuracy.


def wrap(value: Any, modulo: float = 2 * np.pi) -> Any:
    """`value`, less the nearest multiple of `modulo`."""
    return value - modulo * np.rint(value / modulo)


def whole_turns(change: Array, angles: Array) -> Array:
    """The multiples of 2π in the `angles` of a `change` of the state, on the last axis."""
    turn = np.zeros(change.shape)
    turn.T[angles] = 2 * np.pi * np.rint(change.T[angles] / (2 * np.pi))
    return turn


def wrapped(change: Array, angles: Array) -> Array:
    """A `change` of the state, with each of its `angles` taken the short way round."""
    return change - whole_turns(change, angles) if angles.size else change


def repeats(call: Callable[[Any], Any], points: Array, shift: Any) -> bool:
    """Whether `call` keeps its values when `points` gain `shift`, each column to its own digits."""

    def values(points: Array) -> Array:
        return np.array([call(point) for point in points])

    here, there = (or_nan(values, (1, 1), points + gain) for gain in (0, shift))
    return bool((abs(there - here) <= SAME * abs(here).max(axis=(0, 1))).all())


def evaluate(call: Callable[[Any], Any], points: Iterable[Any], size: int, name: str) -> Array:
    """The values of `call` at `points` near the orbit, each a row of `size` finite numbers."""
    values = real_array([call(point) for point in points], f"The value of {name} near the orbit")
    if values[0].size != size:
        raise InputError(f"{name} must return {size} number(s); it has shape {values.shape[1:]}.")
    return values.reshape(-1, size)


def or_nan(call: Callable[..., Any], shape: Any, *arguments: Any) -> Any:
    """The value of `call`, or NaN where a caller's function fails outside its domain."""
    try:
        return call(*arguments)
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        return np.full(shape, np.nan)


def jacobians(
    call: StateFunction | list[Any], states: Array, sizes: Array, outputs: int, name: str
) -> Array:
    """The Jacobian of `call` at each row of `states`, by central differences of fourth order.

    `call` may also be one function for each row. A straight function rises twice as much over two
    steps as over one. Where an output does not, the step is shortened, and the straightest is kept.
    """
    n, rows = len(sizes), np.arange(len(states))
    calls = [call] * len(states) if callable(call) else call
    best, least_bend = np.zeros((len(rows), outputs, n)), np.full((len(rows), outputs), np.inf)
    steepest = np.zeros(outputs)
    for share in STEPS:
        # A power of two adds to a state without round-off, however far that is from its origin.
        step = np.exp2(np.rint(np.log2(share * sizes)))
        offsets = np.multiply.outer([1, -1, 2, -2], np.diag(step)).reshape(-1, n)
        pairs = ((calls[k], x) for k in rows.tolist() for x in states[k] + offsets)
        values = evaluate(lambda pair: pair[0](pair[1]), pairs, outputs, name)
        values = values.reshape(-1, 4, n, outputs)
        near, far = values[:, 0] - values[:, 1], values[:, 2] - values[:, 3]
        rises = np.abs(near).max(axis=1)
        steepest = np.maximum(steepest, rises.max(axis=0) / share)
        bend = np.abs(far - 2 * near).max(axis=1) / np.where(steepest > 0, steepest * share, 1)
        better = (bend < least_bend[rows] / 2) & (least_bend[rows] >= _STRAIGHT)
        best[rows] = np.where(better[..., None], (8 * near - far).mT / (12 * step), best[rows])
        least_bend[rows] = np.where(better, bend, least_bend[rows])
        # Only a jump, a root or noise is bent at every step. Noise may be round-off alone.
        jumps = rises[(least_bend[rows] > _BENT) & (rises > _NOISE * abs(values).max(initial=1e-3))]
        rows = rows[(least_bend[rows] >= _STRAIGHT).any(axis=1)]
        if not rows.size:
            return best
    if jumps.size:
        raise InputError(
            f"{name} has no derivative on the orbit: it jumps, is infinitely steep, or is noisy, "
            f"by {jumps.max():.3g} over the shortest step. Round it off, for instance "
            "with tanh(v / 0.01) for sign(v)."
        )
    return best


def rough_jacobians(call: StateFunction, states: Array, values: Array, step: Array) -> Array:
    """Forward differences, at a quarter of the cost: enough for Newton's method, and NaN may pass.

    `call` takes all of `states` at once, and `values` is ``call(states)``.
    """
    return np.stack([call(states + nudge) - values for nudge in np.diag(step)], axis=-1) / step


def steps(
    rate: Rate, x: Array, span: Any, tolerance: float, sizes: Array, rough: bool = True
) -> Iterator[tuple[float, Callable[[Any], Array]]]:
    """For each step from `x`: the time at its end, and all states so far as a function of time.

    There are eight or more, unless the motion blows up or leaves the domain of `rate`. Errors are
    measured against `sizes` and against the way from `x`, so the states' origin does not matter.

    The explicit DOP853 hands over to the implicit Radau where the equation is stiff. SciPy's LSODA
    would do that by itself, but before SciPy 1.17 two threads cannot run it at once. Radau's order
    is higher than that of its error estimate, so a `rough` motion asks less of it.
    """

    def shifted(t: float, way: Array) -> Array:
        return or_nan(rate, len(x), t, x + way)

    def states(t: Any) -> Array:
        in_last_step = np.all((t - times[-2]) * (end - start) >= 0)
        return x + (ways[-1] if in_last_step else OdeSolution(times, ways))(t).T

    (start, end), longest = span, abs(span[1] - span[0]) / 8 or np.inf
    times, ways = [start], list[DenseOutput]()
    if not np.isfinite([*shifted(start, 0 * x), *span, *(1 / sizes)]).all():
        return
    solver = DOP853(shifted, start, 0.0 * x, end, longest, tolerance, tolerance * sizes)
    for taken in count(1):
        if or_nan(solver.step, ()) is not None or not np.isfinite(solver.y).all():  # It failed.
            return
        t, way = solver.t, solver.y
        times.append(t)
        ways.append(solver.dense_output())
        yield t, states
        if solver.status != "running":
            return
        if taken % 40 == 0 and isinstance(solver, DOP853):  # about once a round of a mild orbit
            step = 1e-7 * (np.abs(x) + np.abs(way) + sizes)
            A = rough_jacobians(partial(shifted, t), way, shifted(t, way), step)
            if np.isfinite(A).all() and solver.step_size * max(abs(np.linalg.eigvals(A))) > _STIFF:
                loose = tolerance**0.6 if rough else tolerance
                solver = Radau(shifted, t, way, end, longest, loose, loose * sizes)
