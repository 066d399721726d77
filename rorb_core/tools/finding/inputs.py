"""The input that goes with a log, and whether the model's equation explains the log under it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from ..._arguments import Function
from ..._base import Array, DesignError, InputError, Result, Sampler
from ..._numerics import evaluate, or_nan, wrapped
from ..._samples import Samples, is_pair, read_samples
from ...paper.transverse.system import System
from .collocation import Lap
from .logs import KEPT, fits, noise
from .states import ONE_ROUND, Trajectory, repeating

POINTS = 1024  # The input is read at so many phases of a lap.
FEWEST_WAVES = 17  # Eight harmonics leave the input room to mend the states' defects.
LARGE = 0.005  # A wave above this share of the input's range is kept, even if it may be noise.
FELT = 3e-6  # The states hardly feel a wave below this share of that range, times its index.
UNEXPLAINED = 0.1  # A log with a larger misfit is tried in other units. Noise of 5% gives this.

NO_ORBIT = "There is no periodic orbit near the guess"
TIME_UNITS = {1e-9: "nanoseconds", 1e-6: "microseconds", 1e-3: "milliseconds", 60: "minutes"}


class Input(Result):
    """The caller's input `at` an array of times, and its knots if it came as samples."""

    at: Sampler
    knots: Array | None = None

    def motion_from(self, model: System, x: Array, period: float | None) -> Samples:
        """The motion from `x` under this input: for the period, or else for as long as it lasts."""
        start, end = (0.0, 0.0) if self.knots is None else self.knots[[0, -1]]
        if not (span := period or end - start):
            raise InputError("With one state and a function for inputs, give the period too.")
        model = replace(model, period=span).with_input(lambda t: self.at(np.array([start + t])))
        motion = Trajectory(model, x, (0.0, span))
        step = motion.to_impact(model.impact) if model.impact else None
        samples = step or motion.samples(20 * ONE_ROUND)
        if not step and samples.span < span:
            raise DesignError(
                f"Under the inputs, the motion from the guess escapes at t = {samples.span:.4g}. "
                "Give samples of the whole lap as the guess."
            )
        return Samples(start + samples.times, samples.values)

    def added_to(self, lap: Lap, is_gait: bool) -> Lap:
        """The lap with this input, as a sum of a few smooth waves that Newton may change."""
        phases = (np.arange(POINTS) + 0.5) / POINTS
        phases = np.sin(np.pi * phases / 2) ** 2 if is_gait else phases  # The waves' own points.
        times = lap.start + lap.period * (phases - np.arange(lap.count)[:, None])
        rounds = self.at(times.ravel()).reshape(*times.shape, -1)
        values = rounds.mean(axis=0)

        # It gets no more waves than it has samples or, if it is held, steps.
        known = np.diff(rounds, axis=1).any(axis=2).sum()
        known = min(known, POINTS if self.knots is None else np.ptp(self.knots.searchsorted(times)))
        most = 257 if values.shape[1] == 1 else 128  # Each is a dense column of Newton's matrix.
        count = (int(np.clip(known, FEWEST_WAVES, most)) - 1) | 1  # Odd: a mean, and whole pairs.
        amplitudes = _waves(count, is_gait, phases).T @ values / POINTS  # They are orthogonal.
        sizes, ranges, k = np.abs(amplitudes), np.ptp(values, axis=0), np.arange(count)[:, None]
        # The quickest third is taken for noise. A quick wave costs more, so it must be clearer.
        floor = (3 + k / 25) * sizes[2 * count // 3 :].mean(axis=0)
        clear = sizes > np.minimum(floor, LARGE * ranges)
        kept = clear & (sizes > FELT * k * ranges + 1e-9 * sizes[0])
        count = max(int(k[kept.any(axis=1)].max(initial=0) + 1) | 1, FEWEST_WAVES)
        weight = 3.0 * lap.states.shape[1] * lap.count**2  # By trial, 1 to 10 move the knots least.
        waves = partial(_waves, count, is_gait)
        return replace(lap, waves=waves, amplitudes=amplitudes[:count], period_weight=weight)


def _waves(count: int, is_gait: bool, phases: Array) -> Array:
    """Functions of the phase with mean square 1, one a column: harmonics, or Chebyshev's."""
    k = np.arange(count)
    angles = np.outer(phases, 2 * np.pi * ((k + 1) // 2)) - np.pi / 2 * (k % 2)
    if is_gait:
        angles = np.outer(np.arccos(2 * phases - 1), k)
    return np.cos(angles) * np.sqrt(1 + (k > 0))


def read_input(given: Any, model: System, guess: Samples | Array) -> Input:
    """The input. Samples are held or interpolated, whichever explains a log better."""
    if callable(given):
        function = Function(given, "inputs", "time")
        return Input(lambda times: evaluate(function, times.tolist(), model.m, "inputs(t)"))
    if is_pair(given):  # An optimizer's held input has no value at the last knot.
        times, shape = given[0], np.asarray(given[1], object).shape
        if len(times) not in shape and len(times) - 1 in shape:
            given = times[:-1], given[1]
    samples = read_samples(given, "inputs", 2, log=True)
    samples = samples[np.append(np.diff(samples.times) > 0, True)]
    times, values, widths = samples.times, samples.values, np.diff(samples.times)
    if values.shape[1] != model.m:
        raise InputError(
            f"inputs holds {values.shape[1]} number(s) at each time, but g has {model.m} "
            "column(s). Give one for each."
        )
    # A spline would swing where the clock jitters or has a gap, and dense samples need none.
    cubic = 4 <= len(samples) <= KEPT and widths.min() > widths.max() / 10
    curve = make_interp_spline(times, values) if cubic else samples.at
    smooth = Input(lambda t: curve(t.clip(times[0], times[-1] + widths[-1])), times)
    if not isinstance(guess, Samples):
        return smooth
    slack = 2 * widths.max() + guess.span / 20
    late = guess.span / 2 if len(guess) > POINTS else 0.0  # A long log may begin before its input.
    if times[0] > guess.times[0] + late + slack or times[-1] < guess.times[-1] - slack:
        raise InputError(
            f"inputs runs from t = {times[0]:g} to {times[-1]:g}, but the guess from "
            f"{guess.times[0]:g} to {guess.times[-1]:g}. Give both on the same clock."
        )
    held = Input(lambda t: values[times[1:].searchsorted(t, "right")], times)
    return min(smooth, held, key=lambda reading: misfit(model, guess, reading)[0])


def misfit(model: System, log: Samples, drive: Input | None) -> tuple[float, float]:
    """How badly the equation explains the log, from 0 to 1, and at which pace.

    Over a few dozen short stretches, the change of each state is held against the integral of its
    rate. The pace is the factor on the times that suits the rates, or 1 if that is near enough.
    """
    units, scatter = np.ptp(log.values[:: len(log) // KEPT + 1], axis=0) + 1e-300, noise(log)
    # A stretch is long enough to rise above the noise, and lies where the log is not at rest.
    for width in 2 ** np.arange(np.log2(len(log) / 2)).astype(int):
        starts = np.arange(0, len(log) - width, len(log) // KEPT + 1)
        changes = np.abs(log.values[starts + width] - log.values[starts])
        moves = (changes / np.maximum(units, 50 * scatter)).max(axis=1)
        if (far := np.quantile(moves, 0.9)) > 0.15:
            break
    starts = starts[moves >= far / 3]
    rows = starts[:: len(starts) // 32 + 1, None] + np.unique(np.arange(5) * width // 4)
    times, states = log.times[rows], log.values[rows]
    lengths, changes = np.diff(times)[..., None], wrapped(np.diff(states, axis=1), model.angles)
    inputs: Any = [None] * lengths.size
    if drive:
        inside = times[:, :-1, None] + lengths * [0.125, 0.375, 0.625, 0.875]
        inputs = drive.at(inside.ravel()).reshape(-1, 4, model.m).mean(axis=1)
    middles = np.concatenate(states[:, :-1] + changes / 2)
    rate = partial(or_nan, model.rate, model.n)
    rates = np.reshape([*map(rate, middles, inputs)], changes.shape)
    seen, expected = changes.sum(axis=1), np.nan_to_num(lengths * rates).sum(axis=1)
    moving = np.abs(seen).mean(axis=0) > 3 * scatter + 1e-10 * np.abs(states).max(axis=(0, 1))
    if not moving.any():
        return 1.0, 1.0

    def typical(values: Array) -> Array:  # Some stretches hold an impact, or a glitch.
        return np.quantile(np.abs(values[:, moving]), 0.6, axis=0) + 1e-150

    pace = float(np.median(typical(seen) / typical(expected)))
    pace = 1.0 if 0.2 < pace < 5 else pace  # No two units of time lie within a factor of 5.
    misses = typical(seen - pace * expected) / typical(abs(seen) + pace * abs(expected))
    return float(misses.mean()), pace


def check_units(model: System, log: Samples, drive: Input | None) -> bool:
    """Refuse a log that the model explains only in other units. Tell if it explains it as it is."""
    as_given, pace = misfit(model, log, drive)
    readings = [(as_given, pace, set[int]())]
    if as_given < UNEXPLAINED and pace == 1:
        return True
    peaks, x = np.abs(log.values).max(axis=0), np.radians(log.values[len(log) // 2])
    turning = {k for k in repeating(model, x) if peaks[k] > np.pi / 2}
    # Degrees make large numbers, so the columns are converted from the largest down.
    largest = [{*np.argsort(-peaks)[: k + 1].tolist()} for k in range(model.n)]
    for columns in (columns for columns in [*largest, turning] if columns & turning):
        values = np.where([k in columns for k in range(model.n)], np.pi / 180, 1) * log.values
        wrapping = replace(model, angles=np.array([*{*model.angles, *(columns & turning)}], int))
        readings.append((*misfit(wrapping, Samples(log.times, values), drive), columns))
    miss, best_pace, columns = min(readings, key=lambda reading: reading[0])
    if miss < (as_given if pace == 1 else 1) / 3:
        raise wrong_units(best_pace, sorted(columns))
    return False


def wrong_units(pace: float, in_degrees: list[int]) -> DesignError:
    """The refusal of a log whose times must be multiplied by `pace`, or that holds degrees."""
    pace, unit = next((u for u in TIME_UNITS.items() if fits(pace, u[0])), (pace, "another unit"))
    clock = f" Its times seem to be in {unit}: multiply them by about {pace:.2g}." * int(pace != 1)
    degrees = f" Its states {in_degrees} seem to be in degrees: convert them to radians."
    return DesignError(f"{NO_ORBIT} in its units.{clock}{degrees * bool(in_degrees)}")


def check_smooth(model: System, log: Samples, lap: Lap) -> None:
    """Refuse a log that jumps within the lap, where the model's own motion does nothing like it."""
    part = log[slice(*log.times.searchsorted(lap.start + lap.period * np.array([-0.1, 1.1])))]
    # A jump is large, and dwarfs the changes next to it. A glitch does not: it comes back at once.
    sizes = np.abs(wrapped(np.diff(part.values, axis=0), model.angles))
    beside = np.maximum(np.roll(sizes, 1, axis=0), np.roll(sizes, -1, axis=0)) + 3 * noise(log)
    jumps = sizes > np.maximum(3 * beside, 0.1 * np.ptp(lap.states, axis=0))
    if not jumps.any():
        return
    row = jumps.sum(axis=1).argmax()
    # A stiff model, or a gap in the log, may account for it.
    span = 3 * max(part.times[row + 1] - part.times[row], log.span / len(log))
    motion = Trajectory(model, part.values[row], (0.0, span)).samples(ONE_ROUND)
    jumping = np.flatnonzero(jumps[row] & (np.ptp(motion.values, axis=0) < sizes[row] / 3))
    if jumping.size:
        wraps = (np.abs(sizes[row, jumping] - 2 * np.pi) < 1).all()
        listed = f"they wrap as angles, pass angles={np.union1d(model.angles, jumping).tolist()}"
        raise DesignError(
            f"{NO_ORBIT} that is smooth: its states {jumping.tolist()} jump at t = "
            f"{part.times[row]:.6g}, which the model cannot do. If "
            f"{listed if wraps else 'that is an impact, as in a gait, pass impact=(guard, reset)'}."
        )
