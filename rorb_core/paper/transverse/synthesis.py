"""The result of the paper's three steps, and the matrices of the control laws that follow from it.

Each law of sections 5.3, 5.4 and 6.7 is ``u = k(x) - gain σ / ‖σ‖``. They differ in the nominal
part ``k``, and in the matrix whose product with ``x⊥`` is ``σ``.
"""

from functools import cached_property

import numpy as np

from ..._base import Array, DesignError, Result, StateFunction
from ..._table import Table, merged
from ..periodic.surfaces import PeriodicSurface
from .chart import Chart
from .linearization import Linearization
from .surfaces import SlidingSurface, admissible, choose, diagnose, verdict

KINDS = ("nominal", "lqr", "smc", "lrc", "pure_smc")


class Synthesis(Result):
    """A chart, its closed linearization and a choice of surface: all that the tools need to know.

    The matrices `K`, `S` and `BR` act on ``x⊥``, count the input in its `input_scale`, and cover
    the orbit's whole span.
    """

    chart: Chart
    linearization: Linearization
    feedback: StateFunction | None
    choice: str | int

    @cached_property
    def chosen(self) -> tuple[SlidingSurface | None, str]:
        """The surface that `choice` names, or None if there is none; and why it is that one."""
        return choose(self.linearization, self.choice)

    @property
    def surface(self) -> SlidingSurface | None:
        """The surface in use."""
        return self.chosen[0]

    @property
    def has_sigma(self) -> bool:
        """Whether there is a surface to slide on."""
        return self.surface is not None and self.surface.admissible

    def admissible_surface(self) -> SlidingSurface:
        """The surface in use, or the error that says what would work instead."""
        if self.surface is not None and self.surface.admissible:
            return self.surface
        diagnosis = diagnose(self.linearization)
        if self.surface is None or diagnosis.rank_lost_at is not None:
            raise DesignError(repr(diagnosis))
        raise DesignError(
            f'surface={self.choice!r}: {verdict(self.surface)} Pass surface="auto". {diagnosis!r}'
        )

    def switching(self, kind: str) -> Table | None:
        """The matrix on whose product with ``x⊥`` this kind of controller switches, if any."""
        if kind in ("nominal", "lqr"):
            return None
        return self.lrc_matrix if kind == "lrc" else self.S

    @cached_property
    def K(self) -> Table:
        """The gain of the nominal feedback."""
        return over_span(self.chart, self.linearization.tabulate(self.linearization.K))

    @cached_property
    def S(self) -> Table:
        """The matrix of ``σ`` (Theorem 2)."""
        return over_span(self.chart, self.linearization.tabulate(self.scaled_rows))

    def scaled_rows(self, times: Array) -> Array:
        """``(S B)⁻¹ S``, which repeats even where ``S`` comes back turned. The cart has its own."""
        rows = self.admissible_surface().normal(times)
        return np.linalg.solve(rows @ self.linearization.B(times), rows)

    @cached_property
    def BR(self) -> Table:
        """``BᵀR``, the matrix of the LRC's ``ξ`` (section 5.4)."""
        return over_span(self.chart, self.linearization.BR)

    @cached_property
    def lrc_matrix(self) -> Table:
        """``BᵀR`` over the size of ``BᵀR B``. A positive factor keeps the LRC's direction."""
        BR, loop = self.BR, self.linearization

        def authority(times: Array) -> Array:
            return np.linalg.norm(BR(times) @ loop.B(times.clip(0, loop.period)), axis=(1, 2))

        largest = authority(BR.grid(8)).max()
        if largest == 0:
            raise DesignError("BᵀR is zero, so the LRC cannot switch on it. Give a positive Q.")

        def scaled(times: Array) -> Array:
            # Where B loses rank, BᵀR B falls to zero. This floor was found by trial.
            return BR(times) / np.hypot(authority(times), 0.01 * largest)[:, None, None]

        return Table.fit(scaled, BR.breaks, repeats=BR.repeats, name="BᵀR")

    @cached_property
    def paper_surface(self) -> tuple[Table, Array]:
        """``Ŝ L⁻¹`` and ``F_σ``, in the scale of section 5.3.

        That section needs a Floquet surface. Where the default chose ``BᵀR``, the fastest serves.
        """
        surfaces = [self.admissible_surface()]
        if self.chart.orbit.impact is not None:
            raise DesignError('Section 5.3 does not cover an orbit with an impact. Use "smc".')
        if self.choice == "auto":
            surfaces += admissible(self.linearization)
        for surface in surfaces:
            if isinstance(surface, PeriodicSurface) and surface.cycles == 1:
                return self.linearization.tabulate(surface.S), surface.F_sigma
        raise DesignError(
            "Section 5.3 needs a Floquet surface whose Ŝ L⁻¹ has the orbit's period (Corollary 1). "
            'Choose such a surface, look for one with search_weights(), or use "smc".'
        )

    def nominal_feedback(self, x: Array, t: float, x_perp: Array) -> Array:
        """``k(x)`` in the caller's units, at a state that the chart has located."""
        chart = self.chart
        if self.feedback is not None:
            return np.asarray(self.feedback(chart.unwound(x, t)), float).reshape(chart.system.m)
        return chart.nominal_input(t) + chart.input_scale * (self.K(t) @ x_perp)


def over_span(chart: Chart, matrix: Table) -> Table:
    """`matrix`, which covers one period, on the whole span of the orbit.

    Where a foot lands late, or has landed early, the Riccati equation says nothing, and integrating
    it on can blow up. So the matrix keeps its value at the nearer end, with the least change that
    also keeps its product with ``B``. The input then acts on ``σ`` as it did at that end.
    """
    if chart.orbit.impact is None:
        return matrix
    units = chart.coordinate_sizes

    def values(times: Array) -> Array:
        nearest = times.clip(0, chart.orbit.period)
        held, B = matrix(nearest) * units, chart.B(times) / units[:, None]
        turned = chart.B(nearest) / units[:, None] - B
        inverse = np.linalg.pinv(B.mT @ B + 1e-3 * turned.mT @ turned) @ B.mT  # B may vanish.
        return (held + held @ turned @ inverse) / units

    breaks = merged(matrix.breaks, np.array(chart.orbit.span))
    return Table.fit(values, breaks, 1e-8, repeats=False, checked=False)
