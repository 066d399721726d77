"""Trying the laps that a guess suggests, and saying why if none leads to an orbit near it."""

import numpy as np
from scipy import ndimage, spatial

from ..._base import Array, DesignError, InputError, Result
from ..._numerics import wrapped
from ..._samples import Samples
from ...paper.transverse.checks import check_impact
from ...paper.transverse.sizes import authority, settling_sizes, state_sizes
from ...paper.transverse.system import System
from .collocation import LOOSE, Chain, Lap, correct
from .inputs import NO_ORBIT, Input, check_smooth, check_units, wrong_units
from .logs import Signal, fits, noise, on_circles
from .states import FIRST_LOOK, Trajectory, first_laps, first_steps, later_laps, later_steps

# Distances from a guess to an orbit count as shares of the states' ranges.
NEAR = 0.2  # A farther orbit is not the one that was meant.
FAR = 0.5  # The same for the start of a gait, whose step spans less than a whole swing would.
SURE = 0.05  # A log this near ends the search: noise and a plant a few percent off stay within it.
ON = 0.01  # A state this near to an orbit means that orbit, wherever its own motion goes.
CLEARLY = 2.0  # An orbit that flips wins over another only if it is so many times nearer to a log.
NEUTRAL = 0.02  # A multiplier this near to the unit circle may be on it, as in a family.
MOST_ROUNDS = 24  # A closed chain is searched for up to so many rounds of a shorter orbit.


class Found(Result):
    """A closed chain, and how it relates to the guess."""

    chain: Chain
    start: float  # the time on the caller's clock at its phase 0
    correction: float  # the largest offset of the guess
    distance: float  # It forgives noise and a few outliers, but counts the timing and input too.
    attracts: bool
    flips: bool  # A multiplier lies below -1, so an orbit of twice the period may be near.


def from_log(model: System, log: Samples, period: float | None, drive: Input | None) -> Found:
    """The orbit near the part of a log that repeats, under the input `drive` if there is one."""
    is_gait, explained = model.impact is not None, check_units(model, log, drive)

    # 1. Fold the log into one lap, and correct that. The log repeats after `every` impacts.
    signal = Signal(log, model.angles)
    if model.impact is not None:
        lap, every = signal.step_of_gait(model.impact)
    else:
        # Noise may hide what tells the rounds of a long period apart. Without an input, the model
        # will tell, since a lap of too many rounds closes to the same orbit.
        lap, every = signal.lap(signal.period(period), None if drive else period), 1
    lap = drive.added_to(lap, is_gait) if drive else lap
    search = Search(model, lap, noise(log))
    found, sure = search.correct(lap), SURE + 2 * np.nanmin(search.noise / np.ptp(lap.states, 0))

    # 2. In doubt, ask where the model's own motion goes.
    flips = found is not None and not drive and found.flips
    if found and flips and found.distance > ON / 10 and log.span > 2 * lap.period:
        # Such an orbit would not last through the log, so its period has probably doubled.
        if not is_gait:
            search.follow(lap, patiently=True)
    elif not drive and not (search.nearest(sure) and found and fits(found.chain.period, period)):
        search.follow(lap, patiently=False)
    if not is_gait and not search.nearest(sure):
        check_smooth(model, log, lap)

    # 3. Choose, or refuse. A gait that attracts may have limped only in a transient.
    near = [found for found in search.seen if found.distance <= NEAR]
    settles = not drive and any(found.attracts for found in near)
    if (every > 1 and not settles) or (every == 0 and flips):
        count = {2: "two", 3: "three", 4: "four"}.get(every)
        how = f"it repeats only every {count} impacts" if count else "its steps differ"
        raise DesignError(
            f"The log limps: {how}, and an orbit may hold one impact. For the even gait between "
            "its steps, pass the state just after an impact as the guess, or one step's samples."
        )
    if near := [found for found in near if fits(found.chain.period, period)] or near:
        return min(near, key=lambda found: found.distance * (CLEARLY if found.flips else 1))
    if explained:
        raise search.refusal(
            "The log is a motion of the model, but no part of it is periodic. Record whole laps of "
            "a steady motion, or pass one state and the period as the guess."
        )
    advice = (
        "check the sign and the unit of the input, and the order of the columns."
        if drive
        else "pass its inputs, or its impact if it jumps back to its start, and check the units "
        "and the order of the columns. For the model's own cycle, pass one state as the guess."
    )
    raise search.refusal(
        "The guess is far from any motion of the model, and find_orbit only corrects small errors. "
        "If it is a sketch, turn it into a motion with a trajectory optimizer such as CasADi, and "
        f"pass the optimizer's states and inputs. If it is a log, {advice}"
    )


def from_state(model: System, x: Array, period: float | None) -> Found:
    """The orbit near one state, or else the one on which its motion settles."""
    search, motion, impact = Search(model, x), Trajectory(model, x), model.impact

    # 1. Where the motion first comes back. The guess of the period may be wrong, or a multiple.
    for lap in first_steps(motion, impact, period) if impact else first_laps(motion, period):
        if (found := search.correct(lap)) and found.distance <= NEAR:
            on = found.distance <= (SURE if impact else ON) and not (period and found.flips)
            if on or found.attracts or (period and fits(found.chain.period, period)):
                return found

    # 2. A state in the basin of a stable cycle means that cycle. A walker is costly to follow.
    if found := (search.nearest(NEAR) if impact else None) or search.settle(motion, period, True):
        return found

    # 3. Any orbit that is near.
    for lap in () if impact else first_laps(motion, None, likely=False):
        search.correct(lap)
    if found := search.nearest(FAR if impact else NEAR):
        return found
    raise search.refusal("Its motion does not repeat. Guess closer, and give the period.")


class Search:
    """Corrects laps, and measures their orbits against the `guess`: a lap, or one state.

    It keeps the orbits that it has `seen`, and the first `flaw`: why it rejected a gait, or what
    became of a state whose motion did not settle.
    """

    def __init__(self, model: System, guess: Lap | Array, noise: Array | float = 0.0) -> None:
        self.model, self.guess, self.noise = model, guess, noise
        self.seen, self.flaw = list[Found](), ""

    def correct(self, lap: Lap) -> Found | None:
        """The orbit nearest the lap, with its least period."""
        chain = correct(self.model, lap)
        if chain is None or not chain.miss <= LOOSE:
            return None
        curve, period = chain.curve, chain.period
        if self.model.impact is not None:
            phases = np.append(curve.grid(16), 1)
            try:
                check_impact(chain.system, phases * period, curve(phases), chain.sizes)
            except (InputError, DesignError) as error:
                self.flaw = self.flaw or str(error)
                return None
        elif lap.waves is None and (rounds := _rounds(chain)) > 1:
            phases = np.append(np.unique(curve.grid(4) * rounds % 1), 1)
            once = Lap(phases, curve(phases / rounds), period / rounds, lap.start, anchored=True)
            chain = correct(self.model, once) or chain
        self.seen.append(_measured(chain, self.guess, self.noise, lap is self.guess))
        return self.seen[-1]

    def settle(self, motion: Trajectory, period: float | None, patiently: bool) -> Found | None:
        """The first orbit that attracts its own lap of the motion, or a gait near the guess."""
        impact = self.model.impact
        laps = later_steps(motion, impact, period) if impact else later_laps(motion, patiently)
        try:
            for lap in laps:
                if found := self.correct(lap):
                    apart = _measured(found.chain, lap.states[0], 0.0, in_phase=True).distance
                    if (apart <= NEAR and found.attracts) or (impact and found.distance <= FAR):
                        return found
                    self.seen.remove(found)  # The motion only passed by it.
        except DesignError as error:
            if not isinstance(self.guess, Lap):  # The fate of one sample says little of a log.
                self.flaw = self.flaw or str(error)
        return None

    def follow(self, lap: Lap, patiently: bool) -> None:
        """Look at the orbit on which the model's own motion settles, from a state of the lap.

        A log shows too little of a stiff orbit's jumps, and noise hides a doubled period.
        """
        # Of four samples, the middle one first. Noise may put one outside the orbit's basin.
        for x in np.roll(lap.states[:: len(lap.states) // 4 + 1], 2, axis=0):
            motion = Trajectory(self.model, x)
            motion.samples(0 if self.model.impact else FIRST_LOOK)
            if not motion.ended:
                break
        found = self.settle(motion, None, patiently)
        # A log of the orbit's shape, but far slower: noise hid that from `check_units`.
        if found and lap.period > MOST_ROUNDS * found.chain.period and found.correction < NEAR:
            raise wrong_units(found.chain.period / lap.period, [])

    def nearest(self, reach: float) -> Found | None:
        near = (found for found in self.seen if found.distance <= reach)
        return min(near, key=lambda found: found.distance, default=None)

    def refusal(self, remedy: str) -> DesignError:
        nearest = ""
        if best := self.nearest(np.inf):
            nearest = (
                f": the nearest one found has the period {best.chain.period:.6g}, and misses the "
                f"guess, its timing or its input by {best.distance:.0%} of their ranges"
            )
        return DesignError(self.flaw or f"{NO_ORBIT}{nearest}. {remedy}")


def _rounds(chain: Chain) -> int:
    """How many times the chain runs round its orbit."""
    curve, phases = chain.curve, np.linspace(0, 0.5, 12)
    later = curve(phases + 1 / np.arange(2, MOST_ROUNDS + 1)[:, None])
    misses = abs(wrapped(later - curve(phases), chain.model.angles) / chain.sizes).max(axis=2)
    return 2 + np.flatnonzero(np.quantile(misses, 0.8, axis=1) < 10 * LOOSE).max(initial=-1)


def _measured(chain: Chain, guess: Lap | Array, noise: Array | float, in_phase: bool) -> Found:
    """The chain, with how far the `guess` lies from it. A lap may be `in_phase` with it already."""
    system, points, start = chain.system, np.concatenate(chain.states), chain.lap.start
    lap = guess if isinstance(guess, Lap) else Lap(np.zeros(1), guess[None], chain.period)
    sizes = settling_sizes(points, state_sizes(system, chain.phases.ravel() * chain.period, points))
    # An input fixes the timing, and a gait's state is its start. Else the nearest point counts.
    timed = lap.waves is not None or (system.impact is not None and not isinstance(guess, Lap))
    phases = lap.phases if timed else _nearest(chain, lap.states, sizes)
    offsets = np.abs(_offsets(chain, lap.states, phases))

    # An offset counts against ten times the noise at least, unless noise is all that the log has.
    units = np.maximum(sizes, 10 * noise * (sizes > 10 * noise).any())
    shares = (offsets / units).max(axis=1)
    # Four fifths of the samples must be near, and the rest within twice that, but for lone ones.
    distances = [np.quantile(shares, 0.8), ndimage.median_filter(shares, 3).max() / 2]
    if lap.waves is not None:
        size = np.maximum(chain.input_sizes, authority(system, points, sizes))
        distances.append((np.linalg.norm(chain.amplitudes - lap.amplitudes, axis=0) / size).max())
    elif lap is guess:  # A log may lie on the orbit, yet run backward or too fast. So look ahead.
        times = lap.phases * lap.period / chain.period
        later = times.searchsorted(times + min(times[-1] / 2, 0.25))
        now = np.flatnonzero(later < len(times))
        away = _offsets(chain, lap.states[later[now]], (phases - times)[now] + times[later[now]])
        distances.append(np.median(np.abs(away / units).max(axis=1)))
        if not in_phase:  # On the log's clock, the orbit starts when the lap passes that point.
            lag = np.angle(np.exp(2j * np.pi * (times - phases)).mean()) / (2 * np.pi)
            start = lap.start + lag * chain.period
    multipliers = chain.multipliers()
    attracts, flips = abs(multipliers).max() < 1 + NEUTRAL, multipliers.real.min() < -1
    return Found(chain, start, float((offsets / sizes).max()), max(distances), attracts, flips)


def _offsets(chain: Chain, points: Array, phases: Array) -> Array:
    """From the orbit at the `phases` to the `points`."""
    phases = phases if chain.model.impact else phases % 1
    return wrapped(points - chain.curve(phases), chain.model.angles)


def _nearest(chain: Chain, points: Array, sizes: Array) -> Array:
    """For each point, the phase of the orbit's nearest one: on a grid, then along the tangent."""
    curve, angles = chain.curve, chain.model.angles
    grid, units = curve.grid(32), np.append(sizes, sizes[angles])
    tree = spatial.KDTree(on_circles(curve(grid), angles) / units)
    index = tree.query(on_circles(points, angles) / units)[1]
    phases, reach = grid[index], np.diff(grid, append=1)[index]
    tangent = curve.derivative()(phases) / sizes
    shift = np.vecdot(_offsets(chain, points, phases) / sizes, tangent)
    return phases + np.nan_to_num(shift / np.vecdot(tangent, tangent)).clip(-reach, reach)
