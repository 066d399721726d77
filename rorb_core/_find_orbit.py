"""`find_orbit`, and the motion that it returns."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ._arguments import Function, positive, real_array
from ._base import Array, DesignError, InputError, StateFunction, read_only
from ._design import PeriodicMotion
from ._numerics import jacobians
from ._samples import Samples, is_pair, read_samples
from ._table import Table
from .paper.periodic.factorization import exponents_of
from .paper.periodic.problem import Tolerance
from .paper.transverse.checks import check_angles
from .paper.transverse.system import Orbit, System
from .tools.finding.collocation import EXACT, FEWEST_STEPS
from .tools.finding.inputs import read_input
from .tools.finding.search import Found, from_log, from_state

WRONG_PERIOD = 2.0  # An orbit whose period exceeds the guess by more than this factor is another.
DOUBTFUL = 1e-2  # A larger bound on the exponents' error warns. It may be 1,000 times the error.
MARK = -np.e / 2  # The exponent along the orbit is moved from 0 to MARK / period, then left out.


class FoundMotion(PeriodicMotion):
    """A periodic solution near a guess, as :func:`rorb_core.find_orbit` returns it.

    It is a `PeriodicMotion` with the least `period`, whose `nominal_input` is zero unless `inputs`
    were given. With an impact, ``orbit(0)`` is just after it and ``orbit(period)`` just before.

    Attributes
    ----------
    correction
        The largest move from the guess, as a share of each state's range. Of a long record, only
        the laps that were used count, with their noise. A state that hardly moves on the orbit
        counts against a change that would matter to the others.
    residual
        By how much the orbit misses its equation over a step of the integration, in those shares.
    """

    correction: float
    residual: float
    # The Jacobian of f along the orbit and the jump, or why there is none; None with an input.
    _variational: tuple[Table, Array | None] | str | None

    @cached_property
    def exponents(self) -> Array | None:
        """The ``n - 1`` exponents across the orbit with no feedback; None if it needs an input."""
        if self._variational is None:
            return None
        if isinstance(self._variational, str):
            raise InputError(self._variational)
        A, jump = self._variational
        told = Tolerance(DOUBTFUL, "That concerns only the exponents: the orbit stands.")
        found = exponents_of(A, self.period, told, jump, "The Jacobian of f")
        told.check(1e3 * A.error, "the exponents")
        return read_only(np.delete(found, abs(found - MARK / self.period).argmin()))

    def _rows(self) -> dict[str, Any]:
        rows = {name: getattr(self, name) for name in ("period", "correction", "residual")}
        rows["orbit(0)"] = self.orbit(0.0)
        if self._variational is None:
            return rows | {"peak input": abs(self.nominal_input(self.orbit.grid(64))).max(axis=0)}
        try:
            return rows | {"exponents": self.exponents}
        except InputError as error:  # The orbit stands, also where f is too stiff or has a jump.
            return rows | {"exponents": f"not known: {error}"}


def find_orbit(
    f: StateFunction,
    g: StateFunction | None,
    guess: Any,
    period: float | None = None,
    inputs: Any = None,
    angles: Sequence[int] = (),
    impact: tuple[StateFunction, StateFunction] | None = None,
) -> FoundMotion:
    """Find the periodic solution of ``x' = f(x) + g(x) u`` nearest a rough guess.

    The guess becomes one rough lap, and Newton's method closes it. The orbit may be unstable,
    stiff, a rotation or a gait. Within a family, it is the member nearest the guess.

    Parameters
    ----------
    f, g
        Functions of one state, which return ``n`` numbers and an ``n × m`` array. Without
        `inputs`, `g` may be None: only the result's ``design`` needs it.
    guess
        One state, samples ``(t, X)`` with one state a row, or a function on ``[0, period]``.
        Samples may be coarse and noisy, start at any time, and hold a transient and many laps.
        They may be arrays or pandas objects, or one table whose index or first column is the
        time. Rows with gaps are left out. The part that repeats may lie anywhere in the log, and
        the orbit keeps its clock.
    period
        A guess of the period, to within about 30%. Without one, it is read from the samples, or
        from the motion that starts at the state.
    inputs
        The input that goes with the guess: samples ``(t, U)`` on its clock, or a function of
        time. It may be held between its knots. The states and the input then move together, as
        little as they can against their ranges, and the input comes back smooth.
    angles
        The states that count modulo 2π, so that the orbit may be a rotation.
    impact
        ``(guard, reset)``: when ``guard(x)`` falls through zero, the state jumps to ``reset(x)``.
        There is one impact a period, and a guess of one state lies just after it.

    Returns
    -------
    FoundMotion
        The orbit, with its period, input and exponents, how far it moved, and its ``design``.

    Raises
    ------
    DesignError
        The guess runs to an equilibrium, escapes, or is near no orbit; the guard is never reached
        or only grazed; the impacts pile up; or a log limps, jumps without an `impact`, or is in
        other units than the model. Samples are near if they, their timing and their input miss by
        less than a fifth of their ranges. One state may lie anywhere in the basin of a stable
        cycle.
    InputError
        An argument has the wrong shape, or too few rows without a gap.

    Examples
    --------
    The shortest orbit in Lorenz's attractor, from three digits:

    >>> import numpy as np
    >>> import rorb_core as rorb
    >>> def f(x):
    ...     return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]
    >>> motion = rorb.find_orbit(f, lambda x: [0, 1, 0], [-13.8, -19.6, 27.0], period=1.5)
    >>> round(motion.period, 9), motion.exponents.real.round(4)
    (1.558652211, array([-14.6613,   0.9947]))
    >>> bool(motion.design().exponents.real.max() < 0)
    True
    """
    period = None if period is None else positive(period, "period")
    guess = _read_guess(guess, period)
    if g is None and inputs is not None:
        raise InputError("inputs act through g, which is None: pass g too.")
    model = _read_model(f, None if inputs is None else g, guess, angles, impact)

    with np.errstate(all="ignore"):  # The search may try states where f overflows.
        drive = None if inputs is None else read_input(inputs, model, guess)
        if isinstance(guess, Samples):
            found = from_log(model, guess, period, drive)
        elif drive:
            found = from_log(model, drive.motion_from(model, guess, period), period, drive)
        else:
            found = from_state(model, guess, period)
    chain = found.chain
    if period is not None and chain.period > WRONG_PERIOD * period:
        raise DesignError(
            f"There is no periodic orbit near the guess with a period near {period:g}. The nearest "
            f"one takes {chain.period:.6g}: to get it, leave the period out."
        )
    if impact is None:
        check_angles(model, np.concatenate(chain.states), chain.sizes)
    orbit = chain.orbit(chain.period, found.start, EXACT)
    u = _nominal_input(found, g)
    variational = None if drive else _variational(chain.system, orbit, chain.noise)
    defaults = {"f": f, "g": g, "nominal_input": u if drive else None}
    return FoundMotion(orbit.period, orbit, u, defaults, found.correction, chain.miss, variational)


def _read_guess(guess: Any, period: float | None) -> Samples | Array:
    """The guess as a log, or as one state."""
    if callable(guess):
        if period is None:
            raise InputError("A guess that is a function on [0, period] needs its period too.")
        times = np.linspace(0, period, 513)
        return Samples(times, Function(guess, "guess", "time").at_each(times).reshape(513, -1))
    if is_pair(guess) or (getattr(guess, "ndim", 0) == 2 and min(guess.shape) > 1):
        return read_samples(guess, "guess", log=True)
    state = real_array(guess, "guess")
    if state.squeeze().ndim != 1:
        raise InputError(
            "guess must be a state of two numbers or more, samples (t, X), or a function of time. "
            f"Its shape is {state.shape}."
        )
    return state.ravel()


def _read_model(f: Any, g: Any, guess: Samples | Array, angles: Any, impact: Any) -> System:
    """The model, with 1 for its unknown period. Refuse a log with more columns than `f` takes."""
    x = guess.values[-1] if isinstance(guess, Samples) else guess

    def takes(n: int) -> bool:
        try:
            return bool(System.checked(f, np.zeros_like, 1.0, x[:n], (), None))
        except InputError:
            return False

    n = next(filter(takes, range(len(x), 1, -1)), len(x)) if isinstance(guess, Samples) else len(x)
    if n < len(x):
        raise InputError(
            f"guess has {len(x)} columns besides its times, but f has only {n} states. "
            "Leave out the columns that are no states; those of an input go into inputs."
        )
    return System.checked(f, np.zeros_like if g is None else g, 1.0, x, angles, impact)


def _nominal_input(found: Found, g: Any) -> Table:
    chain, period, waves = found.chain, found.chain.period, found.chain.lap.waves
    if waves is None:  # The search ran without g, so only g itself can tell the number of inputs.
        m = 1 if g is None else max(Function(g, "g")(chain.states[0, 0]).size // chain.model.n, 1)
        return Table(np.array([0, period]), np.zeros((1, 1, m)))
    shift = 0.0 if chain.model.impact else found.start % period
    breaks = np.linspace(0, period, FEWEST_STEPS + 1)
    table = Table.fit(lambda t: waves((t - shift) / period) @ chain.amplitudes, breaks, 1e-13)
    return table.with_jump() if chain.model.impact else table


def _variational(system: System, orbit: Orbit, noise: float) -> tuple[Table, Array | None] | str:
    """``Df`` along the orbit and the jump at its impact, or why `f` has no derivative there.

    They are taken now, since `f` may read variables that change before the exponents are asked for.

    The exponent along the orbit is 0, and in a family it forms a Jordan block that costs half of
    the digits. The velocity `v` is its mode, so adding ``c v vᵀ / vᵀv`` moves it, and no other,
    to `c`.
    """
    sizes, period, impact = orbit.scale, orbit.period, system.impact
    units = sizes / sizes[:, None]

    def linearized(times: Array) -> Array:
        states = orbit.arc(times)
        v = system.flows(times, states) / sizes
        along = v[:, :, None] * v[:, None] / np.vecdot(v, v)[:, None, None]
        return jacobians(system.f, states, sizes, system.n, "f") * units + MARK / period * along

    try:
        # The orbit's own pieces are short enough for 1e-12, which is more than differences give.
        # Those magnify the model's noise, and to chase that would take seconds.
        breaks = np.append(orbit.breaks[:-1:2], period)
        tolerance = max(1e-8, 1e5 * noise)
        A = Table.fit(linearized, breaks, tolerance, repeats=impact is None, checked=False)
        if impact is None:
            return A, None
        ends = np.array([0, period])
        end, (after, before) = orbit.arc(period), system.flows(ends, orbit.arc(ends))
        normal = impact.gradient(end, sizes)
        jump = impact.saltation(end, before, sizes) + np.outer(after, normal) / (normal @ before)
    except (ValueError, ArithmeticError) as error:
        return str(error)
    return A, jump * units
