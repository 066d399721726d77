"""Sections 3 and 4, and appendices A.1 to A.3: the surfaces of constant and periodic systems."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.linalg import lstsq, norm, solve
from scipy.linalg import block_diag, expm, logm, null_space
from scipy.special import mathieu_a, mathieu_b

from .. import floquet, floquet_bvp, invariant_subspaces, lti_surfaces, periodic_surfaces, toys
from .._base import Array
from .ledger import OURS, Claims, Finding, below, close, equal, erratum

claims = Claims()

ROUND_OFF = "An identity, so only round-off is allowed."
COUNT = "Whole numbers, so they must agree exactly."
CHATTER = "A relay sampled every 1 ms chatters by about 1e-3."
INTEGRATED = "The transition matrix comes from SciPy's DOP853, run at 1e-11."
_TIMES = np.linspace(0, 2 * np.pi, 17)
_B, _K = np.array([[0.0], [0], [1]]), np.array([[0.0, -9, -6]])
_SPIRAL = np.array([[-1.0, 2], [-2, -1]])


def _mixed(J: Array) -> Array:
    """`J` in a basis that hides its blocks."""
    V = np.eye(len(J)) + 0.3 * np.random.default_rng(1).standard_normal(J.shape)
    return V @ J @ np.linalg.inv(V)


def _surfaces() -> Iterator[tuple[Array, Array, Array, Any]]:
    """Each surface of a five-state loop with one, two and three inputs, after its A, B and K."""
    random, closed_loop = np.random.default_rng(0), _mixed(block_diag(_SPIRAL, -0.5, -2, -3))
    for m in (1, 2, 3):
        B, K = random.standard_normal((5, m)), random.standard_normal((m, 5))
        A = closed_loop - B @ K
        for surface in lti_surfaces(A, B, K):
            yield A, B, K, surface


def _dimensions(A: Array) -> list[int]:
    """The dimensions below n in which a subspace is found that `A` really maps into itself."""
    return [
        dim
        for dim in range(1, len(A))
        if any(
            np.linalg.matrix_rank(np.hstack([V, A @ V]), tol=1e-9) == V.shape[1] == dim
            for V in invariant_subspaces(A, dim)
        )
    ]


def _reaching_ratio(A: Array, B: Array, surface: Any, y0: Array) -> float:
    """The time to the surface, against a disturbance that always resists, over its bound."""
    S, law = surface.S, surface.unit_vector_law(disturbance_bound=0.5)

    def rate(t: float, y: Array) -> Array:
        uphill = (S @ B).T @ law.P @ S @ y
        return A @ y + B @ (law(y) + 0.5 * uphill / norm(uphill))

    bound = law.settling_time(y0)
    return toys.reaching_time(rate, S, y0, 2 * bound) / bound


@claims("definition-4.invariance", ROUND_OFF)
def _invariance() -> Finding:
    """A solution that starts in one of the listed subspaces stays in it."""
    A = _mixed(block_diag(_SPIRAL, -0.5, -2, -3))
    bases = [V for dim in range(1, 5) for V in invariant_subspaces(A, dim)]
    escapes = [norm(null_space(V.T).T @ expm(A * t) @ V) for V in bases for t in (0.3, 1, 3)]
    return below(max(escapes), 1e-11, "it stays")


@claims("lemma-9.dimensions", COUNT)
def _even_size() -> Finding:
    """The invariant subspaces' dimensions, for n = 6, without and with real eigenvalues."""
    matrices = [block_diag(_SPIRAL, 2 * _SPIRAL, last) for last in (3 * _SPIRAL, np.diag([1, 2]))]
    found = [_dimensions(_mixed(J)) for J in matrices]
    return equal(found, [[2, 4], [1, 2, 3, 4, 5]], "odd ones need a real eigenvalue")


@claims("lemma-10.dimensions", COUNT)
def _odd_size() -> Finding:
    """Of 20 random matrices of odd size, how many have invariant subspaces of every dimension."""
    random = np.random.default_rng(0)
    matrices = [random.standard_normal((n, n)) for n in 5 * [3, 5, 7, 9]]
    return equal(sum(_dimensions(A) == list(range(1, len(A))) for A in matrices), 20, "all")


@claims("appendix-a2.complex-chain", ROUND_OFF, where="Appendix A.2", explanation="errata-chain")
def _complex_chain() -> Finding:
    """A V = V J for the block of a defective complex pair. The printed V takes the first vector of
    each block, where it needs each vector of the one block.
    """
    J = np.block([[_SPIRAL, np.eye(2)], [np.zeros((2, 2)), _SPIRAL]])
    A = _mixed(block_diag(J, 2 * _SPIRAL))  # two blocks, so that the printed V has four columns
    shifted = [A - eigenvalue * np.eye(6) for eigenvalue in (-1 + 2j, -2 + 4j)]
    v11, v21 = (null_space(matrix, rcond=1e-10)[:, 0] for matrix in shifted)
    v12 = lstsq(shifted[0], v11, rcond=1e-10)[0]

    def miss(*vectors: Array) -> float:
        V = np.column_stack([part for v in vectors for part in (v.real, v.imag)])
        return float(norm(A @ V - V @ J))

    return erratum(
        below(miss(v11, v21), 1e-11, "[Re vᵢ₁, Im vᵢ₁] for each block i"),
        below(miss(v11, v12), 1e-11, "[Re vᵢⱼ, Im vᵢⱼ] for each j of block i"),
    )


def _slides_as_nominal(A: toys.Matrix, B: Array, K: Array, S: toys.Matrix) -> Finding:
    """Whether a disturbed run that a sampled relay holds on ``S(t) y = 0`` is the nominal one."""
    y0, gust = null_space(S(0.0)).sum(axis=1) / 4, toys.gust(0.5)

    def rate(t: float, y: Array, u: Array) -> Array:
        return A(t) @ y + B @ (u + gust(t))

    run = toys.sampled(rate, lambda t, y: -3 * np.sign(S(t) @ y), y0, 3.2, 1e-3)
    nominal = toys.transition(lambda t: A(t) + B @ K, run.t[::100]) @ y0
    return below(abs(run.x[::100] - nominal).max(), 1e-2, "the same motion")


@claims("problem-2.sliding", CHATTER)
def _sliding() -> Finding:
    """Held on the surface by a sampled relay, the disturbed rooms move as the nominal loop does."""
    A, B, K = toys.rooms(real_pole=-3, damping=0.5)
    S = lti_surfaces(A, B, K)[0].S
    return _slides_as_nominal(lambda t: A, B, K, lambda t: S)


@claims("lemma-1.equivalent-control", ROUND_OFF)
def _equivalent_control() -> Finding:
    """On every surface of a five-state loop, the input that keeps S y = 0 is K y - Δ."""
    gaps = [
        norm((solve(surface.S @ B, -surface.S @ A) - K) @ null_space(surface.S))
        for A, B, K, surface in _surfaces()
    ]
    return below(max(gaps), 1e-9, "no difference")


@claims("lemma-1.situations", "The situations are compared by name.", where="Section 3")
def _situations() -> Finding:
    """All three situations occur: a spiral in the plane, a spiral with a pole that the input
    misses, a spiral with one that it reaches, and three real poles.
    """
    loops: list[Any] = [
        (_SPIRAL, [0, 1], [0, 0]),
        (block_diag(_SPIRAL, -3), [0, 1, 0], [0, 0, 0]),
        toys.rooms(real_pole=-3, damping=0.5),
        toys.rooms(real_pole=-3, damping=1.25),
    ]
    found = [lti_surfaces(*loop).situation for loop in loops]
    return equal(found, ["S1", "S1", "S2", "S3"], "three possibilities")


@claims("lemma-2.dynamics", ROUND_OFF)
def _sigma_dynamics() -> Finding:
    """Left to the nominal feedback, σ(t) = exp(A_σ t) σ(0) from any state."""
    misses = [
        norm(surface.S @ expm(A + B @ K) - expm(surface.A_sigma) @ surface.S)
        for A, B, K, surface in _surfaces()
    ]
    return below(max(misses), 1e-11, "no difference")


@claims("lemma-2.hurwitz", ROUND_OFF)
def _hurwitz() -> Finding:
    """The slowest eigenvalue of any A_σ is the slowest pole of the loop, placed at -0.5."""
    rates = [np.linalg.eigvals(surface.A_sigma).real.max() for *_, surface in _surfaces()]
    return close(max(rates), -0.5, 1e-10, "Hurwitz, with poles of the loop")


@claims("proposition-1.bound", "The proposition's own inequality.")
def _bound() -> Finding:
    """With two and three inputs and a disturbance that always resists, the longest reaching time as
    a fraction of its bound. The starts lie on the axes of P, where the proof's estimates are tight.
    """
    ratios = [
        _reaching_ratio(A, B, surface, np.linalg.pinv(surface.S) @ axis)
        for A, B, _, surface in _surfaces()
        if B.shape[1] > 1
        for axis in np.linalg.eigh(surface.unit_vector_law(0.5).P).eigenvectors.T[[0, -1]]
    ]
    return below(max(ratios), 1.0, "within the bound")


@claims("proposition-1.sharp", "The clock stops at |σ| = 1e-6, slightly early.", OURS)
def _sharp() -> Finding:
    """With one input, the worst disturbance attains the bound: time over bound, on 3 surfaces."""
    A, B, K = toys.rooms(real_pole=-3, damping=1.25)
    ratios = [_reaching_ratio(A, B, s, s.S[0]) for s in lti_surfaces(A, B, K)]
    return close(ratios, [1.0, 1.0, 1.0], 1e-4)


@claims("appendix-a1.local", "The faster terms have not quite died out.", where="Appendix A.1")
def _local() -> Finding:
    """Despite a quadratic term and an unstable pole, sliding decays at the slowest kept pole."""
    A, B, K = toys.rooms(real_pole=1, damping=1.25)
    S = lti_surfaces(A, B, K)[0].S
    along = np.eye(3) - B @ solve(S @ B, S)
    starts, times = along @ [[0, 0], [0, -0.1], [0.1, 0]], np.array([0.0, 14, 16])
    runs = [toys.solve(lambda t, y: along @ (A @ y + y**2), y0, times) for y0 in starts.T]
    _, earlier, later = norm(runs, axis=2).T
    return close(np.log(later / earlier) / 2, [-0.5, -0.5], 1e-3, "exponential convergence")


def _closed_loop(t: float) -> Array:
    return toys.motorized_swing(t) + _B @ _K


_SYSTEMS = toys.markus_yamabe, toys.mathieu(2.5, 1), toys.mathieu(4.2, 1), _closed_loop
"""Systems of period π whose multipliers are negative, complex, positive, and of both signs."""


def _candidates() -> Any:
    """The motorized swing's three candidates. Its multipliers are one positive and two negative."""
    return periodic_surfaces(toys.motorized_swing, _B, _K, np.pi)


def _factorization_miss(A: toys.Matrix, factorize: Any) -> float:
    Psi, found = toys.transition(A, _TIMES), factorize(A, np.pi)
    product = found.L(_TIMES) @ expm(found.F * _TIMES[:, None, None])
    return float(abs(product - Psi).max() / abs(Psi).max())


@claims("theorem-1.factorization", INTEGRATED)
def _factorization() -> Finding:
    """Ψ(t, 0) = L(t) exp(F t) over two periods, for negative, complex and positive multipliers."""
    return below(max(_factorization_miss(A, floquet) for A in _SYSTEMS), 1e-9, "equal")


@claims("theorem-1.structure", ROUND_OFF)
def _structure() -> Finding:
    """L, F and Y are real, with L(t + T) = L(t) Y, Y² = I and F Y = Y F."""
    misses = []
    for found in (floquet(A, np.pi) for A in _SYSTEMS):
        L, F, Y = found.L(_TIMES), found.F, found.Y
        misses += [found.L(_TIMES + np.pi) - L @ Y, Y @ Y - np.eye(len(Y)), F @ Y - Y @ F]
        misses += [np.imag(L), np.imag(F), np.imag(Y)]
    return below(max(abs(miss).max() for miss in misses), 1e-9, "all hold")


@claims("theorem-1.exponents", "Both are solved by hand, so only round-off is allowed.", OURS)
def _exponents() -> Finding:
    """The exponents are exact where frozen eigenvalues mislead, and for a multiplier of 1e-66."""
    systems = toys.markus_yamabe, toys.two_speeds(24)
    found = [floquet(A, 2 * np.pi).exponents.real for A in systems]
    return close(np.concatenate(found), [-1.0, 0.5, -24.0, 0.0], 1e-10)


@claims("theorem-1.mathieu", "Leaves room for the error in SciPy's characteristic values.", OURS)
def _mathieu() -> Finding:
    """On SciPy's edges of the first two Mathieu tongues, the multipliers add up to -2 and 2."""
    edges = [edge(order, 1.0) for order in (1, 2) for edge in (mathieu_b, mathieu_a)]
    sums = [floquet(toys.mathieu(a, 1.0), np.pi).multipliers.sum().real for a in edges]
    return close(sums, [-2.0, -2.0, 2.0, 2.0], 1e-8)


@claims("lemma-4.pairs", COUNT)
def _pairs() -> Finding:
    """The periods that L needs when the negative multipliers are: two equal, two different, one
    Jordan block, two equal Jordan blocks, and one block with two single copies.
    """
    single, block = -np.eye(2), np.array([[-1, 1], [0, -1]])
    cases = single, np.diag([-1, -2]), block, block_diag(block, block), block_diag(block, single)
    cycles = [floquet(toys.half_turning(F), 1).cycles for F in cases]
    return equal(cycles, [1, 2, 2, 1, 2], "one period if the blocks pair up")


@claims("lemma-4.negative-real", COUNT, explanation="errata-lemma-4")
def _negative_real() -> Finding:
    """Only negative real multipliers have to come in pairs. A constant spiral has the simple
    multipliers -0.725 ± 0.542i, and L needs one period.
    """
    A = np.array([[-0.1, 2.5], [-2.5, -0.1]])
    cycles, simple = floquet(A, 1).cycles, np.linalg.eigvals(expm(A))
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
    monodromies = [-np.eye(2) / 2, *(toys.transition(A, np.pi) for A in _SYSTEMS)]
    misses = [norm(expm(2 * logm(M).real) - M @ M) / norm(M @ M) for M in monodromies]
    return below(max(misses), 1e-9, "for some B")


@claims("appendix-a3.boundary", INTEGRATED, where="Appendix A.3", explanation="errata-boundary")
def _boundary() -> Finding:
    """The boundary condition on L has a t for a T. It is tried on L(t) = Ψ(t, 0) exp(-F t) of a
    system that needs 2T.
    """
    found, times = floquet(toys.markus_yamabe, np.pi), _TIMES / 2
    L = toys.transition(toys.markus_yamabe, times) @ expm(-found.F * times[:, None, None])
    return erratum(
        below(abs(L[0] - L @ found.Y).max(), 1e-8, "L(0) = L(cT) = L(t) Y"),
        below(abs(L[0] - L[-1] @ found.Y).max(), 1e-8, "L(0) = L(cT) = L(T) Y"),
    )


@claims("corollary-2.converse", "The collocation stops at a residual of 1e-8.")
def _converse() -> Finding:
    """A periodic solution of L' = A L - L F, found by collocation, factorizes Ψ(t, 0)."""
    systems = toys.markus_yamabe, toys.mathieu(2.5, 1)
    misses = [_factorization_miss(A, floquet_bvp) for A in systems]
    return below(max(misses), 1e-7, "equal")


@claims("lemma-3.carried", INTEGRATED)
def _carried() -> Finding:
    """For two periods, S(t) annihilates the subspace that the loop carries from ker S(0)."""
    Psi = toys.transition(_closed_loop, _TIMES)
    misses = [abs(s.S(_TIMES) @ Psi @ null_space(s.S(0.0))).max() for s in _candidates()]
    return below(max(misses), 1e-9, "zero")


@claims("lemma-3.invariant", INTEGRATED)
def _invariant() -> Finding:
    """Each surface that repeats with the period starts from a subspace that the monodromy keeps."""
    M = toys.transition(_closed_loop, np.pi)
    misses = [norm(surface.S(0.0) @ M @ null_space(surface.S(0.0))) for surface in _candidates()]
    return below(max(misses), 1e-9, "invariant")


@claims("proposition-2.equivalent-control", "S' is a central difference with a step of 1e-5.")
def _periodic_equivalent_control() -> Finding:
    """On the surface S(t) y = 0, the input that keeps it so is K y - Δ, all round the period."""
    S, gaps = _candidates()[0].S, []
    for t in _TIMES:
        change = (S(t + 1e-5) - S(t - 1e-5)) / 2e-5 + S(t) @ toys.motorized_swing(t)
        gaps.append(norm((np.linalg.solve(S(t) @ _B, -change) - _K) @ null_space(S(t))))
    return below(max(gaps), 1e-7, "no difference")


@claims("problem-3.sliding", CHATTER)
def _periodic_sliding() -> Finding:
    """Held on the surface by a sampled relay, the disturbed swing moves like the nominal loop."""
    return _slides_as_nominal(toys.motorized_swing, _B, _K, _candidates()[0].S)


@claims("corollary-1.period", "Y and S are compared to 1e-8, and a change of sign is of order 1.")
def _period() -> Finding:
    """Of three candidates whose L needs 2T, the first has Ŝ Y = Ŝ. Which have S(t + T) = S(t)?"""
    Y, surfaces = floquet(_closed_loop, np.pi).Y, _candidates()
    kept = [bool(norm(s.S_hat @ Y - s.S_hat) < 1e-8) for s in surfaces]
    repeats = [bool(norm(s.S(_TIMES + np.pi) - s.S(_TIMES)) < 1e-8) for s in surfaces]
    return equal([kept, repeats], 2 * [[True, False, False]], "T-periodic if Ŝ Y = Ŝ")
