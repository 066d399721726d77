"""The simulations of section 6.7, in continuous time or with a sampled and noisy controller."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import choice, number, positive, vector
from .._base import Array, DesignError, InputError
from ..paper.transverse.synthesis import KINDS
from ..tools.controller import checked_gain
from ..tools.simulation.launch import Simulation, checked_tolerance, ticks
from ..tools.simulation.run import COMPLETED, LEFT_DOMAIN, BaseRun, summary
from . import _loop
from .model import Plant, as_plant
from .synthesis import CartDesign

INITIAL_STATE = (0.1, 0.4, -0.1, -0.2)
"""The ``(x_c, φ, ẋ_c, φ̇)`` from which every run of the paper starts."""

STEEPEST_LAYER = 2e7  # The largest gain / boundary_layer that a continuous run tells from a relay.
STRICTNESS = 0.15  # The share of `tolerance` that the engine gets, since sticking magnifies errors.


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
        return {
            "kind": self.kind,
            "gain": self.gain,
            "outcome": self.outcome,
            "converged": self.converged,
            "end (s)": float(self.t[-1]),
            "peak force (N)": float(np.abs(self.force).max()),
            "peak distance": self.peak_distance,
            "last distance": float(self.distance[-1]),
        }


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
    plant, kind = as_plant(scenario), choice(kind, KINDS, "kind")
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

    def run(times: Array, errors: Array | None, measure: Any) -> Any:
        sim = Simulation(design._synthesis.chart, times)
        sim.sample(sample_time, errors, measure, delay)
        sim.actuate(limits, lag)
        sim.disturb(disturbance, breakpoints)
        cart = _link(sim, design, plant, kind)
        cart.gain, cart.boundary_layer = gain, layer
        sim.call(sim.loop.reset, start, np.empty(5))  # which chooses the first mode
        fields, *columns = sim.run(start, STRICTNESS * tolerance, np.ones(4), np.ones(1))
        if sim.loop.outcome not in (COMPLETED, LEFT_DOMAIN):
            raise DesignError(
                "The closed loop moves or switches too fast to be integrated. Check the size of "
                "the gain, of x0, of any disturbance and of the plant; or give a sample_time."
            )
        return fields | summary(sim.loop.judge, sim.loop.outcome), *columns

    errors = None
    if noise is not None:
        samples = ticks(t_final, sample_time, "sample_time")
        errors = _noise(noise, seed, len(samples))
        errors *= np.sqrt(np.mean(run(samples, None, None)[0]["x"] ** 2, axis=0))
    fields, law, force, observed = run(times, errors, measure)
    fields["command"], fields["u"], fields["feedback"] = law.T
    fields["_sigma"] = observed[:, 0] if design._synthesis.has_sigma else None
    fields |= {"plant": plant, "kind": kind, "gain": gain, "boundary_layer": boundary_layer}
    return Run(**fields, force=force[:, 0], xi=observed[:, 1])


def _link(sim: Simulation, design: CartDesign, plant: Plant, kind: str) -> _loop.Cart:
    """Give the loop the five functions of the cart, and return their data."""
    cart = sim.struct(_loop.Cart, plant=[*vars(plant).values()], table=design._table, x=[np.nan])
    cart.constraint, cart.aspect = design._oscillation.constraint, design._oscillation.aspect
    cart.intervals, cart.period, cart.edge = len(design._table), design.period, design.domain_edge
    cart.feedback, cart.switch = kind != "pure_smc", _loop.XI if kind == "lrc" else _loop.SIGMA
    for function in _loop.law, _loop.plant, _loop.guard, _loop.reset, _loop.observe:
        setattr(sim.loop, function.__name__, sim.function(function, cart))
    sim.fill(sim.loop, law_signals=3, observed_signals=3, far=np.inf)
    return cart


def _noise(noise: Any, seed: Any, samples: int) -> Array:
    """The noise on each sample of states whose rms is 1."""
    if (ratio := number(noise, "noise")) < 1:
        raise InputError(
            f"noise is a signal-to-noise ratio in dB, and at {ratio:g} dB the noise is as strong "
            "as the signal. The paper has 50; give None for no noise."
        )
    try:
        return np.random.default_rng(seed).standard_normal((samples, 4)) * 10 ** (-ratio / 20)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r:.40}.") from None
