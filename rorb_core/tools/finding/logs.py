"""From a log to a lap. The log may be noisy, and the part of it that repeats may lie anywhere.

The one measure here is the mismatch of a lag at some time: the mean square by which the lap that
ends then differs from the lap before it. It counts against twice the lap's variance, so equal laps
have 0 and unrelated ones 1. At each of several times, the shortest lag with a low mismatch gets a
vote, and the lag with the most votes is the period.
"""

import numpy as np
from scipy import ndimage, optimize

from ..._base import Array, Result
from ..._numerics import whole_turns, wrapped
from ..._samples import Samples
from ...paper.transverse.system import Impact
from .collocation import Lap

VOTERS = 16  # The number of times, spread evenly over the log, at which the lags are compared.
MOST_LAGS = 8  # At each of them: enough for a period that has doubled three times.
REPEATS = 0.25  # A lag with a larger mismatch is no candidate at all.
SAME = 1e-4  # A lower mismatch, which is 1% of the amplitude, is as good as none.
KEPT = 2000  # The most samples in a lap. More would not help, since Newton supplies the digits.
ROUGH = 1.35  # A period fits the caller's guess if it is within this factor of it.

# Where in a lap it is compared: multiples of the golden ratio, which line up with no harmonic.
_SPOTS = np.arange(128) * (np.sqrt(5) - 1) / 2 % 1


class Repeat(Result):
    """The lap that ends at the time `end` nearly repeats the one `lag` earlier."""

    end: float
    lag: float
    mismatch: float
    floor: float  # the mismatch that noise alone would give
    variance: float  # the lap's own


def fits(period: float, guess: float | None) -> bool:
    """Whether a period agrees with the caller's guess, if there is one."""
    return guess is None or guess / ROUGH < period < guess * ROUGH


def on_circles(states: Array, angles: Array) -> Array:
    """The states, with the cosine of each angle in its place and the sines at the end."""
    points = np.hstack([states, np.sin(states[:, angles])])
    points[:, angles] = np.cos(states[:, angles])
    return points


def unwrapped(states: Array, angles: Array) -> Array:
    states = states.copy()
    states[:, angles] = np.unwrap(states[:, angles], axis=0)
    return states


def noise(log: Samples, width: int = 5) -> Array:
    """The scatter of each column round the polynomial through `width` - 1 of its neighbours.

    It is a standard deviation, taken from the median so that a few jumps do not count.
    """
    if len(log) < width:
        return np.zeros(log.values.shape[1])
    rows = np.arange(0, len(log) - width + 1, len(log) // KEPT + 1)[:, None] + np.arange(width)
    times, values = log.times[rows], log.values[rows]
    # Where a clock repeats its times, the samples are taken as evenly spaced.
    times = np.where(np.diff(times).all(axis=1)[:, None], times, np.arange(width))
    apart = (times[:, :, None] - times[:, None]) / np.ptp(times, axis=1)[:, None, None]
    weights = 1 / (apart + np.eye(width)).prod(axis=2)  # Those of the highest divided difference.
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return 1.48 * np.median(np.abs(np.einsum("kj,kji->ki", weights, values)), axis=0)


class Signal:
    """A log in units in which its states can be added up, on a clock that starts at 0."""

    def __init__(self, log: Samples, angles: Array) -> None:
        self.log, self.angles, self.step = log, angles, log.span / (len(log) - 1)
        values = np.asfortranarray(on_circles(log.values, angles) if angles.size else log.values)
        points = Samples(log.times - log.times[0], values)
        highest, lowest, scatter = values.max(axis=0), values.min(axis=0), noise(points)
        # A state that holds only noise or round-off must not count as much as the others.
        units = np.max([highest - lowest, 50 * scatter, 1e-10 * abs(highest) + 1e-300], axis=0)
        self.points = Samples(points.times, values / units)
        # A straight line between two samples misses by a fifth of their scatter round a chord.
        self.noise = float(((np.maximum(scatter, noise(points, 3) / 5) / units) ** 2).sum())

    def compare(self, times: Array, lags: Array) -> tuple[Array, Array]:
        """For each column of `times`: the mismatch at its lag, and the variance over the column."""
        now, known = self.points.at(times), times >= lags
        misses = ((now - self.points.at(times - lags)) ** 2).sum(axis=-1)
        variance = now.var(axis=0).sum(axis=-1)
        return (misses * known).sum(axis=0) / known.sum(axis=0) / (2 * variance), variance

    def best_lag(self, end: float, width: float, lag: float, reach: float) -> Repeat:
        """The lag within `reach` of `lag` at which the stretch before `end` repeats best."""
        times = end - width * _SPOTS[:, None]

        def mismatch(shift: float) -> float:
            return np.fmin(self.compare(times, np.array([lag + shift * reach]))[0].item(), 1e3)

        best = optimize.minimize_scalar(mismatch, bounds=(-1, 1), options={"xatol": 1e-3})
        variance = self.points.at(times).var(axis=0).sum()
        return Repeat(end, lag + best.x * reach, best.fun, self.noise / variance, variance)

    def repeats_at(self, end: float) -> list[Repeat]:
        """The lags at which the lap before `end` repeats, up to the first that cannot be beaten."""
        # A tenth of a lap, at least, must have something to compare with.
        lags = np.exp(np.arange(np.log(3 * self.step), np.log(end / 1.1), 0.016))
        if not lags.size:
            return []
        mismatch, variance = self.compare(end - _SPOTS[:12, None] * lags, lags)
        mismatch[~(variance > 3 * self.noise)] = np.inf
        # Each valley gives one lag. Its rim is high, so that noise does not split it.
        valleys = ndimage.find_objects(ndimage.label(mismatch < 2 * REPEATS)[0])
        found: list[Repeat] = []
        for (valley,) in valleys:
            k = valley.start + mismatch[valley].argmin()
            if k < len(lags) - 1 and mismatch[k] < REPEATS:
                reach = (lags[valley.stop - 1] - lags[valley.start]) / 4 + lags[k] / 100
                found.append(last := self.best_lag(end, lags[k], lags[k], reach))
                if len(found) == MOST_LAGS or last.mismatch < 3 * last.floor + SAME:
                    break
        return [repeat for repeat in found if repeat.mismatch < REPEATS]

    def as_one_lap(self, period: float | None) -> Repeat:
        """The whole log as one lap, with the time that it lacks to get back to its start."""
        times, values, span = self.points.times, self.points.values, self.points.span
        k, gap = len(times) // 50 + 1, values[0] - values[-1]
        way = values[k] - values[0] + values[-1] - values[-1 - k]
        velocity = way / (times[k] + span - times[-1 - k])
        rest = gap @ velocity / (velocity @ velocity + 1e-300)
        variance = self.points.at(span * _SPOTS).var(axis=0).sum()
        mismatch = ((gap - rest * velocity) ** 2).sum() / (2 * variance)
        is_little = -0.1 * span - self.step < rest < 0.2 * span + 1.5 * self.step
        if not (mismatch < REPEATS and is_little):
            return Repeat(span, span, np.inf, 0.0, variance)
        # An optimizer's knots span the period exactly, with the last knot or without it.
        exact = span, span + self.step, period or span
        near = (lag for lag in exact if abs(span + rest - lag) < max(0.45 * self.step, span / 100))
        lag = next(near, span + rest)
        return Repeat(lag, lag, mismatch, self.noise / variance, variance)

    def period(self, guess: float | None) -> Repeat:
        """The repeat that fits the `guess` and has the most votes."""
        span = self.points.span
        voters = [self.repeats_at(end) for end in np.linspace(span, 0, VOTERS, endpoint=False)]
        voters[0].append(whole := self.as_one_lap(guess))
        repeats = [repeat for voter in voters for repeat in voter]
        least = min(REPEATS, *(repeat.mismatch for repeat in repeats))
        # Each voter votes for its shortest lag that is about as good as the best of all.
        low = [[r for r in v if r.mismatch <= 3 * max(least, r.floor) + SAME] for v in voters]
        votes = [shortest_first[0] for shortest_first in low if shortest_first]

        def votes_for(repeat: Repeat) -> list[Repeat]:
            return [vote for vote in votes if abs(vote.lag / repeat.lag - 1) < 0.05]

        def rank(repeat: Repeat) -> tuple[float, float]:
            # A vote counts by the size of its lap, so that a ripple or a dying swing counts little.
            return -sum(vote.variance for vote in votes_for(repeat)), repeat.mismatch

        best = min(repeats, key=rank)
        # The guess may pick another lag, but no mere multiple of this one.
        others = (r for r in repeats if r in votes or r.lag < best.lag or r is whole)
        best = min((r for r in [best, *others] if fits(r.lag, guess)), key=rank, default=best)
        if best.mismatch == np.inf and guess:  # Nothing repeats, so take the caller's word.
            lag = max(guess, span) if fits(span, guess) else guess
            return Repeat(max(lag, span), lag, np.inf, 0.0, best.variance)
        # Take the latest lap that is about as good.
        as_good = (v for v in votes_for(best) if v.mismatch <= 2 * best.mismatch + SAME / 100)
        return next(as_good, best)

    def lap(self, repeat: Repeat, guess: float | None) -> Lap:
        """The lap of the `repeat`, with up to 15 before it laid on top, if they agree.

        It takes as many rounds as come nearest to the `guess` of the period.
        """
        rounds = round(guess / repeat.lag) if guess else 1
        rounds = rounds if 1 < rounds <= min(MOST_LAGS, repeat.end / repeat.lag + 0.1) else 1
        end, period, count = max(repeat.end, rounds * repeat.lag), rounds * repeat.lag, 1
        level = max(repeat.floor, repeat.mismatch) + SAME / 100
        while count < 16 and end > (2 * count + 0.5) * period:
            # Twice as many laps halve the period's error, unless they reach into a transient.
            earlier = self.best_lag(end, period, 2 * count * period, repeat.lag / 30)
            slip = abs(earlier.lag / period - 2 * count)  # In laps. Noise gives √level / 40.
            if not (earlier.mismatch < 3 * level and slip < np.sqrt(level) / 8):
                break
            period, count = earlier.lag / (2 * count), 2 * count

        times = self.points.times
        first, last, stop = times.searchsorted(end * (1 + 1e-12) - period * np.array([count, 1, 0]))
        # The phase is 0 at the sample that starts the last lap.
        first, last = (0, 0) if end == period else (first, last - 1)
        rows = np.arange(first, stop, (stop - first) // KEPT + 1)
        phases = (times[rows] - times[last]) / period
        phases = np.where(np.isclose(phases, 1), 1, phases % 1)
        order = phases.argsort(kind="stable")
        phases, states = _cleaned(phases[order], self.log.values[rows[order]], self.angles)
        turn = whole_turns(states[-1] - states[0], self.angles)
        if phases[-1] < 1:
            phases, states = np.append(phases, 1), np.vstack([states, states[0] + turn])
        # After many rounds an angle has too few digits left, and whole rounds change nothing.
        states -= np.trunc(states[0] @ turn / (turn @ turn or 1)) * turn
        return Lap(phases, states, period, self.log.times[last], count)

    def step_of_gait(self, impact: Impact) -> tuple[Lap, int]:
        """A step from impact to impact, and after how many impacts the log repeats: 0 for never."""
        times, states, angles = self.points.times, self.log.values, self.angles
        units = np.ptp(states, axis=0) + 1e-300

        def apart(x: Array, y: Array) -> Array:
            return np.linalg.norm(wrapped(x - y, angles) / units, axis=-1)

        # An impact is a long move between two samples, of which the reset explains half or more.
        moves = apart(states[1:], states[:-1])
        long = np.flatnonzero(moves > 1.5 * ndimage.median_filter(moves, 9, mode="mirror"))
        long = np.sort(long[moves[long].argsort()[-KEPT:]])
        cuts = [k + 1 for k in long if apart(impact.reset(states[k]), states[k + 1]) < moves[k] / 2]
        impacts = (times[cuts] + times[np.array(cuts, int) - 1]) / 2
        start, end, step, every = 0.0, times[-1], Samples(times, states), 1
        if len(cuts) > 1:
            k, every = self._steady_step(impacts) if len(cuts) > 2 else (0, 1)
            start, end, step = impacts[k], impacts[k + 1], step[cuts[k] : cuts[k + 1]]
        elif cuts:  # The part after the impact goes on where the part before it passes by.
            joint = apart(states[: cuts[0]], states[-1]).argmin()
            rows, shift = np.r_[cuts[0] : len(times), joint + 1 : cuts[0]], end - times[joint]
            step = Samples(times[rows] + shift * (rows < cuts[0]), states[rows])
            start, end = impacts[0], impacts[0] + shift
        step = step[:: len(step) // KEPT + 1]
        phases, states = _cleaned((step.times - start) / (end - start), step.values, angles)
        return Lap(phases, states, end - start, self.log.times[0] + start), every

    def _steady_step(self, impacts: Array) -> tuple[int, int]:
        """The latest step that repeats about the best, and after how many impacts steps repeat."""
        steps = np.unique(np.linspace(1, len(impacts) - 2, VOTERS).astype(int)).tolist()

        def compared(k: int, every: int) -> tuple[float, float]:
            """The mismatch and the floor of the middle of step `k`, `every` impacts back."""
            width, lag = impacts[k + 1] - impacts[k], impacts[k] - impacts[k - every]
            repeat = self.best_lag(impacts[k] + 0.8 * width, 0.6 * width, lag, 1.5 * self.step)
            return float(np.fmin(max(repeat.mismatch, repeat.floor / 2), 1)), repeat.floor

        table = [[compared(k, every) for k in steps if k >= every] for every in (1, 2, 3, 4)]
        typical, floors = np.array([np.quantile(row, 0.25, axis=0) for row in table if row]).T
        steady = np.flatnonzero(np.array(table[0])[:, 0] <= 2 * typical[0] + SAME / 100)[-1]
        every = int(np.argmax(typical <= 2 * typical.min() + SAME)) + 1
        return steps[steady], every if every > 1 or typical[0] < 3 * floors[0] + 10 * SAME else 0


def _cleaned(phases: Array, states: Array, angles: Array) -> tuple[Array, Array]:
    """Unwrapped, and without the few samples that lie a lap's width from their neighbours."""
    points = on_circles(states, angles)
    smooth = ndimage.median_filter(points, (5, 1), mode="nearest")
    sound = (np.abs(points - smooth) <= np.ptp(smooth, axis=0)).all(axis=1)
    kept = sound if sound.mean() > 0.95 else slice(None)
    return phases[kept], unwrapped(states[kept], angles)
