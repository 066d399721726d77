"""The one reader of samples in time: an orbit, a log, a recorded input or a periodic matrix."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import BPoly, BSpline, PPoly, interp1d, make_interp_spline

from ._arguments import real_array
from ._base import Array, InputError
from ._table import TimeFunction

JITTER = 20  # A log's clock that steps back by more samples than this was reset, not jittered.
SLACK = 1e-9  # Of the period. Times that were added up step by step fall short by less.
DEGREES = 1, 3, 5, 7, 9  # Of the splines that are tried. Each one's error is judged by the next.


@dataclass(frozen=True)
class Samples:
    """Finite values, one on each row, at times that do not decrease. Indexing picks rows."""

    times: Array
    values: Array

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Any) -> "Samples":
        return Samples(self.times[rows], self.values[rows])

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])

    def at(self, times: Array) -> Array:
        """The rows at `times`, interpolated along straight lines."""
        return np.stack([np.interp(times, self.times, part) for part in self.values.T], axis=-1)


def is_pair(value: Any) -> bool:
    """Whether this is ``(t, values)``, and not a vector of two numbers."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        return False
    first = value[0]
    return (len(first) if isinstance(first, tuple | list | range) else np.size(first)) != 1


def read_samples(given: Any, name: str, fewest: int = 4, *, log: bool = False) -> Samples:
    """Samples from a pair ``(t, values)``, or from one table that holds the times too.

    Both may be arrays, lists or pandas objects. Exact samples must be finite, at rising times.
    A `log` is a table, which may have gaps, that are left out, and a clock that repeats or jitters.
    """
    times, values = given if is_pair(given) else _split(given, name)
    times, values = _seconds(times, name), _numbers(values, name)
    rows = values.reshape(-1, 1) if values.ndim < 1 + log else values
    rows = rows.T if log and len(rows) != len(times) else rows
    if len(rows) != len(times) or (log and rows.ndim > 2):
        raise InputError(
            f"{name} has {len(times)} times, and values of the shape {values.shape}. Give one row "
            "for each time, on axis 0: of a motion, one state a row, such as solve_ivp's y.T."
        )
    whole = np.isfinite(times) & np.isfinite(rows).all(axis=tuple(range(1, rows.ndim)))
    if not log:
        times, rows = real_array(times, f"The clock of {name}"), real_array(rows, name)
    if whole.sum() < fewest:
        empty = np.flatnonzero(~np.isfinite(rows).any(axis=0)).tolist()
        where = f"columns {empty}" if empty else f"rows {np.flatnonzero(~whole)[:10]}"
        gaps = "" if whole.all() else f". The others have gaps or NaN: see {where}"
        raise InputError(f"{name} needs {fewest} whole rows or more, and has {whole.sum()}{gaps}.")
    samples = Samples(times, rows) if whole.all() else Samples(times, rows)[whole]
    back = -np.diff(samples.times)
    if samples.span <= 0 or back.max() >= (JITTER * samples.span / len(back) if log else 0):
        row = np.flatnonzero(whole)[back.argmax() + 1]
        raise InputError(
            f"The times of {name} must increase, but do not at row {row}. Give rising times: sort "
            "the rows, or pass one run at a time."
        )
    return samples[samples.times.argsort(kind="stable")] if back.max() > 0 else samples


def _split(table: Any, name: str) -> tuple[Any, Any]:
    """The times and the values of one table: a frame's own index, or else the first column."""
    index: Any = getattr(table, "index", None)
    if hasattr(index, "dtype") and (index.dtype.kind in "fmM" or index.name or table.ndim == 1):
        return index, table
    if getattr(table, "ndim", 0) != 2:
        raise InputError(f"{name} must be a function of time, or a pair of samples (t, values).")
    columns = getattr(table, "iloc", table)
    times = _seconds(columns[:, 0], name)
    # A clock may repeat its times or jitter, but a state goes back about as far as it goes on.
    advances = np.diff(times[np.isfinite(times)])
    if not advances.sum() > np.abs(advances).sum() / 4:
        raise InputError(f"{name}'s first column is no clock: give a pair of samples (t, table).")
    return times, columns[:, 1:]


def _seconds(times: Any, name: str) -> Array:
    """Times as numbers. Dates count in seconds from 1970, and durations in seconds."""
    kind = getattr(getattr(times, "dtype", None), "kind", "")
    if kind in ("m", "M"):
        stamps = np.asarray(times, f"{kind}8[ns]")
        return np.where(np.isnat(stamps), np.nan, stamps.astype(np.int64) / 1e9)
    times = _numbers(times, f"The clock of {name}")
    if times.squeeze().ndim > 1:
        raise InputError(f"The times of {name} have shape {times.shape}: they come first, as t.")
    return times.ravel()


def _numbers(values: Any, name: str) -> Array:
    """A new array of floats, with NaN for whatever pandas or NumPy marks as missing."""
    try:
        if hasattr(values, "isna"):
            values = values.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.array(np.ma.filled(np.ma.asarray(values, float), np.nan), order="F")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name} must consist of real numbers in equal rows. Leave out other columns: {error}"
        ) from None


def interpolant(value: Any, name: str, n: int, T: float, repeats: bool) -> tuple[Any, Array, float]:
    """A matrix of period `T` that is samples ``(t, stack)`` or a SciPy interpolant, as a function.

    With it come its knots from the start to the end of one period, and about how far it is from
    the matrix that was sampled, relative to its size. Any other `value` stays, and has no knots.
    """
    if _holds_matrices(value, name, n):
        value, knots, noise = _spline(read_samples(value, name), T, repeats)
    elif isinstance(value, interp1d | PPoly | BPoly | BSpline):
        knots = value.t[value.k : -value.k or None] if isinstance(value, BSpline) else value.x
        knots, noise = np.unique(knots), 0.0
        if getattr(value, "extrapolate", None) == "periodic" and np.ptp(knots) != T:
            return value, np.empty(0), 0.0  # It repeats by itself, like any function.
    else:
        return value, np.empty(0), 0.0
    first, last = knots[[0, -1]]
    start = first if repeats else 0.0
    if first > start + SLACK * T or last < start + (1 - SLACK) * T:
        need = f"a whole period of {T:.9g}" if repeats else f"0 to {T:.9g}"
        raise InputError(
            f"{name} is known only from t = {first:.9g} to {last:.9g}: give samples that span "
            f"{need}, both ends included."
        )
    function = TimeFunction(lambda t: np.moveaxis(value(t), value.axis, 0), (first, last), False)
    return function, np.unique(knots.clip(start, start + T)), noise


def _holds_matrices(value: Any, name: str, n: int) -> bool:
    """Whether `value` is a pair of times and values, and cannot be a matrix with two rows."""
    try:
        times, values = map(np.shape, value) if is_pair(value) else ((), ())
    except ValueError:  # It is ragged, which the reader of matrices will say.
        return False
    could_be_rows = len(values) < 2 and (times != values or (n > 1 and name in ("B", "K")))
    return len(times) == 1 and times[0] > 2 and not could_be_rows


def _spline(samples: Samples, period: float, repeats: bool) -> tuple[BSpline, Array, float]:
    """The spline that the samples bear out best, its knots, and its relative error."""
    times, values = samples.times, samples.values
    if repeats and SLACK * period < period - samples.span < 1.01 * np.diff(times).max():
        times, values = np.append(times, times[0] + period), np.concatenate([values, values[:1]])
    choices = [(times, values)]
    if repeats and abs(np.ptp(times) - period) <= SLACK * period:
        # Samples of the next and the last period make a smooth matrix more accurate at the ends.
        near = min(DEGREES[-1], len(times) - 1)
        laps, rows = np.divmod(np.arange(-near, len(times) + near), len(times) - 1)
        choices.append((times[rows] + laps * period, values[rows]))

    # An entry below a millionth of the largest may be round-off, and has no size of its own.
    sizes = np.maximum(abs(values).max(axis=0), 1e-6 * abs(values).max()) + 1e-300
    middles, errors = (times[1:] + times[:-1]) / 2, {}
    for x, y in choices:
        for spline, finer in pairwise(make_interp_spline(x, y, k) for k in DEGREES if k < len(x)):
            misses = np.average(abs(finer(middles) - spline(middles)), 0, np.diff(times))
            errors[spline] = float((misses / sizes).max())
    best = min(errors, key=errors.__getitem__)
    return best, times, errors[best]
