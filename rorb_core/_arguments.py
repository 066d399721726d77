"""Checks of plain arguments: numbers, vectors, choices, functions and the paper's matrices."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np

from ._base import ROUND_OFF, Array, InputError

MAX_STATES = 100
LARGEST = 1e100  # A product of three such entries still fits a float.


def real_array(value: Any, name: str) -> Array:
    """`value` as a new array of finite floats, of whatever shape it has."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries: fill them in or leave them out.")
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} is ragged: give all of its rows the same length.") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex: give real entries.")
    try:
        if array.dtype.kind not in "biufO" or value is None:
            raise TypeError
        array = array.astype(float)
    except OverflowError:
        raise InputError(f"{name} is too large for a float, above 1e308: change units.") from None
    except (TypeError, ValueError):
        raise InputError(f"{name} must consist of real numbers, not {value!r:.60}.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity: give finite entries.")
    return array


def number(value: Any, name: str) -> float:
    """`value` as one finite float."""
    if type(value) is float and math.isfinite(value):  # a sweep of short runs checks thousands
        return value
    array = real_array(value, name)
    if array.size != 1:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}.")
    return float(array.item())


def positive(value: Any, name: str, *, or_zero: bool = False) -> float:
    """`value` as one finite float above zero (or equal to it, with `or_zero`)."""
    result = number(value, name)
    if result < 0 or (result == 0 and not or_zero):
        raise InputError(f"{name} must be {'zero or ' * or_zero}positive, not {result:g}.")
    return result


def count(value: Any, name: str, least: int = 1, most: int | None = None) -> int:
    """`value` as a whole number from `least` to `most`. An integer keeps all of its digits."""
    result = int(value) if isinstance(value, Integral) else number(value, name)
    if result < least or result != int(result) or (most is not None and result > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number {span}, not {value!s:.40}.")
    return int(result)


def vector(value: Any, size: int, name: str) -> Array:
    """`value` as `size` finite floats in one dimension."""
    array = real_array(value, name)
    if array.size != size or array.squeeze().ndim > 1:
        raise InputError(f"{name} must be a vector of {size} numbers; its shape is {array.shape}.")
    return array.reshape(size)


def as_state(x: Any, n: int) -> Array:
    """`x` as a state. The usual case costs about a microsecond, as a control loop needs."""
    is_floats = type(x) is np.ndarray and x.shape == (n,) and x.dtype == float
    return x if is_floats and math.isfinite(sum(x.tolist())) else vector(x, n, "The state x")


def choice(value: Any, options: Collection[str], name: str) -> str:
    """`value`, if it is one of `options`."""
    if isinstance(value, str) and value in options:
        return value
    near = difflib.get_close_matches(str(value).lower(), options, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.{hint}")


class Function:
    """A function of the caller's, which shares no array with the package.

    It may then change its argument in place, or fill and return the same array each time. `raw`
    is the function as it was given, for compiled code. Once its `shape` is set, it returns floats
    of that shape.
    """

    shape: tuple[int, ...] | None = None

    def __init__(self, call: Any, name: str, of: str = "one state") -> None:
        if not callable(call):
            raise InputError(f"{name} must be a function of {of}, not {call!r:.60}.")
        self.raw, self._name, self._expected = call, name, f"{name} must be a function of {of}"
        self.accepts_arrays = getattr(call, "accepts_arrays", False)

    def __call__(self, x: Any, state: Array | None = None) -> Array:
        x = x.copy() if type(x) is np.ndarray else x
        try:
            value = self.raw(x) if state is None else self.raw(x, state.copy())
        except (TypeError, IndexError) as error:
            raise InputError(f"{self._expected}, but calling it so failed: {error}") from error
        try:
            array = np.array(value, None if self.shape is None else float)
            return array if self.shape in (array.shape, None) else array.reshape(self.shape)
        except ValueError:
            raise InputError(f"{self._expected} that returns one shape, not ragged rows.") from None

    def at_each(self, times: Array) -> Array:
        """The finite values at `times`, along axis 0: from one call, if it `accepts_arrays`."""
        rows = self(times) if self.accepts_arrays else [self.__call__(t) for t in times.tolist()]
        values = real_array(rows, f"{self._name}(t)")
        if values.shape[:1] != times.shape:
            raise InputError(
                f"{self._name} has accepts_arrays set, but returns the shape {values.shape} "
                f"for {len(times)} times: put time on axis 0."
            )
        return values


def read_limits(limits: Any, inputs: int) -> tuple[Array, Array]:
    """The least and the largest value of each input. None stands for no limit."""
    low, high = np.full(inputs, -np.inf), np.full(inputs, np.inf)
    try:
        if limits is not None:
            for side, given in zip((low, high), limits, strict=True):
                side[:] = side if given is None else given
    except (TypeError, ValueError):
        low[:] = np.nan
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise InputError(
            f"limits must be the pair (low, high), in that order, not {limits!r:.60}. Each side "
            "is None, or real numbers other than NaN: one, or one for each input."
        )
    return low, high


def one_or_each(value: Any, size: int, name: str, *, or_zero: bool = False) -> Array:
    """`size` positive numbers, from as many or from one for all. A scale of None stands for 1."""
    array = real_array(1.0 if value is None and not or_zero else value, name).squeeze()
    if array.shape not in [(), (size,)] or not (array >= 0 if or_zero else array > 0).all():
        need = f"a positive number{' or zero' * or_zero}, or a vector of {size} of them"
        raise InputError(f"{name} must be {need}. It is {value!r:.60}.")
    return array * np.ones(size)


def conform(values: Array, name: str, n: int = 0, m: int = 0) -> Array:
    """Give a stack of values of the matrix `name` its full shape, for `n` states and `m` inputs.

    `name` is one of A, B, F, K and jump, or else that of a weight. `A` settles `n`, and `B` `m`.
    For a weight or a jump, a number scales the identity. For a weight, a vector is a diagonal.
    """
    given, is_weight = values.shape[1:], name not in ("A", "B", "F", "K", "jump")
    if name == "A":
        n = given[0] if given else 1
    elif name == "B":
        m = given[1] if len(given) == 2 else 1
    shape = {"B": (n, m), "K": (m, n), "Gamma": (m, m)}.get(name, (n, n))

    if abs(values).max(initial=0) > LARGEST:
        raise InputError(f"{name} is too large, with entries above {LARGEST:g}: change units.")
    if (is_weight and given in [(), shape[:1]]) or (name == "jump" and not given):
        return values.reshape(len(values), 1, -1) * np.eye(shape[0])
    is_flat = len(given) < 2 and 1 in shape and values[0].size == max(shape)
    if 0 in shape or not (given == shape or is_flat):
        needs = {"A": "square", "B": f"{n} × m, with a row for each state and a column or more"}
        need = needs.get(name, f"{shape[0]} × {shape[1]}")
        need += f", a diagonal of {shape[0]}, or a number" * is_weight
        raise InputError(f"{name} must be {need}; its shape is {given}.")
    if n > MAX_STATES:
        raise InputError(f"A has {n} states, and the limit is {MAX_STATES}: reduce the model.")
    return values.reshape(len(values), *shape)


def constant_matrix(value: Any, name: str, n: int = 0, m: int = 0) -> Array:
    """`value` as the constant matrix `name`."""
    if callable(value):
        other = ", or use floquet and periodic_surfaces" * (name in ("A", "B", "K"))
        raise InputError(f"{name} must be constant here, not a function: give an array{other}.")
    return conform(real_array(value, name)[None], name, n, m)[0]


def weight(values: Array, name: str, sign: str = "any") -> Array:
    """Check that (a stack of) weights is symmetric, and "definite", "semidefinite" or of any sign.

    Products such as ``Hᵀ Q H`` are allowed what they leave when `H` is not well conditioned.
    """
    size = abs(values).max(axis=(-2, -1), keepdims=True)
    if (abs(values - values.mT) > 1e4 * ROUND_OFF * size).any():
        raise InputError(f"{name} is not symmetric: give ({name} + {name}.T) / 2.")
    values = (values + values.mT) / 2
    if sign == "definite":
        # With a unit diagonal, the test does not depend on the units of the inputs.
        root = np.sqrt(abs(np.diagonal(values, axis1=-2, axis2=-1)))[..., None]
        holds = root.all() and np.linalg.eigvalsh(values / root / root.mT).min() > ROUND_OFF
    else:
        holds = sign == "any" or np.linalg.eigvalsh(values).min() >= -100 * ROUND_OFF * size.max()
    if not holds:
        raise InputError(
            f"{name} must be positive {sign}, but it has the eigenvalue "
            f"{np.linalg.eigvalsh(values).min():.3g}: give a weight that rewards nothing"
            + (", and makes every input cost something." if sign == "definite" else ".")
        )
    return values
