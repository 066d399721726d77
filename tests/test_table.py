"""Polynomial tables, and the checks of plain arguments."""

import pickle

import numpy as np
import pytest

from rorb_core import InputError
from rorb_core._arguments import count, number
from rorb_core._base import AccuracyWarning
from rorb_core._table import Table

TURN = np.linspace(0, 2 * np.pi, 5)


def test_the_coefficients_are_powers_of_each_pieces_own_variable():
    table = Table.fit(lambda t: np.column_stack([np.sin(3 * t), np.cos(t)]), TURN)
    for a, b, piece in zip(table.breaks, table.breaks[1:], table.coefficients, strict=False):
        t = a + 0.65 * (b - a)
        assert np.allclose(np.polyval(piece[::-1], 0.3), [np.sin(3 * t), np.cos(t)], atol=1e-10)
    for copy in table, pickle.loads(pickle.dumps(table)):
        assert not copy.breaks.flags.writeable
        assert not copy.coefficients.flags.writeable


def test_a_table_repeats_or_holds_its_ends():
    breaks, times = np.array([-1.0, 2.0]), np.array([-4.5, -1, 0.3, 2, 7])
    held = Table.fit(np.exp, breaks, repeats=False)
    assert np.allclose(held(times), np.exp(times.clip(-1, 2)), atol=1e-9)
    assert np.allclose([held(t) for t in times.tolist()], held(times))
    assert held.derivative()(2.0) == pytest.approx(np.exp(2))
    assert np.allclose(Table.fit(np.exp, breaks)(times), np.exp((times + 1) % 3 - 1))


def test_a_table_with_a_jump_ends_before_it_and_then_goes_round():
    step = Table.fit(np.exp, np.array([0.0, 2.0]), repeats=False).with_jump()
    for table in step, pickle.loads(pickle.dumps(step)):
        assert np.allclose(table([0, 2, 2.5, 4, -0.5]), np.exp([0, 2, 0.5, 0, 1.5]))
        assert table(2.0) == pytest.approx(np.exp(2))


@pytest.mark.parametrize(
    "function",
    [
        lambda t: 1 + 0.3 * np.sin(3000 * np.cos(t)),
        lambda t: 1 / (t - 1),
        lambda t: np.where(t > 1, np.nan, t),
    ],
)
def test_what_cannot_be_resolved_is_refused(function):
    with pytest.raises(InputError, match=r"^g is .* Smooth g\.$"):
        Table.fit(function, TURN, name="g", remedy="Smooth g.")


def test_a_small_miss_warns_with_its_size_at_the_callers_line():
    def function(t):
        return 1 + 2e-5 * np.sin(30000 * t)

    with pytest.warns(AccuracyWarning, match="miss it by") as caught:
        table = Table.fit(function, TURN)
    times = np.linspace(0, 6, 10001)
    assert abs(table(times) - function(times)).max() <= table.error < 1e-3
    assert caught[0].filename == __file__


def test_a_jump_is_no_miss():
    assert Table.fit(lambda t: 1.0 * (t > 1), TURN).error < 1e-8


def test_whole_numbers_keep_their_digits():
    for value in 2**60 + 1, np.int64(2**60 + 1), 10**400:
        assert count(value, "seed") == value
    assert count(1e3, "points") == 1000
    for value in 1e12, 10**400, 2.5, "a", -1, None:
        with pytest.raises(InputError, match="points"):
            count(value, "points", most=10**6)
    with pytest.raises(InputError, match="too large"):
        number(10**400, "gain")


def test_a_narrow_piece_far_from_time_zero_has_the_right_slope_at_its_ends():
    width = 2.0**-16
    breaks = 100 + width * np.arange(5)
    table = Table.fit(lambda t: np.sin((t - 100) / width), breaks, 1e-6, repeats=False)
    np.testing.assert_allclose(table.derivative()(breaks) * width, np.cos(range(5)), atol=5e-8)
