"""The change of coordinates ``x ↦ (p(x), x⊥(x))`` of section 5.1.

The projection ``p`` gives a state its time on the orbit, and the transverse coordinates ``x⊥`` say
how it differs from the orbit's point at that time. To first order a chart is two matrices along
the orbit: ``N = Dx⊥`` takes an offset of the state to ``x⊥``, and ``H = ∂x/∂x⊥`` takes it back.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._arguments import Function
from ..._base import Array, DesignError, InputError, Sampler, StateFunction
from ..._numerics import evaluate, jacobians, whole_turns, wrap
from ..._table import Table, merged
from . import chart_checks
from .defaults import nearest_point, normal_frame, stretched, weight_table
from .nearest import Arc
from .orbit import Orbit
from .sizes import advice_on_scales, input_sizes, read_scale, settling_sizes
from .system import System

# Where the states' sizes differ by more than this factor, the orbit is a needle in the caller's
# units, and a frame across it costs the exponents their sixth digit (found by trial).
UNEVEN = 1e3
_G_PIECES = 32  # The table of g starts with these, so that it sees a bump of 0.1% of the period.
_MOST_STEPS = 40  # Broyden's method gives up after these. Inside the tube it takes under ten.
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
    input_sizes
        The size of each input, as ``orbit.scale`` is that of each state.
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
        self._oblique = projection is not None or weight is not None

        self.projection: Arc | Function
        if projection is None:
            self.projection = nearest_point(orbit, self.velocity, metric)
            chart_checks.check_no_crossing(orbit, metric)
        else:
            self.projection = Function(projection, "projection")
            chart_checks.check_projection(orbit, self.projection)
        self.coordinates = None if coordinates is None else Function(coordinates, "coordinates")
        if self.coordinates is not None:
            chart_checks.check_coordinates(orbit, self.coordinates, self.normals)

    # Tables along the orbit

    def _read_model(self) -> None:
        system, orbit = self.system, self.orbit
        some = np.linspace(0, orbit.period, 13)
        self.input_sizes = input_sizes(system, some, orbit(some), orbit.scale)
        self.advice = advice_on_scales(system, orbit, self.state_scale, self.input_scale)

        def flows(times: Array) -> Array:
            return system.flows(times, orbit.arc(times))

        rates, name = orbit.scale / orbit.period, "f + g u along the orbit"
        self.velocity = self.tabulate(flows, orbit.breaks, 1e-11, rates, name)
        chart_checks.check_velocity(system, orbit, self.velocity)
        inputs = partial(evaluate, system.feedforward, size=system.m, name="nominal_input")
        floor = self.input_sizes / 10
        self.nominal_input = self.tabulate(inputs, orbit.breaks, 1e-10, floor, "nominal_input")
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
            values = evaluate(system.G, orbit.arc(times), system.n * system.m, "g")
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
        orbit, breaks, units = self.orbit, self.velocity.breaks, self._units
        if self.coordinates is not None:
            floor = self.coordinate_sizes[:, None] / orbit.scale
            name = "The Jacobian of coordinates"
            N = self.tabulate(self.normals, orbit.one_period(breaks), 1e-10, floor, name)
            chart_checks.check_rank(orbit, N.grid(16), N(N.grid(16)))
            return N
        scaled = Table(breaks, self.velocity.coefficients / units, self.velocity.repeats)
        across = normal_frame(scaled)

        def rows(times: Array) -> Array:
            if not self._oblique:
                return across(times)
            return stretched(across(times), scaled(times), self._Dp(times) * units)

        frame = self.tabulate(rows, breaks, 1e-10, None, "The orbit's direction")
        return Table(frame.breaks, frame.coefficients / units, frame.repeats, frame.error)

    @cached_property
    def H(self) -> Table:
        """``∂x/∂x⊥`` over one period."""
        floor = self.orbit.scale[:, None] / self.coordinate_sizes
        breaks, name = self.orbit.one_period(self.N.breaks), "The Jacobian of the projection"
        return self.tabulate(
            lambda t: self.sections(t, self.N(t), self._Dp(t)), breaks, 1e-9, floor, name
        )

    @cached_property
    def _Dp(self) -> Sampler:
        """`_gradients`, as a table where they take differences of the caller's projection."""
        if isinstance(self.projection, Arc):
            return self._gradients
        floor, name = self.orbit.period / self.orbit.scale, "The Jacobian of the projection"
        breaks = self.orbit.one_period(self.velocity.breaks)
        return self.tabulate(self._gradients, breaks, 1e-10, floor, name)

    @cached_property
    def settling_sizes(self) -> Array:
        """What a run's offset in each state is judged against."""
        return settling_sizes(self.orbit)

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
            states, sizes = orbit.arc(times), orbit.scale
            Dp = jacobians(self.projection, states, sizes, 1, "projection", orbit.period)[:, 0]
        return Dp / np.vecdot(Dp, tangents)[:, None]

    def sections(self, times: Array, normals: Array, Dp: Array | None = None) -> Array:
        """``∂x/∂x⊥``, from the inverse of ``[Dx⊥; Dp]``. It spans the moving Poincaré section."""
        Dp, sizes = self._gradients(times) if Dp is None else Dp, self.orbit.scale
        rows = np.concatenate([normals, Dp[:, None]], axis=1) * sizes
        lengths = np.linalg.norm(rows, axis=2, keepdims=True)
        return sizes[:, None] * (np.linalg.inv(rows / lengths) / lengths.mT)[:, :, :-1]

    # One state at a time

    def project(self, x: Array) -> float:
        """``p(x)``: the time on the orbit, in its span."""
        orbit = self.orbit
        if isinstance(self.projection, Arc):
            t = self.projection.time(x)
        else:
            middle, swinging = self.swing
            t = float(self.projection(x - whole_turns(x - middle, swinging)).item())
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
        if not self.orbit.angles.size:
            return x
        return x - whole_turns(x - self.orbit.arc(t), self.orbit.angles)

    @cached_property
    def swing(self) -> tuple[Array, Array]:
        """The middle of the orbit, and the angles that stay well within half a turn of it.

        The caller's projection gets those angles without their whole turns.
        """
        states, angles = self.orbit.arc(self.orbit.grid(4)), self.orbit.angles
        least, most = states.min(axis=0), states.max(axis=0)
        return (least + most) / 2, angles[(most - least)[angles] < _WIDEST_SWING]

    def state(self, t: float, x_perp: Array) -> Array:
        """The state with ``p(x) = t`` and these transverse coordinates, by Broyden's method."""
        orbit, times = self.orbit, np.array([t])
        # States count in their sizes, so that the updates do not depend on their units.
        inverse = np.column_stack([self.sections(times, self.normals(times))[0], self.velocity(t)])
        inverse /= orbit.scale[:, None]
        resolution = 1e-12 * np.maximum(1, 1e-3 * np.abs(orbit.arc(t)) / orbit.scale)
        x, miss = orbit.arc(t), np.append(-x_perp, 0.0)
        for _ in range(_MOST_STEPS):
            step = -inverse @ miss
            x = x + step * orbit.scale
            if (np.abs(step) < resolution).all():
                return x
            reached, coordinates = self.locate(x)
            late = wrap(reached - t, orbit.period) if orbit.impact is None else reached - t
            new = np.append(coordinates - x_perp, late)
            seen, miss = inverse @ (new - miss), new
            if not np.isfinite(seen).all() or step @ seen == 0:
                break
            inverse += np.outer(step - seen, step @ inverse) / (step @ seen)
        raise DesignError(
            f"No state has the transverse coordinates {x_perp} at t = {t:.4g}: they lie outside "
            "the tube in which the coordinates are valid. Ask for smaller ones."
        )
