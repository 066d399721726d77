"""What a switching law does near the orbit, behind a sampler, a delay and a lag.

Inside the layer the switching term is the linear feedback ``-slope σ``, with ``slope = gain /
boundary_layer``. Chatter is that loop's instability, held in check by the saturation. A law with
memory is such a feedback too, once its integral ``w`` is counted as a state:

    integral        w' = u + Δ - K x⊥     u = K x⊥ - slope w
    super_twisting  w' = S x⊥             u = K x⊥ - slope S x⊥ - 1.1 (slope / 1.5)² w
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate, dropwhile
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, expm
from scipy.optimize import brentq

from ..._base import Array, DesignError, Sampler
from ...paper.transverse.synthesis import Synthesis
from ..controller import WITH_MEMORY
from ..simulation.model import TWIST_INTEGRAL, TWIST_ROOT

GAIN_MARGIN = 2.0  # The usual 6 dB: the loop must stay stable at twice the slope.
QUIET = 0.2  # A switching term is quiet if its noise is at most this share of the disturbance.
ENOUGH = 0.1  # Below this share of the nominal feedback's distance, a quiet input matters more.
SLOWEST = 0.25  # The longest latency, in periods, that the linear loop can stand for.
LONGEST_QUEUE = 12  # Samples of delay. A longer one is modelled at a slower rate, at equal latency.


class SampledLoop:
    """``x' = A(t) x + B(t) u``, sampled at the nearest slower `step` that fits the period.

    `system` gives ``[A B]``, and `jump` acts on ``x`` at the end of each period. The loop's state
    ``z`` holds ``x``, the actuator if it lags, and the commands on their way, the oldest first. One
    sample takes it to ``M z + E u``, where ``u`` is the new command. A period may hold millions of
    samples, so each of its `cells` `repeats` the one at its middle. Those are at the `times`.
    """

    def __init__(self, system: Sampler, jump: Array, cells: Array, timing: Array) -> None:
        sample_time, delay, lag = timing
        slower = max(sample_time, (delay + sample_time / 2) / (LONGEST_QUEUE + 0.5))
        self.step = cells[-1] / np.floor(cells[-1] / slower)
        waiting, late = divmod(min(delay, LONGEST_QUEUE * slower), self.step)
        numbers = np.unique(np.round(cells / self.step).astype(np.int64))
        self.repeats = np.diff(numbers)
        self.times = self.step * (numbers[:-1] + self.repeats // 2)
        self._averaged = self.step / sample_time  # true samples in one of these

        # The transition matrices of x, the actuator and the command that acts, from edge to edge.
        events = self.times[:, None] + [0, late, self.step]
        edges = np.union1d(cells, events)
        AB = system((edges[:-1] + edges[1:]) / 2)
        n, m = len(jump), AB.shape[2] - len(jump)
        moving = n + m * (2 if lag else 1)
        rates = np.zeros((len(AB), moving, moving))
        rates[:, :n, : n + m] = AB
        if lag:
            rates[:, n:-m, n:] = np.kron([-1, 1], np.eye(m)) / lag
        parts = expm(rates * np.diff(edges)[:, None, None])
        size = moving + m * int(waiting)

        def across(first: int, last: int) -> Array:
            return reduce(np.matmul, parts[first:last][::-1], np.eye(moving))

        # [M E] of each sample. The oldest command acts until the next one arrives, and is dropped.
        rows = np.tile(np.eye(size + m), (len(events), 1, 1))
        start, arrival, end = edges.searchsorted(events).T
        rows[:, :moving] = np.array([*map(across, start, arrival)]) @ rows[:, :moving]
        rows = np.delete(rows, np.s_[moving - m : moving], axis=1)
        rows[:, :moving] = np.array([*map(across, arrival, end)]) @ rows[:, :moving]
        self._M, self._E = np.dsplit(rows, [size])
        self._x, self._jump = np.eye(n, size), block_diag(jump, np.eye(size - n))

    @np.errstate(all="ignore")
    def growth(self, gains: Array) -> float:
        """The logarithm of the largest Floquet multiplier under ``u = gains x``."""
        (cells,) = _repeated(np.array([self._M + self._E @ gains @ self._x]), self.repeats)
        monodromy = reduce(np.matmul, cells[::-1]) @ self._jump
        if not np.isfinite(monodromy).all():
            return np.inf
        return float(np.log(np.abs(np.linalg.eigvals(monodromy)).max()))

    def steady(self, gains: Array, pushes: Array, on_u: Array, on_rate: Array) -> tuple[Array, ...]:
        """The periodic ``x`` of a stable loop at the `times`, and its covariance.

        There is an ``x`` for each column of `pushes`, which is added to the command. The other
        two matrices take unit white noise to the command and to ``x'``.
        """
        (n, size), columns = self._x.shape, pushes.shape[2]
        # The size of each push joins the state, as a constant.
        M = np.tile(np.eye(size + columns), (len(self.times), 1, 1))
        M[:, :size] = np.block([self._M + self._E @ gains @ self._x, self._E @ pushes])
        noise = self._E @ on_u + self.step * self._x.T @ on_rate
        noise = np.pad(noise, [(0, 0), (0, columns), (0, 0)])
        sample = np.array([M, noise @ noise.mT / self._averaged] if noise.any() else [M])
        cells = _repeated(sample, self.repeats).swapaxes(0, 1)
        jump = block_diag(self._jump, np.eye(columns))
        # From just before the jump to the start of each cell, and last round the whole period.
        *ways, period = accumulate([np.array([jump, 0 * jump])[: len(sample)], *cells], _then)
        settled = _repeated(period[:, None], np.array([2**50]))  # The start has died out.
        starts = _then(settled, np.stack(ways, axis=1))
        middles = _then(starts, _repeated(sample, self.repeats // 2))
        return middles[0, :, :n, size:], middles[1:, :, :n, :n].sum(axis=0)


def _then(first: Array, second: Array) -> Array:
    """Two steps as one. A step stacks its matrix and, under noise, the covariance that it adds."""
    both = second[0] @ first
    both[1:] = both[1:] @ second[0].mT + second[1:]
    return both


def _repeated(step: Array, counts: Array) -> Array:
    """Each step of a stack, taken its own number of times, by squaring."""
    identity = np.multiply.outer(np.eye(len(step), 1), np.eye(step.shape[-1]))
    total = np.where(counts[:, None, None] % 2, step, identity)
    if (more := counts > 1).any():
        rest = _repeated(_then(step[:, more], step[:, more]), counts[more] // 2)
        total[:, more] = _then(total[:, more], rest)
    return total


class Prediction(NamedTuple):
    """What to expect at one slope."""

    slope: float
    distance: float
    peak: float  # of the switching term, without noise
    jitter: float  # the mean size of that term's noise
    push: Array  # the disturbance within the bound that does the most harm


@dataclass
class Task:
    """What `tune` is asked for, with its sampled linear loop for any slope.

    The `bound`, `noise` and `limits` are in the caller's units. All else counts the input in
    `input_scale`, and ``size`` is the largest ``‖Δ‖`` that the `bound` allows.
    """

    synthesis: Synthesis
    kind: str
    bound: Array
    timing: Array  # the sample time, the delay and the lag
    noise: Array
    limits: tuple[Array, Array]

    def __post_init__(self) -> None:
        chart, loop = self.synthesis.chart, self.synthesis.linearization
        # A held command is on average half a sample old, so the hold adds that to the delay.
        sample_time, delay, lag = self.timing
        self.dead_time = sample_time / 2 + delay
        self.latency = self.dead_time + lag
        if self.latency > SLOWEST * loop.period:
            raise DesignError(
                f"The input is {self.latency:.3g} late on an orbit of period {loop.period:.3g}: no "
                "Gamma or gain makes up for that. Sample faster, or shorten the delay and the lag."
            )
        scale = chart.input_scale if self.bound.ndim else chart.input_scale.min()
        self.size = np.linalg.norm(self.bound / scale)

        n, m = loop.B.shape
        memory = m * (self.kind in WITH_MEMORY)
        jump = block_diag(np.eye(n) if loop.jump is None else loop.jump, np.eye(memory))
        # A and B count as constant over a cell. The pieces of A crowd where a thin orbit turns.
        self.grid = np.linspace(0, loop.period, 301)
        cells = np.union1d(self.grid, loop.A.grid(8))
        self.loop = SampledLoop(self._system, jump, cells, self.timing)

        # These rows pick x⊥ and w from the state. The others are products with them.
        x_perp, self.w = np.eye(n, n + memory), np.eye(m, n + memory, n)
        times = self.loop.times
        N, K = chart.N(times), loop.K(times) * (self.kind != "pure_smc")
        self.K, self.offset = K @ x_perp, chart.H(times) / chart.state_scale[:, None] @ x_perp
        if self.kind == "integral":
            g = chart.G(times) * chart.input_scale / chart.state_scale[:, None]
            self.S, Dsigma = self.w, np.linalg.pinv(g) / chart.state_scale
        else:
            switching = self.synthesis.switching(self.kind)
            S = 0 * K if switching is None else switching(times)
            self.S, Dsigma = S @ x_perp, S @ N
        self.K_noise, self.S_noise = K @ N * self.noise, Dsigma * self.noise

        # On each input a constant, a cosine and a sine. A late nominal input is one more.
        inputs = chart.nominal_input(self.grid) / chart.input_scale
        self.stale = -self.latency * np.gradient(inputs, self.grid, axis=0)
        self.frequency = 2 * np.pi / loop.period
        phases = self.frequency * times[:, None, None]
        shapes = [np.eye(m) * shape for shape in (phases**0, np.cos(phases), np.sin(phases))]
        self.disturbances = np.dstack([*shapes, self.stale[self.grid.searchsorted(times)]])

    def _system(self, times: Array) -> Array:
        """``[A B]``, with the law's integral among the states."""
        loop = self.synthesis.linearization
        A, B = loop.A(times), loop.B(times)
        zero = np.zeros_like(B.mT @ B)
        if self.kind == "integral":
            return np.block([[A, 0 * B, B], [-loop.K(times), zero, zero + np.eye(B.shape[2])]])
        if self.kind == "super_twisting":
            return np.block([[A, 0 * B, B], [self.synthesis.S(times), zero, zero]])
        return np.block([A, B])

    def _switching(self, slope: float) -> Array:
        """The matrices that give the switching term inside its layer."""
        on_w = TWIST_INTEGRAL * (slope / TWIST_ROOT) ** 2 * (self.kind == "super_twisting")
        return -slope * self.S - on_w * self.w

    def growth(self, slope: float, margin: float = 1.0) -> float:
        """That of the loop with `margin` times the switching term. It is negative if stable."""
        return self.loop.growth(self.K + margin * self._switching(slope))

    def predict(self, slope: float) -> Prediction:
        """What a stable loop settles at."""
        switching = self._switching(slope)
        on_rate = -self.w.T @ self.K_noise * (self.kind == "integral")
        gains, on_u = self.K + switching, self.K_noise - slope * self.S_noise
        response, covariance = self.loop.steady(gains, self.disturbances, on_u, on_rate)
        shapes = np.array(np.dsplit(response[..., :-1], 3)) / self.synthesis.chart.input_scale
        harm = np.concatenate(self.offset @ shapes) * self.bound
        direction = np.linalg.svd(harm[np.linalg.norm(harm, axis=(1, 2)).argmax()])[2][0]
        push = self.bound * (np.copysign(1, direction) if self.bound.ndim else direction)
        constant, *waves = shapes @ push[:, None]

        def peaks(rows: Array) -> Array:
            parts = constant, np.dstack(waves), response[..., -1:]
            held, swinging, stale = (np.linalg.norm(rows @ x, 2, axis=(1, 2)) for x in parts)
            return np.maximum(held, swinging) + stale

        scatter = np.sqrt((self.offset @ covariance * self.offset).sum(axis=(1, 2)).clip(0))
        distance = (peaks(self.offset) + 2 * scatter).max()  # the noise's peak, found by trial
        noise = np.average(np.linalg.norm(self.S_noise, axis=(1, 2)), weights=self.loop.repeats)
        return Prediction(slope, distance, peaks(switching).max(), slope * noise, push)

    @cached_property
    def nominal_distance(self) -> float:
        """The distance that the nominal feedback leaves alone."""
        nominal = self if self.kind in ("smc", "lrc") else replace(self, kind="nominal")
        if nominal.growth(0.0) < 0:
            return float(nominal.predict(0.0).distance)
        if self.kind == "pure_smc" or not self.synthesis.linearization.stable:
            return np.inf
        raise DesignError(
            "The nominal feedback is itself unstable with a sample time of {:g}, a delay of {:g} "
            "and a lag of {:g}.".format(*self.timing)
        )

    @cached_property
    def best(self) -> Prediction:
        """Of the slopes that have a gain margin, the one that leaves the least distance.

        Where that one makes the input noisy, a gentler one is taken while it is near `ENOUGH`.
        The distance changes slowly with the slope, so every third one is compared.
        """

        def unsafe(slope: float) -> bool:
            return self.growth(slope, GAIN_MARGIN) >= 0 or self.growth(slope) >= 0

        enough = ENOUGH * self.nominal_distance
        slopes = list(dropwhile(unsafe, self._slopes()))[::3]
        predictions = (self.predict(slope) for slope in slopes if not unsafe(slope))
        best = next(predictions, None)
        if best is None:
            raise DesignError("No boundary layer leaves this loop stable with a gain margin of 2.")
        for gentler in predictions:
            noisy = best.jitter > QUIET * self.size
            if gentler.distance >= max(best.distance, enough if noisy else 0):
                break
            best = gentler
        return best

    def _slopes(self) -> Array:
        """The slopes to try: four decades, from the steepest under which the input does not ring.

        Over a few samples ``σ`` is an integrator under the feedback ``-slope S B``. That is stable
        up to the `limit` at which the delay and the lag together turn the phase by a right angle.
        A slope above one over the latency would leave a lagging loop stable, but ringing.
        """
        sample_time, _, lag = self.timing
        ratio = lag / self.dead_time
        phase = brentq(lambda angle: angle + np.arctan(angle * ratio) - np.pi / 2, 0, np.pi)
        limit = min(phase / self.dead_time * np.hypot(1, phase * ratio), 2 / sample_time)
        B = self._system(self.loop.times)[..., -len(self.w) :]
        strength = np.abs(np.linalg.eigvals(self.S @ B)).max()
        return 0.9 ** np.arange(88) * min(limit / GAIN_MARGIN, 1 / self.latency) / strength
