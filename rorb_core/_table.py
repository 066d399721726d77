"""Functions of time, and the one that is stored as polynomial pieces, with its adaptive fitter."""

from bisect import bisect_right
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ._arguments import real_array
from ._base import Array, InputError, Sampler, read_only, warn

ORDER = 12  # The number of coefficients in each piece of `Table.fit`.
MOST_CUTS = 1000  # Each costs 24 samples: a few seconds in all, for a numerical derivative.
NOISE = 1e-6  # The most that differences of a computed function were seen to scatter by.
USELESS = 1e-3  # A larger miss shows in the third digit of a result, so the table is refused.
NARROWEST = 1e-8  # Of the whole span. Only a jump gets a piece halved this far.
FINEST = 1e-12  # Of the whole span. The times in a narrower piece would have too few digits.
INSET = 2e-15  # Of the whole span: ten roundings, by which samples keep clear of a break.


class TimeFunction:
    """A function that takes any real time, or an array of times, which is then its axis 0.

    `within` gives its values for a flat array of times in the `span`. Outside the span it
    `repeats`, or else holds the value at the nearer end. A function with a `jump` is read round
    and round too, and at exactly that time it has the value from before the jump.
    """

    accepts_arrays = True

    def __init__(
        self, within: Sampler, span: Any, repeats: bool = True, jump: float | None = None
    ) -> None:
        self._within, self._span, self.repeats, self.jump = within, span, repeats, jump

    def __call__(self, t: Any) -> Array:
        t, (start, stop) = real_array(t, "t"), self._span
        given = t.ravel() if t.size else np.array([start])
        if self.repeats or self.jump is not None:
            times = start + (given - start) % (stop - start)
        else:
            times = given.clip(start, stop)
        if self.jump is not None:
            times[given == self.jump] = np.nextafter(self.jump, start)
        values = self._within(times)
        return values[: t.size].reshape(t.shape + values.shape[1:])

    def __repr__(self) -> str:
        return "<function of time, from {:g} to {:g}>".format(*self._span)


class Table(TimeFunction):
    """One polynomial between each two `breaks`: like SciPy's ``PPoly``, but quicker for one time.

    Attributes
    ----------
    breaks : ndarray, shape (pieces + 1,)
    coefficients : ndarray, shape (pieces, order, ...)
        On piece `p` the value is the sum of ``coefficients[p, k] * z**k``, where `z` runs from -1
        at ``breaks[p]`` to 1 at ``breaks[p + 1]``. A break belongs to the piece that it starts.
    error : float
        About how far it misses the function that it was fitted to, relative to its size.
    """

    def __init__(
        self,
        breaks: Array,
        coefficients: Array,
        repeats: bool = True,
        error: float = 0.0,
        jump: float | None = None,
    ) -> None:
        self.breaks = read_only(np.asarray(breaks, dtype=float))
        self.coefficients = read_only(np.ascontiguousarray(coefficients, dtype=float))
        self.error, self.shape = error, self.coefficients.shape[2:]
        self._flat = self.coefficients.reshape(*self.coefficients.shape[:2], -1)
        self._powers, self._edges = np.arange(float(self._flat.shape[1])), self.breaks.tolist()
        within = partial(_evaluate, self.breaks, self._flat, self.shape)
        super().__init__(within, (self._edges[0], self._edges[-1]), repeats, jump)

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.breaks, self.coefficients, self.repeats, self.error, self.jump)

    def __call__(self, t: Any) -> Array:
        edges = self._edges
        if isinstance(t, float) and edges[0] <= t < edges[-1]:
            piece = bisect_right(edges, t) - 1
            z = 2 * (t - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1
            return (z**self._powers).dot(self._flat[piece]).reshape(self.shape)
        return super().__call__(t)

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
    def from_chebyshev(
        breaks: Array, series: Array, repeats: bool = True, error: float = 0.0
    ) -> "Table":
        """The table whose pieces have these Chebyshev coefficients."""
        powers = _to_powers(series.shape[1]) @ series.reshape(*series.shape[:2], -1)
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
            peaks = abs(values).max(axis=(0, 1))
            return (peaks.max() or 1.0) if floor is None else np.maximum(peaks, floor)

        def is_rough(tails: Array, before: Array, shares: Array) -> Array:
            # A small tail that halving did not cut to a third is noise, and would never fall.
            noise = (tails < NOISE) & (tails > before / 3)
            return (tails > tolerance) & ~noise & (shares > NARROWEST)

        nodes = chebyshev.chebpts1(order)
        breaks, series, tails, rough = subdivide(function, breaks, nodes, sizes, is_rough)
        # The tail of a rough piece shows only a part of its miss. The sliver that holds a jump
        # counts by its width, which still shows a pole.
        shares = np.diff(breaks) / np.ptp(breaks)
        misses = tails * np.where(rough, order / 2, np.where(shares > NARROWEST, 1, shares))
        if checked and not np.isfinite(series).all():
            raise InputError(f"{name} is NaN or infinite in places. {remedy}")
        if checked and misses.max() > max(tolerance, NOISE):
            message = (
                f"{name} is noisy, unbounded or varies too fast: {len(series)} polynomial pieces "
                f"miss it by {misses.max():.1e} of its size. {remedy}"
            )
            if misses.max() > USELESS:
                raise InputError(message)
            warn(message)
        return Table.from_chebyshev(breaks, series, repeats, float(misses.max()))


def merged(*breaks: Array) -> Array:
    """All of these `breaks` in order, without those that differ by round-off."""
    union = np.unique(np.concatenate(breaks))
    return union[np.append(True, np.diff(union) > FINEST * np.ptp(union))]


def joined(tables: list[Table | None]) -> Table:
    """One table from those that follow each other in time. None stands for an empty one."""
    parts = [part for part in tables if part is not None]
    breaks = np.concatenate([parts[0].breaks[:1], *(part.breaks[1:] for part in parts)])
    pieces = np.concatenate([part.coefficients for part in parts])
    return Table(breaks, pieces, repeats=False, error=max(part.error for part in parts))


def subdivide(
    function: Sampler,
    breaks: Array,
    nodes: Array,
    sizes: Sampler,
    is_rough: Callable[[Array, Array, Array], Array],
    most_cuts: int = MOST_CUTS,
    where_to_cut: Callable[[Array, Array], Array] | None = None,
) -> tuple[Array, ...]:
    """Interpolate `function` at the `nodes` of each piece, and cut the rough pieces in two.

    A piece's tail is the larger of its last two Chebyshev coefficients, over the ``sizes(values)``
    of the first samples. ``is_rough(tails, before, shares)`` is also told the tails before the last
    cut and the widths, as shares of the span. The cut is in the middle, or at
    ``where_to_cut(times, values)``. Returns the new breaks and, for each piece, its Chebyshev
    series, its tail, and whether it was still rough after `most_cuts`.
    """
    starts, stops, span = breaks[:-1], breaks[1:], breaks[-1] - breaks[0]
    before, scale, kept = np.full(len(starts), np.inf), None, []
    while len(starts):
        times = node_times(starts, stops, nodes, span)
        values = function(times.ravel())
        values = values.reshape(*times.shape, *values.shape[1:])
        scale = sizes(values) if scale is None else scale
        series = chebyshev_series(nodes, values)
        tails = abs(series[:, -2:] / scale).reshape(len(times), -1).max(axis=1)
        rough = is_rough(tails, before, (stops - starts) / span)
        most_cuts -= rough.sum()
        cut = rough & (most_cuts >= 0)
        kept.append([part[~cut] for part in (starts, series, tails, rough)])
        cuts = (starts[cut] + stops[cut]) / 2
        if where_to_cut and cut.any():
            cuts = where_to_cut(times[cut], values[cut])
        starts, stops = np.append(starts[cut], cuts), np.append(cuts, stops[cut])
        before = np.tile(tails[cut], 2)
    starts, *parts = map(np.concatenate, zip(*kept, strict=True))
    order = starts.argsort()
    return np.append(starts[order], breaks[-1]), *(part[order] for part in parts)


def node_times(starts: Array, stops: Array, nodes: Array, span: float) -> Array:
    """The times of the `nodes` in each piece, kept clear of a jump at either end."""
    starts, stops = starts[:, None], stops[:, None]
    times = starts + (stops - starts) * (nodes + 1) / 2
    return times.clip(starts + INSET * span, stops - INSET * span)


def chebyshev_series(nodes: Array, values: Array) -> Array:
    """The Chebyshev coefficients of each piece, from its `values` at the `nodes` on axis 1."""
    series = _from_values(tuple(nodes.tolist())) @ values.reshape(*values.shape[:2], -1)
    return series.reshape(values.shape)


def locate(breaks: Array, times: Array) -> tuple[Array, Array]:
    """The interval between `breaks` that holds each time, and the place in it, from -1 to 1."""
    index = breaks[1:-1].searchsorted(times, side="right")
    return index, 2 * (times - breaks[index]) / (breaks[index + 1] - breaks[index]) - 1


def _evaluate(breaks: Array, flat: Array, shape: tuple[int, ...], times: Array) -> Array:
    pieces, z = locate(breaks, times)
    powers = np.vander(z, flat.shape[1], increasing=True)[:, None]
    return (powers @ flat[pieces]).reshape(len(times), *shape)


@cache
def _from_values(nodes: tuple[float, ...]) -> Array:
    """The matrix that takes the values at the `nodes` to Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))


@cache
def _to_powers(order: int) -> Array:
    """The matrix that takes Chebyshev coefficients to those of the powers."""
    columns = map(chebyshev.cheb2poly, np.eye(order))
    return np.column_stack([np.pad(column, (0, order - len(column))) for column in columns])
