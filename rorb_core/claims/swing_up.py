"""Our swing-up of the cart-pendulum, by a feedback that has no clock.

The book plans it with CasADi. These checks find the same plan from Pontryagin's conditions.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import solve_bvp, solve_ivp
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_continuous_are

from .._base import Array
from .ledger import OURS, SAMPLED, Claims, Finding, above, below

claims = Claims()

TIMES = np.linspace(0, 2.5, 1001)
HANGING = np.array([0, np.pi, 0, 0])
GAMMA, GAIN, SAMPLE_TIME = 0.1, 3.0, 0.004


def _rates(x: Array, u: Any) -> Array:
    """The nominal model of section 6.1 under the force `u`, for one state a column."""
    sin, cos = np.sin(x[1]), np.cos(x[1])
    cart = (u + sin * (x[3] ** 2 - 9.81 * cos)) / (1 + sin**2)
    return np.array([x[2], x[3], cart, 9.81 * sin - cos * cart])


def _g(x: Array) -> Array:
    return _rates(x, 1.0) - _rates(x, 0.0)


def _transposed_jacobian(x: Array, u: Any) -> Array:
    """By complex steps, which are exact to round-off."""
    return np.array([_rates((x.T + 1e-20j * step).T, u).imag for step in np.eye(4)]) * 1e20


def _force(z: Array) -> Any:
    """The force that minimizes the Hamiltonian, for a state above its costate."""
    return -np.sum(_g(z[:4]) * z[4:], axis=0)


@cache
def _plan() -> tuple[CubicSpline, CubicSpline, CubicSpline]:
    """The swing-up of least ``∫u²``: its states, its force, and the Riccati solution."""

    def extremal(t: Array, z: Array) -> Array:
        x, u = z[:4], _force(z)
        return np.vstack([_rates(x, u), -np.sum(_transposed_jacobian(x, u) * z[4:], axis=1)])

    mesh, guess = TIMES[::20], np.zeros((8, 51))
    guess[1] = np.interp(mesh, [0, 0.6, 1.3, 2.5], [np.pi, 4, 1, 0])  # one swing back, then up
    guess[3] = np.gradient(guess[1], mesh)
    z = solve_bvp(extremal, lambda a, b: np.r_[a[:4] - HANGING, b[:4]], mesh, guess, tol=1e-5).sol

    def riccati(t: float, entries: Array) -> Array:
        point, R = z(t), entries.reshape(4, 4)
        AR, BR = _transposed_jacobian(point[:4], _force(point)) @ R, _g(point[:4]) @ R
        return (np.outer(BR, BR) / GAMMA - AR - AR.T - np.eye(4)).ravel()

    top = np.zeros(4)
    last = solve_continuous_are(_transposed_jacobian(top, 0).T, _g(top)[:, None], np.eye(4), GAMMA)
    R = solve_ivp(riccati, (TIMES[-1], 0), last.ravel(), t_eval=TIMES[::-1], rtol=1e-7).y.T
    path, force = CubicSpline(TIMES, z(TIMES)[:4].T), CubicSpline(TIMES, _force(z(TIMES)))
    return path, force, CubicSpline(TIMES, R[::-1].reshape(-1, 4, 4))


def _cost(tau: Any, x: Array) -> Any:
    """``eᵀR e`` for the offset from the plan at the times `tau`."""
    path, _, R = _plan()
    offset = x - path(tau)
    return np.vecdot(offset, np.einsum("...ij,...j", R(tau), offset))


def _by_projection(t: float, x: Array) -> float:
    """The time of least cost: the best of `TIMES`, refined by a parabola."""
    costs = _cost(TIMES, x)
    i = costs.argmin()
    if i in (0, len(TIMES) - 1):
        return TIMES[i]
    left, middle, right = costs[i - 1 : i + 2]
    return TIMES[i] + TIMES[1] * (left - right) / (2 * (left - 2 * middle + right))


def _law(tau: float, x: Array, slope: float) -> float:
    path, force, R = _plan()
    row = _g(x) @ R(tau)
    xi, planned = row @ (x - path(tau)), force(tau) * (tau < TIMES[-1])
    return planned - xi / GAMMA - np.clip(slope * xi / (row @ _g(x)), -GAIN, GAIN)


def _held_run(reference: Any) -> tuple[float, float]:
    """A run's largest distance from the path and its last from the upright, after a late start."""
    x, states, path = HANGING, [], _plan()[0](TIMES)
    for t in np.arange(0.5, 4.5, SAMPLE_TIME):
        u = _law(reference(t, x), x, 1 / SAMPLE_TIME) + np.sin(3 * t) / 2 - np.sign(x[2])
        x = x + SAMPLE_TIME * _rates(x + SAMPLE_TIME / 2 * _rates(x, u), u)
        states.append(x)
    strayed = max(np.linalg.norm(path - state, axis=1).min() for state in states[::5])
    return strayed, float(np.linalg.norm(x))


@claims("outlook.swing-up.lyapunov", SAMPLED, OURS)
def _lyapunov() -> Finding:
    """The least eᵀR(τ)e over the swing-up falls, with a gain of 3 N against ±1.5 N. Its largest
    relative rate at 100 states, sampled about 0.003 from the path in each entry, is shown.
    """
    offsets, rates = 0.003 * np.random.default_rng(0).standard_normal((100, 4)), []
    for x in _plan()[0](TIMES[5::10]) + offsets:
        tau = _by_projection(0.0, x)
        for push in (-1.5, 1.5):
            later = x + 1e-6 * _rates(x, _law(tau, x, np.inf) + push)
            rates.append((_cost(_by_projection(0.0, later), later) / _cost(tau, x) - 1) / 1e-6)
    return below(max(rates), 0)


@claims("outlook.swing-up.held", "The path passes states of norm 8, and this is about 1%.", OURS)
def _held() -> Finding:
    """Held back for 0.5 s, and under friction, the feedback with no clock keeps to the path and
    ends upright. The larger of its distance from the path and its last error is shown.
    """
    return below(max(_held_run(_by_projection)), 0.1)


@claims("outlook.swing-up.clock", "That is ten times what the projection is allowed.", OURS)
def _clock() -> Finding:
    """Held back for 0.5 s, a swing-up by the clock loses the path: its largest distance from it."""
    return above(_held_run(lambda t, x: min(t, TIMES[-1]))[0], 1)
