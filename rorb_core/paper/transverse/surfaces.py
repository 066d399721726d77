"""The surface that a design slides on: one of Theorem 2's, or ``S = BᵀR``.

A surface that is almost parallel to the input is admissible, but reaching it throws the state far
along it, and it multiplies the sensors' noise. The default therefore asks for a `width`.
Where there is no Floquet surface, `diagnose` says why, and `search_weights` looks for one.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import comb

import numpy as np

from ..._base import Array, DesignError, Result, describe
from ..._table import Table
from ..lti.spectrum import TOO_MANY, TooManyError
from ..lti.surfaces import orthonormal
from ..periodic.surfaces import PeriodicSurface, least_margin
from .linearization import NEUTRAL, Linearization

WIDE = 0.7  # The least `width` of a Floquet surface that the default accepts: about 45°.
MOST_RANKED = 1000  # Listing more candidates than this would take several seconds.


class LyapunovSurface(Result):
    """The surface on which the LRC switches, used as a sliding surface.

    On it the input drops out of the rate of ``x⊥ᵀ R x⊥``, which therefore falls as it does under
    the nominal feedback. The motion is stable, but unlike on a Floquet surface its exponents are
    not among the nominal loop's. An impact throws the state off the surface, and the exponents
    are those of an instant return. The attributes are those of a periodic surface.
    """

    S: Table
    exponents: Array
    margin: float
    worst_time: float
    admissible: bool

    def normal(self, t: Array) -> Array:
        """Orthonormal rows with the row space of `S`."""
        return orthonormal(self.S(t).mT).mT


SlidingSurface = PeriodicSurface | LyapunovSurface


def choose(loop: Linearization, choice: str | int) -> tuple[SlidingSurface | None, str]:
    """The surface that `choice` names, or None if there is none; and why it is that one."""
    if choice == "lyapunov":
        return lyapunov_surface(loop), "as asked"
    if not isinstance(choice, str):
        return loop.surfaces[choice], "as asked"
    if choice == "floquet" or not loop.stable:  # without a stable loop there is no R
        return next(iter(admissible(loop)), None), "the fastest admissible Floquet surface"

    ranked = comb(*loop.B.shape) <= MOST_RANKED
    widths = {}
    for surface in admissible(loop) if ranked else ():
        widths[surface] = cosine = width(loop, surface)
        if cosine >= WIDE:
            return surface, f"it is wide, with a cosine of {cosine:.2g} in the metric of R"
    why = "no Floquet surface is admissible" if ranked else "there are too many surfaces to compare"
    if widths:
        why = f"the widest Floquet surface is narrow, with a cosine of {max(widths.values()):.2g}"
    fallback = lyapunov_surface(loop)
    return fallback if fallback.admissible else next(iter(widths), None), why


def admissible(loop: Linearization) -> list[PeriodicSurface]:
    """The surfaces of Theorem 2, the fastest first."""
    return [surface for surface in loop.surfaces if surface.admissible]


def width(loop: Linearization, surface: PeriodicSurface) -> float:
    """The least cosine between ``S`` and ``B``, in coordinates that make ``R`` the identity.

    Unlike the margin it has no units. ``S = BᵀR`` has 1. Its inverse is how far, in the norm of
    ``R``, reaching the surface can throw a state.
    """
    times = loop.A.grid(8)
    S, B, R = surface.normal(times), loop.B(times), loop.R(times)
    units = np.sqrt(np.diagonal(R, axis1=1, axis2=2).max(axis=0).clip(1e-300))
    values, vectors = np.linalg.eigh(R / np.outer(units, units))
    roots = np.sqrt(values.clip(1e-12))[:, None]  # A semidefinite Q can leave R singular.
    rows = orthonormal((S / units @ vectors / roots).mT).mT
    columns = orthonormal((vectors * roots).mT @ (B * units[:, None]))
    return float(np.linalg.svd(rows @ columns, compute_uv=False).min())


def lyapunov_surface(loop: Linearization) -> LyapunovSurface:
    """``S = BᵀR``, with the exponents that remain under the equivalent control."""
    S, (states, inputs) = loop.BR, loop.B.shape
    margin, worst_time = least_margin(S, loop.B)
    if margin == 0 or states == inputs:
        return LyapunovSurface(S, np.empty(0), margin, worst_time, margin > 0)
    turning = S.derivative()

    def sliding(t: Array) -> Array:
        A, B, normal = loop.A(t), loop.B(t), orthonormal(S(t).mT)
        across = normal @ normal.mT
        along = A - B @ np.linalg.solve(S(t) @ B, turning(t) + S(t) @ A)
        along -= along @ across
        # Off the surface the motion is ours to choose. Let it turn with the surface, so that its
        # modes stay at right angles to those that we want, and grow, which those never do.
        return along - (across @ along).mT + (loop.jump is None) / loop.period * across

    matrix = loop.tabulate(sliding, S.breaks, 1e-7)
    if loop.jump is None:
        exponents = loop.exponents_of(matrix, None)[:-inputs]
    else:  # The switching term undoes the impact's throw along B, so σ has the multiplier 0.
        back = np.eye(states) - loop.B(0.0) @ np.linalg.solve(S(0.0) @ loop.B(0.0), S(0.0))
        exponents = loop.exponents_of(matrix, back @ loop.jump)[inputs:]
    stable = bool(exponents.real.max() * loop.period < -NEUTRAL)
    return LyapunovSurface(S, exponents, margin, worst_time, stable)


class Diagnosis(Result):
    """What stands between a design and a sliding surface.

    Attributes
    ----------
    candidates
        A sentence for each of ``design.surfaces``: why it is admissible, or why not and where.
    rank_lost_at
        A time on the orbit at which the transverse ``B`` loses rank, or None.
    advice
        The conclusion, with what would work.
    """

    candidates: tuple[str, ...]
    rank_lost_at: float | None
    advice: str

    def __repr__(self) -> str:
        lines = [f"surface {k}: {text}" for k, text in enumerate(self.candidates[:8])]
        if hidden := len(self.candidates) - len(lines):
            lines.append(f"and {hidden} more, in diagnosis.candidates.")
        return "\n  ".join([self.advice, *lines])


def diagnose(loop: Linearization) -> Diagnosis:
    """Judge each candidate against the two conditions of Theorem 2."""
    try:
        verdicts, count = tuple(map(verdict, loop.surfaces)), len(admissible(loop))
    except TooManyError:
        verdicts, count = None, 0
    margin, time = least_margin(lambda t: loop.B(t).mT, loop.B)
    lost_at = None if count or margin else time
    remedy = 'surface="auto" takes S = BᵀR, and search_weights() looks for a Floquet surface.'
    if not loop.stable:
        remedy = "The feedback does not stabilize the orbit: leave it out to have an LQR designed."
    if count:
        advice = f"Admissible Floquet surfaces: {count} of {len(loop.surfaces)}."
    elif lost_at is not None:
        advice = (
            f"No sliding surface can exist: the transverse B loses rank at t = {lost_at:.4g}, "
            "where some input has no effect across the orbit, so S B is singular for every S. "
            'Use the "integral" sliding mode, or the LRC ("lrc"): neither needs a surface.'
        )
    elif verdicts is None:
        advice = TOO_MANY
    elif not verdicts:
        advice = (
            "No Floquet surface: no real invariant subspace has dimension "
            f"{loop.B.shape[0] - loop.B.shape[1]}, as the exponents {describe(loop.exponents)} "
            f"come in complex pairs (Lemma 9). {remedy}"
        )
    else:
        advice = f"No Floquet surface is admissible. {remedy}"
    return Diagnosis(verdicts or (), lost_at, advice)


def verdict(surface: SlidingSurface) -> str:
    """One sentence on one surface."""
    where = f"at t = {round(surface.worst_time, 12):.4g}"
    singular = f"S B turns singular {where}"
    if not len(surface.exponents):  # the orbit itself, or an S = BᵀR on which nothing can slide
        return "the orbit itself; admissible." if surface.admissible else f"{singular}."
    kept = f"keeps {describe(surface.exponents)}"
    if surface.admissible:
        return f"{kept}; admissible, least margin {surface.margin:.3g} {where}."
    unstable = surface.margin > 0 or (surface.exponents.real >= 0).any()
    faults = ["the motion on it is not stable"] * bool(unstable) + [singular] * (not surface.margin)
    return f"{kept}, but {', and '.join(faults)}."


def search_weights(
    loop: Linearization, margin: float | None, tries: int, seed: int
) -> tuple[Linearization, int]:
    """The first LQR with a Floquet surface that has the `margin`, and that surface's index.

    With no margin the surface must be wide. If none is, the widest that was met serves.
    """
    diagnosis = diagnose(loop)
    if diagnosis.rank_lost_at is not None or diagnosis.advice == TOO_MANY:
        raise DesignError(diagnosis.advice)
    met, refusal = {}, ""
    for weighted, factor in islice(_weights(loop, seed), tries):
        try:
            tried = weighted.with_lqr(factor)
            for index, surface in enumerate(admissible(tried)):
                score = width(tried, surface) if margin is None else surface.margin
                if score >= (margin or WIDE):
                    return tried, index
                met[score] = tried, index
        except ValueError as error:  # These weights are too stiff, or miss a mode: try the next.
            refusal = f" Some had no LQR: {error}"
    if met and margin is None:
        return met[max(met)]
    narrow = f" with a margin of {margin:g}; the best had {max(met):.3g}" if met else ""
    raise DesignError(
        f"None of {tries} choices of weights gives an admissible Floquet surface{narrow}. Allow "
        f'more tries or less margin, or keep surface="auto", which slides on S = BᵀR.{refusal}'
    )


def _weights(loop: Linearization, seed: int) -> Iterator[tuple[Linearization, float]]:
    """A loop and a factor for its `Gamma`: ever cheaper or dearer input, then random ``Q``."""
    for factor in (1, 0.3, 0.1, 0.03, 0.01, 3, 1e-3, 10, 1e-4, 100):
        yield loop, factor
    # Each weight is drawn round the design's own, which carries the units of its coordinate.
    own = np.asarray(loop.Q(0.0) if callable(loop.Q) else loop.Q, float)
    own = (np.diagonal(own) if own.ndim == 2 else own) * np.ones(loop.A.shape[0])
    own = np.where(own > 0, own, own.max() or 1.0)
    random = np.random.default_rng(seed)
    while True:
        Q = np.diag(own * 10 ** random.uniform(-1.5, 1.5, len(own)))
        other = replace(loop, Q=Q, Q_jump=None if loop.jump is None else Q)
        yield other, 10 ** random.uniform(-3, 1)
