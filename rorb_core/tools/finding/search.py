"""Trying the laps that a guess suggests, and saying why if none leads to an orbit near it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from ..._base import Array, DesignError, InputError
from ..._numerics import wrap
from ..._samples import Samples
from ...paper.transverse.checks import check_impact
from ...paper.transverse.sizes import SHARE, authority, state_sizes
from ...paper.transverse.system import Impact, System
from . import states
from .collocation import LOOSE, Iterate, Lap, correct
from .inputs import NO_ORBIT, Input, check_smooth, check_units, wrong_units
from .logs import Signal, fits, noise, on_circles, wrapped

# Distances from a guess to an orbit count as shares of the states' ranges.
NEAR = 0.2  # A farther orbit is not the one that was meant.
FAR = 0.5  # The same for the start of a gait, whose step spans less than a whole swing would.
SURE = 0.05  # A log this near ends the search: noise and a plant a few percent off stay within it.
ON = 0.01  # A state this near to an orbit means that orbit, wherever its own motion goes.
CLEARLY = 2.0  # An orbit that flips wins over another only if it is so many times nearer to a log.
NEUTRAL = 0.02  # A multiplier this near to the unit circle may be on it, as in a family.
MOST_ROUNDS = 24  # A closed chain is searched for up to so many rounds of a shorter orbit.


@dataclass(frozen=True)
class Found:
    """A solution, the time on the caller's clock at its phase 0, and how far the guess lies.

    `correction` is the largest offset of the guess. `distance` forgives noise and a few outliers,
    but counts the timing and the input too.
    """

    solution: Iterate
    start: float
    correction: float
    distance: float

    @property
    def period(self) -> float:
        return self.solution.chain.period

    @property
    def attracts(self) -> bool:
        return bool(np.abs(self.solution.multipliers).max() < 1 + NEUTRAL)

    @property
    def flips(self) -> bool:
        """Whether a multiplier lies below -1, so that an orbit of twice the period may be near."""
        return bool(self.solution.multipliers.real.min() < -1)


def from_log(
    system: System, log: Samples, angles: Array, period: float | None, drive: Input | None
) -> Found:
    """The orbit near the part of a log that repeats, under the input `drive` if there is one."""
    is_gait, explained = system.impact is not None, check_units(system, log, angles, drive)

    # 1. Fold the log into one lap, and correct that.
    signal, search = Signal(log, angles), Search(system, angles, noise(log))
    if system.impact is not None:
        lap, every = signal.step_of_gait(system.impact)
    else:
        # Noise may hide what tells the rounds of a long period apart. Without an input, the model
        # will tell, since a lap of too many rounds closes to the same orbit.
        lap, every = signal.lap(signal.period(period), None if drive else period), 1
    lap = drive.added_to(lap, is_gait) if drive else lap
    found, sure = search.correct(lap), SURE + 2 * np.nanmin(search.noise / np.ptp(lap.states, 0))

    # 2. In doubt, ask where the model's own motion goes.
    flips = found is not None and not drive and found.flips
    if found and flips and found.distance > ON / 10 and log.span > 2 * lap.period:
        # Such an orbit would not last through the log, so its period has probably doubled.
        if not is_gait:
            search.follow(lap, patiently=True)
    elif not drive and not (found and found.distance <= sure and fits(found.period, period)):
        search.follow(lap, patiently=False)
    if not is_gait and not search.nearest(sure):
        check_smooth(system, log, lap, angles)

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
    if near := [found for found in near if fits(found.period, period)] or near:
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


def from_state(system: System, x: Array, angles: Array, period: float | None) -> Found:
    """The orbit near one state, or else the one on which its motion settles."""
    search, motion, unlikely = Search(system, angles), states.Motion(system, x), []
    # 1. Where the motion first comes back. The guess of the period may be wrong, or a multiple.
    for guess in [period, None] if period else [None]:
        for lap, likely in states.first_laps(motion, angles, guess):
            if not likely:
                unlikely.append(lap)
            elif (found := search.correct(lap, x)) and found.distance <= NEAR:
                on = found.distance <= ON and not (period and found.flips)
                if on or found.attracts or (period and fits(found.period, period)):
                    return found
    # 2. A state in the basin of a stable cycle means that cycle, unless it is close to another.
    near = search.nearest(3 * ON)
    if settled := Search(system, angles).settled(states.later_laps(motion, angles), x):
        asked_for = period and fits(settled.period, period)
        return near if near and near.distance < settled.distance / 3 and not asked_for else settled
    # 3. Any orbit that is near.
    while not (near := search.nearest(NEAR)) and unlikely:
        search.correct(unlikely.pop(0), x)
    if near:
        return near
    search.flaw = states.fate(motion, angles)
    raise search.refusal("Its motion does not repeat. Guess closer, and give the period.")


def gait_from_state(
    system: System, impact: Impact, x: Array, angles: Array, period: float | None
) -> Found:
    """The gait that starts near `x`, or else the one on which the walker from `x` settles."""
    search = Search(system, angles)
    for lap in states.first_steps(system, impact, x, angles, period):
        found = search.correct(lap, x)
        if found and found.distance <= SURE and fits(found.period, period):
            return found
    steps = states.later_steps(system, impact, x, angles, period)
    if found := search.nearest(NEAR) or search.settled(steps, x, FAR) or search.nearest(FAR):
        return found
    raise DesignError(search.flaw)


class Search:
    """Corrects laps, and keeps the orbits that it has `seen`, and the first `flaw` that it met."""

    def __init__(self, system: System, angles: Array, noise: Array | float = 0.0) -> None:
        self.system, self.angles, self.noise, self.flaw = system, angles, noise, ""
        self.seen: list[Found] = []

    def correct(self, lap: Lap, x: Array | None = None) -> Found | None:
        """The orbit nearest the lap, with its least period, measured against `x` or the lap."""
        solution = correct(self.system, lap, self.angles)
        if solution is None or not solution.miss <= LOOSE:
            return None
        curve, period, sizes = solution.chain.curve, solution.chain.period, solution.equation.sizes
        if self.system.impact is not None:
            phases = np.append(curve.grid(16), 1)
            try:
                check_impact(solution.system, phases * period, curve(phases), self.angles, sizes)
            except (InputError, DesignError) as error:
                self.flaw = self.flaw or str(error)
                return None
        elif lap.waves is None and (rounds := _rounds(solution)) > 1:
            phases = np.append(np.unique(curve.grid(4) * rounds % 1), 1)
            once = Lap(phases, curve(phases / rounds), period / rounds, anchored=True)
            solution = correct(self.system, once, self.angles) or solution
        self.seen.append(_measured(solution, lap.start, lap if x is None else x, self.noise))
        return self.seen[-1]

    def settled(self, laps: Iterable[Lap], x: Array, reach: float = 0.0) -> Found | None:
        """The first orbit that attracts its own lap of the motion, or is within `reach` of `x`."""
        try:
            for lap in laps:
                if found := self.correct(lap, x):
                    arrived = _measured(found.solution, 0.0, lap.states[0], 0.0).distance <= NEAR
                    if found.distance <= reach or (arrived and found.attracts):
                        return found
        except DesignError as error:  # It says what became of the walker.
            self.flaw = self.flaw or str(error)
        return None

    def follow(self, lap: Lap, patiently: bool) -> None:
        """Look at the orbit on which the model's own motion settles, from a state of the lap.

        A log shows too little of a stiff orbit's jumps, and noise hides a doubled period.
        """
        system, angles = self.system, self.angles
        # Of four samples, the middle one first. Noise may put one outside the orbit's basin.
        for x in np.roll(lap.states[:: len(lap.states) // 4 + 1], 2, axis=0):
            if system.impact is not None:
                laps = states.later_steps(system, system.impact, x, angles, None)
                break
            motion = states.Motion(system, x)
            motion.samples(states.AHEAD)
            laps = states.later_laps(motion, angles, patiently)
            if not motion.ended:
                break
        if found := Search(system, angles).settled(laps, x):
            # On the log's clock, the orbit starts when the lap passes that point, on average.
            phases = _nearest(found.solution, lap.states, found.solution.equation.sizes)
            lags = np.exp(2j * np.pi * (lap.phases * lap.period / found.period - phases))
            start = lap.start + np.angle(lags.mean()) / (2 * np.pi) * found.period
            self.seen.append(_measured(found.solution, start, lap, self.noise))
            # A log of the orbit's shape, but far slower: noise hid that from `check_units`.
            if lap.period > MOST_ROUNDS * found.period and self.seen[-1].correction < NEAR:
                raise wrong_units(found.period / lap.period, [])

    def nearest(self, reach: float) -> Found | None:
        near = (found for found in self.seen if found.distance <= reach)
        return min(near, key=lambda found: found.distance, default=None)

    def refusal(self, remedy: str) -> DesignError:
        nearest = ""
        if best := self.nearest(np.inf):
            nearest = (
                f": the nearest one found has the period {best.period:.6g}, and misses the guess, "
                f"its timing or its input by {best.distance:.0%} of their ranges"
            )
        return DesignError(self.flaw or f"{NO_ORBIT}{nearest}. {remedy}")


def _rounds(solution: Iterate) -> int:
    """How many times the chain runs round its orbit."""
    curve, equation = solution.chain.curve, solution.equation
    for rounds in range(MOST_ROUNDS, 1, -1):
        turn, phases = equation.turn / rounds, np.linspace(0, 1 - 1 / rounds, 23)
        misses = np.abs(curve(phases + 1 / rounds) - curve(phases) - turn) / equation.sizes
        if np.allclose(wrap(turn), 0) and np.quantile(misses.max(axis=1), 0.9) < 10 * LOOSE:
            return rounds
    return 1


def _measured(solution: Iterate, start: float, guess: Lap | Array, noise: Array | float) -> Found:
    """The solution, with how far the `guess` lies from it: a lap, or one state."""
    chain, system = solution.chain, solution.system
    lap = guess if isinstance(guess, Lap) else Lap(np.zeros(1), guess[None], chain.period)
    # A state that hardly varies counts against the whole offset at which it would matter.
    sizes = state_sizes(system, chain.phases.ravel() * chain.period, chain.points)
    sizes = np.where(sizes > np.ptp(chain.points, axis=0), sizes / SHARE, sizes)
    # An input fixes the timing, and a gait's state is its start. Else the nearest point counts.
    timed = lap.waves is not None or (system.impact is not None and lap is not guess)
    phases = lap.phases if timed else _nearest(solution, lap.states, sizes)
    offsets = np.abs(_offsets(solution, lap.states, phases))

    # An offset counts against ten times the noise at least, unless noise is all that the log has.
    units = np.maximum(sizes, 10 * noise * (sizes > 10 * noise).any())
    shares = (offsets / units).max(axis=1)
    # Four fifths of the samples must be near, and the rest within twice that, but for lone ones.
    distances = [np.quantile(shares, 0.8), median_filter(shares, 3).max() / 2]
    if lap.waves is not None:
        size = np.maximum(solution.equation.input_sizes, authority(system, chain.points, sizes))
        distances.append((np.linalg.norm(chain.amplitudes - lap.amplitudes, axis=0) / size).max())
    elif lap is guess:  # It may lie on the orbit, yet run backward or too fast. So look ahead.
        times = lap.phases * lap.period / chain.period
        later = times.searchsorted(times + min(times[-1] / 2, 0.25))
        now = np.flatnonzero(later < len(times))
        away = _offsets(solution, lap.states[later[now]], (phases - times)[now] + times[later[now]])
        distances.append(np.median(np.abs(away / units).max(axis=1)))
    return Found(solution, start, float((offsets / sizes).max()), float(max(distances)))


def _offsets(solution: Iterate, points: Array, phases: Array) -> Array:
    """From the orbit at the `phases` to the `points`."""
    on_orbit = solution.chain.curve(phases if solution.system.impact else phases % 1)
    return wrapped(points - on_orbit, solution.equation.angles)


def _nearest(solution: Iterate, points: Array, sizes: Array) -> Array:
    """For each point, the phase of the orbit's nearest one: on a grid, then along the tangent."""
    curve, angles = solution.chain.curve, solution.equation.angles
    grid, units = curve.grid(32), np.append(sizes, sizes[angles])
    tree = KDTree(on_circles(curve(grid), angles) / units)
    index = tree.query(on_circles(points, angles) / units)[1]
    phases, reach = grid[index], np.diff(grid, append=1)[index]
    tangent = curve.derivative()(phases) / sizes
    for _ in range(3):
        shift = np.vecdot(_offsets(solution, points, phases) / sizes, tangent)
        phases = phases + np.nan_to_num(shift / np.vecdot(tangent, tangent)).clip(-reach, reach)
    return phases
