"""From one state to laps: where its motion comes back, where it settles, or what becomes of it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..._base import Array, DesignError
from ..._numerics import or_nan, repeats, steps, wrapped
from ..._samples import Samples
from ...paper.transverse.system import Impact, System
from .collocation import Lap
from .logs import ROUGH, fits, unwrapped

FOREVER = 1e30  # A motion that gets here, in time or in space, has stopped or escaped.
# How many steps of the integration are taken. A mild model needs about 16 for a round.
FIRST_LOOK = 160  # Backward in time half as many, since most systems then blow up soon.
ONE_ROUND = 2000  # For one round or one step of a gait, even if it is very stiff.

MEETS = 0.3  # A state has come back if it misses by less than this share of its range.
LIKELY = 0.1  # A lap that misses by less is likely. Three right digits leave a tenth of this.
SMALL = 1e-3  # A step below this share of the longest is none, and so is such a height of a guard.


class Trajectory:
    """The motion from `x` over a `span` of time, integrated on demand, without impacts.

    Without the states' `sizes`, its tolerance is all but relative.
    """

    def __init__(
        self, model: System, x: Array, span: Any = (0.0, FOREVER), sizes: Array | None = None
    ) -> None:
        self.model, self.x, self.ended = model, x, False
        self._times, self._states = [span[0]], [x]
        if sizes is None:
            sizes = np.where(x != 0, np.abs(x), np.abs(x[x != 0]).min() if x.any() else 1.0)
            sizes = 1e-4 * np.maximum(sizes, 1e-13 * sizes.max())
        # An orbit may magnify this error a million times, and still be found.
        self._steps = steps(model.flow, x, span, 1e-8, sizes)

    @np.errstate(all="ignore")
    def samples(self, count: int = 0, until: float = np.inf) -> Samples:
        """The motion so far, once it has `count` steps or has reached the time ``±until``."""
        while len(self._times) <= 4 * count and abs(self._times[-1]) < until and self._advance():
            pass
        return Samples(np.array(self._times), np.array(self._states))

    def _advance(self) -> bool:
        """Take one more step and keep four samples of it, unless the motion has ended."""
        if step := None if self.ended else next(self._steps, None):
            times, self._curve = np.linspace(self._times[-1], step[0], 5)[1:], step[1]
            states = self._curve(times)
        self.ended = step is None or not np.abs(states).max() < FOREVER
        if not self.ended:
            self._times.extend(times)
            self._states.extend(states)
        return not self.ended

    def to_impact(self, impact: Impact, earliest: float = 0.0) -> Samples | None:
        """The motion until the guard first falls through zero after `earliest`, if it does."""

        def height(t: float) -> float:
            return or_nan(impact.guard, (), self._curve(t))

        while len(self._times) <= 4 * ONE_ROUND and self._advance():
            # A guard that is disarmed elsewhere may be below zero for only a small part of a step.
            times = np.linspace(self._times[-5], self._times[-1], 17)
            for k in _falls(_heights(impact, self._curve(times)), times[1:] > earliest):
                early, end = times[k : k + 2]
                if height(early) > 0 >= height(end):
                    end = brentq(height, early, end, xtol=1e-12 * end, disp=False)
                times = np.union1d(self._times[:-4], np.linspace(times[0], end, 17))
                return Samples(times, self._curve(times))
        return None


def first_laps(motion: Trajectory, period: float | None, likely: bool = True) -> Iterator[Lap]:
    """The `likely` laps from the motion's start, those that fit the `period` first; or the rest.

    A lap runs forward in time for a share of its period, and backward for the rest, and its two
    ends must meet. All forward suits an orbit that attracts strongly, and all backward one that
    repels. Half each way turns a halo orbit's growth of 2,000 into one of 45.
    """
    angles, until = motion.model.angles, ROUGH * period if period else np.inf
    ahead = motion.samples(ONE_ROUND if period else FIRST_LOOK, until)
    backward = Trajectory(motion.model, motion.x, (0.0, -FOREVER))
    behind = backward.samples(FIRST_LOOK // 2, min(until, 1e3 * ahead.span))
    behind, meetings = Samples(-behind.times, behind.values), []
    for share in 1.0, 0.75, 0.5, 0.0:
        periods = np.union1d(ahead.times / (share or np.inf), behind.times / (1 - share or np.inf))
        periods = periods[(share * periods <= ahead.span) & ((1 - share) * periods <= behind.span)]
        front, back = ahead.at(share * periods), behind.at((1 - share) * periods)
        meetings += [(*meeting, share) for meeting in _meetings(periods, front, back, angles)]
    for gap, length, share in _best(meetings, period):
        front_part = ahead[ahead.times < max(share * length, 1e-300)]
        back_part = behind[behind.times <= (1 - share) * length][::-1] if share < 1 else behind[:0]
        times = np.append(front_part.times, length - back_part.times)
        states = unwrapped(np.vstack([front_part.values, back_part.values]), angles)
        if period or (gap < LIKELY) == likely:
            yield Lap(times / length, states, length, anchored=True)
    if period:
        yield from first_laps(motion, None, likely)


def _meetings(periods: Array, front: Array, back: Array, angles: Array) -> list[tuple[float, ...]]:
    """Where the two ends of a growing lap pass each other: their gap then, and the lap's period.

    Each state's gap counts as a share of its range on the lap so far. Two states must come back, or
    one angle. Another may only have decayed, which leaves it a gap of 1.
    """
    highest, lowest = (bound.accumulate(bound(front, back)) for bound in (np.maximum, np.minimum))
    ranges = highest - lowest
    ranges[:, angles] = np.minimum(ranges[:, angles], 2 * np.pi)
    ranges += 1e-10 * np.abs(highest) + 1e-13 * ranges.max(axis=1, keepdims=True) + 1e-150
    gaps = wrapped(front - back, angles)[:-1] / ranges[1:]
    # The gap is least somewhere between two samples, where it changes along a straight line.
    change = np.diff(front - back, axis=0) / ranges[1:]
    further = (-np.vecdot(gaps, change) / (np.vecdot(change, change) + 1e-300)).clip(0, 1)
    left = np.abs(gaps + further[:, None] * change * (np.abs(change) < 2 * MEETS))
    sizes, lengths = np.linalg.norm(left, axis=1), periods[:-1] + further * np.diff(periods)
    returned = ((left < MEETS) & (highest > lowest)[1:]).sum(axis=1) + len(angles) > 1
    dips = (sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] <= sizes[2:]) & returned[1:-1]
    return [(sizes[k], lengths[k]) for k in np.flatnonzero(dips) + 1]


def _best(meetings: list[tuple[float, ...]], period: float | None) -> list[tuple[float, ...]]:
    """Three unlike meetings ``(gap, length, ...)``: small gaps, and short or like the `period`."""

    def cost(meeting: tuple[float, ...]) -> float:
        gap, length = meeting[:2]  # Between samples, a gap below a thousandth is not resolved.
        return (gap + 1e-3) * (1 + (10 * np.log(length / period)) ** 2 if period else length)

    best: list[tuple[float, ...]] = []
    for meeting in sorted(meetings, key=cost):
        if fits(meeting[1], period) and all(abs(meeting[1] / other[1] - 1) > 0.1 for other in best):
            best.append(meeting)
    return best[:3]


def later_laps(motion: Trajectory, patiently: bool) -> Iterator[Lap]:
    """The motion's last lap, each time that it has run twice as long and come back again.

    When there are no more, it raises a `DesignError` if the motion dies away or escapes.
    """
    angles = motion.model.angles
    for count in (250, 500, 1000, 2000, 4000) if patiently else (250, 500, 1000):
        samples = motion.samples(count)
        last = samples.values[-1]
        if motion.ended or _at_rest(samples):
            break
        past = samples[: len(samples) // 2 : -1]
        meetings = _meetings(samples.span - past.times, past.values, last, angles)[:16]
        for _, length in _best(meetings, None)[:1]:
            # Against the whole motion, so that a state that only dies away does not count.
            gap = wrapped(samples.at(np.array(samples.span - length)) - last, angles)
            if (np.abs(gap) <= LIKELY * np.ptp(samples.values, axis=0)).all():
                yield _lap(samples[samples.times >= samples.span - length], angles, length)

    quarters = np.minimum(4 * samples.times // (samples.span or 1.0), 3)
    parts = [samples.values[quarters == k] for k in range(4) if (quarters == k).any()]
    swings = np.array([np.ptp(part, axis=0) for part in parts])
    # Chaos would hardly shrink every range by 2% in each quarter of the time, or grow one by 10%.
    dies = len(parts) == 4 and (swings[1:] <= 0.98 * swings[:-1]).all() and not motion.ended
    if dies or _at_rest(samples):
        centre = parts[-1].mean(axis=0)
        centre[np.abs(centre) < np.maximum(swings[-1], 1e-6 * swings.max(axis=0))] = 0
        raise DesignError(
            f"The motion from the guess runs to an equilibrium near {_show(centre)}. If it needs "
            "an input to keep going, pass inputs; for an unstable cycle, guess closer to it."
        )
    reach = np.array([np.ptp(samples.values[quarters <= k], axis=0) for k in range(4)])
    growing = np.setdiff1d(np.flatnonzero((reach[1:] > 1.1 * reach[:-1]).all(axis=0)), angles)
    if motion.ended or growing.size:
        blows_up = ", where it blows up or f fails" if motion.ended and samples.span < 1e9 else ""
        remedy = "Check the signs in f, or guess closer to the cycle, with its period."
        if not motion.ended and (turning := repeating(motion.model, last) & {*growing.tolist()}):
            remedy = f"If it is a rotation, pass angles={sorted([*angles.tolist(), *turning])}."
        raise DesignError(
            f"The motion from the guess escapes: at t = {samples.span:.4g} it is at "
            f"{_show(last)}{blows_up}. {remedy}"
        )


def first_steps(motion: Trajectory, impact: Impact, period: float | None) -> Iterator[Lap]:
    """The motion until the guard falls, until the period, or until a reset leads back to its start.

    A walker that starts a little off may land far too early, or not at all.
    """
    samples, angles = motion.samples(FIRST_LOOK // 4), motion.model.angles
    gaps = np.array([or_nan(impact.reset, len(y), y) for y in samples.values]) - motion.x
    ranges = np.maximum.accumulate(samples.values) - np.minimum.accumulate(samples.values)
    misses = np.linalg.norm(wrapped(gaps, angles) / (ranges + 1e-150), axis=1)
    timed = [samples.times.searchsorted(period) - 1] if period else []
    led_back = np.flatnonzero(misses[1:-1] < np.fmin(misses[:-2], misses[2:]).clip(max=1))
    ends = dict.fromkeys([*_falls(_heights(impact, samples.values))[:1], *timed, *led_back[:2]])
    return (_lap(samples[: k + 2], angles) for k in ends if k + 1 < len(samples))


def later_steps(motion: Trajectory, impact: Impact, period: float | None) -> Iterator[Lap]:
    """The walker's last step, each time that it has walked twice as far, up to 64 steps.

    When there are no more, it raises the `DesignError` that says what became of the walker.
    """
    state, guess, durations = motion.x, _show(motion.x), [0.0]
    for taken in range(65):
        motion = Trajectory(motion.model, state)
        # A rough state may start a hair above the guard: a fall at once is not the step's end.
        step = motion.to_impact(impact, period / 10 if period and not taken else 0.0)
        if step is None or step.span < SMALL * max(durations):
            break
        if taken.bit_count() <= 1:  # It is 0, or a power of 2.
            yield _lap(step, motion.model.angles)
        durations.append(step.span)
        state = or_nan(impact.reset, len(state), step.values[-1])
        if not np.isfinite(state).all():
            raise DesignError(f"reset(x) is not finite at the impact, {_show(step.values[-1])}.")
    # Steps that shrink like a geometric series, or faster, have a finite sum.
    losses = 1 - np.divide(durations[3:], durations[2:-1])
    shrink = losses.size and losses.min() > SMALL / 10
    if shrink and (losses[-1] > 0.9 * losses[0] or durations[-1] < durations[2] / 10):
        raise DesignError(
            f"The impacts pile up without end: step {taken} takes {durations[-1]:.3g}, after "
            f"{durations[1]:.3g} for the first. There is no periodic orbit near the guess: if the "
            "impacts only take energy, the gait needs a slope or inputs."
        )
    if step is not None:
        raise DesignError(
            "There is no periodic orbit with one impact near the guess: the reset does not return "
            f"to the start. After {len(durations) - 1} impacts it gives {_show(state)}, for the "
            f"guess {guess}. Check reset, list the states that wrap in angles, or guess closer."
        )
    samples = motion.samples()
    heights = _heights(impact, samples.values)
    highest = np.fmax.accumulate(heights)
    grazes = not motion.ended and abs((heights / highest)[highest > 0].min(initial=1)) < SMALL
    what = "The motion only grazes the guard" if grazes else "The guard is never reached"
    how = "comes to rest" if _at_rest(samples) else "escapes" if motion.ended else "goes on"
    raise DesignError(
        f"{what}{f' after impact {taken}' if taken else ''}: guard(x) does not fall through zero. "
        f"It stays between {np.nanmin(heights):.3g} and {highest[-1]:.3g}, and the motion {how}. "
        "Check the guard's sign and place, or guess a state just after the impact, with enough "
        "speed for a whole step."
    )


def repeating(model: System, x: Array) -> set[int]:
    """The states that could be angles, since `f` stays the same at `x` when one gains 2π."""
    return {k for k in range(len(x)) if repeats(model.f, x[None], 2 * np.pi * np.eye(len(x))[k])}


def _lap(samples: Samples, angles: Array, period: float | None = None) -> Lap:
    start, period = samples.times[0], period or samples.span
    states = unwrapped(samples.values, angles)
    return Lap((samples.times - start) / period, states, period, start, anchored=True)


def _heights(impact: Impact, states: Array) -> Array:
    return np.array([or_nan(impact.guard, (), x) for x in states])


def _falls(heights: Array, counted: Array | bool = True) -> Array:
    return np.flatnonzero((heights[:-1] > 0) & (heights[1:] <= 0) & counted)


def _at_rest(samples: Samples) -> bool:
    """Whether the motion covers only a millionth of its range in the later half of its time."""
    late = samples.values[samples.times >= samples.span / 2]
    slack = 1e-6 * np.ptp(samples.values, axis=0) + 1e-14 * np.abs(samples.values).max(axis=0)
    return len(late) > 1 and bool((np.ptp(late, axis=0) <= slack).all())


def _show(x: Array) -> str:
    return "(" + ", ".join(f"{value:.4g}" for value in x) + ")"
