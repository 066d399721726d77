"""The design of sections 6.4 to 6.6: the general method, handed the cart-pendulum."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import number, real_array
from .._base import Array
from .._design import Design
from .._design import design as general_design
from .._table import Table, TimeFunction
from ..paper.transverse.synthesis import Synthesis
from . import model
from .model import GRAVITY, Oscillation, choose

ORDER = 6  # Of the table that a run reads. Its last terms are 3e-7, and it misses by about 1e-9.


class PaperScale(Synthesis):
    """The switching functions in the scale of section 6.7, to which its gains and layers refer."""

    def scaled_rows(self, times: Array) -> Array:
        """``Ŝ L⁻¹``, where ``Ŝ`` has unit length and ``S B > 0``."""
        S = self.admissible_surface().S
        S_hat, B = S(0.0), self.linearization.B(0.0)
        return S(times) * np.sign(S_hat @ B) / np.linalg.norm(S_hat)

    @cached_property
    def lrc_matrix(self) -> Table:
        """``BᵀR`` itself."""
        return self.BR


class CartDesign(Design):
    """The design of section 6, as :func:`design` returns it.

    It has all that a general design has, for the input ``u = ÿ`` and the transverse coordinates
    ``(y, ẏ, I)``. Those members take the *time* on the orbit. `K`, `R`, `S_perp` and `B_perp` take
    the paper's *phase* ``s = atan2(-φ̇, φ)``, or an array of them. Both are 0 at the largest ``φ``.
    `sigma` has the paper's scale: ``Ŝ`` has unit length, and ``S B > 0``.

    Attributes
    ----------
    a
        The virtual constraint is ``x_c = -a sin φ``.
    theta_dot0, amplitude
        The speed at which the pendulum passes the upright, in rad/s; and its largest ``φ``, in rad.
    gravity
        The ``g`` that the controller assumes.
    domain_edge
        The ``|φ|`` at which a run ends: there ``a cos²φ - 1`` is 1e-4.
    """

    a: float
    theta_dot0: float
    gravity: float
    amplitude: float
    domain_edge: float
    _oscillation: Oscillation

    @property
    def F(self) -> Array:
        """The closed loop's Floquet matrix, per second, with ``L = I`` at ``s = 0``."""
        return self.floquet.F

    def f(self, x: ArrayLike) -> Array:
        """The nominal model under the feedback transformation is ``x' = f(x) + g(x) u``."""
        return self._each(self._oscillation.f, x)

    def g(self, x: ArrayLike) -> Array:
        """See `f`."""
        return self._each(self._oscillation.g, x)

    def force(self, x: ArrayLike, u: float) -> Any:
        """The feedback transformation: the force that gives ``ÿ = u`` in the nominal model."""
        return self._each(partial(model.force, self._oscillation.constraint, u=number(u, "u")), x)

    def time(self, s: ArrayLike) -> Array:
        """The time in ``[0, period)`` at which the orbit has the phase `s`."""
        s = real_array(s, "s")
        return self._oscillation.time_on_ray(np.cos(s), -np.sin(s))

    def phase(self, t: ArrayLike) -> Array:
        """The orbit's phase in ``[0, 2π)`` at the time `t`."""
        x = self._oscillation(real_array(t, "t"))
        return np.arctan2(-x[..., 3], x[..., 1]) % (2 * np.pi)

    def R(self, s: ArrayLike) -> Array:
        """The 3 × 3 solution of the Riccati equation (Proposition 4)."""
        return self.linearization.R(self.time(s))

    def K(self, s: ArrayLike) -> Array:
        """The 1 × 3 gain of the LQR, ``u = K(s) x⊥`` (Figure 2)."""
        return self.linearization.K(self.time(s))

    def S_perp(self, s: ArrayLike) -> Array:
        """The 1 × 3 matrix ``Ŝ L⁻¹(s)`` of the switching function (Figure 3)."""
        return self.S(self.time(s))

    def B_perp(self, s: ArrayLike) -> Array:
        """The 3 × 1 input matrix of the transverse linearization."""
        return self.linearization.B(self.time(s))

    @cached_property
    def _table(self) -> Table:
        """``K``, ``S``, ``BᵀR`` and the orbit, by the angle in the plane that makes it round.

        Rays map to rays, so this is the paper's projection, with far fewer pieces than in ``s``.
        """
        orbit, synthesis = self._oscillation, self._synthesis

        def rows(angles: Array) -> Array:
            t = orbit.time_on_ray(np.cos(angles), -orbit.aspect * np.sin(angles))
            K, BR = synthesis.K(t)[:, 0], synthesis.BR(t)[:, 0]
            return np.hstack([K, self.S(t)[:, 0] if synthesis.has_sigma else 0 * K, BR, orbit(t)])

        return Table.fit(rows, np.linspace(-np.pi, np.pi, 33), 3e-7, 1.0, order=ORDER)

    def _rows(self) -> dict[str, Any]:
        orbit = {"a": self.a, "theta_dot0": self.theta_dot0, "amplitude": self.amplitude}
        return orbit | super()._rows()


def design(
    a: float = 1.5,
    theta_dot0: float | None = None,
    Q: ArrayLike = 1.0,
    Gamma: float = 0.1,
    *,
    surface: str | int = "floquet",
    amplitude: float | None = None,
    gravity: float = GRAVITY,
) -> CartDesign:
    """Plan an oscillation of the cart-pendulum and design its controllers (sections 6.2 to 6.6).

    The defaults are the paper's. The work is done by :func:`rorb_core.design`.

    Parameters
    ----------
    a
        The virtual constraint ``x_c = -a sin φ``, in m. Oscillations need ``a > 1``.
    theta_dot0, amplitude
        Either one picks the oscillation: its speed at ``φ = 0`` (0.5 rad/s if neither is given),
        or its largest ``φ``.
    Q, Gamma
        The LQR's weights: a number or a 3 × 3 matrix on ``(y, ẏ, I)``, and a number on ``u``.
    surface
        ``"floquet"`` for the first admissible candidate, an index into ``.surfaces``, or
        ``"lyapunov"`` for ``S = BᵀR``.
    gravity
        The ``g`` of the nominal model, in m/s².

    Raises
    ------
    DesignError
        If there is no such oscillation. Having no admissible surface is no error until ``σ`` is
        asked for.

    Examples
    --------
    >>> paper = design()
    >>> round(paper.period, 4), round(paper.amplitude, 4)
    (1.406, 0.1129)
    >>> paper.exponents.real.round(2)
    array([-2.97, -1.06, -0.45])
    >>> paper.S_perp(0).round(2)
    array([[0.62, 0.61, 0.49]])
    """
    constraint = choose(a, theta_dot0, amplitude, gravity)
    orbit = Oscillation(constraint)
    A, B = (TimeFunction(matrix, (0.0, orbit.period)) for matrix in (orbit.A, orbit.B))
    x_perp = partial(model.coordinates, constraint)
    chart: Any = {"projection": orbit.projection, "coordinates": x_perp, "angles": [1]}
    choices: Any = {"Q": Q, "Gamma": Gamma, "surface": surface, "linearization": (A, B)}
    made = general_design(orbit.f, orbit.g, orbit, orbit.period, **chart, **choices)
    synthesis = PaperScale(made._synthesis.chart, made.linearization, None, made._synthesis.choice)
    edge = model.domain_edge(constraint.a)
    return CartDesign(synthesis, *constraint, orbit.amplitude, edge, orbit)
