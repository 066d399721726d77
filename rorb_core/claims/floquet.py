"""Section 4 and appendix A.3: the Floquet-Lyapunov factorization, and periodic surfaces."""

from typing import Any

import numpy as np
from numpy.linalg import norm
from scipy.linalg import block_diag, expm, logm, null_space
from scipy.special import mathieu_a, mathieu_b

from .. import toys
from .._base import Array
from ..paper import periodic
from .ledger import OURS, Claims, Finding, below, close, equal, erratum
from .lti import CHATTER, COUNT, ROUND_OFF, slides_as_nominal

claims = Claims()

INTEGRATED = "The transition matrix comes from SciPy's DOP853, run at 1e-11."
_TIMES = np.linspace(0, 2 * np.pi, 17)
_B, _K = np.array([[0.0], [0], [1]]), np.array([[0.0, -9, -6]])


def _systems() -> list[toys.Matrix]:
    """Systems of period π whose multipliers are negative, complex, positive, and of both signs."""
    return [toys.markus_yamabe, toys.mathieu(2.5, 1), toys.mathieu(4.2, 1), _closed_loop]


def _closed_loop(t: float) -> Array:
    return toys.motorized_swing(t) + _B @ _K


def _surfaces() -> Any:
    """The motorized swing's three candidates. Its multipliers are one positive and two negative."""
    return periodic.periodic_surfaces(toys.motorized_swing, _B, _K, np.pi)


def _factorization_miss(A: toys.Matrix, factorize: Any) -> float:
    Psi, found = toys.transition(A, _TIMES), factorize(A, np.pi)
    product = found.L(_TIMES) @ expm(found.F * _TIMES[:, None, None])
    return float(abs(product - Psi).max() / abs(Psi).max())


@claims("theorem-1.factorization", INTEGRATED)
def _factorization() -> Finding:
    """Ψ(t, 0) = L(t) exp(F t) over two periods, for negative, complex and positive multipliers."""
    return below(max(_factorization_miss(A, periodic.floquet) for A in _systems()), 1e-9, "equal")


@claims("theorem-1.structure", ROUND_OFF)
def _structure() -> Finding:
    """L, F and Y are real, with L(t + T) = L(t) Y, Y² = I and F Y = Y F."""
    misses = []
    for found in (periodic.floquet(A, np.pi) for A in _systems()):
        L, F, Y = found.L(_TIMES), found.F, found.Y
        misses += [found.L(_TIMES + np.pi) - L @ Y, Y @ Y - np.eye(len(Y)), F @ Y - Y @ F]
        misses += [np.imag(L), np.imag(F), np.imag(Y)]
    return below(max(abs(miss).max() for miss in misses), 1e-9, "all hold")


@claims("theorem-1.exponents", "Both are solved by hand, so only round-off is allowed.", OURS)
def _exponents() -> Finding:
    """The exponents are exact where frozen eigenvalues mislead, and for a multiplier of 1e-66."""
    systems = toys.markus_yamabe, toys.two_speeds(24)
    found = [periodic.floquet(A, 2 * np.pi).exponents.real for A in systems]
    return close(np.concatenate(found), [-1.0, 0.5, -24.0, 0.0], 1e-10)


@claims("theorem-1.mathieu", "Leaves room for the error in SciPy's characteristic values.", OURS)
def _mathieu() -> Finding:
    """On SciPy's edges of the first two Mathieu tongues, the multipliers add up to -2 and 2."""
    edges = [edge(order, 1.0) for order in (1, 2) for edge in (mathieu_b, mathieu_a)]
    sums = [periodic.floquet(toys.mathieu(a, 1.0), np.pi).multipliers.sum().real for a in edges]
    return close(sums, [-2.0, -2.0, 2.0, 2.0], 1e-8)


@claims("lemma-4.pairs", COUNT)
def _pairs() -> Finding:
    """The periods that L needs when the negative multipliers are: two equal, two different, one
    Jordan block, two equal Jordan blocks, and one block with two single copies.
    """
    single, block = -np.eye(2), np.array([[-1, 1], [0, -1]])
    cases = single, np.diag([-1, -2]), block, block_diag(block, block), block_diag(block, single)
    cycles = [periodic.floquet(toys.half_turning(F), 1).cycles for F in cases]
    return equal(cycles, [1, 2, 2, 1, 2], "one period if the blocks pair up")


@claims("lemma-4.negative-real", COUNT, explanation="errata-lemma-4")
def _negative_real() -> Finding:
    """Only negative real multipliers have to come in pairs. A constant spiral has the simple
    multipliers -0.725 ± 0.542i, and L needs one period.
    """
    A = np.array([[-0.1, 2.5], [-2.5, -0.1]])
    cycles, simple = periodic.floquet(A, 1).cycles, np.linalg.eigvals(expm(A))
    leftward, real = simple.real < 0, simple.imag == 0
    return erratum(
        equal(cycles, 2 if leftward.any() else 1, "with negative real part"),
        equal(cycles, 2 if (leftward & real).any() else 1, "negative and real"),
    )


@claims("appendix-a3.real-part", INTEGRATED, where="Appendix A.3")
def _real_part() -> Finding:
    """For some logarithm T B of the monodromy matrix M, the real part F of B gives exp(2 T F) = M².
    SciPy's logarithm is one, for negative, complex and positive multipliers.
    """
    monodromies = [-np.eye(2) / 2, *(toys.transition(A, np.pi) for A in _systems())]
    misses = [norm(expm(2 * logm(M).real) - M @ M) / norm(M @ M) for M in monodromies]
    return below(max(misses), 1e-9, "for some B")


@claims("appendix-a3.boundary", INTEGRATED, where="Appendix A.3", explanation="errata-boundary")
def _boundary() -> Finding:
    """The boundary condition on L has a t for a T. It is tried on L(t) = Ψ(t, 0) exp(-F t) of a
    system that needs 2T.
    """
    found, times = periodic.floquet(toys.markus_yamabe, np.pi), _TIMES / 2
    L = toys.transition(toys.markus_yamabe, times) @ expm(-found.F * times[:, None, None])
    return erratum(
        below(abs(L[0] - L @ found.Y).max(), 1e-8, "L(0) = L(cT) = L(t) Y"),
        below(abs(L[0] - L[-1] @ found.Y).max(), 1e-8, "L(0) = L(cT) = L(T) Y"),
    )


@claims("corollary-2.converse", "The collocation stops at a residual of 1e-8.")
def _converse() -> Finding:
    """A periodic solution of L' = A L - L F, found by collocation, factorizes Ψ(t, 0)."""
    systems = toys.markus_yamabe, toys.mathieu(2.5, 1)
    misses = [_factorization_miss(A, periodic.floquet_bvp) for A in systems]
    return below(max(misses), 1e-7, "equal")


@claims("lemma-3.carried", INTEGRATED)
def _carried() -> Finding:
    """For two periods, S(t) annihilates the subspace that the loop carries from ker S(0)."""
    Psi = toys.transition(_closed_loop, _TIMES)
    misses = [abs(s.S(_TIMES) @ Psi @ null_space(s.S(0.0))).max() for s in _surfaces()]
    return below(max(misses), 1e-9, "zero")


@claims("lemma-3.invariant", INTEGRATED)
def _invariant() -> Finding:
    """Each surface that repeats with the period starts from a subspace that the monodromy keeps."""
    M = toys.transition(_closed_loop, np.pi)
    misses = [norm(surface.S(0.0) @ M @ null_space(surface.S(0.0))) for surface in _surfaces()]
    return below(max(misses), 1e-9, "invariant")


@claims("proposition-2.equivalent-control", "S' is a central difference with a step of 1e-5.")
def _equivalent_control() -> Finding:
    """On the surface S(t) y = 0, the input that keeps it so is K y - Δ, all round the period."""
    S, gaps = _surfaces()[0].S, []
    for t in _TIMES:
        change = (S(t + 1e-5) - S(t - 1e-5)) / 2e-5 + S(t) @ toys.motorized_swing(t)
        gaps.append(norm((np.linalg.solve(S(t) @ _B, -change) - _K) @ null_space(S(t))))
    return below(max(gaps), 1e-7, "no difference")


@claims("problem-3.sliding", CHATTER)
def _sliding() -> Finding:
    """Held on the surface by a sampled relay, the disturbed swing moves like the nominal loop."""
    return slides_as_nominal(toys.motorized_swing, _B, _K, _surfaces()[0].S)


@claims("corollary-1.period", "Y and S are compared to 1e-8, and a change of sign is of order 1.")
def _period() -> Finding:
    """Of three candidates whose L needs 2T, the first has Ŝ Y = Ŝ. Which have S(t + T) = S(t)?"""
    Y, surfaces = periodic.floquet(_closed_loop, np.pi).Y, _surfaces()
    kept = [bool(norm(s.S_hat @ Y - s.S_hat) < 1e-8) for s in surfaces]
    repeats = [bool(norm(s.S(_TIMES + np.pi) - s.S(_TIMES)) < 1e-8) for s in surfaces]
    return equal([kept, repeats], 2 * [[True, False, False]], "T-periodic if Ŝ Y = Ŝ")
