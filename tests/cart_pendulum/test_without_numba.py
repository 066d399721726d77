import os
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

import rorb_core as rorb
from rorb_core.cart_pendulum import simulate


def python(code, **variables):
    command = [sys.executable, "-W", "error", "-c", code]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize(
    ("scenario", "kind", "options"),
    [
        ("unmatched", "smc", {"gain": 4.0}),
        ("unmatched", "lqr", {}),
        ("matched", "pure_smc", {"gain": 2.0, "noise": 50}),
    ],
)
def test_the_results_are_the_same_without_numba(design, set_numba, scenario, kind, options):
    compiled = simulate(design, scenario, kind, t_final=3.0, **options)
    set_numba("0")
    plain = simulate(design, scenario, kind, t_final=3.0, **options)
    assert plain.outcome == compiled.outcome
    assert_allclose(plain.t, compiled.t, rtol=0, atol=1e-8)
    assert_allclose(plain.x, compiled.x, rtol=1e-6, atol=1e-8)
    assert_allclose(plain.u, compiled.u, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("setting", ["0", "1"])
def test_an_overflow_is_the_same_error_either_way(design, set_numba, setting):
    set_numba(setting)
    with pytest.raises(rorb.DesignError, match="too fast"):
        simulate(design, "nominal", "lqr", x0=[1e200, 0, 0, 1e200])


def test_a_run_needs_neither_numba_nor_matplotlib(design):
    code = """
import sys
sys.modules["numba"] = sys.modules["matplotlib"] = None
from rorb_core import cart_pendulum
print(cart_pendulum.simulate(cart_pendulum.design(), "matched", "smc", 0.5, 1.0).x[-1, 1])
"""
    expected = simulate(design, "matched", "smc", 0.5, 1.0).x[-1, 1]
    assert float(python(code)) == pytest.approx(expected, abs=1e-9)


def test_a_design_does_not_import_numba():
    code = "import sys, rorb_core.cart_pendulum as c; c.design(); print('numba' in sys.modules)"
    assert python(code) == "False"
