"""The ways in which a caller may give a matrix: samples, interpolants, and reused containers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline, PchipInterpolator, interp1d, make_interp_spline

import rorb_core as rorb
from rorb_core._base import AccuracyWarning
from rorb_core.paper.periodic.problem import Tolerance

from . import problems
from .problems import TAU, relative_error

A = problems.rotated([[-1, 1], [0, -2]])
TIMES = np.linspace(0, TAU, 121)


@pytest.mark.parametrize("container", [lambda: [[0, 1], [0, 0]], lambda: (np.ones(2), np.zeros(2))])
def test_a_function_may_refill_nested_lists(container):
    rows = container()

    def refilled(t):
        rows[0][0], rows[1][0] = 0, -1 - np.cos(t) / 2
        return rows

    assert_allclose(rorb.floquet(refilled, TAU).exponents, [-0.02322, 0.02322], atol=1e-5)


@pytest.mark.parametrize(
    "times",
    [TIMES, TIMES[::3], TIMES[:-1], TIMES + 60, 1.5 * TIMES, TIMES + 0.3 * np.sin(TIMES)],
    ids=["even", "few", "no end", "late", "long", "uneven"],
)
def test_samples_are_as_good_as_the_function(times):
    found = rorb.floquet((times, A(times)), TAU)
    assert abs(found.exponents - [-2, -1]).max() / 2 <= found.error < 1e-8
    assert_allclose(found.L(1.0), rorb.floquet(A, TAU).L(1.0), atol=1e-7)


def test_every_matrix_may_be_samples():
    A, B, R, _ = problems.random_riccati(3, TAU, seed=4)
    ones = TIMES, np.ones(len(TIMES))
    lqr = rorb.periodic_riccati((TIMES, A(TIMES)), [TIMES, B(TIMES)[..., 0]], ones, ones, TAU)
    assert relative_error(lqr.R(1.0), R(1.0)) < 1e-9
    sampled = rorb.periodic_surfaces(A, B, (TIMES, lqr.K(TIMES)), TAU)
    assert sampled[0].margin == pytest.approx(rorb.periodic_surfaces(A, B, lqr.K, TAU)[0].margin)
    assert rorb.floquet((TIMES, np.cos(TIMES) - 1), TAU).exponents == pytest.approx([-1])
    assert rorb.floquet((TIMES, -TIMES), TAU, jump=1).exponents == pytest.approx([-np.pi])


@pytest.mark.parametrize(
    ("interpolate", "error"),
    [
        (lambda t, y: interp1d(t, y, axis=0), 2e-3),
        (lambda t, y: interp1d(t, y.transpose(1, 2, 0), kind="cubic"), 1e-6),
        (lambda t, y: interp1d(t, y, axis=0, kind="previous", bounds_error=False), 2e-3),
        (CubicSpline, 1e-6),
        (PchipInterpolator, 1e-3),
        (make_interp_spline, 1e-6),
        (lambda t, y: lambda s, table=CubicSpline(t, y, extrapolate=False): table(s), 1e-6),  # noqa: B008
        (lambda t, y: lambda s, table=interp1d(t, y, "cubic", 0): table(s), 1e-6),  # noqa: B008
    ],
)
def test_an_interpolant_need_not_reach_past_the_period(interpolate, error):
    found = rorb.floquet(interpolate(TIMES, A(TIMES)), TAU)
    assert_allclose(found.exponents, [-2, -1], atol=error)


def test_too_few_samples_warn():
    with pytest.warns(AccuracyWarning, match="sample them more densely"):
        found = rorb.floquet((TIMES[::10], A(TIMES[::10])), TAU)
    assert abs(found.exponents - [-2, -1]).max() / 2 < found.error


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ((TIMES / 2, A(TIMES)), "known only from t = 0 to 3.14"),
        (interp1d(TIMES / 2, A(TIMES), axis=0), "known only from"),
        ((TIMES, A(0.9 * TIMES)), "does not repeat"),
        (interp1d(TIMES, A(0.9 * TIMES), axis=0), "does not repeat"),
        ((TIMES, A(TIMES).T), "on axis 0"),
        ((TIMES[::-1], A(TIMES)), "rising times"),
        ([[10**400]], "too large"),
        (np.ma.masked_equal(np.eye(2), 0), "masked"),
    ],
)
def test_bad_samples_are_named(value, message):
    with pytest.raises(rorb.InputError, match=message):
        rorb.floquet(value, TAU)


def test_a_vector_is_a_diagonal_weight():
    pair, Q, Gamma = (A, np.eye(2)), [1, 5], [2, 0.1]
    R = rorb.periodic_riccati(*pair, np.diag(Q), np.diag(Gamma), TAU).R(1.0)
    assert_allclose(rorb.periodic_riccati(*pair, Q, lambda t: Gamma, TAU).R(1.0), R)


def test_a_caller_of_the_solvers_can_give_its_own_advice():
    tolerance = Tolerance(remedy="Do this.")
    with pytest.warns(AccuracyWarning, match=r"^[^`]* Do this\.$") as caught:
        rorb.periodic_lyapunov((TIMES[::10], A(TIMES[::10])), 1, TAU, tolerance=tolerance)
    with pytest.raises(rorb.InputError, match=r"too stiff.*Do this\.$"):
        rorb.floquet(-1e9, TAU, tolerance=tolerance)
    with pytest.raises(rorb.InputError, match=r"miss it by [^`]* Do this\.$"):
        rorb.floquet(lambda t: np.cos(30000 * t), TAU, tolerance=tolerance)
    assert caught[0].filename == __file__
