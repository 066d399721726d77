"""What a switching law does near the orbit, in a real loop.

Inside the layer the switching term is the linear feedback ``-slope σ``, with ``slope = gain /
boundary_layer``. Chatter is that loop's instability, held in check by the saturation. A law with
memory is such a feedback too, once its integral ``w`` is counted as a state:

    integral        w' = u + Δ - K x⊥     u = K x⊥ - slope w
    super_twisting  w' = S x⊥             u = K x⊥ - slope S x⊥ - 1.1 (slope / 1.5)² w
"""

from dataclasses import dataclass
from math import atan, hypot, pi

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import brentq

from ..._base import Array, DesignError
from ...paper.transverse.synthesis import Synthesis
from ..simulation import BUILT_ON
from .sampled_loop import SampledLoop, Timing

GAIN_MARGIN = 2.0  # The usual 6 dB: the loop must stay stable at twice the slope.
MOST_BURST = 2.0  # The logarithm of how much a swing may grow where the loop is briefly unstable.
LADDER = 0.9 ** np.arange(88)  # The slopes tried, as shares of the steepest: down to 1e-4.
PEAK = 2.0  # The peak of noise over one period, in standard deviations (found by trial).
QUIET = 0.2  # A switching term is quiet if its noise is at most this share of the disturbance.
ENOUGH = 0.1  # Below this share of the nominal feedback's distance, a quiet input matters more.

# A and B count as constant over a cell. There are this many even ones in a period, and more in each
# piece of A's table, since those crowd where a thin orbit turns. Both were found by trial.
EVEN_CELLS, CELLS_A_PIECE = 300, 8


@dataclass(frozen=True)
class Task:
    """What `tune` is asked for. The `bound`, `noise` and `limits` are in the caller's units."""

    synthesis: Synthesis
    kind: str
    bound: Array
    timing: Timing
    noise: Array
    limits: tuple[Array, Array]

    @property
    def size(self) -> float:
        """The largest ``‖Δ / input_scale‖`` that `bound` allows."""
        scale = self.synthesis.chart.input_scale
        return float(np.linalg.norm(self.bound / (scale if self.bound.ndim else scale.min())))

    @property
    def frequency(self) -> float:
        """That of the orbit, in radians."""
        return 2 * pi / self.synthesis.linearization.period


@dataclass(frozen=True)
class Prediction:
    """What to expect at one `slope`: the late `distance`, and the switching term's size.

    That term has a `peak` without noise, and a `jitter`, the mean size of its noise.
    `push` is the disturbance within the bound that does the most harm.
    """

    slope: float
    distance: float
    peak: float
    jitter: float
    push: Array


class LinearModel:
    """The sampled linear loop of a `Task`, for any slope. Inputs count in `input_scale`."""

    def __init__(self, task: Task) -> None:
        self.task, synthesis, kind = task, task.synthesis, task.kind
        chart, loop = synthesis.chart, synthesis.linearization
        n, m = loop.B.shape
        memory = m * (kind in BUILT_ON)
        jump = block_diag(np.eye(n) if loop.jump is None else loop.jump, np.eye(memory))
        cells = np.union1d(np.linspace(0, loop.period, EVEN_CELLS + 1), loop.A.grid(CELLS_A_PIECE))
        self.loop = SampledLoop(self._system, jump, cells, task.timing)

        times, x_perp = self.loop.times, np.eye(n, n + memory)
        N, K = chart.N(times), loop.K(times) * (kind != "pure_smc")
        self.K, self.B = K @ x_perp, self._system(times)[:, :, -m:]
        self.w = np.eye(m, n + memory, n)
        self.offset = chart.H(times) / chart.state_scale[:, None] @ x_perp
        if kind == "integral":
            g = chart.G(times) * chart.input_scale
            self.S = np.tile(self.w, (len(times), 1, 1))
            Dsigma = np.linalg.pinv(g / chart.state_scale[:, None]) / chart.state_scale
        else:
            switching = synthesis.switching(kind)
            S = 0 * K if switching is None else switching(times)
            self.S, Dsigma = S @ x_perp, S @ N
        self.K_noise, self.S_noise = K @ N * task.noise, Dsigma * task.noise

        # A late nominal input is one more disturbance.
        grid = np.linspace(0, loop.period, EVEN_CELLS + 1)
        inputs = chart.nominal_input(grid) / chart.input_scale
        stale = -task.timing.latency * np.gradient(inputs, grid, axis=0)
        judged = np.gradient(stale, grid, axis=0) if kind == "super_twisting" else stale
        self.stale_input = float(np.linalg.norm(judged, axis=1).max())
        phases = task.frequency * times[:, None, None]
        shapes = [np.eye(m) * shape for shape in (phases**0, np.cos(phases), np.sin(phases))]
        if kind == "super_twisting":  # whose bound is on the rate
            shapes = [shape / task.frequency for shape in shapes]
        late = stale[grid.searchsorted(times)][:, :, None]
        self.disturbances = np.concatenate([*shapes, late], axis=2)

    def _system(self, times: Array) -> Array:
        """``[A B]``, with the law's integral among the states."""
        synthesis, kind = self.task.synthesis, self.task.kind
        loop = synthesis.linearization
        A, B = loop.A(times), loop.B(times)
        zero = np.zeros_like(B.mT @ B)
        if kind == "integral":
            return np.block([[A, 0 * B, B], [-loop.K(times), zero, zero + np.eye(B.shape[2])]])
        if kind == "super_twisting":
            return np.block([[A, 0 * B, B], [synthesis.S(times), zero, zero]])
        return np.block([A, B])

    def switching_gains(self, slope: float) -> Array:
        """The matrices that give the switching term inside its layer."""
        integral = 1.1 * (slope / 1.5) ** 2 * self.w if self.task.kind == "super_twisting" else 0
        return -slope * self.S - integral

    def is_stable(self, slope: float, margin: float = 1.0) -> bool:
        """Whether the loop is stable with `margin` times the switching term."""
        return self.loop.growth(self.K + margin * self.switching_gains(slope)) < 0

    def predict(self, slope: float) -> Prediction:
        """What a stable loop settles at."""
        task, switching = self.task, self.switching_gains(slope)
        scale, gains = task.synthesis.chart.input_scale, self.K + switching
        response = self.loop.response(gains, self.disturbances)
        *shapes, stale = np.split(response, len(scale) * np.arange(1, 4), axis=2)

        harm = np.concatenate([self.offset @ shape for shape in shapes]) * task.bound / scale
        direction = np.linalg.svd(harm[np.linalg.norm(harm, axis=(1, 2)).argmax()])[2][0]
        push = task.bound * (np.copysign(1, direction) if task.bound.ndim else direction)
        constant, *waves = (shape @ (push / scale)[:, None] for shape in shapes)

        def peak(rows: Array, noise: Array | float = 0.0) -> float:
            sizes = [
                np.linalg.norm(rows @ part, 2, axis=(1, 2))
                for part in (constant, np.concatenate(waves, axis=2), stale)
            ]
            return float((np.maximum(sizes[0], sizes[1]) + sizes[2] + PEAK * noise).max())

        scatter = 0.0
        if task.noise.any():
            # A long delay is modelled with fewer samples, each the mean of several true ones.
            share = min(1, task.timing.sample_time / self.loop.step) ** 0.5
            on_command = self.K_noise - slope * self.S_noise
            on_rate = -self.w.T @ self.K_noise * (task.kind == "integral")
            covariance = self.loop.covariance(gains, share * on_command, share * on_rate)
            scatter = np.sqrt(((self.offset @ covariance) * self.offset).sum(axis=(1, 2)).clip(0))
        jitter = slope * float(
            np.average(np.linalg.norm(self.S_noise, axis=(1, 2)), 0, self.loop.repeats)
        )
        return Prediction(slope, peak(self.offset, scatter), peak(switching), jitter, push)

    def best(self, nominal_distance: float) -> Prediction:
        """Of the slopes that have a gain margin, the one that leaves the least distance.

        Where that one makes the input noisy, a gentler one is taken while it is near `ENOUGH`.
        """
        task, slopes = self.task, self._calm_slopes().tolist()
        quiet = QUIET * task.size / (task.frequency if task.kind == "super_twisting" else 1)
        best, least = None, np.inf
        while slopes:
            slope = slopes.pop(0)
            if self.is_stable(slope, GAIN_MARGIN) and self.is_stable(slope):
                prediction, allowed = self.predict(slope), least
                if best is not None and best.jitter > quiet:
                    allowed = max(least, ENOUGH * nominal_distance)
                if prediction.distance >= allowed:
                    break
                best, least = prediction, min(least, prediction.distance)
                del slopes[:2]  # The distance changes slowly with the slope.
        if best is None:
            raise DesignError("No boundary layer leaves this loop stable with a gain margin of 2.")
        return best

    def _calm_slopes(self) -> Array:
        """The slopes, steepest first, under which the input neither rings nor bursts.

        Over a few samples ``σ`` is an integrator under the feedback ``K B - slope S B``. That is
        stable up to the `limit` at which the delay and the lag together turn the phase by a right
        angle. A slope above one over the latency would leave a lagging loop stable, but ringing.
        """
        timing = self.task.timing
        ratio = timing.lag / timing.dead_time
        phase = brentq(lambda angle: angle + atan(angle * ratio) - pi / 2, 0, pi)
        limit = min(phase / timing.dead_time * hypot(1, phase * ratio), 2 / timing.sample_time)
        used, strength = (np.abs(np.linalg.eigvals(M @ self.B)).max(1) for M in (self.K, self.S))
        slopes = LADDER * min(limit / GAIN_MARGIN, 1 / timing.latency) / strength.max()
        # Past the limit, a swing grows by about the logarithm of the excess in each latency.
        excess = np.maximum(used + np.outer(slopes, strength), limit) / np.maximum(used, limit)
        bursts = np.log(excess) @ self.loop.repeats * self.loop.step / timing.latency
        return slopes[bursts <= MOST_BURST]
