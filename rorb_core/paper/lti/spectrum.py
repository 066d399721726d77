"""Eigenvalues as round-off leaves them: which are repeated, and with which Jordan blocks."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from ..._base import ROUND_OFF, Array, DesignError

RESOLUTION = 100.0  # A number within this many uncertainties of 0 counts as 0. Found by trial.
FAINT = 1e-3  # A block that is driven more weakly than this, against the others, gets new units.


def couplings(A: Array) -> Array:
    """1 where the column's state acts on the row's, directly or not, and 0 where it never does."""
    acts = np.sign((A != 0) + np.eye(len(A)))
    for _ in range(0 if acts.all() else len(A).bit_length()):
        acts = np.sign(acts @ acts)
    return acts


def blocks(A: Array) -> list[Array]:
    """The sets of states that all act on each other, in an order that makes `A` triangular."""
    acts = couplings(A)
    labels = (acts * acts.T).argmax(axis=1)
    order = sorted(set(labels.tolist()), key=lambda label: acts[label].sum())
    return [np.flatnonzero(labels == label) for label in order]


def balancing(A: Array, B: Array | None = None) -> Array:
    """Powers of two `d` for which ``A * d / d[:, None]`` has rows and columns of like size.

    That leaves the units of one block against another nearly free. With inputs `B`, they are
    chosen so that no block is driven far more weakly than the others.
    """
    scale = lapack.dgebal(A, scale=1, permute=0)[3]
    if B is None or len(parts := blocks(A)) == 1:
        return scale
    peaks = (abs(B) / scale[:, None]).max(axis=0)
    inputs = (abs(B) / np.where(peaks > 0, peaks, 1)).max(axis=1)
    rate = abs(A * scale / scale[:, None]).max() or 1.0
    for part in parts:
        from_others = np.delete(abs(A[part]) * scale, part, axis=1).max(axis=1) / rate
        drive = (np.maximum(inputs[part], from_others) / scale[part]).max()
        if ROUND_OFF / 3 < drive < FAINT:
            scale[part] *= power_of_two(drive)
    return scale


def power_of_two(values: Array) -> Array:
    """The nearest powers of two, by which one can scale without round-off."""
    return 2 ** np.round(np.log2(values))


def sort_exponents(values: Array) -> Array:
    """`values` by real part, most negative first; a real array if none is complex."""
    values = np.sort_complex(values)
    return values if values.imag.any() else values.real


@dataclass
class Cluster:
    """One real eigenvalue, or one conjugate pair, with all its repetitions.

    Its `value` is the mean of the computed copies, which stays accurate where the copies themselves
    scatter, as those of a Jordan block do. Eigenvalues that are surely distinct, but too sensitive
    to be told apart, form a cluster too, and only such a one has a `blur`.
    """

    value: complex  # Of a pair, the upper one.
    members: Array  # Which places on the diagonal of the Schur form belong to it.
    width: int  # The real dimensions that one copy takes: 1 or 2.
    copies: int  # The algebraic multiplicity.
    spread: float = 0.0  # If the copies are not equal after all, about how far from the mean.
    blur: float = 0.0  # How far the computed copies lie from the mean.

    @property
    def is_negative(self) -> bool:
        """Whether it is real and negative, and so has no real logarithm."""
        return self.width == 1 and self.value.real < 0

    @property
    def values(self) -> list[complex]:
        """The eigenvalues that it stands for, one copy after another."""
        return [self.value, self.value.conjugate()][: self.width] * self.copies


@dataclass(frozen=True)
class JordanStructure:
    """How a matrix acts on the generalized eigenspace of one eigenvalue λ (appendix A.2).

    The orthonormal `basis` spans that space, and is complex if λ is. In it, `N` is the nilpotent
    ``A - λI``, and `kernels` are orthonormal bases of the kernels of ``N⁰, N¹, N², ...``.
    """

    basis: Array
    N: Array
    kernels: list[Array]

    @property
    def block_counts(self) -> Array:
        """Entry `j` is the number of Jordan blocks that are longer than `j`."""
        return np.diff([kernel.shape[1] for kernel in self.kernels])

    def chain(self, top: Array, length: int) -> list[Array]:
        """The Jordan chain ``top, N top, N² top, ...``."""
        return [np.linalg.matrix_power(self.N, k) @ top for k in range(length)]


class Spectrum:
    """The real Schur form ``A = Z T Zᵀ`` of a matrix that is known to within `uncertainty`.

    Where a `pattern` is zero, `A` is zero exactly. The eigenvalues of a triangular matrix are then
    exact too, however close they are.
    """

    def __init__(self, A: Array, uncertainty: float = 0.0, pattern: Array | None = None) -> None:
        self.uncertainty = max(uncertainty, 2 * ROUND_OFF * float(np.linalg.norm(A)))
        if pattern is None or len(parts := blocks(pattern)[::-1]) == 1:
            self.T, self.Z, self.eigenvalues = _schur(A)
            diagonal = self.T
        else:
            forms, bases, values = zip(*(_schur(A[np.ix_(p, p)]) for p in parts), strict=True)
            self.eigenvalues, diagonal = np.concatenate(values), scipy.linalg.block_diag(*forms)
            self.Z = scipy.linalg.block_diag(*bases)[np.argsort(np.concatenate(parts))]
            inside = scipy.linalg.block_diag(*map(np.ones_like, forms))
            self.T = np.where(inside, diagonal, self.Z.T @ A @ self.Z)
        self.clusters = [self._cluster(members) for members in self._repeated(diagonal)]

    def _repeated(self, T: Array) -> list[Array]:
        """The sets of eigenvalues that count as one, but for those below the real axis.

        Two neighbours count as one if a change of `T` within its uncertainty puts an eigenvalue
        halfway between them. No fixed distance would do: round-off of 1e-16 splits a Jordan block
        of size three by 1e-5. Neighbours are those that have no third nearer to both.
        """
        values, joined = self.eigenvalues, np.eye(len(T), dtype=bool)
        if len(T) > 1:
            gaps = abs(values[:, None] - values)
            i, j = np.nonzero(~joined & (gaps <= np.maximum(gaps[:, None], gaps).min(axis=2)))
            middles = (values[i] + values[j]) / 2
            middles, which = np.unique(middles.real + 1j * abs(middles.imag), return_inverse=True)
            changes = np.linalg.svd(T - middles[:, None, None] * joined, compute_uv=False)[:, -1]
            joined[i, j] = changes[which] <= self.uncertainty
            joined = couplings(joined) > 0
        sets = joined[joined.argmax(axis=1) == np.arange(len(T))]
        return [members for members in sets if values.imag[members].max() >= 0]

    def _cluster(self, members: Array) -> Cluster:
        """The cluster of these eigenvalues and their conjugates.

        Round-off scatters a Jordan block's eigenvalues evenly round their mean, so the sums of the
        powers of their offsets stay as small as round-off. Those of distinct eigenvalues do not.
        """
        values = self.eigenvalues[members]
        copies, mean = len(values), complex(values.sum() / len(values))
        if values.imag.min() > 0:  # In the Schur form, each one's conjugate comes next.
            cluster = Cluster(mean, members | np.roll(members, 1), 2, copies)
        else:
            cluster = Cluster(complex(mean.real), members, 1, copies)
        offsets = values - cluster.value
        cluster.spread = float(np.sqrt(abs(offsets @ offsets)))
        if copies > 2 and abs(offsets).max() > RESOLUTION * self.uncertainty:
            N, change = self.jordan_structure(cluster).N, self.uncertainty * self.condition(cluster)
            for k in range(2, min(copies, 6)):  # Six in an even ring is too rare to test for.
                allowed = k * change * np.linalg.norm(np.linalg.matrix_power(N, k - 1))
                if abs(np.sum(offsets**k)) > allowed:
                    cluster.blur = float(abs(offsets).max())
        return cluster

    def best_values(self) -> Array:
        """All eigenvalues: the mean for those that are repeated, and the rest as computed."""
        parts = [self.eigenvalues[c.members] if c.blur else c.values for c in self.clusters]
        return np.concatenate(parts)

    def subspace(self, members: Array) -> tuple[Array, Array]:
        """An orthonormal basis of the invariant subspace of `members`, and `A` in that basis."""
        T, Z, *_, failed = lapack.dtrsen(members, self.T, self.Z, job="N")
        if failed:
            raise DesignError(
                "Some eigenvalues are too sensitive to round-off for their invariant subspaces "
                "to be told apart: move them further from each other."
            )
        size = np.count_nonzero(members)
        return Z[:, :size].copy(), T[:size, :size]

    def condition(self, cluster: Cluster) -> float:
        """By how much the cluster's eigenvalue moves, at most, for a unit change of `A`."""
        work = len(self.T) ** 2
        T, *_, reciprocal, _, _ = lapack.dtrsen(cluster.members, self.T, self.Z, "E", lwork=work)
        # A pair that is about to meet on the real axis is sensitive in itself.
        within = max(abs(T[0, 1]), abs(T[1, 0])) / cluster.value.imag if cluster.width == 2 else 1
        return float(within / max(reciprocal, 1e-300))

    def jordan_structure(self, cluster: Cluster) -> JordanStructure:
        """The Jordan structure of the cluster's eigenvalue."""
        (basis, block), size = self.subspace(cluster.members), cluster.copies
        if cluster.width == 2:
            block, upper, _ = scipy.linalg.schur(block, "complex", sort=lambda z: z.imag > 0)
            basis, block = basis @ upper[:, :size], block[:size, :size]
        N = block - np.trace(block) / size * np.eye(size)

        # The next kernel adds the directions that N maps into the present one.
        kernels, rest, room = [N[:, :0]], np.eye(size), size
        while rest.size:
            _, gains, directions = np.linalg.svd(rest.conj().T @ N @ rest)
            room = int(np.clip(np.sum(gains <= RESOLUTION * self.uncertainty), 1, room))
            rest = rest @ directions.conj().T
            kernels.append(np.hstack([kernels[-1], rest[:, -room:]]))
            rest = rest[:, :-room]
        return JordanStructure(basis, N, kernels)


def _schur(A: Array) -> tuple[Array, Array, Array]:
    """The real Schur form, its orthogonal basis, and the eigenvalues in its order."""
    T, _, real, imaginary, Z, _, failed = lapack.dgees(lambda *_: False, A)
    if failed:
        raise DesignError("The eigenvalues did not converge: rescale the states.")
    return T, Z, real + 1j * imaginary
