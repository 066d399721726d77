"""What every module shares: names for the kinds of value, the errors, and the base of results."""

import dataclasses
import sys
import warnings
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeAlias, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
MatrixLike: TypeAlias = ArrayLike | Callable[[Any], ArrayLike]  # constant, or a function of time
StateFunction: TypeAlias = Callable[[Array], Any]
Rate: TypeAlias = Callable[[float, Array], Any]  # of the time and the state
Sampler: TypeAlias = Callable[[Array], Array]  # from an array of times to values along axis 0

ROUND_OFF = 1e-14  # The relative error that a computed matrix is taken to have: fifty roundings.


class InputError(ValueError):
    """An argument is wrong: its shape, its type, its sign, or the period it claims to have."""


class DesignError(ValueError):
    """The arguments are fine, and the mathematics has no answer for them."""


class AccuracyWarning(RuntimeWarning):
    """A result is less accurate than was asked. The message says by how much."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the caller's own line, however deep in the package the cause was found."""
    frame, level, inside = sys._getframe(), 1, ("rorb_core.", "functools", "contextlib", "numpy._")
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@dataclass_transform(eq_default=False, frozen_default=True)
class Result:
    """Base of every result. A subclass is a frozen dataclass, and shows as a short table."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls, eq: bool = False) -> None:
        dataclasses.dataclass(frozen=True, repr=False, eq=eq)(cls)

    def __post_init__(self) -> None:
        self.__setstate__(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A private copy, so that the caller's own array neither freezes nor changes the result.
        for name, value in state.items():
            may_change = isinstance(value, np.ndarray) and value.flags.writeable
            vars(self)[name] = read_only(value) if may_change else value

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # It cannot change, and may hold large tables.

    def _rows(self) -> dict[str, Any]:
        """The table's rows, which show unless None: by default, the public fields of data."""
        fields = ((name, getattr(self, name)) for name in self.__dataclass_fields__)
        return {name: value for name, value in fields if name[0] != "_" and not callable(value)}

    def __repr__(self) -> str:
        rows = {name: describe(one) for name, one in self._rows().items() if one is not None}
        width = max(map(len, rows), default=0)
        indent = "\n    " + " " * width
        lines = (f"{name:<{width}}  " + text.replace("\n", indent) for name, text in rows.items())
        return "\n  ".join([type(self).__name__, *lines])


def describe(value: Any) -> str:
    """Write a value the way a table of results shows it."""
    if not isinstance(value, np.ndarray):
        return f"{value:.6g}" if isinstance(value, float) else str(value)
    shown = value if np.any(np.imag(value)) else np.real(value)
    formats: Any = {"complex_kind": lambda z: f"{z if z.imag else z.real:.5g}"}
    return np.array2string(shown, 72, precision=5, threshold=40, edgeitems=2, formatter=formats)


def read_only(array: Any) -> np.ndarray:
    """A copy of `array` that cannot be written to."""
    frozen = np.array(array)
    frozen.setflags(write=False)
    return frozen
