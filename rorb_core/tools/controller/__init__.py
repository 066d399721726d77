"""A controller as a function of the state, which can be saved, loaded and written as C.

This file turns a design into tables. `kernel` evaluates them, `files` stores them, and `export`
writes them into the C template ``kernel.c``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import isfinite
from os import PathLike
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np

from ..._arguments import Function, as_state, choice, positive
from ..._base import Array, DesignError, InputError, warn
from ..._compiler import specialized
from ..._table import Table, merged
from ...paper.mechanics import ConstraintCoordinates
from ...paper.transverse.defaults import nearest_point, weight_table
from ...paper.transverse.synthesis import KINDS, Synthesis
from . import export, files, kernel
from .kernel import Law

TOLERANCE = 1e-10  # That of the design's own tables.
FIRST_ORDER_TOLERANCE = 1e-8  # The caller's functions are differentiated numerically.
IDLE = 0.1  # Of an input's usual size. A smaller nominal input, as round-off is, counts as that.

_WITH_MEMORY = {
    "integral": "The integral sliding mode sums how far each step of the state missed the model's",
    "super_twisting": "Super-twisting keeps an integral of its switching term",
}

# A sweep over gains makes many controllers on the same tables. They go when their design does.
_LAWS: WeakKeyDictionary[Synthesis, dict[str, Law]] = WeakKeyDictionary()


@dataclass(frozen=True, repr=False, eq=False)
class Controller:
    """The function ``x ↦ k(x) - gain σ / max(‖σ‖, boundary_layer)``, where ``k`` is nominal.

    ``design.controller`` makes one, and :func:`rorb_core.load` reads one from a file.

    Attributes
    ----------
    kind
        ``"nominal"``, ``"smc"``, ``"lrc"`` or ``"pure_smc"``.
    gain, boundary_layer
        Those of the switching term.
    """

    kind: str
    gain: float
    boundary_layer: float
    law: Law
    source: Synthesis | None = None  # None for a controller that was loaded

    @classmethod
    def of(
        cls, source: Synthesis, kind: str, gain: float | None = None, boundary_layer: float = 1e-3
    ) -> Self:
        # `Design.controller` describes the arguments.
        if isinstance(kind, str) and kind in _WITH_MEMORY:
            raise InputError(
                f"{_WITH_MEMORY[kind]}, so its input depends on the past and is no function of the "
                f'state. Run it with design.simulate("{kind}", ...). The chapter "To the hardware" '
                "writes a law with memory as a loop round a controller."
            )
        kind = "nominal" if choice(kind, KINDS, "kind") == "lqr" else kind
        gain = checked_gain(kind, gain)
        layer = positive(boundary_layer, "boundary_layer", or_zero=True)
        laws = _LAWS.setdefault(source, {})
        if kind not in laws:
            laws[kind] = _tabulate(source, kind, first_order=False)
        return cls(kind, gain, layer, laws[kind], source)

    def __call__(self, x: Any) -> Array:
        return self._run(x)[0]

    def parts(self, x: Any) -> tuple[Array, Any]:
        """The nominal part of the input, and ``σ`` (None for the nominal controller)."""
        u, sigma = self._without_gain._run(x)
        return u, sigma if self.switches else None

    @property
    def period(self) -> float:
        """The orbit's period."""
        return self.law.period

    @property
    def first_order(self) -> bool:
        """Whether the saved form only linearizes the caller's own functions round the orbit."""
        return self.law.first_order or self.law.constraint is not None or any(self.own)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the controller to a JSON file, whole or not at all, for :func:`rorb_core.load`.

        Where it is stored only to `first_order`, a warning and the file both say so.
        """
        files.write_whole(files.as_path(path), files.to_json(self._stored()))

    def export_c(
        self,
        path: str | PathLike[str],
        *,
        precision: str = "double",
        limits: Any = None,
        state_names: Sequence[str] | None = None,
    ) -> None:
        """Write the controller as one C99 file that needs only ``math.h``.

        ``swing.c`` defines ``void swing(const double *x, double *u)``, and ``int
        swing_check(void)``, which returns 0 if the compiled code gives the inputs that Python
        gave for a few stored states.

        Parameters
        ----------
        precision
            With ``"single"`` the file stores and computes only ``float``, as a microcontroller
            does. Its tables are cut to what agrees with Python to 1e-3 of the largest input.
        limits
            ``(low, high)`` clips the input. Each is a number, one for each input, or None.
        state_names
            These appear in the file's head.

        Raises
        ------
        InputError
            The file's name is no C name, or the boundary layer is too thin for ``float``. The
            message gives a layer that would do.
        """
        path = files.as_path(path)
        name = export.function_name(path)
        files.write_whole(path, export.to_c(self._stored(), name, precision, limits, state_names))

    # What a simulator reads

    @cached_property
    def tables(self) -> Array:
        return self.law.packed(self.gain, self.boundary_layer)

    @cached_property
    def own(self) -> tuple[Any, ...]:
        # The caller's projection, coordinates and feedback, where `tables` do not stand for them.
        if self.source is None or self.law.constraint is not None:
            return None, None, None
        return _own_functions(self.source, self.kind)

    @property
    def switches(self) -> bool:
        return self.kind != "nominal"

    @property
    def state_scale(self) -> Array:
        return self.law.state_scale

    @property
    def input_scale(self) -> Array:
        return self.law.input_scale

    # Plumbing

    @cached_property
    def _without_gain(self) -> Self:
        return replace(self, gain=0.0)

    @cached_property
    def _command(self) -> Any:
        return specialized(kernel.command, self.tables, *[np.empty(0)] * 4)

    def _run(self, x: Any) -> tuple[Array, Array]:
        """The input and ``σ``."""
        n, m = len(self.law.state_scale), len(self.law.input_scale)
        x, u, sigma = as_state(x, n), np.empty(m), np.empty(m)
        if self.source is not None and any(self.own):
            self._run_own(self.source, x, u, sigma)
        elif self._command is kernel.command:  # Python's own floats are quicker than NumPy's
            kernel.command(
                self.tables.data, x.tolist(), u.data, sigma.data, [0.0] * kernel.WORK * n
            )
        else:  # a copy has the one layout for which the kernel is compiled
            self._command(self.tables, x.copy(), u, sigma, np.empty(kernel.WORK * n))
        if not isfinite(sum(u.tolist()) + sum(sigma.tolist())):
            if self.source is not None:
                self.source.chart.locate(x)  # coordinates that have a domain name it in their error
            raise DesignError(
                f"The feedback or the coordinates are undefined at x = {x}. Stay nearer the orbit."
            )
        return u, sigma

    def _run_own(self, source: Synthesis, x: Array, u: Array, sigma: Array) -> None:
        """The kernel's steps, with the caller's functions in place of some."""
        tables, chart, n = self.tables.data, source.chart, len(x)
        t, work = chart.project(x), [0.0] * kernel.WORK * n
        kernel.offset(tables, t, x.tolist(), work)
        unwound = np.array(work[n : 2 * n])
        if chart.coordinates is not None:
            work[2 * n : -1] = np.asarray(chart.coordinates(unwound), float).ravel().tolist()
        kernel.law(tables, t, work, u.data, sigma.data)
        if source.feedback is not None and self.kind != "pure_smc":
            u[:] = np.reshape(source.feedback(unwound), len(u))
        kernel.switch(tables, sigma.data, u.data)

    def _stored(self) -> files.Stored:
        """The controller in tables alone."""
        law = self.law
        if self.source is not None and self.first_order:
            warn(
                f"{files.FIRST_ORDER} Simulate the loaded controller before you rely on it.",
                UserWarning,
            )
            law = _tabulate(self.source, self.kind, first_order=True)
            law = law._replace(domain=_domain(self))
        return files.Stored(self.kind, self.gain, self.boundary_layer, law)

    def __reduce__(self) -> tuple[Any, ...]:
        return Controller, (self.kind, self.gain, self.boundary_layer, self.law, self.source)

    def __repr__(self) -> str:
        note = ", to first order" * self.law.first_order
        return f"Controller(gain={self.gain:g}, boundary_layer={self.boundary_layer:g}{note})"


def load(path: str | PathLike[str]) -> Controller:
    """Read a controller that ``controller.save`` wrote. It needs no function of the model.

    The file holds only numbers and words, and no code from it is run.

    Raises
    ------
    InputError
        The file is cut short or damaged, is no controller, is far too large, or has a newer
        version of the format.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import rorb_core as rorb
    >>> from rorb_core import ring
    >>> design = rorb.design(ring.f, ring.g, ring.orbit, ring.period, Gamma=0.1)
    >>> controller = design.controller("smc", 1.0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     controller.save(f"{folder}/ring.json")
    ...     loaded = rorb.load(f"{folder}/ring.json")
    >>> np.allclose(loaded([1.1, 0, 0.1]), controller([1.1, 0, 0.1]))
    True
    """
    return Controller(*files.read(path))


def checked_gain(kind: str, gain: Any) -> float:
    """The gain of a law of this kind. A switching law must be given one, if only zero."""
    if gain is None and kind not in ("nominal", "lqr"):
        raise InputError(
            f'"{kind}" needs a gain above the disturbance: without one it has no switching term. '
            f'Take the gain and the boundary_layer from design.tune("{kind}", ...), or ask for '
            '"nominal".'
        )
    return 0.0 if gain is None else positive(gain, "gain", or_zero=True)


def _own_functions(source: Synthesis, kind: str) -> tuple[Any, ...]:
    """The caller's projection, coordinates and feedback as they were given; None for a default."""
    feedback = None if kind == "pure_smc" else source.feedback
    functions = source.chart.projection, source.chart.coordinates, feedback
    return tuple(one.raw if isinstance(one, Function) else None for one in functions)


def _tabulate(source: Synthesis, kind: str, first_order: bool) -> Law:
    """The numbers of a controller; with `first_order`, such that it needs nothing else."""
    chart, (projection, coordinates, feedback) = source.chart, _own_functions(source, kind)
    orbit, n = chart.orbit, chart.system.n
    search = chart.projection
    if isinstance(search, Function):
        search = nearest_point(orbit, weight_table(None, orbit, orbit.scale))
    rows, scales = _rows(source, kind, first_order), (chart.state_scale, chart.input_scale)
    domain = np.outer([-1, 1], np.full(n, np.inf))
    law = Law(orbit.period, search, rows, *scales, domain, first_order)
    alone = projection is None and feedback is None and not first_order
    if alone and isinstance(coordinates, ConstraintCoordinates):  # the kernel can compute these
        constraint = coordinates.constraint_table
        if not constraint.repeats:
            domain[:, n // 2 - 1] = constraint.breaks[[0, -1]]
        return law._replace(constraint=constraint)
    return law


def _rows(source: Synthesis, kind: str, first_order: bool) -> Table:
    """``u*``, ``K`` and ``S`` side by side, for ``u = u* + K x⊥`` and ``σ = S x⊥``.

    The default coordinates are ``x⊥ = N e``, and the frame ``N`` is multiplied into ``K`` and
    ``S``. With `first_order`, so is the Jacobian of the caller's own coordinates. Their own
    projection ``p`` then reads the nominal input at another time than the nearest point's, which
    adds ``u*' Dp`` to the gain.
    """
    chart, S = source.chart, source.switching(kind)
    system, orbit, K = chart.system, chart.orbit, None if kind == "pure_smc" else source.K
    folded = first_order or chart.coordinates is None
    shifted = first_order and isinstance(chart.projection, Function)
    least, nominal = IDLE * chart.input_sizes, chart.nominal_input

    def rows(times: Array) -> Array:
        zeros = np.zeros((len(times), system.m, system.n - 1))
        gain = zeros if K is None else chart.input_scale[:, None] * K(times)
        switching = zeros if S is None else S(times)
        if folded:
            N = chart.N(times)
            gain, switching = gain @ N, switching @ N
        if shifted:
            basis = np.concatenate([chart.H(times), chart.velocity(times)[..., None]], axis=2)
            gain += nominal.derivative()(times)[..., None] * np.linalg.inv(basis)[:, -1:]
        return np.concatenate([nominal(times)[..., None], gain, switching], axis=2)

    parts = [nominal, K, S, chart.N if folded else None]
    breaks = merged(*(part.breaks for part in parts if part is not None))
    # Each entry is fitted against the largest term in its sum.
    sizes = orbit.scale if folded else np.ones(system.n - 1)
    inputs, *blocks = np.split(np.abs(rows(breaks[:-1])).max(axis=0), [1, 1 + len(sizes)], axis=1)
    blocks = [(block * sizes).max(axis=1, keepdims=True) / sizes for block in blocks]
    floor = np.hstack([np.maximum(inputs, least[:, None]), *blocks])
    return Table.fit(
        rows, breaks, FIRST_ORDER_TOLERANCE if first_order else TOLERANCE,
        np.where(floor > 0, floor, 1.0), repeats=orbit.impact is None, name="The controller's gain",
    )  # fmt: skip


def _domain(controller: Controller) -> Array:
    """For each state, the values beyond which the controller refuses all along the orbit.

    A linearization is defined everywhere, so its file needs these bounds to refuse as its source
    does. They are sought out to a thousand times the state's range, or half a turn of an angle.
    """
    arc = controller.law.arc
    points, domain = arc.points[:: len(arc.points) // 8 + 1], controller.law.domain.copy()

    def refuses(i: int, value: float) -> bool:
        for x in points:
            try:
                with np.errstate(all="ignore"):
                    controller(np.where(np.arange(len(x)) == i, value, x))
                return False
            except (ValueError, ArithmeticError):
                continue
        return True

    ends = np.array([arc.points.min(axis=0), arc.points.max(axis=0)])
    for side, i in np.argwhere(np.isinf(domain)):
        span, inner, beyond = ends[1, i] - ends[0, i], ends[side, i], partial(refuses, i)
        reach = np.pi - span / 2 if arc.turns[i] else 1e3 * max(span, controller.state_scale[i])
        values = inner + (2 * side - 1) * max(reach, 0) * np.geomspace(1e-5, 1, 40)
        if (outer := next(filter(beyond, values), None)) is not None:
            for _ in range(50):
                middle = (inner + outer) / 2
                inner, outer = (inner, middle) if beyond(middle) else (middle, outer)
            domain[side, i] = inner
    return domain
