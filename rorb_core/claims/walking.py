"""Our findings on the last direction of section 7: the method on the compass gait."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import null_space

from .. import compass_gait, find_orbit, periodic_riccati, periodic_surfaces
from .._base import Array
from .ledger import COUNTED, OURS, Claims, Finding, above, below, close, equal
from .transverse import jacobian

claims = Claims()

GENTLE, STEEP = 0.0525, 0.095
_TENFOLD = "Rejection is read as a factor of ten, as in section 6.7."
_STEP_MAP = "The step map is integrated at 1e-12, and differenced with a step of 1e-5."
_NEIGHBOURS = "The neighbours are differences with a step of 1e-5, of runs at 1e-12."
_FEW = "“Few” is read as under a tenth. The rows are normal in SI units, and annihilate the flow."


@cache
def _gait(slope: float, g: Callable[[Array], Array] = compass_gait.g) -> Any:
    guess, impact = compass_gait.guess(slope), compass_gait.impact(slope)
    return find_orbit(compass_gait.f, g, guess, impact=impact)


@cache
def _design(slope: float) -> Any:
    return _gait(slope).design(Gamma=0.01, surface="lyapunov")


@cache
def constant_gains(slope: float) -> tuple[Any, Any]:
    """The passive gait on a slope, and the Floquet surface of the constant gains at its hip."""
    gait, lqr, gains = _gait(slope), _design(slope), np.array(compass_gait.HIP_GAINS)
    return gait, gait.design(
        feedback=lambda x: gains @ (x - lqr.orbit.arc(lqr.project(x))), surface="floquet"
    )


def _admissible(loop: Any, Gamma: float, J: Array) -> int:
    """How many Floquet surfaces the LQR of this weight leaves, under the jump `J`."""
    A, B, T = loop.A, loop.B, loop.period
    K = periodic_riccati(A, B, 1.0, Gamma, T, jump=J, Q_jump=1.0, tolerance=1e-5).K
    return sum(s.admissible for s in periodic_surfaces(A, B, K, T, jump=J, tolerance=1e-5))


def _swing(x0: Array, **options: Any) -> Any:
    """The passive motion from `x0`, by SciPy alone."""
    options |= {"rtol": 1e-12, "atol": 1e-13}
    return solve_ivp(lambda t, x: compass_gait.f(x), (0, 1), x0, "DOP853", **options)


def _kicks() -> tuple[Array, ...]:
    """``Ψ(t)`` through a passive step, and ``Ψ(t)⁻¹ B(t)`` for the hip and for the ankle."""
    gait = _gait(STEEP)
    t = np.linspace(0, gait.period, 200, endpoint=False)
    Psi = jacobian(lambda x: _swing(x, t_eval=t).y.T, gait.orbit(0.0))
    B = [np.column_stack([compass_gait.g(x), compass_gait.g_ankle(x)]) for x in gait.orbit(t)]
    return Psi, *np.linalg.solve(Psi, B).transpose(2, 0, 1)


def _landing_error(design: Any, kind: str) -> float:
    """The worst of the last five landings in 8 s, under a disturbance at the hip."""
    start, gain = design.orbit(0.0), 3.0 if kind == "smc" else 0.0
    run = design.simulate(
        kind, start, 8.0, gain, lambda t, x: 0.5 + 0.5 * np.sin(1.7 * t), points=2, tolerance=1e-6
    )
    return float(np.linalg.norm(run.after_impacts[-5:] - start, axis=1).max())


@claims("walking.multipliers", _STEP_MAP, OURS)
def _multipliers() -> Finding:
    """The passive gait is stable on a slope of 0.0525 rad and unstable on one of 0.095: its largest
    multiplier in size, with the jump matrix, against SciPy's map from step to step.
    """

    def by_steps(slope: float) -> float:
        guard, reset = compass_gait.impact(slope)

        def step(x: Array) -> Array:
            return reset(_swing(x, events=lambda t, x: guard(x), max_step=0.02).y_events[0][0])

        return np.abs(np.linalg.eigvals(jacobian(step, _gait(slope).orbit(0.0)))).max()

    gaits = _gait(GENTLE), _gait(STEEP)
    gentle, steep = (np.exp(gait.exponents[-1].real * gait.period) for gait in gaits)
    found = close([gentle, steep], [by_steps(GENTLE), by_steps(STEEP)], 1e-6)
    return replace(found, met=found.met and gentle < 1 < steep)


@claims("walking.constant-gains", _TENFOLD, OURS)
def _constant_gains_reject() -> Finding:
    """Four constant gains at the hip have an admissible Floquet surface, on which the SMC of
    Theorem 2 rejects the disturbance: the landing error of the LQR with Γ = 0.01 over that SMC's.
    """
    lqr, (_, design) = _design(STEEP), constant_gains(STEEP)
    return above(_landing_error(lqr, "lqr") / _landing_error(design, "smc"), 10)


@claims("walking.smc-lands-nearer", "“Far nearer” is read as fifty times.", OURS)
def _lands_nearer() -> Finding:
    """On the steep slope, with a disturbance at the hip, the SMC on S = BᵀR lands far nearer to the
    gait than the LQR: the ratio of their landing errors.
    """
    return above(_landing_error(_design(STEEP), "lqr") / _landing_error(_design(STEEP), "smc"), 50)


@claims("walking.hip-weights", "Only a yes or a no is asked.", OURS)
def _hip_weights() -> Finding:
    """With the motor at the hip, the LQR with Q = I has an admissible Floquet surface only at the
    least of the weights tried: whether it has one for Γ = 1, 0.01, 0.001 and 0.00001.
    """
    loop = _design(STEEP).linearization
    found = [_admissible(loop, Gamma, loop.jump) > 0 for Gamma in (1.0, 1e-2, 1e-3, 1e-5)]
    return equal(found, [False, False, False, True])


@claims("walking.floquet-smc", _TENFOLD, OURS)
def _floquet_smc() -> Finding:
    """With Γ = 0.00001, the SMC on the hip's Floquet surface rejects the disturbance on the
    nonlinear walker: the landing error of that LQR over the SMC's.
    """
    design = _gait(STEEP).design(Gamma=1e-5, surface="floquet")
    return above(_landing_error(design, "lqr") / _landing_error(design, "smc"), 10)


@claims("walking.ankle", COUNTED, OURS)
def _ankle() -> Finding:
    """At the ankle, the LQR leaves a Floquet surface: how many, for Γ = 100, 1 and 0.01."""
    loop = _gait(STEEP, compass_gait.g_ankle).design().linearization
    return equal([_admissible(loop, Gamma, loop.jump) for Gamma in (100.0, 1.0, 0.01)], [1, 1, 1])


@claims("walking.jump-hides-hip", "“All but” is read as under a tenth.", OURS)
def _jump_hides_hip() -> Finding:
    """The impact all but erases a last push of the hip: the share of B(T) that J leaves."""
    loop = _design(STEEP).linearization
    B = loop.B(loop.period)
    return below(np.linalg.norm(loop.jump @ B) / np.linalg.norm(B), 0.1)


@claims("walking.not-the-jump", COUNTED, OURS)
def _not_the_jump() -> Finding:
    """A less singular jump brings the hip's LQR (Q = I, Γ = 0.01) no admissible Floquet surface:
    their number, with the least singular value of J raised to 0.1, 0.5 and 1.
    """
    loop = _design(STEEP).linearization
    U, (first, second, _), V = np.linalg.svd(loop.jump)
    jumps = [U @ np.diag([first, second, least]) @ V for least in (0.1, 0.5, 1.0)]
    return equal([_admissible(loop, 0.01, J) for J in jumps], [0, 0, 0])


@claims("walking.reciprocity", _NEIGHBOURS, OURS)
def _reciprocity() -> Finding:
    """With no feedback, S B is a neighbouring motion's error in the angle that the motor turns,
    at the hip and at the ankle alike: the relative misfit.
    """
    Psi, hip, ankle = _kicks()
    changes, products = np.vstack([Psi[:, 0] - Psi[:, 1], Psi[:, 1]]), np.vstack([hip, ankle])
    misfit = changes @ np.linalg.lstsq(changes, products)[0] - products
    return below(np.abs(misfit).max() / np.abs(products).max(), 1e-6)


@claims("walking.few-rows", _FEW, OURS)
def _few_rows() -> Finding:
    """With no feedback, few rows S(0) keep the sign of the hip's S B through a step: their number
    among 5000 random ones, over the number for the ankle.
    """
    across = null_space([compass_gait.f(_gait(STEEP).orbit(0.0))])
    rows = across @ np.random.default_rng(0).normal(size=(3, 5000))
    hip, ankle = (np.sum(np.ptp(np.sign(kicks @ rows), axis=0) == 0) for kicks in _kicks()[1:])
    return below(hip / max(ankle, 1), 0.1)
