"""The corrector: from a rough lap to the periodic solution nearest to it.

One round is a `Chain` of implicit Runge-Kutta steps (Radau IIA collocation). On each step the
state is a polynomial that solves the equation at eleven nodes. Such a step cannot blow up and does
not mind stiffness. Time is a phase from 0 to 1, so the period is one more unknown.

An `Iterate` holds the chain's equations to first order. It solves each step for that step's start,
which leaves as unknowns the starts, the period and the input's amplitudes. Of all changes that join
the steps, it takes the one that ends nearest to the lap. That keeps the caller's member of a family
of orbits, where the gaps alone would leave Newton's matrix singular.

`correct` repeats such moves, in two stages. A *pull* aims at the lap, and may leave the last gap a
little open. Once the pulls have come to rest, the shortest moves close what is left.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import sparse
from scipy.interpolate import PchipInterpolator
from scipy.sparse.linalg import splu

from ..._base import Array, warn
from ..._numerics import or_nan, rough_jacobians, whole_turns
from ..._samples import Samples
from ..._table import NOISE, ORDER, Table, locate
from ...paper.transverse.orbit import Orbit
from ...paper.transverse.sizes import authority, state_sizes
from ...paper.transverse.system import System

# Errors, gaps and moves all count as shares of the states' sizes.
SOLVED = 1e-12  # The gap at which Newton's method stops: near round-off.
EXACT = 1e-9  # A smaller gap that stops falling is the model's own noise, and is accepted.
LOOSE = 1e-6  # A chain that misses by more is no solution: it would show in the exponents.
COARSE = 1e-3  # The error that a step may have while the gaps are still wide.
STRIDE = 0.3  # A longer move is shortened to this. Found by trial.
STALE = 1e-4  # The Jacobian of f is kept while the moves are shorter than this.
PULLS = 12  # The most moves toward the lap. Each gains a digit or more, once the lap is near.
PATIENCE = 10  # Newton's method gives up after so many moves that do not halve the gap.
SLACK = 1e-2  # During a pull, a mode that changes by less in one round counts as a family.
DRAG = 1e-4  # The cost of any move during a pull. It fixes what the lap leaves free.
WEAK = 0.03  # An input's moves count against no less than this share of its authority.
FEWEST_STEPS, MOST_STEPS = 16, 600  # Van der Pol's oscillator at μ = 1000 takes about 200.
NARROWEST = 1e-10  # No shorter step is halved: across it, even a jump in f is harmless.

_NODES = np.concatenate([[-1], legendre.legroots([0] * (ORDER - 2) + [-1, 1])[:-1], [1]])
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, ORDER - 1))
_LAGRANGE = np.linalg.inv(chebyshev.chebvander(_NODES[1:], ORDER - 2))
_BUTCHER = chebyshev.chebval(_NODES[1:], chebyshev.chebint(_LAGRANGE, lbnd=-1, scl=0.5)).T


@dataclass(frozen=True)
class Lap:
    """Rough states over one round.

    Attributes
    ----------
    phases, states
        The samples, in the order of their phases from 0 to 1, with their angles unwrapped.
    period, start
        A guess of the round's time, and a time on the caller's clock at which the phase is 0.
    count
        How many rounds of a log were laid on top of each other: this one, and those before it.
    anchored
        Whether only the first state is the caller's guess, and the rest a mere start for Newton.
    period_weight
        The cost of a relative change in the period, beside that of a move in one state.
    waves, amplitudes
        An input that may move too, as ``waves(phases) @ amplitudes``.
    """

    phases: Array
    states: Array
    period: float
    start: float = 0.0
    count: int = 1
    anchored: bool = False
    period_weight: float = 0.0
    waves: Callable[[Array], Array] | None = None
    amplitudes: Array = field(default_factory=lambda: np.zeros((0, 1)))


@dataclass(frozen=True)
class Chain:
    """Steps between the phases `breaks`, which need not join yet, with `states` at their nodes."""

    breaks: Array
    states: Array
    period: float
    amplitudes: Array

    @cached_property
    def phases(self) -> Array:
        return _node_phases(self.breaks)

    @cached_property
    def curve(self) -> Table:
        """The state as a function of the phase."""
        return _through(self.breaks, self.states)

    @property
    def points(self) -> Array:
        """The states at all nodes, one a row."""
        return self.states.reshape(-1, self.states.shape[2])

    def halved(self, which: Array) -> "Chain":
        """The same curve, with the steps of the mask `which` cut in two."""
        parents = np.repeat(np.arange(len(which)), 1 + which)
        breaks = np.union1d(self.breaks, (self.breaks[:-1] + self.breaks[1:])[which] / 2)
        inside = _node_phases(breaks) - self.breaks[parents, None]
        states = _weights(2 * inside / np.diff(self.breaks)[parents, None] - 1)
        states = states @ self.states[parents]
        states[~which[parents]] = self.states[~which]
        return replace(self, breaks=breaks, states=states)


class Equation:
    """What a chain near the `lap` must solve. A nominal input is stretched to the chain's period.

    `sizes` holds the size of each state, and `turn` what one round adds to it.
    """

    def __init__(self, system: System, lap: Lap, angles: Array) -> None:
        self.system, self.lap, self.angles = replace(system, period=lap.period), lap, angles
        driven = self.system_with(lap.period, lap.amplitudes)
        self.sizes = state_sizes(driven, lap.phases * lap.period, lap.states)
        end = lap.states[-1] if system.impact is None else system.impact.reset(lap.states[-1])
        self.turn = whole_turns(end - lap.states[0], angles)

    def system_with(self, period: float, amplitudes: Array) -> System:
        """The system with this period and, if the lap has an input, with these amplitudes."""
        system, waves = replace(self.system, period=period), self.lap.waves
        if waves is None:
            return system
        return system.with_input(lambda t: waves(np.array([t / period])) @ amplitudes)

    def first_chain(self) -> Chain:
        """The lap's samples, interpolated, with shorter steps where they show a quick part."""
        lap, samples = self.lap, Samples(self.lap.phases, self.lap.states).distinct()
        curve = PchipInterpolator(samples.times, samples.values)
        breaks, allowed = np.linspace(0, 1, max(FEWEST_STEPS, len(lap.amplitudes) // 3) + 1), 0.0
        while True:
            states = curve(_node_phases(breaks).clip(*samples.times[[0, -1]]))
            chain = Chain(breaks, states, lap.period, lap.amplitudes)
            errors = _rough(states, self.sizes)  # Noise is rough everywhere, and so in the median.
            allowed = allowed or max(COARSE / 10, 5 * np.median(errors))
            coarse = (errors > allowed) & (np.diff(samples.times.searchsorted(breaks)) > ORDER / 2)
            if not coarse.any() or len(states) > MOST_STEPS / 4:
                return chain
            breaks = chain.halved(coarse).breaks

    def rates(self, chain: Chain, which: Array | slice = slice(None)) -> Array:
        """``f + g u`` at the nodes of the steps `which`."""
        return self._rates(chain.states[which], self._inputs(chain, chain.phases[which]))

    def jacobian(self, chain: Chain, rates: Array) -> Table:
        """The derivatives of the `rates` by the state and by a free input, over the phase."""
        inputs = self._inputs(chain, chain.phases)
        # The best step for a difference is the root of f's noise, which a second difference shows.
        around = sum(self._rates(chain.states[:1] + d * self.sizes, inputs) for d in (1e-8, -1e-8))
        noise = abs(around - 2 * rates[:1]) / (abs(rates) + self.sizes / chain.period).max((0, 1))
        step = np.sqrt(np.clip(np.nan_to_num(noise).max(), 1e-15, 1e-6)) * self.sizes
        slopes = rough_jacobians(lambda x: self._rates(x, inputs), chain.states, rates, step)
        if self.lap.waves is not None:
            slopes = np.block([slopes, np.apply_along_axis(self.system.g, 2, chain.states)])
        return _through(chain.breaks, slopes)

    @cached_property
    def input_sizes(self) -> Array:
        """What a change of each input counts against: its range or its peak, unless it has none."""
        if self.lap.waves is None:
            return np.zeros(0)
        inputs = self.lap.waves(np.linspace(0, 1, 200)) @ self.lap.amplitudes
        least = WEAK * authority(self.system, self.lap.states, self.sizes)
        return np.max([np.ptp(inputs, axis=0), np.abs(inputs).max(axis=0), least], axis=0)

    def _inputs(self, chain: Chain, phases: Array) -> list[Array | None]:
        if self.lap.waves is not None:
            return list(self.lap.waves(phases.ravel()) @ chain.amplitudes)
        return [self.system.input_at(t) for t in (phases.ravel() * self.system.period).tolist()]

    def _rates(self, states: Array, inputs: list[Array | None]) -> Array:
        rates = map(self.system.rate, states.reshape(-1, self.system.n), inputs)
        return or_nan(lambda: np.reshape(list(rates), states.shape), states.shape)


class Iterate:
    """A chain with its equations to first order, in which the states count in their sizes.

    Attributes
    ----------
    gap, error
        By how much the steps miss their equations or each other, and the error within a step.
    move, stalled
        The length of the move that led here, and whether it failed to halve what was left.
    tolerance, noise
        The error above which a step was halved, and the part of it that is the model's noise.
    """

    def __init__(
        self,
        equation: Equation,
        chain: Chain,
        before: "Iterate | None" = None,
        move: float = 1.0,
        pulled: bool = False,
    ) -> None:
        self.equation, self.move = equation, move
        self.noise: float = before.noise if before else 0.0
        # A move about squares the gap, and the steps must be fine enough to show that.
        self.tolerance: float = max(SOLVED, min(before.gap**2 / 10, COARSE)) if before else np.inf
        self.chain, self.rates, self.error = self._refined(chain)
        if not np.isfinite(self.rates).all():
            raise FloatingPointError("The chain has left the domain of f.")
        kept = before.jacobian if before and move <= STALE and not before.stalled else None
        self.jacobian: Table = kept or equation.jacobian(self.chain, self.rates)
        self._responses = self._solve_steps()
        count, n = len(self.rates), equation.system.n
        shared = count * n + np.arange(self._responses.shape[3] - n - 1)
        # For each step, where its start and the unknowns that all steps share stand in the vector.
        self._unknowns = np.c_[np.arange(count * n).reshape(-1, n), np.tile(shared, (count, 1))]
        self._joints, self._gaps = self._join_steps()
        self.gap: float = float(np.abs(np.append(self._gaps, self._responses[..., -1])).max())
        # A pull leaves the gaps open, so its progress shows in its length.
        self.stalled: bool = before is not None and (
            move > before.move / 2 if pulled else self.gap > before.gap / 2
        )

    @property
    def miss(self) -> float:
        """By how much the chain misses being a periodic solution."""
        return max(self.gap, self.error)

    @cached_property
    def system(self) -> System:
        return self.equation.system_with(self.chain.period, self.chain.amplitudes)

    def _refined(self, chain: Chain) -> tuple[Chain, Array, float]:
        """The chain with steps that are short enough, its rates, and its largest error.

        A small error that halving leaves in both halves is noise in the model, and would never
        fall. That of a kink stays in one half.
        """
        rates, parents, left = self.equation.rates(chain), np.zeros(0), np.zeros(0, int)
        while True:
            widths = np.diff(chain.breaks)
            errors = _rough(rates, self.equation.sizes) * widths * chain.period
            noisy = (np.minimum(errors[left], errors[left + 1]) > parents / 5) & (parents < NOISE)
            self.noise = parents[noisy].max(initial=self.noise)
            coarse = (errors > max(self.tolerance, self.noise)) & (widths > NARROWEST)
            if not coarse.any() or len(rates) + coarse.sum() > MOST_STEPS:
                return chain, rates, float(errors.max())
            halves = np.repeat(coarse, 1 + coarse)
            parents, left = errors[coarse], np.flatnonzero(halves)[::2]
            chain, rates = chain.halved(coarse), np.repeat(rates, 1 + coarse, axis=0)
            rates[halves] = self.equation.rates(chain, halves)

    def _solve_steps(self) -> Array:
        """How the nodes of each step must change, as a matrix for each node.

        The change `z` solves ``z = start + push + ∫ A z``. The columns answer to the step's start,
        to the logarithm of the period, to each amplitude, and last to the step's own defect.
        """
        chain, sizes, waves = self.chain, self.equation.sizes, self.equation.lap.waves
        (count, _, n), phases = chain.states.shape, chain.phases[:, 1:]
        integral = np.diff(chain.breaks)[:, None, None] * chain.period * _BUTCHER
        slopes, way = self.jacobian(phases) / sizes[:, None], integral @ self.rates[:, 1:] / sizes
        causes = [np.broadcast_to(np.eye(n), (*way.shape, n)), way[..., None]]
        if waves is not None:
            forcing = waves(phases.ravel()).reshape(*phases.shape, 1, -1, 1) * slopes[..., None, n:]
            causes.append((integral @ forcing.reshape(*phases.shape, -1)).reshape(*way.shape, -1))
        causes.append(((chain.states[:, :1] - chain.states[:, 1:]) / sizes + way)[..., None])
        pushes, rows = np.concatenate(causes, axis=3), (count, way[0].size, -1)
        coupling = np.einsum("pij,pjab->piajb", integral, slopes[..., :n] * sizes).reshape(rows)
        later = np.linalg.solve(np.eye(rows[1]) - coupling, pushes.reshape(rows))
        start = np.broadcast_to(np.eye(n, pushes.shape[3]), pushes[:, :1].shape)
        return np.concatenate([start, later.reshape(pushes.shape)], axis=1)

    def _join_steps(self) -> tuple[sparse.csr_array, Array]:
        """The Jacobian of the gaps, and the gaps: one after each step, then the guard's height."""
        states, sizes, impact = self.chain.states, self.equation.sizes, self.equation.system.impact
        (count, _, n), end = states.shape, states[-1, -1]
        ends, arrivals, heights = list(self._responses[:, -1]), states[:, -1].copy(), []
        if impact is not None:
            normal = impact.gradient(end, sizes) * sizes
            reset = impact.jacobian(end, sizes) * sizes / sizes[:, None]
            ends[-1] = np.vstack([reset, normal / np.linalg.norm(normal)]) @ ends[-1]
            arrivals[-1], heights = impact.reset(end), [impact.guard(end) / np.linalg.norm(normal)]
        arrivals[-1] -= self.equation.turn
        gaps = np.append((arrivals - np.roll(states[:, 0], -1, axis=0)) / sizes, heights)
        blocks, rows, starts = np.vstack(ends), np.arange(len(gaps)), np.arange(count * n)
        shape = len(gaps), self._unknowns.max() + 1
        columns = self._unknowns[np.minimum(rows // n, count - 1)]
        joints = _sparse(blocks[:, :-1], rows[:, None], columns, shape)
        return joints - _sparse(1.0, starts, np.roll(starts, -n), shape), gaps + blocks[:, -1]

    def _cost(self, pull: bool) -> tuple[sparse.csr_array, Array]:
        """The Hessian and the gradient of the squared distance to the lap, or of the move."""
        chain, lap, count = self.chain, self.equation.lap, len(self.rates)
        mass = np.diff(chain.breaks)[:, None, None] * np.eye(ORDER) / ORDER * (DRAG if pull else 1)
        offsets = np.zeros(chain.states.shape)
        if pull:  # Each sample counts for the stretch of the round that is nearest to it.
            phases = lap.phases[:1] if lap.anchored else lap.phases
            away = (chain.curve(phases) - lap.states[: len(phases)]) / self.equation.sizes
            index, places = locate(chain.breaks, phases)
            weights, stretches = _weights(places), np.diff([0, *(phases[1:] + phases[:-1]) / 2, 1])
            shares = (weights * stretches[:, None])[:, :, None]
            np.add.at(mass, index, shares * weights[:, None])
            np.add.at(offsets, index, shares * away[:, None])
        responses = self._responses.reshape(count, offsets[0].size, -1)
        weighted = (mass @ self._responses.reshape(count, ORDER, -1)).reshape(responses.shape)
        weighted[..., -1] += offsets.reshape(count, -1)
        blocks, rows = responses[..., :-1].mT @ weighted, self._unknowns[:, :, None]
        gradient = np.bincount(rows.ravel(), blocks[..., -1].ravel())

        shape, inputs = gradient.shape * 2, self.equation.input_sizes
        weights = np.append(lap.period_weight, np.tile(inputs**-2.0, len(chain.amplitudes)))
        shared = self._unknowns[0, -len(weights) :]
        if pull:
            moved = np.append(np.log(chain.period / lap.period), chain.amplitudes - lap.amplitudes)
            gradient[shared] += weights * moved
        # All steps share these unknowns. Summed here, they spare the sparse matrix most entries.
        corner = blocks[:, -len(weights) :, -len(weights) - 1 : -1]
        corner[0], corner[1:] = corner.sum(axis=0) + np.diag(weights), 0
        return _sparse(blocks[..., :-1], rows, rows.mT, shape), gradient

    def next(self, pull: bool) -> "Iterate":
        """The iterate after one move: toward the lap if it may `pull`, or else the shortest one."""
        chain, equation, n = self.chain, self.equation, self.equation.system.n
        # The last gap may stay open, at the cost of a move of gap / slack: a singular matrix needs
        # that. A slack as small as the gap keeps Newton's speed, down to the Jacobian's error.
        slack = SLACK if pull else min(max(self.gap, np.sqrt(max(self.noise, SOLVED))), SLACK)
        last = np.arange((len(self.rates) - 1) * n, len(self._gaps))
        give = _sparse(-(slack**2), last, last, self._gaps.shape * 2)
        hessian, gradient = self._cost(pull)
        matrix = sparse.block_array([[hessian, self._joints.T], [self._joints, give]], format="csc")
        change = splu(matrix).solve(-np.append(gradient, self._gaps))[self._unknowns]
        moves = np.einsum("pjac,pc->pja", self._responses, np.c_[change, np.ones(len(change))])

        # A state that has come a long way may stride further, as its size was underestimated.
        way = np.abs(chain.curve(equation.lap.phases) - equation.lap.states).max(axis=0)
        length = np.abs(np.append(moves / (1 + way / equation.sizes), change[0, n])).max()
        share = STRIDE / max(length, STRIDE)
        moved = Chain(
            chain.breaks,
            chain.states + share * moves * equation.sizes,
            chain.period * np.exp(share * change[0, n]),
            chain.amplitudes + share * change[0, n + 1 :].reshape(chain.amplitudes.shape),
        )
        # A point closes every gap, and so does a period of zero. Neither is an orbit.
        shrunk = np.ptp(moved.points, axis=0) <= np.ptp(equation.lap.states, axis=0) / 100
        if shrunk.all() or not 0.2 < moved.period / equation.lap.period < 5:
            raise FloatingPointError("The chain collapses.")
        return Iterate(equation, moved, self, length, pull)

    @cached_property
    def multipliers(self) -> Array:
        """Rough Floquet multipliers without feedback. The one along the orbit is replaced by 0."""
        sizes, impact, velocity = self.equation.sizes, self.system.impact, self.rates[-1, -1]
        if impact is None:
            along = velocity / sizes / np.linalg.norm(velocity / sizes)
            back = np.eye(len(sizes)) - np.outer(along, along)
        else:
            back = impact.saltation(self.chain.points[-1], velocity, sizes) * sizes / sizes[:, None]
        monodromy = reduce(np.matmul, self._responses[::-1, -1, :, : len(sizes)], back)
        return np.linalg.eigvals(monodromy) if np.isfinite(monodromy).all() else np.array([np.inf])

    def orbit(self, period: float, start: float, allowed: float) -> Orbit:
        """The closed chain as an orbit, on a clock that shows `start` at the phase 0."""
        if self.miss > allowed:
            warn(
                f"The orbit solves its equation only to {self.miss:.1e} of the states' ranges: f, "
                "g or the input is noisy or has many kinks, or the orbit has very many turns. Make "
                "them smooth along the orbit, or guess a shorter one."
            )
        equation, breaks = self.equation, self.chain.breaks
        shift = start % period / period if equation.system.impact is None else 0.0

        def curve(t: Array) -> Array:
            rounds = (t / period < shift)[:, None]
            return self.chain.curve(t / period - shift + rounds[:, 0]) - rounds * equation.turn

        inside, sliver = np.sort((breaks[:-1] + shift) % 1), np.diff(breaks).min() / 4
        breaks = np.r_[0, inside[(inside > sliver) & (inside < 1 - sliver)], 1] * period
        return Orbit.fit(
            curve, breaks, equation.angles, SOLVED, equation.system.impact, scale=equation.sizes
        )


@np.errstate(all="ignore")  # Newton's method may try states where f overflows.
def correct(system: System, lap: Lap, angles: Array) -> Iterate | None:
    """The solution nearest the lap, or the nearest miss; or None if Newton's method runs away."""
    equation = Equation(system, lap, angles)
    try:
        now = Iterate(equation, equation.first_chain())
        for _ in range(PULLS):
            gap, now = now.gap, now.next(pull=True)
            # It is there when it hardly moves, unless shorter steps have just shown a new gap.
            if now.move < max(EXACT * 10, now.gap / 10) and now.gap < max(EXACT * 10, 2 * gap):
                break
        if now.gap > STRIDE:
            return None
        best, gaps = now, [now.gap]  # Across a kink in f the moves wander, so the best is kept.
        while now.gap >= SOLVED or now.tolerance > SOLVED:
            now = now.next(pull=False)
            best, gaps = min(now, best, key=lambda iterate: iterate.miss), [*gaps, now.gap]
            at_noise = now.stalled and now.gap < max(EXACT, 30 * now.error) and len(gaps) > 2
            stuck = min(gaps[-PATIENCE:]) > min(gaps[:-PATIENCE], default=np.inf) / 2
            if at_noise or stuck:
                break
    except (FloatingPointError, RuntimeError, np.linalg.LinAlgError):  # The last two: singular.
        return None
    return best


def _node_phases(breaks: Array) -> Array:
    """The phases of each step's start and of its Radau nodes, a row for each step."""
    return (np.outer(breaks[:-1], 1 - _NODES) + np.outer(breaks[1:], 1 + _NODES)) / 2


def _weights(places: Array) -> Array:
    """The weights on a step's nodes that interpolate at `places`, from -1 to 1."""
    return chebyshev.chebvander(places, ORDER - 1) @ _TO_SERIES


def _through(breaks: Array, values: Array) -> Table:
    """The table through `values` at the nodes of each step."""
    return Table.from_chebyshev(breaks, np.einsum("kj,pj...->pk...", _TO_SERIES, values), False)


def _rough(values: Array, sizes: Array) -> Array:
    """For each step, about how far the polynomial through `values` misses between its nodes."""
    return np.abs(_TO_SERIES[-2:] @ values / sizes).max(axis=(1, 2))


def _sparse(
    values: Array | float, rows: Array, columns: Array, shape: tuple[int, ...]
) -> sparse.csr_array:
    """The sparse matrix with `values` at these places, added up where places repeat."""
    entries, rows, columns = np.broadcast_arrays(values, rows, columns)
    used = entries != 0
    return sparse.csr_array((entries[used], (rows[used], columns[used])), shape)
