"""The real Floquet-Lyapunov factorization (Theorem 1 and Lemma 4)."""

from functools import partial
from typing import Any, Self

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..._base import Array, DesignError, MatrixLike, Result
from ..._table import TimeFunction
from ..lti.spectrum import JordanStructure
from .accuracy import Exponents, checked_exponents, factorization_error
from .modes import Modes, exponentials
from .multipliers import Group, multipliers_of, product
from .problem import TOLERANCE, Problem
from .transition import Flow

WORST_CASE = 30.0  # F and L were seen to miss by up to 17 times their likely error.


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


def exponents_of(problem: Problem, name: str = "A") -> Exponents:
    """The exponents alone, which can be right where `L` is ill-conditioned. They never warn."""
    return checked_exponents(Modes(Flow(problem, problem.A, name)))


def from_modes(modes: Modes) -> Floquet:
    """Write the modes as the paper's ``(L, F, Y)``."""
    flow, period, exponents = modes.flow, modes.flow.period, checked_exponents(modes)
    error = factorization_error(modes, exponents)
    flow.tolerance.check(max(exponents.alarm, error), "the factorization")

    # Theorem 1. In the coordinates in which L(0) = I, the modes' changes of sign are Y.
    start = flow.scale[:, None] * modes.frames[0]
    inverse = np.linalg.inv(modes.frames[0]) / flow.scale
    cycles, turn, Y = 2, np.zeros_like(start), (start * modes.signs) @ inverse

    # Lemma 4. If those signs have a real logarithm too, F takes it over, and L repeats after T.
    turns = list(map(_half_turn, modes.groups, modes.bases))
    if all(block is not None for block in turns):
        cycles, turn, Y = 1, scipy.linalg.block_diag(*turns) / period, np.eye(len(start))

    monodromy, power = product(flow.factors)
    monodromy = monodromy if flow.jump is None else flow.jump.matrix @ monodromy
    with np.errstate(over="ignore"):
        monodromy = np.ldexp(flow.scale[:, None] * monodromy / flow.scale, power)
    return Floquet(
        period=period,
        exponents=exponents.values,
        multipliers=multipliers_of(exponents.values, period),
        cycles=cycles,
        monodromy=monodromy,
        error=max(WORST_CASE * error, exponents.error, exponents.spread),
        _F=start @ (modes.F + turn) @ inverse,
        _Y=Y,
        _L=flow.function(partial(_L, modes, turn, inverse), cycles),
    )


def _L(modes: Modes, turn: Array, inverse: Array, times: Array) -> Array:
    """``U(t) exp(-turn t) U(0)⁻¹``."""
    U = modes.U(times)
    return (U @ exponentials(-turn, times) if turn.any() else U) @ inverse


def _half_turn(group: Group, basis: Array) -> Array | None:
    """A real logarithm of the signs that commutes with the rest, in the modes' `basis`.

    A change of sign in a plane is also half a turn. By Lemma 4, such planes exist just if the
    Jordan blocks of each negative multiplier come in equal pairs; else the result is None.
    """
    turn = np.zeros_like(basis)
    structures = [group.spectrum.jordan_structure(c) for c in group.clusters if c.is_negative]
    if any((structure.block_counts % 2).any() for structure in structures):
        return None
    if structures:
        first, second = np.concatenate([_paired_chains(s) for s in structures], axis=2)
        # A quarter turn takes each chain to its partner, and the partner to minus the chain.
        size = 2 * first.shape[1]
        flipping = basis[:, -size:].T
        before, after = np.hstack([first, second]), np.hstack([second, -first])
        turn[-size:, -size:] = np.pi * flipping @ after @ np.linalg.inv(flipping @ before)
    return turn


def _paired_chains(structure: JordanStructure) -> Array:
    """A Jordan basis in two halves, such that chains of equal length face each other."""
    chains: list[list[Array]] = []
    for length in range(len(structure.kernels) - 1, 0, -1):
        kernel = structure.kernels[length]
        known = np.column_stack([structure.kernels[length - 1], *(c[-length] for c in chains)])
        tops = kernel @ np.linalg.qr(kernel.T @ known, "complete")[0][:, known.shape[1] :]
        chains += [structure.chain(top, length) for top in tops.T]
    return structure.basis @ np.array([np.vstack(chains[0::2]).T, np.vstack(chains[1::2]).T])
