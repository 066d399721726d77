"""Our answers to section 7: when a surface exists, an invariant tube, and the adjoint equation."""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from .. import cart_pendulum, ring
from .._base import Array
from .._design import Design
from .._find_orbit import find_orbit
from .._numerics import jacobians
from ..cart_pendulum.study import Study
from ..paper.periodic import floquet, periodic_surfaces
from .ledger import OURS, Claims, Finding, above, below, close, equal
from .transverse import ring_design

claims = Claims()

POLE = -2.0  # the exponent that the fitted feedback gives to σ
SPLINE = "The surface and its rate come from a cubic spline."
SIGN = "Only the sign is asked, and only at the samples."


def _periodic(times: Array, values: Any) -> CubicSpline:
    return CubicSpline(times, [*values[:-1], values[0]], bc_type="periodic")


def _feedback(S: CubicSpline, A: Any, t: Any) -> Array:
    return POLE * S(t) - S(t, 1) - S(t) @ A(t)


def _surface_first(design: Design) -> tuple[CubicSpline, Any]:
    """``S = (BᵀRB)⁻¹ BᵀR``, and the feedback that is made to fit it."""
    loop, times = design.linearization, np.linspace(0, design.period, 401)
    BR = loop.B(times).mT @ loop.R(times)
    S = _periodic(times, BR / (BR @ loop.B(times)))
    return S, lambda t: _feedback(S, loop.A, t)


@claims("outlook.existence.surface-first", SPLINE, OURS)
def _is_a_floquet_surface() -> Finding:
    """BᵀR is an admissible Floquet surface of the feedback K = λS - Ṡ - SA, on the ring and the
    cart-pendulum at Γ = 1. The larger distance from the nearest such surface is shown.
    """
    gaps = []
    for design in (ring_design(Gamma=1.0), cart_pendulum.design(Gamma=1.0)):
        loop, (S, K) = design.linearization, _surface_first(design)
        times = np.linspace(0, design.period, 50)
        found = periodic_surfaces(loop.A, loop.B, K, design.period, tolerance=1e-4)
        rows = [surface.S(times) for surface in found if surface.admissible]
        misses = (np.abs(row / (row @ loop.B(times)) - S(times)).max() for row in rows)
        gaps.append(min(misses, default=np.inf))
    return below(max(gaps), 1e-5)


@claims("outlook.existence.exponents", SPLINE, OURS)
def _exponents() -> Finding:
    """On the ring, K = λS - Ṡ - SA has the exponents λ = -2 and that of sliding on S = BᵀR."""
    design = ring_design(Gamma=1.0, surface="lyapunov")
    loop, (_, K) = design.linearization, _surface_first(design)
    found = floquet(lambda t: loop.A(t) + loop.B(t) @ K(t), design.period, tolerance=1e-4)
    (sliding,) = design.surface.exponents.real if design.surface else [np.inf]
    return close(found.exponents.real, [POLE, sliding], 1e-5)


def _cosine(S: Array, B: Array, R: Array) -> float:
    return abs(S @ B) / np.sqrt((S @ np.linalg.solve(R, S)) * (B @ R @ B))


@claims("outlook.existence.noise", "Both sides are a few products of small matrices.", OURS)
def _noise(study: Study) -> Finding:
    """Reaching multiplies an error of measurement by at most 1 / cos θ, in the metric of R. The
    largest factor times the cosine is shown, for BᵀR and for the cart's two surfaces.
    """
    loop = study.design.linearization
    B, R = loop.B(0.0)[:, 0], loop.R(0.0)
    root, products = np.linalg.cholesky(R).T, []
    for S in [B @ R, *(surface.S(0.0)[0] for surface in study.design.surfaces[:2])]:
        step = root @ np.outer(B, S / (S @ B)) @ np.linalg.inv(root)
        products.append(np.linalg.norm(step, 2) * _cosine(S, B, R))
    return close(products, [1, 1, 1], 1e-10)


def _push(x: Array) -> Array:
    return np.array([0.0, 1.0])


def _van_der_pol() -> Design:
    motion = find_orbit(lambda x: np.array([x[1], (1 - x[0] ** 2) * x[1] - x[0]]), _push, [2, 0])
    return motion.design()


@claims("outlook.existence.rank-lost", "A count is exact.", OURS)
def _rank_lost() -> Finding:
    """No feedback gives the van der Pol oscillator a surface, if it is pushed through its velocity:
    the number of times that its transverse B passes through zero.
    """
    cycle = _van_der_pol()
    B = cycle.linearization.B(np.linspace(0, cycle.period, 200, endpoint=False)).ravel()
    return equal(int(np.sum(B * np.roll(B, 1) < 0)), 2)


@claims("outlook.existence.integral", "The boundary layer is 1e-4 wide.", OURS)
def _integral() -> Finding:
    """On the van der Pol oscillator, the integral sliding mode follows the undisturbed nominal loop
    from the first instant. The largest difference of the two runs is shown.
    """
    cycle, x0 = _van_der_pol(), [2.5, 0]
    calm = cycle.simulate("nominal", x0, 7.0, points=50)
    pushed = cycle.simulate(
        "integral", x0, 7.0, 1.0, lambda t, x: np.cos(t) / 2, boundary_layer=1e-4, points=50
    )
    return below(np.abs(pushed.x - calm.x).max(), 1e-3)


def _angle(x: Array) -> float:
    return np.arctan2(x[1], x[0]) % (2 * np.pi)


def _outward_and_up(x: Array) -> list[float]:
    return [x[0] ** 2 + x[1] ** 2 - 1, x[2] - x[0] * x[1]]


def _polar_ring() -> Design:
    return ring_design(projection=_angle, coordinates=_outward_and_up)


def _split(design: Design, t: Any, y: Array) -> tuple[Array, Array]:
    """``‖η‖_R`` and ``σ`` in ``y = η + B σ``, for one state a row."""
    S, B = design.S(t)[..., 0, :], design.linearization.B(t)[..., 0]
    sigma = np.vecdot(S, y) / np.vecdot(S, B)
    eta = y - B * sigma[..., None]
    return np.sqrt(np.einsum("...i,...ij,...j", eta, design.linearization.R(t), eta)), sigma


def _size(design: Design, t: Any, y: Array) -> Array:
    """The Lyapunov function ``V_c``, with ``c = 1``."""
    length, sigma = _split(design, t, y)
    return length + np.abs(sigma)


def _edge(design: Design, level: float, times: Array) -> Array:
    """A random state at each phase, with ``V_c = level``."""
    y = np.random.default_rng(0).standard_normal(design.linearization.B(times).shape[:2])
    y *= level / _size(design, times, y)[:, None]
    return np.array([design.state(t, row) for t, row in zip(times, y, strict=True)])


def _largest_rate(design: Design, f: Any, g: Any, level: float, gain: float, bound: float) -> float:
    """The largest ``V_c'`` at samples of the set's edge, by the model in all its states."""
    X = _edge(design, level, np.linspace(0, design.period, 60, endpoint=False))
    t, y = design.project(X), design.coordinates(X)
    u = np.vecdot(design.linearization.K(t)[:, 0], y) - gain * np.sign(_split(design, t, y)[1])
    rates = []
    for push in (-bound, bound):
        step = 1e-6 * np.array(
            [f(x) + np.ravel(g(x)) * w for x, w in zip(X, u + push, strict=True)]
        )
        ahead, behind = (
            _size(design, design.project(Z), design.coordinates(Z)) for Z in (X + step, X - step)
        )
        rates.append((ahead - behind) / 2e-6)
    return float(np.max(rates))


@claims("outlook.tube.ring", SIGN, OURS)
def _ring_level() -> Finding:
    """V = ‖η‖ + |σ| falls on the ring where V = 0.5, with the gain 1 against a disturbance of
    ±0.5. Its largest rate at 60 sampled states off the surface is shown.
    """
    return below(_largest_rate(_polar_ring(), ring.f, ring.g, 0.5, 1.0, 0.5), 0)


@claims("outlook.tube.cart", SIGN, OURS)
def _cart_level(study: Study) -> Finding:
    """V = ‖η‖ + |σ| falls on the cart-pendulum where V = 0.03, with the gain 0.5 against a
    disturbance of ±0.175. Its largest rate at 60 sampled states off the surface is shown.
    """
    cart = study.design
    return below(_largest_rate(cart, cart.f, cart.g, 0.03, 0.5, 0.175), 0)


def _run(x0: Array, push: float, duration: float) -> tuple[Array, Array]:
    """The phases and the transverse coordinates of the SMC on the ring."""
    design = _polar_ring()
    run = design.simulate("smc", x0, duration, 1.0, lambda t, x: push, points=30, tolerance=1e-5)
    return design.project(run.x), design.coordinates(run.x)


@claims("outlook.tube.invariant", "The ratio is 1 where V stands still.", OURS)
def _invariant() -> Finding:
    """Along runs from the edge of the ring's set, V only falls, through reaching and sliding. The
    largest ratio of a value of V to the one before it is shown.
    """
    starts = _edge(_polar_ring(), 0.5, np.arange(4.0))
    runs = [_run(x0, push, 1.0) for x0 in starts for push in (-0.5, 0.5)]
    sizes = np.array([_size(_polar_ring(), *run) for run in runs])
    return below((sizes[:, 1:] / sizes[:, :-1]).max(), 1)


@claims("outlook.tube.round", "An invariant tube would give at most 1.", OURS)
def _round() -> Finding:
    """Even a thin round tube is not invariant on the ring: how many times its radius of 0.01 a run
    from its edge goes out.
    """
    _, y = _run(_polar_ring().state(0.0, [0.01, 0]), 0.0, 0.1)
    return above(np.linalg.norm(y, axis=1).max() / 0.01, 2)


def _adjoint(A: Array, Z: Array) -> Array:
    return -Z @ A


@claims("outlook.excessive.gradient", "The Jacobian comes from differences and a spline.", OURS)
def _excessive(study: Study) -> Finding:
    """One adjoint equation in all four states, with no frame, no L and no logarithm, gives the
    gradient of the cart-pendulum's σ. The largest difference is shown, with both scaled to S g = 1.
    """
    cart, times = study.design, np.linspace(0, study.design.period, 61)
    X, k, sizes = cart.orbit(times), cart.controller("lqr"), np.ones(4)
    A = _periodic(times, jacobians(lambda x: cart.f(x) + cart.g(x) @ k(x), X, sizes, 4, "f + g k"))
    Z = solve_ivp(
        lambda t, Z: _adjoint(A(t), Z.reshape(4, 4)).ravel(),
        (cart.period, 0), np.eye(4).ravel(), t_eval=times[::-1], rtol=1e-8, atol=1e-10,
    ).y.T.reshape(-1, 4, 4)[::-1]  # fmt: skip
    multipliers, left = np.linalg.eig(Z[0].T)
    w = left[:, np.abs(multipliers).argmin()].real @ Z
    gradient = jacobians(cart.sigma, X, sizes, 1, "σ")[:, 0]
    ours, papers = (row / np.vecdot(row, cart.g(X)[..., 0])[:, None] for row in (w, gradient))
    return below(np.abs(ours - papers).max(), 1e-5)
