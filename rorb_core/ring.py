"""The book's running example: an unstable ring in three dimensions, with one input.

The orbit is the unit circle, bent into a saddle by ``x₃ = x₁ x₂``. A state above the saddle drifts
outward and one below drifts inward. The input pushes only up or down, so it has to steer the
radius through the height.
"""

import numpy as np

from ._base import Array

__all__ = ["f", "g", "orbit", "period"]

period = 2 * np.pi
"""The time of one round."""


def f(x: Array) -> Array:
    """The drift: a rotation about the vertical axis, and an outward rate."""
    x1, x2, x3 = x
    outward = (x3 - x1 * x2) / 2 + (x1**2 + x2**2 - 1) / 10
    return np.array([-x2 + x1 * outward, x1 + x2 * outward, x1**2 - x2**2])


def g(x: Array) -> Array:
    """The input's direction: straight up."""
    return np.array([0.0, 0.0, 1.0])


def orbit(t: float | Array) -> Array:
    """The state on the ring at a time, or one state a row for an array of times."""
    return np.stack([np.cos(t), np.sin(t), np.sin(2 * t) / 2], axis=-1)
