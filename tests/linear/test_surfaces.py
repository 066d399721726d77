import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, null_space, subspace_angles

import rorb_core as rorb

from ..periodic.problems import J, jordan, similar


def integrators(poles):
    """A chain of integrators, and the feedback that gives it these poles."""
    n = len(poles)
    return np.eye(n, k=1), np.eye(n)[-1], -np.poly(poles).real[:0:-1]


def open_loop(A, B):
    B = np.reshape(B, (len(A), -1))
    return rorb.lti_surfaces(A, B, np.zeros(B.T.shape))


@pytest.mark.parametrize("seed", range(12))
def test_lemmas_1_and_2_on_random_systems(seed):
    random, n, m = np.random.default_rng(seed), 5, 1 + seed % 4
    A, B, K = (random.standard_normal(shape) for shape in [(n, n), (n, m), (m, n)])
    A -= 2 * np.eye(n)
    surfaces = rorb.lti_surfaces(A, B, K)
    assert surfaces
    for surface in surfaces:
        S, sliding = surface.S, null_space(surface.S)
        assert_allclose(-np.linalg.solve(S @ B, S @ A @ sliding), K @ sliding, atol=1e-9)
        assert_allclose(S @ (A + B @ K), surface.A_sigma @ S, atol=1e-12)
        motion = np.linalg.eigvals(sliding.T @ (A + B @ K) @ sliding)
        assert_allclose(surface.exponents, np.sort_complex(motion), atol=1e-10)
        assert surface.margin == pytest.approx(np.cos(subspace_angles(S.T, B).max()))
        assert surface.admissible == (motion.real.max() < 0)
        assert np.linalg.det(S @ B) > 0
    order = [(not s.admissible, s.exponents.real.max(), -s.margin) for s in surfaces]
    assert order == sorted(order)


@pytest.mark.parametrize(
    ("poles", "count", "situation"),
    [
        ([-1 + 1j, -1 - 1j], 0, "S1"),
        ([1, 2], 2, "S1"),
        ([0, 0], 1, "S1"),
        ([-1 + 1j, -1 - 1j, -3], 1, "S2"),
        ([-2, -2, -2, -2], 1, "S2"),
        ([1, -2], 2, "S2"),
        ([0, -2], 2, "S2"),
        ([-1, -1, -3], 2, "S3"),
        ([-1, -1.001], 2, "S3"),
        ([-10, -20, -30, -40, -50, -60], 6, "S3"),
        (-np.arange(1.0, 9), 8, "S3"),
    ],
)
def test_the_three_situations(poles, count, situation):
    surfaces = rorb.lti_surfaces(*integrators(poles))
    assert (len(surfaces), surfaces.situation) == (count, situation)
    assert situation in repr(surfaces)


def test_a_mode_that_the_input_misses_has_no_margin():
    basis = similar(np.diag([1.0, 2.0]), 0)
    surfaces = open_loop(basis @ np.diag([-1, -2]) @ np.linalg.inv(basis), basis[:, 1])
    assert [(s.admissible, s.margin == 0) for s in surfaces] == [(True, False), (False, True)]
    with pytest.raises(rorb.DesignError, match="singular"):
        surfaces[1].unit_vector_law(1)


@pytest.mark.parametrize(
    ("A", "B"),
    [
        (-np.eye(3), [1, 2, 3]),
        (-np.eye(5), np.arange(10.0) ** 2),
        (block_diag(jordan(-1, 2), -1), [0, 1, 1]),
        (block_diag(jordan(-1, 2), -1), [[1, 0], [0, 1], [1, 0]]),
        (block_diag(jordan(-1, 2), -1), [[0, 0], [1, 0], [0, 1]]),
        (block_diag(jordan(-1, 2), -1, -1), np.eye(4)[:, :2]),
        (block_diag(jordan(-1, 2), -1, -1), np.eye(4)[:, 2:]),
        (np.kron(np.eye(2), -np.eye(2) + J), np.kron([[1], [2]], np.eye(2))),
        (np.diag([-1, -1, -2, -2]), [[1, 1], [2, 2], [3, -3], [1, -1]]),
    ],
)
def test_a_family_gives_a_member_with_nearly_the_best_margin(A, B):
    surfaces = open_loop(A, B)
    best = max(surfaces, key=lambda surface: surface.margin)
    assert best.margin > 0.99
    assert (best.is_family, surfaces.situation) == (True, "S3")
    assert_allclose(best.S @ A, best.A_sigma @ best.S, atol=1e-11)


def test_as_many_inputs_as_states():
    (surface,) = rorb.lti_surfaces(1, 2, -1)
    assert (surface.exponents.size, surface.margin, surface.admissible) == (0, 1, True)


@pytest.mark.parametrize("seed", range(4))
def test_the_unit_vector_law_reaches_the_surface_within_its_bound(seed):
    random = np.random.default_rng(seed)
    A, B = similar(np.diag([-1.0, -2, -3, -4]), seed), random.standard_normal((4, 2))
    surface, start = open_loop(A, B)[0], random.standard_normal(4)
    law = surface.unit_vector_law(disturbance_bound=2, mu_star=0.5, Q=[[2, 1], [1, 3]])

    def rate(t, y):  # Under the disturbance that most raises the Lyapunov function.
        push = (surface.S @ B).T @ law.P @ surface.S @ y
        return A @ y + B @ (law(y) + 2 * push / np.linalg.norm(push))

    def arrived(t, y):
        return np.linalg.norm(surface.S @ y) - 1e-4

    arrived.terminal = True
    run = solve_ivp(rate, (0, law.settling_time(start)), start, events=arrived, rtol=1e-8)
    assert run.status == 1
    assert_allclose(law(np.zeros(4)), 0)


def test_the_law_needs_a_stable_A_sigma():
    with pytest.raises(rorb.DesignError, match="stable A_sigma"):
        rorb.lti_surfaces(*integrators([1, -2]))[0].unit_vector_law(1)


@pytest.mark.parametrize(
    ("B", "K", "message"),
    [
        ([[1, 2], [2, 4]], np.zeros((2, 2)), "full column rank"),
        ([0, 0], [0, 0], "full column rank"),
        (np.eye(2, 3), np.zeros((3, 2)), "full column rank"),
        ([0, 1], [[1], [2]], "K must be 1 × 2"),
        ([0, 1], [np.nan, 0], "K holds NaN"),
    ],
)
def test_bad_input(B, K, message):
    with pytest.raises(rorb.InputError, match=message):
        rorb.lti_surfaces(-np.eye(2), B, K)
