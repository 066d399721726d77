"""The indirect route to the factorization: `L` and `F` from a boundary-value problem (A.3)."""

from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_bvp

from ..._arguments import constant_matrix, positive
from ..._base import Array, DesignError, InputError, MatrixLike, Result, Sampler
from ..._table import TimeFunction
from .factorization import floquet
from .problem import TOLERANCE, Problem

MAX_STATES = 6  # The collocation's Jacobian grows with the fourth power.
MAX_MESHES = 80  # A problem that is solved at all was seen to need a few dozen.

_NOT_SOLVED = (
    "The boundary-value problem was not solved: give a nearer guess for F or a larger tolerance. "
    "Where A jumps or a multiplier repeats, use floquet."
)


class BoundaryValueFactorization(Result):
    """A factorization ``Ψ(t, 0) = L(t) exp(F t)`` with ``L(t + T) = L(t) Y``.

    Attributes
    ----------
    F, Y : ndarray
    residual : float
        The largest relative residual of ``L' = A L - L F`` on the collocation mesh.
    L : callable
        ``L(t)``, for any time or array of times.
    """

    F: Array
    Y: Array
    residual: float
    L: TimeFunction


def floquet_bvp(
    A: MatrixLike, period: float, F: ArrayLike | None = None, *, tolerance: float = TOLERANCE
) -> BoundaryValueFactorization:
    """Solve ``L' = A L - L F``, ``L(0) = I``, ``L(T) = Y`` for `L` and `F` (A.3, Corollary 2).

    This is a cross-check on `floquet`, by SciPy's collocation, with no monodromy matrix and no
    logarithm. It is slower, and needs a continuous `A`. The problem has to be told `Y`, which it
    takes from `floquet`, and Newton's method has to start near one of its many solutions.

    Parameters
    ----------
    A, period
        As for `floquet`, with at most six states.
    F : array_like, shape (n, n), optional
        A first guess, which is tried with ``L(t) = I``. By default the start is the
        factorization of `floquet`, spoilt by one percent.
    tolerance : float, optional
        The residual at which the mesh is fine enough.

    Raises
    ------
    DesignError
        If Newton's method does not converge.

    Examples
    --------
    >>> def A(t):
    ...     return [[0, 1], [-2 - np.cos(2 * np.pi * t), -3]]
    >>> found = floquet_bvp(A, period=1, F=[[0, 1], [-2, -3]])
    >>> np.allclose(found.F, floquet(A, period=1).F, rtol=0, atol=1e-8)
    True
    """
    problem, tolerance = Problem(A, period, tolerance=1.0), positive(tolerance, "tolerance")
    period, n = problem.period, problem.n
    if n > MAX_STATES:
        raise InputError(f"A has {n} states, and this route takes {MAX_STATES}: use floquet.")
    direct, identity = floquet(A, period, tolerance=1.0), np.eye(n)
    phases = np.linspace(0, 1, 101)  # Time is counted in periods.
    if F is None:
        F, L = 0.99 * direct.F, 0.99 * direct.L(phases * period)
    else:
        F, L = constant_matrix(F, "F", n), np.tile(identity, (len(phases), 1, 1))

    @lru_cache(maxsize=4)  # Newton's method asks for the same mesh many times.
    def on_mesh(phases: bytes) -> Array:
        if on_mesh.cache_info().misses > MAX_MESHES:
            raise DesignError(_NOT_SOLVED)
        return period * problem.A(np.frombuffer(phases) * period)

    def rate(phases: Array, entries: Array, unknowns: Array) -> Array:
        L = entries.T.reshape(-1, n, n)
        change = on_mesh(phases.tobytes()) @ L - L @ unknowns.reshape(n, n)
        return change.reshape(-1, n * n).T

    def boundary(first: Array, last: Array, _: Array) -> Array:
        return np.concatenate([first - identity.ravel(), last - direct.Y.ravel()])

    with np.errstate(all="ignore"):
        guess = L.reshape(-1, n * n).T, period * F.ravel()
        found = solve_bvp(rate, boundary, phases, *guess, tol=tolerance, max_nodes=40_000 // n)
    if not found.success:
        raise DesignError(f"{_NOT_SOLVED} The residual is {found.rms_residuals.max():.1e}.")
    function = TimeFunction(partial(_L, found.sol, direct.Y, period), (0.0, 2 * period))
    residual = float(found.rms_residuals.max())
    return BoundaryValueFactorization(found.p.reshape(n, n) / period, direct.Y, residual, function)


def _L(spline: Sampler, Y: Array, period: float, times: Array) -> Array:
    later = times >= period
    L = spline(times / period - later).T.reshape(-1, *Y.shape)
    return np.where(later[:, None, None], L @ Y, L)
