"""The real Floquet-Lyapunov factorization (Theorem 1, Lemma 4), by either route of A.3."""

from functools import lru_cache, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_bvp

from ..._arguments import constant_matrix, positive
from ..._base import Array, DesignError, InputError, MatrixLike, Result, Sampler
from ..._table import Table, TimeFunction
from .modes import Modes, exponentials, factorization_error
from .multipliers import multipliers_of, running_products
from .problem import TOLERANCE, Problem, Tolerance
from .transition import Flow

MAX_STATES = 6  # The collocation's Jacobian grows with the fourth power.
MAX_MESHES = 80  # A problem that is solved at all was seen to need a few dozen.

_NOT_SOLVED = (
    "The boundary-value problem was not solved: give a nearer guess for F or a larger tolerance. "
    "Where A jumps or a multiplier repeats, use floquet."
)


class Floquet(Result):
    """The real factorization ``Ψ(t, 0) = L(t) exp(F t)`` of a transition matrix.

    With a jump `J`, `Ψ` includes it, and so `L` jumps too: ``J L(T⁻) = Y``. If `J` is singular, a
    multiplier is zero and has no logarithm. Its exponent is ``-inf``, there is no factorization,
    and `F`, `Y` and `L` raise a `DesignError`.

    Attributes
    ----------
    period : float
        The period `T` of the system.
    exponents : ndarray
        The principal logarithms of the multipliers over `T`, most negative real part first.
    multipliers : ndarray
        The eigenvalues of the monodromy, in the same order. These may underflow or overflow;
        the exponents do not.
    cycles : int
        1 if `L` has the period `T`, and 2 if it needs ``2 T``. It is 1 whenever the Jordan blocks
        of the negative multipliers come in equal pairs.
    monodromy : ndarray
        ``Ψ(T, 0) = Y exp(F T)``.
    error : float
        A cautious estimate of the relative error in the exponents, `F` and `L`, whichever is worst.
        Rates below ``1 / T`` are judged against ``1 / T``, and with a jump each multiplier is
        judged against the largest. Multipliers that round-off cannot tell from a Jordan block's,
        which are up to about 1e-6 apart, are given as their mean. Their spread counts here, but
        brings no warning.
    """

    period: float
    exponents: Array
    multipliers: Array
    cycles: int
    monodromy: Array
    error: float
    _F: Array
    _Y: Array
    _L: TimeFunction

    @property
    def F(self) -> Array:
        """The real matrix of the constant system ``z' = F z``."""
        return self._if_regular()._F

    @property
    def Y(self) -> Array:
        """A real matrix that commutes with `F`, with ``Y² = I`` and ``L(t + T) = L(t) Y``."""
        return self._if_regular()._Y

    @property
    def L(self) -> TimeFunction:
        """``L(t)``, with ``L(0) = I``, for any time or array of times."""
        return self._if_regular()._L

    def _if_regular(self) -> Self:
        if np.isneginf(self.exponents[0].real):
            raise DesignError(
                "There is no F, Y or L: the jump is singular, so a multiplier is zero, and "
                "exp(F T) never is. Use the exponents and the monodromy, or periodic_surfaces."
            )
        return self

    def _rows(self) -> dict[str, Any]:
        singular = np.isneginf(self.exponents[0].real)
        return super()._rows() | ({} if singular else {"F": self.F, "Y": self.Y})


def floquet(
    A: MatrixLike,
    period: float,
    breakpoints: ArrayLike | None = None,
    *,
    tolerance: float = TOLERANCE,
    jump: ArrayLike | None = None,
) -> Floquet:
    """Factorize the transition matrix of ``y' = A(t) y`` in real terms (Theorem 1, Lemma 4).

    In the coordinates ``y = L(t) z`` the system is ``z' = F z``. The monodromy matrix is kept as
    a product of short steps throughout, so the exponents stay right however far apart the
    multipliers are.

    Parameters
    ----------
    A : array_like or callable, shape (n, n)
        The matrix, a function of time that returns it, or samples ``(t, stack)`` of one period
        with time on axis 0. At most 100 states.
    period : float
        The time after which `A` repeats.
    breakpoints : array_like, optional
        Times at which `A` jumps. Without them, every jump and every pulse as wide as 1% of the
        period is found.
    tolerance : float, optional
        A result that is likely to be further off comes with a `RuntimeWarning`, and noise in `A`
        that is smaller is not resolved. A smooth `A` is resolved to round-off whatever it is.
    jump : array_like, shape (n, n), optional
        A matrix `J`, singular or not, that takes the state at the end of each period to that at
        the start of the next. `A` is then read on the first period alone, and need not repeat.
        ``L(0)`` is just after the jump, and ``L(period)`` just before it.

    Raises
    ------
    InputError
        If an argument is wrong, `A` does not repeat, or the problem is too stiff: ``‖A‖`` times
        the period may be 800,000, and no more than ``1e7 / n²``.

    Examples
    --------
    The fast multiplier of this system is 1e-66 times the slow one.

    >>> def A(t):
    ...     return [[0, 1], [-10 * np.cos(t), -24 - 10 * np.sin(t)]]
    >>> result = floquet(A, 2 * np.pi)
    >>> np.allclose(result.exponents, [-24, 0], rtol=0, atol=1e-11), result.cycles
    (True, 1)

    A ball that slows down as it rolls, and is put back at the start with twice its speed:

    >>> floquet([[0, 1], [0, -1]], 1, jump=[[0, 0], [0, 2]]).multipliers.round(4)
    array([0.    , 0.7358])
    """
    problem = Problem(A, period, breakpoints, tolerance, jump)
    flow = Flow(problem, problem.A, "A")  # The transition matrix Ψ, step by step.
    return from_modes(Modes(flow))  # A real logarithm of the monodromy, and the periodic rest.


def exponents_of(A: Table, period: float, tolerance: Tolerance, jump: Any, name: str) -> Array:
    """The exponents alone, which can be right where `L` is ill-conditioned."""
    problem = Problem(A, period, None, tolerance, jump)
    exponents = Modes(Flow(problem, problem.A, name)).exponents
    tolerance.check(exponents.alarm, "the exponents")
    return exponents.values


def from_modes(modes: Modes) -> Floquet:
    """Write the modes as the paper's ``(L, F, Y)``."""
    flow, exponents, error = modes.flow, modes.exponents, factorization_error(modes)
    flow.tolerance.check(max(exponents.alarm, error), "the factorization")

    # Theorem 1. In the coordinates in which L(0) = I, the modes' changes of sign are Y.
    start = flow.scale[:, None] * modes.frames[0]
    inverse = np.linalg.inv(modes.frames[0]) / flow.scale

    # Lemma 4. If those signs have a real logarithm too, F takes it over, and L repeats after T.
    turn = _half_turn(modes) / flow.period
    cycles = 1 if turn.any() or modes.signs.min() > 0 else 2

    products, powers = running_products(flow.factors)
    monodromy = products[-1] if flow.jump is None else flow.jump.matrix @ products[-1]
    with np.errstate(over="ignore"):
        monodromy = np.ldexp(flow.scale[:, None] * monodromy / flow.scale, powers[-1])
    return Floquet(
        period=flow.period,
        exponents=exponents.values,
        multipliers=multipliers_of(exponents.values, flow.period),
        cycles=cycles,
        monodromy=monodromy,
        error=max(30 * error, exponents.error),  # F and L were seen to miss by 17 times `error`.
        _F=start @ (modes.F + turn) @ inverse,
        _Y=np.eye(len(start)) if cycles == 1 else (start * modes.signs) @ inverse,
        _L=flow.function(partial(_L, modes, turn, inverse), cycles),
    )


def _L(modes: Modes, turn: Array, inverse: Array, times: Array) -> Array:
    """``U(t) exp(-turn t) U(0)⁻¹``."""
    U = modes.U(times)
    return (U @ exponentials(-turn, times) if turn.any() else U) @ inverse


def _half_turn(modes: Modes) -> Array:
    """A real logarithm of the modes' signs that commutes with their `F`, or 0 if there is none.

    A change of sign in a plane is also half a turn. By Lemma 4, such planes exist just if the
    Jordan blocks of each negative multiplier come in equal pairs. Each chain then turns toward its
    partner, which is the next one.
    """
    turn, flips = np.zeros_like(modes.F), modes.signs < 0
    negative = [(g, c) for g in modes.groups for c in g.clusters if c.is_negative]
    levels = [g.bases[0] @ level for g, c in negative for level in c.jordan_basis()]
    if levels and all(level.shape[1] % 2 == 0 for level in levels):
        basis = np.linalg.solve(modes.frames[0], np.hstack(levels))[flips]
        in_planes = np.kron(np.eye(len(basis) // 2), [[0, -np.pi], [np.pi, 0]])
        turn[np.ix_(flips, flips)] = basis @ in_planes @ np.linalg.inv(basis)
    return turn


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
    problem, tolerance = Problem(A, period, None, 1.0), positive(tolerance, "tolerance")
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
    residual = float(found.rms_residuals.max())
    if not found.success:
        raise DesignError(f"{_NOT_SOLVED} The residual is {residual:.1e}.")
    function = TimeFunction(partial(_continued, found.sol, direct.Y, period), (0.0, 2 * period))
    return BoundaryValueFactorization(found.p.reshape(n, n) / period, direct.Y, residual, function)


def _continued(spline: Sampler, Y: Array, period: float, times: Array) -> Array:
    """`L` on two periods, from the `spline` of its entries on the first."""
    later = times >= period
    L = spline(times / period - later).T.reshape(-1, *Y.shape)
    return np.where(later[:, None, None], L @ Y, L)
