"""A run and a redesign of the case study, against the script that a reader would write."""

import time

import numpy as np

from rorb_core import cart_pendulum
from tests.cart_pendulum import plain_scipy
from tests.switch import numba_setting

RUNS = [
    ("nominal", "lqr", 0.0),
    ("nominal", "smc", 0.5),
    ("matched", "smc", 0.5),
    ("matched", "lrc", 0.5),
    ("unmatched", "smc", 4.0),
    ("unmatched", "lrc", 4.0),
]


def timed(repeats, function, *arguments):
    """The least CPU time of a call, in ms, and its result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function(*arguments)
        times.append(time.process_time() - start)
    return 1000 * min(times), result


def redesign():
    """Everything that the plain script computes, with the lazy parts forced."""
    design = cart_pendulum.design()
    design.F, design.surfaces, design._table  # noqa: B018
    return design


def line(name, plain_time, plain_error, our_time, our_error):
    print(
        f"{name:<22}{plain_time:>8.0f} ms{plain_error:>9.0e}"
        f"{our_time:>9.1f} ms{our_error:>9.0e}{plain_time / our_time:>8.0f}"
    )
    return plain_time / our_time


def main():
    print("The case study. Errors are against the plain script at 1e-12 (design) and 1e-10 (runs).")
    print(f"{'':<22}{'SciPy':>11}{'error':>9}{'rorb':>12}{'error':>9}{'ratio':>8}")
    exact = plain_scipy.design(tolerance=1e-12, knots=8000)

    def design_error(R0, exponents, S_hat):
        gaps = R0 - exact.R0, exponents - exact.exponents, S_hat - exact.S_hat
        return max(np.abs(gap).max() for gap in gaps)

    plain_time, plain = timed(3, plain_scipy.design)
    our_time, design = timed(7, redesign)
    plain_error = design_error(plain.R0, plain.exponents, plain.S_hat)
    our_error = design_error(design.R(0), design.exponents, design.S_perp(0))
    line("redesign", plain_time, plain_error, our_time, our_error)

    ratios = []
    for scenario, kind, gain in RUNS:
        plant = plain_scipy.TABLE_1[scenario]
        truth = plain_scipy.simulate(exact, plant, kind, gain, tolerance=1e-10).x
        plain_time, theirs = timed(2, plain_scipy.simulate, plain, plant, kind, gain)
        our_time, ours = timed(7, cart_pendulum.simulate, design, scenario, kind, gain)
        plain_error, our_error = (np.abs(run.x - truth).max() for run in (theirs, ours))
        ratios.append(
            line(f"30 s, {scenario} {kind}", plain_time, plain_error, our_time, our_error)
        )
    print(f"geometric mean over the runs: {np.exp(np.mean(np.log(ratios))):.0f} times faster")
    with numba_setting("0"):
        our_time, ours = timed(1, cart_pendulum.simulate, design, scenario, kind, gain)
    line("the last, no Numba", plain_time, plain_error, our_time, np.abs(ours.x - truth).max())


if __name__ == "__main__":
    main()
