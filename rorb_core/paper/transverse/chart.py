"""The change of coordinates ``x ↦ (p(x), x⊥(x))`` of section 5.1.

The projection ``p`` gives a state its time on the orbit, and the transverse coordinates ``x⊥`` say
how it differs from the orbit's point at that time. To first order a chart is two matrices along
the orbit: ``N = Dx⊥`` takes an offset of the state to ``x⊥``, and ``H = ∂x/∂x⊥`` takes it back.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.optimize import root

from ..._arguments import Function
from ..._base import Array, DesignError, InputError, Sampler, StateFunction
from ..._numerics import evaluate, jacobians, whole_turns, wrap
from ..._table import Table, merged
from . import checks
from .defaults import frame, nearest_point, weight_table
from .nearest import Arc
from .orbit import Orbit
from .sizes import advice_on_scales, authority, read_scale, settling_sizes
from .system import System

# Where the states' sizes differ by more than this factor, the orbit is a needle in the caller's
# units, and a frame across it costs the exponents their sixth digit (found by trial).
UNEVEN = 1e3
_G_PIECES = 32  # The table of g starts with these, so that it sees a bump of 0.1% of the period.
_FOUND = 1e-9  # A state that misses its coordinates by less, in the states' sizes, has them.
_WIDEST_SWING = 1.8 * np.pi  # An angle that swings less has 0.3 rad to spare before it is wrapped.


class Chart:
    """A projection operator (Definition 2) with transverse coordinates (Definition 3).

    Either may be the caller's. The defaults are the nearest point, and the offset from the
    projected point in an orthonormal frame. States come and go in the caller's units. The model is
    read along the orbit once, here, so nothing changes if the caller's functions later do.

    Attributes
    ----------
    velocity, nominal_input
        Tables of ``f + g u`` and ``u`` along the orbit's span.
    projection, coordinates
        The nearest point's `Arc` or the caller's function; None or the caller's function.
    state_scale, input_scale
        The caller's units for distances, weights and gains.
    input_sizes, settling_sizes
        The size of each input, and what a run's offset in each state is judged against.
    pace
        The true period over the given one, at which the orbit's clock runs.
    advice
        A sentence that suggests better scales, or nothing.
    """

    def __init__(
        self,
        system: System,
        orbit: Orbit,
        projection: StateFunction | None,
        coordinates: StateFunction | None,
        weight: Any,
        state_scale: Any,
        input_scale: Any,
        for_lqr: bool,
    ) -> None:
        if projection is not None and weight is not None:
            raise InputError("Give projection or projection_weight, not both.")
        self.system, self.orbit = system, orbit
        self.state_scale = read_scale(state_scale, system.n, "state_scale")
        self.input_scale = read_scale(input_scale, system.m, "input_scale")
        self._read_model()

        # The default projection and frame count the states in `_units`, normally the state_scale.
        # For a needle they take the orbit's own sizes, unless that would change what an LQR
        # minimizes, or else the units that the caller's weight implies.
        sizes, self._units = orbit.scale / self.state_scale, self.state_scale
        uneven = sizes.max() > UNEVEN * sizes.min()
        if uneven and not for_lqr:
            self._units = orbit.scale
        metric = weight_table(weight, orbit, self._units if weight is None else self.state_scale)
        if uneven and (diagonal := np.diag(metric(0.0))).all():
            self._units = diagonal**-0.5

        self.projection: Arc | Function
        if projection is None:
            self.projection = nearest_point(orbit, metric, self.advice)
            checks.check_no_crossing(orbit, metric)
        else:
            self.projection = _own_projection(projection, orbit)
        self.coordinates = None if coordinates is None else Function(coordinates, "coordinates")
        if self.coordinates is not None:
            checks.check_coordinates(orbit, self.coordinates, self.normals)

    # Tables along the orbit

    def _read_model(self) -> None:
        system, orbit = self.system, self.orbit
        grid, sizes = orbit.one_period(orbit.grid(8)), orbit.scale
        states = orbit(grid)
        self.advice = advice_on_scales(system, states, sizes, self.state_scale, self.input_scale)
        self.settling_sizes = settling_sizes(states, sizes)

        def flows(times: Array) -> Array:
            return system.flows(times, orbit.arc(times))

        name = "f + g u along the orbit"
        self.velocity = self.tabulate(flows, orbit.breaks, 1e-11, sizes / orbit.period, name)
        checks.check_velocity(system, orbit, self.velocity)
        stored, true = orbit.velocity(grid) / sizes, self.velocity(grid) / sizes
        self.pace = float(np.vdot(stored, true) / np.vdot(true, true))

        inputs = partial(evaluate, system.feedforward, size=system.m, name="nominal_input")
        least = authority(system, states, sizes)
        self.nominal_input = self.tabulate(inputs, orbit.breaks, 1e-10, least / 10, "nominal_input")
        self.input_sizes = np.maximum(least, np.abs(self.nominal_input(grid)).max(axis=0))
        if system.nominal_input is not None:
            self.system = system.with_input(self.nominal_input)

    def tabulate(
        self, function: Sampler, breaks: Array, tolerance: float, floor: Any, name: str
    ) -> Table:
        """A table of `function`, which repeats unless the orbit has an impact."""
        remedy = f"Make the model smooth near the orbit. {self.advice}".rstrip()
        if self.system.nominal_input is not None:
            remedy += " For a nominal_input that is held or noisy, use find_orbit(..., inputs=...)."
        repeats = self.orbit.impact is None
        return Table.fit(
            function, breaks, tolerance, floor, repeats=repeats, name=name, remedy=remedy
        )

    @cached_property
    def G(self) -> Table:
        """``g`` along the orbit's span."""
        system, orbit = self.system, self.orbit

        def columns(times: Array) -> Array:
            values = evaluate(system.g, orbit.arc(times), system.n * system.m, "g")
            return values.reshape(-1, system.n, system.m)

        breaks = merged(orbit.breaks, np.linspace(0, orbit.period, _G_PIECES + 1))
        floor = np.outer(orbit.scale / orbit.period, 1 / self.input_sizes)
        return self.tabulate(columns, breaks, 1e-10, floor, "g along the orbit")

    def B(self, times: Array) -> Array:
        """``B⊥ = N g`` at these times of the orbit's span, for the input in `input_scale`."""
        return self.N(times) @ self.G(times) * self.input_scale

    @cached_property
    def N(self) -> Table:
        """``Dx⊥`` along the orbit: over its span for the default frame, or else over one period."""
        orbit, breaks = self.orbit, self.velocity.breaks
        if self.coordinates is None:
            rows = frame(self.velocity, self._gradients, self._units)
            return self.tabulate(rows, breaks, 1e-10, 1 / self._units, "The orbit's direction")
        floor, name = self.coordinate_sizes[:, None] / orbit.scale, "The Jacobian of coordinates"
        N = self.tabulate(self.normals, orbit.one_period(breaks), 1e-10, floor, name)
        checks.check_rank(orbit, N.grid(16), N(N.grid(16)))
        return N

    @cached_property
    def H(self) -> Table:
        """``∂x/∂x⊥`` over one period."""
        floor = self.orbit.scale[:, None] / self.coordinate_sizes
        breaks, name = self.orbit.one_period(self.N.breaks), "The Jacobian of the projection"
        return self.tabulate(lambda t: self.sections(t, self.N(t)), breaks, 1e-9, floor, name)

    @cached_property
    def coordinate_sizes(self) -> Array:
        """How large each transverse coordinate gets when one state moves by its own size."""
        times = np.linspace(0.05, 0.95, 7) * self.orbit.period
        return (np.abs(self.normals(times)) * self.orbit.scale).max(axis=(0, 2))

    # The same derivatives at a few times, without their tables

    def normals(self, times: Array) -> Array:
        """``Dx⊥`` at these times of the orbit."""
        if self.coordinates is None:
            return self.N(times)
        states, sizes = self.orbit.arc(times), self.orbit.scale
        return jacobians(self.coordinates, states, sizes, len(sizes) - 1, "coordinates")

    def _gradients(self, times: Array) -> Array:
        """``Dp`` at these times of the orbit, scaled so that ``Dp x*'`` is exactly 1."""
        orbit, tangents = self.orbit, self.velocity(times)
        if isinstance(self.projection, Arc):
            Dp = np.einsum("tij,tj->ti", self.projection.weight(times), tangents)
        else:
            states = orbit.arc(times.clip(0, orbit.period))  # It may not reach past an impact.
            Dp = jacobians(self.projection, states, orbit.scale, 1, "projection", orbit.period)[
                :, 0
            ]
        return Dp / np.vecdot(Dp, tangents)[:, None]

    def sections(self, times: Array, normals: Array) -> Array:
        """``∂x/∂x⊥``, from the inverse of ``[Dx⊥; Dp]``. It spans the moving Poincaré section."""
        Dp, sizes = self._gradients(times), self.orbit.scale
        rows = np.concatenate([normals, Dp[:, None]], axis=1) * sizes
        lengths = np.linalg.norm(rows, axis=2, keepdims=True)
        return sizes[:, None] * (np.linalg.inv(rows / lengths) / lengths.mT)[:, :, :-1]

    # One state at a time

    def project(self, x: Array) -> float:
        """``p(x)``: the time on the orbit, in its span."""
        orbit, p = self.orbit, self.projection
        t = p.time(x) if isinstance(p, Arc) else float(p(x).item())
        if not abs(t) < np.inf:
            raise DesignError(f"The projection is not defined at x = {x}. Stay nearer the orbit.")
        if orbit.impact is not None:
            return min(max(t, orbit.span[0]), orbit.span[1])
        t %= orbit.period
        return t if t < orbit.period else 0.0

    def locate(self, x: Array) -> tuple[float, Array]:
        """``p(x)`` and ``x⊥(x)``."""
        t = self.project(x)
        if self.coordinates is None:
            return t, self.N(t).dot(self.orbit.difference(x, self.orbit.arc(t)))
        return t, np.asarray(self.coordinates(self.unwound(x, t)), float).ravel()

    def switching(self, matrix: Table, x: Array) -> Array:
        """``matrix(p(x)) x⊥(x)``: the form of every switching function."""
        t, x_perp = self.locate(x)
        return matrix(t).dot(x_perp)

    def distance(self, x: Array, t: float) -> float:
        """The distance of `x` from the orbit's point at the time `t`."""
        offset = self.orbit.difference(x, self.orbit.arc(t)) / self.state_scale
        return float(offset.dot(offset)) ** 0.5

    def unwound(self, x: Array, t: float) -> Array:
        """`x`, less the whole turns by which its angles differ from the orbit's at the time `t`."""
        return x - whole_turns(x - self.orbit.arc(t), self.orbit.angles)

    def state(self, t: float, x_perp: Array) -> Array:
        """The state with ``p(x) = t`` and these transverse coordinates."""
        orbit, times = self.orbit, np.array([t])
        inverse = np.column_stack([self.sections(times, self.normals(times))[0], self.velocity(t)])

        def miss(offset: Array) -> Array:
            """To first order, how far `offset` lies from the right one. Both count in sizes."""
            reached, coordinates = self.locate(orbit.arc(t) + offset * orbit.scale)
            late = wrap(reached - t, orbit.period) if orbit.impact is None else reached - t
            return inverse @ np.append(coordinates - x_perp, late) / orbit.scale

        guess = inverse[:, :-1] @ x_perp / orbit.scale
        found = root(miss, guess, jac=lambda _: np.eye(len(guess)), tol=1e-11)
        if not np.abs(found.fun).max() < _FOUND:
            raise DesignError(
                f"No state has the transverse coordinates {x_perp} at t = {t:.4g}: they lie "
                "outside the tube in which the coordinates are valid. Ask for smaller ones."
            )
        return orbit.arc(t) + found.x * orbit.scale


def _own_projection(projection: StateFunction, orbit: Orbit) -> Function:
    """The caller's projection, checked. It gets an angle that only swings without whole turns."""
    given, states = Function(projection, "projection"), orbit.arc(orbit.grid(4))
    checks.check_projection(orbit, given)
    middle = (states.min(axis=0) + states.max(axis=0)) / 2
    swinging = orbit.angles[np.ptp(states[:, orbit.angles], axis=0) < _WIDEST_SWING]
    centred = Function(partial(_centred, projection, middle, swinging), "projection")
    return centred if swinging.size else given


def _centred(projection: StateFunction, middle: Array, angles: Array, x: Array) -> Any:
    return projection(x - whole_turns(x - middle, angles))
