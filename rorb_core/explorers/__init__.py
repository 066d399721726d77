"""Explorers: figures with controls.

One :class:`Explorer` gives both the live form, which recomputes as a slider moves, and its static
twin, whose frames are drawn beforehand so that it moves without a kernel. Each topic of the book
has a module here, and :func:`catalog` finds their explorers.
"""

import ast
import importlib
import math
import pkgutil
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from matplotlib.figure import Figure

from .._arguments import choice, number
from .._base import InputError

__all__ = ["Choice", "Explorer", "Slider", "catalog"]

_IMPORTS = {
    "np": "import numpy as np",
    "rorb": "import rorb_core as rorb",
    "cart_pendulum": "from rorb_core import cart_pendulum",
    "figures": "from rorb_core import figures",
}


@dataclass(frozen=True)
class Slider:
    """A number that the reader can change.

    Attributes
    ----------
    name
        The keyword under which the explorer's `draw` and `code` get the value.
    label, unit
        What the reader sees, as plain text: ``"gain μ"`` and ``"rad/s²"``.
    default
        The first value, to which the reset button returns.
    low, high, step
        The range. The value is an integer if these and the default all are.
    log
        Move on a logarithmic scale, on which `step` is in decades.
    """

    name: str
    label: str
    default: float
    low: float
    high: float
    step: float
    unit: str = ""
    log: bool = False

    def __post_init__(self) -> None:
        if not (self.low <= self.default <= self.high and self.step > 0):
            raise InputError(f"Slider {self.name!r} needs low ≤ default ≤ high and step > 0.")
        if self.log and self.low <= 0:
            raise InputError(f"Slider {self.name!r} is logarithmic, so it needs low > 0.")

    @property
    def _whole(self) -> bool:
        numbers = (self.default, self.low, self.high, self.step)
        return not self.log and all(isinstance(value, int) for value in numbers)

    def _tidy(self, value: Any) -> float:
        """`value` without the round-off of the slider's steps, so that its code reads well."""
        if self._whole:
            return round(value)
        if value == self.default:
            return float(value)
        return float(f"{value:.3g}" if self.log else f"{round(value, 12):.10g}") + 0.0

    def _starting_at(self, value: Any) -> Self:
        value = number(value, f"The start of {self.name}")
        value = int(value) if self._whole and value.is_integer() else value
        low, high = min(self.low, value), max(self.high, value)
        log = self.log and low > 0
        # A browser moves the handle to a whole number of steps from the low end.
        steps = int((math.log10(value / low) if log else value - low) / self.step + 1e-6)
        low = value / 10 ** (steps * self.step) if log else round(value - steps * self.step, 12)
        return replace(self, default=value, low=min(low, value), high=high, log=log)

    def _text(self, value: Any) -> str:
        return f"{value:.4g} {self.unit}".replace(" 1/", " /").strip()


@dataclass(frozen=True)
class Choice:
    """One of a few options.

    Attributes
    ----------
    name, label, default
        As for a :class:`Slider`.
    options
        The words that the reader sees, each with the value that it stands for.
    """

    name: str
    label: str
    default: Any
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        self._tidy(self.default)

    def _tidy(self, value: Any) -> Any:
        if value not in self.options.values():
            raise InputError(f"{self.name} must be one of {list(self.options.values())}.")
        return value

    def _starting_at(self, value: Any) -> Self:
        added = {} if value in self.options.values() else {str(value): value}
        return replace(self, default=value, options={**self.options, **added})

    def _text(self, value: Any) -> str:
        return next(words for words, option in self.options.items() if option == value)


@dataclass(frozen=True, eq=False)
class Explorer:
    """A figure with controls, from which both the live form and the static twin are made.

    Attributes
    ----------
    title
        A few words above the controls.
    controls
        The sliders and choices.
    draw
        ``draw(figure, **setting)`` computes and draws. `figure` is None, or a Figure to clear and
        draw into. It returns the Figure, or the Figure and a sentence about what it shows.
        An ``InputError`` or ``DesignError`` is shown in the picture's place.
    code
        The Python that makes the same Figure in its last line: a format string over the controls'
        names, or a function of the setting that returns the text. It may use ``np``, ``rorb``,
        ``cart_pendulum`` and ``figures``, whose imports are added.
    sweep
        The controls that move in the static twin, each with its values. Every combination is one
        frame, and the other controls stay at their defaults.
    alt
        The picture in words, for a reader who cannot see it.
    given
        Values that `draw` and `code` get too, but that no control moves. The `start` of
        :func:`rorb_core.page.explore` can replace them.

    Examples
    --------
    >>> import numpy as np
    >>> from rorb_core.figures.style import blank
    >>> def draw(figure, rate):
    ...     figure = blank(2.5, figure)
    ...     figure.subplots().plot(np.exp(-rate * np.arange(10)))
    ...     return figure, f"It halves in {np.log(2) / rate:.2f} s."
    >>> decay = Explorer(
    ...     title="Exponential decay",
    ...     controls=[Slider("rate", "decay rate", 0.5, 0.1, 2.0, 0.1, unit="1/s")],
    ...     draw=draw,
    ...     code="draw(None, rate={rate})[0]",
    ...     sweep={"rate": [0.25, 0.5, 1.0]},
    ...     alt="A curve that falls from one towards zero.",
    ... )
    >>> decay.source(rate=2)
    'draw(None, rate=2.0)[0]'
    """

    title: str
    controls: Sequence[Slider | Choice]
    draw: Callable[..., Figure | tuple[Figure, str]]
    code: str | Callable[..., str]
    sweep: Mapping[str, Any]
    alt: str
    given: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.sweep or any(len(values) < 2 for values in self.sweep.values()):
            raise InputError("sweep must name a control and at least two of its values.")
        self.setting(**{name: values[0] for name, values in self.sweep.items()})

    def setting(self, **changes: Any) -> dict[str, Any]:
        """The value of every control: its default, unless `changes` has another."""
        controls = {control.name: control for control in self.controls}
        for name in changes:
            choice(name, [*controls, *self.given], "A control's name")
        return {
            name: control._tidy(changes.get(name, control.default))
            for name, control in controls.items()
        } | {name: changes.get(name, value) for name, value in self.given.items()}

    def source(self, **changes: Any) -> str:
        """The Python that makes the picture of one setting, with its imports.

        Its last line gives the Figure. Code of several statements stands in a function, so that it
        overwrites no name of the notebook into which it is pasted.
        """
        return "\n".join(self._source(changes)).strip()

    def _snippet(self, **changes: Any) -> str:
        """What the reader is offered to copy: it also shows the Figure, in a cell or a script."""
        steps, figure = self._source(changes)
        lines = ["from rorb_core import page", steps, f"page.figure({figure})"]
        return "\n".join(filter(None, lines))

    def _source(self, changes: Mapping[str, Any]) -> tuple[str, str]:
        """The code's first steps, and the expression that then gives the Figure."""
        setting = self.setting(**changes)
        code = self.code.format(**setting) if isinstance(self.code, str) else self.code(**setting)
        used = [line for name, line in _IMPORTS.items() if re.search(rf"(?<![\w.]){name}\.", code)]
        code = code.strip().replace("(**{})", "()")
        *steps, last = ast.parse(code).body
        if not steps or not isinstance(last, ast.Expr) or "import *" in code:
            return "\n".join(used), code
        lines = code.splitlines()
        line, column = lines[last.lineno - 1].encode(), last.col_offset
        lines[last.lineno - 1] = (line[:column] + b"return " + line[column:]).decode()
        body = textwrap.indent("\n".join([*used, *lines]), "    ")
        return f"def explored():\n{body}", "explored()"

    def _starting_at(self, start: Mapping[str, Any]) -> Self:
        """The same explorer with other defaults. Its twin gains a frame for each."""
        for name in start:
            choice(name, self.setting(), "A control's name")
        controls = [c._starting_at(start[c.name]) if c.name in start else c for c in self.controls]
        sweep = dict(self.sweep)
        for control in controls:
            if control.name in start and control.name in sweep:
                values = [control._tidy(value) for value in sweep[control.name]]
                values += [] if control.default in values else [control.default]
                sweep[control.name] = sorted(values) if isinstance(control, Slider) else values
        given = {name: start.get(name, value) for name, value in self.given.items()}
        return replace(self, controls=controls, sweep=sweep, given=given)


def catalog() -> dict[str, Explorer]:
    """Every explorer of the book, under the name ``module.variable``.

    Show one with :func:`rorb_core.page.explore`.
    """
    found: dict[Explorer, str] = {}
    for topic in pkgutil.iter_modules(__path__):
        if not topic.name.startswith("_"):
            for name, value in vars(importlib.import_module(f"{__name__}.{topic.name}")).items():
                if isinstance(value, Explorer):
                    found.setdefault(value, f"{topic.name}.{name}")
    return {name: explorer for explorer, name in found.items()}
