"""The small systems of the book's first three chapters, and plain ways to run them.

Nothing here uses the package's solvers, so these runs can serve as a check on them. They take
their arguments on trust: for your own system, use :func:`rorb_core.design`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from ._base import Array, Rate

Matrix = Callable[[float], Any]


class Trace(NamedTuple):
    """The times, states and inputs of a sampled run. Time is axis 0."""

    t: Array
    x: Array
    u: Array


def solve(rate: Rate, x0: ArrayLike, times: Array) -> Array:
    """The solution of ``x' = rate(t, x)`` that is `x0` at the first of `times`, one row a time.

    The rows after a solution has escaped to infinity are NaN.
    """
    run = solve_ivp(rate, (times[0], times[-1]), x0, "DOP853", times, rtol=1e-11, atol=1e-14)
    return np.pad(run.y.T, [(0, len(times) - len(run.t)), (0, 0)], constant_values=np.nan)


def transition(A: Matrix, times: ArrayLike) -> Array:
    """``Ψ(t, 0)`` of ``y' = A(t) y``, at a positive time or at an array of rising times."""
    n, shape = len(A(0.0)), np.shape(times)
    grid, places = np.unique(np.append(0.0, times), return_inverse=True)
    entries = solve(lambda t, y: (A(t) @ y.reshape(n, n)).ravel(), np.eye(n).ravel(), grid)
    return entries[places[1:]].reshape(*shape, n, n)


def sampled(
    rate: Callable[..., Any], control: Rate, x0: ArrayLike, t_final: float, sample_time: float
) -> Trace:
    """Run ``x' = rate(t, x, u)``, holding each ``u = control(t, x)`` for one midpoint step."""
    times, half = sample_time * np.arange(round(t_final / sample_time) + 1), sample_time / 2
    x, states, inputs = np.asarray(x0, dtype=float), [], []
    for t in times.tolist():
        u = control(t, x)
        states.append(x)
        inputs.append(u)
        middle = x + half * np.asarray(rate(t, x, u))
        x = x + sample_time * np.asarray(rate(t + half, middle, u))
    return Trace(times, np.array(states), np.array(inputs))


def reaching_time(rate: Rate, S: Array, y0: ArrayLike, t_final: float) -> float:
    """When ``‖S y‖`` first falls to 1e-6 along ``y' = rate(t, y)``; infinity if it does not."""

    def arrived(t: float, y: Array) -> float:
        return float(np.linalg.norm(S @ y) - 1e-6)

    arrived.terminal = True  # type: ignore[attr-defined]
    run = solve_ivp(rate, (0, t_final), y0, events=arrived, rtol=1e-8, atol=1e-10)
    return float(run.t_events[0].min(initial=np.inf))


# Chapter 1: a cart of unit mass


def gust(size: float) -> Callable[[Any], Any]:
    """The disturbance ``size · sin 1.5t``."""
    return lambda t: size * np.sin(1.5 * t)


def relay(gain: float, boundary_layer: float = 0.0) -> Rate:
    """The cart's law ``u = -v - gain σ / max(|σ|, boundary_layer)``, with ``σ = p + v``."""

    def control(t: float, x: Array) -> float:
        sigma = x[0] + x[1]
        return -x[1] - gain * sigma / max(abs(sigma), boundary_layer, 1e-300)

    return control


def cart(control: Rate, disturbance: Callable[[float], float], sample_time: float = 0.01) -> Trace:
    """Ten seconds of ``p' = v``, ``v' = u + disturbance(t)``, from ``p = 1`` and ``v = 0.5``."""
    return sampled(lambda t, x, u: (x[1], u + disturbance(t)), control, (1, 0.5), 10, sample_time)


# Chapter 2: three rooms in a row, with a heater in the first


def rooms(real_pole: float, damping: float, frequency: float = 1.0) -> tuple[Array, Array, Array]:
    """`A`, `B`, and the `K` that places one real pole and one pair, by Ackermann's formula."""
    A, B, I = np.array([[-1.0, 1, 0], [1, -2, 1], [0, 1, -1]]), np.eye(3, 1), np.eye(3)
    polynomial = (A - real_pole * I) @ (A @ A + 2 * damping * frequency * A + frequency**2 * I)
    return A, B, -np.linalg.solve(np.hstack([B, A @ B, A @ A @ B]), polynomial)[-1:]


# Chapter 3: periodic systems


def markus_yamabe(t: float) -> Array:
    """A matrix of period π that is stable at every instant, in a system that is not."""
    c, s = np.cos(t), np.sin(t)
    return np.array([[-1 + 1.5 * c * c, 1 - 1.5 * s * c], [-1 - 1.5 * s * c, -1 + 1.5 * s * s]])


def mathieu(a: float, q: float, damping: float = 0.0) -> Matrix:
    """The matrix, of period π, of the swing ``θ'' + damping θ' + (a - 2q cos 2t) θ = 0``."""
    return lambda t: np.array([[0, 1], [2 * q * np.cos(2 * t) - a, -damping]])


def motorized_swing(t: float) -> Array:
    """The swing with ``a = q = 1``, and as a third state a torque whose rate is the input."""
    return np.array([[0, 1, 0], [2 * np.cos(2 * t) - 1, 0, 1], [0, 0, 0]])


def half_turning(F: ArrayLike) -> Matrix:
    """``z' = F z`` seen from a frame that makes half a turn a second: the monodromy is ``-exp F``.

    The frame turns in the planes of the first and second state, the third and fourth, and so on.
    """
    constant = np.asarray(F, dtype=float)
    W = np.kron(np.eye(len(constant) // 2), [[0, -np.pi], [np.pi, 0]])
    return lambda t: W + (frame := expm(W * t)) @ constant @ frame.T


def two_speeds(rate: float) -> Matrix:
    """``(y' + (rate + sin t) y)' = 0``, of period 2π. Its exponents are ``-rate`` and 0."""
    return lambda t: np.array([[0, 1], [-np.cos(t), -rate - np.sin(t)]])
