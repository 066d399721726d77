"""Faults in the mathematics of our answers to section 7."""

import numpy as np

from rorb_core.claims import outlook, swing_up

from .faults import breaks
from .faults_nonlinear import simulate_with


@breaks("outlook.existence.surface-first", "outlook.existence.exponents")
def a_feedback_that_forgets_the_rate_of_S(patch):
    sound = outlook._surface_first

    def forgetful(design):
        S, K = sound(design)
        return S, lambda t: K(t) + S(t, 1)

    patch.setattr(outlook, "_surface_first", forgetful)


@breaks("outlook.existence.noise")
def a_cosine_in_the_euclidean_metric(patch):
    sound = outlook._cosine
    patch.setattr(outlook, "_cosine", lambda S, B, R: sound(S, B, np.eye(3)))


@breaks("outlook.existence.rank-lost")
def an_input_that_is_never_tangent(patch):
    sound = outlook.find_orbit
    patch.setattr(outlook, "find_orbit", lambda f, g, guess: sound(f, lambda x: x, guess))


@breaks("outlook.existence.integral", "outlook.tube.invariant", "outlook.tube.round")
def a_switching_term_that_is_all_but_gone(patch):
    simulate_with(patch, lambda kind, gain: (kind, gain / 1000))


@breaks("outlook.tube.ring", "outlook.tube.cart", "outlook.tube.invariant")
def a_round_lyapunov_function(patch):
    patch.setattr(outlook, "_size", lambda design, t, y: 3 * np.linalg.norm(y, axis=-1))


@breaks("outlook.excessive.gradient")
def an_adjoint_that_is_transposed(patch):
    patch.spoil(outlook, "periodic_spline", lambda A: lambda t: A(t).T)


@breaks("outlook.swing-up.lyapunov", "outlook.swing-up.held")
def a_euclidean_projection(patch):
    def nearest(t, x):
        offsets = x - swing_up._plan()[0](swing_up.TIMES)
        return swing_up.TIMES[np.linalg.norm(offsets, axis=1).argmin()]

    patch.setattr(swing_up, "_by_projection", nearest)


@breaks("outlook.swing-up.lyapunov", "outlook.swing-up.held")
def a_swing_up_with_no_switching_term(patch):
    patch.setattr(swing_up, "GAIN", 0.0)


@breaks("outlook.swing-up.clock")
def a_clock_that_waits_for_the_cart(patch):
    sound = swing_up._held_run
    patch.setattr(swing_up, "_held_run", lambda clock: sound(lambda t, x: clock(t - 0.5, x)))
