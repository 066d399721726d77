"""The closed loop of section 6.7, as the five functions that the simulator calls.

Dry friction has a sharp kink at which a joint sticks, and the run must stop exactly there. So the
*mode* says of the cart and of the pendulum whether it sticks (0) or slides (1 or -1).
"""

from math import atan2, floor, pi, sqrt
from typing import Any

from .._compiler import compilable
from ..tools.simulation.native import Address, Struct, Vector, copy, pointer
from ..tools.simulation.run import LEFT_DOMAIN, RUNNING
from . import model

FRICTION_WIDTH = 1e-5  # Dry friction's sign v is sat(v / this): a stuck joint creeps this fast.
FRICTIONS = 5  # Where those of the cart and of the pendulum are among the fields of a `Plant`.

# At φ = φ̇ = 0 there is no phase, and a pendulum that sticks there would make the gains jump without
# end. Within this share of the orbit's size they fade into their values at s = 0.
CORE = 1e-3

# Where the rows K, S and BᵀR, and the orbit's state, start in the design's table.
FEEDBACK, SIGMA, XI, ORBIT, COLUMNS = 0, 3, 6, 9, 13


class Cart(Struct):
    """The plant and its controller. Its input is the force."""

    plant: Vector  # the fields of a `Plant`
    constraint: model.Constraint
    table: Address  # (intervals, COLUMNS, 4): cubics
    intervals: int
    aspect: float  # the orbit's height over its width in the (φ, φ̇) plane
    period: float
    edge: float  # of the domain, in |φ|
    feedback: bool  # whether K x⊥ is a part of u
    switch: int  # SIGMA or XI
    gain: float
    boundary_layer: float
    mode: Vector

    # At the last state that was located
    x: Vector
    interval: int
    z: float  # how far into that interval its phase is
    products: Vector  # K x⊥, σ and ξ, at FEEDBACK, SIGMA and XI


def law(cart: Cart, t: float, x: Any, out: Any) -> None:
    """The force, ``u`` and ``K x⊥``."""
    _locate(cart, x)
    switching = min(max(cart.products[cart.switch] / cart.boundary_layer, -1.0), 1.0)
    out[2] = cart.feedback * cart.products[FEEDBACK]
    out[1] = out[2] - cart.gain * switching
    out[0] = model.force(cart.constraint, x, out[1])


def plant(cart: Cart, t: float, x: Any, out: Any) -> None:
    """The real model. Each friction keeps the branch of its mode, even past that branch's end."""
    slip = cart.mode[0] or x[2] / FRICTION_WIDTH, cart.mode[1] or x[3] / FRICTION_WIDTH
    out[0], out[1], out[2], out[3] = model.motion(cart.plant[:11], t, x, x[4], slip)


def guard(cart: Cart, t: float, x: Any, out: Any) -> None:
    """How far a joint with friction is from another mode, or the state from the edge."""
    out[0] = (cart.edge - abs(x[1])) / FRICTION_WIDTH
    for j in range(2):
        if cart.plant[FRICTIONS + j]:
            slip = x[2 + j] / FRICTION_WIDTH
            out[0] = min(out[0], cart.mode[j] * slip - 1 if cart.mode[j] else 1 - abs(slip))


def reset(cart: Cart, t: float, x: Any, out: Any) -> None:
    """Enter the mode of the state, which does not jump."""
    for j in range(2):
        cart.mode[j] = int(min(max(x[2 + j] / FRICTION_WIDTH, -1.0), 1.0))
    copy(x, out, 4)
    out[4] = LEFT_DOMAIN if abs(x[1]) >= cart.edge else RUNNING


def observe(cart: Cart, t: float, x: Any, out: Any) -> None:
    """The phase, the offset, the distance, ``σ`` and ``ξ``."""
    _locate(cart, x)
    out[0], square = (cart.interval + cart.z) * cart.period / cart.intervals, 0.0
    for j in range(4):
        out[1 + j] = offset = x[j] - _cubic(cart, cart.interval, ORBIT + j, cart.z)
        square += offset * offset
    out[5], out[6], out[7] = sqrt(square), cart.products[SIGMA], cart.products[XI]


@compilable
def _locate(cart: Cart, x: Any) -> None:
    """Find the phase of `x` in the table, and the products of its rows with ``x⊥``.

    The table is evenly spaced in the angle of the plane in which the orbit is nearly a circle.
    Rays map to rays, so this is the paper's projection, with far fewer intervals than in ``s``.
    """
    if not copy(x, pointer(cart.x), 4):
        return
    across, down, constraint = cart.aspect * x[1], -x[3], cart.constraint
    position = atan2(down, across) * (cart.intervals / (2 * pi))
    whole = floor(position)
    cart.interval, cart.z = whole + cart.intervals * (whole < 0), position - whole
    fade = min(1.0, sqrt(across * across + down * down) / (CORE * constraint.theta_dot0))
    transverse = model.coordinates(constraint, x)
    for row in range(FEEDBACK, ORBIT, 3):
        total = 0.0
        for j in range(3):
            entry = _cubic(cart, cart.interval, row + j, cart.z)
            if fade < 1:
                entry = fade * entry + (1 - fade) * _cubic(cart, 0, row + j, 0.0)
            total += entry * transverse[j]
        cart.products[row] = total


@compilable
def _cubic(cart: Cart, interval: int, column: int, z: float) -> float:
    table, i = pointer(cart.table), 4 * (interval * COLUMNS + column)
    return ((table[i] * z + table[i + 1]) * z + table[i + 2]) * z + table[i + 3]
