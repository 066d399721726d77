"""The real cart-pendulum, the scenarios of Table 1, and the equations of sections 6.1 and 6.4.

The equations are written once, for plain numbers. The design calls them as they stand, and the
simulation lets Numba compile them. A state is ``(x_c, φ, ẋ_c, φ̇)``.
"""

from collections.abc import Mapping
from math import acos, cos, pi, radians, sin, sqrt
from types import MappingProxyType
from typing import Any, NamedTuple

from .._arguments import choice, number, positive
from .._base import InputError, Result
from .._compiler import compilable

GRAVITY = 9.81
DOMAIN_MARGIN = 1e-4  # A run ends where a cos²φ - 1 falls to this: at 0 the force is infinite.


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


@compilable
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


@compilable
def coordinates(constraint: Constraint, x: Any) -> tuple[float, float, float]:
    """The transverse coordinates ``(y, ẏ, I)``, for the orbit through ``(0, theta_dot0)``."""
    a, theta_dot0, g = constraint.a, constraint.theta_dot0, constraint.gravity
    cart, phi, cart_speed, phi_dot = x[0], x[1], x[2], x[3]
    alpha = 1 - a * cos(phi) * cos(phi)
    drop = 2 * sin(phi / 2) ** 2  # 1 - cos φ, without the cancellation
    energy = alpha * phi_dot * phi_dot - (1 - a) * theta_dot0 * theta_dot0 - 2 * g * drop
    return cart + a * sin(phi), cart_speed + a * cos(phi) * phi_dot, alpha * energy / 2


@compilable
def force(constraint: Constraint, x: Any, u: float) -> float:
    """The feedback transformation: the force that makes ``ÿ = u`` in the nominal model."""
    a, g, phi, phi_dot = constraint.a, constraint.gravity, x[1], x[3]
    drift = sin(phi) * (2 * a - 1) * (phi_dot * phi_dot - g * cos(phi))
    return (drift + (1 + sin(phi) * sin(phi)) * u) / (1 - a * cos(phi) * cos(phi))


def domain_edge(a: float) -> float:
    """The ``|φ|`` at which a run ends, just short of the pole of `force`; 0 if ``a ≈ 1``."""
    return acos(min(1.0, sqrt((1 + DOMAIN_MARGIN) / a)))
