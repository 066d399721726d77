"""The compass gait of Goswami, Thuilot and Espiau (1996): two stiff legs that walk down a slope.

The state is the swing leg's and the stance leg's angles from the vertical, and then their rates.
An angle is positive where that leg's foot is ahead of the hip. The input is a torque at the hip.
"""

from collections.abc import Callable
from math import cos, sin

import numpy as np

from ._arguments import number
from ._base import Array

__all__ = ["f", "g", "g_ankle", "guess", "impact"]

HIP_MASS, LEG_MASS = 10.0, 5.0  # kg
LENGTH, THIGH = 1.0, 0.5  # m, from the hip to the foot and to the leg's mass
GRAVITY = 9.81
LEAST_STRIDE = 0.2  # A leg without a knee scuffs the ground in passing. It lands only farther on.
# Gains on the offset from the gait whose loop has an admissible Floquet surface, by a search.
HIP_GAINS = (-30.0, 40.0, -30.0, 20.0)

_SHIN = LENGTH - THIGH
_SWING_INERTIA = LEG_MASS * THIGH**2
_STANCE_INERTIA = (HIP_MASS + LEG_MASS) * LENGTH**2 + LEG_MASS * _SHIN**2
_COUPLING = LEG_MASS * LENGTH * THIGH


def f(x: Array) -> Array:
    """The drift between two impacts: a double pendulum that stands on one foot."""
    swing, stance, swing_rate, stance_rate = x
    inward = _COUPLING * sin(stance - swing)
    weight = (HIP_MASS + LEG_MASS) * LENGTH + LEG_MASS * _SHIN
    on_swing = -inward * stance_rate**2 - LEG_MASS * THIGH * GRAVITY * sin(swing)
    on_stance = inward * swing_rate**2 + weight * GRAVITY * sin(stance)
    return np.array([swing_rate, stance_rate, *_divide(swing - stance, on_swing, on_stance)])


def g(x: Array) -> Array:
    """The hip's torque, in N m: it turns the swing leg forward and the stance leg back."""
    return np.array([0.0, 0.0, *_divide(x[0] - x[1], 1.0, -1.0)])


def g_ankle(x: Array) -> Array:
    """A torque at the stance leg's ankle, in N m, for a walker that has its motor there."""
    return np.array([0.0, 0.0, *_divide(x[0] - x[1], 0.0, 1.0)])


def impact(slope: float) -> tuple[Callable[[Array], float], Callable[[Array], Array]]:
    """The pair ``(guard, reset)`` on ground that falls at the angle `slope`, in rad.

    The guard falls through zero when the swing foot lands. The reset swaps the legs, and keeps
    the angular momenta of the walker about that foot and of the trailing leg about the hip.
    """
    slope = number(slope, "slope")

    def guard(x: Array) -> float:
        return max(x[0] + x[1] + 2 * slope, LEAST_STRIDE - (x[0] - x[1]))

    return guard, _reset


def guess(slope: float) -> Array:
    """A rough state just after an impact on that `slope`, from which `find_orbit` finds the gait.

    The lines were fitted to the gaits on slopes from 0.05 to 0.11 rad.
    """
    slope = number(slope, "slope")
    return np.array([-0.2 - 2.4 * slope, 0.2 + 0.4 * slope, 9.4 * slope - 0.87, -1 - 1.9 * slope])


def _reset(x: Array) -> Array:
    swing, stance, swing_rate, stance_rate = x
    own = LEG_MASS * _SHIN * THIGH
    carried = (HIP_MASS * LENGTH + 2 * LEG_MASS * _SHIN) * LENGTH * cos(swing - stance)
    about_foot = carried * stance_rate - own * (swing_rate + stance_rate)
    about_hip = -own * stance_rate
    return np.array([stance, swing, *_divide(swing - stance, about_hip, about_foot - about_hip)])


def _divide(stride: float, on_swing: float, on_stance: float) -> tuple[float, float]:
    """``M⁻¹`` times two torques or momenta, where the legs are `stride` apart."""
    mutual = -_COUPLING * cos(stride)
    determinant = _SWING_INERTIA * _STANCE_INERTIA - mutual**2
    return (
        (_STANCE_INERTIA * on_swing - mutual * on_stance) / determinant,
        (_SWING_INERTIA * on_stance - mutual * on_swing) / determinant,
    )
