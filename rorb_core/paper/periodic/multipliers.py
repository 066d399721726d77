"""The Floquet multipliers: the eigenvalues of a product that is too wide to multiply out.

Multiplied out, a product still shows its largest eigenvalues correctly. So their invariant
subspace is split off, the factors are restricted to it and to the subspace of the others, and
the same is done to both, until the eigenvalues in each group are of like size. A jump is the
product's last factor. If it is singular, the zero eigenvalues are split off first.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ..._base import ROUND_OFF, Array
from ..lti.spectrum import Cluster, Spectrum, balancing, orthonormal_span, sort_exponents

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
        return cls(matrix, _rank(matrix, np.eye(len(matrix))))


class Group:
    """Multipliers of like size: `bases` of their subspace at each step, and the `factors` in them.

    `error` is the sum of the factors' relative errors. The subspace's `lean` toward those of the
    other groups magnifies it.
    """

    def __init__(self, bases: Array, factors: Array, error: float, lean: float) -> None:
        self.bases, self.factors, self.error, self.lean = bases, factors, error, lean
        # The products up to each step, and over the period, are scaled by these powers of two.
        products, powers = running_products(factors)
        self.products, self.powers = products[:-1], powers[:-1]
        self.monodromy, self.power = products[-1], powers[-1]
        self.moduli = np.sort(abs(np.linalg.eigvals(self.monodromy)))[::-1]  # Largest first.

    @property
    def is_zero(self) -> bool:
        """Whether the multipliers are zero, as a singular jump leaves some."""
        return self.moduli[0] == 0

    @cached_property
    def uncertainty(self) -> float:
        """The error in the scaled monodromy: that of a factor, magnified by all the others."""
        after, late = running_products(self.factors[::-1].mT)
        sizes = (abs(after[:0:-1].mT) @ abs(self.products)).max(axis=(1, 2))
        powers = np.minimum(self.powers + late[:0:-1] - self.power, 1000)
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


def split(factors: Array, error: float, jump: Jump | None) -> list[Group]:
    """Separate the multipliers of ``jump @ factors[-1] @ ... @ factors[0]`` by their size.

    `error` is the relative error of the factors beyond round-off, added up.
    """
    every = factors if jump is None else np.concatenate([factors, jump.matrix[None]])
    bases = np.broadcast_to(np.eye(every.shape[1]), every.shape)
    pending, groups = [Group(bases, every, error + STEP_ERROR * len(every), 1.0)], []
    if jump is not None and jump.rank < every.shape[1]:
        pending = _without_zeros(pending[0], jump)
    while pending:
        group = _unsheared(pending.pop())
        if group.moduli[0] <= SPREAD * group.moduli[-1]:
            groups.append(group)
        else:
            pending += _halves(group)
    return groups


def sorted_exponents(groups: list[Group], period: float) -> Array:
    """The multipliers' principal logarithms over the `period`. Repeated ones are their mean."""
    found = [np.full(len(group.moduli), -np.inf + 0j) for group in groups if group.is_zero]
    for group in groups:
        for c in group.clusters:
            values = group.spectrum.eigenvalues[c.members] if c.is_blurred else c.values
            found.append(np.log(values, dtype=complex) + group.power * np.log(2))
    logarithms = np.concatenate(found)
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
    forward, large_miss = _attractor(group.factors, group.monodromy, threshold, size)
    backward, small_miss = _attractor(group.factors[::-1].mT, group.monodromy.T, threshold, size)
    return _cut(group, forward, np.roll(backward[::-1], 1, axis=0), size, large_miss, small_miss)


def _cut(group: Group, forward: Array, backward: Array, size: int, *misses: float) -> list[Group]:
    """The `size` large multipliers of `group` and its small ones, unless there are none.

    The large ones' subspace attracts forward in time. That of the small ones is orthogonal to the
    subspace that attracts under the transposed factors, backward in time. Those two are the first
    columns of the orthogonal frames `forward` and `backward`, but for the two angles `misses`.
    """
    large, (left, small) = forward[:, :, :size], np.split(backward, [size], axis=2)
    cosines = np.linalg.svd((left.mT @ large)[:: len(large) // 8 + 1], compute_uv=False)
    lean, groups = max(1 / max(cosines.min(initial=1), VISIBLE), group.lean), []
    for part, miss in zip((large, small), misses, strict=True):
        if part.size:
            factors = np.roll(part, -1, axis=0).mT @ group.factors @ part
            groups.append(Group(group.bases @ part, factors, group.error + miss, lean))
    return groups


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
    scale = balancing(running_products(factors)[0][-1])
    factors, error = factors * scale / scale[:, None], group.error * scale.max() / scale.min()
    return Group(group.bases @ (frames * scale), factors, error, group.lean)


def _without_zeros(whole: Group, jump: Jump) -> list[Group]:
    """Cut `whole` like `_halves`, into the multipliers that are not zero, if any, and the rest."""
    factors, (J, rank), size = whole.factors[:-1], jump, len(jump.matrix)
    forward = backward = np.eye(size)[None]
    # The first span the range of the monodromy's powers, which shrinks until the jump spares it.
    while rank < size:
        alive = np.arange(len(J)) < size
        forward = _carried(factors, orthonormal_span(J @ forward[-1] * alive))
        backward = _carried(factors[::-1].mT, orthonormal_span(J.T @ backward[-1] * alive))
        size, rank = rank, _rank(J, forward[-1, :, :rank]) if rank else 0
    *others, zero = _cut(whole, forward, backward[::-1], size, 0.0, 0.0)
    zero.moduli[:] = 0
    # If the first jump annihilates all that ever is, the product there is only round-off.
    zero.monodromy *= size < jump.rank
    return [*others, zero]


def _rank(jump: Array, basis: Array) -> int:
    """The rank of ``jump @ basis``, with each row and column measured against its own round-off."""
    bound = abs(jump) @ abs(basis)
    rows = bound.max(axis=1, keepdims=True) + 1e-300
    columns = (bound / rows).max(axis=0) + 1e-300
    return int(np.linalg.matrix_rank(jump @ basis / rows / columns, ROUND_OFF))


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
    """``I, factors[0], factors[1] @ factors[0], ...``, each as a matrix times a power of two."""
    products = np.concatenate([np.eye(factors.shape[1])[None], factors])
    powers = np.zeros(len(products), dtype=int)
    stride = 1
    while stride < len(products):
        longer = products[stride:] @ products[:-stride]
        gained = np.frexp(abs(longer).max(axis=(1, 2)))[1]  # It brings the largest entry near 1.
        products[stride:] = np.ldexp(longer, -gained[:, None, None])
        powers[stride:] = powers[stride:] + powers[:-stride] + gained
        stride *= 2
    return products, powers
