"""A periodic linear system behind a sampler, a delay and a lag: its stability and its response.

The loop's state ``z`` holds the system's state, the actuator, and the commands that are still on
their way. One sample takes it to ``M z + E u``, where ``u`` is the new command. A period may hold
millions of samples, so it is cut into cells, and each cell repeats the sample at its middle.
"""

from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from math import floor, log
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, expm, solve_discrete_lyapunov

from ..._base import Array

LONGEST_QUEUE = 12  # Samples of delay. A longer one is modelled at a slower rate, at equal latency.


class Timing(NamedTuple):
    """The sample time, the delay and the actuator's time constant."""

    sample_time: float
    delay: float
    lag: float

    @property
    def dead_time(self) -> float:
        """A held command is on average half a sample old, so the hold adds that to the delay."""
        return self.sample_time / 2 + self.delay

    @property
    def latency(self) -> float:
        """The mean age of the input that acts."""
        return self.dead_time + self.lag


class SampledLoop:
    """``x' = A(t) x + B(t) u``, sampled at the nearest slower rate that fits the period.

    `system` gives ``[A B]`` at an array of times. It counts as constant between the edges of the
    `cells`, which run from 0 to the period. `jump` acts on ``x`` at the end of each period.

    Attributes
    ----------
    times, repeats
        The sample at the middle of each cell, and how many samples it stands for.
    step
        The time between samples.
    """

    def __init__(
        self, system: Callable[[Array], Array], jump: Array, cells: Array, timing: Timing
    ) -> None:
        sample_time, delay, lag = timing
        if delay > LONGEST_QUEUE * sample_time:
            sample_time = timing.dead_time / (LONGEST_QUEUE + 0.5)
            delay = LONGEST_QUEUE * sample_time
        self.step = cells[-1] / max(1, floor(cells[-1] / sample_time))
        edges = np.unique(np.round(cells / self.step).astype(np.int64))
        self.repeats = np.diff(edges)
        self.times = self.step * (edges[:-1] + self.repeats // 2)

        whole, late = divmod(delay, self.step)
        before = _transitions(system, cells, self.times, late, lag)
        after = _transitions(system, cells, self.times + late, self.step - late, lag)
        plant, m = before.shape[1], before.shape[1] - len(jump)
        # These rows pick from (z, u). The oldest command acts until the next arrives, after `late`.
        rows = np.eye(plant + m * (int(whole) + 2))
        moved, commands = rows[:plant], rows[plant:].reshape(-1, m, len(rows))
        for transition, command in (before, commands[0]), (after, commands[1]):
            moved = transition[:, :, :plant] @ moved + transition[:, :, plant:] @ command
        waiting = np.tile(rows[plant + m :], (len(self.times), 1, 1))
        self._M, self._E = np.split(np.concatenate([moved, waiting], axis=1), [-m], axis=2)
        self._jump = block_diag(jump, np.eye(self._M.shape[1] - len(jump)))

    def growth(self, gains: Array) -> float:
        """The logarithm of the largest Floquet multiplier under ``u = gains x``."""
        with np.errstate(all="ignore"):
            monodromy = self._jump @ _chain(_powers(self._closed(gains), self.repeats))
        if not np.isfinite(monodromy).all():
            return np.inf
        return log(max(np.abs(np.linalg.eigvals(monodromy)).max(), np.finfo(float).tiny))

    def response(self, gains: Array, disturbances: Array) -> Array:
        """The periodic ``x`` at `times`, for each column of `disturbances` added to the command."""
        size, columns = len(self._jump), disturbances.shape[2]
        # With the rows [0 I] below it, the affine step is a matrix that has powers.
        single = np.tile(np.eye(size + columns), (len(self.times), 1, 1))
        single[:, :size] = np.concatenate([self._closed(gains), self._E @ disturbances], axis=2)
        steps = _powers(single, self.repeats)
        monodromy, drift = np.hsplit(self._jump @ _chain(steps)[:size], [size])
        start = np.vstack([np.linalg.solve(np.eye(size) - monodromy, drift), np.eye(columns)])
        path = list(accumulate(steps[:-1], lambda z, step: step @ z, initial=start))
        return (_powers(single, self.repeats // 2) @ path)[:, : gains.shape[2]]

    def covariance(self, gains: Array, on_command: Array, on_rate: Array) -> Array:
        """That of ``x`` in each cell. The matrices take unit white noise to ``u`` and to ``x'``."""
        single, n = self._closed(gains), gains.shape[2]
        steps, noise = _powers(single, self.repeats), self._E @ on_command
        noise[:, :n] += self.step * on_rate
        added = _summed_noise(single, noise @ noise.mT, self.repeats)

        def carried(start: Array) -> list[Array]:
            path = [start]
            for step, fresh in zip(steps, added, strict=True):
                path.append(step @ path[-1] @ step.T + fresh)
            return path[1:]

        one_period = self._jump @ carried(np.zeros_like(self._jump))[-1] @ self._jump.T
        steady = solve_discrete_lyapunov(self._jump @ _chain(steps), one_period, "bilinear")
        return np.array(carried(steady))[:, :n, :n]

    def _closed(self, gains: Array) -> Array:
        closed = self._M.copy()
        closed[:, :, : gains.shape[2]] += self._E @ gains
        return closed


def _transitions(
    system: Callable[[Array], Array], cells: Array, starts: Array, length: float, lag: float
) -> Array:
    """From ``(x, actuator, held command)`` at each start to ``(x, actuator)`` after `length`."""
    first, last = cells.searchsorted([starts, starts + length])
    edges = cells.take(first + np.arange(-1, (last - first).max() + 1)[:, None], mode="clip")
    edges = edges.clip(starts, starts + length)
    used = np.diff(edges, axis=0) > 0
    lengths = np.diff(edges, axis=0)[used]

    n, plant = system(cells[:1]).shape[1:]
    m = plant - n
    rates = np.zeros((len(lengths), plant + m, plant + m))
    rates[:, :n, :plant] = system(edges[:-1][used] + lengths / 2)
    if lag:
        rates[:, n:plant, n:] = np.kron([-1, 1], np.eye(m)) / lag
    else:  # the command acts directly, and the actuator's place stays empty
        rates[:, :, n:] = np.roll(rates[:, :, n:], m, axis=2)
    parts = np.tile(np.eye(plant + m), (*used.shape, 1, 1))
    parts[used] = expm(rates * lengths[:, None, None])
    transitions = _chain(parts)[:, :plant]
    transitions[:, n:] *= bool(lag)
    return transitions


def _chain(steps: Array) -> Array:
    """``steps[-1] @ ... @ steps[0]``."""
    return reduce(np.matmul, steps[::-1])


def _powers(matrices: Array, exponents: Array) -> Array:
    """Each matrix to its own power, by squaring."""
    powers = np.where(exponents[:, None, None] % 2, matrices, np.eye(matrices.shape[1]))
    if (more := exponents > 1).any():
        powers[more] @= _powers(matrices[more] @ matrices[more], exponents[more] // 2)
    return powers


def _summed_noise(M: Array, noise: Array, counts: Array) -> Array:
    """The sum of ``Mᵏ noise Mᵏᵀ`` over ``k < count``, for each matrix, by squaring too."""
    total = np.zeros_like(noise)
    if (more := counts > 1).any():
        paired = noise + M @ noise @ M.mT
        total[more] = _summed_noise((M @ M)[more], paired[more], counts[more] // 2)
    return np.where(counts[:, None, None] % 2, noise + M @ total @ M.mT, total)
