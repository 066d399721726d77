"""Periodic motions of an underactuated mechanical system, from a virtual constraint (A.4).

Held to ``q = Φ(θ)``, the system has one degree of freedom, and its unactuated equation becomes
``α θ'' + β θ'² + γ = 0`` (Proposition 5). A periodic solution of that is a motion of the whole
system. Its conserved quantity ``I`` (Proposition 6) and the error ``y`` in the constraint give the
transverse coordinates ``(y, y', I)``.
"""

from itertools import islice, takewhile
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.linalg.lapack import dgesv
from scipy.optimize import brentq

from .._arguments import Function, real_array, vector
from .._base import Array, DesignError, InputError, Sampler
from .._numerics import SAME, or_nan, repeats, steps, wrap, wrapped
from .._table import Table
from .transverse.system import Orbit

# Central differences of eighth order. The long step keeps round-off out of Φ''.
_STEP = 5e-3  # It is this share of θ's unit.
_FIRST = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840
_SECOND = np.array([-9, 128, -1008, 8064, -14350, 8064, -1008, 128, -9]) / 5040

# For sin(kθ), a fourth difference over h is (kh)² times the lower ones. A unit suits θ where k
# times it lies between 0.03 and 30, and so where that ratio is above the first bound over a whole
# unit, and below the second over one step.
_CURVED, _RESOLVED = 1e-3, 2e-2
_DECADES = 9  # How far from 1 that unit is looked for.

_MOST_STEPS = 500  # An integration gives up after these. A swing takes under 100.
_FARTHEST = 200.0  # A motion that goes farther, in θ's unit, does not return: thirty turns.
_NO_INERTIA = 1e-8  # α is a ratio of inertias, and below this it is zero but for the differences.
_VANISHED = 1e-3  # Where α falls to this share of its first value, θ'' is about to blow up.
_LEAST_ALPHA = 0.05  # The coordinates end where α falls to this share of that at a turning point.
_CREEPING = 1e-4  # A motion that slows to this share of its rates owes its return to round-off.


class Constrained:
    """``M(q) q'' + C(q, q') q' + G(q) = B u`` with the constraint `Phi`, checked at `theta`.

    `unit` is the power of ten over which the model changes with ``θ``: 1 for an angle in radians.
    """

    def __init__(self, M: Any, C: Any, G: Any, B: Any, Phi: Any, theta: float) -> None:
        self.M, self.G = Function(M, "M", "q"), Function(G, "G", "q")
        self.C, self.Phi = Function(C, "C", "q and q'"), Function(Phi, "Phi", "θ")
        q, nudge = real_array(self.Phi(theta), "Phi(θ)").ravel(), 1e-6 * max(abs(theta), _STEP)
        n = self.size = q.size
        self.Phi.shape = q.shape
        if n < 2 or any(abs(self.Phi(s)[-1] - s) > nudge / 1e3 for s in (theta, theta + nudge)):
            raise InputError("Phi(θ) must return all the coordinates q, with θ itself as the last.")
        B = real_array(B, "B")
        self.B = B[:, None] if B.ndim == 1 else B
        if self.B.shape != (n, n - 1) or np.linalg.matrix_rank(self.B) < n - 1:
            raise InputError(
                f"B must be {n} × {n - 1} with full rank, for one input fewer than coordinates. "
                f"It has shape {B.shape}."
            )
        annihilator = null_space(self.B.T)[:, 0]
        self.annihilator = annihilator * np.sign(annihilator[np.abs(annihilator).argmax()])
        self._check_model(q)
        self.unit = self._unit_near(theta)
        # Any multiple annihilates B. This one makes α a ratio of inertias, and so keeps I of the
        # size of θ'², however light or heavy the machine is.
        self.annihilator /= self.annihilator @ self.M(q) @ self.annihilator

    def _unit_near(self, theta: float) -> float:
        """The power of ten nearest to 1 over which `Phi`, `M` and `G` curve, but not too much."""

        def model(theta: float) -> Array:
            return np.concatenate([q := self.Phi(theta), self.M(q).flat, self.G(q)])

        def curving(step: float) -> float:
            size, points = self.size * (self.size + 2), theta + step * np.arange(-1.7, 3)
            values = np.array([or_nan(model, size, s) for s in points.tolist()])
            first, second, fourth = (abs(np.diff(values, k, axis=0)).max(axis=0) for k in (1, 2, 4))
            changes = fourth > 1e-13 * abs(values).max(axis=0)  # by more than round-off
            ratios = fourth[changes] / np.maximum(first, second)[changes]
            return float(ratios.max(initial=0)) if np.isfinite(values).all() else np.inf

        if curving(_STEP) > _RESOLVED:
            units = 10.0 ** -np.arange(1, _DECADES)
            return next((unit for unit in units if 0 < curving(unit * _STEP) < _RESOLVED / 30), 1.0)
        units = 10.0 ** np.arange(_DECADES)
        return next((unit for unit in units if curving(unit) > _CURVED), 1.0)

    def _check_model(self, q: Array) -> None:
        """The shapes of the model at `q`, and what Proposition 5 assumes of it."""
        n, rates = self.size, np.linspace(0.7, 1.3, self.size)
        self.G.shape = vector(self.G(q), n, "G(q)").shape
        M, C = real_array(self.M(q), "M(q)"), real_array(self.C(q, rates), "C(q, q')")
        if M.shape != (n, n) or C.shape != (n, n):
            raise InputError(f"M and C must be {n} × {n} matrices, not {M.shape} and {C.shape}.")
        root = np.sqrt(abs(np.outer(np.diag(M), np.diag(M)))) + 1e-300  # takes the units out
        if not np.allclose(M / root, M.T / root) or np.linalg.eigvalsh(M / root).min() <= 0:
            raise InputError("M(q) must be symmetric and positive definite.")
        unactuated = self.annihilator @ C
        miss = self.annihilator @ self.C(q, -2 * rates) + 2 * unactuated
        if (abs(miss) > SAME * (abs(self.annihilator) @ abs(C)) + 1e-12 * abs(C).max()).any():
            raise InputError(
                "C(q, q') must be linear in q' in the unactuated equation, as Coriolis terms are. "
                "Leave friction out of the model, and simulate it as a plant that differs."
            )

    def path(self, theta: float) -> tuple[Array, Array, Array]:
        """``Φ``, ``Φ'`` and ``Φ''``."""
        step = _STEP * self.unit
        values = np.array([self.Phi(s) for s in (theta + step * np.arange(-4, 5)).tolist()])
        changes = values - values[4]
        return values[4], _FIRST.dot(changes) / step, _SECOND.dot(changes) / step**2

    def forces(self, theta: float, rate: float = 1.0) -> Array:
        """The three columns that, times ``(θ'', 1, 1)``, give ``B u`` on the constraint."""
        q, slope, bend = self.path(theta)
        M, v = self.M(q), slope * rate
        return np.array([M.dot(slope), M.dot(bend) * rate**2 + self.C(q, v).dot(v), self.G(q)]).T

    def coefficients(self, theta: float) -> Array:
        """``α``, ``β`` and ``γ``; NaN where the model or the constraint is not defined."""
        return self.annihilator @ or_nan(self.forces, (self.size, 3), theta)

    def reduced(self, t: float, state: Array) -> Array:
        """The reduced dynamics: the rate of ``(θ, θ')``."""
        alpha, beta, gamma = self.coefficients(state[0])
        return np.array([state[1], -(beta * state[1] ** 2 + gamma) / alpha])

    def f(self, x: Array) -> Array:
        """The drift of the state ``(q, q')``."""
        q, rates = x[: self.size], x[self.size :]
        force = self.C(q, rates).dot(rates) + self.G(q)
        return np.concatenate([rates, -_solve(self.M(q), force)])

    def g(self, x: Array) -> Array:
        """The input matrix of the state ``(q, q')``."""
        return np.concatenate([np.zeros(self.B.shape), _solve(self.M(x[: self.size]), self.B)])

    def can_rotate(self, theta: float) -> bool:
        """Whether the constrained system repeats when ``θ`` gains 2π."""
        thetas, turn = theta + np.array([0.0, 1.0, 2.5]), 2 * np.pi
        # With a larger unit the model hardly changes over 2π, which is not to repeat.
        if self.unit > 1 or not repeats(lambda s: self.forces(s).ravel(), thetas, turn):
            return False
        return all(abs(wrap(self.Phi(s + turn) - self.Phi(s))).max() <= SAME for s in thetas)


def _solve(M: Array, b: Array) -> Array:
    """``np.linalg.solve``, at a fifth of its cost for a small matrix."""
    *_, x, singular = dgesv(M, b)
    return np.linalg.solve(M, b) if singular else x


def periodic_solution(system: Constrained, theta0: float, rate0: float) -> tuple[Sampler, float]:
    """``(θ, θ')`` as a function of time, and its period.

    The reduced dynamics do not change when time runs backwards. So the motion is periodic once
    ``θ'`` has been zero twice, and its period is twice the time between those turning points.
    """

    def when(index: int, value: float) -> float:
        """The time within the last step at which ``θ`` (0) or ``θ'`` (1) has that value."""
        return brentq(lambda t: states(t)[index] - value, start, end, xtol=1e-15 * end)

    alpha0, _, gamma0 = system.coefficients(theta0)
    if not abs(alpha0) > _NO_INERTIA:
        raise _singular(theta0)
    nearby = abs(system.coefficients(theta0 + 0.1 * system.unit)[2])
    if rate0 == 0 and abs(gamma0) <= 1e-12 * nearby:
        raise DesignError(
            f"θ = {theta0:g} at rest is an equilibrium of the reduced dynamics, not a periodic "
            "motion. Start away from it, or with some speed."
        )
    speed = np.nanmax([rate0**2, *abs(np.array([gamma0, nearby]) / alpha0) * system.unit]) ** 0.5
    can_rotate, stops = system.can_rotate(theta0), [0.0] if rate0 == 0 else []
    start, period, points = 0.0, np.inf, [np.array([theta0, rate0])]
    sizes = np.array([system.unit, speed]) / 100
    motion = steps(system.reduced, points[0], (0, 1e30), 1e-11, sizes, rough=False)
    for end, states in islice(motion, _MOST_STEPS):
        points.append(states(end))
        (_, rate_before), (theta, rate) = points[-2:]
        if system.coefficients(theta)[0] / alpha0 < _VANISHED:
            raise _singular(theta)
        if abs(theta - theta0) > _FARTHEST * system.unit:
            raise _no_period(f"θ runs on to {theta:.4g} and does not come back")
        if rate_before * rate < 0:
            stops.append(when(1, 0.0))
        if len(stops) > 1:
            period = 2 * (stops[1] - stops[0])
        elif can_rotate and not stops and abs(theta - theta0) >= 2 * np.pi:
            period = when(0, theta0 + np.sign(rate0) * 2 * np.pi)
            if abs(states(period)[1] - rate0) > SAME * abs(rate0):
                raise _no_period(f"one turn takes θ' from {rate0:g} to {states(period)[1]:.6g}")
        if end >= period:
            _check_creeping(system, points, period)
            return states, period
        start = end
    raise _no_period(
        f"it has not repeated when the integration ends at θ = {points[-1][0]:.4g}. Phi or the "
        "model may not be defined, or not be smooth, there"
    )


def _check_creeping(system: Constrained, points: list[Array], period: float) -> None:
    """Round-off carries a motion past a saddle that it would really approach for ever."""
    rates = np.abs([system.reduced(0.0, point) for point in points])
    largest = np.maximum(rates.max(axis=0), [0, 1e-9 * rates[:, 0].max() / period])
    moving = (rates / largest).max(axis=1)
    if moving.min() < _CREEPING:
        raise _no_period(f"it creeps toward rest at θ = {points[moving.argmin()][0]:.4g}")


def _singular(theta: float) -> DesignError:
    return DesignError(
        f"The motion crosses α = 0 near θ = {theta:.4g}, where the reduced dynamics are singular "
        "and the constraint cannot be enforced. Start with less energy, or change Phi."
    )


def _no_period(reason: str) -> DesignError:
    return DesignError(
        f"The constraint has no periodic solution from this start: {reason}. Start near a centre "
        "of the reduced dynamics, where γ = 0 and γ/α rises, or change Phi."
    )


class ConstraintCoordinates:
    """``y = q - Φ(θ)`` without its last entry, its rate, and ``I = α² (θ'² / 2 - Z(θ))``.

    ``Z(θ)`` is ``θ'² / 2`` on the orbit, and solves ``α Z' + 2 β Z + γ = 0``. That is the paper's
    ``I`` with its two nested integrals written as one linear equation. ``Z`` goes on, below zero,
    past the turning points: for half a turn or the width of the motion, whichever is more, or
    until ``α`` nears zero.

    The `constraint_table` holds ``Φ``, ``Φ'``, ``α²`` and ``α² Z``. It repeats for a rotation.
    """

    def __init__(self, system: Constrained, orbit: Orbit) -> None:
        n, self._angles, rotation = system.size, orbit.angles, bool(orbit.turn.any())
        (theta0, rate0), swept = orbit(0.0)[[n - 1, -1]], orbit(orbit.grid(64))[:, n - 1]
        sizes, squared_speed, unit = orbit.scale[:n], orbit.scale[-1:] ** 2, system.unit
        breaks = theta0 + np.linspace(0, 2 * np.pi, 5) if rotation else _domain(system, swept)

        def fit(rows: Sampler, breaks: Array, sizes: list[Any]) -> Table:
            floor = 1e-3 * np.hstack(sizes)
            return Table.fit(rows, breaks, floor=floor, repeats=rotation, checked=False)

        def slope(theta: float, Z: Array) -> Array:
            alpha, beta, gamma = coefficients(theta).tolist()
            return -(2 * beta * Z + gamma) / alpha

        def solved_to(end: float) -> tuple[float, Any]:
            Z0 = np.array([rate0**2 / 2])
            way = steps(slope, Z0, (theta0, end), 1e-11, squared_speed / 100, rough=False)
            return list(islice(way, _MOST_STEPS))[-1]

        def rows(thetas: Array) -> Array:
            paths = [np.concatenate(system.path(theta)[:2]) for theta in thetas.tolist()]
            alpha = coefficients(thetas)[:, :1]
            Z = np.where(thetas[:, None] < theta0, below(thetas), above(thetas))
            return np.hstack([paths, alpha**2, alpha**2 * Z])

        exact = np.vectorize(system.coefficients, signature="()->(k)")
        coefficients = fit(exact, breaks, [1, 1 / unit, squared_speed / unit])
        (low, below), (high, above) = map(solved_to, breaks[[0, -1]])
        reached = np.unique(breaks.clip(low, high))
        self.constraint_table = fit(rows, reached, [sizes, sizes / unit, 1, squared_speed])

    def __call__(self, x: Array) -> Array:
        table, n = self.constraint_table, len(x) // 2
        theta, rate, (low, high) = float(x[n - 1]), float(x[-1]), table.breaks[[0, -1]].tolist()
        if n - 1 in self._angles and not low <= theta < high:
            theta = (low + high) / 2 + wrap(theta - (low + high) / 2)
        if not (table.repeats or low <= theta < high):
            raise DesignError(
                f"θ = {theta:.4g} is outside ({low:.4g}, {high:.4g}), where the coordinates "
                "(y, y', I) are defined. Stay nearer the orbit."
            )
        row = table(theta)
        y = wrapped(x[:n] - row[:n], self._angles)[:-1]
        y_rate = x[n:-1] - row[n : 2 * n - 1] * rate
        return np.concatenate([y, y_rate, [row[-2] * rate**2 / 2 - row[-1]]])


def _domain(system: Constrained, swept: Array) -> Array:
    """Breaks over the values of ``θ`` that an oscillation has `swept`, and out to an edge each way.

    Up to an edge, ``α`` keeps its sign and `_LEAST_ALPHA` of its size at the turning point.
    """

    def edge(start: float, reach: float) -> float:
        alpha, thetas = system.coefficients(start)[0], start + reach * np.geomspace(1e-4, 1, 100)
        inside = takewhile(lambda s: system.coefficients(s)[0] / alpha > _LEAST_ALPHA, thetas)
        return [start, *inside][-1]

    inner, reach = np.linspace(swept.min(), swept.max(), 5), max(np.pi * system.unit, np.ptp(swept))
    return np.union1d(inner, [edge(inner[0], -reach), edge(inner[-1], reach)])
