"""The boundary between the parts of a run: C structs, and C function pointers.

Every function at the boundary has the form ``function(data, t, x, out)``. It reads the vector `x`,
writes the vector `out`, and keeps whatever else it needs in the `Struct` `data`. Compiled code sees
a struct by its address and a vector as a pointer, so it allocates nothing. Plain Python sees an
object with memoryviews. Either way, the code indexes a vector entry by entry.
"""

import ctypes
import functools
from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from types import ModuleType, SimpleNamespace
from typing import Annotated, Any, NamedTuple, TypeAlias, get_args, get_type_hints

import numpy as np

from ... import _arguments
from ..._base import Array, DesignError, InputError, warn
from ..._compiler import compilable, compiled, enabled

ROOM = 72
"""The length of a struct's vectors. A system that needs more runs in plain Python."""

Vector: TypeAlias = Annotated[Any, (ROOM,)]
Rows: TypeAlias = Annotated[Any, (7, ROOM)]
Matrix: TypeAlias = Annotated[Any, (ROOM, ROOM)]
Address: TypeAlias = Annotated[Any, ()]  # of a flat array of any length, to read with `pointer`

_POINTER, _DOUBLE = ctypes.c_ssize_t, ctypes.c_double
_SCALARS = {Address: _POINTER, Any: _POINTER, int: _POINTER, bool: ctypes.c_bool, float: _DOUBLE}
_PROTOTYPE = ctypes.PYFUNCTYPE(None, _POINTER, _DOUBLE, _POINTER, _POINTER)  # It passes errors on.
_cpython: Any = ModuleType("cpython")  # `_teach_numba` declares the C functions that we call here.


class Struct:
    """Fields that are declared by annotation, and start as zero. `Linker.struct` makes one."""


class Function(NamedTuple):
    """A function at the boundary, with its data. One that was not given has the `address` 0."""

    address: Any = 0
    data: Any = 0


def call(function: Function, t: float, x: Any, out: Any) -> None:
    """Call a function at the boundary. `_teach_numba` has compiled forms of these three."""
    function.address(function.data, t, x, out)


def pointer(vector: Any, start: int = 0) -> Any:
    """An `Address` or a `Vector` from the entry `start` on, as something to index."""
    return vector[start:] if start else vector


def interpret(function: Any) -> bool:
    """Call a Python function of no arguments, and tell whether it returned."""
    function()
    return True


@compilable
def copy(source: Any, target: Any, n: int) -> None:
    """Copy `n` numbers."""
    for i in range(n):
        target[i] = source[i]


@compilable
def renew(source: Any, target: Any, n: int) -> bool:
    """Copy `n` numbers, and tell whether that changed the `target`."""
    changed = False
    for i in range(n):
        if target[i] != source[i]:
            target[i], changed = source[i], True
    return changed


@compilable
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
    argument: Address  # the state, then the time
    result: Address
    python: Address  # a function that reads `argument` and fills `result`
    in_python: Function  # `_in_python`, for an ``njit`` function to fall back on


def _in_python(callback: Callback, t: float, x: Any, out: Any) -> None:
    """Call a reader's function through the interpreter. Once one has raised, all give NaN."""
    argument, result = pointer(callback.argument), pointer(callback.result)
    copy(x, argument, callback.n)
    argument[callback.n] = t
    returned = interpret(callback.python)
    for i in range(callback.size):
        out[i] = result[i] if returned else np.nan


def _unlocked(function: Function, t: float, x: Any, out: Any) -> None:
    """`call`, while other threads have the interpreter. It runs only compiled."""
    thread = _cpython.PyEval_SaveThread()
    call(function, t, x, out)
    _cpython.PyEval_RestoreThread(thread)


class Linker:
    """Makes the structs and functions of one run, and keeps alive what their addresses point to."""

    def __init__(self, states: int, inputs: int) -> None:
        self._n, self._room = states, max(ROOM, states + 2 * inputs + 2)
        self._compiled, self._kept = enabled(), list[Any]()
        self.needs_python = False  # whether every step calls a function through the interpreter
        if self._compiled and self._room > ROOM:
            warn("This system is too large to compile, so it runs in plain Python.", UserWarning)
            self._compiled = False

    def struct(self, kind: Any, **fields: Any) -> Any:
        """A new struct, with some of its `fields` filled."""
        return self.fill(_layout(kind)() if self._compiled else self._object(kind), **fields)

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

    def function(self, function: Callable[..., None], data: Any) -> Function:
        """One of our functions, with its data."""
        if not self._compiled:
            return Function(function, data)
        self._kept.append(data)
        return Function(_machine_code(function).address, ctypes.addressof(data))

    def callback(
        self, function: Any, name: str, size: int, *, spread: bool = False, domain: bool = False
    ) -> Function:
        """A reader's function, or None, with a `name` such as ``"f(x)"`` or ``"measure(t, x)"``.

        It must return `size` numbers; with `spread`, one stands for them all. One with a `domain`
        may raise a `DesignError` outside it, which counts as NaN.
        """
        if function is None:
            return Function()
        function = function.raw if isinstance(function, _arguments.Function) else function
        argument, result = np.zeros(self._n + 1), np.zeros(size)
        python = _filler(function, name, argument, result, spread, (DesignError,) * domain)
        data = self.struct(Callback, n=self._n, size=size, argument=argument, result=result)
        data.python = id(python) if self._compiled else python
        data.in_python = linked = self.function(_in_python, data)
        wrapper = self._compiled and _wrapper(function, "(t, x)" in name, spread)
        self._kept += python, wrapper
        self.needs_python |= not wrapper
        return Function(wrapper.address, linked.data) if wrapper else linked

    def call(self, function: Function, x: Array, out: Array) -> None:
        """Call a function from Python, at the time 0. Other threads run meanwhile, unless the run
        `needs_python`: a busy thread would then hold up each callback by a whole turn."""
        if not self._compiled:
            return call(function, 0.0, x.data, out.data)
        if not self.needs_python:
            data = _layout(Function)(function.address, function.data)
            function = Function(_machine_code(_unlocked).address, ctypes.addressof(data))
        _PROTOTYPE(function.address)(function.data, 0.0, x.ctypes.data, out.ctypes.data)

    def _object(self, hint: Any) -> Any:
        """A field of this type, at zero, for plain Python."""
        if hint in (Vector, Rows, Matrix):
            return np.zeros([self._room if k == ROOM else k for k in get_args(hint)[1]]).data
        if hint in _SCALARS:
            return 0
        return SimpleNamespace(**{name: self._object(one) for name, one in _hints(hint).items()})


@functools.cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


@functools.cache
def _layout(hint: Any) -> Any:
    """The C type of a field."""
    if hint in (Vector, Rows, Matrix):
        return functools.reduce(lambda entry, k: entry * k, get_args(hint)[1][::-1], _DOUBLE)
    if hint in _SCALARS:
        return _SCALARS[hint]
    fields = [(name, _layout(one)) for name, one in _hints(hint).items()]
    return type(hint.__name__, (ctypes.Structure,), {"_fields_": fields})


def _filler(
    function: Any, name: str, argument: Array, result: Array, spread: bool, outside: Any
) -> Callable[[], None]:
    """A function that fills `result`. Only its first call takes the time to explain a mistake."""
    x, numbers, size, timed = argument[:-1], argument.data, len(result), "(t, x)" in name
    called = _arguments.Function(function, name, "the time and the state" if timed else "one state")

    def fill() -> None:
        nonlocal called
        try:
            value = called(numbers[-1], x.copy()) if timed else called(x.copy())
        except outside:
            return result.fill(np.nan)
        called = function
        if isinstance(value, float) and (spread or size == 1):
            result.fill(value)
        elif type(value) is np.ndarray and value.size == size and value.dtype.kind == "f":
            result[:] = value if value.ndim == 1 else value.ravel()
        else:
            result[:] = _numbers(value, name, size, spread)

    return fill


def _numbers(value: Any, name: str, size: int, spread: bool) -> Array:
    """Lists, integers, or objects such as fractions, as floats; anything else is refused."""
    with suppress(ValueError):  # ragged rows
        array = np.asarray(value).ravel()
        real = array.dtype.kind in "fiub" or all(isinstance(entry, Real) for entry in array)
        if real and (array.size == size or (spread and array.size == 1)):
            return array
    raise InputError(f"{name} must return {size} number(s), all real, not {value!r:.60}.")


# The rest runs only with Numba.


@functools.cache
def _machine_code(function: Any) -> Any:
    """One of our functions as a C function. Its first parameter's annotation names its struct."""
    numba, kind = _teach_numba(), next(iter(function.__annotations__.values()))
    return compiled(numba.cfunc, function, _signature(kind), _teach_numba.__wrapped__)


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


@functools.lru_cache(maxsize=256)
def _wrap(function: Any, entry_point: Any, timed: bool, spread: bool) -> Any:
    numba, time = _teach_numba(), True if timed else None

    def wrapper(callback: Callback, t: float, x: Any, out: Any) -> None:
        state = numba.carray(pointer(callback.argument), callback.n)
        copy(x, state, callback.n)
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


@functools.cache
def _teach_numba() -> Any:
    """Give Numba the compiled forms of this module's primitives, and return it."""
    import numba
    from numba.extending import intrinsic, overload

    types, word, vectors = numba.types, numba.intp, [ctypes.POINTER(_DOUBLE)] * 2
    doubles = types.CPointer(types.float64)
    prototype = numba.typeof(ctypes.CFUNCTYPE(None, _POINTER, _DOUBLE, *vectors)())
    # These belong to CPython's stable ABI. Unlike a ctypes callback, they lose no exception.
    for name, signature in {
        "PyGILState_Ensure": types.intc(),
        "PyGILState_Release": types.void(types.intc),
        "PyEval_SaveThread": word(),
        "PyEval_RestoreThread": types.void(word),
        "PyErr_Occurred": word(),
        "PyObject_CallNoArgs": word(word),
        "Py_DecRef": types.void(word),
    }.items():
        setattr(_cpython, name, types.ExternalFunction(name, signature))

    def as_function(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(prototype))

    def as_vector(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cast = builder.bitcast if signature.args[0] == doubles else builder.inttoptr
        return builder.gep(cast(arguments[0], context.get_value_type(doubles)), arguments[1:])

    function_at = intrinsic(lambda _, address: (prototype(word), as_function))
    vector_at = intrinsic(lambda _, address, start: (doubles(address, word), as_vector))

    @overload(pointer, strict=False)
    def _pointer(vector: Any, start: Any = 0) -> Any:
        if isinstance(vector, types.Array):
            return lambda vector, start=0: vector_at(vector.ctypes.data, start)
        return lambda vector, start=0: vector_at(vector, start)

    def _call(function: Any, t: Any, x: Any, out: Any) -> None:
        function_at(function.address)(function.data, t, pointer(x), pointer(out))

    def _interpret(function: Any) -> bool:
        state = _cpython.PyGILState_Ensure()
        value = 0 if _cpython.PyErr_Occurred() else _cpython.PyObject_CallNoArgs(function)
        _cpython.Py_DecRef(value)
        _cpython.PyGILState_Release(state)
        return value != 0

    overload(call, strict=False)(lambda *_: _call)
    overload(interpret, strict=False)(lambda *_: _interpret)
    return numba
