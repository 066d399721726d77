"""Results that do not depend on units or on the clock, and error estimates that hold."""

import copy
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, solve_continuous_lyapunov

import rorb_core as rorb
from rorb_core._base import AccuracyWarning

from . import problems
from .problems import TAU, Rotation, jordan, mismatch, relative_error, similar

OFFSETS = np.array([-3.0, -2, 1, 2, 4])


def chain(size, gap):
    """Strongly coupled eigenvalues near 0, of which the third is unstable."""
    return np.diag(gap * OFFSETS[:size]) + np.eye(size, k=1)


def watched(call, *arguments, **options):
    """The result of a call, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        return call(*arguments, **options), bool(caught)


@pytest.mark.parametrize("gap", [1e-3, 1e-5, 1e-9])
@pytest.mark.parametrize("size", [2, 3, 5])
def test_close_eigenvalues_of_a_triangular_matrix_are_exact(size, gap):
    order = np.random.default_rng(size).permutation(size)
    A = chain(size, gap)[order][:, order]
    assert_allclose(rorb.floquet(A, 1).exponents, gap * OFFSETS[:size], atol=1e-14)
    lines = rorb.invariant_subspaces(A - np.eye(size), 1)
    assert_allclose([(v.T @ A @ v).item() for v in lines], gap * OFFSETS[:size], atol=1e-14)


@pytest.mark.parametrize("gap", [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8])
@pytest.mark.parametrize("size", [2, 3, 5])
def test_close_eigenvalues_in_any_basis_are_right_or_reported(size, gap):
    F, B, K = similar(chain(size, gap), size), np.ones(size), np.zeros(size)
    result, warned = watched(rorb.floquet, Rotation(size, 1, seed=1).A(F), 1)
    miss = abs(np.subtract.outer(result.exponents, gap * OFFSETS[:size])).min(axis=0).max()
    assert miss <= result.error
    assert warned or miss < 1e-6
    for found, warned in (
        watched(rorb.invariant_subspaces, F - np.eye(size), 1),
        watched(rorb.lti_surfaces, F - np.eye(size), B, K),
        watched(rorb.periodic_surfaces, F - np.eye(size), B, K, 1),
    ):
        assert len(found) == size or warned or gap < 1e-6


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_repeated_pole_is_no_cause_for_alarm(size):
    A, B, K = np.eye(size, k=1), np.eye(size)[-1], -np.poly([-5] * size)[:0:-1]
    for surfaces in rorb.lti_surfaces(A, B, K), rorb.periodic_surfaces(A, B, K, 2):
        assert [s.admissible for s in surfaces] == [True]
    assert_allclose(rorb.floquet(A + np.outer(B, K), 1).exponents, -5, rtol=1e-12)


def test_close_exponents_of_an_lqr_are_reported():
    lqr = rorb.periodic_riccati(similar(chain(5, 1e-3), 0) - np.eye(5), np.zeros(5), 0, 1, 1)
    with pytest.warns(AccuracyWarning, match="closed loop's exponents"):
        assert_allclose(lqr.exponents, -1, atol=0.01)


def test_a_blurred_cluster_that_may_be_unstable_is_not_admissible():
    A = block_diag(similar(chain(3, 1e-5), 0), -5)
    for call in rorb.lti_surfaces, lambda *ABK: rorb.periodic_surfaces(*ABK, 1):
        surfaces, _ = watched(call, A, np.ones(4), np.zeros(4))
        assert not any(s.admissible for s in surfaces if s.removed.real.max() < -4)


@pytest.mark.parametrize("seed", range(12))
def test_the_error_of_the_exponents_is_not_understated(seed):
    random = np.random.default_rng(seed)
    n, period, noise = random.integers(2, 7), 10 ** random.uniform(-2, 1.5), 10.0 ** -(7 + seed)
    F = random.standard_normal((n, n))
    F += np.triu(F, 1) * 10 * random.random()
    A, exact = Rotation(n, period, seed=seed).A(F), problems.principal(np.linalg.eigvals(F), period)
    found, _ = watched(rorb.floquet, lambda t: A(t) * random.normal(1, noise, F.shape), period)
    assert mismatch(found.exponents, exact) <= max(found.error, 1e-12)


@pytest.mark.parametrize("noise", [1e-11, 1e-8])
@pytest.mark.parametrize("slowest", [1, 1e-2, 1e-3])
@pytest.mark.parametrize("period", [0.05, 5])
def test_an_R_that_misses_its_tolerance_warns(period, slowest, noise):
    frame, F = Rotation(3, period, seed=3), similar(block_diag(jordan(-1, 2), -slowest), 3)
    random, A, times = np.random.default_rng(0), frame.A(F), np.linspace(0, period, 9)
    exact = frame.weight(solve_continuous_lyapunov(F.T, -np.eye(3)))(times)

    def noisy(t):
        return A(t) * random.normal(1, noise, F.shape)

    for call, rest in (rorb.periodic_lyapunov, [1]), (rorb.periodic_riccati, [[0, 0, 0], 1, 1]):
        found, warned = watched(call, noisy, *rest, period)
        assert warned or relative_error(found.R(times), exact) < 1e-8


@pytest.mark.parametrize("seed", range(10))
def test_units_and_the_clock_change_nothing(seed):
    random = np.random.default_rng(seed)
    n, m = 3 + seed % 3, 1 + seed % 2
    A, B, _, _ = problems.random_riccati(n, 2.0, seed, m)
    d, e = 10 ** random.uniform(-6, 6, (n, 1)), 10 ** random.uniform(-6, 6, m)
    unit, start = 10 ** random.uniform(-6, 6), random.uniform(-20, 20)

    def other_A(t):
        return d * A(t / unit + start) / d.T / unit

    def other_B(t):
        return d * B(t / unit + start) / e / unit

    lqr = rorb.periodic_riccati(A, B, 1, 1, 2.0)
    other = rorb.periodic_riccati(other_A, other_B, d.ravel() ** -2, e**-2, 2 * unit)
    assert mismatch(other.exponents * unit, lqr.exponents) < 1e-9
    assert relative_error(other.K(0.3 * unit) * d.T / e[:, None], lqr.K(0.3 + start)) < 1e-9
    open_loop = rorb.floquet(other_A, 2 * unit).exponents * unit
    assert mismatch(open_loop, rorb.floquet(A, 2.0).exponents) < 1e-9

    surfaces = rorb.periodic_surfaces(A, B, lqr.K, 2.0)
    others = rorb.periodic_surfaces(other_A, other_B, other.K, 2 * unit)
    assert_same_surfaces(
        [(s, s.S(0.3 + start)) for s in surfaces],
        [(s, s.S(0.3 * unit) * d.T) for s in others],
        unit,
    )


@pytest.mark.parametrize("triangular", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_units_change_no_constant_surface(seed, triangular):
    random = np.random.default_rng(seed)
    n, m = 2 + seed % 4, 1 + seed % 2
    A, B, K = (random.standard_normal(shape) for shape in [(n, n), (n, m), (m, n)])
    A, K = (np.triu(A) - 2 * np.eye(n), 0 * K) if triangular else (A - 2 * np.eye(n), K)
    B[-1] *= seed != 4  # In a triangular system, a mode that no input reaches.
    d = 10 ** random.uniform(-6, 6, (n, 1))
    others = rorb.lti_surfaces(d * A / d.T, d * B, K / d.T)
    surfaces = rorb.lti_surfaces(A, B, K)
    assert_same_surfaces([(s, s.S) for s in surfaces], [(s, s.S * d.T) for s in others], 1)


def assert_same_surfaces(first, second, unit):
    """Compare two lists of a surface and its rows, whose order may differ."""
    assert len(first) == len(second)
    for surface, rows in first:
        other, other_rows = min(
            second, key=lambda s: mismatch(s[0].removed * unit, surface.removed)
        )
        assert (other.admissible, other.margin > 0) == (surface.admissible, surface.margin > 0)
        basis, other_basis = np.linalg.qr(rows.T)[0], np.linalg.qr(other_rows.T)[0]
        assert_allclose(other_basis @ other_basis.T, basis @ basis.T, atol=1e-7)


def test_a_double_integrator_in_extreme_units_has_both_surfaces():
    d = np.array([1e-5, 1e5])
    assert rorb.lti_surfaces([[0, 1e-10], [0, 0]], d, -2 / d).situation == "S3"


def test_a_neutral_mode_with_a_small_smooth_error_is_not_stable():
    A = similar(np.diag([-30, -10, -1e-9]), 0)
    surfaces = rorb.periodic_surfaces(A, [1, 1, 1], [0, 0, 0], 5, tolerance=1e-5)
    assert [s.admissible for s in surfaces] == [True, False, False]
    with pytest.raises(rorb.DesignError, match="not stable"):
        rorb.periodic_lyapunov(A, 1, 5, tolerance=1e-5)


def test_the_narrowest_of_many_dips_is_found():
    def B(t):  # It comes near 0 forty times, and touches it only at t = 1.
        return [1 - np.cos(40 * (t - 1)) + 1e-4 * (1 - np.cos(t - 1)), 1]

    surfaces = rorb.periodic_surfaces(np.diag([-1, -2]), B, [0, 0], TAU)
    assert [s.admissible for s in surfaces] == [True, False]


def test_no_result_calls_a_function_after_its_solver_has_returned():
    def A(t):
        assert is_solving
        return [[-1, np.cos(TAU * t)], [0.1, -3]]

    def row(t):
        return np.diag(A(t)) / 10

    is_solving = True
    lqr, cost = rorb.periodic_riccati(A, row, 1, 1, 1), rorb.periodic_lyapunov(A, 1, 1)
    direct, indirect = rorb.floquet(A, 1), rorb.floquet_bvp(A, 1)
    surface = rorb.periodic_surfaces(A, row, row, 1)[0]
    is_solving = False
    functions = lqr.R, lqr.K, cost.R, direct.L, indirect.L, surface.normal, surface.floquet.L
    assert all(np.isfinite(function(0.3)).all() for function in functions)
    assert lqr.multipliers.max() < 1


def test_noise_is_not_held_against_a_small_multiplier_as_if_it_were_the_largest():
    A = Rotation(3, 1.0, seed=0).A(similar(np.diag([-5.4, -3, -1]), 0))
    random = np.random.default_rng(0)
    found = rorb.floquet(lambda t: A(t) * random.normal(1, 1e-9, (3, 3)), 1)
    assert mismatch(found.exponents, [-5.4, -3, -1]) < 1e-8


def test_a_list_of_surfaces_cannot_be_changed():
    surfaces = rorb.lti_surfaces([[0, 1], [0, 0]], [0, 1], [-2, -3])
    for kept in surfaces, pickle.loads(pickle.dumps(surfaces)), copy.deepcopy(surfaces):
        with pytest.raises(TypeError):
            kept[0] = None
        assert not hasattr(kept, "append")
        assert kept.situation == "S3"


def test_large_subspaces_come_in_the_order_of_small_ones():
    A = similar(np.diag(-np.arange(1.0, 31)), 0)
    found = rorb.invariant_subspaces(A, 28)
    assert len(found) == 435
    for basis, rates in (found[0], range(3, 31)), (found[-1], range(1, 29)):
        assert_allclose(basis.T @ basis, np.eye(28), atol=1e-13)
        assert_allclose(A @ basis, basis @ (basis.T @ A @ basis), atol=1e-11)
        assert_allclose(np.sort(np.linalg.eigvals(-basis.T @ A @ basis)), rates)


@pytest.mark.parametrize("harmonic", range(120, 400, 40))
def test_a_faint_quick_ripple_is_resolved_and_not_taken_for_noise(harmonic):
    def A(t):  # the kink keeps it from passing as a Fourier series
        return -20 - abs(np.sin(t)) + 1e-4 * np.cos(harmonic * t)

    found = rorb.floquet(A, np.pi, tolerance=1e-5)
    assert found.exponents[0] == pytest.approx(-20 - 2 / np.pi, abs=1e-9)
