"""Runs of the pendubot and of the cart-pendulum, against the strongest rivals at equal accuracy."""

from functools import partial

import numpy as np

import rorb_core as rorb
from rorb_core import _compiler, cart_pendulum
from tests import robots
from tests.benchmarks import _rivals
from tests.benchmarks.cart_pendulum import timed
from tests.cart_pendulum import plain_scipy
from tests.switch import numba_setting

GAIN = 0.3
TOLERANCES = 10 ** -np.arange(6, 12.1, 0.5)


def wave(t, x):
    return 0.1 * np.sin(3 * t)


def race(name, ours, loop, x0):
    """Give each rival the loosest tolerance at which it is as accurate as our run."""
    run = ours()
    scipy = _rivals.with_odeint(loop, x0, run.t)
    truth = scipy(1e-13)()[:, :4]

    def error(states):
        return np.abs(states[:, :4] - truth).max()

    runs = {"rorb": lambda: ours().x}
    for rival, at in {"odeint": scipy, "CVODES": _rivals.with_cvodes(loop, x0, run.t)}.items():
        tolerance = next((tol for tol in TOLERANCES if error(at(tol)()) <= error(run.x)), 1e-12)
        runs[f"{rival} at {tolerance:.0e}"] = at(tolerance)
    rounds = np.array([[timed(1, one)[0] for one in runs.values()] for _ in range(9)]).min(axis=0)
    print(f"{name:<30}{'time':>11}{'error':>9}{'ratio':>8}")
    for (way, one), time in zip(runs.items(), rounds, strict=True):
        print(f"  {way:<28}{time:>8.1f} ms{error(one()):>9.0e}{time / rounds[0]:>8.1f}", flush=True)


def main():
    if not _compiler.load_numba():
        return print("This benchmark needs Numba.")
    from numba import njit

    motion, plain = robots.pendubot_motion(), (robots.pendubot_f, robots.pendubot_g, wave)
    design = rorb.design(
        *plain[:2], motion.orbit, motion.period, nominal_input=motion.nominal_input
    )
    x0, jitted = design.orbit(0.0) + 0.01, [*map(njit, plain)]

    def swing(functions, t_final=10.0, **options):
        f, g, push = functions
        return design.simulate("smc", x0, t_final, GAIN, push, plant=(f, g), **options)

    print(
        "Errors are against odeint at 1e-13. The rivals' code is compiled beforehand, as ours is."
    )
    start = np.append(x0, 2 * np.pi * design.project(x0) / design.period)
    race("pendubot, SMC, 10 s", partial(swing, jitted), _rivals.pendubot(design, GAIN), start)
    cart = cart_pendulum.design()
    for scenario, gain in ("matched", 0.5), ("unmatched", 4.0):
        ours = partial(cart_pendulum.simulate, cart, scenario, "smc", gain)
        loop = _rivals.cart(cart, plain_scipy.TABLE_1[scenario], gain)
        race(f"cart, {scenario} SMC, 30 s", ours, loop, plain_scipy.START)

    print(f"{'pendubot, SMC':<22}{'without Numba':>15}{'plain f, g, Δ':>15}{'njit':>15}")
    for name, options in {"10 s": {}, "3 s at 1 kHz": {"t_final": 3, "sample_time": 1e-3}}.items():
        with numba_setting("0"):
            times = [timed(1, partial(swing, plain, **options))[0]]
        times += [timed(5, partial(swing, each, **options))[0] for each in (plain, jitted)]
        print(f"  {name:<20}" + "".join(f"{time:>12.1f} ms" for time in times))


if __name__ == "__main__":
    main()
