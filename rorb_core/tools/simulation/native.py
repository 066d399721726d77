"""The boundary between the parts of a run: C structs, and C function pointers.

Every function at the boundary has the form ``function(data, t, x, out)``. It reads the vector `x`,
writes the vector `out`, and keeps whatever else it needs in the `Struct` `data`. Compiled code sees
a struct by its address and a vector as a pointer, so it allocates nothing. Plain Python sees an
object with memoryviews. Either way, the code indexes a vector entry by entry.
"""

import ctypes
from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from numbers import Real
from types import SimpleNamespace
from typing import Annotated, Any, NamedTuple, TypeAlias, get_args, get_type_hints

import numpy as np

from ..._arguments import MAX_STATES, Function
from ..._base import Array, DesignError, InputError
from ..._compiler import KNOWN, compiled, load_numba

ROOM = 3 * MAX_STATES + 4  # in a vector: for a state, a memory and lagging inputs

Vector: TypeAlias = Annotated[Any, (ROOM,)]
Rows: TypeAlias = Annotated[Any, (7, ROOM)]
Address: TypeAlias = Annotated[Any, ()]  # of a flat array of any length, to read with `pointer`

_WORD, _DOUBLE = ctypes.c_ssize_t, ctypes.c_double
_C_TYPES: dict[Any, Any] = {Address: _WORD, Any: _WORD, int: _WORD, bool: ctypes.c_bool}
_C_TYPES |= {float: _DOUBLE, Vector: _DOUBLE * ROOM, Rows: _DOUBLE * ROOM * 7}
# From Python, a function is called with the interpreter's lock, or without it.
_LOCKED = ctypes.PYFUNCTYPE(None, _WORD, _DOUBLE, _WORD, _WORD)
_UNLOCKED = ctypes.CFUNCTYPE(None, _WORD, _DOUBLE, _WORD, _WORD)
_hints = cache(partial(get_type_hints, include_extras=True))


class Struct:
    """Fields that are declared by annotation, and start as zero. `Linker.struct` makes one."""


class Closure(NamedTuple):
    """A function at the boundary, with its data. One that was not given has the `address` 0."""

    address: Any = 0
    data: Any = 0


def call(function: Closure, t: float, x: Any, out: Any) -> None:
    """Call a function at the boundary. `_teach_numba` has compiled forms of this and `pointer`."""
    function.address(function.data, t, x, out)


def pointer(vector: Any, start: int = 0) -> Any:
    """An `Address` or a `Vector` from the entry `start` on, as something to index."""
    return vector[start:] if start else vector


def copy(source: Any, target: Any, n: int) -> bool:
    """Copy `n` numbers, and tell whether that changed the `target`."""
    changed = False
    for i in range(n):
        changed |= target[i] != source[i]
        target[i] = source[i]
    return changed


def finite(values: Any, n: int) -> bool:
    """Whether the first `n` values hold neither NaN nor infinity."""
    total = 0.0
    for i in range(n):
        total += values[i]
    return total - total == 0


class Callback(Struct):
    """The data of a reader's function."""

    n: int
    size: int
    argument: Vector  # the state, then the time
    result: Address
    resume: Closure  # `_calls`, which reads `argument` and fills `result`
    in_python: Closure  # `_in_python`, for an ``njit`` function to fall back on


def _in_python(callback: Callback, t: float, x: Any, out: Any) -> None:
    """Call a reader's function through the interpreter."""
    copy(x, callback.argument, callback.n)
    callback.argument[callback.n] = t
    call(callback.resume, t, x, out)
    copy(pointer(callback.result), out, callback.size)


def _calls(
    function: Any, name: str, argument: Array, result: Array, sizes: Any, outside: Any, errors: list
) -> Iterator[None]:
    """Fill `result` each time it is resumed; with NaN, once any function of the run has raised.

    An exception cannot pass through C, so it goes into `errors`. A generator is resumed inside
    its ``try``, so unlike a function it also catches a Ctrl-C that came while compiled code ran.
    """
    x, timed = argument[:-1], "(t, x)" in name
    # Only the first call takes the time to explain a mistake.
    called = Function(function, name, "the time and the state" if timed else "one state")
    try:
        yield
        while not errors:
            try:
                value = called(argument.item(-1), x.copy()) if timed else called(x.copy())
            except outside:
                value = np.nan * result
            try:
                called, array = function, np.asarray(value).ravel()
            except ValueError:  # ragged rows
                array = np.empty(0)
            real = array.dtype.kind in "fiub" or all(isinstance(one, Real) for one in array)
            if not (real and array.size in sizes):
                wanted = f"{sizes[0]} number(s), all real"
                raise InputError(f"{name} must return {wanted}, not {value!r:.60}.")
            result[:] = array
            yield
    except BaseException as error:
        errors.append(error)
    result.fill(np.nan)


class Linker:
    """Makes the structs and functions of one run, and keeps alive what their addresses point to."""

    def __init__(self, states: int) -> None:
        self._n, self._compiled = states, load_numba() is not None
        self._kept, self._errors = list[Any](), list[BaseException]()
        self.needs_python = False  # whether every step calls a function through the interpreter

    def struct(self, kind: Any, **fields: Any) -> Any:
        """A new struct, with some of its `fields` filled."""
        return self.fill(_layout(kind)() if self._compiled else _plain(kind), **fields)

    def fill(self, struct: Any, **fields: Any) -> Any:
        """Give arrays to a struct: a vector is copied from its first entry on, and an `Address`
        points to the array itself. Any other field may be set here too, or by assignment."""
        for name, value in fields.items():
            if isinstance(field := getattr(struct, name), (ctypes.Array, memoryview)):
                np.asarray(field)[tuple(map(slice, np.shape(value)))] = value
            elif type(value) is np.ndarray:
                self._kept.append(value)
                setattr(struct, name, value.ctypes.data if self._compiled else value.ravel().data)
            else:
                setattr(struct, name, value)
        return struct

    def function(self, function: Callable[..., None], data: Any) -> Closure:
        """One of our functions, with the `data` of the kind that its first annotation names."""
        if not self._compiled:
            return Closure(function, data)
        self._kept.append(data)
        signature = _signature(next(iter(function.__annotations__.values())))
        code = compiled(_teach_numba().cfunc, function, signature, _teach_numba.__wrapped__)
        return Closure(code.address, ctypes.addressof(data))

    def callback(
        self, function: Any, name: str, size: int, *, spread: bool = False, domain: bool = False
    ) -> Closure:
        """A reader's function, or None, with a `name` such as ``"f(x)"`` or ``"measure(t, x)"``.

        It must return `size` numbers; with `spread`, one stands for them all. One with a `domain`
        may raise a `DesignError` outside it, which counts as NaN.
        """
        if function is None:
            return Closure()
        function = function.raw if isinstance(function, Function) else function
        data = self.struct(Callback, n=self._n, size=size, result=(result := np.zeros(size)))
        argument, sizes = np.asarray(data.argument)[: self._n + 1], (size, 1 if spread else size)
        outside = (DesignError,) if domain else ()
        calls = _calls(function, name, argument, result, sizes, outside, self._errors)
        next(calls)
        if not self._compiled:
            data.resume = Closure(lambda *_: next(calls, None))
            return Closure(_in_python, data)
        resume = ctypes.CFUNCTYPE(None)(partial(next, calls, None))  # It ignores any arguments.
        data.resume = Closure(ctypes.cast(resume, ctypes.c_void_p).value)
        data.in_python = linked = self.function(_in_python, data)
        wrapper = _wrapper(function, "(t, x)" in name, spread)
        self._kept += resume, wrapper
        self.needs_python |= not wrapper
        return Closure(wrapper.address, linked.data) if wrapper else linked

    def call(self, function: Closure, x: Array, out: Array) -> None:
        """Call a function from Python, at the time 0. Other threads run meanwhile, unless the run
        `needs_python`: a busy thread would then hold up each callback by a whole turn."""
        if self._compiled:
            entry = (_LOCKED if self.needs_python else _UNLOCKED)(function.address)
            entry(function.data, 0.0, x.ctypes.data, out.ctypes.data)
        else:
            call(function, 0.0, x.data, out.data)
        if self._errors:
            raise self._errors[0]


@cache
def _layout(hint: Any) -> Any:
    """The C type of a field."""
    if hint in _C_TYPES:
        return _C_TYPES[hint]
    fields = [(name, _layout(one)) for name, one in _hints(hint).items()]
    return type(hint.__name__, (ctypes.Structure,), {"_fields_": fields})


def _plain(hint: Any) -> Any:
    """A field of this type, at zero, for plain Python."""
    if hint in (Vector, Rows):
        return np.zeros(get_args(hint)[1]).data
    if hint in _C_TYPES:
        return 0
    return SimpleNamespace(**{name: _plain(one) for name, one in _hints(hint).items()})


# The rest runs only with Numba.


@cache
def _signature(kind: Any) -> Any:
    numba = _teach_numba()
    vector = numba.types.CPointer(numba.float64)
    return numba.void(numba.from_dtype(np.dtype(_layout(kind))), numba.float64, vector, vector)


def _wrapper(function: Any, timed: bool, spread: bool) -> Any:
    """A C function that calls a reader's `function` directly; None unless that is from ``njit``."""
    numba = _teach_numba()
    if not numba.extending.is_jitted(function):
        return None
    try:
        if not function.signatures:
            function.compile((numba.float64, numba.float64[::1])[not timed :])
        # `recompile` renews this entry point, and so the wrapper.
        return _wrap(function, function.get_overload(function.signatures[0]), timed, spread)
    except (numba.NumbaError, TypeError):  # The call in Python then works, or says what is wrong.
        return None


@lru_cache(maxsize=256)
def _wrap(function: Any, entry_point: Any, timed: bool, spread: bool) -> Any:
    numba, time = _teach_numba(), True if timed else None

    def wrapper(callback: Callback, t: float, x: Any, out: Any) -> None:
        state = numba.carray(pointer(callback.argument), callback.n)
        copy(x, pointer(state), callback.n)
        try:  # Numba drops the branch not taken, because `time` is a constant of this function.
            value = function(state) if time is None else function(t, state)
        except Exception:  # The same call in Python raises the error, with its message.
            return call(callback.in_python, t, x, out)
        values = np.asarray(value)
        if values.size != callback.size and not (spread and values.size == 1):
            return call(callback.in_python, t, x, out)
        for i in range(callback.size):
            out[i] = values.flat[min(i, values.size - 1)]

    return numba.cfunc(_signature(Callback))(wrapper)


@cache
def _teach_numba() -> Any:
    """Give Numba the compiled forms of `call` and `pointer`, and return it."""
    numba, vectors = load_numba(), [ctypes.POINTER(_DOUBLE)] * 2
    word, doubles = numba.intp, numba.types.CPointer(numba.float64)
    prototype = numba.typeof(ctypes.CFUNCTYPE(None, _WORD, _DOUBLE, *vectors)())

    def as_function(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(prototype))

    def as_vector(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cast = builder.bitcast if signature.args[0] == doubles else builder.inttoptr
        return builder.gep(cast(arguments[0], context.get_value_type(doubles)), arguments[1:])

    function_at = numba.extending.intrinsic(lambda _, address: (prototype(word), as_function))
    vector_at = numba.extending.intrinsic(lambda _, at, start: (doubles(at, word), as_vector))

    @numba.extending.overload(pointer, strict=False)
    def _pointer(vector: Any, start: Any = 0) -> Any:
        if isinstance(vector, numba.types.Array):
            return lambda vector, start=0: vector_at(vector.ctypes.data, start)
        return lambda vector, start=0: vector_at(vector, start)

    def _call(function: Any, t: Any, x: Any, out: Any) -> None:
        function_at(function.address)(function.data, t, pointer(x), pointer(out))

    numba.extending.overload(call, strict=False)(lambda *_: _call)
    KNOWN.update([call, pointer])
    return numba
