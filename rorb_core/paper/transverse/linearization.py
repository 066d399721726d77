"""The transverse linearization (Lemma 7), closed by a design's nominal feedback.

With ``N = Dx⊥`` and ``H = ∂x/∂x⊥`` on the orbit, a small offset ``δx = H x⊥`` obeys
``x⊥' = (N' + N Df) H x⊥ + N g u``. The paper writes the pseudo-inverse of ``N`` for ``H``. The
two differ only along the orbit, which changes nothing when no nominal input is needed; with one,
``H`` accounts for that input being read at the projected time.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._arguments import Function, real_array
from ..._base import Array, DesignError, InputError, MatrixLike, Result, Sampler, StateFunction
from ..._numerics import evaluate, jacobians
from ..._table import Table, merged
from ..lti.surfaces import Surfaces
from ..periodic.factorization import Floquet, exponents_of, floquet
from ..periodic.problem import PeriodicMatrix, Tolerance
from ..periodic.riccati import Riccati, periodic_lyapunov, periodic_riccati
from ..periodic.surfaces import PeriodicSurface, periodic_surfaces
from .chart import Chart
from .checks import TOLERANCE, warn_of_crease

NEUTRAL = 1e-7  # A decay over one period that the error of a numerical A could account for.
_CANCELLED = 1e-8  # An entry that cancels to this share of its terms is taken to be zero.
_ON_ORBIT = 1e-4  # A feedback may miss the nominal input by this share of the input that it uses.


class Linearization(Result):
    """``x⊥' = A(t) x⊥ + B(t) u`` (Lemma 7), under the feedback ``u = K(t) x⊥``.

    The input counts in the design's `input_scale`.

    Attributes
    ----------
    A, B, K
        Functions of the time on the orbit.
    Q, Gamma
        The weights on the transverse coordinates and on the input.
    jump, Q_jump
        With an impact, the matrix that takes ``x⊥`` across it, and the weight on ``x⊥`` just
        before it. Otherwise None.
    """

    period: float
    A: Table
    B: Table
    K: Callable[[Any], Array]
    Q: MatrixLike
    Gamma: MatrixLike
    jump: Array | None
    Q_jump: Array | None
    _tolerance: Tolerance
    _riccati: Riccati | None = None

    def with_lqr(self, factor: float = 1.0) -> "Linearization":
        """The same system under the LQR of Proposition 4, with `Gamma` `factor` times as large."""
        old: Any = self.Gamma
        Gamma = self.tabulate(lambda t: factor * old(t)) if callable(old) else np.dot(factor, old)
        lqr = periodic_riccati(self.A, self.B, self.Q, Gamma, Q_jump=self.Q_jump, **self._options)
        return replace(self, K=lqr.K, Gamma=Gamma, _riccati=lqr)

    @property
    def _options(self) -> dict[str, Any]:
        """What every periodic solver is told."""
        return {"period": self.period, "tolerance": self._tolerance, "jump": self.jump}

    def exponents_of(self, A: Table, jump: Array | None) -> Array:
        """The Floquet exponents of another system along the same orbit."""
        return exponents_of(A, self.period, self._tolerance, jump, "A")

    @cached_property
    def A_closed(self) -> Table:
        """``A + B K``."""
        return self.tabulate(lambda t: self.A(t) + self.B(t) @ self.K(t))

    @cached_property
    def floquet(self) -> Floquet:
        """The real Floquet-Lyapunov factorization of the closed loop (Theorem 1)."""
        return floquet(self.A_closed, **self._options)

    @cached_property
    def surfaces(self) -> Surfaces[PeriodicSurface]:
        """The closed loop's candidate surfaces (Proposition 2)."""
        return periodic_surfaces(self.A, self.B, self.K, **self._options)

    @cached_property
    def exponents(self) -> Array:
        """The Floquet exponents of the closed loop."""
        if self._riccati is not None:
            return self._riccati.exponents
        return self.exponents_of(self.A_closed, self.jump)

    @property
    def stable(self) -> bool:
        """Whether the feedback stabilizes the orbit, by more than the error of `A`."""
        return bool(self.exponents.real.max() * self.period < -NEUTRAL)

    @cached_property
    def R(self) -> Callable[[Any], Array]:
        """The Riccati solution or, under a given feedback, the Lyapunov solution (section 5.4)."""
        if self._riccati is not None:
            return self._riccati.R
        if not self.stable:
            raise DesignError(
                f"The feedback does not stabilize the orbit (it leaves the exponent "
                f"{self.exponents[-1].real:.3g}), so there is no Lyapunov function for the LRC or "
                "for S = BᵀR. Leave feedback out to have a periodic LQR designed."
            )
        return periodic_lyapunov(self.A_closed, self.Q, Q_jump=self.Q_jump, **self._options).R

    @cached_property
    def BR(self) -> Table:
        """``BᵀR``: the LRC switches on it, and it is the surface of last resort."""
        return self.tabulate(lambda t: self.B(t).mT @ self.R(t))

    def tabulate(self, function: Sampler, breaks: Any = None, tolerance: float = 1e-10) -> Table:
        """A table over one period of a function of this linearization's matrices."""
        breaks, repeats = self.A.breaks if breaks is None else breaks, self.jump is None
        name, remedy = "A matrix of the closed loop", self._tolerance.remedy
        table = Table.fit(function, breaks, tolerance, repeats=repeats, name=name, remedy=remedy)
        return table if self.jump is None else table.with_jump()

    def _rows(self) -> dict[str, Any]:
        sizes = dict(zip(["transverse states", "inputs"], self.B.shape, strict=True))
        return {"period": self.period, **sizes, "jump": self.jump, "exponents": self.exponents}


def linearize(
    chart: Chart, given: Any, feedback: StateFunction | None, Q: Any, Gamma: Any, Q_jump: Any
) -> Linearization:
    """The system in the `chart`, unless it is `given`, closed by `feedback` or else by an LQR."""
    A, B = _matrices(chart) if given is None else _checked_matrices(chart, given)
    K = B if feedback is None else _gain(chart, feedback)  # B holds the place of the LQR's gain.
    period, jump, Q = chart.orbit.period, _jump(chart), _weight(chart, Q, "Q")
    if jump is not None:
        Q_jump = Q if Q_jump is None else _weight(chart, Q_jump, "Q_jump")
        Q_jump = real_array(Q_jump(period) if callable(Q_jump) else Q_jump, "Q_jump")
        A, B, K = A.with_jump(), B.with_jump(), K.with_jump()
    elif Q_jump is not None:
        raise InputError("Q_jump weights the state at an impact: give an impact, or leave it out.")
    remedy = "Smooth the model, or make the feedback milder; if it is weak, try a smaller Gamma."
    tolerance = Tolerance(1e-5, f"{remedy} {chart.advice}")  # Numerical derivatives are noisy.
    loop = Linearization(period, A, B, K, Q, Gamma, jump, Q_jump, tolerance)
    weights = PeriodicMatrix(Gamma, "Gamma", period, 0, chart.system.m, "definite", jump is None)
    if callable(Gamma) or weights.knots.size:  # A table cannot change as a function may.
        loop = replace(loop, Gamma=loop.tabulate(weights))
    return loop.with_lqr() if feedback is None else loop


def _matrices(chart: Chart) -> tuple[Table, Table]:
    """``A⊥`` and ``B⊥``, as functions of the time on the orbit."""
    system, orbit, N, H = chart.system, chart.orbit, chart.N, chart.H
    warn_of_crease(system.f, orbit, system.n, "f")
    turning, sizes = N.derivative(), chart.coordinate_sizes

    def A(times: Array) -> Array:
        return (turning(times) / chart.pace + N(times) @ _Df(chart, times)) @ H(times)

    # Each entry is measured against one that moves a coordinate by its size in a radian.
    speeds = 2 * np.pi / orbit.period * sizes[:, None]
    rates, strengths = speeds / sizes, speeds / chart.input_sizes * chart.input_scale
    # An input that only pushes along the orbit leaves round-off, which is no authority.
    breaks = orbit.one_period(merged(H.breaks, chart.G.breaks))
    acts = (abs(chart.B(orbit.one_period(chart.G.grid(2)))) > _CANCELLED * strengths).any((0, 1))
    return (  # The tolerances are about what differences of fourth order reach.
        chart.tabulate(A, H.breaks, 1e-8, rates, "The Jacobian of f along the orbit"),
        chart.tabulate(lambda t: chart.B(t) * acts, breaks, 1e-9, strengths, "g along the orbit"),
    )


def _Df(chart: Chart, times: Array) -> Array:
    """The Jacobian of ``f + g u`` on the orbit, with the nominal input held."""
    system, orbit = chart.system, chart.orbit
    held = [partial(system.rate, u=system.input_at(t)) for t in times.tolist()]
    return jacobians(held, orbit.arc(times), orbit.scale, system.n, "f")


def _jump(chart: Chart) -> Array | None:
    """``J`` in ``x⊥(0) = J x⊥(period)``, from just before the impact to just after it."""
    orbit, end = chart.orbit, chart.orbit.period
    if orbit.impact is None:
        return None
    x, sizes = orbit.arc(end), chart.coordinate_sizes
    saltation = orbit.impact.saltation(x, chart.system.flow(end, x), orbit.scale)
    J = chart.N(0.0) @ saltation @ chart.H(end)
    # Where the reset loses a direction, differences leave round-off in place of a zero.
    left, values, right = np.linalg.svd(J * sizes / sizes[:, None])
    values[values < _CANCELLED * max(values[0], 1.0)] = 0
    return (left * values) @ right * sizes[:, None] / sizes


def _gain(chart: Chart, feedback: StateFunction) -> Table:
    """``K⊥ = Dk H`` of a feedback that equals the nominal input on the orbit."""
    orbit, m, units = chart.orbit, chart.system.m, chart.input_scale

    def K(times: Array) -> Array:
        Dk = jacobians(feedback, orbit.arc(times), orbit.scale, m, "feedback")
        return Dk @ chart.H(times) / units[:, None]

    times = orbit.one_period(orbit.grid(3))
    nominal = chart.nominal_input(times)
    miss = np.abs(evaluate(feedback, orbit.arc(times), m, "feedback") - nominal)
    used = (abs(K(times[::3])) @ chart.coordinate_sizes * units + abs(nominal[::3])).max(axis=0)
    used = np.maximum(used, _CANCELLED * chart.input_sizes)
    if (miss > _ON_ORBIT * used).any():
        wanted = "vanish" if chart.system.nominal_input is None else "equal nominal_input"
        raise InputError(
            f"feedback(x) must {wanted} on the orbit, but misses by {miss.max():.3g} at t = "
            f"{times[miss.max(axis=1).argmax()]:.4g}. It returns the whole input: pass its value "
            "on the orbit as nominal_input, or correct it."
        )
    warn_of_crease(feedback, orbit, m, "feedback")
    floor = np.outer(used / units, 1 / chart.coordinate_sizes)
    return chart.tabulate(K, chart.H.breaks, 1e-9, floor, "The Jacobian of feedback(x)")


def _checked_matrices(chart: Chart, pair: Any) -> tuple[Table, Table]:
    """The caller's own ``(A⊥, B⊥)``, once they match Lemma 7 at three points of the orbit."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError("linearization must be the pair (A, B) of transverse matrices.")
    orbit, size = chart.orbit, chart.system.n - 1

    # N' is a central difference over a small part of a piece, which is short where N is quick.
    breaks = orbit.one_period(chart.velocity.breaks)
    pieces = (np.array([0.11, 0.43, 0.79]) * (len(breaks) - 1)).astype(int)
    widths = np.diff(breaks)[pieces]
    times, step = breaks[pieces] + widths / 2, widths / 200
    before, N, after = (chart.normals(times + k * step) for k in (-1, 0, 1))
    turning = (after - before) / (2 * step[:, None, None])
    A = (turning + N @ _Df(chart, times)) @ chart.sections(times, N)
    # Round an impact the controllers will need the table of g, so the model is read now.
    B = N @ (chart.G(times) if orbit.impact else [chart.system.g(x) for x in orbit(times)])

    def checked(value: Any, name: str, true: Array, units: Any, least: float) -> Table:
        given = PeriodicMatrix(value, name, orbit.period, size, 0, "", repeats=False)
        if given.shape != true.shape[1:]:
            raise InputError(f"{name} must have shape {true.shape[1:]}, not {given.shape}.")
        miss = np.abs((given(times) - true) * units).max()
        if miss > TOLERANCE * max(np.abs(given(times) * units).max(), least):
            raise InputError(
                f"linearization's {name} misses the derivative of the transverse dynamics by "
                f"{miss:.3g}. Correct it, or leave linearization out to have it computed."
            )
        return chart.tabulate(
            lambda t: given(t) * units * np.ones((len(t), 1, 1)), breaks, 1e-11, None, name
        )

    rate, units = 2 * np.pi / orbit.period, chart.input_scale
    return checked(pair[0], "A", A, 1.0, rate), checked(pair[1], "B", B, units, 0.0)


def _weight(chart: Chart, Q: Any, name: str) -> MatrixLike:
    """`Q` as a weight on the transverse coordinates: ``Hᵀ Q H`` if it weights the state."""
    n, period = chart.system.n, chart.orbit.period
    sample = real_array(Function(Q, name, "time")(0.0) if callable(Q) else Q, name)
    if sample.size != 1 and sample.shape not in [(n,), (n - 1,), (n, n), (n - 1, n - 1)]:
        raise InputError(
            f"{name} has shape {sample.shape}: give a number, a weight of shape {n - 1, n - 1} on "
            f"the transverse coordinates, one of shape {n, n} on the state, or its diagonal."
        )
    on_state = sample.shape[:1] == (n,)
    size, repeats = (n if on_state else n - 1), chart.orbit.impact is None
    weights = PeriodicMatrix(Q, name, period, size, 0, "semidefinite", repeats)
    if not on_state and not callable(Q):
        return sample

    def on_coordinates(times: Array) -> Array:
        H = chart.H(times) / chart.state_scale[:, None] if on_state else np.eye(size)
        return H.mT @ weights(times) @ H

    return chart.tabulate(on_coordinates, chart.H.breaks, 1e-12, None, name)
