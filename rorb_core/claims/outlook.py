"""Section 7's open questions: what the paper expects, and our answers on surfaces and tubes."""

from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from .. import cart_pendulum, find_orbit, floquet, periodic_surfaces, ring
from .._base import Array
from .._design import Design, design
from .._numerics import jacobians
from ..cart_pendulum.model import periodic_spline
from ..cart_pendulum.study import Study
from .ledger import COUNTED, OURS, SAMPLED, Claims, Finding, above, below, close, equal
from .transverse import ring_design

claims = Claims()

POLE = -2.0  # the exponent that the fitted feedback gives to σ
_SPLINE = "The surface and its rate come from a cubic spline."
_LAG = "The nominal loop's pull on σ and the lag of the layer are each of order ε = 0.01."
_WHOLE_ORDER = "The relay's order is 1, and the nearest whole order is asked."


@claims("section-7.no-guarantee", COUNTED)
def _no_guarantee() -> Finding:
    """A stabilizing feedback need not leave an admissible surface: their number for the ring's LQR
    with Γ = 1, whose exponents are a complex pair.
    """
    chosen = ring_design(Gamma=1.0)
    count = sum(surface.admissible for surface in chosen.surfaces)
    return equal(count if chosen.linearization.stable else "not stabilizing", 0, "an assumption")


def _band(kind: str, **options: Any) -> float:
    """The largest ``|σ|`` after the first second, under a disturbance that peaks at π/2."""
    chosen, x0 = ring_design(), ring.orbit(0.0)
    run = chosen.simulate(kind, x0, 4.0, 1.0, lambda t, x: np.sin(t) / 2, points=200, **options)
    return float(np.abs(chosen.sigma(run.x[run.t > 1])).max())


@claims("section-7.boundary-layer", _LAG)
def _boundary_layer() -> Finding:
    """A continuous approximation only reaches a boundary layer: against a disturbance of half the
    gain, |σ| rises to half of ε.
    """
    return close(_band("smc", boundary_layer=0.01) / 0.01, 0.5, 0.02, "only a boundary layer")


@claims("section-7.super-twisting", _WHOLE_ORDER, OURS)
def _super_twisting() -> Finding:
    """Super-twisting, which the paper proposes to explore, needs no boundary layer: its error in σ
    falls with the square of the sample time.
    """
    slow, fast = (_band("super_twisting", sample_time=h, boundary_layer=0.0) for h in (0.02, 0.005))
    return close(np.log(slow / fast) / np.log(4), 2, 0.5)


@claims("section-7.orbit-alone", "The design is good to 1e-7.", OURS)
def _orbit_alone() -> Finding:
    """A design needs no hand-made coordinates: from the cart-pendulum's orbit and feedback alone,
    it finds the exponents that (y, ẏ, I) give. The largest difference is shown.
    """
    cart = cart_pendulum.design()
    feedback = cart.controller("lqr")
    generic = design(cart.f, cart.g, cart.orbit, cart.period, feedback=feedback, surface="floquet")
    return below(np.abs(generic.exponents - cart.exponents).max(), 1e-7)


def _surface_first(chosen: Design) -> tuple[CubicSpline, Any]:
    """``S = (BᵀRB)⁻¹ BᵀR``, and the feedback that is made to fit it."""
    loop, times = chosen.linearization, np.linspace(0, chosen.period, 401)
    BR = loop.B(times).mT @ loop.R(times)
    S = periodic_spline(times, BR / (BR @ loop.B(times)))
    return S, lambda t: POLE * S(t) - S(t, 1) - S(t) @ loop.A(t)


@claims("outlook.existence.surface-first", _SPLINE, OURS)
def _is_a_floquet_surface() -> Finding:
    """BᵀR is an admissible Floquet surface of the feedback K = λS - Ṡ - SA, on the ring and the
    cart-pendulum at Γ = 1. The larger distance from the nearest such surface is shown.
    """
    gaps = []
    for chosen in (ring_design(Gamma=1.0), cart_pendulum.design(Gamma=1.0)):
        loop, (S, K) = chosen.linearization, _surface_first(chosen)
        times = np.linspace(0, chosen.period, 50)
        found = periodic_surfaces(loop.A, loop.B, K, chosen.period, tolerance=1e-4)
        rows = [surface.S(times) for surface in found if surface.admissible]
        misses = (np.abs(row / (row @ loop.B(times)) - S(times)).max() for row in rows)
        gaps.append(min(misses, default=np.inf))
    return below(max(gaps), 1e-5)


@claims("outlook.existence.exponents", _SPLINE, OURS)
def _exponents() -> Finding:
    """On the ring, K = λS - Ṡ - SA has the exponents λ = -2 and that of sliding on S = BᵀR."""
    chosen = ring_design(Gamma=1.0, surface="lyapunov")
    loop, (_, K) = chosen.linearization, _surface_first(chosen)
    found = floquet(lambda t: loop.A(t) + loop.B(t) @ K(t), chosen.period, tolerance=1e-4)
    (sliding,) = chosen.surface.exponents.real if chosen.surface else [np.inf]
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


def _van_der_pol() -> Design:
    def f(x: Array) -> Array:
        return np.array([x[1], (1 - x[0] ** 2) * x[1] - x[0]])

    return find_orbit(f, lambda x: np.array([0.0, 1.0]), [2, 0]).design()


@claims("outlook.existence.rank-lost", COUNTED, OURS)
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


@cache
def _polar_ring() -> Design:
    return ring_design(
        projection=lambda x: np.arctan2(x[1], x[0]) % (2 * np.pi),
        coordinates=lambda x: [x[0] ** 2 + x[1] ** 2 - 1, x[2] - x[0] * x[1]],
    )


def _split(chosen: Design, t: Any, y: Array) -> tuple[Array, Array]:
    """``‖η‖_R`` and ``σ`` in ``y = η + B σ``, for one state a row."""
    S, B = chosen.S(t)[..., 0, :], chosen.linearization.B(t)[..., 0]
    sigma = np.vecdot(S, y) / np.vecdot(S, B)
    eta = y - B * sigma[..., None]
    return np.sqrt(np.einsum("...i,...ij,...j", eta, chosen.linearization.R(t), eta)), sigma


def _size(chosen: Design, t: Any, y: Array) -> Array:
    """The Lyapunov function ``V_c``, with ``c = 1``."""
    length, sigma = _split(chosen, t, y)
    return length + np.abs(sigma)


def _edge(chosen: Design, level: float, times: Array) -> Array:
    """A random state at each phase, with ``V_c = level``."""
    y = np.random.default_rng(0).standard_normal(chosen.linearization.B(times).shape[:2])
    y *= level / _size(chosen, times, y)[:, None]
    return np.array([chosen.state(t, row) for t, row in zip(times, y, strict=True)])


def _largest_rate(chosen: Design, f: Any, g: Any, level: float, gain: float, bound: float) -> float:
    """The largest ``V_c'`` at samples of the set's edge, by the model in all its states."""
    X = _edge(chosen, level, np.linspace(0, chosen.period, 60, endpoint=False))
    project, coordinates = chosen.project, chosen.coordinates
    t, y = project(X), coordinates(X)
    u = np.vecdot(chosen.linearization.K(t)[:, 0], y) - gain * np.sign(_split(chosen, t, y)[1])
    drift, inputs = np.array([f(x) for x in X]), np.array([np.ravel(g(x)) for x in X])
    rates = []
    for push in (-bound, bound):
        step = 1e-6 * (drift + inputs * (u + push)[:, None])
        ahead, behind = (_size(chosen, project(Z), coordinates(Z)) for Z in (X + step, X - step))
        rates.append((ahead - behind) / 2e-6)
    return float(np.max(rates))


@claims("outlook.tube.ring", SAMPLED, OURS)
def _ring_level() -> Finding:
    """V = ‖η‖ + |σ| falls on the ring where V = 0.5, with the gain 1 against a disturbance of
    ±0.5. Its largest rate at 60 sampled states off the surface is shown.
    """
    return below(_largest_rate(_polar_ring(), ring.f, ring.g, 0.5, 1.0, 0.5), 0)


@claims("outlook.tube.cart", SAMPLED, OURS)
def _cart_level(study: Study) -> Finding:
    """V = ‖η‖ + |σ| falls on the cart-pendulum where V = 0.03, with the gain 0.5 against a
    disturbance of ±0.175. Its largest rate at 60 sampled states off the surface is shown.
    """
    cart = study.design
    return below(_largest_rate(cart, cart.f, cart.g, 0.03, 0.5, 0.175), 0)


def _run(x0: Array, push: float, duration: float) -> tuple[Array, Array]:
    """The phases and the transverse coordinates of the SMC on the ring."""
    chosen = _polar_ring()
    run = chosen.simulate("smc", x0, duration, 1.0, lambda t, x: push, points=30, tolerance=1e-5)
    return chosen.project(run.x), chosen.coordinates(run.x)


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


@claims("outlook.excessive.gradient", "The Jacobian comes from differences and a spline.", OURS)
def _excessive(study: Study) -> Finding:
    """One adjoint equation in all four states, with no frame, no L and no logarithm, gives the
    gradient of the cart-pendulum's σ. The largest difference is shown, with both scaled to S g = 1.
    """
    cart, times = study.design, np.linspace(0, study.design.period, 61)
    X, k, sizes = cart.orbit(times), cart.controller("lqr"), np.ones(4)
    A = periodic_spline(times, jacobians(lambda x: cart.f(x) + cart.g(x) @ k(x), X, sizes, 4, "x'"))

    def adjoint(t: float, entries: Array) -> Array:
        return (-entries.reshape(4, 4) @ A(t)).ravel()

    back = times[::-1]
    sweep = solve_ivp(adjoint, back[[0, -1]], np.eye(4).ravel(), t_eval=back, rtol=1e-8, atol=1e-10)
    Z = sweep.y.T.reshape(-1, 4, 4)[::-1]
    multipliers, left = np.linalg.eig(Z[0].T)
    w = left[:, np.abs(multipliers).argmin()].real @ Z
    gradient = jacobians(cart.sigma, X, sizes, 1, "σ")[:, 0]
    ours, papers = (row / np.vecdot(row, cart.g(X)[..., 0])[:, None] for row in (w, gradient))
    return below(np.abs(ours - papers).max(), 1e-5)
