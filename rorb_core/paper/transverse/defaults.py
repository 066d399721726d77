"""A chart from the orbit alone: the nearest point as ``p``, an orthonormal frame for ``x⊥``."""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm, null_space, schur

from ..._base import Array, DesignError, InputError, Sampler
from ..._table import FINEST, Table, merged
from ..periodic.problem import PeriodicMatrix
from .nearest import Arc
from .orbit import Orbit

# How far the orbit may turn along one piece, in rad. Below π/2 every point of the orbit projects to
# itself. At 0.4 a piece hides a minimum only from states near the centre of its curvature.
MOST_TURN = 0.4
MOST_SWEEP = 1.0  # An angle moves less along one piece, in rad: well short of the π where it wraps.
BLIND = 1e-12  # A weight that sees less of the squared speed than this share does not see it.

# Within a piece, and clear of its ends: a stiff orbit's tangent may jump there by its own error.
_PLACES = np.linspace(0, 1, 9).clip(1e-7, 1 - 1e-7)


def nearest_point(orbit: Orbit, weight: Table, advice: str = "") -> Arc:
    """The search for the time that minimizes ``eᵀ Λ(t) e``, with ``e = x - x*(t)`` (A.4)."""
    breaks = gentle_pieces(orbit.table, weight, orbit.angles, advice)
    turns = 2 * np.pi * np.isin(range(len(orbit.scale)), orbit.angles)
    if weight.coefficients.shape[1] > 1:
        weight = Table.fit(weight, breaks, np.inf)
    return Arc(Table.fit(orbit.table, breaks, np.inf, repeats=orbit.impact is None), weight, turns)


def gentle_pieces(curve: Table, weight: Table, angles: Array, advice: str = "") -> Array:
    """The breaks of both tables, with each piece halved until it turns by less than `MOST_TURN`.

    A table's fit would not do: it cannot see the corner of a thin orbit that lies on a break.
    """
    breaks, velocity = merged(curve.breaks, weight.breaks), curve.derivative()
    while True:
        times = breaks[:-1, None] + np.outer(np.diff(breaks), _PLACES)
        tangents, weights = velocity(times), weight(times)
        _check_weight(times, tangents, weights)
        products = tangents @ weights.mean(axis=1) @ tangents.mT
        speeds = np.sqrt(np.diagonal(products, 0, 1, 2))
        cosines = np.diagonal(products, 1, 1, 2) / (speeds[:, 1:] * speeds[:, :-1])
        sharp = np.arccos(cosines.clip(-1, 1)).sum(axis=1) > MOST_TURN
        sharp |= (np.ptp(curve(times)[..., angles], axis=1) > MOST_SWEEP).any(axis=1)
        if not sharp.any():
            return breaks
        if np.diff(breaks)[sharp].min() < FINEST * np.ptp(breaks):
            raise InputError(
                f"The orbit is too thin to tell its sides apart: it turns on the spot at t = "
                f"{times[sharp][0, 4]:.4g}. {advice or 'Give each state its size in state_scale.'}"
            )
        breaks = np.union1d(breaks, times[sharp, 4])


def weight_table(weight: Any, orbit: Orbit, sizes: Array) -> Table:
    """``Λ`` in the caller's units, from a `weight` on ``e / sizes``. None stands for 1."""
    name, repeats = "projection_weight", orbit.impact is None
    weight = 1.0 if weight is None else weight
    given = PeriodicMatrix(weight, name, orbit.period, len(sizes), 0, "semidefinite", repeats=False)

    def values(times: Array) -> Array:
        return given(times.clip(0, orbit.period)) / np.outer(sizes, sizes)

    ends = values(np.array([0.0, orbit.period]))
    if len(ends) == 1:  # It is a constant.
        return Table(np.array(orbit.span), ends[None], repeats)
    if repeats and np.ptp(ends, axis=0).max() > 1e-6 * np.abs(ends).max():
        raise InputError(f"{name} must repeat after the period, {orbit.period:g}.")
    return Table.fit(values, orbit.breaks, repeats=repeats, name=name, remedy="Give a smooth one.")


def _check_weight(times: Array, tangents: Array, weights: Array) -> None:
    """Refuse a singular weight whose null space holds the orbit's direction at one of `times`."""
    # Each weighted state counts by its own weight, so an uneven weight is not a singular one. Any
    # other counts, at its top speed, as much as the least of those.
    top = np.abs(tangents).max(axis=(0, 1)) + 1e-100
    own = np.diagonal(weights, 0, -2, -1) * top**2
    least = own.min(axis=-1, keepdims=True, where=own > 0, initial=own.max())
    whole = np.vecdot(np.where(own > 0, own, least), (tangents / top) ** 2) + 1e-300
    seen = np.einsum("...i,...ij,...j", tangents, weights, tangents) / whole
    if seen.min() <= BLIND:
        raise InputError(
            f"The projection's weight misses the orbit's direction at t = "
            f"{times.flat[seen.argmin()]:.4g}. Weight a state that moves there."
        )


def frame(velocity: Table, Dp: Sampler, units: Array) -> Sampler:
    """``Dx⊥`` as a function of times, such that ``‖x⊥‖`` is the distance from the projected point.

    That distance counts in `units`. `Dp` is the projection's gradient, with ``Dp velocity = 1``.
    Rows across the orbit are slid along it into the projection's section, which may be oblique, and
    are made orthonormal there. ``x⊥`` measures an offset in those, once it has been slid too.
    """
    scaled = Table(velocity.breaks, velocity.coefficients / units, velocity.repeats)
    across = _across(scaled)

    def rows(times: Array) -> Array:
        slide = np.eye(len(units)) - scaled(times)[:, :, None] * (Dp(times) * units)[:, None]
        left, _, right = np.linalg.svd(across(times) @ slide.mT, full_matrices=False)
        return left @ right @ slide / units

    return rows


def _across(velocity: Table) -> Sampler:
    """``n - 1`` rows at right angles to `velocity` and to each other, as a function of times.

    In the plane that is the direction of motion, turned. In more dimensions, parallel transport
    carries a frame along the orbit without twisting it. On a closed orbit it comes back rotated,
    and undoing that rotation evenly over the period closes it.
    """
    if velocity.shape == (2,):
        return lambda times: velocity(times)[:, None, ::-1] * [1, -1]
    (first, last), (n,) = velocity.breaks[[0, -1]], velocity.shape
    acceleration = velocity.derivative()

    def transport(t: float, rows: Array) -> Array:
        v = velocity(t)
        return np.outer(rows.reshape(-1, n) @ acceleration(t), -v / (v @ v)).ravel()

    start = null_space(velocity(first)[None]).T
    carried = solve_ivp(
        transport, (first, last), start.ravel(), "DOP853", rtol=1e-11, atol=1e-11, dense_output=True
    )
    if not carried.success:
        raise DesignError(
            f"The orbit turns too sharply near t = {carried.t[-1]:.4g} to carry a frame along it. "
            "Pass a state_scale that evens out the ranges of the states."
        )
    end = carried.y[:, -1].reshape(-1, n) if velocity.repeats else start
    twist = _rotation_generator(start @ end.T) / last
    return lambda t: expm(twist * t[:, None, None]) @ carried.sol(t).T.reshape(-1, n - 1, n)


def _rotation_generator(rotation: Array) -> Array:
    """A real, skew logarithm of a rotation; ``logm`` turns complex at a half turn."""
    blocks, basis = schur(rotation)
    generator = np.zeros_like(rotation)
    planes = np.flatnonzero(np.diag(blocks, -1))
    generator[planes + 1, planes] = np.arctan2(blocks[planes + 1, planes], blocks[planes, planes])
    flipped = np.setdiff1d(np.flatnonzero(np.diag(blocks) < 0), [*planes, *(planes + 1)])
    generator[flipped[1::2], flipped[::2]] = np.pi
    return basis @ (generator - generator.T) @ basis.T
