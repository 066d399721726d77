"""A periodic matrix as a `Table` that resolves it to round-off, and is cut where it jumps.

The caller's functions are sampled only as densely as their own shape demands. However stiff the
differential equation is, it is then solved with the polynomials.
"""

from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from ..._base import ROUND_OFF, Array, InputError, Sampler
from ..._table import INSET, Table, chebyshev_series, node_times, subdivide
from .problem import ROUGHLY, Problem, check_repeats, most_pieces

DEGREE = 16
GRID = 105  # Samples are then less than 1% of the period apart, and no wider pulse is missed.
RESOLVED = 1e-12  # If a piece's last coefficients are this small, those left out are round-off.
NOISIEST = 1e-5  # The relative error above which a matrix is refused, unless the tolerance allows.
DRIFT = 2e-6  # The change in a period that passes: that of an orbit integrated at rtol=1e-6.

_NODES = chebyshev.chebpts2(DEGREE + 1)  # With the ends, so that no jump hides beside them.
_AT_ENDS = np.vander([-1, 1], DEGREE + 1, increasing=True)


def fit(problem: Problem, matrix: Sampler, name: str, typical: Sampler) -> tuple[Table, Array]:
    """The `matrix` on one period, and its `mean` absolute value. Errors count in ``typical(mean)``.

    The table's `error` is the mean that noise or roughness has left, or 0 if there is none.
    """
    period, tolerance = problem.period, problem.tolerance

    def sample(times: Array) -> Array:
        values = matrix(times)
        return values if len(values) == len(times) else values.repeat(len(times), axis=0)

    may_be_smooth = problem.repeats and not problem.breakpoints.size
    if may_be_smooth and (found := _from_harmonics(sample, period, typical)):
        return found

    edges = _first_edges(problem.breakpoints, period)
    values = sample(node_times(edges[:-1], edges[1:], _NODES, period).ravel())
    sizes = typical(mean := np.average(abs(values), 0, np.diff(edges).repeat(len(_NODES))))
    rule, cut = partial(_is_rough, tolerance), partial(_cuts, sample, sizes, period)
    spare = most_pieces(sizes.size) - len(edges)
    breaks, series, tails, _ = subdivide(sample, edges, _NODES, lambda _: sizes, rule, spare, cut)
    # Integrated over its piece, a wiggle of this degree mostly cancels.
    shares = np.diff(breaks) / period
    misses = np.where(_is_resolved(tolerance, tails, shares), 0, tails / 4)
    table = _table(breaks, series, float(misses @ shares))
    if problem.repeats:
        _check_period(sample, name, table, edges, sizes)
    if table.error > max(NOISIEST, tolerance):
        own = "Smooth it, give its jumps as `breakpoints`, or give its shortest period."
        raise InputError(
            f"{name} is unbounded, noisy or varies too fast: {len(shares)} polynomial pieces a "
            f"period miss it by {table.error:.1e} of its size. {tolerance.remedy or own}"
        )
    return table, mean


def column_sizes(mean: Array, scale: Array | float = 1.0) -> Array:
    """From the mean of ``|B|``, the typical size of each entry, for states of this `scale`."""
    rows = np.broadcast_to(scale, len(mean))[:, None]
    sizes = (mean / rows).max(axis=0)
    return rows * np.where(sizes > 0, sizes, 1.0)


def _table(breaks: Array, series: Array, error: float) -> Table:
    """The table of these Chebyshev coefficients, less those that are round-off."""
    series[abs(series) < ROUND_OFF / 10 * abs(series).max(axis=1, keepdims=True)] = 0
    return Table.from_chebyshev(breaks, series, repeats=False, error=error)


def _from_harmonics(sample: Sampler, period: float, typical: Sampler) -> tuple[Table, Array] | None:
    """The same from the fewest samples, if their Fourier series converges and foretells others."""
    later = np.arange(1, 14) * (np.sqrt(5) - 1) / 2 % 1  # Off the grid, in the next period.
    values = sample(period * np.append(np.arange(GRID) / GRID, 1 + later))
    sizes = typical(mean := abs(values).mean(axis=0))
    harmonics = np.fft.rfft(values[:GRID], axis=0, norm="forward").reshape(-1, sizes.size)
    harmonics[1:] *= 2
    amplitudes = (abs(harmonics) / sizes.ravel()).max(axis=1)
    floor = amplitudes[-8:].max()
    orders = np.arange(np.flatnonzero(amplitudes > max(2 * floor, 1e-15)).max(initial=0) + 1)
    parts = np.concatenate([harmonics[orders].real, -harmonics[orders].imag])

    def series(phases: Array) -> Array:
        angles = 2 * np.pi * phases[..., None] * orders
        waves = np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)
        return (waves @ parts).reshape(*phases.shape, *sizes.shape)

    if floor > RESOLVED / 10 or (abs(series(later) - values[GRID:]) > 10 * RESOLVED * sizes).any():
        return None
    # On p pieces, a harmonic of order k and amplitude a has a coefficient of degree 15 that is
    # 2 a (π k / 2 p)¹⁵ / 15!, by Bessel's series. The factor 1.65 brings that down to RESOLVED.
    count = int((1.65 * orders * amplitudes[orders] ** (1 / (DEGREE - 1))).max()) + 1
    values = series((np.arange(count)[:, None] + (_NODES + 1) / 2) / count)
    breaks = np.arange(count + 1) / count * period
    return _table(breaks, chebyshev_series(_NODES, values), 0.0), mean


def _first_edges(breakpoints: Array, period: float) -> Array:
    """The breakpoints, and equal pieces between them whose nodes are as dense as the `GRID`."""
    marks = np.sort(np.append(breakpoints % period, [0, period]))
    marks = marks[np.append(True, np.diff(marks) > 10 * INSET * period)]
    marks[-1] = period
    places = np.append(0, np.cumsum(np.ceil(10 * np.diff(marks) / period)))
    return np.interp(np.arange(places[-1] + 1), places, marks)


def _is_resolved(tolerance: float, tails: Array, shares: Array) -> Array:
    """Whether a piece is exact, or adds so little that thousands stay within the tolerance."""
    return (tails <= RESOLVED) | (tails * shares <= np.clip(1e-7 * tolerance, 1e-15, 1e-11))


def _is_rough(tolerance: float, tails: Array, before: Array, shares: Array) -> Array:
    """Whether a piece is worth cutting. It is only noisy if the last cut helped neither half.

    A smooth half gains a factor of thousands. Where the error is harmless, a gain under 30 is not
    worth more samples. Elsewhere, cutting stops only on narrow pieces that gained less than 3.
    """
    better_half = np.minimum(tails, np.roll(tails, len(tails) // 2)) / before
    harmless = (tails <= min(tolerance, NOISIEST / 100)) & (better_half > 1 / 30)
    hopeless = (tails <= NOISIEST) & (better_half > 1 / 3) & (shares < 0.5 / GRID)
    return ~(_is_resolved(tolerance, tails, shares) | harmless | hopeless | (shares < 10 * INSET))


def _cuts(sample: Sampler, sizes: Array, period: float, times: Array, values: Array) -> Array:
    """Where to cut each piece: at a jump if bisection finds one, or else in the middle."""

    def distance(first: Array, second: Array) -> Array:
        return (abs(first - second) / sizes).max(axis=(-2, -1))

    cuts, pieces = (times[:, 0] + times[:, -1]) / 2, np.arange(len(times))
    steepest = distance(values[:, 1:], values[:, :-1]).argmax(axis=1)
    left, right = times[pieces, steepest], times[pieces, steepest + 1]
    at_left, at_right = values[pieces, steepest], values[pieces, steepest + 1]
    while pieces.size and (right - left).max() > INSET * period / 4:
        at_middle = sample(middle := (left + right) / 2)
        first, second = distance(at_left, at_middle), distance(at_middle, at_right)
        # Half of a smooth change is in each half of the interval; a jump is in one, whole.
        jumps = np.maximum(first, second) > 0.75 * distance(at_left, at_right)
        early = first > second
        right[early], at_right[early] = middle[early], at_middle[early]
        left[~early], at_left[~early] = middle[~early], at_middle[~early]
        pieces, left, right = pieces[jumps], left[jumps], right[jumps]
        at_left, at_right = at_left[jumps], at_right[jumps]
    cuts[pieces] = right
    return cuts


def _check_period(sample: Sampler, name: str, table: Table, edges: Array, sizes: Array) -> None:
    """Compare some samples with those a period later.

    A wrong period shows nearly everywhere, or else next to a jump, which is well above any noise.
    """
    period, ends = edges[-1], np.tensordot(_AT_ENDS, table.coefficients, (1, 1))
    gaps = (abs(np.roll(ends[1], 1, axis=0) - ends[0]) / sizes).max(axis=(1, 2))
    beside = table.breaks[:-1][gaps > 10 * NOISIEST, None] + period * DRIFT * np.array([-5.5, 5.5])
    probes = np.append(edges[:-1] + np.outer([0.2222, 0.7778], np.diff(edges)), beside % period)
    first, later = np.split(sample(np.append(probes, probes + period)), 2)
    change = (abs(later - first) / np.maximum(sizes, abs(first))).max()
    check_repeats(change, DRIFT + min(100 * table.error, ROUGHLY), name, period)
