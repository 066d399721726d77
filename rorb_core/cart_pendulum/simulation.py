"""The simulations of section 6.7, in continuous time or with a sampled and noisy controller.

`simulate` sets a run up. After it come the five functions that the simulator calls. Dry friction
has a sharp kink at which a joint sticks, and the run must stop exactly there. So the *mode* says of
the cart and of the pendulum whether it sticks (0) or slides (1 or -1).
"""

from collections.abc import Callable, Mapping
from math import atan2, pi, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import choice, number, positive, vector
from .._base import Array, DesignError, InputError
from ..paper.transverse.nearest import layout, pack, polynomial
from ..paper.transverse.synthesis import KINDS
from ..tools.controller import checked_gain
from ..tools.controller.kernel import place_of
from ..tools.simulation import Simulation, checked_tolerance, ticks
from ..tools.simulation.native import Address, Struct, Vector, copy, pointer
from ..tools.simulation.run import COMPLETED, LEFT_DOMAIN, RUNNING, BaseRun, summary
from . import model
from .model import Plant, as_plant
from .synthesis import ORDER, CartDesign

INITIAL_STATE = (0.1, 0.4, -0.1, -0.2)
"""The ``(x_c, φ, ẋ_c, φ̇)`` from which every run of the paper starts."""

STEEPEST_LAYER = 2e7  # The largest gain / boundary_layer that a continuous run tells from a relay.
FRICTION_WIDTH = 1e-5  # Dry friction's sign v is sat(v / this): a stuck joint creeps this fast.

# At φ = φ̇ = 0 there is no phase, and a pendulum that sticks there would make the gains jump without
# end. Within this share of the orbit's size they fade into their values at s = 0.
CORE = 1e-3

# Where the rows K, S and BᵀR, and the orbit's state, start in the design's table.
FEEDBACK, SIGMA, XI, ORBIT, COLUMNS = 0, 3, 6, 9, 13


class Run(BaseRun):
    """One run of the cart-pendulum, with one entry or row for each time.

    Attributes
    ----------
    plant, kind, gain, boundary_layer
        What was simulated.
    outcome, reason
        ``"completed"``, or ``"left_domain"``: ``a cos²φ - 1`` fell to 1e-4 at ``t[-1]``.
    t, x
        The times, and rows of ``(x_c, φ, ẋ_c, φ̇)``.
    force, u, feedback
        The force ``u_f`` on the cart, the input ``u`` that it carries out, and the part ``K x⊥``
        of ``u`` (zero for the pure SMC). A sampled controller holds them between its samples.
    command
        The force asked for, within its limits. After any delay and lag, it is `force`.
    converged, settling_time, peak_distance, late_distance, progress, state_bands, band
        As for the run of a general design.
    sigma, xi, distance
        ``σ = S x⊥``, ``ξ = BᵀR x⊥`` and ``‖x - x_s(p(x))‖``, of the true state.
    reach_time
        The first of the times `t` at which the controller's own switching function (``ξ`` for the
        LRC, else ``σ``) is within the boundary layer or has changed sign; None if there is none.
    """

    plant: Plant
    boundary_layer: float
    force: Array
    feedback: Array
    xi: Array
    _sigma: Array | None
    command: Array

    @property
    def sigma(self) -> Array:
        if self._sigma is None:
            raise DesignError(
                "This run has no σ, because its design has no admissible surface. Look at xi, or "
                'design with a smaller Gamma or with surface="lyapunov".'
            )
        return self._sigma

    @property
    def reach_time(self) -> float | None:
        switch = self.xi if self.kind == "lrc" else self._sigma
        if switch is None:
            return None
        reached = switch * np.sign(switch[0]) <= self.boundary_layer
        return float(self.t[reached.argmax()]) if reached.any() else None

    def _rows(self) -> dict[str, Any]:
        peak = {"peak force (N)": float(np.abs(self.force).max())}
        return {"kind": self.kind, "gain": self.gain} | super()._rows() | peak


def simulate(
    design: CartDesign,
    scenario: str | Plant | Mapping[str, float],
    kind: str,
    gain: float | None = None,
    t_final: float = 30.0,
    *,
    x0: ArrayLike = INITIAL_STATE,
    boundary_layer: float = 1e-3,
    sample_time: float | None = None,
    noise: float | None = None,
    seed: Any = 0,
    measure: Callable[[float, Array], Any] | None = None,
    limits: Any = None,
    delay: float = 0.0,
    lag: float = 0.0,
    disturbance: Callable[[float, Array], Any] | None = None,
    breakpoints: ArrayLike = (),
    output_step: float = 1e-3,
    tolerance: float = 3e-7,
) -> Run:
    """Run the real cart-pendulum under one of the controllers of section 6.7.

    Parameters
    ----------
    design
        From `design`.
    scenario
        ``"nominal"``, ``"matched"`` or ``"unmatched"`` (Table 1), a `Plant`, or a mapping of
        those of its parameters that differ from the nominal ones.
    kind, gain, boundary_layer
        ``"lqr"`` is ``u = K x⊥``. ``"smc"`` adds ``-gain · sat(σ / boundary_layer)``, ``"lrc"``
        adds the same with ``ξ`` for ``σ``, and ``"pure_smc"`` keeps the SMC's added term alone.
        These three need a gain. A layer of 0 is a relay, which needs a `sample_time`.
    t_final, x0
        The length of the run in seconds, and its start ``(x_c, φ, ẋ_c, φ̇)``.
    sample_time
        The controller reads the state this often and holds the force in between. By default it
        acts continuously or, with `noise`, every millisecond.
    noise, seed
        The signal-to-noise ratio of the measurements in dB, and the seed of their Gaussian noise.
        Each state's signal is its rms in the run without noise.
    measure, limits, delay, lag
        The real loop, as for `Design.simulate`. The command is the force, so `limits` are in N.
    disturbance, breakpoints
        A force ``disturbance(t, x)`` on the cart, in N, besides the scenario's own; and the times
        at which it jumps.
    output_step
        The spacing of the run's times. It leaves the accuracy alone; a wide one is quicker.
    tolerance
        The error allowed in one step. It is tightened where the boundary layer calls for that.

    Raises
    ------
    DesignError
        If `kind` needs ``σ`` and the design has no admissible surface, or if the loop switches
        so fast that it cannot be integrated in continuous time.

    Examples
    --------
    >>> from rorb_core import cart_pendulum
    >>> design = cart_pendulum.design()
    >>> run = cart_pendulum.simulate(design, "matched", "smc", gain=0.5)
    >>> run.outcome, round(run.reach_time, 3), bool(run.distance[-1] < 0.005)
    ('completed', 0.593, True)
    >>> run = cart_pendulum.simulate(design, "unmatched", "lqr")
    >>> run.outcome, round(float(run.t[-1]), 2)
    ('left_domain', 2.43)
    """
    if not isinstance(design, CartDesign):
        raise InputError(f"design must come from cart_pendulum.design(), not be {design!r:.40}.")
    real, kind = as_plant(scenario), choice(kind, KINDS, "kind")
    gain = checked_gain(kind, gain) * (kind not in ("lqr", "nominal"))
    boundary_layer = positive(boundary_layer, "boundary_layer", or_zero=True)
    t_final, tolerance = positive(t_final, "t_final"), checked_tolerance(tolerance, 1e-4)
    if noise is not None and sample_time is None:
        sample_time = 1e-3
    if kind in ("smc", "pure_smc") and not design._synthesis.has_sigma:
        design.S(0.0)  # raises, and says what would work

    start, times = vector(x0, 4, "x0"), ticks(t_final, output_step, "output_step")
    if abs(start[1]) >= design.domain_edge:
        raise InputError(
            f"x0 has φ = {start[1]:g}, outside the domain of the feedback transformation: "
            f"start with |φ| below {design.domain_edge:.4f} rad, or design with a larger a."
        )
    layer, kinked = max(boundary_layer, 1e-100), gain > 0 and sample_time is None
    if kinked and gain / layer > STEEPEST_LAYER:
        raise InputError(
            "With no boundary layer, or one so thin for its gain, the controller is a relay "
            "that switches infinitely fast. Give a sample_time, or a boundary_layer of at "
            f"least {1.1 * gain / STEEPEST_LAYER:.2g}."
        )
    if kinked:  # Inside the layer, an error in the state reaches u multiplied by its steepness.
        tolerance = min(tolerance, max(tolerance * 1e4 * layer / gain, 1e-11))

    def run(times: Array, spread: Any, measure: Any) -> Any:
        sim = Simulation(design._synthesis.chart, times, sample_time, spread, seed, measure, delay)
        sim.actuate(limits, lag, disturbance, breakpoints)
        cart = _link(sim, design, real, kind)
        cart.gain, cart.boundary_layer = gain, layer
        sim.call(sim.loop.reset, start, np.empty(5))  # which chooses the first mode
        # The steps get a share of the tolerance, since sticking magnifies their errors.
        fields, *columns = sim.run(start, 0.15 * tolerance, np.ones(4), np.ones(1))
        if sim.loop.outcome not in (COMPLETED, LEFT_DOMAIN):
            raise DesignError(
                "The closed loop moves or switches too fast to be integrated. Check the size of "
                "the gain, of x0, of any disturbance and of the plant; or give a sample_time."
            )
        return fields | summary(sim.loop.judge, sim.loop.outcome), *columns

    spread = np.zeros(4)
    if noise is not None:
        if (ratio := number(noise, "noise")) < 1:
            raise InputError(
                f"noise is a signal-to-noise ratio in dB, and at {ratio:g} dB the noise is as "
                "strong as the signal. The paper has 50; give None for no noise."
            )
        clean = run(ticks(t_final, sample_time, "sample_time"), spread, None)[0]["x"]
        spread = np.sqrt(np.mean(clean**2, axis=0)) * 10 ** (-ratio / 20)
    fields, signals, force, observed = run(times, spread, measure)
    fields["command"], fields["u"], fields["feedback"] = signals.T
    fields["_sigma"] = observed[:, 0] if design._synthesis.has_sigma else None
    fields |= {"plant": real, "kind": kind, "gain": gain, "boundary_layer": boundary_layer}
    return Run(**fields, force=force[:, 0], xi=observed[:, 1])


def _link(sim: Simulation, design: CartDesign, real: Plant, kind: str) -> "Cart":
    """Give the loop the five functions of the cart, and return their data."""
    cart = sim.struct(Cart, plant=[*vars(real).values()], x=[np.nan], core=design._table(0.0))
    sim.fill(cart, table=pack(layout(design._table)), period=design.period, edge=design.domain_edge)
    cart.constraint, cart.aspect = design._oscillation.constraint, design._oscillation.aspect
    cart.feedback, cart.switch = kind != "pure_smc", XI if kind == "lrc" else SIGMA
    for function in law, plant, guard, reset, observe:
        setattr(sim.loop, function.__name__, sim.function(function, cart))
    sim.fill(sim.loop, law_signals=3, observed_signals=3, armed=True)
    sim.loop.judge.far = np.inf
    return cart


class Cart(Struct):
    """The plant and its controller. Its input is the force."""

    plant: Vector  # the fields of a `Plant`
    constraint: model.Constraint
    table: Address  # `CartDesign._table`, packed
    core: Vector  # its row at s = 0
    aspect: float  # the orbit's height over its width in the (φ, φ̇) plane
    period: float
    edge: float  # of the domain, in |φ|
    feedback: bool  # whether K x⊥ is a part of u
    switch: int  # SIGMA or XI
    gain: float
    boundary_layer: float
    mode: Vector

    # At the last state that was located
    x: Vector
    angle: float
    row: Vector  # the table's, at that angle
    products: Vector  # K x⊥, σ and ξ, at FEEDBACK, SIGMA and XI


def law(cart: Cart, t: float, x: Any, out: Any) -> None:
    """The force, ``u`` and ``K x⊥``."""
    _locate(cart, x)
    switching = min(max(cart.products[cart.switch] / cart.boundary_layer, -1.0), 1.0)
    out[2] = cart.feedback * cart.products[FEEDBACK]
    out[1] = out[2] - cart.gain * switching
    out[0] = model.force(cart.constraint, x, out[1])


def plant(cart: Cart, t: float, x: Any, out: Any) -> None:
    """The real model. Each friction keeps the branch of its mode, even past that branch's end."""
    slip = cart.mode[0] or x[2] / FRICTION_WIDTH, cart.mode[1] or x[3] / FRICTION_WIDTH
    out[0], out[1], out[2], out[3] = model.motion(cart.plant[:11], t, x, x[4], slip)


def guard(cart: Cart, t: float, x: Any, out: Any) -> None:
    """How far a joint with friction is from another mode, or the state from the edge."""
    out[0] = (cart.edge - abs(x[1])) / FRICTION_WIDTH
    for j in range(2):
        if cart.plant[5 + j]:  # its friction
            slip = x[2 + j] / FRICTION_WIDTH
            out[0] = min(out[0], cart.mode[j] * slip - 1 if cart.mode[j] else 1 - abs(slip))


def reset(cart: Cart, t: float, x: Any, out: Any) -> None:
    """Enter the mode of the state, which does not jump."""
    for j in range(2):
        cart.mode[j] = int(min(max(x[2 + j] / FRICTION_WIDTH, -1.0), 1.0))
    copy(x, out, 4)
    out[4] = LEFT_DOMAIN if abs(x[1]) >= cart.edge else RUNNING


def observe(cart: Cart, t: float, x: Any, out: Any) -> None:
    """The phase, the offset, the distance, ``σ`` and ``ξ``."""
    _locate(cart, x)
    out[0], square = cart.angle * cart.period / (2 * pi), 0.0
    for j in range(4):
        out[1 + j] = offset = x[j] - cart.row[ORBIT + j]
        square += offset * offset
    out[5], out[6], out[7] = sqrt(square), cart.products[SIGMA], cart.products[XI]


def _locate(cart: Cart, x: Any) -> None:
    """Find the `angle` of `x`, the table's `row` there, and the `products` with ``x⊥``."""
    if not copy(x, pointer(cart.x), 4):
        return
    across, down, table = cart.aspect * x[1], -x[3], pointer(cart.table)
    cart.angle, transverse = atan2(down, across), model.coordinates(cart.constraint, x)
    first, _, _, z = place_of(table, 0, cart.angle)
    for j in range(COLUMNS):  # With constant sizes, the compiler unrolls these sums.
        cart.row[j] = polynomial(table, (first, ORDER, COLUMNS, z), j)[0]
    fade = min(1.0, sqrt(across * across + down * down) / (CORE * cart.constraint.theta_dot0))
    for k in range(FEEDBACK, ORBIT, 3):
        cart.products[k] = 0.0
        for j in range(3):
            entry = fade * cart.row[k + j] + (1 - fade) * cart.core[k + j]
            cart.products[k] += entry * transverse[j]
