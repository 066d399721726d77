"""An oscillation about the upright position, and the model across it (sections 6.2 to 6.4)."""

import math
from dataclasses import astuple
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from .._arguments import number, positive
from .._base import Array, DesignError, InputError
from . import model
from .model import Constraint, Plant, domain_edge

KNOTS = 4096
SMALLEST_SWING = 2e-5


class Oscillation:
    """The periodic solution of the reduced dynamics, from its largest ``φ`` at time 0.

    Called with a time, or an array of them, it gives the state ``(x_c, φ, ẋ_c, φ̇)``.

    Along the orbit ``I = 0``, which says ``(a cos²φ - 1) φ̇² = 2g (cos φ - cos amplitude)``. With
    ``sin(φ/2) = sin(amplitude/2) cos χ``, as for the ordinary pendulum, that gives the state in
    closed form, and ``χ̇ = cos(φ/2) √(g / (a cos²φ - 1))``. Only the time needs a quadrature.

    From `f` on, its methods are what the general method takes: the nominal model under the
    feedback transformation, a chart, and the transverse linearization.
    """

    accepts_arrays = True

    def __init__(self, constraint: Constraint) -> None:
        a, theta_dot0, g = self.constraint = constraint
        half_sine = theta_dot0 * math.sqrt((a - 1) / (4 * g))
        self.amplitude = 2 * math.asin(half_sine)
        self.aspect, self._plant = theta_dot0 / self.amplitude, astuple(Plant(gravity=g))

        chi = np.linspace(0, 2 * np.pi, KNOTS + 1)
        phi = 2 * np.arcsin(half_sine * np.cos(chi))
        pace = np.sqrt(g / (a * np.cos(phi) ** 2 - 1))
        phi_dot = -2 * half_sine * pace * np.sin(chi)
        phi_dot[-1] = 0.0
        times = periodic_spline(chi, 1 / (pace * np.cos(phi / 2))).antiderivative()(chi)
        self.period = float(times[-1])

        states = [-a * np.sin(phi), phi, -a * np.cos(phi) * phi_dot, phi_dot]
        self._state = periodic_spline(times, np.column_stack(states))

        angles = np.unwrap(np.arctan2(-phi_dot, self.aspect * phi))
        if np.any(np.diff(angles) <= 0):
            raise DesignError(
                "The phase atan2(-φ̇, φ) runs backwards on part of this orbit, so it is no "
                "projection (section 6.3): lower theta_dot0, the amplitude, or a."
            )
        self._lag = periodic_spline(angles, times - angles * self.period / (2 * np.pi))

    def __call__(self, t: Any) -> Array:
        return self._state(t)

    def time_on_ray(self, phi: Any, phi_dot: Any) -> Array:
        """The time in one period at which the orbit crosses the ray through ``(φ, φ̇)``."""
        angle = np.arctan2(-phi_dot, self.aspect * phi) % (2 * np.pi)
        return (angle * self.period / (2 * np.pi) + self._lag(angle)) % self.period

    def f(self, x: Any, u: float = 0.0) -> Array:
        x = x.tolist()  # Python's own floats are several times quicker than NumPy's.
        force = model.force(self.constraint, x, u)
        return np.array(model.motion(self._plant, 0.0, x, force, (0.0, 0.0)))

    def g(self, x: Any) -> Array:
        return (self.f(x, 1.0) - self.f(x))[:, None]

    def projection(self, x: Any) -> Array:
        return self.time_on_ray(x[1], x[3])

    def A(self, t: Array) -> Array:
        """``Â⊥`` of section 6.4, along the orbit."""
        a, (_, phi, _, phi_dot), A = self.constraint.a, self(t).T, np.zeros((len(t), 3, 3))
        A[:, 0, 1] = 1
        A[:, 2, 2] = phi_dot * a * np.sin(2 * phi) / (1 - a * np.cos(phi) ** 2)
        return A

    def B(self, t: Array) -> Array:
        """``B̂⊥`` of section 6.4, along the orbit."""
        a, (_, phi, _, phi_dot) = self.constraint.a, self(t).T
        on_integral = -phi_dot * (1 - a * np.cos(phi) ** 2) * np.cos(phi)
        return np.column_stack([np.zeros_like(t), np.ones_like(t), on_integral])[..., None]


def periodic_spline(knots: Array, values: Array) -> CubicSpline:
    """The cubic spline through one period of `values`, whose last is taken to be the first."""
    return CubicSpline(knots, np.concatenate([values[:-1], values[:1]]), bc_type="periodic")


def choose(a: Any, theta_dot0: Any, amplitude: Any, gravity: Any) -> Constraint:
    """Check that an oscillation with this speed at ``φ = 0``, or this amplitude, exists."""
    a, g = number(a, "a"), positive(gravity, "gravity")
    if theta_dot0 is not None and amplitude is not None:
        raise InputError("theta_dot0 and amplitude fix each other: give only one of them.")
    if a <= 1 or domain_edge(a) == 0:
        raise DesignError(
            f"With a = {a:g} there is no oscillation to follow: the upright position is a centre "
            "of the reduced dynamics only for a > 1 (section 6.2), and the domain is empty up to "
            "a = 1.0001. Choose a larger a."
        )

    def speed(amplitude: float) -> float:
        return math.sin(min(amplitude, math.pi) / 2) * math.sqrt(4 * g / (a - 1))

    if amplitude is not None:
        theta_dot0 = speed(positive(amplitude, "amplitude", or_zero=True))
    theta_dot0 = abs(number(0.5 if theta_dot0 is None else theta_dot0, "theta_dot0"))
    if theta_dot0 < speed(SMALLEST_SWING):
        raise DesignError(
            f"This oscillation swings less than {SMALLEST_SWING:g} rad, too little to tell from "
            "the equilibrium. Give a larger theta_dot0 or amplitude."
        )
    edge = domain_edge(a)
    if theta_dot0 >= speed(edge):
        raise DesignError(
            f"There is no oscillation with so much energy: for a = {a:g} the swing would reach "
            f"a cos²φ = 1, where the force is infinite. Keep theta_dot0 below {speed(edge):.4g} "
            f"rad/s, that is the amplitude below {edge:.4g} rad."
        )
    return Constraint(a, theta_dot0, g)
