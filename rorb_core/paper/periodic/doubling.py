"""Doubling: the limit of a Riccati or Lyapunov equation's backward sweep, without the sweep.

Over any stretch of time the equation takes its final value `Z` to the initial value

    H + Eᵀ Z (I + G Z)⁻¹ E,

and two such maps in a row are again such a map. So the steps are joined in pairs until one map
spans the period, and that one is joined to itself until `E`, the closed loop's transition matrix,
has died out. Thirty doublings do the work of a backward sweep over a billion periods. A jump
of the state is one more map. A stack of maps is one array: ``E, G, H = maps``.

The maps come from the Hamiltonian system of the state `y` and the costate ``p = R y``, of whose
stable subspace `R` is the slope. All sizes are in balanced units, where a well-posed `R` is near 1.
"""

import contextlib

import numpy as np

from ..._base import ROUND_OFF, Array
from .multipliers import Jump
from .transition import Flow, Solution

ROUNDING = 2e-16  # The relative error of one operation.


class Cost:
    """A periodic solution: the matrix of the cost to go. Called with times, it gives `R`.

    `bases` are columns ``[X; Y]`` with ``R = Y X⁻¹``, at the start of each map of the Hamiltonian
    `flow`, and `size` is about the largest entry of `R`. `residual` is the most by which one map
    misses, relative to `R`, and `magnified` by how much `R` magnifies that. `decay` tells in how
    many periods the closed loop dies out, and the size of `G` over them.
    """

    def __init__(
        self, flow: Flow, bases: Array, residual: float, magnified: float, size: float, decay: Array
    ) -> None:
        self.flow, self.bases, self.residual, self.size = flow, bases, float(residual), size
        self._solution = Solution(flow, bases, backward=True)  # That way the equation is stable.
        periods, gramian = decay
        # What each period adds to the relative error in R stays until the closed loop has forgotten
        # it. The factors come from problems with exact answers.
        added = residual / 100 + ROUNDING * len(bases) ** 0.5
        self.error = max(magnified * max(10 * residual, added * periods), flow.noise)
        # Rounding gives an unsolvable problem a solution of about 1 / √ROUNDING, in size or time.
        self.is_doubtful = max(periods * flow.action, gramian, size / 100) > 1e6 or residual > 1e-10

    def __call__(self, times: Array) -> Array:
        (state, costate), bases = self.flow.scale.reshape(2, -1), self._solution(times)
        R = np.linalg.solve(bases[:, : len(state)].mT, bases[:, len(state) :].mT)
        return (R + R.mT) * (costate[:, None] / state / 2)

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
        steps, n = slice(len(flow.factors)), self.bases.shape[2]
        maps = np.zeros((3, len(self.bases), n, n))  # Those of the closed loop, with no input.
        maps[0, steps], jump, bases = self.closed_loop()
        (E, _, Q), X, Y = maps[:, steps], bases[:, :n], bases[:, n:]
        # Rounding B Γ⁻¹ Bᵀ is a faint input in every direction, which a large R magnifies.
        rounding = ROUNDING * abs(np.diagonal(flow.factors, n, axis1=1, axis2=2))
        Q += Y[steps].mT * rounding[:, None] @ Y[steps]
        if flow.noise:
            # Noise tilts the stable subspace in each step, and adds up at random over the steps.
            squares = (flow.factors - np.eye(2 * n)) ** 2
            tilt = np.sqrt(_complement(_next(bases)[steps]).mT ** 2 @ squares @ bases[steps] ** 2)
            tilt = abs(E).mT @ tilt * flow.noise / np.sqrt(len(E))
            Q += (tilt + tilt.mT).sum(axis=2, keepdims=True) * np.eye(n)
        if jump is not None:
            maps[0, -1] = jump.matrix
        with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
            Z, inverse = _periodic_values(maps)[0], np.linalg.inv(X)
            return float(abs(inverse.mT @ Z @ inverse).max() / (abs(Y @ inverse).max() or 1.0))
        return 1.0


def solve_from_zero(flow: Flow, Q_jump: Array) -> Cost | None:
    """Where the backward sweep from ``R = 0`` ends up, if that stabilizes the loop."""
    n = len(Q_jump)
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        maps = _maps(flow, Q_jump, np.eye(2 * n, n)[None])
        R, decay = _periodic_values(maps)
        R = (R + R.mT) / 2
        sizes, misses = abs(R).max(axis=(1, 2)), abs(_applied(maps, _next(R)) - R).max(axis=(1, 2))
        residual = (misses / (sizes + _next(sizes) + 1e-300)).max()
        bases = np.concatenate([np.broadcast_to(np.eye(n), R.shape), R], axis=1)
        if np.isfinite(residual):
            return Cost(flow, bases, residual, 1.0, sizes.max(), decay)
    return None


def solve_from_identity(flow: Flow, Q_jump: Array) -> Cost | None:
    """The same from ``R = I``, and then again for the error that is left.

    Each round works in an orthogonal frame that follows the solution so far. There the factors
    stay well conditioned even if some directions of `R` are far larger than others.
    """
    n, best = len(Q_jump), None
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        frames = np.tile(np.eye(n), (1, 2, 1)) / np.sqrt(2)
        frames = _turned(frames, _periodic_values(_maps(flow, Q_jump, frames))[0])
        maps = _maps(flow, Q_jump, frames)
        for _ in range(3):  # Each round gains many digits, as Newton's method does.
            Z, decay = _periodic_values(maps)
            del maps  # Near the limit of stiffness, they take tens of megabytes.
            frames = _turned(frames, Z)
            maps = _maps(flow, Q_jump, frames)
            # In frames that span the solution, Z = 0 is mapped to itself: H is the miss.
            top, bottom = abs(frames[:, :n]).max(), abs(frames[:, n:]).max()
            residual = abs(maps[2] + maps[2].mT).max() / 2 / min(top, bottom + 1e-300)
            if not residual < (best.residual if best else np.inf):
                break
            size = abs(np.linalg.inv(frames[:, :n])).max()
            magnified = max(size * top / 30, 1)  # The condition of X, less a margin.
            best = Cost(flow, frames, residual, magnified, size, decay)
            if residual < 2 * ROUND_OFF:
                break
    return best


def _applied(maps: Array, Z: Array) -> Array:
    """The value at the start of each map's stretch, from `Z` at its end."""
    E, G, H = maps
    return H + E.mT @ Z @ np.linalg.solve(np.eye(Z.shape[1]) + G @ Z, E)


def _joined(first: Array, second: Array) -> Array:
    """The maps over each `first` stretch and the `second` one that follows it."""
    (E1, G1, H1), (E2, G2, H2), n = first, second, first.shape[-1]
    both = np.linalg.solve(np.eye(n) + G1 @ H2, np.concatenate([E1, G1], axis=2))
    E, G = both[:, :, :n], both[:, :, n:]
    return np.array([E2 @ E, G2 + E2 @ G @ E2.mT, H1 + E1.mT @ H2 @ E])


def _periodic_values(maps: Array) -> tuple[Array, Array]:
    """The periodic solution at the start of each map, and a `Cost`'s `decay`."""
    count = maps.shape[1]
    if count == 1:
        for doublings in range(60):  # A multiplier one rounding below 1 dies out in 2⁶⁰ periods.
            E, G, H = maps
            if abs(E).max() < 1e-10:  # What is left to add to H goes with the square of E.
                return H, np.array([2.0**doublings, abs(G).max()])
            maps = _joined(maps, maps)
        raise np.linalg.LinAlgError("The closed loop does not decay.")
    first, second, odd = maps[:, : count - 1 : 2], maps[:, 1::2], maps[:, count - count % 2 :]
    values = np.empty_like(maps[2])
    values[0::2], decay = _periodic_values(np.concatenate([_joined(first, second), odd], axis=1))
    values[1::2] = _applied(second, _next(values[0::2])[: count // 2])
    return values, decay


def _maps(flow: Flow, Q_jump: Array, frames: Array) -> Array:
    """The map of each step and of the jump, from its frame to the next. One frame may serve all.

    A step whose transition matrix is ``[[a, b], [c, d]]`` in the frames and their complements
    has ``E = d⁻ᵀ``, ``G = -b d⁻¹`` and ``H = -d⁻¹ c``.
    """
    count, n = len(flow.factors), len(Q_jump)
    maps = np.empty((3, count + (flow.jump is not None), n, n))
    batch = 50_000 // n**2  # So many steps at a time, to save memory.
    for first in range(0, count, batch):
        steps = np.arange(first, min(first + batch, count))
        before, after = frames[steps % len(frames)], frames[(steps + 1) % len(frames)]
        upper, lower = after.mT @ flow.factors[steps], _complement(after).mT @ flow.factors[steps]
        across = _complement(before)
        inverse = np.linalg.inv(lower @ across)
        maps[:, steps] = inverse.mT, -upper @ across @ inverse, -inverse @ (lower @ before)
    if flow.jump is not None:
        # A singular jump has no transition matrix. But y⁺ = J y⁻ and Jᵀ p⁺ = p⁻ - Q y⁻ can still be
        # solved for y⁺ and p⁻, and y⁺ = E y⁻ - G p⁺, p⁻ = H y⁻ + Eᵀ p⁺ is the map.
        J, Q = flow.jump.matrix, Q_jump * flow.scale[:n] / flow.scale[n:, None]
        ends, one, zero = frames[[0, -1]], np.eye(n), np.zeros((n, n))
        sides = np.array([np.block([[one, zero], [zero, J.T]]), np.block([[J, zero], [-Q, one]])])
        (y_after, y_before), (p_after, p_before) = sides @ ends, sides @ _complement(ends)
        solved = np.linalg.solve(np.hstack([y_after, -p_before]), np.hstack([y_before, -p_after]))
        maps[:, -1] = solved[:n, :n], -solved[:n, n:], solved[n:, :n]
    return maps


def _next(values: Array) -> Array:
    """The values one step later."""
    return np.concatenate([values[1:], values[:1]])


def _turned(frames: Array, Z: Array) -> Array:
    """Turn each frame until it spans what was ``[I; Z]`` in it and its complement."""
    slopes, axes = np.linalg.eigh(Z + Z.mT)
    axes /= np.hypot(1, slopes / 2)[:, None]
    return _complement(frames) @ (axes * slopes[:, None] / 2) + frames @ axes


def _complement(frames: Array) -> Array:
    """The columns ``[-Y; X]``, which complete the frame ``[X; Y]`` to an orthogonal matrix."""
    n = frames.shape[2]
    return np.concatenate([-frames[:, n:], frames[:, :n]], axis=1)
