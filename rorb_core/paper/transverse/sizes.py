"""How large each state and each input is: the one yardstick for steps, misses and verdicts.

A state's size is its range on the orbit, unless it hardly varies. Samples cannot tell such a state
from one that moves in small units. The equations can: they say how large an offset in that state
must be before it matters.
"""

import numpy as np

from ..._base import Array
from ..._numerics import or_nan
from .system import System

SHARE = 0.1  # The size of a state that hardly varies, as a share of the offset at which it matters.
SMALL = 1e-2  # A range below this share of the largest may be rest, or may be a small unit.
_DIGITS = 1e-4  # No size is below this share of the state's value: differences need the digits.
_DECADES = 12  # How far from 1 a unit is looked for. A push below that is round-off.
_ROUND_OFF = 1e-7  # A range or an effect below this share of what matters may be round-off.
_FAIR = 10.0  # Scales within this factor of the suggested proportions get no advice.


def state_sizes(system: System, times: Array, states: Array) -> Array:
    """The size of each state, from samples of one round. An `Orbit` keeps it as its `scale`."""
    ranges, values = np.ptp(states, axis=0), np.abs(states).max(axis=0)
    sizes = np.maximum(ranges, _DIGITS * values)
    # A range speaks for itself if it is small neither beside the rest nor beside the state's value.
    variation = ranges / np.where(values > 0, values, 1.0)
    moves = (ranges >= SMALL * ranges.max()) & (ranges > 0)
    moves &= variation >= min(SHARE, variation[moves].max(initial=0))
    if moves.all():
        return sizes
    probe, matters = _Probe(system, times, states, sizes), np.where(moves, sizes, 0.0)
    # A state that varies by more than round-off is not judged against more than can be seen.
    seen = np.maximum(values, ranges.max())
    while not matters.all():
        found = probe.more_offsets(matters)
        found = np.where(ranges > _ROUND_OFF * found, np.minimum(found, seen), found)
        matters = np.where(found > 0, np.maximum(found, sizes), matters)
        sizes = np.maximum(sizes, SHARE * found)
    return sizes


def settling_sizes(states: Array, sizes: Array) -> Array:
    """What a run's offset in each state is judged against: the state's range or, where it hardly
    varies, the whole offset at which it matters, of which its size is only a `SHARE`. A steady
    value that is smaller takes that offset's place, so an even speed is judged against itself."""
    values = np.abs(states).max(axis=0)
    hardly_varies = sizes > 2 * np.maximum(np.ptp(states, axis=0), _DIGITS * values)
    whole = np.minimum(sizes / SHARE, np.where(values > sizes, values, np.inf))
    return np.where(hardly_varies, whole, sizes)


def authority(system: System, states: Array, sizes: Array) -> Array:
    """How much of each input moves some state by its size in a radian of the orbit."""
    columns = np.array([system.g(x) for x in states[:: len(states) // 12 + 1]])
    reach = np.abs(columns / sizes[:, None]).max(axis=(0, 1)) * system.period / (2 * np.pi)
    return 1 / np.where(reach > 0, reach, 1.0)


def advice_on_scales(
    system: System, states: Array, sizes: Array, state_scale: Array, input_scale: Array
) -> str:
    """Scales under which weights of 1 give a moderate feedback, unless those in use are near."""
    state = sizes - np.ptp(states, axis=0) / 2  # the amplitude, for a state that moves
    inputs = authority(system, states, state)
    ratios = np.concatenate([state / state_scale, inputs / input_scale])
    if ratios.max() < _FAIR * ratios.min():
        return ""
    state_list, input_list = (", ".join(f"{v:.2g}" for v in part) for part in (state, inputs))
    return (
        "If the states and inputs are in very different units, pass "
        f"state_scale=[{state_list}], input_scale=[{input_list}]."
    )


class _Probe:
    """The effect of an offset in one state, at five points of the orbit."""

    def __init__(self, system: System, times: Array, states: Array, sizes: Array) -> None:
        some = np.linspace(0, len(times) - 1, 5, endpoint=False).astype(int)
        self._system, self._times, self._states = system, times[some].tolist(), states[some]
        self._rates, self._sizes = system.flows(times[some], self._states), sizes
        self._guess = min(1.0, sizes.max()) or 1.0

    def more_offsets(self, matters: Array) -> Array:
        """The offsets that matter in some of the states for which `matters` is still 0."""
        known, least = matters > 0, self._guess / 10**_DECADES
        found = np.array([0 if size else self._least(j, matters) for j, size in enumerate(matters)])
        if found.any():
            return found
        # They disturb nothing. So take how far the other states push them, or else an input.
        by_states = [self._drift(k, SMALL * size) / SMALL for k, size in enumerate(matters) if size]
        columns = np.abs([self._system.g(x) for x in self._states]).max(axis=0)
        reach = (columns[known] / matters[known, None]).max(axis=0, initial=0)
        by_inputs = columns.T[reach > 0] / reach[reach > 0, None]
        for pushes in by_states, by_inputs:
            push = np.abs(np.reshape(pushes, (-1, len(known)))).max(axis=0, initial=0)
            if (real := ~known & (least < push) & (push < np.inf)).any():
                return np.where(real, push, 0.0)
        return self._guess * np.eye(len(known))[known.argmin()]  # Nothing ties it to the others.

    def _least(self, state: int, others: Array) -> float:
        """The least offset in `state` that matters, or 0 if none does.

        It matters if it carries another state by its entry in `others`, where that is not 0, or if
        the equations are far from linear across it. The search goes up by decades, since a sine
        would hide an offset of many turns.
        """
        offset = max(SMALL * self._sizes[state], self._guess / 10**_DECADES)
        largest = max(self._guess, self._sizes[state]) * 10**_DECADES
        own, bend, push = self._drift(state, offset)[:, state], 0.0, 0.0
        while (offset := 10 * offset) < largest:
            drift, last_bend, last_push = self._drift(state, offset), bend, push
            push = np.abs(drift[:, others > 0] / others[others > 0]).max(initial=0)
            saturated = last_push > _ROUND_OFF and push < 3 * last_push
            if saturated or not np.isfinite(drift).all():
                return offset / 10
            own, bend = drift[:, state], np.abs(drift[:, state] - 10 * own).max()
            curved = bend > 20 * last_bend > 0  # A true bend grows 100-fold, unlike round-off.
            if (effect := max(push, curved * bend / offset / SHARE)) >= 1:
                return offset / min(effect, 10)
        return 0.0

    def _drift(self, state: int, offset: float) -> Array:
        """How far `offset` carries each state in a radian of the orbit; NaN outside the domain."""
        system = self._system
        moved = zip(self._times, self._states + offset * np.eye(system.n)[state], strict=True)
        with np.errstate(all="ignore"):
            rates = np.array([or_nan(system.flow, system.n, t, x) for t, x in moved])
            return (rates - self._rates) * system.period / (2 * np.pi)
