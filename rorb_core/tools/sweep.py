"""Call one function for many cases, here or on any executor, and keep whatever succeeds."""

import copy
import itertools
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import ExitStack, suppress
from dataclasses import is_dataclass
from functools import partial
from numbers import Number
from queue import SimpleQueue
from types import MappingProxyType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .._base import Array, InputError, Result


class Attempt(NamedTuple):
    """What a call returned or, as text, what it raised: not every exception can be pickled."""

    result: Any
    error: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A result that cannot leave its process is a failure. Dask would wait for it for ever."""
        return Attempt, tuple(self if self.error else _attempt(copy.deepcopy, self.result))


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
            raise InputError("The results are not numbers of one shape: use .results.") from None
        if not isinstance(fill, Number):
            raise InputError(f"fill must be a number, not {fill!r:.40}.")
        array = np.full((len(good), *values.shape[1:]), fill, dtype=np.result_type(values, fill))
        array[good] = values
        return array.reshape(self.shape + values.shape[1:])

    def _rows(self) -> dict[str, Any]:
        rows = {"cases": len(self.cases), "shape": self.shape, "failed": len(self.failures)}
        return rows | {"first failure": next(filter(None, self._errors), None)}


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
    # Each call gets a label of its own, since Dask runs equal calls only once.
    calls = [partial(_attempt, _run_case, function, case, uuid.uuid4().hex) for case in listed]
    attempts, start, shown = [Attempt(None)] * len(calls), time.monotonic(), -np.inf
    with ExitStack() as at_exit:
        finished = _submit(calls, executor, at_exit) if executor else enumerate(c() for c in calls)
        for done, (index, attempt) in enumerate(finished, start=1):
            attempts[index], elapsed = attempt, time.monotonic() - start
            if callable(progress):
                progress(done, len(calls))
            elif progress and (done == len(calls) or elapsed > shown + 0.5):
                line, shown = f"\rsweep: {done}/{len(calls)} cases in {elapsed:.0f} s", elapsed
                print(line, end="\n" * (done == len(calls)), file=sys.stderr, flush=True)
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


def _attempt(function: Callable[..., Any], *arguments: Any) -> Attempt:
    try:
        return Attempt(function(*arguments))
    except Exception as error:
        return Attempt(None, f"{type(error).__name__}: {error}")


def _run_case(function: Callable[..., Any], case: Any, _label: str) -> Any:
    return _snapshot(function(**case) if isinstance(case, Mapping) else function(case))


def _submit(calls: list[Any], executor: Executor, at_exit: ExitStack) -> Iterator[Any]:
    """Each call's index and attempt, in the order in which they finish."""
    # Unlike `as_completed`, a callback also hears of the futures that a shutdown cancels.
    futures, refused, done = {}, {}, SimpleQueue[Future[Attempt]]()
    for index, call in enumerate(calls):
        future, error = _attempt(executor.submit, call)
        if error:  # the pool has stopped, or Dask cannot pickle this case
            refused[index] = Attempt(None, error)
        else:
            futures[future] = index
            future.add_done_callback(done.put)
            at_exit.callback(future.cancel)  # after an interrupt, leave nothing queued
    if refused and not futures:
        raise InputError(
            f"The executor takes none of the cases ({refused[0].error}). Give one that is still "
            "running, and a function that it can pickle."
        )
    yield from refused.items()
    for future in (done.get() for _ in futures):
        fetched = _attempt(future.result)  # It fails if it was cancelled, or its worker died.
        yield futures[future], fetched if fetched.error else fetched.result
