"""The cost of one call of a controller: with and without Numba, in C, and on a chip."""

import subprocess
import tempfile
import time
import timeit
import warnings
from pathlib import Path

import numpy as np

from rorb_core import _compiler
from tests import robots
from tests.benchmarks import _cortex
from tests.controllers.designs import named, states_near
from tests.controllers.native import COMPILER, build, exported
from tests.switch import numba_setting

CASES = {
    "pendubot, 4 states": "pendubot",
    "pendubot in (y, y', I)": "planned",
    "compass gait, 4 states": "walker",
    "halo orbit, 6 states": "halo on BᵀR",
}
CHIP_CASES = {
    "pendubot, 4 states": "pendubot",
    "compass gait, 4 states": "walker",
    "halo orbit, 6 states": "halo on BᵀR",
    "quadrotor, 12 states": "quadrotor",
}
TIMER = """
#include <stdio.h>
#include <time.h>
void swing(const double *x, double *u);
static const double states[][%d] = %s;
int main(void)
{
    const int count = sizeof states / sizeof states[0], calls = 500000;
    double u[8];
    const clock_t start = clock();
    for (int k = 0; k < calls; k++)
        swing(states[k %% count], u);
    return printf("%%g", 1e6 * (double)(clock() - start) / CLOCKS_PER_SEC / calls) < 0;
}
"""


def _microseconds(function, states):
    function(states[0])
    runs = timeit.repeat(lambda: [*map(function, states)], timer=time.process_time, number=1)
    return 1e6 * min(runs) / len(states)


def _in_c(controller, states, folder):
    """The time of a call, and the largest difference from Python's input."""
    with warnings.catch_warnings(action="ignore"):  # of a file that is stored to first order
        swing, _ = exported(controller, folder / "swing.c")
    table = repr(states.tolist()).replace("[", "{").replace("]", "}")
    (folder / "timer.c").write_text(TIMER % (states.shape[1], table))
    duration = float(subprocess.check_output(build(folder / "timer.c", folder / "swing.c")))
    return duration, max(np.abs(swing(x) - controller(x)).max() for x in states)


def _on_a_chip():
    print(
        "\nThe SMC on an emulated Cortex-M4F (gcc -O2), at states 0.01%, 1% and 10% off the orbit"
    )
    if not _cortex.AVAILABLE:
        print("Not measured: it needs arm-none-eabi-gcc on PATH, and the Python package unicorn.")
        return
    print(f"{'design':26}{'precision':>10}{'flash, kB':>11}{'median':>9}{'most':>9}{'error':>9}")
    for title, name in CHIP_CASES.items():
        design = named(name)
        controller = design.controller("smc", 0.3, 0.01)
        states = np.vstack([states_near(design, share, 10) for share in (1e-4, 1e-2, 0.1)])
        inputs = np.array([*map(controller, states)])
        for precision, dtype in ("single", np.float32), ("double", float):
            with tempfile.TemporaryDirectory() as folder:
                controller.export_c(source := Path(folder, "swing.c"), precision=precision)
                size, counts, found = _cortex.emulated(source, states.astype(dtype), len(inputs.T))
            error = np.abs(found - inputs).max() / np.abs(inputs).max()
            figures = f"{size / 1000:11.1f}{np.median(counts):9.0f}{counts.max():9}{error:9.0e}"
            print(f"{title:26}{precision:>10}{figures}")
    print("The counts are instructions a call. The error is a share of the largest input.")


def main():
    print("One call of the SMC, in µs, at states 1% off the orbit")
    print(f"{'design':26}{'Python':>8}{'Numba':>8}{'ratio':>8}{'C':>8}{'C - Python':>14}")
    for title, name in CASES.items():
        controller, states = named(name).controller("smc", 0.3), states_near(named(name), 0.01, 500)
        quick = _microseconds(controller, states) if _compiler.load_numba() else np.nan
        with numba_setting("0"):
            plain = _microseconds(controller, states)
        with tempfile.TemporaryDirectory() as folder:
            c, miss = _in_c(controller, states, Path(folder)) if COMPILER else (np.nan, np.nan)
        agreement = "first order" if controller.first_order else f"{miss:.0e}"
        print(f"{title:26}{plain:8.0f}{quick:8.1f}{plain / quick:8.0f}{c:8.2f}{agreement:>14}")
    model = _microseconds(
        lambda x: (robots.pendubot_f(x), robots.pendubot_g(x)), states_near(named("pendubot"), 0.01)
    )
    print(f"For scale, the pendubot's f and g take {model:.1f} µs as Python.")
    _on_a_chip()


if __name__ == "__main__":
    main()
