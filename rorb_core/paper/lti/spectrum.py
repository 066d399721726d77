"""Eigenvalues as round-off leaves them, and their real invariant subspaces (appendix A.2)."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from ..._arguments import constant_matrix, count
from ..._base import ROUND_OFF, Array, DesignError, InputError, read_only, warn

RESOLUTION = 100.0  # A number within this many uncertainties of 0 counts as 0. Found by trial.
FAINT = 1e-3  # A block that is driven more weakly than this, against the others, gets new units.
MAX_CANDIDATES = 20_000
JORDAN_SPLIT = 1e-6  # Of ‖A‖. Round-off splits a lone Jordan pair by less: about its root.
DEPENDENT = 1e8  # Unit columns with a larger condition number span their subspace too inexactly.

TOO_MANY = (
    f"There are too many candidate subspaces to list, over {MAX_CANDIDATES:,}: reduce the model, "
    'or split it. In a design S = BᵀR serves instead, which surface="auto" chooses.'
)
Parts = list[tuple["Cluster", Array]]  # Vectors of eigenvalues that a subspace has only in part.


class TooManyError(InputError):
    """There are more invariant subspaces, or candidate surfaces, than can be listed."""


def invariant_subspaces(A: ArrayLike, dim: int) -> list[Array]:
    """List the real invariant subspaces of `A` of the dimension `dim` (A.2, Lemmas 9 and 10).

    They come from a reordered real Schur form, which unlike the Jordan form of the appendix can
    be computed stably.

    Returns
    -------
    list of ndarray, shape (n, dim)
        One orthonormal basis for each choice of eigenvalues, the fastest decaying first. Where a
        repeated eigenvalue leaves a family of subspaces, one member stands for it. The list is
        empty if `dim` is odd and `A` has no real eigenvalue. More than 20,000 are refused.

    Warns
    -----
    RuntimeWarning
        If distinct eigenvalues are too sensitive to be told apart. Coupled ones that are less than
        about 1e-6 of ``‖A‖`` apart pass for a Jordan block without it, unless `A` is triangular.

    Examples
    --------
    A spiral and a decay leave one line and one plane; a spiral alone leaves no line.

    >>> A = [[-1, 2, 0], [-2, -1, 0], [0, 0, -3]]
    >>> [len(invariant_subspaces(A, dim)) for dim in (1, 2)]
    [1, 1]
    >>> invariant_subspaces([[-1, 2], [-2, -1]], 1)
    []
    """
    A = constant_matrix(A, "A")
    dim, scale = count(dim, "dim", 0, len(A)), balancing(A)
    spectrum = Spectrum(A * scale / scale[:, None], pattern=A)
    found = sorted(spectrum.choices(dim), key=lambda c: sorted(np.real(c.values), reverse=True))
    spectrum.warn_if_blurred()
    return [read_only(orthonormal_span(scale[:, None] * choice.basis())) for choice in found]


class Spectrum:
    """The real Schur form ``A = Z T Zᵀ`` of a matrix that is known to within `uncertainty`.

    Where a `pattern` is zero, `A` is zero exactly. The eigenvalues of a triangular matrix are then
    exact too, however close they are.
    """

    def __init__(self, A: Array, uncertainty: float = 0.0, pattern: Array | None = None) -> None:
        self.A, self.uncertainty = A, max(uncertainty, 2 * ROUND_OFF * float(np.linalg.norm(A)))
        parts = np.ones((1, len(A)), bool) if pattern is None else blocks(pattern)[::-1]
        owners = np.nonzero(parts)[0]  # The block that each place on the diagonal belongs to.
        diagonal, self.Z, self.eigenvalues = np.zeros(A.shape), np.zeros(A.shape), np.empty(0)
        for block, states in enumerate(parts):
            T, _, real, imaginary, Z, _, failed = lapack.dgees(lambda *_: 0, A[states][:, states])
            if failed:
                raise DesignError("The eigenvalues did not converge: rescale the states.")
            places = np.flatnonzero(owners == block)
            diagonal[np.ix_(places, places)], self.Z[np.ix_(states, places)] = T, Z
            self.eigenvalues = np.append(self.eigenvalues, real + 1j * imaginary)
        self.T = np.where(owners == owners[:, None], diagonal, self.Z.T @ A @ self.Z)
        self.clusters = [Cluster(self, members) for members in self._repeated(diagonal)]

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
        return [members for members in blocks(joined) if values.imag[members].max() >= 0]

    def choices(self, dim: int) -> list["Choice"]:
        """Every choice of `dim` eigenvalues that keeps conjugate pairs together."""
        # Each selection: the copies it takes of each cluster so far, and the dimensions it lacks.
        # Later clusters can supply any that fit, but an odd number needs a real one (Lemma 9).
        selections: list[tuple[tuple[int, ...], int]] = [((), dim)]
        for index, cluster in enumerate(self.clusters):
            later = [c.width for c in self.clusters[index + 1 :] for _ in range(c.copies)]
            fits = range(0, sum(later) + 1, min(later, default=1))
            selections = [
                ((*taken, copies), lacks - copies * cluster.width)
                for taken, lacks in selections
                for copies in range(cluster.copies + 1)
                if lacks - copies * cluster.width in fits
            ]
            if len(selections) > MAX_CANDIDATES:
                raise TooManyError(TOO_MANY)
        return [Choice(self, taken) for taken, _ in selections]

    def warn_if_blurred(self) -> None:
        """Tell the caller of distinct eigenvalues that round-off makes pass for one."""
        worst = max(self.clusters, key=lambda cluster: cluster.spread)
        if worst.is_blurred or worst.spread > JORDAN_SPLIT * np.linalg.norm(self.A):
            warn(
                f"{worst.copies} eigenvalues within {worst.spread:.1e} of {worst.value:.6g} seem "
                "distinct, but are so strongly coupled that round-off cannot tell them apart. They "
                "count as one repeated eigenvalue, so the list may lack some subspaces. Move them "
                "further apart, or use coordinates in which the matrix is triangular."
            )

    def exponents(self, values: ArrayLike) -> Array:
        """The exponents that some of the eigenvalues stand for, in order."""
        return sort_exponents(values)

    def subspace(self, members: Array) -> tuple[Array, Array]:
        """An orthonormal basis of the invariant subspace of `members`, and `A` in that basis."""
        T, Z, _, _, size, _, _, failed = lapack.dtrsen(members, self.T, self.Z, job="N")
        if failed:
            raise DesignError(
                "Some eigenvalues are too sensitive to round-off for their invariant subspaces "
                "to be told apart: move them further from each other."
            )
        return Z[:, :size].copy(), T[:size, :size]


class Cluster:
    """One real eigenvalue λ, or one conjugate pair, with all its repetitions (appendix A.2).

    It has so many `copies`, each of which takes a `width` of 1 or 2 real dimensions. Its `value` λ
    is their mean, which stays accurate where they scatter, as those of a Jordan block do.
    """

    def __init__(self, spectrum: Spectrum, members: Array) -> None:
        self._spectrum, computed = spectrum, spectrum.eigenvalues[members]
        self.copies, self.width = len(computed), 2 if computed.imag.min() > 0 else 1
        # Its places in the Schur form. Of a pair, λ is the upper one, and the conjugate comes next.
        self.members = members if self.width == 1 else members | np.roll(members, 1)
        self.value = (computed.real if self.width == 1 else computed).sum().item() / self.copies
        self.values = [self.value, self.value.conjugate()][: self.width] * self.copies
        self.is_negative = self.width == 1 and self.value < 0
        self.N = spectrum.A - self.value * np.eye(len(members))
        offsets = computed - self.value
        self.is_blurred = self._are_uneven(offsets)  # Distinct, but too sensitive to tell apart.
        # If the copies are not equal after all, they lie about this far from λ.
        self.spread = abs(offsets).max() if self.is_blurred else abs(offsets @ offsets) ** 0.5

    def _are_uneven(self, offsets: Array) -> bool:
        """Whether the copies' `offsets` from λ are too uneven to come from round-off."""
        if self.copies < 3 or abs(offsets).max() <= RESOLUTION * self._spectrum.uncertainty:
            return False
        N = self.kernels[-1].conj().T @ self.N @ self.kernels[-1]
        change = self._spectrum.uncertainty * self.condition()
        # Round-off scatters a Jordan block's evenly, so that the sums of their powers stay small.
        return any(
            abs(np.sum(offsets**k)) > k * change * np.linalg.norm(np.linalg.matrix_power(N, k - 1))
            for k in range(2, min(self.copies, 6))  # Six in an even ring is too rare to test for.
        )

    def alarm(self, size: float) -> float:
        """The error of taking the copies as one, relative to `size`, for a tolerance to judge."""
        spread = self.spread / size
        # An error splits a Jordan block by about its root, so a small spread is no cause for alarm.
        return spread if self.is_blurred else min(spread, 100 * spread**2)

    def condition(self) -> float:
        """By how much λ moves, at most, for a unit change of `A`."""
        T, Z = self._spectrum.T, self._spectrum.Z
        T, *_, reciprocal, _, _ = lapack.dtrsen(self.members, T, Z, "E", lwork=T.size)
        # A pair that is about to meet on the real axis is sensitive in itself.
        within = max(abs(T[0, 1]), abs(T[1, 0])) / self.value.imag if self.width == 2 else 1
        return float(within / max(reciprocal, 1e-300))

    @cached_property
    def kernels(self) -> list[Array]:
        """Orthonormal bases of the kernels of ``N⁰, N¹, N², ...``, each the start of the next."""
        rest, block = self._spectrum.subspace(self.members)
        if self.width == 2:
            upper = scipy.linalg.schur(block, "complex", sort=lambda z: z.imag > 0)[1]
            rest = rest @ upper[:, : self.copies]
        kernels, room = [rest[:, :0]], self.copies
        while rest.size:  # The next kernel adds the directions that N maps into the present one.
            _, gains, directions = np.linalg.svd(rest.conj().T @ self.N @ rest)
            room = int(np.clip(np.sum(gains <= RESOLUTION * self._spectrum.uncertainty), 1, room))
            rest = rest @ directions.conj().T
            kernels.append(np.hstack([kernels[-1], rest[:, -room:]]))
            rest = rest[:, :-room]
        return kernels

    def chain(self, top: Array, length: int) -> Array:
        """The directions of the Jordan chain ``v, N v, N² v, ...`` whose `v` is nearest `top`."""
        vectors = []
        for kernel in self.kernels[length:0:-1]:
            vector = kernel @ (kernel.conj().T @ top)
            vectors.append(vector / (np.linalg.norm(vector) or 1.0))
            top = self.N @ vectors[-1]
        return np.column_stack(vectors)

    def jordan_basis(self) -> Iterator[Array]:
        """For a real λ, the vectors of a Jordan basis at each height, the chains' tops first."""
        level = self.kernels[0]
        for kernel, lower in pairwise(self.kernels[::-1]):
            images = kernel.T @ self.N @ level
            known = np.hstack([kernel.T @ lower, images])
            tops = np.linalg.qr(known, "complete")[0][:, known.shape[1] :]
            level = kernel @ np.hstack([images, tops])
            yield level


class Choice:
    """The invariant subspaces with so many copies, `taken`, of each cluster of a `spectrum`."""

    def __init__(self, spectrum: Spectrum, taken: tuple[int, ...]) -> None:
        self.spectrum, self.shares = spectrum, list(zip(spectrum.clusters, taken, strict=True))
        self.values = [value for c, k in self.shares for value in c.values[: k * c.width]]
        whole = [c.members for c, k in self.shares if k == c.copies]
        self._whole = spectrum.subspace(sum(whole, np.zeros(len(spectrum.A), bool)))[0]
        self._divided = [(c, k) for c, k in self.shares if 0 < k < c.copies]
        # They are a family if an eigenvalue that is taken in part has several eigenvectors.
        self.is_family = any(c.kernels[1].shape[1] > 1 for c, _ in self._divided)

    def basis(self, parts: Parts | None = None) -> Array:
        """Real columns that span one of the subspaces: that with these `parts`, or else any."""
        parts = parts or [(c, c.kernels[-1][:, :k]) for c, k in self._divided]
        columns = [half for c, part in parts for half in (part.real, part.imag)[: c.width]]
        return np.concatenate([self._whole, *columns], axis=1)

    def best_basis(self, merit: Callable[[Array], float], aims: list[Array], effort: int) -> Array:
        """A member of the family with a large `merit`, from about `effort` random tries."""
        random = np.random.default_rng(0)

        def drawn(aim: Array) -> Parts:
            chains = []
            for cluster, copies in self._divided:
                # Each copy belongs to a Jordan block, so that no chain is longer than its block.
                counts = np.diff([kernel.shape[1] for kernel in cluster.kernels])
                owners = random.permutation([block for size in counts for block in range(size)])
                for length in Counter(owners[:copies]).values():
                    top = aim @ random.standard_normal(aim.shape[1])
                    chains.append((cluster, cluster.chain(top, length)))
            return chains

        def moved(chains: Parts, step: float) -> Parts:
            nudge = partial(random.normal, 0, step, len(self._whole))
            return [(c, c.chain(chain[:, 0] + nudge(), chain.shape[1])) for c, chain in chains]

        def score(chains: Parts) -> float:
            basis = self.basis(chains)
            return merit(basis) if np.linalg.cond(basis) < DEPENDENT else -2.0

        # Draw Jordan chains near one of the `aims`, and then move the best by ever shorter steps.
        best = max((drawn(aims[random.integers(len(aims))]) for _ in range(effort // 3)), key=score)
        for step in np.geomspace(1, 3e-3, effort // 9):
            best = max([best, *(moved(best, step) for _ in range(5))], key=score)
        return self.basis(best)


def orthonormal_span(columns: Array) -> Array:
    """An orthonormal basis for the span of `columns`, in which small rows keep their digits."""
    if not columns.size:
        return columns
    order = np.argsort(-abs(columns).max(axis=1))
    basis = scipy.linalg.qr(columns[order], mode="economic", pivoting=True)[0]
    return basis[np.argsort(order)]


def couplings(A: Array) -> Array:
    """Whether the column's state acts on the row's, directly or not."""
    acts = (A != 0) | np.eye(len(A), dtype=bool)
    return np.linalg.matrix_power(acts, 1 if acts.all() else len(A))


def blocks(A: Array) -> Array:
    """Masks of the states that all act on each other, in an order that makes `A` triangular."""
    acts = couplings(A)
    together = acts & acts.T
    return together[sorted(set(together.argmax(axis=1)), key=lambda state: acts[state].sum())]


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


def sort_exponents(values: ArrayLike) -> Array:
    """`values` by real part, most negative first; a real array if none is complex."""
    ordered = np.sort_complex(np.asarray(values))
    return ordered if ordered.imag.any() else ordered.real
