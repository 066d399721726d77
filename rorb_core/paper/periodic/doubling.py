"""Doubling: the limit of a Riccati or Lyapunov equation's backward sweep, without the sweep.

Over any stretch of time the equation takes its final value `Z` to the initial value

    H + Eᵀ Z (I + G Z)⁻¹ E,

and two such maps in a row are again such a map. So the steps are joined in pairs until one map
spans the period, and that one is joined to itself until `E`, the closed loop's transition matrix,
has died out. Thirty doublings do the work of a backward sweep over a billion periods. A jump
of the state is one more map.

The maps come from the Hamiltonian system of the state `y` and the costate ``p = R y``, of whose
stable subspace `R` is the slope. All sizes are in balanced units, where a well-posed `R` is near 1.
"""

import contextlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base import ROUND_OFF, Array
from .multipliers import Jump
from .transition import Flow, Solution

ROUNDING = 2e-16  # The relative error of one operation.


class Maps(NamedTuple):
    """A stack of maps, each over its own stretch of time."""

    E: Array
    G: Array
    H: Array

    def at(self, index: slice) -> "Maps":
        """Some of the stack."""
        return Maps(self.E[index], self.G[index], self.H[index])

    def followed_by(self, more: "Maps") -> "Maps":
        """This stack, with `more` at its end."""
        return Maps(*map(np.concatenate, zip(self, more, strict=True)))

    def __call__(self, Z: Array) -> Array:
        closed_loop = np.linalg.solve(np.eye(Z.shape[1]) + self.G @ Z, self.E)
        return self.H + self.E.mT @ Z @ closed_loop

    def then(self, later: "Maps") -> "Maps":
        """The maps over each stretch and the `later` one that follows it."""
        n = self.E.shape[1]
        both = np.linalg.solve(np.eye(n) + self.G @ later.H, np.concatenate([self.E, self.G], 2))
        E, G = both[:, :, :n], both[:, :, n:]
        return Maps(
            later.E @ E, later.G + later.E @ G @ later.E.mT, self.H + self.E.mT @ later.H @ E
        )


def _periodic_values(maps: Maps) -> tuple[Array, float, float]:
    """The periodic solution at the start of each map, and a `Cost`'s `periods` and `gramian`."""
    count = len(maps.E)
    if count == 1:
        for doublings in range(60):  # A multiplier one rounding below 1 dies out in 2⁶⁰ periods.
            size = abs(maps.E).max()
            if size < 1e-10:  # What is left to add to H goes with the square of E.
                return maps.H, 2.0**doublings, abs(maps.G).max()
            if not size < 1e100:  # One more doubling, and a product would overflow.
                break
            maps = maps.then(maps)
        raise np.linalg.LinAlgError("The closed loop does not decay.")
    first, second = maps.at(slice(0, count - 1, 2)), maps.at(slice(1, count, 2))
    pairs = first.then(second)
    if count % 2:
        pairs = pairs.followed_by(maps.at(slice(-1, None)))
    values = np.empty_like(maps.H)
    values[0::2], periods, gramian = _periodic_values(pairs)
    values[1::2] = second(np.concatenate([values[2::2], values[:1]])[: count // 2])
    return values, periods, gramian


def _step_maps(factors: Array) -> Maps:
    """The map of each step, from the Hamiltonian's transition matrix over it."""
    n = factors.shape[1] // 2
    inverse = np.linalg.inv(factors[:, n:, n:])
    return Maps(inverse.mT, -factors[:, :n, n:] @ inverse, -inverse @ factors[:, n:, :n])


def _jump_map(J: Array, Q: Array, before: Array, after: Array) -> Maps:
    """The map ``Q + Jᵀ Z J`` of a jump, between two orthogonal frames for the state and costate.

    A singular jump has no transition matrix. But ``y⁺ = J y⁻`` and ``Jᵀ p⁺ = p⁻ - Q y⁻`` can still
    be solved for `y⁺` and `p⁻`, and ``y⁺ = E y⁻ - G p⁺``, ``p⁻ = H y⁻ + Eᵀ p⁺`` is the map.
    """
    n, one, zero = len(J), np.eye(len(J)), np.zeros_like(J)
    later = np.block([[one, zero], [zero, J.T]]) @ after
    earlier = np.block([[J, zero], [-Q, one]]) @ before
    unknown = np.hstack([later[:, :n], -earlier[:, n:]])
    solved = np.linalg.solve(unknown, np.hstack([earlier[:, :n], -later[:, n:]]))[None]
    return Maps(solved[:, :n, :n], -solved[:, :n, n:], solved[:, n:, :n])


@dataclass(frozen=True)
class Cost:
    """A periodic solution: the matrix of the cost to go. Called with times, it gives `R`."""

    flow: Flow  # That of the Hamiltonian system.
    bases: Array  # Columns [X; Y] with R = Y X⁻¹, at the start of each step and of the jump.
    residual: float  # The most by which one step of the equation misses, relative to R's size.
    size: float  # About the largest entry of R.
    magnified: float  # By how much R magnifies an error in the bases.
    periods: float  # In how many periods the closed loop dies out.
    gramian: float  # The size of G over them, which tells how sensitive R is to Q.

    def __call__(self, times: Array) -> Array:
        (state, costate), bases = self.flow.scale.reshape(2, -1), self._solution(times)
        R = np.linalg.solve(bases[:, : len(state)].mT, bases[:, len(state) :].mT)
        return (R + R.mT) * (costate[:, None] / state / 2)

    @cached_property
    def _solution(self) -> Solution:
        # Each step is solved from its end, because the equation is stable backward in time.
        return Solution(self.flow, _next(self.bases), at_end=True)

    @property
    def error(self) -> float:
        """About the relative error in `R`. The factors come from problems with exact answers."""
        # What each period adds to the error stays until the closed loop has forgotten it.
        added = self.residual / 100 + ROUNDING * len(self.bases) ** 0.5
        return max(self.magnified * max(10 * self.residual, added * self.periods), self.flow.noise)

    @property
    def is_doubtful(self) -> bool:
        """Whether it is so slow, large or inexact that it may be made of round-off.

        An unsolvable problem, once rounded, has a solution of about ``1 / √ROUNDING`` in size or
        in time.
        """
        slowness = max(self.periods * self.flow.action, self.gramian)
        return slowness > 1e6 or self.size > 1e8 or self.residual > 1e-10

    def closed_loop(self) -> tuple[Array, Jump | None, Array]:
        """The factors and the jump on the stable subspace, and their orthonormal bases."""
        bases = np.linalg.qr(self.bases[:, ::-1])[0][:, ::-1]  # The large rows go first.
        steps, jump, n = slice(len(self.flow.factors)), self.flow.jump, bases.shape[2]
        if jump is not None:
            jump = Jump(np.linalg.solve(bases[0, :n], jump.matrix @ bases[-1, :n]), jump.rank)
        return _next(bases)[steps].mT @ (self.flow.factors @ bases[steps]), jump, bases

    def sensitivity(self) -> float:
        """The relative error in `R` from errors in the matrices, which no residual can show.

        To first order they act like an added `Q`, whose cost the closed loop sums as it dies out.
        """
        flow = self.flow
        if self.size < 1000 and not flow.noise:  # Rounding then costs less than 1e-9.
            return 0.0
        E, jump, bases = self.closed_loop()
        steps, n = slice(len(E)), E.shape[1]
        X, Y = bases[:, :n], bases[:, n:]
        # Rounding B Γ⁻¹ Bᵀ is a faint input in every direction, which a large R magnifies.
        rounding = ROUNDING * abs(np.diagonal(flow.factors, n, axis1=1, axis2=2))
        Q = Y[steps].mT * rounding[:, None] @ Y[steps]
        if flow.noise:
            # Noise tilts the stable subspace in each step, and adds up at random over the steps.
            squares = (flow.factors - np.eye(2 * n)) ** 2
            tilt = np.sqrt(_complement(_next(bases)[steps]).mT ** 2 @ squares @ bases[steps] ** 2)
            tilt = abs(E).mT @ tilt * flow.noise / np.sqrt(len(E))
            Q += (tilt + tilt.mT).sum(axis=2, keepdims=True) * np.eye(n)
        if jump is not None:
            E, Q = np.concatenate([E, jump.matrix[None]]), np.concatenate([Q, 0 * Q[:1]])
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            Z, inverse = _periodic_values(Maps(E, np.zeros(E.shape), Q))[0], np.linalg.inv(X)
            return float(abs(inverse.mT @ Z @ inverse).max() / (abs(Y @ inverse).max() or 1.0))
        return 1.0


def solve_from_zero(flow: Flow, Q_jump: Array) -> Cost | None:
    """Where the backward sweep from ``R = 0`` ends up, if that stabilizes the loop."""
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        maps = _step_maps(flow.factors)
        if flow.jump is not None:
            J = flow.jump.matrix[None]
            maps = maps.followed_by(Maps(J, np.zeros_like(J), Q_jump[None]))
        R, periods, gramian = _periodic_values(maps)
        R = (R + R.mT) / 2
        sizes, misses = abs(R).max(axis=(1, 2)), abs(maps(_next(R)) - R).max(axis=(1, 2))
        residual = float((misses / (sizes + _next(sizes) + 1e-300)).max())
        bases = np.concatenate([np.broadcast_to(np.eye(R.shape[1]), R.shape), R], axis=1)
        if np.isfinite(residual):
            return Cost(flow, bases, residual, sizes.max(), 1.0, periods, gramian)
    return None


def solve_from_identity(flow: Flow, Q_jump: Array) -> Cost | None:
    """The same from ``R = I``, and then again for the error that is left.

    Each round works in an orthogonal frame that follows the solution so far. There the factors
    stay well conditioned even if some directions of `R` are far larger than others.
    """
    n, best = len(Q_jump), None
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        frames = _turned(np.eye(2 * n, n)[None], np.eye(n)[None])
        frames = _turned(frames, _periodic_values(_maps_between(frames, flow, Q_jump))[0])
        maps = _maps_between(frames, flow, Q_jump)
        for _ in range(3):  # Each round gains many digits, as Newton's method does.
            Z, periods, gramian = _periodic_values(maps)
            del maps  # Near the limit of stiffness, each of these takes tens of megabytes.
            frames = _turned(frames, Z)
            del Z
            maps = _maps_between(frames, flow, Q_jump)
            # In frames that span the solution, Z = 0 is mapped to itself: H is the miss.
            top, bottom = abs(frames[:, :n]).max(), abs(frames[:, n:]).max()
            residual = abs(maps.H + maps.H.mT).max() / 2 / min(top, bottom + 1e-300)
            if not residual < (best.residual if best else np.inf):
                break
            size = abs(np.linalg.inv(frames[:, :n])).max()
            magnified = max(size * top / 30, 1)  # The condition of X, less a margin.
            best = Cost(flow, frames, float(residual), size, magnified, periods, gramian)
            if residual < 2 * ROUND_OFF:
                break
    return best


def _next(values: Array) -> Array:
    """The values one step later."""
    return np.concatenate([values[1:], values[:1]])


def _turned(frames: Array, Z: Array) -> Array:
    """Turn each frame until it spans what was ``[I; Z]`` in it and its complement."""
    slopes, axes = np.linalg.eigh(Z + Z.mT)
    axes /= np.hypot(1, slopes / 2)[:, None]
    turned = _complement(frames) @ (axes * slopes[:, None] / 2)
    turned += frames @ axes
    return turned


def _complement(frames: Array) -> Array:
    """The columns ``[-Y; X]``, which complete the frame ``[X; Y]`` to an orthogonal matrix."""
    n = frames.shape[2]
    return np.concatenate([-frames[:, n:], frames[:, :n]], axis=1)


def _maps_between(frames: Array, flow: Flow, Q_jump: Array) -> Maps:
    """The map of each step from its frame to the next, a few hundred at a time to save memory."""

    def squares(indices: Array) -> Array:
        some = frames.take(indices, axis=0, mode="wrap")
        return np.concatenate([some, _complement(some)], axis=2)

    count, n = len(flow.factors), frames.shape[2]
    maps = np.empty((3, count + (flow.jump is not None), n, n))
    for first in range(0, count, 256):
        last = min(first + 256, count)
        ends = squares(np.arange(first, last + 1))
        maps[:, first:last] = _step_maps(ends[1:].mT @ flow.factors[first:last] @ ends[:-1])
    if flow.jump is not None:
        maps[:, count:] = _jump_map(flow.jump.matrix, Q_jump, *squares(np.array([-1, 0])))
    return Maps(*maps)
