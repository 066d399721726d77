"""Section 6.7, Figures 4 to 9: what the paper says of its simulations."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._base import Array
from ..cart_pendulum import SCENARIOS, Run, measures
from ..cart_pendulum.measures import chatter, decay_rate, mean_distance, overshoot, rms
from ..cart_pendulum.study import Study
from .ledger import Claims, Finding, above, below, close, equal

claims = Claims()

_SIMILAR = "“Similar” is read as within a factor of two."
_SMALL = "“Little”, “close to zero” and “almost none” are read as under a tenth."
_ORDER = "The paper only says which is larger, so any margin counts."
_RIPPLE = "The distance ripples within a period, which can move a rate over 10 s by about 0.01."
_OUTCOME = "A run leaves the domain where a cos²φ − 1 falls to 1e-4."

_transient = partial(mean_distance, span=measures.TRANSIENT)
_MEASURES: dict[str, tuple[Callable[[Run], float], str]] = {
    "exponent": (decay_rate, "exponent of the distance (1/s)"),
    "overshoot": (overshoot, "peak distance"),
    "transient": (_transient, "mean distance from 5 to 15 s"),
    "late": (mean_distance, "mean distance after 20 s"),
    "arrival": (measures.reach_time, "time to reach its surface (s)"),
    "peak force": (lambda run: float(np.abs(run.force).max()), "peak force (N)"),
    "late force": (lambda run: rms(run, run.force), "rms force after 20 s (N)"),
}


def _ranks(id: str, scenario: str, order: str, name: str, paper: str) -> None:
    """Claim an `order`, such as ``"smc > lrc lqr"``, of the controllers in the measure `name`."""
    (measure, words), (kind, sign, *rivals) = _MEASURES[name], order.split()
    compare, extreme, more = (above, max, "larger") if sign == ">" else (below, min, "smaller")

    def check(study: Study) -> Finding:
        own, *others = (measure(study.run(scenario, each)) for each in (kind, *rivals))
        return compare(own, extreme(others), paper)

    names = " and the ".join(map(str.upper, rivals))
    check.__doc__ = f"The {kind.upper()} has a {more} {words} than the {names}."
    claims(id, _ORDER)(check)


def _trend(id: str, kind: str, name: str, way: str, paper: str, remark: str = "") -> None:
    """Claim that both higher gains of Figure 6 move the measure `name` the paper's `way`."""
    measure, words = _MEASURES[name]

    def check(study: Study) -> Finding:
        low, *higher = values = [measure(run) for run in study.gains(kind)]
        moved = min(higher) > low if way == "rises" else max(higher) < low
        return Finding(paper, values, f"{way} from the first", moved and max(values) < np.inf)

    check.__doc__ = f"With more gain, the {kind.upper()}'s {words} {way}: at μ = 0.5, 5 and 10."
    claims(id, f"{_ORDER} {remark}".strip())(check)


@claims("figure-4.lqr-limit-cycle", _RIPPLE)
def _lqr_limit_cycle(study: Study) -> Finding:
    """Under the LQR the distance decays at the slowest exponent of the loop, per second."""
    return close(decay_rate(study.run("nominal", "lqr")), -0.45, 0.01, "exponentially stable")


@claims("figure-4.smc-rate", _RIPPLE)
def _smc_rate(study: Study) -> Finding:
    """On its surface the SMC converges at the rate of the LQR: the difference, per second."""
    smc, _, lqr = map(decay_rate, study.controllers("nominal"))
    return below(abs(smc - lqr), 0.01, "a similar rate")


@claims("figure-4.similar-convergence", _SIMILAR)
def _similar_convergence(study: Study) -> Finding:
    """The three controllers converge alike: the fastest decay rate over the slowest."""
    rates = [decay_rate(run) for run in study.controllers("nominal")]
    return below(min(rates) / max(rates) if max(rates) < 0 else np.inf, 2, "fairly similar")


@claims("figure-4.similar-force", _SIMILAR)
def _similar_force(study: Study) -> Finding:
    """The three use similar forces: the largest rms of the first 10 s over the least."""
    forces = [rms(run, run.force, (0, 10)) for run in study.controllers("nominal")]
    return below(max(forces) / min(forces), 2, "fairly similar")


@claims("figure-4.lrc-reaches", "We ask for the boundary layer, within a tenth of the run.")
def _lrc_reaches(study: Study) -> Finding:
    """The LRC quickly drives ξ close to zero: its largest |ξ| after 3 s."""
    run = study.run("nominal", "lrc")
    return below(np.abs(measures.during(run, run.xi, (3, 30))).max(), 1e-3, "close to ξ = 0")


@claims("figure-4.lrc-input", _SMALL)
def _lrc_input(study: Study) -> Finding:
    """The LRC's input stays close to zero: its rms from 2 to 10 s, over its peak."""
    run = study.run("nominal", "lrc")
    return below(rms(run, run.u, (2, 10)) / np.abs(run.u).max(), 0.1, "close to zero")


_ranks("figure-4.lrc-slowest", "nominal", "lrc > smc lqr", "exponent", "slightly slower")
_ranks("figure-4.smc-overshoot", "nominal", "smc > lrc lqr", "overshoot", "a larger overshoot")


@claims("figure-5.lqr-misses", "A tenth of the orbit's peak speed is plain to see in the portrait.")
def _lqr_misses(study: Study) -> Finding:
    """The LQR does not converge to the orbit: its mean distance after 20 s."""
    return above(mean_distance(study.run("matched", "lqr")), study.theta_dot0 / 10, "stays away")


@claims("figure-5.lqr-amplitude", "To be seen as lower, it must be a tenth below the target's.")
def _lqr_amplitude(study: Study) -> Finding:
    """The LQR settles into an orbit of lower amplitude: its largest |φ| after 20 s, in rad."""
    run = study.run("matched", "lqr")
    swing = np.abs(measures.during(run, run.x[:, 1], measures.LATE)).max()
    return below(swing, 0.9 * study.design.amplitude, "a lower amplitude")


@claims("figure-5.smc-rejects", _SMALL)
def _smc_rejects(study: Study) -> Finding:
    """The SMC rejects the perturbation: its mean distance after 20 s, over the LQR's."""
    smc, _, lqr = map(mean_distance, study.controllers("matched"))
    return below(smc / lqr, 0.1, "almost complete rejection")


@claims("figure-5.lrc-rejects", _SMALL)
def _lrc_rejects(study: Study) -> Finding:
    """The LRC rejects the perturbation: its mean distance after 20 s, over the LQR's."""
    _, lrc, lqr = map(mean_distance, study.controllers("matched"))
    return below(lrc / lqr, 0.1, "almost complete rejection")


_LEVELS = "From 5 to 10 the trend does not go on."
_trend("figure-6.smc-reaches-sooner", "smc", "arrival", "falls", "sooner")
_trend("figure-6.smc-converges-faster", "smc", "transient", "falls", "slightly faster")
_trend("figure-6.smc-overshoots-more", "smc", "overshoot", "rises", "a larger overshoot", _LEVELS)
_trend("figure-6.smc-peak-force", "smc", "peak force", "rises", "higher peaks")
_trend("figure-6.lrc-reaches-sooner", "lrc", "arrival", "falls", "sooner")
_trend("figure-6.lrc-converges-slower", "lrc", "transient", "rises", "slightly slower", _LEVELS)
_trend("figure-6.lrc-overshoots-less", "lrc", "overshoot", "falls", "a smaller overshoot")


@claims("figure-7.outcomes", _OUTCOME)
def _outcomes(study: Study) -> Finding:
    """At a gain of 4 the SMC and the LRC stay in the domain of the feedback. The LQR leaves it."""
    outcomes = [run.outcome for run in study.controllers("unmatched")]
    return equal(outcomes, ["completed", "completed", "left_domain"], "only the LQR fails")


@claims("figure-7.gains-must-rise", _OUTCOME)
def _gains_must_rise(study: Study) -> Finding:
    """At the earlier gain of 0.5, both the SMC and the LRC leave the domain."""
    outcomes = [study.run("unmatched", kind, 0.5).outcome for kind in ("smc", "lrc")]
    return equal(outcomes, ["left_domain", "left_domain"], "both had to be increased")


@claims("figure-7.smc-needs-more", f"{_ORDER} The bound is the LRC's least whole gain.")
def _smc_needs_more(study: Study) -> Finding:
    """The SMC needs the larger gain: the least whole gain with which it stays in the domain."""

    def least(kind: str) -> int:
        outcomes = (study.run("unmatched", kind, gain).outcome for gain in range(1, 5))
        return next((n for n, outcome in enumerate(outcomes, 1) if outcome == "completed"), 0)

    return above(least("smc"), least("lrc") or np.inf, "the largest increase")


_ranks("figure-7.smc-peak-force", "unmatched", "smc > lrc", "peak force", "higher peaks")
_ranks("figure-7.smc-overshoot", "unmatched", "smc > lrc", "overshoot", "a larger overshoot")
_ranks("figure-7.smc-nearer", "unmatched", "smc < lrc", "late", "closer on average")
_ranks("figure-7.smc-less-force", "unmatched", "smc < lrc", "late force", "slightly less")


def _over_pure(study: Study, kind: str) -> Array:
    """In each scenario, the transient of `kind` at the SMC's gain, over that of Figure 8."""
    runs = study.pure().items()
    return np.array([_transient(study.run(name, kind)) / _transient(run) for name, run in runs])


@claims("figure-8.similar", _SIMILAR)
def _similar(study: Study) -> Finding:
    """The pure SMC is like the SMC: the worst ratio of their mean distances from 5 to 15 s."""
    return below(np.exp(np.abs(np.log(_over_pure(study, "smc"))).max()), 2, "similar performance")


@claims("figure-8.gains-must-rise", _ORDER)
def _pure_gains_must_rise(study: Study) -> Finding:
    """At the SMC's gains the pure SMC does worse: the least ratio of the distances, 5 to 15 s."""
    return above(_over_pure(study, "pure_smc").min(), 1, "had to be increased")


@claims("figure-8.equivalent-control", "1% covers second-order terms and the layer's 1 ms lag.")
def _equivalent_control(study: Study) -> Finding:
    """While it slides, the pure SMC applies the LQR's input without being told it: their relative
    rms difference after 20 s, on the nominal plant.
    """
    # By then u is near 1e-5, and the layer multiplies the integrator's error by μ/ε = 2000.
    run = study.run("nominal", "pure_smc", 2.0, tolerance=1e-10)
    lqr = -run.xi / study.Gamma
    return below(rms(run, run.u - lqr) / rms(run, lqr), 0.01, "the same input")


@claims("figure-9.chattering", "Chattering is read as ten times the travel, sampled every 1 ms.")
def _chattering(study: Study) -> Finding:
    """Noise at 50 dB makes the force chatter: the least factor by which its late travel grows."""
    noisy, clean = study.pure(noisy=True), study.pure()
    return above(np.min([chatter(noisy[n]) / chatter(clean[n]) for n in SCENARIOS]), 10, "chatters")


@claims("figure-9.wider-layer", "It must at least halve, or the two would count as similar.")
def _wider_layer(study: Study) -> Finding:
    """A larger ε calms the chattering: the force's travel at ε = 0.02 over that at 0.001."""
    narrow = study.pure(noisy=True)["matched"]
    wide = study.run("matched", "pure_smc", narrow.gain, noise=study.noise, boundary_layer=0.02)
    return below(chatter(wide) / chatter(narrow), 0.5, "less chattering")


@claims("figure-9.little-effect", _SMALL)
def _little_effect(study: Study) -> Finding:
    """The noise hardly changes the motion: the largest relative change of a run's mean distance."""
    noisy, clean, whole = study.pure(noisy=True), study.pure(), (0, 30)
    ratios = [mean_distance(noisy[n], whole) / mean_distance(clean[n], whole) for n in SCENARIOS]
    return below(np.abs(np.subtract(ratios, 1)).max(), 0.1, "little effect")
