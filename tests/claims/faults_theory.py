"""Faults in the solvers, for the claims of sections 2 to 4 and of appendices A.1 to A.3."""

from dataclasses import replace

import numpy as np

from rorb_core.claims import linear, transverse
from rorb_core.paper.lti.surfaces import LTISurface
from rorb_core.paper.transverse.synthesis import Synthesis

from .faults import breaks


def each(change):
    """A fault that changes the named fields of every surface in a list."""
    return lambda found: type(found)(replace(surface, **change(surface)) for surface in found)


@breaks("definition-1.exponential")
def an_energy_feedback_of_half_the_strength(patch):
    patch.setattr(transverse, "_swing", lambda t, x: [x[1], -x[0] - (x @ x - 1) * x[1] / 2])


@breaks("appendix-a2.complex-chain")
def a_chain_whose_second_vector_is_too_long(patch):
    patch.spoil(linear, "lstsq", lambda solved: [1.001 * solved[0]])


@breaks("problem-1.equivalent-control")
def a_switching_function_that_is_tilted(patch):
    sound = Synthesis.scaled_rows
    patch.setattr(Synthesis, "scaled_rows", lambda *given: sound(*given) + 0.1)


@breaks("problem-1.rejection")
def a_relay_that_pushes_the_wrong_way(patch):
    patch.spoil(Synthesis, "scaled_rows", lambda S: -S)


@breaks("definition-4.invariance", "lemma-9.dimensions", "lemma-10.dimensions")
def subspaces_that_are_nearly_invariant(patch):
    patch.spoil(linear, "invariant_subspaces", lambda bases: [V + 1e-6 for V in bases])


@breaks("lemma-9.dimensions", "lemma-10.dimensions")
def subspaces_of_odd_dimension_that_are_overlooked(patch):
    patch.spoil(
        linear, "invariant_subspaces", lambda bases: [V for V in bases if V.shape[1] % 2 == 0]
    )


@breaks("problem-2.sliding", "lemma-1.equivalent-control", "lemma-2.dynamics", "appendix-a1.local")
def a_constant_surface_that_is_tilted(patch):
    patch.spoil(linear, "lti_surfaces", each(lambda surface: {"S": surface.S + 0.1}))


@breaks("lemma-1.situations")
def a_margin_that_is_not_looked_at(patch):
    patch.spoil(linear, "lti_surfaces", each(lambda surface: {"admissible": True}))


@breaks("lemma-2.dynamics", "lemma-2.hurwitz")
def sigma_dynamics_with_the_wrong_sign(patch):
    patch.spoil(linear, "lti_surfaces", each(lambda surface: {"A_sigma": -surface.A_sigma}))


@breaks("proposition-1.bound", "proposition-1.sharp")
def a_gain_that_is_too_low(patch):
    patch.spoil(LTISurface, "unit_vector_law", lambda law: replace(law, gain=law.gain / 2))


@breaks("proposition-1.sharp")
def a_bound_that_is_needlessly_long(patch):
    patch.spoil(LTISurface, "unit_vector_law", lambda law: replace(law, beta=law.beta / 2))


@breaks("theorem-1.factorization", "theorem-1.structure", "appendix-a3.boundary")
def an_F_that_is_off_by_a_millionth(patch):
    patch.spoil(linear, "floquet", lambda found: replace(found, _F=found.F + 1e-6))


@breaks(
    "theorem-1.structure",
    "theorem-1.mathieu",
    "lemma-4.pairs",
    "appendix-a3.boundary",
    "corollary-1.period",
)
def a_factorization_that_ignores_negative_multipliers(patch):
    def fault(found):
        return replace(found, _Y=np.eye(len(found.Y)), cycles=1, multipliers=abs(found.multipliers))

    patch.spoil(linear, "floquet", fault)


@breaks("theorem-1.exponents")
def exponents_that_are_read_from_the_monodromy(patch):
    def fault(found):
        sizes = np.sort(abs(np.linalg.eigvals(found.monodromy))).clip(1e-20)
        return replace(found, exponents=np.log(sizes) / found.period)

    patch.spoil(linear, "floquet", fault)


@breaks("lemma-4.negative-real", "lemma-4.pairs")
def a_solver_that_follows_lemma_4_as_printed(patch):
    def fault(found):
        return replace(found, cycles=2 if (found.multipliers.real < 0).any() else 1)

    patch.spoil(linear, "floquet", fault)


@breaks("appendix-a3.real-part")
def a_logarithm_on_a_skewed_branch(patch):
    sound, skewed = linear.logm, np.log(0.5) * np.eye(2) + np.pi * np.array([[1j, 1], [0, -1j]])
    patch.setattr(
        linear, "logm", lambda M: skewed if (-np.eye(len(M)) / 2 == M).all() else sound(M)
    )


@breaks("corollary-2.converse")
def a_boundary_value_problem_that_is_left_unsolved(patch):
    patch.spoil(linear, "floquet_bvp", lambda found: replace(found, F=0.99 * found.F))


@breaks(
    "lemma-3.carried",
    "lemma-3.invariant",
    "proposition-2.equivalent-control",
    "problem-3.sliding",
)
def a_periodic_surface_that_runs_late(patch):
    patch.spoil(
        linear, "periodic_surfaces", each(lambda surface: {"S": lambda t: surface.S(t - 0.3)})
    )
