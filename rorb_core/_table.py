"""Functions of time, and the one that is stored as polynomial pieces, with its adaptive fitter."""

from bisect import bisect_right
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ._arguments import real_array
from ._base import ROUND_OFF, Array, InputError, Sampler, read_only, warn

ORDER = 12  # The number of coefficients in each piece of `Table.fit`.
CUTS = 1000  # The most in a table. At 24 samples each, they take a numerical derivative seconds.
NOISE = 1e-6  # The most that differences of a computed function were seen to scatter by.
SMOOTH = 30.0  # A cut that shrinks a piece's tail by less than this has met noise or a kink.
NARROW = 0.005  # Of the span. Pieces this narrow follow a ripple of several hundred cycles.
USELESS = 1e-3  # A larger miss shows in the third digit of a result, so the table is refused.
FINEST = 1e-12  # Of the whole span. The times in a narrower piece would have too few digits.
INSET = 2e-15  # Of the latest time: ten roundings, by which samples keep clear of a break.


class TimeFunction:
    """A function that takes any real time, or an array of times, which is then its axis 0.

    `within` gives its values for a flat array of times in the `span`. Outside the span it
    `repeats`, or else holds the value at the nearer end. A function with a `jump` is read round
    and round too, and at exactly that time it has the value from before the jump.
    """

    accepts_arrays = True

    def __init__(self, within: Sampler, span: Any, repeats: bool = True, jump: Any = None) -> None:
        self._within, self._span, self.repeats, self.jump = within, span, repeats, jump

    def __call__(self, t: Any) -> Array:
        t, (start, stop) = real_array(t, "t"), self._span
        given = t.ravel() if t.size else np.array([start])
        goes_round = self.repeats or self.jump is not None
        times = start + (given - start) % (stop - start) if goes_round else given.clip(start, stop)
        if self.jump is not None:
            times[given == self.jump] = np.nextafter(self.jump, start)
        values = self._within(times)
        return values[: t.size].reshape(t.shape + values.shape[1:])

    def __repr__(self) -> str:
        return "<function of time, from {:g} to {:g}>".format(*self._span)


class Table(TimeFunction):
    """One polynomial between each two `breaks`: like SciPy's ``PPoly``, but quicker for one time.

    On piece `p` the value is the sum of ``coefficients[p, k] * z**k``, where `z` runs from -1 at
    ``breaks[p]`` to 1 at ``breaks[p + 1]``. A break belongs to the piece that it starts. `error` is
    about how far the table misses the function that it was fitted to, relative to its size.
    """

    def __init__(
        self, breaks: Any, pieces: Any, repeats: bool = True, error: float = 0.0, jump: Any = None
    ) -> None:
        self.breaks = read_only(np.asarray(breaks, dtype=float))
        self.coefficients = read_only(np.ascontiguousarray(pieces, dtype=float))
        self.error, self.shape = error, self.coefficients.shape[2:]
        self._flat = self.coefficients.reshape(*self.coefficients.shape[:2], -1)
        self._powers, self._edges = np.arange(float(self._flat.shape[1])), self.breaks.tolist()
        self._span, self.repeats, self.jump = (self._edges[0], self._edges[-1]), repeats, jump

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.breaks, self.coefficients, self.repeats, self.error, self.jump)

    def __call__(self, t: Any) -> Array:
        edges = self._edges
        if isinstance(t, float) and edges[0] <= t < edges[-1]:
            piece = bisect_right(edges, t) - 1
            z = 2 * (t - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1
            return (z**self._powers).dot(self._flat[piece]).reshape(self.shape)
        return super().__call__(t)

    def _within(self, times: Array) -> Array:
        pieces, z = locate(self.breaks, times)
        powers = np.vander(z, len(self._powers), increasing=True)[:, None]
        return (powers @ self._flat[pieces]).reshape(len(times), *self.shape)

    def with_jump(self) -> "Table":
        """The same pieces as one step of a gait, which ends just before an impact."""
        return Table(self.breaks, self.coefficients, False, self.error, self._edges[-1])

    def derivative(self) -> "Table":
        """The table of this one's derivative between its breaks."""
        lowered = np.roll(self._flat * self._powers[:, None], -1, axis=1)
        lowered *= 2 / np.diff(self.breaks)[:, None, None]
        return Table(self.breaks, lowered.reshape(self.coefficients.shape), self.repeats)

    def grid(self, per_piece: int) -> Array:
        """Times that are dense where the function is quick; the end is left out."""
        return np.linspace(self.breaks[:-1], self.breaks[1:], per_piece, endpoint=False).T.ravel()

    @staticmethod
    def from_chebyshev(breaks: Array, series: Array, repeats: bool, error: float = 0.0) -> "Table":
        """The table whose pieces have these Chebyshev coefficients, less those of round-off."""
        sizes = abs(flat := series.reshape(*series.shape[:2], -1))
        matters = sizes >= ROUND_OFF / 10 * sizes.max(axis=1, keepdims=True)
        powers = _to_powers(series.shape[1]) @ np.multiply(flat, matters, out=sizes)
        return Table(breaks, powers.reshape(series.shape), repeats, error)

    @staticmethod
    def fit(
        function: Sampler,
        breaks: Array,
        tolerance: float = 1e-10,
        floor: Any = None,
        *,
        repeats: bool = True,
        name: str = "A function along the orbit",
        remedy: str = "Make the model smooth there, or leave out its fastest ripple.",
        checked: bool = True,
        order: int = ORDER,
    ) -> "Table":
        """Interpolate `function` of an array of times, with as few samples as will do.

        The tolerance is relative to the function's largest entry. With a `floor`, each entry is
        measured against its own size or the floor, whichever is larger. A table that misses comes
        with a warning or an error that has the `name` and the `remedy`, if it is `checked`. Each
        piece has `order` coefficients.
        """

        def sizes(values: Array) -> Any:
            peaks = abs(values[:, 1:-1]).max(axis=(0, 1), initial=0)  # A pole may lie on a break.
            return (peaks.max() or 1.0) if floor is None else np.maximum(peaks, floor)

        breaks, series, tails = interpolate(function, breaks, order, sizes, tolerance, NOISE, CUTS)
        error = float(tails.max())
        if checked and not np.isfinite(series).all():
            raise InputError(f"{name} is NaN or infinite in places. {remedy}")
        if error > max(tolerance, NOISE):
            error *= order / 2  # The tail of a rough piece shows only a part of its miss.
            message = (
                f"{name} is noisy, unbounded or varies too fast: {len(series)} polynomial pieces "
                f"miss it by {error:.1e} of its size. {remedy}"
            )
            if checked and error > USELESS:
                raise InputError(message)
            if checked:
                warn(message)
        return Table.from_chebyshev(breaks, series, repeats, error)


def merged(*breaks: Array) -> Array:
    """All of these `breaks` in order, without those that differ by round-off."""
    union = np.unique(np.concatenate(breaks))
    return union[np.append(True, np.diff(union) > FINEST * np.ptp(union))]


def interpolate(
    sample: Sampler, breaks: Array, order: int, sizes: Sampler, aim: float, noise: float, spare: int
) -> tuple[Array, Array, Array]:
    """The one fitter: interpolate `sample` between `breaks`, and cut each rough piece in two.

    A piece is rough if its tail, the larger of its last two Chebyshev coefficients, exceeds the
    `aim`. Tails are relative to the ``sizes(values)`` of the first samples. A cut gains a factor of
    thousands where the function is smooth. If it gains little in both halves, they are noisy, and
    if in one, that half holds a kink. Cutting stops at noise of the size `noise` (or `NOISE`, on
    narrow pieces that gain nothing), at a kink that adds nothing to an integral, and when the
    `spare` cuts are spent. Returns the new breaks, and each piece's Chebyshev series and tail.
    """
    starts, stops, inset = breaks[:-1], breaks[1:], INSET * abs(breaks).max()
    before, scale, kept = np.full(len(starts), np.inf), None, []
    # If pieces may be cut, their ends are among the nodes, so that no jump hides beside them.
    nodes = chebyshev.chebpts2(order) if aim < np.inf else chebyshev.chebpts1(order)
    while True:
        times = node_times(starts, stops, nodes, inset)
        values = sample(times.ravel())
        values = values.reshape(*times.shape, *values.shape[1:])
        scale = sizes(values) if scale is None else scale
        # The inset and rounding move a time off its node, which a narrow piece's slope would show.
        late = 2 * (times - starts[:, None]) / (stops - starts)[:, None] - 1 - nodes
        flat = values.reshape(*times.shape, -1)
        flat = flat - late[..., None] * np.gradient(flat, nodes, axis=1)
        series = (to_series(*nodes) @ flat).reshape(values.shape)
        tails = abs(series[:, -2:] / scale).reshape(len(times), -1).max(axis=1)

        shares = (stops - starts) / (breaks[-1] - breaks[0])
        better = np.minimum(tails, np.roll(tails, len(tails) // 2))  # of the two halves
        is_noisy = (tails <= noise) & (better > before / SMOOTH)
        is_noisy |= (tails <= NOISE) & (better > before / 3) & (shares < NARROW)
        negligible = tails * shares <= max(aim / 1e3, noise / 1e6)
        tails[negligible & (tails > before / SMOOTH)] = 0  # a kink
        cut = (tails > aim) & ~is_noisy
        spare -= cut.sum()
        cut &= spare >= 0

        kept.append([part[~cut] for part in (starts, series, tails)])
        if not cut.any():
            break
        cuts = _cuts(sample, scale, inset, times[cut], values[cut])
        starts, stops = np.append(starts[cut], cuts), np.append(cuts, stops[cut])
        before = np.tile(tails[cut], 2)
    starts, series, tails = map(np.concatenate, zip(*kept, strict=True))
    rows = starts.argsort()
    return np.append(starts[rows], breaks[-1]), series[rows], tails[rows]


def _cuts(sample: Sampler, scale: Array, inset: float, times: Array, values: Array) -> Array:
    """Where to cut each piece: at a jump, if it has one, or else in the middle.

    A jump is a step between samples that outweighs all the others, however far one zooms in on it.
    """
    cuts, pieces = (times[:, 0] + times[:, -1]) / 2, np.arange(len(times))
    while True:
        steps = abs(np.diff(values, axis=1) / scale).max(axis=tuple(range(2, values.ndim)))
        sudden = steps.max(axis=1) > steps.sum(axis=1) / 2
        largest = steps[sudden].argmax(axis=1)
        pieces, left, right = pieces[sudden], times[sudden, largest], times[sudden, largest + 1]
        if not (right - left > inset / 4).any():
            cuts[pieces] = right
            return cuts
        times = np.linspace(left, right, 5, axis=1)
        # The ends are sampled again, since a numerical derivative may differ from call to call.
        values = sample(times.ravel()).reshape(*times.shape, *values.shape[2:])


def node_times(starts: Array, stops: Array, nodes: Array, inset: float) -> Array:
    """The times of each piece's `nodes`, which keep `inset` clear of a jump at either end."""
    starts, stops = starts[:, None], stops[:, None]
    return (starts + (stops - starts) * (nodes + 1) / 2).clip(starts + inset, stops - inset)


def divided(breaks: Array, counts: Array) -> Array:
    """The `breaks`, with each piece between them divided into so many equal ones."""
    places = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(places[-1] + 1), places, breaks)


def locate(breaks: Array, times: Array) -> tuple[Array, Array]:
    """The interval between `breaks` that holds each time, and the place in it, from -1 to 1."""
    index = breaks[1:-1].searchsorted(times, side="right")
    return index, 2 * (times - breaks[index]) / (breaks[index + 1] - breaks[index]) - 1


@cache
def to_series(*nodes: float) -> Array:
    """The matrix that takes the values at the `nodes` to Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))


@cache
def _to_powers(order: int) -> Array:
    """The matrix that takes Chebyshev coefficients to those of the powers."""
    columns = map(chebyshev.cheb2poly, np.eye(order))
    return np.column_stack([np.pad(column, (0, order - len(column))) for column in columns])
