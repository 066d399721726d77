import dataclasses
import pickle

import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, expm

import rorb_core as rorb

from . import problems
from .problems import TAU, J, Rotation, jordan, mismatch, relative_error, rotated, similar


def check_factorization(result, A, tolerance=1e-9):
    """Theorem 1, against an independent integrator, on short spans in and beyond the period."""
    F, Y, L, T = result.F, result.Y, result.L, result.period
    identity = np.eye(len(F))
    assert F.dtype == Y.dtype == L(0.3).dtype == float
    assert_allclose(L(0), identity, atol=tolerance)
    assert_allclose(Y @ Y, identity, atol=tolerance)
    assert_allclose(F @ Y, Y @ F, atol=tolerance * max(abs(F).max(), 1))
    assert np.array_equal(Y, identity) == (result.cycles == 1)
    span = min(0.05 * T, 2 / max(abs(result.exponents).max(), 1e-3))
    for start in -span / 2, 0.37 * T, T - span / 2, 1.62 * T:
        assert relative_error(L(start + T), L(start) @ Y) < tolerance
        moved = problems.transition(A, start, start + span) @ L(start)
        assert relative_error(L(start + span) @ expm(F * span), moved) < tolerance


def test_stiff_published_case():
    result = rorb.floquet(problems.stiff, TAU)
    assert_allclose(result.exponents, [-24, 0], rtol=0, atol=1e-13)
    check_factorization(result, problems.stiff)


@pytest.mark.parametrize("breakpoints", [None, np.pi / 3, [0, np.pi / 3, np.pi], [1.047], [], [-2]])
def test_meissner_with_right_wrong_and_no_breakpoints(breakpoints):
    result = rorb.floquet(problems.meissner, np.pi, breakpoints=breakpoints)
    assert_allclose(result.exponents.real, problems.MEISSNER_REAL_PARTS, rtol=0, atol=1e-13)
    assert_allclose(result.exponents.imag, 1)
    assert result.cycles == 2


def test_markus_yamabe_is_unstable_though_each_frozen_matrix_is_stable():
    result = rorb.floquet(problems.markus_yamabe, np.pi)
    assert_allclose(result.exponents, [-1 + 1j, 0.5 + 1j], atol=1e-13)
    assert_allclose(result.multipliers, -np.exp([-np.pi, np.pi / 2]))
    assert result.cycles == 2
    check_factorization(result, problems.markus_yamabe)


@pytest.mark.parametrize("q", [0.1, 1, 5])
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("boundary", [scipy.special.mathieu_a, scipy.special.mathieu_b])
def test_mathieu_boundaries_are_jordan_blocks(boundary, order, q):
    A = problems.mathieu(boundary(order, q), q)
    result = rorb.floquet(A, np.pi)
    assert np.trace(result.monodromy) == pytest.approx(2 * (-1) ** order, abs=1e-9)
    assert_allclose(result.exponents, 1j * (order % 2), atol=1e-12)
    assert result.cycles == 1 + order % 2
    check_factorization(result, A)


@pytest.mark.parametrize("offset", [-1e-4, -1e-8, 1e-8, 1e-4])
def test_either_side_of_a_mathieu_boundary(offset):
    A = problems.mathieu(scipy.special.mathieu_a(1, 1) + offset, 1)
    result = rorb.floquet(A, np.pi)
    assert result.cycles == (1 if offset > 0 else 2)
    assert (result.exponents.real.max() > 1e-6) == (offset < 0)
    check_factorization(result, A, 1e-6)


def rossler(x):
    rate = [-x[1] - x[2], x[0] + 0.2 * x[1], 0.2 + x[2] * (x[0] - 5.7)]
    return rate, [[0, -1, -1], [1, 0.2, 0], [x[2], 0, x[0] - 5.7]]


def van_der_pol(x):
    rate = [x[1], (1 - x[0] ** 2) * x[1] - x[0]]
    return rate, [[0, 1], [-2 * x[0] * x[1] - 1, 1 - x[0] ** 2]]


def lorenz(x):
    rate = [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]
    return rate, [[-10, 10, 0], [28 - x[2], -1, -x[0]], [x[1], x[0], -8 / 3]]


def along_orbit(system, start, period):
    options = {"rtol": 1e-13, "atol": 1e-14, "dense_output": True}
    orbit = solve_ivp(lambda t, x: system(x)[0], (0, period), start, "DOP853", **options).sol
    return rorb.floquet(lambda t: system(orbit(t % period))[1], period)


def test_rossler_orbit():
    start = [0, -8.3809417428297994, 0.029590060630665001]
    result = along_orbit(rossler, start, 5.8810884555538996)
    assert_allclose(result.multipliers[1:], [1, -2.40395353185], atol=1e-9)
    assert result.multipliers[0] < 0
    assert result.cycles == 2


def test_van_der_pol_orbit():
    result = along_orbit(van_der_pol, [2.008619860874843, 0], 6.663286859323130)
    assert_allclose(result.exponents, [-1.05937699484186, 0], atol=1e-10)


def test_lorenz_orbit():
    result = along_orbit(lorenz, [-13.7636106821342, -19.5787519424518, 27], 1.558652210716175)
    assert_allclose(result.exponents, [-14.6613166916972, 0, 0.9946500250295], atol=1e-9)


@pytest.mark.parametrize("fast", [-200, -2000, 300])
def test_multipliers_that_underflow_or_overflow(fast):
    F = [[-1, 1], [0, fast]]
    result = rorb.floquet(rotated(F), TAU)
    assert_allclose(result.exponents, sorted([fast, -1]), rtol=0, atol=1e-13 * abs(fast))
    assert not np.isnan(result.multipliers).any()
    assert not np.isnan(result.monodromy).any()
    assert relative_error(result.F, F) < 1e-12
    times = np.linspace(-7, 7, 41)
    assert_allclose(result.L(times), Rotation(2, TAU, 1).P(times), atol=1e-10)


def test_a_conservative_system_stays_on_the_unit_circle():
    result = rorb.floquet(lambda t: [[0, 1], [-2 - np.cos(t), 0]], TAU)
    assert_allclose(abs(result.multipliers), 1, rtol=1e-13)


@pytest.mark.parametrize(
    ("F", "turns", "cycles"),
    [
        (np.diag([-1, -2]), [0.5], 2),
        (-np.eye(2), [0.5], 1),
        (-300 * np.eye(2), [0.5], 1),
        (jordan(-1, 2), [0.5], 2),
        (np.diag([-1, -1 - 1e-6]), [0.5], 2),
        (np.diag([-200, -200, -1]), [0.5], 1),
        (np.diag([-1, -1, -1]), [0.5], 1),
        (np.diag([-1, -1, -1, -1]), [0.5, 1.5], 1),
        (np.diag([-1, -1, -1, -2]), [0.5, 1.5], 2),
        (np.diag([-1, -150, -1, -150]), [0.5, 0.5], 1),
        (np.diag([-1, -1.1, -1, -1.1, -1]), [0.5, 0.5], 1),
        (block_diag(jordan(-1, 2), jordan(-1, 2)), [0.5, 0.5], 1),
        (block_diag(jordan(-1, 2), -np.eye(2)), [0.5, 0.5], 2),
        (block_diag(jordan(-1, 3), -1), [0.5, 0.5], 2),
        (block_diag(jordan(-1, 3), jordan(-1, 3)), [0.5, 0.5, 1.5], 1),
        (block_diag(jordan(-1, 2), jordan(-1, 2), -np.eye(2)), [0.5, 0.5, 1.5], 1),
        (-np.eye(2) + 0.4 * J, [1], 1),
    ],
)
def test_one_cycle_exactly_when_negative_jordan_blocks_pair_up(F, turns, cycles):
    inner, basis = Rotation(len(F), TAU, turns).A(F), similar(np.diag(np.arange(len(F)) + 2.0), 1)

    def A(t):
        return basis @ inner(t) @ np.linalg.inv(basis)

    result = rorb.floquet(A, TAU)
    assert result.cycles == cycles
    assert_allclose(result.exponents.real, np.sort(np.diag(F)), rtol=1e-11)
    check_factorization(result, A)


@pytest.mark.parametrize("seed", range(12))
def test_a_negative_pair_is_recognized_in_a_skewed_basis(seed):
    left, _, right = np.linalg.svd(np.random.default_rng(seed).standard_normal((3, 3)))
    basis, A = left * [1, 0.5, 0.01] @ right, Rotation(3, TAU, [0.5]).A(np.diag([-1, -1, -3]))
    result = rorb.floquet(lambda t: basis @ A(t) @ np.linalg.inv(basis), TAU)
    assert result.cycles == 1
    assert_allclose(result.exponents, [-3, -1 + 0.5j, -1 + 0.5j], atol=1e-10)


def test_a_constant_half_turn_has_one_cycle():
    A = -np.eye(2) + J / 2
    result = rorb.floquet(A, TAU)
    assert result.cycles == 1
    assert_allclose(result.monodromy, -np.exp(-TAU) * np.eye(2), atol=1e-16)
    assert_allclose(result.exponents, [-1 + 0.5j, -1 + 0.5j])
    check_factorization(result, lambda t: A)


@pytest.mark.parametrize("start", [0, 0.6, 0.045, 0.1449, 0.7777, 0.99, 0.995])
@pytest.mark.parametrize("told", [False, True])
def test_a_pulse_of_one_percent_is_found(start, told):
    def A(t):
        return -1 + 200 * ((t - start) % 1 < 0.01)

    result = rorb.floquet(A, 1, [start, start + 0.01] if told else None)
    assert_allclose(result.exponents, [1], rtol=1e-11)


def test_many_jumps_give_the_product_of_exponentials():
    random = np.random.default_rng(0)
    matrices, edges = random.standard_normal((12, 3, 3)), np.cumsum(random.uniform(0.05, 0.3, 12))
    exact = np.eye(3)
    for matrix, width in zip(matrices, np.diff(edges, prepend=0), strict=True):
        exact = expm(matrix * width) @ exact
    result = rorb.floquet(lambda t: matrices[np.searchsorted(edges, t % edges[-1])], edges[-1])
    assert relative_error(result.monodromy, exact) < 1e-12


@pytest.mark.parametrize(
    ("A", "mean"),
    [
        (lambda t: abs(np.sin(t - 0.3)), 2 / np.pi),
        (lambda t: (t - 1) % TAU, np.pi),
        (lambda t: np.sin(150 * t) ** 2, 0.5),
        (lambda t: 900 * np.cos(t) - 1, -1),
        (lambda t: 1 + 1e-7 * ((t - 1) % TAU < TAU / 4), 1 + 0.25e-7),
        (lambda t: np.sqrt(abs(np.sin(t - 1))), scipy.special.beta(0.75, 0.5) / np.pi),
    ],
)
def test_a_scalar_exponent_is_the_mean(A, mean):
    assert_allclose(rorb.floquet(A, TAU).exponents, [mean], rtol=1e-11)


@pytest.mark.parametrize("seed", range(24))
def test_seeded_rotated_systems(seed):
    random = np.random.default_rng(seed)
    n, period = [2, 3, 5, 8][seed % 4], [0.01, 1.0, 30.0][seed % 3]
    F = random.standard_normal((n, n)) * 10 ** random.uniform(-0.5, 1)
    A = Rotation(n, period, seed=seed).A(F)
    result = rorb.floquet(A, period)
    assert mismatch(result.exponents, problems.principal(np.linalg.eigvals(F), period)) < 1e-11
    assert (np.diff(result.exponents.real) >= 0).all()
    check_factorization(result, A)


def test_thirty_evenly_spaced_exponents():
    exponents = np.linspace(-8, 1, 30)
    result = rorb.floquet(Rotation(30, seed=1).A(similar(np.diag(exponents), 1)), TAU)
    assert_allclose(result.exponents, exponents, atol=1e-12)


def test_equal_moduli_and_tight_clusters():
    F = block_diag(-np.eye(2) + 0.2 * J, -np.eye(2) + 0.3 * J, -1, -1 - 1e-9, -50, -50 - 1e-7)
    A = Rotation(8, seed=2).A(similar(F, 2))
    result = rorb.floquet(A, TAU)
    assert mismatch(result.exponents, np.linalg.eigvals(F)) < 1e-13
    check_factorization(result, A)


@pytest.mark.parametrize("period", [0.01, TAU, 100])
@pytest.mark.parametrize("size", [2, 3, 4])
def test_jordan_blocks_keep_their_exponent(size, period):
    F = similar(block_diag(jordan(-1, size), -5), size)
    result = rorb.floquet(Rotation(size + 1, period, seed=0).A(F), period, tolerance=1e-4)
    assert_allclose(result.exponents, [-5] + [-1] * size, rtol=0, atol=1e-10)
    assert relative_error(result.F, F) < 1e-11 * max(period, 1) ** 2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("period", [60, 200])
@pytest.mark.parametrize("rates", [[-1, -1, -1, -1], [-1.06, -1.03, -1.01, -1]])
def test_a_long_chain_of_nearly_equal_exponents(rates, period, seed):
    F = similar(np.diag(rates) + np.eye(4, k=1), seed)
    result = rorb.floquet(Rotation(4, period, seed=seed).A(F), period, tolerance=0.1)
    assert mismatch(result.exponents, rates) < 2e-10
    assert relative_error(result.F, F) < 1e-7 * (period / 60) ** 4


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("block", [jordan(-1, 4), np.diag([-1, -2, -3]) + 30 * np.eye(3, k=1)])
def test_an_inaccurate_L_is_reported_though_the_exponents_are_right(block, seed):
    frame, times = Rotation(len(block), 200, seed=seed), np.linspace(0, 200, 7)
    with pytest.warns(RuntimeWarning, match="error of the factorization"):
        result = rorb.floquet(frame.A(similar(block, seed)), 200)
    assert mismatch(result.exponents, np.diag(block)) < 1e-9
    assert 0.001 < relative_error(result.L(times), frame.P(times)) / result.error < 1


@pytest.mark.parametrize("coupling", [np.eye(2, k=1), np.eye(2, k=-1), np.zeros((2, 2))])
def test_a_triangular_system_whose_modes_overtake_each_other(coupling):
    result = rorb.floquet(
        lambda t: np.diag([-1, -5]) + np.diag([10, -10]) * np.cos(t) + coupling, TAU
    )
    assert_allclose(result.exponents, [-5, -1], rtol=1e-13)


def test_states_in_very_different_units():
    F, units = similar(np.diag([-30, -2, -1]), 0), np.array([1e-8, 1, 1e7])
    A = Rotation(3, seed=0).A(F)
    result = rorb.floquet(lambda t: units[:, None] * A(t) / units, TAU)
    assert_allclose(result.exponents, [-30, -2, -1], rtol=1e-12)
    assert relative_error(result.F / units[:, None] * units, F) < 1e-12


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(unit):
    result = rorb.floquet(lambda t: np.array(problems.stiff(t / unit)) / unit, TAU * unit)
    assert_allclose(result.exponents * unit, [-24, 0], atol=1e-12)


@pytest.mark.parametrize("A", [0, np.zeros((2, 2)), [[0, 1], [0, 0]], [[-1, 1e9], [0, -2]], [3]])
def test_a_constant_matrix_is_its_own_F(A):
    result = rorb.floquet(A, 2)
    assert_allclose(result.F, np.atleast_2d(A), rtol=1e-12, atol=1e-14)


def test_L_takes_any_times():
    result, P = rorb.floquet(rotated(np.diag([-1, -2]), 0.5), TAU), Rotation(2, TAU, 0.5).P
    for times in 3, -1e-300, [TAU, -TAU, 2 * TAU], np.ones((2, 3)), np.zeros(0), -12345.6:
        assert_allclose(result.L(times), P(np.array(times)), atol=1e-11)
    assert_allclose(np.linalg.det(result.L(1e300)), 1)
    with pytest.raises(rorb.InputError, match="t holds NaN"):
        result.L(np.nan)


def test_results_are_immutable_picklable_and_show_as_tables():
    result = rorb.floquet(lambda t: problems.stiff(t), TAU)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.cycles = 2
    with pytest.raises(ValueError, match="read-only"):
        result.F[0, 0] = 1
    result.L(1.0)[:] = 0
    assert_allclose(pickle.loads(pickle.dumps(result)).L(1.0), result.L(1.0))
    assert result.L(1.0).any()
    assert "exponents" in repr(result)


@pytest.mark.parametrize("A", [problems.markus_yamabe, problems.mathieu(3, 1)])
def test_the_boundary_value_route_agrees(A):
    direct, indirect = rorb.floquet(A, np.pi), rorb.floquet_bvp(A, np.pi)
    times = np.linspace(-4, 9, 23)
    assert_allclose(indirect.F, direct.F, atol=1e-8)
    assert_allclose(indirect.L(times), direct.L(times), atol=1e-8)


def test_the_boundary_value_route_says_when_it_fails():
    with pytest.raises(rorb.DesignError, match="not solved"):
        rorb.floquet_bvp(problems.meissner, np.pi)
    with pytest.raises(rorb.InputError, match="use floquet"):
        rorb.floquet_bvp(-np.eye(7), 1)
