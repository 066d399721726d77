"""Call one function for many cases, here or on any executor, and keep whatever succeeds."""

import copy
import itertools
import sys
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import closing, suppress
from dataclasses import dataclass, is_dataclass
from functools import partial
from numbers import Number
from queue import SimpleQueue
from types import MappingProxyType, SimpleNamespace
from typing import Any

import numpy as np

from .._base import Array, InputError, Result


@dataclass(frozen=True)
class Attempt:
    """What a call returned or, as text, what it raised: not every exception can be pickled."""

    result: Any
    error: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A result that cannot leave its process is a failure. Dask would wait for it for ever."""
        try:
            return Attempt, (copy.deepcopy(self.result), self.error)
        except Exception as error:
            return Attempt, (None, _failure(error).error)


class Sweep(Result):
    """What a sweep found, in the order of its cases.

    Attributes
    ----------
    cases, results
        Each case, and what the function returned for it (None where it failed). A result is a
        copy, so the function may refill and return one array.
    failures
        From the index of each failed case to its error, as text.
    shape
        The lengths of a grid's axes, or the number of cases.
    """

    cases: tuple[Any, ...]
    results: tuple[Any, ...]
    shape: tuple[int, ...]
    _errors: tuple[str | None, ...]

    @property
    def failures(self) -> Mapping[int, str]:
        return MappingProxyType({i: error for i, error in enumerate(self._errors) if error})

    def array(self, fill: complex = np.nan) -> Array:
        """Real or complex results, laid out in `shape`, with `fill` for each failed case."""
        good = np.array([error is None for error in self._errors], dtype=bool)
        try:
            values = np.array(list(itertools.compress(self.results, good)))
            if values.dtype.kind in "SUMm":  # Text and times, which NumPy would turn into numbers.
                raise TypeError
            values = values.astype(complex if values.dtype.kind == "c" else float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                "The results are not numbers of one shape: read them from .results."
            ) from None
        if not isinstance(fill, Number):
            raise InputError(f"fill must be a number, not {fill!r:.40}.")
        array = np.full((len(good), *values.shape[1:]), fill, dtype=np.result_type(values, fill))
        array[good] = values
        return array.reshape(self.shape + values.shape[1:])

    def _rows(self) -> dict[str, Any]:
        failures = self.failures
        first = {"first failure": failures[min(failures)]} if failures else {}
        return {"cases": len(self.cases), "shape": self.shape, "failed": len(failures), **first}


def sweep(
    function: Callable[..., Any],
    cases: Iterable[Any] | Mapping[str, Iterable[Any]],
    executor: Executor | None = None,
    *,
    progress: bool | Callable[[int, int], Any] = True,
) -> Sweep:
    """Call `function` for every case. A case that raises is recorded, and the others go on.

    Parameters
    ----------
    function
        For processes it must be picklable: a module's function, or a ``functools.partial`` of one.
    cases
        A sequence in which a mapping stands for keyword arguments and anything else for the one
        argument; or a grid, which maps each keyword to its values and stands for all combinations.
    executor
        Any ``concurrent.futures.Executor``, such as a pool of threads or of processes, or Dask's
        ``client.get_executor()``. It is left running. By default the cases run here, one by one.
    progress
        Whether to count the cases on standard error; or a function to call with ``(done, total)``.

    Examples
    --------
    >>> found = sweep(lambda x, y: x / y, {"x": [1, 2], "y": [4, 0]}, progress=False)
    >>> found.array()
    array([[0.25,  nan],
           [0.5 ,  nan]])
    >>> found.cases[1], found.failures[1]
    ({'x': 1, 'y': 0}, 'ZeroDivisionError: division by zero')
    """
    if not callable(function):
        raise InputError(f"function must be callable, not {function!r:.40}.")
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {executor!r:.40}. "
            "For Dask, give client.get_executor()."
        )
    listed, shape = _list_cases(cases)
    calls = [partial(_attempt, function, case, uuid.uuid4().hex) for case in listed]
    report = progress if callable(progress) else _Counter() if progress else None

    attempts = [Attempt(None)] * len(calls)
    with closing(_finish(calls, executor)) as finished:
        for done, (index, attempt) in enumerate(finished, start=1):
            attempts[index] = attempt
            if report is not None:
                report(done, len(calls))
    return Sweep(listed, tuple(a.result for a in attempts), shape, tuple(a.error for a in attempts))


def _list_cases(cases: Any) -> tuple[tuple[Any, ...], tuple[int, ...]]:
    """The cases one by one, and their shape."""

    def listed(values: Any, name: str) -> tuple[Any, ...]:
        if isinstance(values, str | bytes) or not np.iterable(values):
            raise InputError(f"{name} must be a sequence of values, not {values!r:.40}.")
        # A generator may refill and yield one array.
        return tuple(map(_snapshot, values) if isinstance(values, Iterator) else values)

    if not isinstance(cases, Mapping):
        cases = listed(cases, "cases")
        return cases, (len(cases),)
    axes = [listed(values, f"The grid's {name!r}") for name, values in cases.items()]
    points = (dict(zip(cases, point, strict=True)) for point in itertools.product(*axes))
    return tuple(points), tuple(map(len, axes))


def _snapshot(value: Any) -> Any:
    """A copy of `value` that later calls cannot change, if it is data and can be copied."""
    is_data = isinstance(value, list | tuple | set | Mapping | SimpleNamespace | bytearray)
    if is_data or hasattr(value, "__array__") or is_dataclass(value):
        with suppress(Exception):  # It holds a lock, a file or the like.
            return copy.deepcopy(value)
    return value


def _attempt(function: Callable[..., Any], case: Any, _label: str) -> Attempt:
    """Call `function` once. The label is unique, since Dask runs equal calls only once."""
    try:
        result = function(**case) if isinstance(case, Mapping) else function(case)
        return Attempt(_snapshot(result))
    except Exception as error:
        return _failure(error)


def _failure(error: BaseException) -> Attempt:
    return Attempt(None, f"{type(error).__name__}: {error}")


def _finish(
    calls: list[partial[Attempt]], executor: Executor | None
) -> Generator[tuple[int, Attempt], None, None]:
    """Each call's index and attempt, in the order in which they finish."""
    if executor is None:
        yield from enumerate(call() for call in calls)
        return
    futures: dict[Future[Attempt], int] = {}
    refused = []
    # Unlike `as_completed`, a callback also hears of the futures that a shutdown cancels.
    done: SimpleQueue[Future[Attempt]] = SimpleQueue()
    try:
        for index, call in enumerate(calls):
            try:
                future = executor.submit(call)
            except Exception as error:  # the pool has stopped, or Dask cannot pickle this case
                refused.append((index, _failure(error)))
            else:
                futures[future] = index
                future.add_done_callback(done.put)
        if refused and not futures:
            raise InputError(
                f"The executor takes none of the cases ({refused[0][1].error}). Give one that is "
                "still running, and a function that it can pickle."
            )
        yield from refused
        for future in (done.get() for _ in futures):
            try:
                attempt = future.result()
            except Exception as error:  # it was cancelled, a worker died, or pickling failed
                attempt = _failure(error)
            yield futures[future], attempt
    finally:  # after an interrupt, leave nothing queued
        for future in futures:
            future.cancel()


class _Counter:
    """One line on standard error, rewritten twice a second."""

    def __init__(self) -> None:
        self.start, self.shown = time.monotonic(), -np.inf

    def __call__(self, done: int, total: int) -> None:
        elapsed = time.monotonic() - self.start
        if done == total or elapsed - self.shown > 0.5:
            self.shown = elapsed
            line = f"\rsweep: {done}/{total} cases in {elapsed:.0f} s"
            print(line, end="\n" * (done == total), file=sys.stderr, flush=True)
