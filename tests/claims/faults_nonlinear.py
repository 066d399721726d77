"""Faults in the design and the planner, for the claims of sections 5 and 7 and of appendix A.4."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from rorb_core._design import Design
from rorb_core.claims import cart_model, outlook, transverse
from rorb_core.paper.transverse.synthesis import Synthesis

from .faults import breaks, with_loop


def simulate_with(patch, change):
    """`change(kind, gain)` returns the controller and the gain that are run in their place."""
    sound = Design.simulate

    def simulate(self, kind, x0, t_final, gain=0.0, *given, **named):
        kind, gain = change(kind, gain)
        return sound(self, kind, x0, t_final, gain, *given, **named)

    patch.setattr(Design, "simulate", simulate)


@breaks("definition-2.left-inverse")
def a_projection_that_runs_late(patch):
    patch.spoil(Design, "project", lambda t: t + 1e-6)


@breaks("definition-3.rank", "lemma-7.first-order")
def coordinates_that_are_stretched(patch):
    patch.spoil(Design, "coordinates", lambda x_perp: 1.01 * x_perp)


@breaks("lemma-6.conditions", "theorem-2.equivalent-control", "theorem-2.exponents")
def a_surface_that_is_not_invariant(patch):
    def tilted(self, times):
        rows = self.surface.normal(times) + 0.05 * self.linearization.B(times).mT
        return np.linalg.solve(rows @ self.linearization.B(times), rows)

    patch.setattr(Synthesis, "scaled_rows", tilted)


@breaks("lemma-5.converges")
def an_equivalent_control_that_is_too_weak(patch):
    patch.spoil(Design, "equivalent_control", lambda u: u / 10)


@breaks("lemma-7.first-order", "lemma-8.orders")
def a_linearization_that_is_off(patch):
    def spoil(design):
        loop = design.linearization
        return with_loop(design, A=loop.tabulate(lambda t: 1.05 * loop.A(t)))

    patch.spoil(transverse, "design", spoil)


@breaks("theorem-2.shapes")
def an_S_hat_that_acts_on_the_whole_state(patch):
    wide = replace(transverse.ring_design().surfaces[0], S_hat=np.ones((1, 3)))
    patch.setattr(Design, "surfaces", [wide])


@breaks("lemma-8.remainder")
def a_remainder_that_is_too_small(patch):
    patch.spoil(
        Design, "sigma_dynamics", lambda terms: replace(terms, remainder=terms.remainder / 2)
    )


@breaks("proposition-3.reaching")
def a_reaching_law_that_is_too_weak(patch):
    law = transverse.ring_design().reaching_law(0.5, samples=10)
    patch.spoil(type(law), "__call__", lambda u: u / 3)


@breaks("section-5.smc-rejects", "section-7.boundary-layer")
def a_gain_below_the_disturbance(patch):
    simulate_with(patch, lambda kind, gain: (kind, gain / 5))


@breaks("section-7.super-twisting")
def a_relay_in_place_of_super_twisting(patch):
    simulate_with(patch, lambda kind, gain: ("smc", gain))


@breaks("section-7.no-guarantee")
def a_weight_that_is_ignored(patch):
    patch.impose(transverse, "design", Gamma=0.1)


@breaks("section-7.orbit-alone")
def a_feedback_that_is_ignored(patch):
    patch.impose(outlook, "design", feedback=None)


@breaks("proposition-5.coefficients", "proposition-6.integral", "proposition-6.derivative")
def a_planner_with_the_wrong_gravity(patch):
    patch.impose(cart_model, "plan_motion", G=lambda q: [0, -9.8 * np.sin(q[1])])


@breaks("proposition-5.solution", "proposition-6.vanishes")
def a_planned_orbit_that_is_too_large(patch):
    def enlarge(motion):
        parts = {
            name: getattr(motion, name)
            for name in ("f", "g", "period", "nominal_input", "coordinates")
        }
        return SimpleNamespace(orbit=lambda t: 1.001 * motion.orbit(t), **parts)

    patch.spoil(cart_model, "plan_motion", enlarge)


@breaks("proposition-6.needs-alpha")
def a_planner_that_ignores_the_speed(patch):
    patch.impose(cart_model, "plan_motion", theta_dot0=0.5)
