"""The Floquet multipliers: the eigenvalues of a product that is too wide to multiply out.

Multiplied out, a product still shows its largest eigenvalues correctly. So their invariant
subspace is split off, the factors are restricted to it and to the subspace of the others, and
the same is done to both, until the eigenvalues in each group are of like size. A jump is the
product's last factor. If it is singular, the zero eigenvalues are split off first.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ..._base import ROUND_OFF, Array
from ..lti.spectrum import Cluster, Spectrum, balancing, sort_exponents

SPREAD = 100.0  # The largest ratio of moduli within one group, which costs the least two digits.
SHEAR = 30.0  # The most that a group's product may exceed its multipliers. Found by trial.
VISIBLE = 1e-4  # Below this share of the largest, a modulus may be a Jordan block's round-off.
STEP_ERROR = 5e-16  # The relative error of one factor: two roundings.


class Jump(NamedTuple):
    """The last factor of a period, and its rank."""

    matrix: Array
    rank: int

    @classmethod
    def of(cls, matrix: Array) -> "Jump":
        return cls(matrix, _image(matrix, np.eye(len(matrix)))[0])


@dataclass(frozen=True)
class Group:
    """Multipliers of like size, with their invariant subspace at the start of every factor.

    If they are zero, the monodromy is nilpotent and ``2**power`` is the least gain of the factors
    before the jump.
    """

    bases: Array  # A basis of the subspace for each factor.
    factors: Array  # The factors in those bases.
    monodromy: Array  # Their product, over 2**power.
    power: int
    error: float  # The sum of the factors' relative errors.
    lean: float  # How much the subspace's lean toward the other groups' magnifies that.
    is_zero: bool = False

    def restricted(self, part: Array, miss: float, lean: float) -> "Group":
        """The same on the subspace with the orthonormal bases `part`, which is off by `miss`."""
        factors, lean = np.roll(part, -1, axis=0).mT @ self.factors @ part, max(lean, self.lean)
        return Group(self.bases @ part, factors, *product(factors), self.error + miss, lean)

    def as_zero(self, monodromy: Array) -> "Group":
        """The same, marked as the group of the zero multipliers."""
        power = -product(np.linalg.inv(self.factors[:-1]).mT)[1]
        return replace(self, monodromy=monodromy, power=power, is_zero=True)

    @cached_property
    def moduli(self) -> Array:
        """Those of the scaled monodromy's eigenvalues, the largest first."""
        return np.sort(abs(np.linalg.eigvals(self.monodromy)))[::-1]

    @cached_property
    def transitions(self) -> tuple[Array, Array]:
        """The running products up to the start of each step."""
        identity = np.eye(len(self.monodromy))[None]
        return running_products(np.concatenate([identity, self.factors[:-1]]))

    @cached_property
    def uncertainty(self) -> float:
        """The error in the scaled monodromy: that of a factor, magnified by all the others."""
        if len(self.monodromy) == 1:
            return self.error * abs(self.monodromy.item())
        (before, early), (after, late) = self.transitions, running_products(self.factors[::-1].mT)
        sizes = (abs(after[::-1].mT) @ abs(before)).max(axis=(1, 2))
        powers = np.minimum(early + late[::-1] - self.power, 1000)
        return self.error * float(np.ldexp(sizes, powers).max())

    @cached_property
    def spectrum(self) -> Spectrum:
        """The Schur form of the scaled monodromy, with its repeated multipliers found."""
        # The margin of 20 was found by trial. The cap keeps distinct multipliers from merging.
        return Spectrum(self.monodromy, min(20 * self.lean * self.uncertainty, 1e-6))

    @property
    def clusters(self) -> list[Cluster]:
        """The distinct multipliers of the scaled monodromy, unless they are zero."""
        return [] if self.is_zero else self.spectrum.clusters

    def logarithms(self) -> Array:
        """The principal logarithms of the multipliers."""
        if self.is_zero:
            return np.full(len(self.monodromy), -np.inf + 0j)
        with np.errstate(divide="ignore"):
            return np.log(self.spectrum.best_values()) + self.power * np.log(2)


def split(factors: Array, error: float, jump: Jump | None = None) -> list[Group]:
    """Separate the multipliers of ``jump @ factors[-1] @ ... @ factors[0]`` by their size.

    `error` is the relative error of the factors beyond round-off, added up.
    """
    every = factors if jump is None else np.concatenate([factors, jump.matrix[None]])
    bases = np.broadcast_to(np.eye(every.shape[1]), every.shape)
    pending = [Group(bases, every, *product(every), error + STEP_ERROR * len(every), 1.0)]
    groups: list[Group] = []
    if jump is not None and jump.rank < every.shape[1]:
        pending, groups = _without_zeros(pending[0], jump)
    while pending:
        group = _unsheared(pending.pop())
        if jump is not None and group.moduli[0] == 0:
            groups.append(group.as_zero(group.monodromy))
        elif group.moduli[0] <= SPREAD * group.moduli[-1]:
            groups.append(group)
        else:
            pending += _halves(group)
    return groups


def sorted_exponents(groups: list[Group], period: float) -> Array:
    """The sorted Floquet exponents."""
    logarithms = np.concatenate([group.logarithms() for group in groups])
    return sort_exponents(logarithms.real / period + 1j * (logarithms.imag / period))


def multipliers_of(exponents: Array, period: float) -> Array:
    """``exp(exponents * period)``, exactly real where it is real, even if it overflows."""
    with np.errstate(over="ignore"):
        sizes, angles = np.exp(exponents.real * period), exponents.imag * period
    values = (sizes * np.cos(angles)).astype(complex)
    turning = abs(np.sin(angles)) > 1e-15
    values.imag[turning] = sizes[turning] * np.sin(angles[turning])
    return values if turning.any() else values.real


def _halves(group: Group) -> list[Group]:
    """Cut `group` at the widest gap among the moduli that its product still shows."""
    moduli = np.maximum(group.moduli, VISIBLE * group.moduli[0])
    size = int(np.argmax(moduli[:-1] / moduli[1:])) + 1
    threshold = np.sqrt(moduli[size - 1] * moduli[size])

    # The large multipliers' subspace attracts forward in time. That of the small ones is
    # orthogonal to the subspace that attracts under the transposed factors, backward in time.
    forward, large_miss = _attractor(group.factors, group.monodromy, threshold, size)
    backward, small_miss = _attractor(group.factors[::-1].mT, group.monodromy.T, threshold, size)
    large = forward[:, :, :size]
    left, small = np.split(np.roll(backward[::-1], 1, axis=0), [size], axis=2)
    lean = _lean(left, large)
    return [group.restricted(large, large_miss, lean), group.restricted(small, small_miss, lean)]


def _attractor(factors: Array, monodromy: Array, above: float, size: int) -> tuple[Array, float]:
    """Carry the subspace of the `size` multipliers `above` that modulus round the period.

    Returns an orthogonal matrix for each step, whose first columns span the subspace, and the
    angle by which the subspace fails to come back to itself.
    """
    frame = scipy.linalg.schur(monodromy, sort=lambda x, y: np.hypot(x, y) > above)[1]
    before = np.inf
    while True:
        frames = _carried(factors, frame)
        miss = float(abs(frame[:, size:].T @ frames[-1, :, :size]).max())
        if miss < ROUND_OFF or not miss < before / 2:
            return frames[:-1], miss
        frame, before = frames[-1], miss


def _lean(left: Array, right: Array) -> float:
    """The secant of the widest angle between left and right subspaces, at some of the steps."""
    cosines = np.linalg.svd((left.mT @ right)[:: len(right) // 8 + 1], compute_uv=False)
    return 1 / max(cosines.min(), VISIBLE)


def _unsheared(group: Group) -> Group:
    """If its product far exceeds its multipliers, the group in bases that keep it moderate.

    Multipliers that nearly form a Jordan block shear their subspace more with every step. Unless
    the factors are triangular, the round-off of that shear would swamp the multipliers themselves.
    """
    largest, least = group.moduli[[0, -1]]
    allowed = SHEAR if largest <= SPREAD * least else SHEAR**2
    if least <= VISIBLE**2 * largest or abs(group.monodromy).max() <= allowed * largest:
        return group
    frames = _carried(group.factors, scipy.linalg.schur(group.monodromy)[1])[:-1]
    factors = np.roll(frames, -1, axis=0).mT @ group.factors @ frames
    factors[:-1] = np.triu(factors[:-1])
    scale = balancing(product(factors)[0])
    factors, error = factors * scale / scale[:, None], group.error * scale.max() / scale.min()
    return Group(group.bases @ (frames * scale), factors, *product(factors), error, group.lean)


def _without_zeros(whole: Group, jump: Jump) -> tuple[list[Group], list[Group]]:
    """Cut `whole` like `_halves`, into the multipliers that are not zero, if any, and the rest."""
    factors = whole.factors[:-1]
    forward, ranks = _survivors(factors, jump.matrix, [jump.rank])
    backward, size = _survivors(factors[::-1].mT, jump.matrix.T, ranks)[0][::-1], ranks[-1]
    large, (left, small) = forward[:, :, :size], np.split(backward, [size], axis=2)
    lean = _lean(left, large) if size else 1.0
    zero = whole.restricted(small, 0.0, lean)
    # If the first jump annihilates all that ever is, the product there is only round-off.
    zero = zero.as_zero(zero.monodromy * (size < jump.rank))
    return [whole.restricted(large, 0.0, lean)] if size else [], [zero]


def _survivors(factors: Array, jump: Array, known: list[int]) -> tuple[Array, list[int]]:
    """The subspace of the multipliers that are not zero, for `factors` and then a singular `jump`.

    It is the range of the monodromy's powers. That shrinks with each period until the jump
    annihilates no more of it, and its first dimensions may be `known`. Returns an orthogonal matrix
    for each end of a step, whose first columns span the subspace, and all the dimensions.
    """
    n = len(jump)
    frames, ranks = np.eye(n)[None], [n]
    while ranks[-1]:
        before = frames[-1, :, : ranks[-1]]
        rank, directions = _image(jump, before)
        if len(ranks) <= len(known) and rank != known[len(ranks) - 1]:
            # A row or a column is round-off as a whole, and must not be scaled up.
            rank, directions = known[len(ranks) - 1], np.linalg.svd(jump @ before)[0]
        if rank == ranks[-1]:
            break
        frames = _carried(factors, np.linalg.qr(directions[:, :rank], "complete")[0])
        ranks.append(rank)
    return frames, [*ranks[1:], ranks[-1]]


def _image(jump: Array, basis: Array) -> tuple[int, Array]:
    """The rank of ``jump @ basis``, and directions of which so many span its range.

    Each row and column is measured against its own round-off, so a small one is not taken for 0.
    """
    bound = abs(jump) @ abs(basis)
    rows = bound.max(axis=1, keepdims=True) + 1e-300
    columns = (bound / rows).max(axis=0) + 1e-300
    directions, gains, _ = np.linalg.svd(jump @ basis / rows / columns)
    return int(np.sum(gains > ROUND_OFF)), rows * directions


def _carried(factors: Array, frame: Array) -> Array:
    """The orthogonal `frame`, and its image after each factor, made orthogonal again by QR."""
    frames = np.empty((len(factors) + 1, *frame.shape))
    frames[0] = frame
    for k, factor in enumerate(factors):
        image = factor @ frames[k]
        # With the largest row first, the small entries of the leading column keep their digits.
        rows = (-abs(image[:, 0])).argsort()
        frames[k + 1, rows] = lapack.dorgqr(*lapack.dgeqrf(image[rows])[:2])[0]
    return frames


def running_products(factors: Array) -> tuple[Array, Array]:
    """``factors[k] @ ... @ factors[0]`` for each `k`, as a matrix times a power of two."""
    products, powers = factors.copy(), np.zeros(len(factors), dtype=int)
    stride = 1
    while stride < len(factors):
        longer = products[stride:] @ products[:-stride]
        gained = np.frexp(abs(longer).max(axis=(1, 2)))[1]  # It brings the largest entry near 1.
        products[stride:] = np.ldexp(longer, -gained[:, None, None])
        powers[stride:] = powers[stride:] + powers[:-stride] + gained
        stride *= 2
    return products, powers


def product(factors: Array) -> tuple[Array, int]:
    """The last of the running products."""
    products, powers = running_products(factors)
    return products[-1].copy(), int(powers[-1])
