"""A controller as a function of the state, which can be saved, loaded and written as C.

This file turns a design into tables. `kernel` evaluates them, `files` stores them, and `export`
writes them into the C template ``kernel.c``.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import isfinite
from os import PathLike
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..._arguments import Function, as_state, choice, positive
from ..._base import Array, DesignError, InputError, warn
from ..._compiler import specialized
from ..._table import Table, merged
from ...paper.mechanics import ConstraintCoordinates
from ...paper.transverse.chart import nearest_point, weight_table
from ...paper.transverse.synthesis import KINDS, Synthesis
from . import export, files, kernel

# The kinds that only `simulate` can run, and the controller whose tables each one reads.
WITH_MEMORY = {"super_twisting": "smc", "integral": "nominal"}

# A sweep over gains makes many controllers on the same tables. They go when their design does.
_TABULATED: WeakKeyDictionary[Synthesis, dict[str, "Controller"]] = WeakKeyDictionary()


class Controller(kernel.Law):
    """The function ``x ↦ k(x) - gain σ / max(‖σ‖, boundary_layer)``, where ``k`` is nominal.

    ``design.controller`` makes one, and :func:`rorb_core.load` reads one from a file.

    Attributes
    ----------
    kind
        ``"nominal"``, ``"smc"``, ``"lrc"`` or ``"pure_smc"``.
    gain, boundary_layer
        Those of the switching term.
    period
        The orbit's period.
    first_order
        Whether the saved form only linearizes the caller's own functions round the orbit.
    """

    # The caller's projection, coordinates and feedback, where the tables do not stand for them.
    own: tuple[Any, ...] = (None, None, None)
    source: Synthesis | None = None  # None for a controller that was loaded

    def __call__(self, x: Any) -> Array:
        return self._run(x, self.tables)[: len(self.input_scale)]

    def parts(self, x: Any) -> tuple[Array, Any]:
        """The nominal part of the input, and ``σ`` (None for the nominal controller)."""
        without_gain = self.tables.copy()
        without_gain[kernel.GAIN] = 0
        out, m = self._run(x, without_gain), len(self.input_scale)
        return out[:m], None if self.kind == "nominal" else out[m : 2 * m]

    def save(self, path: str | PathLike[str]) -> None:
        """Write the controller to a JSON file, whole or not at all, for :func:`rorb_core.load`.

        Where it is stored only to `first_order`, a warning and the file both say so.
        """
        files.write_whole(path, files.to_json(self._stored()))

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
        name = export.function_name(path)
        files.write_whole(path, export.to_c(self._stored(), name, precision, limits, state_names))

    def _run(self, x: Any, tables: Array) -> Array:
        """What `kernel.command` writes: the input, ``σ``, and its work."""
        n, m = len(self.state_scale), len(self.input_scale)
        x, out = as_state(x, n), np.zeros(2 * m + kernel.WORK * n)
        if self.source and any(self.own):  # The kernel's steps, with the caller's between them.
            t, (_, coordinates, feedback) = self.source.chart.project(x), self.own
            u, sigma, work = out[:m], out[m:], out[2 * m :]
            kernel.offset(tables.data, t, x.tolist(), work.data)
            if coordinates:
                work[2 * n : -1] = coordinates(work[n : 2 * n]).ravel()
            kernel.law(tables.data, t, work.tolist(), u.data, sigma.data)
            if feedback:
                u[:] = feedback(work[n : 2 * n]).ravel()
            kernel.switch(tables.data, sigma.data, u.data)
        else:
            specialized(kernel.command)(tables, x, out)
        if not isfinite(sum(out.tolist())):
            if self.source:
                self.source.chart.locate(x)  # coordinates that have a domain name it in their error
            raise DesignError(
                f"The feedback or the coordinates are undefined at x = {x}. Stay nearer the orbit."
            )
        return out

    def _stored(self) -> kernel.Law:
        """The controller in tables alone."""
        if not (self.source and self.first_order):
            return self
        warn(f"{files.FIRST_ORDER} Simulate the loaded one before you rely on it.", UserWarning)
        rows = _rows(self.source, self.kind, first_order=True)
        return replace(self, rows=rows, domain=_domain(self), constraint=None)

    def _rows(self) -> dict[str, Any]:
        rows = {"kind": self.kind, "gain": self.gain, "boundary_layer": self.boundary_layer}
        return rows | {"stored": "to first order" if self.first_order and not self.source else None}


def controller(
    synthesis: Synthesis, kind: str, gain: float | None = None, boundary_layer: float = 1e-3
) -> Controller:
    """A function from the state to the whole input, for a stiff integrator or a sampled loop.

    Parameters
    ----------
    kind
        ``"nominal"`` (or ``"lqr"``) is the nominal feedback. ``"smc"`` adds the switching
        term ``-gain σ / max(‖σ‖, boundary_layer)``, and ``"lrc"`` adds it with ``ξ / ‖BᵀR B‖``
        for ``σ``, so that one layer suits both. (The cart-pendulum keeps the paper's ``ξ``.)
        ``"pure_smc"`` is the nominal input with the switching term alone. The laws
        with memory, ``"integral"`` and ``"super_twisting"``, are for `simulate` alone.
    gain
        In the units of the input. A switching law needs one, which must exceed the
        disturbance. `tune` chooses one.
    boundary_layer
        Zero gives a relay, which only a sampled loop can run.
    """
    if isinstance(kind, str) and kind in WITH_MEMORY:
        raise InputError(
            f'"{kind}" keeps an integral, so its input depends on the past and is no function of '
            f'the state. Run it with design.simulate("{kind}", ...). The chapter "To the hardware" '
            "writes a law with memory as a loop round a controller."
        )
    kind = "nominal" if choice(kind, KINDS, "kind") == "lqr" else kind
    gain = checked_gain(kind, gain)
    layer = positive(boundary_layer, "boundary_layer", or_zero=True)
    known = _TABULATED.setdefault(synthesis, {})
    if kind not in known:
        known[kind] = _tabulate(synthesis, kind)
    return replace(known[kind], gain=gain, boundary_layer=layer, source=synthesis)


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
    return Controller(**files.read(path))


def checked_gain(kind: str, gain: Any) -> float:
    """The gain of a law of this kind. A switching law must be given one, if only zero."""
    if gain is None and kind not in ("nominal", "lqr"):
        raise InputError(
            f'"{kind}" needs a gain above the disturbance, or it has no switching term. Take the '
            f'gain and the boundary_layer from design.tune("{kind}", ...), or ask for "nominal".'
        )
    return 0.0 if gain is None else positive(gain, "gain", or_zero=True)


def _tabulate(source: Synthesis, kind: str) -> Controller:
    """A controller of this kind, as yet with no gain and no `source`."""
    chart, orbit, n = source.chart, source.chart.orbit, source.chart.system.n
    arc, projection, coordinates, constraint = chart.projection, None, chart.coordinates, None
    if isinstance(arc, Function):
        projection = arc
        arc = nearest_point(orbit, weight_table(None, orbit, orbit.scale))
    own = projection, coordinates, None if kind == "pure_smc" else source.feedback
    first_order, domain = any(own), np.outer([-1, 1], np.full(n, np.inf))
    if coordinates and isinstance(coordinates.raw, ConstraintCoordinates) and own.count(None) == 2:
        own, constraint = Controller.own, coordinates.raw.constraint_table  # The kernel has these.
        if not constraint.repeats:
            domain[:, n // 2 - 1] = constraint.breaks[[0, -1]]
    tables = arc, _rows(source, kind), chart.state_scale, chart.input_scale, domain, constraint
    return Controller(kind, 0.0, 0.0, orbit.period, first_order, *tables, own)


def _rows(source: Synthesis, kind: str, first_order: bool = False) -> Table:
    """``u*``, ``K`` and ``S`` side by side, for ``u = u* + K x⊥`` and ``σ = S x⊥``.

    The default coordinates are ``x⊥ = N e``, and the frame ``N`` is multiplied into ``K`` and
    ``S``. With `first_order`, so is the Jacobian of the caller's own coordinates. Their own
    projection ``p`` then reads the nominal input at another time than the nearest point's, which
    adds ``u*' Dp`` to the gain.
    """
    chart, S, nominal = source.chart, source.switching(kind), source.chart.nominal_input
    system, orbit, K = chart.system, chart.orbit, None if kind == "pure_smc" else source.K
    folded = first_order or chart.coordinates is None

    def rows(times: Array) -> Array:
        zeros = np.zeros((len(times), system.m, system.n - 1))
        gain = zeros if K is None else chart.input_scale[:, None] * K(times)
        switching = zeros if S is None else S(times)
        if folded:
            N = chart.N(times)
            gain, switching = gain @ N, switching @ N
        if first_order and isinstance(chart.projection, Function):
            basis = np.concatenate([chart.H(times), chart.velocity(times)[..., None]], axis=2)
            gain += nominal.derivative()(times)[..., None] * np.linalg.inv(basis)[:, -1:]
        return np.concatenate([nominal(times)[..., None], gain, switching], axis=2)

    breaks = merged(*(part.breaks for part in (nominal, K, S, folded and chart.N) if part))
    # Each entry is fitted against the largest term in its sum. A nominal input that is only
    # round-off counts as a tenth of the input's usual size.
    sizes = orbit.scale if folded else np.ones(system.n - 1)
    inputs, *blocks = np.split(np.abs(rows(breaks[:-1])).max(axis=0), [1, 1 + len(sizes)], axis=1)
    blocks = [(block * sizes).max(axis=1, keepdims=True) / sizes for block in blocks]
    floor = np.hstack([np.maximum(inputs, 0.1 * chart.input_sizes[:, None]), *blocks])
    tolerance = 1e-8 if first_order else 1e-10  # The first order is found by differences.
    return chart.tabulate(rows, breaks, tolerance, floor + (floor == 0), "The controller's gain")


def _domain(controller: Controller) -> Array:
    """For each state, the values beyond which the controller refuses all along the orbit.

    A linearization is defined everywhere, so its file needs these bounds to refuse as its source
    does. They are sought out to a thousand times the state's range, or half a turn of an angle.
    """
    arc = controller.arc
    points, domain = arc.points[:: len(arc.points) // 8 + 1], controller.domain.copy()

    def refuses(i: int, value: float) -> bool:
        for x in points:
            with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
                controller(np.where(np.arange(len(x)) == i, value, x))
                return False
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
