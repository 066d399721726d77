"""The corrector: from a rough lap to the periodic solution nearest to it.

One round is a `Chain` of implicit Runge-Kutta steps (Radau IIA collocation). On each step the
state is a polynomial that solves the equation at eleven nodes. Such a step cannot blow up and does
not mind stiffness. Time is a phase from 0 to 1, so the period is one more unknown.

To first order, each step follows from its start. That leaves as unknowns the starts, and those that
all steps share: the period and the input's amplitudes. Of all changes that join the steps, a move
takes the one that ends nearest to the lap. That keeps the caller's member of a family of orbits,
where the gaps alone would leave Newton's matrix singular.

`correct` repeats such moves, in two stages. A *pull* aims at the lap, and may leave the last gap a
little open. Once the pulls have come to rest, the shortest moves close what is left.
"""

from copy import copy
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import interpolate, sparse

from ..._base import Array, Result, Sampler, warn
from ..._numerics import or_nan, rough_jacobians, whole_turns
from ..._table import NOISE, ORDER, Table, divided, to_series
from ...paper.transverse.sizes import authority, state_sizes
from ...paper.transverse.system import Orbit, System

# Errors, gaps and moves all count as shares of the states' sizes.
SOLVED = 1e-12  # The miss at which Newton's method stops: near round-off.
EXACT = 1e-9  # A smaller gap that stops falling is the model's own noise, and is accepted.
LOOSE = 1e-6  # A chain that misses by more is no solution: it would show in the exponents.
REST = 1e-5  # A shorter pull toward a rough lap is the last one.
COARSE = 1e-3  # The error that a step may have while the gaps are still wide.
STRIDE = 0.3  # A longer move is shortened to this. Found by trial.
PATIENCE = 12  # The most pulls, and then the most moves in a row that do not halve the gap.
SLACK = 1e-2  # During a pull, a mode that changes by less in one round counts as a family.
WEAK = 0.03  # An input's moves count against no less than this share of its authority.
FEWEST_STEPS, MOST_STEPS = 16, 600  # Van der Pol's oscillator at μ = 1000 takes about 200.
NARROWEST = 1e-10  # No shorter step is halved: across it, even a jump in f is harmless.

# A step's start and its Radau nodes, on [-1, 1]. `_BUTCHER` integrates the rates up to each node.
_NODES = np.concatenate([[-1], legendre.legroots([0] * (ORDER - 2) + [-1, 1])[:-1], [1]])
_TO_SERIES = to_series(*_NODES)
_LAGRANGE = to_series(*_NODES[1:])
_BUTCHER = chebyshev.chebval(_NODES[1:], chebyshev.chebint(_LAGRANGE, lbnd=-1, scl=0.5)).T


class Lap(Result):
    """Rough `states` over one round, with their angles unwrapped."""

    phases: Array  # rising from 0 to 1
    states: Array
    period: float  # a guess of the round's time
    start: float = 0.0  # a time on the caller's clock at which the phase is 0
    count: int = 1  # how many rounds of a log lie on top of each other: this one, and those before
    anchored: bool = False  # Only the first state is the caller's guess. The rest starts Newton.
    period_weight: float = 0.0  # the cost of a relative change in it, beside a move in one state
    waves: Sampler | None = None  # An input that may move too is `waves(phases) @ amplitudes`.
    amplitudes: Any = ()


class Chain:
    """Steps near a `lap`, which need not join yet. A nominal input is stretched to their period.

    The steps lie between the phases `breaks`. The unknowns are the `states` at their nodes, the
    `period` and the input's `amplitudes`. Changes count against `sizes` and `input_sizes`, and one
    round adds `turn` to the state. The steps miss their equations or each other by `gap`. Within
    one there is an `error`, of which `noise` is the model's own. The larger of the two is `miss`.
    """

    def __init__(self, model: System, lap: Lap) -> None:
        self.model, self.lap, self.noise = model, lap, 0.0
        self.period, self.amplitudes = lap.period, np.array(lap.amplitudes)
        self.sizes = state_sizes(self.system, lap.phases * lap.period, lap.states)
        end = lap.states[-1] if model.impact is None else model.impact.reset(lap.states[-1])
        self.turn, self.input_sizes = whole_turns(end - lap.states[0], model.angles), np.zeros(0)
        if lap.waves:
            inputs = lap.waves(np.linspace(0, 1, 200)) @ lap.amplitudes
            least = WEAK * authority(self.system, lap.states, self.sizes)
            self.input_sizes = np.max([np.ptp(inputs, 0), np.abs(inputs).max(0), least], axis=0)
        self._interpolate()
        self._linearize(np.inf)

    @property
    def system(self) -> System:
        """The model with the chain's period and, if the lap has an input, its amplitudes."""
        system, waves = replace(self.model, period=self.period), self.lap.waves
        if waves is None:
            return system
        return system.with_input(lambda t: waves(np.array([t / self.period])) @ self.amplitudes)

    @property
    def phases(self) -> Array:
        """The phases of each step's start and of its Radau nodes, a row for each step."""
        starts, ends = self.breaks[:-1, None], np.nextafter(self.breaks[1:, None], 0)
        return (starts * (1 - _NODES) + ends * (1 + _NODES)) / 2

    @property
    def curve(self) -> Table:
        """The state as a function of the phase."""
        return Table.from_chebyshev(self.breaks, _TO_SERIES @ self.states, repeats=False)

    def _interpolate(self) -> None:
        """Lay the steps through the lap's samples, with shorter ones where it has a quick part."""
        phases, rows = np.unique(self.lap.phases, return_index=True)
        curve, allowed = interpolate.PchipInterpolator(phases, self.lap.states[rows]), 0.0
        self.breaks: Array = np.linspace(0, 1, max(FEWEST_STEPS, len(self.amplitudes) // 3) + 1)
        while True:
            self.states = curve(self.phases.clip(phases[0], phases[-1]))
            errors = _roughness(self.states / self.sizes)
            allowed = allowed or max(COARSE / 10, 5 * np.median(errors))  # Noise is in the median.
            coarse = (errors > allowed) & (np.diff(phases.searchsorted(self.breaks)) > ORDER / 2)
            if not coarse.any() or len(coarse) > MOST_STEPS / 4:
                return
            self.breaks = divided(self.breaks, 1 + coarse)

    def _field(self, phases: Array) -> Sampler:
        """``f + g u`` as a function of the states at these `phases`."""
        lap, model = self.lap, self.model
        if lap.waves:
            inputs = list(lap.waves(phases.ravel()) @ self.amplitudes)
        else:
            inputs = [model.input_at(t) for t in (lap.start + lap.period * phases.ravel()).tolist()]

        def rates(states: Array) -> Array:
            return np.reshape(list(map(model.rate, np.concatenate(states), inputs)), states.shape)

        return lambda states: or_nan(rates, states.shape, states)

    def _errors(self) -> Array:
        """For each step, about how far its polynomial misses the solution between the nodes."""
        return _roughness(self._rates / self.sizes) * np.diff(self.breaks) * self.period

    def _refine(self, tolerance: float) -> None:
        """Find the rates at the nodes, and halve the steps whose error is above the `tolerance`.

        A small error that halving leaves in both halves is noise in the model, and would never
        fall. That of a kink stays in one half.
        """
        self._rates = self._field(self.phases)(self.states)
        curve, errors = self.curve, self._errors()
        while True:
            coarse = (errors > max(tolerance, self.noise)) & (np.diff(self.breaks) > NARROWEST)
            if not coarse.any() or len(coarse) + coarse.sum() > MOST_STEPS:
                return
            self.breaks = divided(self.breaks, 1 + coarse)
            self.states, self._rates = curve(self.phases), self._rates.repeat(1 + coarse, axis=0)
            new = coarse.repeat(1 + coarse)
            self._rates[new] = self._field(self.phases[new])(self.states[new])
            before, errors = errors[coarse], self._errors()
            noisy = (before < NOISE) & (before < 5 * errors[new].reshape(-1, 2).min(axis=1))
            self.noise = before[noisy].max(initial=self.noise)

    def _jacobians(self) -> Array:
        """The derivatives of the rates by the state, at the Radau nodes."""
        phases, states, rates = self.phases[:, 1:], self.states[:, 1:], self._rates[:, 1:]
        # The best step for a difference is the root of f's noise, which a second difference shows.
        around = sum(self._field(phases[:1])(states[:1] + d * self.sizes) for d in (1e-8, -1e-8))
        noise = abs(around - 2 * rates[:1]) / (abs(rates) + self.sizes / self.period).max((0, 1))
        step = np.sqrt(np.clip(np.nan_to_num(noise).max(), 1e-15, 1e-6)) * self.sizes
        return rough_jacobians(self._field(phases), states, rates, step)

    def _solve_steps(self) -> Array:
        """How the nodes of each step must change, as a matrix for each node.

        The change `z` solves ``z = start + push + ∫ A z``. The columns answer to the step's start,
        to the logarithm of the period, to each amplitude, and last to the step's own defect.
        """
        states, sizes, (count, _, n) = self.states, self.sizes, self.states.shape
        phases, rows = self.phases[:, 1:], (count, (ORDER - 1) * n, -1)
        integral = np.diff(self.breaks)[:, None, None] * self.period * _BUTCHER
        way = integral @ self._rates[:, 1:] / sizes
        causes = [np.broadcast_to(np.eye(n), (*way.shape, n)), way]
        if self.lap.waves:
            waves = self.lap.waves(phases.ravel()).reshape(count, ORDER - 1, 1, -1, 1)
            g = np.apply_along_axis(self.model.g, 2, states[:, 1:]) / sizes[:, None]
            causes.append(integral @ (waves * g[..., None, :]).reshape(count, ORDER - 1, -1))
        causes.append((states[:, :1] - states[:, 1:]) / sizes + way)
        pushes = np.dstack([cause.reshape(rows) for cause in causes])
        A = self._jacobians() * sizes / sizes[:, None]
        coupling = np.einsum("pij,pjab->piajb", integral, A).reshape(rows)
        later = np.linalg.solve(np.eye(rows[1]) - coupling, pushes)
        start = np.broadcast_to(np.eye(n, later.shape[2]), later[:, :n].shape)
        return np.hstack([start, later]).reshape(*states.shape, -1)

    def _linearize(self, tolerance: float) -> None:
        """Find the gaps to first order: one after each step, and then the guard's height."""
        self._refine(tolerance)
        if not np.isfinite(self._rates).all():
            raise FloatingPointError("The chain has left the domain of f.")
        self._responses, sizes = self._solve_steps(), self.sizes
        ends, arrivals, heights = list(self._responses[:, -1]), self.states[:, -1].copy(), []
        if impact := self.model.impact:
            end = self.states[-1, -1]
            normal = impact.gradient(end, sizes) * sizes
            reset = impact.jacobian(end, sizes) * sizes / sizes[:, None]
            ends[-1] = np.vstack([reset, normal / np.linalg.norm(normal)]) @ ends[-1]
            arrivals[-1], heights = impact.reset(end), [impact.guard(end) / np.linalg.norm(normal)]
        arrivals[-1] -= self.turn
        gaps = np.append((arrivals - np.roll(self.states[:, 0], -1, axis=0)) / sizes, heights)
        self._ends, self._gaps = ends, gaps + np.vstack(ends)[:, -1]
        self.gap = float(np.abs(np.append(self._gaps, self._responses[..., -1])).max())
        self.error = float(self._errors().max())
        self.miss = max(self.gap, self.error)

    def _cost(self, pull: bool) -> Array:
        """The squared distance to the lap, or else the squared move, for each step.

        It is a quadratic in the step's unknowns, given as its Hessian beside its gradient.
        """
        lap, responses = self.lap, np.concatenate(self._responses)
        # Each sample counts for the stretch of the round nearest to it, and acts on one node.
        phases = lap.phases[:1] if lap.anchored else lap.phases
        stretches = pull * np.diff([0, *(phases[1:] + phases[:-1]) / 2, 1])
        nodes = np.interp(phases, self.phases.ravel(), np.arange(len(responses)) + 0.5).astype(int)
        # In a pull, a small cost on the move itself fixes what the lap leaves free.
        mass = np.diff(self.breaks).repeat(ORDER) / ORDER * (SLACK**2 if pull else 1)
        weighted = responses * (mass + np.bincount(nodes, stretches, len(mass)))[:, None, None]
        away = (self.curve(phases) - lap.states[: len(phases)]) / self.sizes
        np.add.at(weighted[..., -1], nodes, stretches[:, None] * away)
        by_step = len(self.states), -1, responses.shape[2]
        return responses.reshape(by_step)[..., :-1].mT @ weighted.reshape(by_step)

    def _change(self, pull: bool) -> tuple[Array, Array]:
        """The cheapest change of the starts and of the shared unknowns that closes the gaps."""
        lap, cost, (count, _, n) = self.lap, self._cost(pull), self.states.shape
        weights = np.append(lap.period_weight, np.tile(self.input_sizes**-2, len(self.amplitudes)))
        moved = np.append(np.log(self.period / lap.period), self.amplitudes - lap.amplitudes)
        mixed, shared = np.concatenate(cost[:, :n, n:]), cost[:, n:, n:].sum(axis=0)
        shared += np.column_stack([np.diag(weights), pull * weights * moved])

        # Each gap runs from the end of a step to the start of the next.
        starts = sparse.block_diag([end[:, :n] for end in self._ends])
        rows = np.arange(count * n)
        starts -= sparse.coo_array((np.ones(count * n), (rows, np.roll(rows, -n))), starts.shape)
        others = np.vstack(self._ends)[:, n:-1]
        # The last gap may stay open, at the cost of a move of gap / slack: a singular matrix needs
        # that. A slack as small as the gap keeps Newton's speed, down to the Jacobian's error.
        slack = SLACK if pull else min(max(self.gap, np.sqrt(max(self.noise, SOLVED))), SLACK)
        give = sparse.diags_array(-(slack**2) * (np.arange(len(others)) >= (count - 1) * n))

        # Lagrange's equations, for the least cost under the constraints.
        blocks = [
            [sparse.block_diag(cost[:, :n, :n]), mixed[:, :-1], starts.T],
            [mixed[:, :-1].T, shared[:, :-1], others.T],
            [starts, others, give],
        ]
        right = np.concatenate([mixed[:, -1], shared[:, -1], self._gaps])
        change = sparse.linalg.splu(sparse.block_array(blocks, format="csc")).solve(-right)
        return change[rows].reshape(count, n), change[count * n :][: len(shared)]

    def move(self, pull: bool) -> float:
        """Make a `pull`, or else the shortest move. Return its length before any shortening."""
        lap, (starts, shared) = self.lap, self._change(pull)
        causes = np.hstack([starts, np.tile([*shared, 1], (len(starts), 1))])
        moves = np.einsum("pjac,pc->pja", self._responses, causes)
        # A state that has come a long way may stride further, as its size was underestimated.
        way = np.abs(self.curve(lap.phases) - lap.states).max(axis=0)
        length = np.abs(np.append(moves / (1 + way / self.sizes), shared[0])).max()
        share = STRIDE / max(length, STRIDE)
        self.states = self.states + share * moves * self.sizes
        self.period *= np.exp(share * shared[0])
        self.amplitudes = self.amplitudes + share * shared[1:].reshape(self.amplitudes.shape)
        # A point closes every gap, and so does a period of zero. Neither is an orbit.
        shrunk = np.ptp(self.states, axis=(0, 1)) <= np.ptp(lap.states, axis=0) / 100
        if shrunk.all() or not 0.2 < self.period / lap.period < 5:
            raise FloatingPointError("The chain collapses.")
        # A move about squares the gap, and the steps must be fine enough to show that.
        self._linearize(max(SOLVED, min(self.gap**2 / 10, COARSE)))
        return length

    def multipliers(self) -> Array:
        """Rough Floquet multipliers without feedback. The one along the orbit is replaced by 0."""
        sizes, impact, v = self.sizes, self.model.impact, self._rates[-1, -1] / self.sizes
        back = np.eye(len(v)) - np.outer(v, v) / (v @ v)
        if impact is not None:
            back = impact.saltation(self.states[-1, -1], v * sizes, sizes) * sizes / sizes[:, None]
        monodromy = reduce(np.matmul, self._responses[::-1, -1, :, : len(v)], back)
        return np.linalg.eigvals(monodromy) if np.isfinite(monodromy).all() else np.array([np.inf])

    def orbit(self, period: float, start: float, allowed: float) -> Orbit:
        """The closed chain as an orbit, on a clock that shows `start` at the phase 0."""
        if self.miss > allowed:
            warn(
                f"The orbit solves its equation only to {self.miss:.1e} of the states' ranges: f, "
                "g or the input is noisy or has many kinks, or the orbit has very many turns. Make "
                "them smooth along the orbit, or guess a shorter one."
            )
        curve, impact = self.curve, self.model.impact
        shift = start % period / period if impact is None else 0.0

        def shifted(t: Array) -> Array:
            early = t / period < shift
            return curve(t / period - shift + early) - np.outer(early, self.turn)

        inside, sliver = np.sort((self.breaks[:-1] + shift) % 1), np.diff(self.breaks).min() / 4
        breaks = np.r_[0, inside[(inside > sliver) & (inside < 1 - sliver)], 1] * period
        return Orbit.fit(self.model, shifted, breaks, self.sizes, SOLVED)


@np.errstate(all="ignore")  # Newton's method may try states where f overflows.
def correct(model: System, lap: Lap) -> Chain | None:
    """The solution nearest the lap, or the nearest miss; or None if Newton's method runs away."""
    try:
        chain = Chain(model, lap)
        for _ in range(PATIENCE):
            gap, move = chain.gap, chain.move(pull=True)
            # A lap that holds the gap open is rough, and needs no pulls to the last digit.
            at_rest = move < max(10 * EXACT, min(1e3 * chain.gap, REST), chain.gap / 10)
            if at_rest and chain.gap < max(10 * EXACT, 2 * gap):  # Shorter steps may show new gaps.
                break
        if chain.gap > STRIDE:
            return None
        best, gaps = copy(chain), [chain.gap]
        while chain.miss > SOLVED:
            chain.move(pull=False)
            # Across a kink in f the moves wander, so the best is kept.
            best = min(copy(chain), best, key=lambda tried: tried.miss)
            gaps.append(chain.gap)
            at_noise = len(gaps) > 2 and gaps[-2] / 2 < chain.gap < max(EXACT, 30 * chain.error)
            if at_noise or min(gaps[-PATIENCE:]) >= min(gaps[:-PATIENCE], default=np.inf) / 2:
                break
    except (FloatingPointError, RuntimeError, np.linalg.LinAlgError):  # The last two: singular.
        return None
    return best


def _roughness(values: Array) -> Array:
    """For each step, about how far the polynomial through `values` misses between its nodes."""
    return np.abs(_TO_SERIES[-2:] @ values).max(axis=(1, 2))
