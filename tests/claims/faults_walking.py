"""Faults in the walker and its design, for our findings on walking."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from rorb_core import compass_gait
from rorb_core.claims import walking

from .faults import breaks, with_loop
from .faults_nonlinear import simulate_with


def jump_with(patch, change):
    design = walking._design(walking.STEEP)
    broken = with_loop(design, jump=change(design.linearization.jump))
    patch.setattr(walking, "_design", lambda slope: broken)


@breaks("walking.multipliers")
def exponents_that_are_off_by_a_ten_thousandth(patch):
    def shift(gait):
        return SimpleNamespace(
            period=gait.period, orbit=gait.orbit, exponents=gait.exponents + 1e-4
        )

    patch.spoil(walking, "find_orbit", shift)


@breaks("walking.constant-gains", "walking.smc-lands-nearer", "walking.floquet-smc")
def a_gain_below_the_push(patch):
    simulate_with(patch, lambda kind, gain: (kind, gain / 10))


@breaks("walking.jump-hides-hip")
def a_jump_that_is_left_out(patch):
    jump_with(patch, lambda J: np.eye(3))


@breaks("walking.hip-weights", "walking.not-the-jump")
def a_margin_that_is_ignored(patch):
    patch.spoil(
        walking, "periodic_surfaces", lambda found: [replace(s, admissible=True) for s in found]
    )


@breaks("walking.ankle", "walking.reciprocity", "walking.few-rows")
def an_ankle_motor_that_sits_at_the_hip(patch):
    patch.setattr(compass_gait, "g_ankle", compass_gait.g)


@breaks("walking.reciprocity")
def a_hip_that_does_not_push_back_on_the_stance_leg(patch):
    patch.spoil(compass_gait, "g", lambda g: g * [1, 1, 1, 0])
