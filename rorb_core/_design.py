"""`design`, which takes the paper's three steps, and the `Design` that it returns.

`Design` computes nothing. It hands its `Synthesis` to the paper's method or to a tool.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial, wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Function, as_state, choice, count, number, positive, real_array, vector
from ._base import Array, InputError, MatrixLike, Result, StateFunction
from ._table import Table
from .paper.lti.surfaces import Surfaces
from .paper.periodic.factorization import Floquet
from .paper.periodic.surfaces import PeriodicSurface
from .paper.transverse import reaching
from .paper.transverse.chart import Chart
from .paper.transverse.linearization import Linearization, linearize
from .paper.transverse.surfaces import Diagnosis, LyapunovSurface, diagnose, search_weights
from .paper.transverse.synthesis import Synthesis
from .paper.transverse.system import Orbit
from .tools.controller import controller
from .tools.finding.given_orbit import read_orbit
from .tools.recovery import recovery
from .tools.simulation import simulate
from .tools.tuning import tune

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_FAST = 1000.0  # A mode that decays by this many e-folds a period is worth a word on the scales.


def design(
    f: StateFunction,
    g: StateFunction,
    orbit: Any,
    period: float,
    feedback: StateFunction | None = None,
    nominal_input: Callable[[float], Any] | tuple[ArrayLike, ArrayLike] | None = None,
    Q: MatrixLike = 1.0,
    Gamma: MatrixLike = 1.0,
    surface: str | int = "auto",
    projection: StateFunction | None = None,
    coordinates: StateFunction | None = None,
    angles: Sequence[int] = (),
    *,
    impact: tuple[StateFunction, StateFunction] | None = None,
    Q_jump: ArrayLike | None = None,
    state_scale: ArrayLike | None = None,
    input_scale: ArrayLike | None = None,
    projection_weight: MatrixLike | None = None,
    linearization: tuple[MatrixLike, MatrixLike] | None = None,
) -> "Design":
    """Make a periodic orbit of ``x' = f(x) + g(x) (u + Δ)`` robust to ``Δ`` (Theorem 2).

    The system is linearized across the orbit (Lemma 7), and that loop is closed by `feedback` or
    by a periodic LQR (Proposition 4). Each real invariant subspace of the closed loop's Floquet
    matrix is then a candidate for the sliding surface. All derivatives are taken numerically.

    Parameters
    ----------
    f, g
        Functions of one state, which return ``n`` numbers and an ``n × m`` array.
    orbit
        A periodic solution under `nominal_input`: a function on ``[0, period]``, or samples
        ``(t, X)`` with one state a row. It is refined to the exact solution nearby, so one
        integrated at ``rtol=1e-6`` will do. It may miss by about 0.1% of each state's range:
        for a rougher one, start with :func:`find_orbit`.
    period
        The least period of the orbit.
    feedback
        A known stabilizing feedback, which returns the whole input. Without one, a periodic LQR
        is designed. One that does not stabilize may still leave an admissible surface (the remark
        after Lemma 6), but gives no LRC.
    nominal_input
        The input on the orbit, as a function of time or samples ``(t, U)``. Zero by default. It
        must not jump. It is on the clock of the orbit's samples, wherever that starts.
    Q, Gamma
        The weights on the deviation and on the input. `Q` weights the transverse coordinates
        or, if it is ``n × n``, the state. A vector is a diagonal. Under a given `feedback`, `Q`
        defines the LRC.
    surface
        ``"auto"`` takes the fastest Floquet surface that is wide, which means within about 45° of
        a right angle to the input in the metric of ``R``. Without one it takes ``S = BᵀR``, which
        exists whenever the transverse ``B`` has full rank. ``"floquet"`` takes the fastest
        admissible candidate however narrow it is, an index takes one of ``.surfaces``, and
        ``"lyapunov"`` takes ``BᵀR``.
    projection
        ``x ↦`` the time on the orbit (Definition 2). The nearest point by default.
    coordinates
        ``x ↦`` the ``n - 1`` transverse coordinates (Definition 3). By default, the offset from
        the projected point in a periodic orthonormal frame, so that their norm is the distance.
    angles
        The states that count modulo 2π, so that the orbit may be a rotation.
    impact
        ``(guard, reset)``: when ``guard(x)`` falls through zero, the state jumps to ``reset(x)``.
        The orbit starts just after its one impact, and ends just before the next. The guard need
        be smooth only near the impact, so a ``max`` can disarm it elsewhere.
    Q_jump
        The weight on the deviation just before the impact, in any form that `Q` takes. It is `Q`
        by default.
    state_scale, input_scale
        A typical size for each state and each input. The design is then the one for
        ``x / state_scale`` and ``u / input_scale``: the weights, the default projection and frame,
        the margin, distances, gains and boundary layers count in those sizes. Your functions, the
        controllers and the runs keep your own units. Under a given `feedback`, states whose sizes
        still differ 1,000-fold get the default frame and projection in their own sizes.
    projection_weight
        ``Λ`` in the nearest point's ``(x - x*)ᵀ Λ (x - x*)``: a matrix, its diagonal, or a
        function of time.
    linearization
        ``(A⊥, B⊥)`` as functions of time, for the input in your own units, if you know them. They
        are spot-checked, and spare the numerical derivatives.

    Returns
    -------
    Design
        It is returned even where no surface can exist. The ``"integral"`` sliding mode needs none.

    Raises
    ------
    InputError
        The period is wrong, the orbit is no solution or is an equilibrium, the feedback does not
        vanish on it, or an argument has the wrong shape.
    DesignError
        No LQR stabilizes the transverse linearization, or the orbit only grazes its guard.

    Examples
    --------
    An unstable circle, held against a disturbance that the controller knows nothing of:

    >>> import numpy as np
    >>> import rorb_core as rorb
    >>> def f(x):
    ...     return np.array([-x[1], x[0]]) + 0.5 * (x @ x - 1) * x
    >>> def orbit(t):
    ...     return np.array([np.cos(t), np.sin(t)])
    >>> design = rorb.design(f, lambda x: x, orbit, 2 * np.pi)
    >>> design.exponents.real.round(6)
    array([-1.414214])
    >>> run = design.simulate("smc", [1.2, 0], 10, gain=1, disturbance=lambda t, x: 0.5)
    >>> run.outcome, bool(run.distance[-1] < 1e-3)
    ('completed', True)
    """
    period = positive(period, "period")
    if isinstance(surface, bool) or not isinstance(surface, int | np.integer):
        surface = choice(surface, ("auto", "floquet", "lyapunov"), "surface, if it is no index,")
    if feedback is not None:
        feedback = Function(feedback, "feedback")

    # 1. The orbit, and coordinates across it (section 5.1).
    system, curve = read_orbit(f, g, nominal_input, orbit, period, angles, impact)
    scales, for_lqr = (state_scale, input_scale), feedback is None
    chart = Chart(system, curve, projection, coordinates, projection_weight, *scales, for_lqr)

    # 2. The linear system in those coordinates (Lemma 7), closed by the feedback or by an LQR.
    loop = linearize(chart, linearization, feedback, Q, Gamma, Q_jump)

    # 3. The surface (Theorem 2), which the synthesis chooses when it is first asked for.
    result = Design(Synthesis(chart, loop, feedback, surface))
    if not isinstance(surface, str) and not -len(result.surfaces) <= surface < len(result.surfaces):
        raise InputError(
            f"surface={surface} is no index into the {len(result.surfaces)} candidates. Choose one "
            'of them, or "auto".'
        )
    return result


def _method(
    tool: Callable[Concatenate[Synthesis, Arguments], Answer],
) -> Callable[Concatenate["Design", Arguments], Answer]:
    """A function of a `Synthesis` as a method of `Design`, with its own signature and docstring."""

    @wraps(tool)
    def method(self: "Design", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Answer:
        return tool(self._synthesis, *args, **kwargs)

    return method


class Design(Result):
    """A robust orbital controller, as :func:`rorb_core.design` returns it.

    `project`, `coordinates`, `distance`, `sigma` and `xi` take one state, or one state a row.
    """

    _synthesis: Synthesis

    # The orbit, and where a state is relative to it

    @property
    def period(self) -> float:
        """The orbit's period."""
        return self.orbit.period

    @property
    def orbit(self) -> Orbit:
        """The refined orbit, as a function of time."""
        return self._chart.orbit

    def project(self, x: Any) -> Any:
        """The time on the orbit that belongs to `x` (Definition 2).

        With an impact it is a little above the period where the landing is late, and may be a
        little below 0 after one. ``orbit.arc`` gives the state at such a time.
        """
        return self._each(self._chart.project, x)

    def coordinates(self, x: Any) -> Array:
        """The transverse coordinates of `x` (Definition 3)."""
        return self._each(lambda x: self._chart.locate(x)[1], x)

    def distance(self, x: Any) -> Any:
        """The distance from `x` to the orbit's point at ``project(x)``, in `state_scale`."""
        return self._each(self._chart.distance, x)

    def state(self, t: float, coordinates: Any) -> Array:
        """The state that projects to the time `t` and has these transverse `coordinates`."""
        x_perp = vector(coordinates, self._chart.system.n - 1, "coordinates")
        return self._chart.state(float(self._in_span(number(t, "t"))), x_perp)

    # The nominal loop and its surfaces

    @property
    def linearization(self) -> Linearization:
        """``.A(t)``, ``.B(t)``, ``.K(t)`` and ``.R(t)`` in the transverse coordinates (Lemma 7)."""
        return self._synthesis.linearization

    @property
    def exponents(self) -> Array:
        """The ``n - 1`` transverse Floquet exponents of the nominal closed loop."""
        return self.linearization.exponents

    @property
    def floquet(self) -> Floquet:
        """The real Floquet-Lyapunov factorization of that loop."""
        return self.linearization.floquet

    @property
    def surfaces(self) -> Surfaces[PeriodicSurface]:
        """Every candidate of Theorem 2, the admissible ones first."""
        return self.linearization.surfaces

    @property
    def surface(self) -> PeriodicSurface | LyapunovSurface | None:
        """The surface in use; None where none can exist, or ``"floquet"`` finds none."""
        return self._synthesis.surface

    @cached_property
    def diagnosis(self) -> Diagnosis:
        """Why each candidate is admissible or is not, where on the orbit, and what would work."""
        return diagnose(self.linearization)

    def search_weights(self, margin: float | None = None, tries: int = 40, seed: int = 0) -> Self:
        """An LQR design for the same orbit that has an admissible Floquet surface.

        `Gamma` is scaled first, by ever larger factors, and then `Q` is drawn at random. The
        weights found are in the result's `linearization`. A given feedback is replaced.

        A surface's own `margin` changes with the units of the states, so none is asked for unless
        you give one. The search measures the same angle in the metric of the LQR's cost instead.
        It stops where that is wide, and otherwise returns the best that it met.
        """
        margin = None if margin is None else positive(margin, "margin")
        tries, seed = count(tries, "tries"), count(seed, "seed", 0)
        loop, index = search_weights(self.linearization, margin, tries, seed)
        synthesis = replace(self._synthesis, linearization=loop, feedback=None, choice=index)
        return replace(self, _synthesis=synthesis)

    # The switching functions

    def S(self, t: Any) -> Array:
        """The matrix with ``sigma(x) = S(project(x)) @ coordinates(x)``."""
        return self._synthesis.S(self._in_span(t))

    def sigma(self, x: Any) -> Array:
        """The switching function of Theorem 2, scaled so that ``S B = I``."""
        return self._each(partial(self._chart.switching, self._synthesis.S), x)

    def xi(self, x: Any) -> Array:
        """The LRC's switching function ``BᵀR x⊥`` (section 5.4)."""
        return self._each(partial(self._chart.switching, self._synthesis.BR), x)

    equivalent_control = _method(reaching.equivalent_control)
    sigma_dynamics = _method(reaching.sigma_dynamics)

    # Controllers and runs

    controller = _method(controller)
    tune = _method(tune)
    simulate = _method(simulate)
    recovery = _method(recovery)
    reaching_law = _method(reaching.reaching_law)

    # Plumbing

    @property
    def _chart(self) -> Chart:
        return self._synthesis.chart

    def _in_span(self, t: Any) -> Array:
        """`t`, less whole periods where it lies outside the times that `project` returns."""
        times, (first, last) = real_array(t, "t"), self.orbit.span
        return np.where((first <= times) & (times <= last), times, times % self.period)

    def _each(self, function: StateFunction, x: Any) -> Any:
        """`function` of the state `x`, or of each of its rows."""
        n = self._chart.system.n
        states = real_array(x, "The state x")
        if states.ndim == 2 and states.shape[1] == n:
            return np.array([function(state) for state in states])
        return function(as_state(states, n))

    def _rows(self) -> dict[str, Any]:
        rows = {"period": self.period, "exponents": self.exponents}
        # The exponent -inf is a mode that an impact wipes out, which is no fast motion.
        rates = -self.exponents.real[np.isfinite(self.exponents.real)]
        if rates.max(initial=0) * self.period > _FAST and (advice := self._chart.advice):
            rows["note"] = f"The fastest mode may be too fast for a sampled loop. {advice}"
        surface, why = self._synthesis.chosen
        if surface is None or not surface.admissible:
            lost = self.diagnosis.rank_lost_at is not None
            hint = 'the transverse B loses rank, so use "integral"' if lost else "see .diagnosis"
            return rows | {"surface in use": f"none: {hint}"}
        name = "S = BᵀR"
        if isinstance(surface, PeriodicSurface):
            name = f"the Floquet surface surfaces[{self.surfaces.index(surface)}]"
        return rows | {
            "surface in use": name,
            "why": why,
            "sliding exponents": surface.exponents,
            "margin": surface.margin,
        }


class PeriodicMotion(Result):
    """A periodic solution of a system, with the input that produces it.

    Attributes
    ----------
    period
        The time of one round.
    orbit
        The state as a function of time.
    nominal_input
        The input on the orbit, as a function of time.
    """

    period: float
    orbit: Orbit
    nominal_input: Table
    _model: dict[str, Any]  # f, g, and any other argument of `design` that it has a default for

    def design(self, Q: MatrixLike = 1.0, Gamma: MatrixLike = 1.0, **options: Any) -> Design:
        """A design for this motion.

        The `options` go to :func:`rorb_core.design`: `surface`, `feedback`, `state_scale`,
        `input_scale` and the rest.
        """
        if self._model["g"] is None:
            raise InputError("A design needs g, which was None: pass g to find_orbit.")
        orbit = self.orbit
        own = {"nominal_input": self.nominal_input, "angles": orbit.angles, "impact": orbit.impact}
        options = {**own, **self._model, **options}
        return design(orbit=orbit, period=self.period, Q=Q, Gamma=Gamma, **options)
