"""Reaching the sliding manifold (section 5.3): Lemma 8, and the law of Proposition 3."""

from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from ..._arguments import as_state, count, positive
from ..._base import Array, DesignError, InputError, Result
from ..._numerics import jacobians
from ..._table import Table
from ..lti.surfaces import unit_vector
from .chart import Chart
from .synthesis import Synthesis


class SigmaDynamics(Result):
    """The terms of Lemma 8 at one state: ``σ' = F_σ σ + (S B + S B̃) (v + Δ) + R_σ``.

    Here ``σ = Ŝ L⁻¹ x⊥`` has the paper's scale, in which ``F_σ`` is constant, and the input is
    the nominal feedback plus ``v``.

    Attributes
    ----------
    sigma, F_sigma, SB
        The linear part.
    SB_tilde, remainder
        ``S B̃``, of first order in ``x⊥``, and ``R_σ``, of second order.
    """

    sigma: Array
    F_sigma: Array
    SB: Array
    SB_tilde: Array
    remainder: Array


def _sigma_rates(chart: Chart, S: Table, x: Array) -> tuple[Array, Array]:
    """``Dσ f`` and ``Dσ g`` in ``σ' = Dσ f + Dσ g u``, where ``σ = S(p(x)) x⊥(x)``."""
    system = chart.system
    gradient = jacobians(partial(chart.switching, S), x[None], chart.orbit.scale, system.m, "σ")[0]
    return gradient @ system.f(x), gradient @ system.g(x)


def equivalent_control(synthesis: Synthesis, x: Any) -> Array:
    """The input that holds `sigma` constant at `x`. A disturbance ``Δ`` takes ``Δ`` from it."""
    chart = synthesis.chart
    drift, steering = _sigma_rates(chart, synthesis.S, as_state(x, chart.system.n))
    return -np.linalg.solve(steering, drift)


def sigma_dynamics(synthesis: Synthesis, x: Any) -> SigmaDynamics:
    """The terms of Lemma 8 at the state `x`."""
    chart, (S, F_sigma) = synthesis.chart, synthesis.paper_surface
    x = as_state(x, chart.system.n)
    t, x_perp = chart.locate(x)
    sigma, SB = S(t) @ x_perp, S(t) @ synthesis.linearization.B(t)
    drift, steering = _sigma_rates(chart, S, x)
    remainder = drift + steering @ synthesis.nominal_feedback(x, t, x_perp) - F_sigma @ sigma
    return SigmaDynamics(sigma, F_sigma, SB, steering * chart.input_scale - SB, remainder)


class ReachingLaw(Result):
    """The law ``u = k(x) - ζ(x) (S B)⁻¹ σ / ‖σ‖`` of Proposition 3. Call it with a state.

    The bounds ``c₁(r) = c1_estimate r`` and ``c₂(r) = c2_estimate r²`` are the largest ratios seen
    in a sample of states. They are estimates, not proofs, and so is all that follows from them.
    Like the paper, the law assumes that the state stays inside the tube.

    Attributes
    ----------
    P
        The solution of ``F_σᵀ P + P F_σ = -2 I``.
    c0, c0_hat
        The largest norms of ``S B`` and of its inverse.
    c1_estimate, c2_estimate
        The sampled bounds on ``‖S B̃‖ / ‖x⊥‖`` and ``‖R_σ‖ / ‖x⊥‖²``.
    sampled_radius, tube_radius
        How far out, in ``‖x⊥‖``, the states were sampled; and the radius of the paper's tube
        ``N(υ)``, or the sampled radius if that is smaller.
    """

    disturbance_bound: float
    mu_star: float
    upsilon: float
    P: Array
    c0: float
    c0_hat: float
    c1_estimate: float
    c2_estimate: float
    sampled_radius: float
    tube_radius: float
    _synthesis: Synthesis
    _boundary_layer: float

    def zeta(self, x: Any) -> float:
        """The gain ``ζ(x)``."""
        chart, (least, most) = self._synthesis.chart, np.linalg.eigvalsh(self.P)[[0, -1]]
        r = np.linalg.norm(chart.locate(as_state(x, chart.system.n))[1])
        push = (self.c0 + self.c1_estimate * r) * self.disturbance_bound + self.c2_estimate * r**2
        return float((most**0.5 * self.mu_star + most * push) / (self.upsilon * least))

    def sigma(self, x: Any) -> Array:
        """The switching function, in the paper's scale."""
        chart, (S, _) = self._synthesis.chart, self._synthesis.paper_surface
        return chart.switching(S, as_state(x, chart.system.n))

    def time_bound(self, x: Any) -> float:
        """The latest time at which a run from `x` that stays in the tube reaches the manifold."""
        sigma, decay = self.sigma(x), 1 / np.linalg.eigvalsh(self.P)[-1]
        root = np.sqrt(sigma @ self.P @ sigma / 2)
        return float(2 / decay * np.log1p(decay * root / self.mu_star))

    def __call__(self, x: Any) -> Array:
        synthesis, chart = self._synthesis, self._synthesis.chart
        x = as_state(x, chart.system.n)
        t, x_perp = chart.locate(x)
        S = synthesis.paper_surface[0](t)
        direction = unit_vector(S @ x_perp, self._boundary_layer)
        push = self.zeta(x) * np.linalg.solve(S @ synthesis.linearization.B(t), direction)
        return synthesis.nominal_feedback(x, t, x_perp) - chart.input_scale * push


def reaching_law(
    synthesis: Synthesis,
    disturbance_bound: float,
    *,
    mu_star: float = 0.1,
    upsilon: float = 0.5,
    boundary_layer: float = 1e-3,
    radius: float | None = None,
    samples: int = 300,
    seed: int = 0,
) -> ReachingLaw:
    """The unit-vector law of Proposition 3, with its gain ``ζ(x)`` and its tube.

    Parameters
    ----------
    disturbance_bound
        ``Δ_M``. Like a gain, it counts in `input_scale`.
    mu_star, upsilon
        ``μ*`` sets the speed of reaching. A smaller ``υ`` buys a wider tube with more gain.
    boundary_layer
        The width within which the law is linear in ``σ``.
    radius, samples, seed
        ``c₁`` and ``c₂`` are estimated from `samples` states with ``‖x⊥‖ ≤ radius``. The
        default radius moves no state by more than 5% of its range.
    """
    bound = positive(disturbance_bound, "disturbance_bound", or_zero=True)
    mu_star, upsilon = positive(mu_star, "mu_star"), positive(upsilon, "upsilon")
    if upsilon >= 1:
        raise InputError(f"upsilon must lie between 0 and 1, not {upsilon:g}.")
    layer = positive(boundary_layer, "boundary_layer", or_zero=True)
    samples, seed = count(samples, "samples", 1, 100_000), count(seed, "seed", 0)

    chart, (S, F_sigma) = synthesis.chart, synthesis.paper_surface
    if np.linalg.eigvals(F_sigma).real.max() >= 0:
        raise DesignError(
            "Proposition 3 needs a stable F_σ, and this feedback does not stabilize the directions "
            "across the surface. Leave feedback out to have an LQR designed."
        )
    grid = S.grid(32)
    strengths = np.linalg.svd(S(grid) @ synthesis.linearization.B(grid), compute_uv=False)
    if radius is None:
        moves = chart.sections(grid[::16], chart.normals(grid[::16])) / chart.orbit.scale[:, None]
        radius = 0.05 / np.linalg.norm(moves, 2, axis=(1, 2)).max()
    radius = positive(radius, "radius")

    random, c1, c2 = np.random.default_rng(seed), 0.0, 0.0
    for t in np.linspace(0, chart.orbit.period, samples, endpoint=False).tolist():
        direction = unit_vector(random.normal(size=chart.system.n - 1))
        r = radius * min(1.0, random.uniform(0.1, 2.0))  # half of the samples lie on the rim
        terms = sigma_dynamics(synthesis, chart.state(t, r * direction))
        c1 = max(c1, float(np.linalg.norm(terms.SB_tilde, 2)) / r)
        c2 = max(c2, float(np.linalg.norm(terms.remainder)) / r**2)
    P = solve_continuous_lyapunov(F_sigma.T, -2 * np.eye(len(F_sigma)))
    c0, c0_hat = float(strengths.max()), float(1 / strengths.min())
    least, most = np.linalg.eigvalsh(P)[[0, -1]]
    allowed = least * (1 - upsilon) / (most * c0_hat)
    tube = float(allowed / max(c1, allowed / radius))
    return ReachingLaw(
        bound, mu_star, upsilon, P, c0, c0_hat, c1, c2, radius, tube, synthesis, layer
    )
