"""How a run ends, whether it has reached the orbit, and the result that says so."""

from math import inf, nan
from typing import Any

import numpy as np

from ..._base import Array, Result
from ...paper.transverse.nearest import short_way
from .native import Struct, Vector, finite

PACE = 0.5  # Of the orbit's own pace: halfway between a run that follows it, and one that sticks.

RUNNING, COMPLETED, LEFT_DOMAIN, NO_CONTROL, NO_MEASUREMENT, NO_DISTURBANCE = range(6)
NO_MOTION, DIVERGED, STALLED, GRAZED, PILED_UP, MISSED_IMPACT = range(6, 12)

ENDINGS = {
    COMPLETED: "completed: The run reached t_final.",
    LEFT_DOMAIN: "left_domain: At t = {t} the state reached the edge of the model's domain.",
    NO_CONTROL: "left_domain: After t = {t} the state left the controller's domain.",
    NO_MOTION: "plant_undefined: Just after t = {t} the plant returned NaN or infinity, at a "
    "finite state and input. Check its f and g, and any guard and reset, at the run's last state.",
    DIVERGED: "diverged: By t = {t} the state was a hundred times the orbit's size from it.",
    STALLED: "stalled: At t = {t} the loop moves or switches too fast to be integrated. If the "
    "controller switches, widen its boundary layer or give a sample_time; any controller may, far "
    "from the orbit, where the nearest point jumps. If the plant or the disturbance does, smooth "
    "it: tanh(v / 1e-4) for sign(v), and a held table for noise.",
    GRAZED: "grazed: At t = {t} the guard touched zero and turned back, so near that the tolerance "
    "cannot tell whether there was an impact. Lower the tolerance, or move the start a little. A "
    "guard must turn negative past the impact.",
    PILED_UP: "impacts_piled_up: Impacts follow each other ever faster towards t = {t}. The plant "
    "comes to rest on its guard, and the model does not say what happens then.",
    MISSED_IMPACT: "missed_impact: The run reached t_final, but the guard did not fall through "
    "zero in its last two periods.",
}
"""The word and the sentence for each outcome. ``{t}`` stands for the last time."""


class Judge(Struct):
    """The verdicts on a run so far. They rest on its steps, whichever rows are reported."""

    period: float
    bands: Vector  # the offset allowed in each state
    far: float  # the distance at which the run has diverged
    peak_distance: float
    late: float  # the time from which `late_distance` and `late_advance` count
    late_distance: float
    late_advance: float  # along the orbit
    settled: float  # the time since which the run has been on the orbit; inf while it is not
    behind: float  # how far it has fallen behind `PACE` since it came within the bands

    # At the end of the last step
    t: float
    phase: float
    distance: float
    excess: float  # the largest ratio of a state's offset to its band


def judge(so_far: Judge, t: float, observed: Any, n: int) -> int:
    """Take in what `observe` wrote at the start or at a step's end, and return the outcome."""
    if not finite(observed, n + 2):
        return NO_CONTROL
    phase, distance, excess = observed[0], observed[n + 1], 0.0
    for i in range(n):
        excess = max(excess, abs(observed[1 + i]) / so_far.bands[i])
    h, so_far.peak_distance = t - so_far.t, max(so_far.peak_distance, distance)
    advance = short_way(phase - so_far.phase, so_far.period) if h else 0.0
    if t > so_far.late and h:
        share = min(1.0, (t - so_far.late) / h)  # of this step that is late
        at_first = distance + share * (so_far.distance - distance)
        so_far.late_distance = max(so_far.late_distance, at_first, distance)
        so_far.late_advance += share * advance

    stuck = PACE * so_far.period / 2  # how far behind half a period at rest leaves a run
    behind = so_far.behind + PACE * h - advance
    so_far.behind = 0.0 if max(excess, so_far.excess) > 1 else min(max(behind, 0.0), stuck)
    if excess > 1 or so_far.behind == stuck:
        so_far.settled = inf
    elif so_far.settled == inf:
        inside = (1 - excess) / (so_far.excess - excess) if so_far.excess > 1 else 0.0
        so_far.settled = t - inside * h
    so_far.t, so_far.phase, so_far.distance, so_far.excess = t, phase, distance, excess
    return DIVERGED if distance > so_far.far else RUNNING


def summary(final: Judge, outcome: int) -> dict[str, Any]:
    """How a run has ended and the verdicts on it, as fields of a `BaseRun`."""
    progress = final.late_advance / (final.t - final.late) if final.t > final.late else nan
    on_orbit = outcome == COMPLETED and progress >= PACE and final.settled < inf
    word, sentence = ENDINGS[outcome].split(": ", 1)
    return {
        "outcome": word,
        "reason": sentence.format(t=f"{final.t:.6g}"),
        "converged": bool(on_orbit and final.settled <= final.late),
        "settling_time": float(final.settled) if on_orbit else None,
        "peak_distance": float(final.peak_distance),
        "late_distance": float(max(final.late_distance, final.distance)),
        "progress": float(progress),
    }


class BaseRun(Result):
    """What the runs of a design and of the cart-pendulum share. `Run` describes the fields."""

    t: Array
    x: Array
    u: Array
    distance: Array
    outcome: str
    reason: str
    converged: bool
    settling_time: float | None
    peak_distance: float
    late_distance: float
    progress: float
    state_bands: Array
    band: float
    kind: str
    gain: float
    period: float

    def _rows(self) -> dict[str, Any]:
        return {
            "outcome": self.outcome,
            "reason": self.reason if self.outcome != "completed" else None,
            "converged": self.converged,
            "progress": self.progress if self.progress < PACE else None,
            "last time": float(self.t[-1]),
            "peak distance": self.peak_distance,
            "last distance": float(self.distance[-1]),
        }


class Run(BaseRun):
    """One simulation. Time is axis 0 of every array.

    The verdicts come from every step of the integrator, not from the reported rows. *Late* means
    in the last period before `t_final` or, if that is shorter, in the last quarter of the run.

    Attributes
    ----------
    t, x
        The times and the states. A run that ends early has a last row for that instant.
    u, applied
        The controller's command, within its limits; and what the actuator makes of it, after any
        delay and lag. Neither holds the disturbance.
    distance
        From each state to its projection on the orbit, in units of the design's ``state_scale``.
    converged
        Whether the run completed, and all the late time was on the orbit: each state within its
        entry of `state_bands`, with a `progress` of at least one half.
    settling_time
        The time from which the run stays on the orbit; None if it does not end there.
    peak_distance, late_distance
        The largest distance, and the largest late one: the last, if the run ends before then.
    progress
        The late pace along the orbit: 1 for the orbit's own, and 0 for a run that has stuck.
    state_bands, band
        2% of each state's range on the orbit; and the distance of a state that is that far off in
        all of them, which no run that has converged exceeds. A state that hardly varies gets 2% of
        the offset at which it matters to the equations, or of its steady value if that is less.
    outcome, reason
        How the run ended, in a word and in a sentence. ``"completed"`` means only that it reached
        `t_final`: see `converged`. The others are

        - ``"diverged"``: a hundred times the orbit's size away from it;
        - ``"left_domain"``: where the controller is not defined;
        - ``"plant_undefined"``: the plant returned NaN or infinity;
        - ``"stalled"``: the input switches too fast to integrate;
        - ``"impacts_piled_up"``, or ``"grazed"``: the guard touched zero without crossing it;
        - ``"missed_impact"``: it reached `t_final`, with no impact in the last two periods.
    impacts, before_impacts, after_impacts
        The time of each impact, and the states just before and just after it, one a row.
    kind, gain, period
        The controller, which is ``""`` for your own function; and the orbit's period.
    """

    applied: Array
    impacts: Array
    before_impacts: Array
    after_impacts: Array

    def _rows(self) -> dict[str, Any]:
        own = {"impacts": len(self.impacts) or None, "peak input": float(np.abs(self.u).max())}
        return super()._rows() | own
