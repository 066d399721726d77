"""The change of coordinates ``x ↦ (p(x), x⊥(x))`` of section 5.1.

The projection ``p`` gives a state its time on the orbit, and the transverse coordinates ``x⊥`` say
how it differs from the orbit's point at that time. To first order a chart is two matrices along
the orbit: ``N = Dx⊥`` takes an offset of the state to ``x⊥``, and ``H = ∂x/∂x⊥`` takes it back.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm, null_space, schur
from scipy.optimize import root

from ..._arguments import Function, one_or_each
from ..._base import Array, DesignError, InputError, Sampler, StateFunction
from ..._numerics import evaluate, jacobians, whole_turns, wrap
from ..._table import FINEST, Table, merged
from ..periodic.problem import PeriodicMatrix
from . import checks
from .nearest import Arc
from .sizes import advice_on_scales, authority, settling_sizes
from .system import Orbit, System

# Where the states' sizes differ by more than this factor, the orbit is a needle in the caller's
# units, and a frame across it costs the exponents their sixth digit (found by trial).
UNEVEN = 1e3
_FOUND = 1e-9  # A state that misses its coordinates by less, in the states' sizes, has them.
_WIDEST_SWING = 1.8 * np.pi  # An angle that swings less has 0.3 rad to spare before it is wrapped.

# How far the orbit may turn along one piece, in rad. Below π/2 every point of the orbit projects to
# itself. At 0.4 a piece hides a minimum only from states near the centre of its curvature.
MOST_TURN = 0.4
MOST_SWEEP = 1.0  # An angle moves less along one piece, in rad: well short of the π where it wraps.
BLIND = 1e-12  # A weight that sees less of the squared speed than this share does not see it.


class Chart:
    """A projection operator (Definition 2) with transverse coordinates (Definition 3).

    Either may be the caller's. The defaults are the nearest point, and the offset from the
    projected point in an orthonormal frame. States come and go in the caller's units. The model is
    read along the orbit once, here, so nothing changes if the caller's functions later do.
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
        # The caller's units for distances, weights and gains.
        self.state_scale = one_or_each(state_scale, system.n, "state_scale")
        self.input_scale = one_or_each(input_scale, system.m, "input_scale")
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

        if projection is None:
            self.projection: Arc | Function = nearest_point(orbit, metric, self.advice)
            checks.check_no_crossing(orbit, metric)
        else:
            self.projection = _own_projection(projection, orbit)
        self.coordinates = None if coordinates is None else Function(coordinates, "coordinates")
        if self.coordinates is not None:
            checks.check_coordinates(orbit, self.coordinates, self.normals)

    # Tables along the orbit

    def _read_model(self) -> None:
        """Tabulate the `velocity` ``f + g u`` and the `nominal_input`, and take the sizes."""
        system, orbit, sizes = self.system, self.orbit, self.orbit.scale
        grid, some = orbit.one_period(orbit.grid(8)), orbit(np.linspace(0, orbit.period, 13))
        self.advice = advice_on_scales(system, some, sizes, self.state_scale, self.input_scale)
        self.settling_sizes = settling_sizes(orbit(grid), sizes)

        floor, name = sizes / orbit.period, "f + g u along the orbit"
        self.velocity = self.tabulate(
            lambda times: system.flows(times, orbit.arc(times)), orbit.breaks, 1e-11, floor, name
        )
        checks.check_velocity(system, orbit, self.velocity)
        stored, true = orbit.velocity(grid) / sizes, self.velocity(grid) / sizes
        self.pace = np.vdot(stored, true) / np.vdot(true, true)  # the true period over the given

        least, none = authority(system, some, sizes), np.zeros((1, 1, system.m))
        self.nominal_input = Table(orbit.span, none, orbit.impact is None)
        if system.nominal_input is not None:
            u = partial(evaluate, system.input_at, size=system.m, name="nominal_input")
            self.nominal_input = self.tabulate(u, orbit.breaks, 1e-10, least / 10, "nominal_input")
            self.system = system.with_input(self.nominal_input)
        self.input_sizes = np.maximum(least, np.abs(self.nominal_input(grid)).max(axis=0))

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
        orbit, g = self.orbit, np.vectorize(self.system.g, signature="(n)->(n,m)")
        breaks = merged(orbit.breaks, np.linspace(0, orbit.period, 33))  # to see a bump of 0.1%
        floor = np.outer(orbit.scale / orbit.period, 1 / self.input_sizes)
        return self.tabulate(lambda t: g(orbit.arc(t)), breaks, 1e-10, floor, "g along the orbit")

    def B(self, times: Array) -> Array:
        """``B⊥ = N g`` at these times of the orbit's span, for the input in `input_scale`."""
        return self.N(times) @ self.G(times) * self.input_scale

    @cached_property
    def N(self) -> Table:
        """``Dx⊥`` along the orbit: over its span for the default frame, or else over one period."""
        orbit, breaks = self.orbit, self.velocity.breaks
        if self.coordinates is None:
            rows = _frame(self.velocity, self._gradients, self._units)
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
        orbit, p, tangents = self.orbit, self.projection, self.velocity(times)
        if isinstance(p, Arc):
            Dp = np.einsum("tij,tj->ti", p.weight(times), tangents)
        else:
            inside = times.clip(0, orbit.period)  # It may not reach past an impact.
            lags = [lambda x, t=t: wrap(p(x).item() - t, orbit.period) for t in inside]
            Dp = jacobians(lags, orbit.arc(inside), orbit.scale, 1, "projection")[:, 0]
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
        return t % orbit.period % orbit.period  # The first takes -1e-17 to the period itself.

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

    def distance(self, x: Array) -> float:
        """The distance of `x` from the point to which it projects."""
        offset = self.orbit.difference(x, self.orbit.arc(self.project(x)))
        return float(np.linalg.norm(offset / self.state_scale))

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


def nearest_point(orbit: Orbit, weight: Table, advice: str = "") -> Arc:
    """The search for the time that minimizes ``eᵀ Λ(t) e``, with ``e = x - x*(t)`` (A.4)."""
    breaks = gentle_pieces(orbit.table, weight, orbit.angles, advice)
    turns = 2 * np.pi * np.isin(range(len(orbit.scale)), orbit.angles)
    if weight.coefficients.shape[1] > 1:
        weight = Table.fit(weight, breaks, np.inf)
    return Arc(Table.fit(orbit.table, breaks, np.inf, repeats=orbit.impact is None), weight, turns)


def gentle_pieces(curve: Table, weight: Table, angles: Array, advice: str = "") -> Array:
    """The breaks of both tables, with each piece halved until it turns by less than `MOST_TURN`.

    A table's fit would not do: it cannot see the corner of a thin orbit that lies on a break.
    """
    breaks, velocity = merged(curve.breaks, weight.breaks), curve.derivative()
    while True:
        # They keep clear of the breaks, where a stiff orbit's tangent may jump by its own error.
        times = breaks[:-1, None] + np.outer(np.diff(breaks), np.linspace(1e-7, 1 - 1e-7, 9))
        tangents, weights = velocity(times), weight(times)
        _check_weight(times, tangents, weights)
        products = tangents @ weights.mean(axis=1) @ tangents.mT
        speeds = np.sqrt(np.diagonal(products, 0, 1, 2))
        cosines = np.diagonal(products, 1, 1, 2) / (speeds[:, 1:] * speeds[:, :-1])
        sharp = np.arccos(cosines.clip(-1, 1)).sum(axis=1) > MOST_TURN
        sharp |= (np.ptp(curve(times)[..., angles], axis=1) > MOST_SWEEP).any(axis=1)
        if not sharp.any():
            return breaks
        if np.diff(breaks)[sharp].min() < FINEST * np.ptp(breaks):
            raise InputError(
                f"The orbit is too thin to tell its sides apart: it turns on the spot at t = "
                f"{times[sharp][0, 4]:.4g}. {advice or 'Give each state its size in state_scale.'}"
            )
        breaks = np.union1d(breaks, times[sharp, 4])


def weight_table(weight: Any, orbit: Orbit, sizes: Array) -> Table:
    """``Λ`` in the caller's units, from a `weight` on ``e / sizes``. None stands for 1."""
    name, repeats = "projection_weight", orbit.impact is None
    weight = 1.0 if weight is None else weight
    given = PeriodicMatrix(weight, name, orbit.period, len(sizes), 0, "semidefinite", repeats=False)

    def values(times: Array) -> Array:
        return given(times.clip(0, orbit.period)) / np.outer(sizes, sizes)

    ends = values(np.array([0.0, orbit.period]))
    if len(ends) == 1:  # It is a constant.
        return Table(np.array(orbit.span), ends[None], repeats)
    if repeats and np.ptp(ends, axis=0).max() > 1e-6 * np.abs(ends).max():
        raise InputError(f"{name} must repeat after the period, {orbit.period:g}.")
    return Table.fit(values, orbit.breaks, repeats=repeats, name=name, remedy="Give a smooth one.")


def _check_weight(times: Array, tangents: Array, weights: Array) -> None:
    """Refuse a singular weight whose null space holds the orbit's direction at one of `times`."""
    # Each weighted state counts by its own weight, so an uneven weight is not a singular one. Any
    # other counts, at its top speed, as much as the least of those.
    top = np.abs(tangents).max(axis=(0, 1)) + 1e-100
    own = np.diagonal(weights, 0, -2, -1) * top**2
    least = own.min(axis=-1, keepdims=True, where=own > 0, initial=own.max())
    whole = np.vecdot(np.where(own > 0, own, least), (tangents / top) ** 2) + 1e-300
    seen = np.einsum("...i,...ij,...j", tangents, weights, tangents) / whole
    if seen.min() <= BLIND:
        raise InputError(
            f"The projection's weight misses the orbit's direction at t = "
            f"{times.flat[seen.argmin()]:.4g}. Weight a state that moves there."
        )


def _frame(velocity: Table, Dp: Sampler, units: Array) -> Sampler:
    """``Dx⊥`` as a function of times, such that ``‖x⊥‖`` is the distance from the projected point.

    That distance counts in `units`. `Dp` is the projection's gradient, with ``Dp velocity = 1``.
    Rows across the orbit are slid along it into the projection's section, which may be oblique, and
    are made orthonormal there. ``x⊥`` measures an offset in those, once it has been slid too.
    """
    scaled = Table(velocity.breaks, velocity.coefficients / units, velocity.repeats)
    across = _across(scaled)

    def rows(times: Array) -> Array:
        slide = np.eye(len(units)) - scaled(times)[:, :, None] * (Dp(times) * units)[:, None]
        left, _, right = np.linalg.svd(across(times) @ slide.mT, full_matrices=False)
        return left @ right @ slide / units

    return rows


def _across(velocity: Table) -> Sampler:
    """``n - 1`` rows at right angles to `velocity` and to each other, as a function of times.

    In the plane that is the direction of motion, turned. In more dimensions, parallel transport
    carries a frame along the orbit without twisting it. On a closed orbit it comes back rotated,
    and undoing that rotation evenly over the period closes it.
    """
    if velocity.shape == (2,):
        return lambda times: velocity(times)[:, None, ::-1] * [1, -1]
    (first, last), (n,) = velocity.breaks[[0, -1]], velocity.shape
    acceleration = velocity.derivative()

    def transport(t: float, rows: Array) -> Array:
        v = velocity(t)
        return np.outer(rows.reshape(-1, n) @ acceleration(t), -v / (v @ v)).ravel()

    # The frame flips with the sign of the first entry, which round-off must not decide.
    v = velocity(first)
    start = null_space([np.where((v > 0) & (v < 1e-11 * abs(v).max()), -v, v)]).T
    carried = solve_ivp(
        transport, (first, last), start.ravel(), "DOP853", rtol=1e-11, atol=1e-11, dense_output=True
    )
    if not carried.success:
        raise DesignError(
            f"The orbit turns too sharply near t = {carried.t[-1]:.4g} to carry a frame along it. "
            "Pass a state_scale that evens out the ranges of the states."
        )
    end = carried.y[:, -1].reshape(-1, n) if velocity.repeats else start
    twist = _rotation_generator(start @ end.T) / last
    return lambda t: expm(twist * t[:, None, None]) @ carried.sol(t).T.reshape(-1, n - 1, n)


def _rotation_generator(rotation: Array) -> Array:
    """A real, skew logarithm of a rotation; ``logm`` turns complex at a half turn."""
    blocks, basis = schur(rotation)
    generator = np.zeros_like(rotation)
    planes = np.flatnonzero(np.diag(blocks, -1))
    generator[planes + 1, planes] = np.arctan2(blocks[planes + 1, planes], blocks[planes, planes])
    flipped = np.setdiff1d(np.flatnonzero(np.diag(blocks) < 0), [*planes, *(planes + 1)])
    generator[flipped[1::2], flipped[::2]] = np.pi
    return basis @ (generator - generator.T) @ basis.T
