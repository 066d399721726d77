"""What a chart must satisfy on its orbit: Definitions 2 and 3, and a regular curve."""

from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ..._base import Array, InputError, Sampler, StateFunction
from ..._numerics import evaluate, wrap
from ..._table import NARROWEST, Table
from .orbit import Orbit
from .system import System

TOLERANCE = 1e-3  # A miss above this share of a state's size, or of the period, is refused.
_AT_REST = 1e-5  # A slower orbit stops, in sizes per period. Van der Pol's is above 0.1 for any μ.
_TOUCHING = 1e-5  # Two points of the orbit that are nearer than this, in sizes, are the same.
_DEPENDENT = 1e-9  # Unit rows that span less volume are parted by round-off alone.


def check_velocity(system: System, orbit: Orbit, velocity: Table) -> None:
    """The motion must never rest, and the model must not jump along it."""

    def size(rates: Array) -> Any:
        return np.linalg.norm(rates * orbit.period / orbit.scale, axis=-1)

    grid = velocity.grid(24)
    times = np.concatenate([[grid[0] - (orbit.span[1] - grid[-1])], grid, [orbit.span[1]]])
    for _ in range(4):  # Close in on the slowest point.
        k = size(velocity(times[1:-1])).argmin()
        times = np.linspace(times[k], times[k + 2], 65)
    if size(velocity(times)).min() < _AT_REST:
        t = round(times[0] / orbit.period, 6) % 1 * orbit.period
        raise InputError(
            f"The orbit stops near t = {t:.4g}, where no direction is transverse. The method "
            "needs a motion whose state never rests: add the clock as a state."
        )

    # A table pins a jump down between breaks that all but touch.
    edges, gap = orbit.one_period(velocity.breaks), 4 * NARROWEST * orbit.period
    edges, flow = edges if orbit.impact is None else edges[1:-1], system.flow
    changes = size(velocity(edges + gap) - velocity(edges - gap))
    for t in edges[changes > TOLERANCE * size(velocity(edges))].tolist():
        # One input on both sides leaves the jump of f and g. A mere slope grows with the gap.
        x, v = orbit.arc(t), velocity(t)
        near, far = (size(flow(t, x + h * v) - flow(t, x - h * v)) for h in (gap, 4 * gap))
        if near > max(TOLERANCE * size(v), far / 2):
            raise InputError(
                f"f or g jumps on the orbit near t = {t:.4g}, which the linearization cannot see. "
                "Round the jump off, for instance with tanh(v / 0.01) for sign(v)."
            )


def check_no_crossing(orbit: Orbit, weight: Table) -> None:
    """Definition 2 for the nearest point: in the weighted states, the orbit never meets itself."""
    times = orbit.one_period(orbit.grid(max(2, 160 // len(orbit.breaks))))
    points, seen = orbit(times), weight(times).any(axis=(0, 1)) / orbit.scale
    distances = np.linalg.norm(orbit.difference(points[:, None], points[None]) * seen, axis=2)
    returns = (distances < np.roll(distances, 1, 1)) & (distances <= np.roll(distances, -1, 1))
    np.fill_diagonal(returns, False)
    if not returns.any():
        return
    pair = times[np.argwhere(returns)[distances[returns].argmin()]]
    fit = least_squares(lambda t: orbit.difference(*orbit(t)) * seen, pair, max_nfev=12)
    first, second = np.sort(fit.x % orbit.period)
    if np.linalg.norm(fit.fun) < _TOUCHING and abs(wrap((second - first) / orbit.period, 1)) > 0.01:
        raise InputError(
            f"The orbit passes the same state at t = {first:.4g} and t = {second:.4g}, so a state "
            "does not tell the time on it. Give the least period, and an orbit that does not "
            "cross itself." + ("" if seen.all() else " Or give projection_weight no zero entry.")
        )


def check_projection(orbit: Orbit, projection: StateFunction) -> None:
    """Definition 2 for the caller's projection: each point of the orbit projects to itself."""
    times, period = orbit.one_period(orbit.grid(3)), orbit.period
    found = evaluate(projection, orbit.arc(times), 1, "projection")[:, 0]
    misses = np.abs(wrap(found - times, period) if orbit.impact is None else found - times)
    if misses.max() > TOLERANCE * period:
        raise InputError(
            f"projection(orbit(t)) must be t, but at t = {times[misses.argmax()]:.4g} it is "
            f"{found[misses.argmax()]:.4g}. Return the time on the orbit, not a phase angle"
            + ("." if orbit.impact is None else ", and do not take it modulo the period.")
        )


def check_coordinates(orbit: Orbit, coordinates: StateFunction, Dx_perp: Sampler) -> None:
    """Definition 3: the caller's coordinates vanish on the orbit, and are independent there."""
    times = orbit.one_period(orbit.grid(1))
    values = evaluate(coordinates, orbit.arc(times), len(orbit.scale) - 1, "coordinates")
    normals = Dx_perp(times)
    if (np.abs(values) > TOLERANCE * (np.abs(normals) @ orbit.scale).max(axis=0)).any():
        raise InputError(
            f"coordinates(x) must vanish on the orbit, but reaches {np.abs(values).max():.3g} "
            "there. Subtract the value on the orbit."
        )
    check_rank(orbit, times, normals)


def check_rank(orbit: Orbit, times: Array, normals: Array) -> None:
    """``det [Dx⊥; x*']`` must keep its sign, so that it is not 0 between the `times` either."""
    scale = orbit.scale
    rows = np.concatenate([normals * scale, orbit.velocity(times)[:, None] / scale], axis=1)
    lengths = np.linalg.norm(rows, axis=2, keepdims=True)
    # A row that all but vanishes is not stretched to unit length, and so shows as a loss of rank.
    volumes = np.linalg.det(rows / np.maximum(lengths, 1e-6 * lengths.max(axis=0) + 1e-300))
    volumes *= np.sign(volumes[np.abs(volumes).argmax()])
    if volumes.min() < _DEPENDENT:
        raise InputError(
            f"The Jacobian of coordinates(x) loses rank near t = "
            f"{times[np.abs(volumes).argmin()]:.4g}. Give coordinates that "
            "are independent on the whole orbit, or leave them to the default."
        )
