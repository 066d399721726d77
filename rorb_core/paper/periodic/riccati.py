"""The periodic Riccati equation (Proposition 4), and Lyapunov's, which is that with no input."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import ROUND_OFF, Array, DesignError, MatrixLike, Result, Sampler, read_only
from ..._table import INSET, Table, TimeFunction
from ..lti.spectrum import balancing, power_of_two
from .doubling import Cost, solve_from_identity, solve_from_zero
from .modes import Modes, ModeSpectrum, group_exponents
from .multipliers import multipliers_of, sorted_exponents, split
from .problem import TOLERANCE, Problem, column_sizes
from .transition import Flow

AIM = 1e-11  # The solver starts again if the residual, times the size of R, is larger.
OVERSTATED = 300.0  # The most that the second start overstates its error by. Found by trial.
NEUTRAL = 1000.0  # A mode that grows by less than this times its error does not. Found by trial.


class Lyapunov(Result):
    """A Lyapunov equation's periodic solution: `period`, `residual` and `R`, as in `Riccati`."""

    period: float
    residual: float
    R: TimeFunction

    def _rows(self) -> dict[str, Any]:
        return {**super()._rows(), "R(0)": self.R(0.0)}


class Riccati(Lyapunov):
    """The stabilizing solution of a periodic Riccati equation: its closed loop's cost to go.

    Attributes
    ----------
    period : float
    residual : float
        By how much `R` misses the equation, relative to its size, with any noise in the matrices.
    R, K : callable
        ``R(t)`` and the gain ``K(t) = -Γ⁻¹ Bᵀ R``, for any time or array of times.
    """

    K: TimeFunction
    _cost: Cost

    @cached_property
    def exponents(self) -> Array:
        """The Floquet exponents of ``A + B K``, most negative real part first."""
        flow, (factors, jump) = self._cost.flow, self._cost.closed_loop()[:2]
        exponents = group_exponents(flow, split(factors, flow.error, jump))
        flow.tolerance.check(exponents.alarm, "the closed loop's exponents")
        return read_only(exponents.values)

    @property
    def multipliers(self) -> Array:
        """The Floquet multipliers of ``A + B K``, in the order of the exponents."""
        return multipliers_of(self.exponents, self.period)

    def _rows(self) -> dict[str, Any]:
        return {**super()._rows(), "exponents": self.exponents}


def periodic_riccati(
    A: MatrixLike,
    B: MatrixLike,
    Q: MatrixLike,
    Gamma: MatrixLike,
    period: float,
    breakpoints: ArrayLike | None = None,
    *,
    tolerance: float = TOLERANCE,
    jump: ArrayLike | None = None,
    Q_jump: ArrayLike | None = 0.0,
) -> Riccati:
    """Solve ``R' + Aᵀ R + R A + Q - R B Γ⁻¹ Bᵀ R = 0`` for the periodic LQR (Proposition 4).

    The feedback ``u = K(t) y`` minimizes the integral of ``yᵀ Q y + uᵀ Γ u`` among those that
    stabilize ``y' = A y + B u``. Each matrix is a constant, a function of time or samples.

    Parameters
    ----------
    A, B : shapes (n, n) and (n, m)
    Q, Gamma : shapes (n, n) and (m, m)
        Positive semidefinite, and definite. A number scales the identity, a vector is a diagonal.
    period, breakpoints
        As for `floquet`.
    tolerance : float, optional
        A result whose `residual` or estimated error is larger comes with a `RuntimeWarning`.
    jump, Q_jump : array_like, shape (n, n), optional
        The state jumps as for `floquet`, at the cost ``yᵀ Q_jump y`` for the state before it. Then
        ``R(T⁻) = Jᵀ R(0) J + Q_jump``, and ``R(period)`` is that value before the jump.

    Raises
    ------
    InputError
        As for `floquet`, whose limit of stiffness holds for the state and its costate together.
    DesignError
        If ``(A, B)`` is not stabilizable, or `Q` misses a mode that neither grows nor decays.

    Examples
    --------
    An unstable system whose input fades out twice a period:

    >>> lqr = periodic_riccati(0.5, np.sin, Q=1, Gamma=1, period=2 * np.pi)
    >>> lqr.exponents.round(4), lqr.K([0.0, 1.0]).shape
    (array([-0.8556]), (2, 1, 1))
    """
    problem = Problem(A, period, breakpoints, tolerance, jump)
    inputs = problem.matrix(B, "B")
    state_cost = problem.matrix(Q, "Q", sign="semidefinite")
    input_cost = problem.matrix(Gamma, "Gamma", inputs.shape[1], sign="definite")
    Q_jump = problem.jump_cost(Q_jump, "semidefinite")

    def steering(times: Array) -> Array:  # B Γ⁻¹
        return inputs(times) @ np.linalg.inv(input_cost(times))

    def G(times: Array) -> Array:  # B Γ⁻¹ Bᵀ
        return steering(times) @ inputs(times).mT

    # R is the slope of a subspace that the linear Hamiltonian system keeps. Run backward in time
    # from R = 0, the equation settles on it for most problems.
    flow = _hamiltonian(problem, G, state_cost, Q_jump, "A, B, Q or Gamma")
    R = solve_from_zero(flow, Q_jump)
    # That never stabilizes a mode that Q does not weigh, and the round-off of a large R swamps its
    # small directions. A start from R = I mends both.
    if R is None or max(R.residual, ROUND_OFF / 2) * max(R.size, 100) > AIM:
        again = solve_from_identity(flow, Q_jump)
        if again and (R is None or again.error <= OVERSTATED * R.error):
            R = again
    if R is None or R.is_doubtful:
        _check_solvable(problem, G, state_cost, Q_jump)
    if R is None or not R.error < 0.1:  # It has no right digit.
        raise DesignError(
            "No stabilizing solution can be told from round-off: (A, B) is barely stabilizable, "
            "Q barely weighs a neutral mode, or the closed loop takes some 1e15 periods to settle. "
            "Add an input, or add a multiple of I to Q."
        )
    problem.tolerance.check(max(R.error, R.sensitivity()), "R")

    # As polynomials, B Γ⁻¹ cannot change when the caller's functions later do.
    sizes = partial(column_sizes, scale=flow.scale[: problem.n])
    K = partial(_gain, R, problem.fit(steering, "B or Gamma", sizes)[0])
    return Riccati(flow.period, max(R.residual, flow.noise), flow.function(R), flow.function(K), R)


def _gain(R: Sampler, steering: Table, times: Array) -> Array:
    """``-Γ⁻¹ Bᵀ R``. Where `B` or `Γ` jumps, it has the value that follows."""
    return -steering(times + INSET * steering.breaks[-1]).mT @ R(times)


def periodic_lyapunov(
    A: MatrixLike,
    Q: MatrixLike,
    period: float,
    breakpoints: ArrayLike | None = None,
    *,
    tolerance: float = TOLERANCE,
    jump: ArrayLike | None = None,
    Q_jump: ArrayLike | None = 0.0,
) -> Lyapunov:
    """Solve ``R' + Aᵀ R + R A + Q = 0``, which the Lyapunov redesign of section 5.4 needs.

    ``yᵀ R(t) y`` is the integral of ``yᵀ Q y`` along the solution of ``y' = A y`` from time `t`.

    Parameters
    ----------
    A : array_like or callable, shape (n, n)
        With stable Floquet exponents.
    Q : array_like or callable, shape (n, n)
        Symmetric, of any sign. A number scales the identity, and a vector is a diagonal.
    period, breakpoints, tolerance, jump, Q_jump
        As for `periodic_riccati`.

    Raises
    ------
    InputError
        As for `periodic_riccati`.
    DesignError
        If `A` is not stable.

    Examples
    --------
    >>> periodic_lyapunov([[0, 1], [-2, -3]], Q=1, period=1).R(0.3)
    array([[1.25, 0.25],
           [0.25, 0.25]])
    """
    problem = Problem(A, period, breakpoints, tolerance, jump)
    cost, Q_jump = problem.matrix(Q, "Q", sign="any"), problem.jump_cost(Q_jump, "any")
    flow = _hamiltonian(problem, lambda _: np.zeros(1), cost, Q_jump, "A or Q")
    R = solve_from_zero(flow, Q_jump)
    if R is None or R.is_doubtful:
        groups = split(flow.factors[:, : problem.n, : problem.n], flow.error, flow.jump)  # of A
        slowest = sorted_exponents(groups, period=1.0).real.max()
        doubt = max(NEUTRAL * max(g.error for g in groups), flow.tolerance.unseen * flow.action)
        if slowest > -doubt:
            raise DesignError(
                "A is not stable: its slowest Floquet exponent has the real part "
                f"{slowest / flow.period:.3g} ± {doubt / flow.period:.0e}, and all must be "
                "negative. Close the loop with a stabilizing feedback first."
            )
    if R is None:
        raise DesignError(
            "A is stable, but some solutions grow so far before they decay that R overflows: "
            "use coordinates that follow that growth."
        )
    problem.tolerance.check(max(R.error, R.sensitivity()), "R")
    return Lyapunov(flow.period, max(R.residual, flow.noise), flow.function(R))


def _hamiltonian(problem: Problem, G: Sampler, Q: Sampler, Q_jump: Array, name: str) -> Flow:
    """The flow of ``[[A, -G], [-Q, -Aᵀ]]``, for `y` and ``p = R y``."""
    n = problem.n

    def matrix(times: Array) -> Array:  # A constant comes as a stack of one, which broadcasts.
        A, H = problem.A(times), np.empty((len(times), 2 * n, 2 * n))
        H[:, :n, :n], H[:, :n, n:] = A, -G(times)
        H[:, n:, :n], H[:, n:, n:] = -Q(times), -A.mT
        return H

    def balance(mean: Array) -> Array:
        """Units that keep the matrix Hamiltonian, and `R` symmetric."""
        mean[n:, :n], mean[n:, n:] = mean[n:, :n] + abs(Q_jump) / problem.period, mean[:n, :n].T
        free = balancing(mean)
        state = power_of_two(np.sqrt(free[:n] / free[n:]))
        scale = np.concatenate([state, 1 / state])
        # The unit of cost is still free. It trades the size of G against that of Q, and leaves
        # neither below an eighth of A, lest R be huge.
        (a, g), (q, _) = (mean * scale / scale[:, None]).reshape(2, n, 2, n).sum(axis=3).max(axis=1)
        if g or q:
            scale[n:] *= power_of_two(max(np.sqrt(g) * np.sqrt(q), a / 8) / g if g else 8 * q / a)
        return scale

    return Flow(problem, matrix, name, balance)


def _check_solvable(problem: Problem, G: Sampler, Q: Sampler, Q_jump: Array) -> None:
    """Raise the reason, if there is one, why no stabilizing solution exists (the Hautus test)."""
    try:
        modes = Modes(flow := Flow(problem, problem.A, "A"))
    except DesignError:  # The open loop's modes may be lost where the closed loop's are not.
        return
    # The middles of up to 200 steps, an even grid that is finer than any pulse, and the end.
    steps, period = flow.times[:: len(flow.times) // 200 + 1], flow.period
    times = np.union1d((steps[1:] + steps[:-1]) / 2, (np.arange(211) + 0.5) / 211 * period)
    times, units = np.append(times, (1 - INSET) * period), flow.scale * flow.scale[:, None]

    if (rate := max(_unseen(modes, times, G(times) / units, left=True), default=-1)) >= 0:
        raise DesignError(
            "The pair (A, B) is not stabilizable: no input reaches a mode whose exponent has the "
            f"real part {rate:.3g}. Add or move an input so that B acts on it."
        )
    weights = Q(times) + (times == times[-1])[:, None, None] * Q_jump * len(times) / period
    if 0 in _unseen(modes, times, weights * units, left=False):
        raise DesignError(
            "Q misses a neutral mode of A, one that neither grows nor decays, so the optimal "
            "feedback would leave it undamped (it is not detectable). Give that mode some "
            "weight, for instance by adding a small multiple of I to Q."
        )


def _unseen(modes: Modes, times: Array, weights: Array, left: bool) -> Iterator[float]:
    """The growth rates, 0 or more, of the (`left`) modes with ``yᵀ weight y = 0`` at all times."""
    spectrum, scale = ModeSpectrum(modes, left), modes.flow.scale
    frames = (modes.inverse(times) * scale).mT if left else modes.U(times) / scale[:, None]
    error = max(group.error for group in modes.groups)
    neutral = NEUTRAL * error / modes.flow.period
    # In these units each state that has a weight of its own has the weight one.
    own = np.diagonal(weights, axis1=1, axis2=2).mean(axis=0)
    units = np.maximum(own, 1e-12 * own.max()) if own.any() else 1.0
    for cluster in spectrum.clusters:
        if (rate := spectrum.exponents(np.array([cluster.value]))[0].real) >= -neutral:
            y = frames @ cluster.kernels[1]
            y = y / abs(y).max(axis=(1, 2), keepdims=True)
            seen, whole = (y.conj().mT @ weights @ y).sum(0), (y.conj().mT * units @ y).sum(0)
            share = np.linalg.eigvals(np.linalg.solve(whole, seen)).real.min()
            if share <= ROUND_OFF + (100 * error) ** 2:
                yield float(rate) if rate > neutral else 0.0
