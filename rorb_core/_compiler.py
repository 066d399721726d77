"""Optional Numba: the same scalar functions run compiled where it is installed, and as they are
where it is not. Numba is imported at first use, and its machine code is kept on disk.
"""

import functools
import hashlib
import importlib.util
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ._base import Array, warn

KNOWN: set[Any] = set()  # the functions that Numba has been told how to compile
_LOCK = threading.RLock()
_SHORT = 1000  # A function with fewer bytes of code is inlined. Longer ones slow the compiler.


@functools.cache
def load_numba() -> Any:
    """Numba; or None where it is missing or broken, or is switched off by ``RORB_NUMBA=0``."""
    if os.environ.get("RORB_NUMBA") == "0":
        return None
    try:
        import numba.extending
    except Exception as error:  # such as a NumPy that is too new for it, or a missing library
        if importlib.util.find_spec("numba") is not None:
            warn(
                f"Numba is installed but fails to import ({error}), so runs take about a hundred "
                "times longer. Reinstall it or, to silence this, set RORB_NUMBA=0.",
                UserWarning,
            )
        return None
    return None if numba.config.DISABLE_JIT else numba


def specialized(function: Callable[..., float]) -> Callable[[Array, Array, Array], float]:
    """The quickest form of a scalar function of three flat arrays, which fills the last."""
    if numba := load_numba():  # The first two may be read-only.
        signature = "f8(Array(f8, 1, 'C', True), Array(f8, 1, 'A', True), f8[::1])"
        return compiled(numba.njit, function, signature)
    return lambda tables, x, out: function(tables.data, x.tolist(), out.data)  # Python's own floats


@functools.cache
def compiled(decorator: Any, function: Any, signature: Any, inlined: Any = None) -> Any:
    """`function` and all that it calls, under ``numba.njit`` or ``cfunc``, from the disk if there.

    Numba's cache notices an edit to the function's own file alone. So the name under which it is
    stored holds a digest of all the code and constants that it uses, and of those of `inlined`.
    """
    with _LOCK:
        called, register = set[Any](), load_numba().extending.register_jitable
        uses = repr([str(signature), _contents(function, called), _contents(inlined, set())])
        for one in called - KNOWN:
            is_short = len(one.__code__.co_code) < _SHORT
            KNOWN.add(register(error_model="numpy", forceinline=is_short)(one))
        entry = FunctionType(function.__code__, function.__globals__)
        entry.__qualname__ = f"{function.__name__}_{hashlib.sha256(uses.encode()).hexdigest()[:16]}"
        text = "rorb: compiling with Numba. Later processes load the result from disk."
        notice = threading.Timer(2.0, print, [text], {"file": sys.stderr})
        if sys.stderr is not None and sys.stderr.isatty():
            notice.start()
        try:
            return decorator(signature, cache=True, error_model="numpy")(entry)
        except Exception:  # a damaged file can raise anything, and so can a full or read-only disk
            with suppress(OSError, RuntimeError):
                folder = Path(load_numba().njit(entry, cache=True).stats.cache_path)
                for file in folder.glob(f"*{entry.__qualname__}*"):
                    file.unlink()
            return decorator(signature, error_model="numpy")(entry)
        finally:
            notice.cancel()


def _contents(value: Any, met: set[Any], scope: Any = None) -> Any:
    """The code and the numbers behind `value`, as they are in memory, with all that they name.

    Each function on the way is read once, and added to `met`.
    """
    if isinstance(value, FunctionType) and value not in met:
        met.add(value)
        return _contents(value.__code__, met, value.__globals__), value.__defaults__
    if isinstance(value, type | np.ndarray):  # a named tuple's fields, or a table
        return value.tolist() if isinstance(value, np.ndarray) else vars(value).get("_fields")
    if not isinstance(value, CodeType):
        return value if isinstance(value, int | float | tuple | str) else None
    named = [scope.get(name) for name in value.co_names]
    for module in [one for one in named if isinstance(one, ModuleType)]:
        named += [vars(module).get(name) for name in value.co_names]
    parts = [_contents(one, met, scope) for one in (*value.co_consts, *named)]
    return value.co_code, value.co_names, [part for part in parts if part is not None]
