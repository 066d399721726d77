"""A planned motion: its orbit, its input, and its design."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ._arguments import as_state, number, one_or_each, real_array
from ._base import Array, InputError, MatrixLike
from ._design import Design, PeriodicMotion
from ._table import Table
from .paper.mechanics import Constrained, ConstraintCoordinates, periodic_solution
from .paper.transverse.checks import TOLERANCE, model_repeats
from .paper.transverse.sizes import SMALL, authority, state_sizes
from .paper.transverse.system import Orbit, System


class Motion(PeriodicMotion):
    """A periodic motion on a virtual constraint, as :func:`rorb_core.plan_motion` returns it.

    It is a `PeriodicMotion`: one oscillation or rotation, whose state is ``q``, then ``q'``.
    """

    _system: Constrained

    def f(self, x: Any) -> Array:
        """The drift of ``x' = f(x) + g(x) u``."""
        return self._system.f(as_state(x, 2 * self._system.size))

    def g(self, x: Any) -> Array:
        """The input matrix of ``x' = f(x) + g(x) u``."""
        return self._system.g(as_state(x, 2 * self._system.size))

    def reduced_dynamics(self, theta: float) -> Array:
        """``α``, ``β`` and ``γ`` of Proposition 5.

        The annihilator of ``B`` is a unit row divided by the inertia in its direction at the start.
        """
        return self._system.annihilator @ self._system.forces(number(theta, "theta"))

    def coordinates(self, x: Any) -> Array:
        """``(y, y', I)``: the error in the constraint, its rate, and Proposition 6's integral."""
        return self._model["coordinates"](as_state(x, 2 * self._system.size))

    def design(self, Q: MatrixLike = 1.0, Gamma: MatrixLike = 1.0, **options: Any) -> Design:
        """A design in the coordinates ``(y, y', I)``, whose input is the ``u`` of the model.

        The `options` go to :func:`rorb_core.design`: `surface`, `feedback`, `state_scale` and the
        rest, or ``coordinates=None`` for the orthonormal frame. With a `state_scale`, `Q` weights
        ``y`` and ``y'`` in the scales of ``q`` and ``q'``, and ``I`` in the square of ``θ'``'s.
        """
        n, scale = self._system.size, options.get("state_scale")
        if scale is not None and "coordinates" not in options:
            scale = one_or_each(scale, 2 * n, "state_scale")
            Q = _in_units(Q, np.concatenate([scale[: n - 1], scale[n:-1], scale[-1:] ** 2]))
        return super().design(Q, Gamma, **options)

    def _rows(self) -> dict[str, Any]:
        swept = self.orbit(self.orbit.grid(64))[:, self._system.size - 1]
        return {
            "kind": "rotation" if self.orbit.turn.any() else "oscillation",
            "period": self.period,
            "range of θ": np.array([swept.min(), swept.max()]),
            "peak input": float(np.abs(self.nominal_input(self.orbit.grid(64))).max()),
        }


def _in_units(Q: Any, units: Array) -> Any:
    """A weight on ``x⊥ / units`` as one on ``x⊥``. A weight of any other shape stays as it is."""
    if callable(Q):
        return lambda t: _in_units(Q(t), units)
    Q, size = real_array(Q, "Q"), len(units)
    Q = np.diag(Q.ravel() * np.ones(size)) if Q.size == 1 or Q.shape == (size,) else Q
    return Q / np.outer(units, units) if Q.shape == (size, size) else Q


@np.errstate(all="ignore")  # The model is also tried where it may not be defined.
def plan_motion(
    M: Callable[[Array], Any],
    C: Callable[[Array, Array], Any],
    G: Callable[[Array], Any],
    B: Any,
    Phi: Callable[[float], Any],
    theta0: float,
    theta_dot0: float,
) -> Motion:
    """Plan a periodic motion of ``M(q) q'' + C(q, q') q' + G(q) = B u`` (Propositions 5 and 6).

    Parameters
    ----------
    M, C, G
        The inertia matrix, the Coriolis matrix and the potential forces. `C` may include viscous
        friction in the driven joints.
    B
        A constant matrix, with one input fewer than coordinates.
    Phi
        The constraint ``q = Phi(θ)``. It returns all of ``q``, with ``θ`` as the last entry. It is
        differentiated numerically, so it must be smooth.
    theta0, theta_dot0
        Where the motion starts.

    Returns
    -------
    Motion
        An oscillation or, where the system repeats when ``θ`` gains 2π, perhaps a rotation. Each
        coordinate on which the model depends with the period 2π counts as an angle.

    Raises
    ------
    DesignError
        The reduced dynamics have no periodic solution from this start, or it crosses ``α = 0``.

    Examples
    --------
    The paper's cart-pendulum, swinging about the upright:

    >>> import numpy as np
    >>> import rorb_core as rorb
    >>> motion = rorb.plan_motion(
    ...     M=lambda q: [[2, np.cos(q[1])], [np.cos(q[1]), 1]],
    ...     C=lambda q, dq: [[0, -np.sin(q[1]) * dq[1]], [0, 0]],
    ...     G=lambda q: [0, -9.81 * np.sin(q[1])],
    ...     B=[1, 0],
    ...     Phi=lambda theta: [-1.5 * np.sin(theta), theta],
    ...     theta0=0.0,
    ...     theta_dot0=0.5,
    ... )
    >>> round(motion.period, 6)
    1.405997
    """
    theta0, theta_dot0 = number(theta0, "theta0"), number(theta_dot0, "theta_dot0")
    system = Constrained(M, C, G, B, Phi, theta0)
    curve, period = periodic_solution(system, theta0, theta_dot0)
    n, times = system.size, np.linspace(0, period, 65)

    def states(times: Array) -> Array:
        paths = ((system.path(theta), rate) for theta, rate in curve(times))
        return np.array([[*q, *slope * rate] for (q, slope, _), rate in paths])

    def inputs(times: Any) -> Array:
        forces = np.array([system.forces(*point) for point in curve(np.atleast_1d(times))])
        inertia, rest = forces[:, :, 0], forces[:, :, 1] + forces[:, :, 2]
        acceleration = -(rest @ system.annihilator) / (inertia @ system.annihilator)
        return (inertia * acceleration[:, None] + rest) @ np.linalg.pinv(system.B).T

    def repeats(k: int, shift: float) -> bool:
        return model_repeats(model, samples, sizes, shift * np.eye(2 * n)[k])

    samples = states(times)
    model = System.checked(system.f, system.g, period, samples[0], (), None).with_input(inputs)
    sizes = state_sizes(model, times, samples)
    rotates = abs(samples[-1] - samples[0]) > SMALL * sizes
    angles = [k for k in range(n) if rotates[k] or (repeats(k, 2 * np.pi) and not repeats(k, 2.5))]
    orbit = Orbit.fit(replace(model, angles=np.array(angles, int)), states, times[::4], sizes)
    floor, remedy = authority(model, samples, sizes) / 100, "Make Phi and the model smooth in θ."
    nominal_input = Table.fit(inputs, orbit.breaks, floor=floor, name="The input", remedy=remedy)

    # The motion must solve the full equations, which owe nothing to the differences of Phi.
    times = orbit.grid(2)
    rates = model.with_input(nominal_input).flows(times, orbit(times)) / sizes
    misses = abs(orbit.velocity(times) / sizes - rates).max(axis=1) / abs(rates).max()
    if misses.max() > TOLERANCE:  # A spline as Phi stays below.
        theta = orbit(times[misses.argmax()])[n - 1]
        raise InputError(
            f"The planned motion misses its equations by {misses.max():.1e} of its rates near θ = "
            f"{theta:.4g}, where Phi has a kink or a ripple. {remedy}"
        )
    own = {"f": system.f, "g": system.g, "coordinates": ConstraintCoordinates(system, orbit)}
    return Motion(period, orbit, nominal_input, own, system)
