import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, null_space, subspace_angles

import rorb_core as rorb
from rorb_core._table import Table
from rorb_core.paper.periodic.surfaces import least_margin

from .problems import TAU, J, Rotation, jordan, random_riccati, relative_error, transition

DECAYS = np.diag([-1.0, -2.0])


def check_surface(surface, closed_loop, period):
    """Lemma 3: solutions that start on the surface stay on it, and it repeats."""
    S, m = surface.S, len(surface.S_hat)
    assert_allclose(S(0), surface.S_hat, atol=1e-12)
    assert_allclose(surface.S_hat @ surface.S_hat.T, np.eye(m), atol=1e-12)
    for t in np.array([-0.02, 0.41, 0.98, 1.5]) * period:
        later, step = t + 0.05 * period, 1e-5 * period
        moved = transition(closed_loop, t, later) @ null_space(S(t))
        assert_allclose(surface.normal(later) @ moved, 0, atol=1e-9)
        assert subspace_angles(S(t).T, S(t + period).T).max() < 1e-9
        assert (relative_error(S(t + period), S(t)) < 1e-9) == (surface.cycles == 1)
        rate = (S(t + step) - S(t - step)) / (2 * step) + S(t) @ closed_loop(t)
        assert_allclose(rate, surface.F_sigma @ S(t), atol=1e-6 * abs(S(t)).max())


@pytest.mark.parametrize("seed", range(9))
def test_a_rotated_system_has_the_surfaces_of_the_constant_one(seed):
    random, (n, m) = np.random.default_rng(seed), [(3, 1), (4, 2), (5, 3)][seed % 3]
    F, B, K = (random.standard_normal(shape) / 2 for shape in [(n, n), (n, m), (m, n)])
    F, frame = F - np.eye(n), Rotation(n, 1.5, seed=seed)
    found = rorb.periodic_surfaces(frame.A(F), frame.B(B), frame.K(K), 1.5)
    constant = rorb.lti_surfaces(F, B, K)
    assert len(found) == len(constant) > 0
    for surface, exact in zip(found, constant, strict=True):
        assert_allclose(surface.exponents, exact.exponents, atol=1e-11)
        assert surface.margin == pytest.approx(exact.margin, abs=1e-10)
        assert surface.admissible == exact.admissible
        assert subspace_angles(surface.S(0.77).T, frame.P(0.77) @ exact.S.T).max() < 1e-10
    check_surface(found[0], frame.A(F + B @ K), 1.5)


def test_the_closed_loop_of_an_lqr():
    A, B, _, _ = random_riccati(3, 2.0, seed=4)
    lqr = rorb.periodic_riccati(A, B, 1, 1, 2.0)
    surface = rorb.periodic_surfaces(A, B, lqr.K, 2.0)[0]
    assert_allclose(surface.floquet.exponents, lqr.exponents, rtol=1e-11)
    assert_allclose(surface.S(0.7), surface.S_hat @ np.linalg.inv(surface.floquet.L(0.7)))
    assert_allclose(pickle.loads(pickle.dumps(surface)).S(0.7), surface.S(0.7))
    check_surface(surface, lambda t: A(t) + B(t) @ lqr.K(t), 2.0)


def test_multipliers_that_underflow():
    frame, F = Rotation(3, seed=0), np.array([[-1, 1, 0], [0, -200, 1], [0, 0, -400]])
    found = rorb.periodic_surfaces(frame.A(F), frame.B([1, 1, 1]), [0, 0, 0], TAU)
    exact = rorb.lti_surfaces(F, [1, 1, 1], [0, 0, 0])
    assert_allclose([s.exponents for s in found], [s.exponents for s in exact], rtol=1e-11)
    assert_allclose([s.margin for s in found], [s.margin for s in exact], rtol=1e-9)


def test_removing_one_negative_multiplier_makes_S_B_change_sign():
    frame = Rotation(3, TAU, [0.5])
    A = frame.A(np.diag([-1, -2, -3]))
    found = rorb.periodic_surfaces(A, [1, 0, 1], [0, 0, 0], TAU)
    assert [(s.admissible, s.cycles) for s in found] == [(True, 1), (False, 2), (False, 2)]
    assert_allclose(found[0].exponents, [-2 + 0.5j, -1 + 0.5j])
    for surface in found:
        check_surface(surface, A, TAU)


def test_two_inputs_can_remove_two_negative_multipliers():
    A = Rotation(3, TAU, [0.5]).A(np.diag([-1, -2, -3]))
    best = rorb.periodic_surfaces(A, np.eye(3, 2), np.zeros((2, 3)), TAU)[0]
    assert (best.admissible, best.cycles, best.margin) == (True, 2, pytest.approx(1))
    check_surface(best, A, TAU)


def test_a_multiplier_is_not_confused_with_its_negative():
    A = Rotation(3, TAU, [0.5]).A(-np.eye(3))
    found = rorb.periodic_surfaces(A, [1, 1, 1], [0, 0, 0], TAU)
    assert [(s.admissible, s.is_family) for s in found] == [(True, False), (False, True)]
    for surface in found:
        check_surface(surface, A, TAU)


def test_a_complex_pair_leaves_no_candidate():
    found = rorb.periodic_surfaces(-np.eye(2) + 0.3 * J, [0, 1], [0, 0], TAU)
    assert found == ()
    assert found.situation == "S1"


def test_a_jordan_block_leaves_one():
    frame = Rotation(3, seed=1)
    (surface,) = rorb.periodic_surfaces(frame.A(jordan(-1, 3)), frame.B([0, 0, 1]), [0, 0, 0], TAU)
    assert surface.margin == pytest.approx(1)
    assert_allclose(surface.exponents, [-1, -1])


def test_a_family_gives_a_member_with_a_good_margin():
    def B(t):  # It sweeps 80 degrees to either side of its middle, and lingers on one side.
        angle = 1 + np.radians(80) * (2 * np.sin(t / 2) ** 8 - 1)
        return [np.cos(angle), np.sin(angle)]

    found = rorb.periodic_surfaces(-np.eye(2), B, [0, 0], TAU)
    assert (len(found), found.situation) == (1, "S3")
    assert found[0].margin == pytest.approx(np.cos(np.radians(80)), rel=0.02)


@pytest.mark.parametrize("n", [1, 2])
def test_as_many_inputs_as_states(n):
    (surface,) = rorb.periodic_surfaces(np.eye(n), np.eye(n), np.zeros((n, n)), 1)
    assert (surface.exponents.size, surface.admissible) == (0, True)
    assert surface.margin == pytest.approx(1)


@pytest.mark.parametrize("shift", [0, 0.123456, 3.3])
@pytest.mark.parametrize(
    "entry",
    [
        lambda t: 1 - np.cos(t),
        lambda t: (1 - np.cos(t)) ** 2,
        lambda t: abs(np.sin(t / 2)),
        lambda t: 1 - np.cos(t) - 1e-7,
        lambda t: 1 - np.exp(-((np.sin(t / 2) / 0.01) ** 2)),
        lambda t: float(t % TAU > 0.0101 * TAU),
    ],
)
@pytest.mark.parametrize("other", [1, 1e-4, 0])
def test_S_B_that_touches_zero_between_grid_points(entry, other, shift):
    found = rorb.periodic_surfaces(DECAYS, lambda t: [entry(t - shift), other], [0, 0], TAU)
    surface = next(s for s in found if s.removed[0] == pytest.approx(-1))
    assert (surface.margin, surface.admissible) == (0, False)
    assert abs(np.sin((surface.worst_time - shift) / 2)) < 0.04


def test_a_small_margin_is_measured_and_not_rounded_to_zero():
    found = rorb.periodic_surfaces(DECAYS, lambda t: [1 + 1e-6 - np.cos(t - 1), 1], [0, 0], TAU)
    assert found[0].margin == pytest.approx(1e-6, rel=1e-4)
    assert found[0].worst_time == pytest.approx(1, abs=1e-4)


def test_two_columns_of_B_that_align_for_an_instant():
    def B(t):
        return [[1, 1], [0, 1 - np.cos(t - 0.789)], [0, 0]]

    found = rorb.periodic_surfaces(np.diag([-1, -2, -3]), B, np.zeros((2, 3)), TAU)
    assert [s.margin for s in found] == [0, 0, 0]


@pytest.mark.parametrize("breakpoints", [None, [2.0]])
def test_a_jump_in_the_sign_of_B_is_no_zero(breakpoints):
    def B(t):
        return [1 if t % TAU < 2 else -1, 1]

    found = rorb.periodic_surfaces(DECAYS, B, [0, 0], TAU, breakpoints)
    assert_allclose([s.margin for s in found], np.sqrt(0.5))


def test_only_the_sliding_exponents_need_be_stable():
    frame = Rotation(4, seed=2)
    A, B = frame.A(block_diag(1, 0, -1, -2)), frame.B([[1, 0], [0, 1], [1, 1], [1, -1]])
    found = rorb.periodic_surfaces(A, B, np.zeros((2, 4)), TAU)
    assert [s.admissible for s in found] == [True] + [False] * 5
    assert_allclose(found[0].exponents, [-2, -1])


def test_least_margin_of_any_rows():
    def rows(times):
        angles = 0.5 * np.sin(times - 0.2) ** 2
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1)[:, None]

    margin, time = least_margin(rows, Table([0, np.pi], [[[[1e-9], [0]]]]))
    assert margin == pytest.approx(np.cos(0.5), abs=1e-10)
    assert time == pytest.approx(0.2 + np.pi / 2, abs=1e-4)


def test_admissible_is_a_plain_bool():
    surfaces = rorb.periodic_surfaces(lambda t: np.diag([-1, np.cos(t) + 0.5]), [1, 1], [0, 0], TAU)
    assert [surface.admissible for surface in surfaces] == [True, False]
    assert all(type(surface.admissible) is bool for surface in surfaces)
