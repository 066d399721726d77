"""Sliding surfaces and their reaching law (section 3). Periodic surfaces share the last part."""

from typing import TypeVar

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..._arguments import constant_matrix, positive, vector, weight
from ..._base import ROUND_OFF, Array, DesignError, InputError, Result, describe
from .spectrum import RESOLUTION, Choice, Spectrum, balancing, orthonormal_span

LEAST_MARGIN = 1e-9  # A smaller margin, in balanced units, cannot be told from 0.
TINY = 1e-300  # The least margin of a regular S B, however extreme the caller's units.
REDUNDANT = "B does not have full column rank: drop or combine the redundant inputs."


class Surface(Result):
    """A candidate sliding surface.

    Attributes
    ----------
    exponents : ndarray
        The ``n - m`` exponents that remain while sliding.
    removed : ndarray
        The other `m` exponents of the closed loop, which govern σ.
    margin : float
        The smallest cosine of the angles between the rows of `S` and the range of `B`, in the
        caller's units. Whether it is 0 does not depend on them.
    admissible : bool
        Whether the margin is above round-off and the sliding exponents are stable.
    is_family : bool
        Whether a repeated eigenvalue leaves a family of surfaces, of which this is the best that
        a short search found.
    """

    exponents: Array
    removed: Array
    margin: float
    admissible: bool
    is_family: bool


SurfaceType = TypeVar("SurfaceType", bound=Surface)


class Surfaces(tuple[SurfaceType, ...]):
    """A sequence of up to 20,000 candidate surfaces, which shows as a table.

    The admissible come first, ordered by slowest sliding exponent and then by margin.
    """

    __slots__ = ()

    @property
    def situation(self) -> str:
        """Section 3's "S1" (no admissible surface), "S2" (exactly one) or "S3" (more)."""
        count = sum(1 + surface.is_family for surface in self if surface.admissible)
        return f"S{min(count, 2) + 1}"

    def __repr__(self) -> str:
        title = f"{len(self)} candidate surface{'s' * (len(self) != 1)}, situation {self.situation}"
        rows = [["", "admissible", "margin", "sliding exponents"]]
        for index, surface in enumerate(self[:12]):
            cells = (index, surface.admissible, surface.margin, surface.exponents)
            rows.append([" ".join(describe(cell).split()) for cell in cells])
        lines = ["  {:<4}{:<12}{:<13}{}".format(*row) for row in rows if self]
        return "\n".join([title, *lines, *["  ..."] * (len(self) > 12)])


class UnitVectorLaw(Result):
    """The control ``u = K y - gain (S B)⁻¹ σ / ‖σ‖`` of Proposition 1. Call it with a state `y`.

    Attributes
    ----------
    gain : float
        The least μ that the proposition allows.
    P : ndarray
        The solution of ``A_sigmaᵀ P + P A_sigma = -Q``.
    alpha, beta : float
        The rates in ``V' ≤ -α V - β √V``, for ``V = σᵀ P σ``.
    """

    gain: float
    P: Array
    alpha: float
    beta: float
    _surface: "LTISurface"

    def __call__(self, y: ArrayLike) -> Array:
        S, B, K = self._surface.S, self._surface._B, self._surface._K
        state = vector(y, len(B), "y")
        return K @ state - self.gain * np.linalg.solve(S @ B, unit_vector(S @ state))

    def settling_time(self, y0: ArrayLike) -> float:
        """The proposition's bound on the time in which the state `y0` reaches the surface."""
        sigma = self._surface.S @ vector(y0, len(self._surface._B), "y0")
        root = np.sqrt(sigma @ self.P @ sigma)
        return float(2 / self.alpha * np.log1p(self.alpha / self.beta * root))


class LTISurface(Surface):
    """A candidate surface ``σ = S y = 0``, with the attributes of every `Surface` and these.

    Attributes
    ----------
    S : ndarray, shape (m, n)
        Orthonormal rows, with ``det(S B) ≥ 0``.
    A_sigma : ndarray, shape (m, m)
        Lemma 2's ``S (A + B K) S⁺``: under ``u = K y + (S B)⁻¹ v``,
        ``σ' = A_sigma σ + v + S B Δ``.
    """

    S: Array
    A_sigma: Array
    _B: Array
    _K: Array

    def unit_vector_law(
        self, disturbance_bound: float, mu_star: float = 1.0, Q: ArrayLike = 1.0
    ) -> UnitVectorLaw:
        """Design the law that reaches this surface in finite time (Proposition 1).

        Parameters
        ----------
        disturbance_bound : float
            The paper's ``Δ_M``, a bound on the norm of the matched disturbance.
        mu_star : float
            How far the gain exceeds what the disturbance takes; more reaches the surface sooner.
        Q : array_like, shape (m, m)
            The positive definite right side of the Lyapunov equation.

        Raises
        ------
        DesignError
            If ``S B`` is singular or `A_sigma` is not stable.

        Examples
        --------
        >>> surface = lti_surfaces([[0, 1], [0, 0]], [0, 1], [-2, -3])[0]
        >>> law = surface.unit_vector_law(disturbance_bound=0.5)
        >>> round(law.gain, 4), round(law.settling_time([1, 0]), 4)
        (1.2236, 0.6389)
        """
        bound = positive(disturbance_bound, "disturbance_bound", or_zero=True)
        mu_star = positive(mu_star, "mu_star")
        Q = weight(constant_matrix(Q, "Q", len(self.S)), "Q", "definite")
        if self.margin == 0:
            raise DesignError("S B is singular, so no input steers σ: take an admissible surface.")
        if self.removed[-1].real >= -RESOLUTION * ROUND_OFF * np.linalg.norm(self.A_sigma):
            raise DesignError(
                "Proposition 1 needs a stable A_sigma, but this one has an eigenvalue with real "
                f"part {self.removed[-1].real:.3g}: choose a K that makes A + B K stable."
            )
        P = scipy.linalg.solve_continuous_lyapunov(self.A_sigma.T, -Q)
        least, largest = np.linalg.eigvalsh(P)[[0, -1]]
        gain = (mu_star / 2 + largest * np.linalg.norm(self.S @ self._B, 2) * bound) / least
        alpha, beta = np.linalg.eigvalsh(Q)[0] / largest, mu_star / np.sqrt(largest)
        return UnitVectorLaw(float(gain), P, float(alpha), float(beta), self)


def lti_surfaces(A: ArrayLike, B: ArrayLike, K: ArrayLike) -> Surfaces[LTISurface]:
    """List the surfaces on which ``y' = A y + B (u + Δ)`` slides as under ``u = K y`` (Lemma 1).

    The kernel of `S` must be invariant under ``A + B K``. That is, the rows of `S` must span an
    invariant subspace of its transpose, and each choice of `m` eigenvalues gives a candidate.

    Parameters
    ----------
    A, B, K : array_like, shapes (n, n), (n, m) and (m, n)
        `B` has full column rank. `K` is the nominal feedback, and ``A + B K`` need not be stable.

    Examples
    --------
    >>> lti_surfaces([[0, 1], [0, 0]], [0, 1], [-2, -3])
    2 candidate surfaces, situation S3
          admissible  margin       sliding exponents
      0   True        0.447214     [-2.]
      1   True        0.707107     [-1.]
    """
    A = constant_matrix(A, "A")
    B = constant_matrix(B, "B", len(A))
    K = constant_matrix(K, "K", *B.shape)
    closed_loop, terms = A + B @ K, abs(B) @ abs(K)

    # What is zero and what is round-off is decided in balanced units, whatever the caller's are.
    scale = balancing(closed_loop, B)
    units, balanced_B = scale / scale[:, None], B / scale[:, None]
    peaks = abs(balanced_B).max(axis=0)
    if not peaks.all() or np.linalg.matrix_rank(balanced_B / peaks, 10 * ROUND_OFF) < len(peaks):
        raise InputError(REDUNDANT)
    # Where A and B K cancel, their own round-off is what is left in the sum.
    cancelled = float(ROUND_OFF / 10 * np.linalg.norm(terms * units))
    spectrum = Spectrum((closed_loop * units).T, cancelled, (abs(A) + terms).T)
    found = spectrum.choices(B.shape[1])
    spectrum.warn_if_blurred()
    resolution = RESOLUTION * spectrum.uncertainty

    surfaces, inputs, balanced_inputs = [], orthonormal_span(B), orthonormal(balanced_B)
    for choice, rows in best_rows(found, np.diag(1 / scale)[None], inputs).items():
        S, margin = oriented(rows / scale, B), 0.0
        if abs(signed_margin(rows, balanced_inputs)) > LEAST_MARGIN:
            margin = float(np.clip(abs(signed_margin(S, inputs)), TINY, 1.0))
        shared = judged(choice, margin, resolution)
        surfaces.append(LTISurface(*shared, S=S, A_sigma=S @ closed_loop @ S.T, _B=B, _K=K))
    return ranked(surfaces, resolution)


def unit_vector(sigma: Array, boundary_layer: float = 0.0) -> Array:
    """``σ / max(‖σ‖, boundary_layer)``, and zero at zero."""
    return sigma / (max(float(np.linalg.norm(sigma)), boundary_layer) or 1.0)


def orthonormal(columns: Array) -> Array:
    """Gram-Schmidt on (a stack of) columns, which keeps their orientation."""
    if columns.shape[-1] == 1:
        return columns / np.maximum(np.linalg.norm(columns, axis=-2, keepdims=True), 1e-300)
    Q, R = np.linalg.qr(columns)
    return Q * np.where(np.diagonal(R, axis1=-2, axis2=-1) < 0, -1, 1)[..., None, :]


def signed_margin(S: Array, inputs: Array) -> Array:
    """With the sign of det(S B), the margin of (a stack of) `S` if the `inputs` are orthonormal."""
    cosines = orthonormal(S.mT).mT @ inputs
    if cosines.shape[-1] == 1:
        return cosines[..., 0, 0]
    return np.linalg.svd(cosines, compute_uv=False)[..., -1] * np.sign(np.linalg.det(cosines))


def best_rows(found: list[Choice], frames: Array, inputs: Array) -> dict[Choice, Array]:
    """For each choice, rows that span one of its subspaces: from a family, with a good margin."""

    def margin(basis: Array) -> float:  # Of rows @ frames[k] against inputs[k], at the worst k.
        margins = signed_margin(basis.T @ frames, inputs)
        return max(margins.min(), -margins.max())  # Negative if det(S B) changes sign.

    families = sum(choice.is_family for choice in found)
    if not families:
        return {choice: choice.basis().T for choice in found}
    # The tries for each family, by trial: fewer for few states, or for many families.
    effort = min(max(4000 // families, 16), 64 * frames.shape[1], 320)
    # A third of the starts each: rows that suit the inputs at one k, at all k, or nothing.
    at_one, at_all = np.linalg.pinv(frames).mT @ inputs, np.hstack(list(frames @ inputs))
    aims = [*at_one, *[at_all, np.eye(len(at_all))] * len(at_one)]
    return {c: (c.best_basis(margin, aims, effort) if c.is_family else c.basis()).T for c in found}


def oriented(rows: Array, B: Array) -> Array:
    """Orthonormal rows `S` with the same span, and ``det(S B) ≥ 0``."""
    S = orthonormal_span(rows.T).T
    S[0] *= -1 if np.linalg.slogdet(S @ B)[0] < 0 else 1
    return S


def judged(choice: Choice, margin: float, zero: float) -> tuple[Array, Array, float, bool, bool]:
    """The attributes of every `Surface`. An exponent above ``-zero`` is not stable."""
    exponents = choice.spectrum.exponents
    others = [value for c, taken in choice.shares for value in c.values[taken * c.width :]]
    at_worst = [c.value + c.spread for c, taken in choice.shares if taken < c.copies]
    admissible = bool(margin > 0 and (exponents(at_worst).real < -zero).all())
    return exponents(others), exponents(choice.values), margin, admissible, choice.is_family


def ranked(surfaces: list[SurfaceType], resolution: float) -> Surfaces[SurfaceType]:
    """Admissible first, then by slowest exponent, and within `resolution` of that by margin."""
    slowest = {surface: surface.exponents.real.max(initial=-np.inf) for surface in surfaces}
    rates = np.sort(list(slowest.values()))
    gaps = rates[:-1][rates[1:] > rates[:-1] + resolution]
    return Surfaces(
        sorted(surfaces, key=lambda s: (not s.admissible, gaps.searchsorted(slowest[s]), -s.margin))
    )
