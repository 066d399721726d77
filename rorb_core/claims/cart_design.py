"""Sections 6.5 and 6.6: the LQR, its Floquet factorization, and the switching function."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import null_space, sqrtm

from .. import toys
from .._base import Array
from ..cart_pendulum.study import Study
from .ledger import NUMBER, OURS, Claims, Finding, above, below, close, equal, erratum, printed

claims = Claims("Section 6.6")

PRINTED_F = [[0.0843, 1.1269, 0.8987], [-3.4618, -4.4920, -3.1910], [0.4531, 0.4799, -0.0735]]

# From a plain SciPy script that shares no code with the package. The tests run it again.
CORRECTED_F = [[0.0841, 1.1282, 0.9215], [-3.4678, -4.5009, -3.2742], [0.4468, 0.4742, -0.0654]]
CORRECTED_V3 = [0.02, -0.64, 0.77]
CORRECTED_S_HAT = [0.62, 0.61, 0.49]
CORRECTED_ADMISSIBLE = ["{v₂, v₃}", "{v₁, v₃}"]

DIGITS = "Half a unit in the last printed digit."
_SECOND_SOURCE = f"{DIGITS} The corrected value comes from a separate SciPy script."
_PHASES = np.linspace(0, 2 * np.pi, 500, endpoint=False)


def _monodromy(study: Study) -> Array:
    """The closed loop's monodromy matrix, by SciPy and not by the package's Floquet solver."""
    loop = study.design.linearization
    return toys.transition(lambda t: loop.A(t) + loop.B(t) @ loop.K(t), study.design.period)


def _eigenvectors(study: Study) -> Array:
    """``v₁``, ``v₂`` and ``v₃`` as rows of unit length, each with the paper's sign."""
    values, vectors = np.linalg.eig(study.design.F)
    rows = vectors.T[np.argsort(values.real)].real
    return rows * np.sign(rows[:, 1:2]) * [[1], [-1], [-1]]


@claims(
    "proposition-4.riccati", "dR/ds is a difference over 2e-4 rad, times a ρ of up to 20.", OURS
)
def _riccati(study: Study) -> Finding:
    """R⊥(s) solves the Riccati equation in the phase, with its ρ(s), for Q = I and Γ = 0.1."""
    design, s, step = study.design, _PHASES[1:], 1e-4
    rho = 2 * step / (design.time(s + step) - design.time(s - step))
    slope = (design.R(s + step) - design.R(s - step)) / (2 * step)
    A, B, R = design.linearization.A(design.time(s)), design.B_perp(s), design.R(s)
    residual = rho[:, None, None] * slope + A.mT @ R + R @ A + np.eye(3) - R @ B @ B.mT @ R / 0.1
    return below(np.abs(residual).max(), 1e-4)


@claims("proposition-4.positive-definite", "Only the sign matters.")
def _positive_definite(study: Study) -> Finding:
    """R⊥(s) is positive definite: its least eigenvalue over the orbit."""
    return above(np.linalg.eigvalsh(study.design.R(_PHASES)).min(), 0, "positive")


@claims("proposition-4.stable", "Every multiplier must lie inside the unit circle.")
def _stable(study: Study) -> Finding:
    """The linear closed loop is exponentially stable: its largest multiplier, found with SciPy."""
    return below(np.abs(np.linalg.eigvals(_monodromy(study))).max(), 1, "stable")


@claims("figure-2.gain", "The sweep has 14 periods to forget its start, at 0.9 per second.", OURS)
def _gain(study: Study) -> Finding:
    """SciPy, running the Riccati equation backward from R = 0, settles on the drawn gain."""
    design, loop = study.design, study.design.linearization

    def rate(t: float, entries: Array) -> Array:
        A, B, R = loop.A(t), loop.B(t), entries.reshape(3, 3)
        return -(A.T @ R + R @ A + np.eye(3) - R @ B @ B.T @ R / study.Gamma).ravel()

    t = np.linspace(design.period, 0, 50)
    sweep = solve_ivp(rate, (15 * t[0], 0), np.zeros(9), "DOP853", t, rtol=1e-8, atol=1e-8)
    K = -loop.B(t).mT @ sweep.y.T.reshape(-1, 3, 3) / study.Gamma
    return below(np.abs(design.K(design.phase(t)) - K).max(), 1e-4)


@claims("section-6.fourier-series", "Half a unit in the finest digit that the paper prints.", OURS)
def _fourier_series(study: Study) -> Finding:
    """A Fourier series of order 100, on 500 points, is enough for R⊥: what it leaves out."""
    R = study.design.R(_PHASES)
    truncated = np.fft.irfft(np.fft.rfft(R, axis=0)[:101], len(R), axis=0)
    return below(np.abs(R - truncated).max(), 5e-5)


@claims("section-6.one-cycle", "Y is made of signs, so any tolerance below 1 would do.", NUMBER)
def _one_cycle(study: Study) -> Finding:
    """Y = I, so L has the orbit's period. Y is read from the monodromy matrix M as M (M²)^(−1/2),
    which has a −1 for each negative multiplier.
    """
    M = _monodromy(study)
    return printed(np.linalg.solve(sqrtm(M @ M), M).real.round(6) + 0.0, np.eye(3), 1e-6)


@claims("section-6.F", _SECOND_SOURCE, NUMBER, explanation="errata-f")
def _F(study: Study) -> Finding:
    """The matrix F, per second."""
    F = study.design.F
    return erratum(printed(F, PRINTED_F, 5e-5), close(F, CORRECTED_F, 5e-5))


@claims("section-6.eigenvalues", DIGITS, NUMBER)
def _eigenvalues(study: Study) -> Finding:
    """F has three real eigenvalues."""
    return printed(np.sort(np.linalg.eigvals(study.design.F)), [-2.97, -1.06, -0.45], 5e-3)


@claims("section-6.v1", DIGITS, NUMBER)
def _v1(study: Study) -> Finding:
    """The eigenvector v₁ of F."""
    return printed(_eigenvectors(study)[0], [-0.32, 0.94, -0.11], 5e-3)


@claims("section-6.v2", DIGITS, NUMBER)
def _v2(study: Study) -> Finding:
    """The eigenvector v₂ of F."""
    return printed(_eigenvectors(study)[1], [0.68, -0.73, 0.04], 5e-3)


@claims("section-6.v3", _SECOND_SOURCE, NUMBER, explanation="errata-f")
def _v3(study: Study) -> Finding:
    """The eigenvector v₃. The printed one belongs to the printed F: the same discrepancy."""
    v3 = _eigenvectors(study)[2]
    return erratum(printed(v3, [0.02, -0.63, 0.78], 5e-3), close(v3, CORRECTED_V3, 5e-3))


@claims("section-6.subspaces", "It is a count.")
def _subspaces(study: Study) -> Finding:
    """F has three real invariant subspaces of codimension one."""
    return equal(len(study.design.surfaces), 3, "three")


@claims("section-6.admissible", "A separate SciPy script agrees.", explanation="errata-second")
def _admissible(study: Study) -> Finding:
    """Which subspaces keep S⊥B⊥ away from zero. The paper's choice does, and so does one more."""
    names, design = ["{v₂, v₃}", "{v₁, v₃}", "{v₁, v₂}"], study.design
    found = [
        names[np.abs(design.exponents - surface.removed[0]).argmin()]
        for surface in design.surfaces
        if surface.admissible
    ]
    return erratum(equal(found, names[:1], "only {v₂, v₃}"), equal(found, CORRECTED_ADMISSIBLE))


@claims("section-6.annihilator", "The Floquet solver's tolerance is 1e-8.", OURS)
def _annihilator(study: Study) -> Finding:
    """The cart-pendulum's default surface is the paper's: its Ŝ annihilates v₂ and v₃."""
    return below(np.abs(_eigenvectors(study)[1:] @ study.design.S_perp(0)[0]).max(), 1e-8)


@claims("section-6.S-hat", _SECOND_SOURCE, NUMBER, explanation="errata-f")
def _S_hat(study: Study) -> Finding:
    """The row Ŝ. The printed one belongs to the printed F: the same discrepancy."""
    S_hat = study.design.S_perp(0)[0]
    return erratum(printed(S_hat, [0.62, 0.61, 0.48], 5e-3), close(S_hat, CORRECTED_S_HAT, 5e-3))


@claims("section-6.slow-modes", "They must be the printed eigenvalues, to the last digit.")
def _slow_modes(study: Study) -> Finding:
    """The surface keeps the two slowest modes: the exponents of SciPy's monodromy matrix on it."""
    plane = null_space(study.design.S_perp(0))
    kept = np.sort(np.abs(np.linalg.eigvals(plane.T @ _monodromy(study) @ plane)))
    return close(np.log(kept) / study.design.period, [-1.06, -0.45], 5e-3, "the two slowest")


@claims("figure-3.nonsingular", "To be seen in a plot, it needs a tenth of its largest value.")
def _nonsingular(study: Study) -> Finding:
    """S⊥B⊥ is separated from zero: its least value over the orbit."""
    product = study.design.S_perp(_PHASES) @ study.design.B_perp(_PHASES)
    return above(product.min(), np.abs(product).max() / 10, "separated from zero")


@claims("section-6.smc-sign", "Each run lasts 1 s.", OURS, where="Section 6.7")
def _smc_sign(study: Study) -> Finding:
    """The simulated SMC needs the sign of Ŝ that the paper chose, with S⊥B⊥ > 0. Whether it reaches
    the surface with Ŝ, and with −Ŝ.
    """
    design, layer = study.design, study.boundary_layer
    lqr = design.controller("lqr")

    def reaches(sign: int) -> bool:
        def law(x: Array) -> Array:
            return lqr(x) - study.gain * np.clip(sign * design.sigma(x) / layer, -1, 1)

        return bool(abs(design.sigma(design.simulate(law, study.x0, 1.0, points=2).x[-1])) <= layer)

    return equal([reaches(1), reaches(-1)], [True, False])
