"""Sections 2 and 5: orbital stability and the main theorem, checked on the ring.

Where a statement is about all states near the orbit, its check goes round the orbit, to both of its
sides, and takes the disturbance at its worst. Two matters need the cart-pendulum, whose phase is
far from proportional to the time, and whose input changes direction off the orbit.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.linalg import norm
from scipy.integrate import solve_ivp
from scipy.linalg import expm, logm, null_space

from .. import cart_pendulum, ring, toys
from .._base import Array, StateFunction
from .._design import Design, design
from .ledger import OURS, Claims, Finding, above, below, close, equal, erratum

claims = Claims()

SECOND_ORDER = "A tenth of the offset must leave a hundredth; third-order terms add a few percent."
_RHO = "The derivatives are central differences with a step of 1e-4 rad, times a ρ of up to 20."
_PROOF = "Proof of Theorem 2, appendix B.4"
_FINE = "The derivatives are differences, good to about 1e-8."
_BESIDE = "Only the sign matters. The states lie just beside ξ = 0, where ‖x⊥‖ = 1e-3."
_TIMES = np.array([0.1, 0.9, 1.7, 2.5])  # by symmetry, the ring's second half repeats its first
_PHASES = np.linspace(0.2, 6.2, 16)


@cache
def ring_design(**options: Any) -> Design:
    """The design of the chapter on the main theorem."""
    options = {"Gamma": 0.1, "surface": "floquet", **options}
    return design(ring.f, ring.g, ring.orbit, ring.period, **options)


def rate_of(function: Callable[[Array], Any], x: Array, velocity: Array) -> Any:
    """How fast `function` changes at `x` when the state moves with `velocity`."""
    return (function(x + 1e-5 * velocity) - function(x - 1e-5 * velocity)) / 2e-5


def jacobian(function: StateFunction, x: Array) -> Array:
    """The Jacobian of `function` at `x`, by central differences."""
    return np.stack([rate_of(function, x, direction) for direction in np.eye(len(x))], axis=-1)


def _flow(control: StateFunction, x0: Array, duration: float) -> Array:
    """Where the ring arrives under `control`, by an integrator that knows nothing of designs."""

    def rate(t: float, x: Array) -> Array:
        return ring.f(x) + ring.g(x) * control(x)

    return solve_ivp(rate, (0, duration), x0, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]


def _on_manifold(size: float, times: Array = _TIMES) -> list[Array]:
    """States with ``σ = 0``, on both sides of the orbit."""
    state, S = ring_design().state, ring_design().S
    return [state(t, side * null_space(S(t))[:, 0]) for t in times for side in (size, -size)]


def _shrinkage(x0: Array, duration: float) -> float:
    """The share of its distance to the orbit that is left after a state has slid for a while."""
    chosen = ring_design()
    return chosen.distance(_flow(chosen.equivalent_control, x0, duration)) / chosen.distance(x0)


def _order(measure: Callable[[float], Any]) -> float:
    """The power of the offset with which `measure` shrinks."""
    return float(np.log10(norm(measure(1e-2)) / norm(measure(1e-3))))


def _order_of_agreement(chosen: Design, push: float) -> Finding:
    """The order of the gap between ``k(x) - Δ`` and the equivalent control, for Δ = `push`."""
    sigma, k = chosen.sigma, chosen.controller("nominal")

    def gap(x: Array) -> Array:
        free = rate_of(sigma, x, ring.f(x) + ring.g(x) * push)
        return -free / rate_of(sigma, x, ring.g(x)) - (k(x) - push)

    order = _order(lambda size: [gap(x) for x in _on_manifold(size)])
    return close(order, 2, 0.05, "equal to first order")


def _left_over(disturbance: Callable[[float, Array], Any]) -> float:
    """The SMC's late distance over the nominal feedback's, at worst, from inside and outside."""

    def late(kind: str, x0: list[float]) -> float:
        return ring_design().simulate(kind, x0, 10, 1.0, disturbance, points=81).distance[50:].max()

    return max(late("smc", x0) / late("nominal", x0) for x0 in ([1.1, 0, 0.1], [0, 0.9, -0.1]))


def _swing(t: float, x: Array) -> list[float]:
    """An oscillator whose feedback draws it to the unit circle."""
    return [x[1], -x[0] - (x @ x - 1) * x[1]]


@claims("definition-1.exponential", "The prediction is linear, and the offset is 2e-4.", OURS)
def _exponential() -> Finding:
    """Under energy feedback, an oscillator nears its orbit at the rate λ that averaging predicts,
    from outside and from inside.
    """
    runs = [toys.solve(_swing, [start, 0], 2 * np.pi * np.arange(3)) for start in (1.1, 0.9)]
    _, first, second = abs(norm(runs, axis=2) - 1).T
    return close(np.log(first / second) / (2 * np.pi), [1.0, 1.0], 1e-3)


@claims("problem-1.equivalent-control", SECOND_ORDER)
def _equivalent_control() -> Finding:
    """With no disturbance, the equivalent control differs from k(x) by terms of order 2."""
    return _order_of_agreement(ring_design(), 0.0)


@claims("problem-1.rejection", "A boundary layer of 1e-3 leaves about that distance.")
def _rejection() -> Finding:
    """Sliding keeps the ring on its orbit under a matched sinusoid: the late distance, as a
    fraction of the nominal feedback's.
    """
    return below(_left_over(lambda t, x: np.sin(1.5 * t) / 2), 0.01, "it is rejected")


@claims("definition-2.left-inverse", "The orbit is stored to about 1e-11.")
def _left_inverse() -> Finding:
    """The nearest point is a projection operator: it gives each point of the orbit its time."""
    miss = np.abs(ring_design().project(ring.orbit(_PHASES)) - _PHASES).max()
    return below(miss, 1e-9, "p(x(s)) = s")


@claims("definition-3.rank", "The frame's singular values are 1, to the differences' 1e-7.", OURS)
def _rank() -> Finding:
    """The frame's coordinates vanish on the orbit, and their Jacobian has rank n − 1 there."""
    coordinates, states = ring_design().coordinates, ring.orbit(_PHASES)
    singular = np.linalg.svd([jacobian(coordinates, x) for x in states], compute_uv=False)
    return close(np.array([np.abs(coordinates(states)).max(), singular.min()]), [0, 1], 1e-6)


@claims("lemma-5.converges", "The exponent predicts 3e-4; the rest is for the nonlinear start.")
def _converges() -> Finding:
    """States that are held on the sliding manifold converge to the orbit: the largest share of
    their distance that is left after half a round.
    """
    return below(max(_shrinkage(x, np.pi) for x in _on_manifold(0.1, _TIMES[::2])), 0.01, "to 0")


@claims("lemma-6.conditions", "S′ is a difference of differences, good to about 1e-4.")
def _conditions() -> Finding:
    """S = Dσ on the orbit has S B = 1, and S′ + S A_cl vanishes on the kernel of S."""
    chosen, nominal = ring_design(), ring_design().controller("nominal")
    misses = []
    for t in _TIMES:
        before, S, after = (jacobian(chosen.sigma, ring.orbit(t + h)) for h in (-1e-3, 0, 1e-3))
        A_closed = jacobian(lambda x: ring.f(x) + ring.g(x) * nominal(x), ring.orbit(t))
        drift = ((after - before) / 2e-3 + S @ A_closed) @ null_space(S)
        misses += [np.abs(S @ ring.g(ring.orbit(t)) - 1).max(), np.abs(drift).max()]
    return below(max(misses), 1e-3, "both conditions hold")


@claims("lemma-7.first-order", SECOND_ORDER)
def _first_order() -> Finding:
    """The linearization predicts x⊥ with an error of order 2, after an offset in either coordinate
    or in the input.
    """
    chosen, loop = ring_design(), ring_design().linearization

    def error(size: float, start: Array, u: float) -> Array:
        linear = toys.solve(lambda t, y: loop.A(t) @ y + loop.B(t) @ [u], start, np.arange(2.0))
        end = _flow(lambda x: u * size, chosen.state(0.0, size * start), 1.0)
        return chosen.coordinates(end) - size * linear[-1]

    order = _order(lambda size: [error(size, unit[:2], unit[2]) for unit in np.eye(3)])
    return close(order, 2, 0.05, "the linearization")


@claims("theorem-2.equivalent-control", SECOND_ORDER)
def _disturbed_control() -> Finding:
    """On the sliding manifold, the equivalent control differs from k(x) − Δ by terms of order 2."""
    return _order_of_agreement(ring_design(), 0.7)


@claims("theorem-2.exponents", "The start is 1e-4 from the orbit, as are the nonlinear terms.")
def _exponents() -> Finding:
    """A sliding state nears the orbit with the surface's exponent: measured over predicted."""
    measured = np.log([_shrinkage(x, np.pi) for x in _on_manifold(1e-4, _TIMES[:1])]) / np.pi
    predicted = ring_design().surfaces[0].exponents[0].real
    return close(measured / predicted, [1, 1], 2e-3, "the subspace's rate")


@claims("theorem-2.shapes", "A shape is exact.", explanation="errata-shapes")
def _shapes() -> Finding:
    """Ŝ is m × (n − 1), since it acts on the transverse coordinates. The ring has n = 3, m = 1."""
    shape = list(ring_design().surfaces[0].S_hat.shape)
    return erratum(equal(shape, [1, 3], "m × n"), equal(shape, [1, 2], "m × (n − 1)"))


def _per_radian(cart: cart_pendulum.CartDesign, phases: Array) -> tuple[Array, Array]:
    """Theorem 2's ``L⁻¹(s)`` and ``F``, in ``Ψ(s) = L(s) exp(s F)``, by SciPy alone."""
    loop, times = cart.linearization, np.append(cart.time(phases), cart.period)
    Psi = toys.transition(lambda t: loop.A(t) + loop.B(t) @ loop.K(t), times)
    F = logm(Psi[-1]).real / (2 * np.pi)
    return expm(phases[:, None, None] * F) @ np.linalg.inv(Psi[:-1]), F


@claims("theorem-2.as-printed", "Ψ is integrated at 1e-11, and the design is good to 1e-7.")
def _as_printed() -> Finding:
    """With Ψ(s) = L(s) exp(s F), the theorem gives the manifold on which the cart-pendulum slides:
    the largest distance between the unit normals, round the orbit.
    """
    cart = cart_pendulum.design()
    L_inverse, F = _per_radian(cart, _PHASES)
    rates, left = np.linalg.eig(F.T)
    S_hat = left[:, rates.real.argmin()].real  # it annihilates the two slower eigenvectors
    rows = np.array([S_hat @ L_inverse * np.sign(S_hat[1]), cart.S_perp(_PHASES)[:, 0]])
    printed, used = rows / norm(rows, axis=2, keepdims=True)
    return below(norm(printed - used, axis=1).max(), 1e-6, "solves Problem 1")


@claims("theorem-2.time-not-phase", _RHO, where=_PROOF, explanation="errata-time")
def _time_not_phase() -> Finding:
    """The proof's equation for L⁻¹, like Lemma 8, is that of an F per second. With the theorem's F
    it needs a factor ρ(s). The theorem stands.
    """
    cart, step = cart_pendulum.design(), 1e-4
    phases = np.concatenate([_PHASES - step, _PHASES, _PHASES + step])
    inverses, F = _per_radian(cart, phases)
    before, L_inverse, after = np.split(inverses, 3)
    earlier, t, later = np.split(cart.time(phases), 3)
    loop, seconds = cart.linearization, (later - earlier)[:, None, None]
    left = (after - before) / seconds + L_inverse @ (loop.A(t) + loop.B(t) @ loop.K(t))
    rho = 2 * step / seconds
    return erratum(
        below(np.abs(left - F @ L_inverse).max(), 1e-3, "ρ dL⁻¹/ds = −L⁻¹A + F L⁻¹"),
        below(np.abs(left - rho * F @ L_inverse).max(), 1e-3, "ρ dL⁻¹/ds = −L⁻¹A + ρ F L⁻¹"),
    )


@claims("lemma-8.orders", SECOND_ORDER)
def _orders() -> Finding:
    """In the dynamics of σ, the input's error S B̃ has order 1 in x⊥, and the remainder order 2."""
    chosen, offsets = ring_design(), np.array([[1, 0], [0, 1], [-1, -1]])

    def terms(size: float) -> list[Any]:
        return [chosen.sigma_dynamics(chosen.state(t, size * y)) for t in _TIMES for y in offsets]

    first = _order(lambda size: [term.SB_tilde for term in terms(size)])
    second = _order(lambda size: [term.remainder for term in terms(size)])
    return close([first, second], [1, 2], 0.05, "O(‖x⊥‖) and O(‖x⊥‖²)")


@claims("lemma-8.remainder", _FINE, where="Lemma 8, appendix B.5", explanation="errata-remainder")
def _remainder() -> Finding:
    """The explicit remainder R_σ in the proof needs the further term S B̃ k(x). The lemma stands."""
    chosen, loop, t, x_perp = ring_design(), ring_design().linearization, 2.0, np.array([0.1, 0.05])
    x, S = chosen.state(t, x_perp), chosen.surfaces[0].S(t)
    terms = chosen.sigma_dynamics(x)
    S_rate = terms.F_sigma @ S - S @ (loop.A(t) + loop.B(t) @ loop.K(t))
    R_perp = rate_of(chosen.coordinates, x, ring.f(x)) - loop.A(t) @ x_perp
    written = S @ R_perp + S_rate @ x_perp * (rate_of(chosen.project, x, ring.f(x)) - 1)
    corrected = written + terms.SB_tilde @ chosen.controller("nominal")(x)
    return erratum(
        close(terms.remainder.item(), written.item(), 1e-6, "R_σ as written out"),
        close(terms.remainder.item(), corrected.item(), 1e-6, "R_σ + S B̃ k(x)"),
    )


@claims("proposition-3.reaching", "The proof's own inequality, V′ ≤ −μ⋆ √V, at 128 states.")
def _reaching() -> Finding:
    """At the edge of the tube, against the worst disturbance, the gain ζ drives σ to zero: the
    least speed of |σ|, over the one that the proof promises.
    """
    chosen, speeds = ring_design(), []
    law = chosen.reaching_law(0.5, boundary_layer=1e-9)
    for t, angle in product(_TIMES, np.linspace(0, 2 * np.pi, 32, endpoint=False)):
        x = chosen.state(t, law.tube_radius * np.array([np.cos(angle), np.sin(angle)]))
        rates = [rate_of(law.sigma, x, ring.f(x) + ring.g(x) * (law(x) + d)) for d in (-0.5, 0.5)]
        speeds.append(np.min(-np.sign(law.sigma(x)) * rates))
    return above(min(speeds) * np.sqrt(2 * law.P.item()) / law.mu_star, 1, "finite time")


@claims("section-5.smc-rejects", "A layer of 1e-3 leaves about that distance.", where="Section 5.3")
def _smc_rejects() -> Finding:
    """The SMC rejects a constant disturbance of 0.9 times its gain, of either sign: the late
    distance, as a fraction of the nominal feedback's.
    """
    return below(max(_left_over(lambda t, x: 0.9), _left_over(lambda t, x: -0.9)), 0.01, "rejected")


@claims("section-5.lrc-contracts", _BESIDE, where="Section 5.4", explanation="errata-redesign")
def _lrc_contracts() -> Finding:
    """Enough gain makes V = x⊥ᵀ R x⊥ fall near the orbit if the LRC switches on DV g, of which ξ
    is only the first-order part: the cart-pendulum's largest V′/V, at gains of 0.5, 4 and 40.
    """
    cart, gains, bound = cart_pendulum.design(), np.array([0.5, 4, 40]), 0.175
    loop, k, on_xi, on_exact = cart.linearization, cart.controller("lqr"), [], []

    def V(x: Array) -> float:
        return cart.coordinates(x) @ loop.R(cart.project(x)) @ cart.coordinates(x)

    for t, angle, side in product(cart.time(_PHASES), np.arange(6) * np.pi / 6, (-1e-8, 1e-8)):
        row = loop.B(t).T @ loop.R(t)
        x = cart.state(t, null_space(row) @ [np.cos(angle), np.sin(angle)] / 1e3 + side * row[0])
        g = cart.g(x)[:, 0]
        nominal, per_input = rate_of(V, x, cart.f(x) + g * k(x)) / V(x), rate_of(V, x, g) / V(x)
        on_xi.append(nominal + bound * abs(per_input) - gains * np.sign(cart.xi(x)) * per_input)
        on_exact.append(nominal + (bound - gains) * abs(per_input))
    return erratum(
        below(np.max(on_xi, axis=0).min(), 0, "V′ < 0, switching on ξ"),
        below(np.max(on_exact), 0, "V′ < 0, switching on DV g"),
    )
