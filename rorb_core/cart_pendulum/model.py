"""The cart-pendulum, the scenarios of Table 1, and the oscillation to follow (sections 6.1 to 6.4).

The equations are written once, for plain numbers. The design calls them as they stand, and the
simulation lets Numba compile them. A state is ``(x_c, φ, ẋ_c, φ̇)``.
"""

from collections.abc import Mapping
from dataclasses import astuple
from math import acos, asin, cos, pi, radians, sin, sqrt
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from .._arguments import choice, number, positive
from .._base import Array, DesignError, InputError, Result

GRAVITY = 9.81
SMALLEST_SWING = 2e-5  # In rad. A smaller oscillation is not told from the equilibrium.


class Plant(Result, eq=True):
    """The real cart-pendulum of section 6.1. The defaults are the nominal model.

    Attributes
    ----------
    cart_mass, pendulum_mass
        ``m_c`` and ``m_p``, in kg.
    length, inertia
        ``l_p`` in m, and the pendulum's own moment of inertia ``J_p`` in kg m².
    slope
        The inclination ``ψ`` of the ramp, in rad.
    cart_friction, pendulum_friction
        The dry friction ``υ_c`` in N, and ``υ_p`` in N m.
    cart_disturbance, pendulum_disturbance, frequency
        ``d_x(t) = cart_disturbance · sin(frequency · t)`` in N, and likewise ``d_p(t)`` in N m.
    gravity
        ``g``, in m/s².

    Examples
    --------
    >>> from dataclasses import replace
    >>> heavy = replace(SCENARIOS["matched"], cart_mass=1.5)
    >>> heavy.cart_mass, heavy.cart_friction
    (1.5, 0.25)
    """

    cart_mass: float = 1.0
    pendulum_mass: float = 1.0
    length: float = 1.0
    inertia: float = 0.0
    slope: float = 0.0
    cart_friction: float = 0.0
    pendulum_friction: float = 0.0
    cart_disturbance: float = 0.0
    pendulum_disturbance: float = 0.0
    frequency: float = 1.0
    gravity: float = GRAVITY

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name in ("slope", "cart_disturbance", "pendulum_disturbance"):
                vars(self)[name] = number(value, name)
            else:
                may_vanish = name not in ("cart_mass", "pendulum_mass", "length", "gravity")
                vars(self)[name] = positive(value, name, or_zero=may_vanish)
        if abs(self.slope) >= pi / 2:
            raise InputError(f"slope is in radians: give one within ±π/2, not {self.slope:g}.")


SCENARIOS: Mapping[str, Plant] = MappingProxyType(
    {
        "nominal": Plant(),
        "matched": Plant(cart_friction=0.25, cart_disturbance=0.1),
        "unmatched": Plant(
            cart_mass=1.2,
            pendulum_mass=1.2,
            length=0.9,
            inertia=0.2,
            slope=radians(5),
            cart_friction=0.25,
            pendulum_friction=0.1,
            cart_disturbance=0.1,
            pendulum_disturbance=0.1,
        ),
    }
)
"""The rows of Table 1, by name."""


def as_plant(scenario: Any) -> Plant:
    """The plant that a scenario's name, a mapping of parameters or a `Plant` stands for."""
    if isinstance(scenario, Plant):
        return scenario
    if isinstance(scenario, Mapping):
        names = vars(Plant())
        return Plant(**{choice(key, names, "A plant parameter"): scenario[key] for key in scenario})
    return SCENARIOS[choice(scenario, SCENARIOS, "scenario, unless it is a Plant or a mapping,")]


class Constraint(NamedTuple):
    """The virtual constraint ``x_c = -a sin φ``, and the oscillation chosen on it."""

    a: float
    theta_dot0: float
    gravity: float


def motion(plant: Any, t: float, x: Any, force: float, slip: Any) -> tuple[float, ...]:
    """``x'`` for the fields of a `Plant`. The friction takes `slip` for ``(sign ẋ_c, sign φ̇)``."""
    m_c, m_p, l_p, J_p, psi, friction_c, friction_p, d_x, d_p, frequency, g = plant
    phi, cart_speed, phi_dot, wave = x[1], x[2], x[3], sin(frequency * t)

    total, coupling, inertia = m_c + m_p, m_p * l_p * cos(phi), m_p * l_p * l_p + J_p
    on_cart = force + m_p * l_p * sin(phi) * phi_dot * phi_dot - g * total * sin(psi)
    on_cart += d_x * wave - friction_c * slip[0]
    on_pendulum = m_p * l_p * g * sin(phi - psi) + d_p * wave - friction_p * slip[1]

    determinant = total * inertia - coupling * coupling
    cart_rate = (inertia * on_cart - coupling * on_pendulum) / determinant
    return cart_speed, phi_dot, cart_rate, (total * on_pendulum - coupling * on_cart) / determinant


def coordinates(constraint: Constraint, x: Any) -> tuple[float, float, float]:
    """The transverse coordinates ``(y, ẏ, I)``, for the orbit through ``(0, theta_dot0)``."""
    a, theta_dot0, g = constraint.a, constraint.theta_dot0, constraint.gravity
    cart, phi, cart_speed, phi_dot = x[0], x[1], x[2], x[3]
    alpha = 1 - a * cos(phi) * cos(phi)
    drop = 2 * sin(phi / 2) * sin(phi / 2)  # 1 - cos φ, without the cancellation
    energy = alpha * phi_dot * phi_dot - (1 - a) * theta_dot0 * theta_dot0 - 2 * g * drop
    return cart + a * sin(phi), cart_speed + a * cos(phi) * phi_dot, alpha * energy / 2


def force(constraint: Constraint, x: Any, u: float) -> float:
    """The feedback transformation: the force that makes ``ÿ = u`` in the nominal model."""
    a, g, phi, phi_dot = constraint.a, constraint.gravity, x[1], x[3]
    drift = sin(phi) * (2 * a - 1) * (phi_dot * phi_dot - g * cos(phi))
    return (drift + (1 + sin(phi) * sin(phi)) * u) / (1 - a * cos(phi) * cos(phi))


def domain_edge(a: float) -> float:
    """The ``|φ|`` at which a run ends, with ``a cos²φ - 1`` at 1e-4: at 0 `force` is infinite."""
    return acos(min(1.0, sqrt(1.0001 / a)))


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
        half_sine = theta_dot0 * sqrt((a - 1) / (4 * g))
        self.amplitude = 2 * asin(half_sine)
        self.aspect, self._plant = theta_dot0 / self.amplitude, astuple(Plant(gravity=g))

        chi = np.linspace(0, 2 * np.pi, 4097)
        phi = 2 * np.arcsin(half_sine * np.cos(chi))
        pace = np.sqrt(g / (a * np.cos(phi) ** 2 - 1))
        phi_dot = -2 * half_sine * pace * np.sin(chi)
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
        return np.array(motion(self._plant, 0.0, x, force(self.constraint, x, u), (0.0, 0.0)))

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
        return sin(min(amplitude, pi) / 2) * sqrt(4 * g / (a - 1))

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
