"""Sections 6.1 to 6.4 and appendix A.4: the cart-pendulum's models, orbit and coordinates."""

from dataclasses import astuple
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import null_space

from .. import toys
from .._base import Array, DesignError
from .._plan_motion import Motion, plan_motion
from ..cart_pendulum import SCENARIOS, model
from ..cart_pendulum.study import Study
from .cart_design import DIGITS
from .ledger import NUMBER, OURS, Claims, Finding, above, below, close, equal, erratum, printed
from .transverse import jacobian, rate_of

claims = Claims("Section 6.4")

_A, _G, _SPEED = 1.5, 9.81, 0.5
_PLANNER = "The planner differentiates and integrates numerically, to about 1e-9."
_ROUND_OFF = "The two sides are the same formula, so only round-off may part them."
_DIFFERENCES = "A central difference with a step of 1e-5 is good to about 1e-8 at these states."
_BOTH = "Sections 6.6 and 6.7"
_GRID = "The pole of the force is sought on a grid of 5e-5 rad."
_STATES = np.random.default_rng(0).uniform(-0.4, 0.4, (20, 4))
_NEAR = 0.375 * _STATES  # within the reach of the planner's tables


def _motion(scenario: str, x: Any, force: float, t: float = 0.0) -> Array:
    slip = (np.sign(x[2]), np.sign(x[3]))
    return np.array(model.motion(astuple(SCENARIOS[scenario]), t, x, force, slip))


def _along_orbit(study: Study) -> tuple[Array, Array, Array]:
    """Times, the orbit's states, and their derivatives."""
    t, orbit = np.linspace(0, study.design.period, 200, endpoint=False) + 1e-3, study.design.orbit
    return t, orbit(t), (orbit(t + 1e-5) - orbit(t - 1e-5)) / 2e-5


@claims("figure-1.power", _DIFFERENCES)
def _power(study: Study) -> Finding:
    """The energy of the drawn masses changes by the power of the force, friction and pushes."""
    m_c, m_p, l_p, J_p, psi, v_c, v_p, d_x, d_p, _, _ = astuple(SCENARIOS["unmatched"])

    def energy(x: Array) -> float:
        bob = np.array([x[2] + l_p * np.cos(x[1]) * x[3], -l_p * np.sin(x[1]) * x[3]])
        kinetic = (m_c * x[2] ** 2 + m_p * bob @ bob + J_p * x[3] ** 2) / 2
        return kinetic + _G * ((m_c + m_p) * x[0] * np.sin(psi) + m_p * l_p * np.cos(x[1] - psi))

    def miss(x: Array) -> float:
        power = (3 + d_x) * x[2] + d_p * x[3] - v_c * abs(x[2]) - v_p * abs(x[3])
        return abs(rate_of(energy, x, _motion("unmatched", x, 3.0, np.pi / 2)) - power)

    return below(max(map(miss, _STATES)), 1e-6, "no energy is unaccounted for")


@claims("section-6.nominal-model", _ROUND_OFF, where="Section 6.1")
def _nominal_model(study: Study) -> Finding:
    """With unit masses and length, and no slope, friction or push, the two models are one."""
    _, phi, _, phi_dot = _STATES.T
    _, _, cart, pendulum = np.transpose([_motion("nominal", x, 3.0) for x in _STATES])
    first = 2 * cart + np.cos(phi) * pendulum - np.sin(phi) * phi_dot**2 - 3.0
    second = pendulum + np.cos(phi) * cart - _G * np.sin(phi)
    return below(np.abs([first, second]).max(), 1e-12, "both equations hold")


@claims("section-6.reduced-dynamics", "Differences give the accelerations.", where="Section 6.2")
def _reduced_dynamics(study: Study) -> Finding:
    """The orbit obeys x_c = −a sin φ, the printed reduced dynamics and the printed force."""
    _, x, x_dot = _along_orbit(study)
    a, sin, cos, speed, turn = study.a, np.sin(x[:, 1]), np.cos(x[:, 1]), x[:, 3], x_dot[:, 3]
    reduced = (1 - a * cos**2) * turn + a * cos * sin * speed**2 - _G * sin
    force = (1 - 2 * a) * cos * turn + (2 * a - 1) * sin * speed**2
    misses = [reduced, force - study.design.force(x, 0.0), x[:, 0] + a * sin]
    return below(np.abs(misses).max(), 1e-5, "all three hold")


@claims("section-6.centre", "By reversibility, a sign decides it.", where="Section 6.2")
def _centre(study: Study) -> Finding:
    """The upright position is a centre of the reduced dynamics if a > 1: at 0.99, 1.01, 1.5."""

    def restores(a: float) -> bool:
        x = (-a * np.sin(1e-3), 1e-3, 0.0, 0.0)
        force = model.force(model.Constraint(a, study.theta_dot0, study.design.gravity), x, 0.0)
        return bool(_motion("nominal", x, force)[3] < 0)

    return equal([restores(a) for a in (0.99, 1.01, 1.5)], [False, True, True], "a centre if a > 1")


@claims("section-6.phase-rate", "A central difference, of up to 20 rad/s.", where="Section 6.3")
def _phase_rate(study: Study) -> Finding:
    """The phase s = atan2(−φ̇, φ) grows at the rate (φ̇² − φ φ̈)/(φ² + φ̇²)."""
    t, x, x_dot = _along_orbit(study)
    printed = (x[:, 3] ** 2 - x[:, 1] * x_dot[:, 3]) / (x[:, 1] ** 2 + x[:, 3] ** 2)
    measured = (study.design.phase(t + 1e-5) - study.design.phase(t - 1e-5)) / 2e-5
    return below(np.abs(measured / printed - 1).max(), 1e-5, "no relative difference")


@claims("section-6.phase-grows", "Only the sign matters.", where="Section 6.3")
def _phase_grows(study: Study) -> Finding:
    """The phase grows all round the orbit, so it is a regular parameter: its least rate (1/s)."""
    t = np.linspace(0, study.design.period, 2000, endpoint=False)
    return above((np.diff(study.design.phase(t)) / t[1]).min(), 0, "positive")


@claims("section-6.coordinates-vanish", "The orbit is tabulated to about 1e-10.")
def _coordinates_vanish(study: Study) -> Finding:
    """The coordinates (y, ẏ, I) vanish on the orbit."""
    states = _along_orbit(study)[1]
    return below(np.abs(study.design.coordinates(states)).max(), 1e-8, "they vanish")


@claims(
    "section-6.coordinates-regular", "It must stand clear of the 1e-8 error of the differences."
)
def _coordinates_regular(study: Study) -> Finding:
    """The Jacobian of (y, ẏ, I) has full rank all along the orbit: its least singular value."""
    coordinates, states = study.design.coordinates, _along_orbit(study)[1][::5]
    jacobians = [jacobian(coordinates, x) for x in states]
    return above(np.linalg.svd(jacobians, compute_uv=False).min(), 1e-6, "positive")


@claims("section-6.transverse-dynamics", _DIFFERENCES)
def _transverse_dynamics(study: Study) -> Finding:
    """The feedback transformation gives x⊥′ = Â x⊥ + B̂ u exactly, also far from the orbit."""
    design, u = study.design, 0.7

    def miss(x: Array) -> float:
        alpha, (_, y_dot, I) = 1 - study.a * np.cos(x[1]) ** 2, design.coordinates(x)
        I_dot = x[3] * (study.a * np.sin(2 * x[1]) / alpha * I - alpha * np.cos(x[1]) * u)
        measured = rate_of(design.coordinates, x, _motion("nominal", x, design.force(x, u)))
        return np.abs(measured - [y_dot, u, I_dot]).max()

    return below(max(map(miss, _STATES)), 1e-6, "no difference")


@claims("section-6.amplitude", DIGITS, NUMBER, where="Section 6.6")
def _amplitude(study: Study) -> Finding:
    """The pendulum swings with an amplitude of about 0.113 rad."""
    return printed(study.design.amplitude, 0.113, 5e-4)


def _pole(study: Study) -> float:
    """The angle at which the feedback transformation asks for an infinite force."""
    phi, design = np.linspace(0, 1, 20_001), study.design
    constraint = model.Constraint(design.a, design.theta_dot0, design.gravity)
    return max(phi, key=lambda angle: abs(model.force(constraint, (0, angle, 0, 0), 1.0)))


@claims("section-6.domain", DIGITS, NUMBER, where=_BOTH)
def _domain(study: Study) -> Finding:
    """The feedback is defined up to |φ| ≈ 0.62 rad."""
    return printed(_pole(study), 0.62, 5e-3)


@claims("section-6.domain-formula", _GRID, where=_BOTH, explanation="errata-domain")
def _domain_formula(study: Study) -> Finding:
    """The formula for the angle up to which the feedback is defined. Its printed value is right."""
    pole, root = _pole(study), np.sqrt(1 / study.a)
    as_printed = close(pole, root, 5e-5, "√(1/a)")
    return erratum(as_printed, close(pole, np.arccos(root), 5e-5, "arccos √(1/a)"))


@claims("section-6.table-1", "Only round-off counts as zero.", where="Table 1, section 6.7")
def _table_1(study: Study) -> Finding:
    """The plants are as named, where matched means that a force on the cart could cause it."""

    def kind(scenario: str) -> str:
        extra, across = [], []
        for x in _STATES:
            free = _motion("nominal", x, 0.0)
            extra.append(_motion(scenario, x, 0.0, 1.0) - free)
            across.append(extra[-1] @ null_space([_motion("nominal", x, 1.0) - free]))
        if np.abs(extra).max() < 1e-12:
            return "none"
        return "matched" if np.abs(across).max() < 1e-12 else "unmatched"

    says = "none; only matched; matched and unmatched"
    return equal([kind(name) for name in SCENARIOS], ["none", "matched", "unmatched"], says)


def _matched_perturbation(study: Study) -> Array:
    """Its largest size anywhere in the domain: in newtons, and as a change of ``u``."""
    sizes = []
    for phi in np.linspace(-0.6, 0.6, 121):
        x = np.array([0, phi, -1, 0])  # at t = π/2, friction and disturbance push the same way
        free = _motion("nominal", x, 0.0)
        extra, per_newton = _motion("matched", x, 0.0, np.pi / 2) - free, _motion("nominal", x, 1.0)
        per_u = study.design.g(x)[:, 0]
        sizes.append([extra[2] / (per_newton - free)[2], extra[2] / per_u[2]])
    return np.abs(sizes).max(axis=0)


@claims("section-6.disturbance-force", _ROUND_OFF, NUMBER, where="Section 6.7")
def _disturbance_force(study: Study) -> Finding:
    """The matched perturbation is at most 0.35, read as a force in newtons."""
    return printed(_matched_perturbation(study)[0], 0.35, 1e-12)


@claims("section-6.disturbance-bound", "The paper's own inequality.", where="Section 6.7")
def _disturbance_bound(study: Study) -> Finding:
    """The bound on the matched perturbation also holds in the units of u and of the gain."""
    return below(_matched_perturbation(study)[1], 0.35, "Δ_M ≤ 0.35")


@cache
def _plan(speed: float = _SPEED) -> Motion:
    return plan_motion(
        M=lambda q: [[2, np.cos(q[1])], [np.cos(q[1]), 1]],
        C=lambda q, dq: [[0, -np.sin(q[1]) * dq[1]], [0, 0]],
        G=lambda q: [0, -_G * np.sin(q[1])],
        B=[1, 0],
        Phi=lambda theta: [-_A * np.sin(theta), theta],
        theta0=0.0,
        theta_dot0=speed,
    )


def _closed_form(theta: float) -> Array:
    """``α``, ``β`` and ``γ`` of section 6.2."""
    sin, cos = np.sin(theta), np.cos(theta)
    return np.array([1 - _A * cos**2, _A * cos * sin, -_G * sin])


@claims("proposition-5.coefficients", _PLANNER)
def _coefficients() -> Finding:
    """From M, C, G and Φ alone, the formulas give the cart-pendulum's α, β and γ."""
    angles = np.linspace(-0.5, 0.5, 11)
    general = np.array([_plan().reduced_dynamics(theta) for theta in angles])
    closed = np.array([_closed_form(theta) for theta in angles])
    sign = np.sign(general[0, 0] * closed[0, 0])  # an annihilator of B may have either
    return below(np.abs(sign * general - closed).max(), 1e-7, "no difference")


@claims(
    "proposition-5.solution", "The upright pendulum magnifies the planner's 1e-9 some hundreds."
)
def _solution() -> Finding:
    """Under the nominal force alone, the whole system is back at its start after a period."""
    motion = _plan()
    f, g, u, times = motion.f, motion.g, motion.nominal_input, np.array([0, motion.period])
    start, end = toys.solve(lambda t, x: f(x) + g(x) @ u(t), motion.orbit(0.0), times)
    return below(np.abs(end - start).max(), 1e-6, "it returns")


@claims("proposition-6.integral", _PLANNER)
def _integral() -> Finding:
    """The general integral I, with its integrating factor, is the closed form of section 6.2."""
    _, theta, _, speed = _NEAR.T
    alpha = 1 - _A * np.cos(theta) ** 2
    closed = alpha / 2 * (alpha * speed**2 - (1 - _A) * _SPEED**2 + 2 * _G * (np.cos(theta) - 1))
    general = [_plan().coordinates(x)[2] for x in _NEAR]
    return below(np.abs(general - closed).max(), 1e-7, "no difference")


@claims("proposition-6.vanishes", _PLANNER)
def _vanishes() -> Finding:
    """I is 0 on the orbit."""
    states = _plan().orbit(np.linspace(0, _plan().period, 50))
    return below(max(abs(_plan().coordinates(x)[2]) for x in states), 1e-7, "it vanishes")


@claims("proposition-6.derivative", "A difference over 2e-5 s, of a table that is good to 1e-10.")
def _derivative() -> Finding:
    """When a force U drives the reduced dynamics, I changes at the rate θ̇ (αU − 2δI/α)."""

    def miss(x: Array, U: float = 0.7) -> float:
        (alpha, beta, gamma), speed = _closed_form(x[1]), x[3]
        delta = beta - _A * np.sin(2 * x[1])
        velocity = np.array([0, speed, 0, (U - beta * speed**2 - gamma) / alpha])
        I, rate = _plan().coordinates(x)[2], rate_of(_plan().coordinates, x, velocity)[2]
        return abs(rate - speed * (alpha * U - 2 * delta / alpha * I))

    return below(max(map(miss, _NEAR)), 1e-5, "no difference")


@claims("proposition-6.needs-alpha", "That speed follows from I = 0 in closed form.", OURS)
def _needs_alpha() -> Finding:
    """The motion must keep α ≠ 0. Whether one is planned at 0.9 and at 1.1 times the speed that
    carries the pendulum to α = 0.
    """

    def planned(speed: float) -> bool:
        try:
            return _plan(speed).period > 0
        except DesignError:
            return False

    limit = np.sqrt(2 * _G * (1 - np.sqrt(1 / _A)) / (_A - 1))
    return equal([planned(0.9 * limit), planned(1.1 * limit)], [True, False])
