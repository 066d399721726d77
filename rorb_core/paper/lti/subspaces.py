"""Real invariant subspaces of a constant matrix (appendix A.2)."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..._arguments import constant_matrix, count
from ..._base import Array, InputError, read_only, warn
from .spectrum import Cluster, Spectrum, balancing

MAX_CANDIDATES = 20_000
JORDAN_SPLIT = 1e-6  # Of ‖A‖. Round-off splits a lone Jordan pair by less: about its root.
DEPENDENT = 1e8  # Unit columns with a larger condition number span their subspace too inexactly.

Parts = list[tuple[Cluster, Array]]  # Vectors of the eigenvalues that a subspace has only in part.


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
    found = sorted(choices(spectrum, dim), key=lambda c: c.chosen.real[::-1].tolist())
    warn_if_blurred(spectrum)
    return [read_only(orthonormal_span(scale[:, None] * choice.basis())) for choice in found]


class Choice:
    """The invariant subspaces that have so many copies, `taken`, of each of the eigenvalues.

    Attributes
    ----------
    chosen, others, slowest
        The exponents that they have and lack, and the largest real part that the others may have.
    is_family
        Whether there are many: an eigenvalue that is taken in part has several eigenvectors.
    """

    def __init__(self, spectrum: Spectrum, taken: Sequence[int]) -> None:
        shares = list(zip(spectrum.clusters, taken, strict=True))
        self.chosen = spectrum.exponents([v for c, k in shares for v in c.values[: k * c.width]])
        self.others = spectrum.exponents([v for c, k in shares for v in c.values[k * c.width :]])
        at_worst = spectrum.exponents([c.value + c.spread for c, k in shares if k < c.copies])
        self.slowest = at_worst.real.max(initial=-np.inf)
        members = np.any([c.members & (k == c.copies) for c, k in shares], axis=0)
        self._whole = spectrum.subspace(members)[0]
        self._divided = [(c, k) for c, k in shares if 0 < k < c.copies]
        self.is_family = any(c.kernels[1].shape[1] > 1 for c, _ in self._divided)

    def basis(self, parts: Parts | None = None) -> Array:
        """Real columns that span one of the subspaces: that with these `parts`, or else any."""
        parts = parts or [(c, c.kernels[-1][:, :k]) for c, k in self._divided]
        columns = [half for c, part in parts for half in (part.real, part.imag)[: c.width]]
        return np.hstack([self._whole, *columns])

    def best_basis(self, merit: Callable[[Array], float], aim: Array, effort: int) -> Array:
        """A member of the family with a large `merit`, from about `effort` random tries.

        Each member is made up of Jordan chains. Half of the first ones start near `aim`, and
        then the best is moved by steps that lengthen while they help, and shorten otherwise.
        """
        random = np.random.default_rng(0)

        def draw(source: Array) -> Parts:
            chains = []
            for cluster, copies in self._divided:
                # Each dimension belongs to a Jordan block, and no chain is longer than its block.
                counts = np.diff([kernel.shape[1] for kernel in cluster.kernels])
                blocks = random.choice(np.hstack(list(map(np.arange, counts))), copies, False)
                for length in np.unique_counts(blocks).counts:
                    top = source @ random.standard_normal(source.shape[1])
                    chains.append((cluster, cluster.chain(top, length)))
            return chains

        def score(chains: Parts) -> float:
            basis = self.basis(chains)
            return merit(basis) if np.linalg.cond(basis) < DEPENDENT else -2.0

        best = max(map(draw, [aim, np.eye(len(aim))] * (effort // 6)), key=score)
        highest, step = score(best), 1.0
        while (effort := effort - 1) and step > 3e-3:
            moves = step * random.standard_normal((len(best), len(aim)))
            tried = [
                (cluster, cluster.chain(chain[:, 0] + move, chain.shape[1]))
                for (cluster, chain), move in zip(best, moves, strict=True)
            ]
            if (value := score(tried)) > highest:
                best, highest, step = tried, value, min(1.5 * step, 1.0)
            step *= 0.96
        return self.basis(best)


def choices(spectrum: Spectrum, dim: int) -> list[Choice]:
    """Every choice of `dim` eigenvalues that keeps conjugate pairs together."""
    clusters = spectrum.clusters
    # Each selection: how many copies it takes of each cluster so far, and the dimensions it lacks.
    # The later clusters can supply any that fit, but an odd number needs a real one (Lemma 9).
    selections: list[tuple[tuple[int, ...], int]] = [((), dim)]
    for index, cluster in enumerate(clusters):
        later = [c.width for c in clusters[index + 1 :] for _ in range(c.copies)]
        fits = range(0, sum(later) + 1, min(later, default=1))
        selections = [
            ((*taken, copies), lacks - copies * cluster.width)
            for taken, lacks in selections
            for copies in range(cluster.copies + 1)
            if lacks - copies * cluster.width in fits
        ]
        if len(selections) > MAX_CANDIDATES:
            raise TooManyError(
                f"There are more than {MAX_CANDIDATES:,} candidate subspaces, which is the limit: "
                "reduce the model, or split it into smaller systems."
            )
    return [Choice(spectrum, taken) for taken, _ in selections]


def warn_if_blurred(spectrum: Spectrum) -> None:
    """Tell the caller of distinct eigenvalues that round-off makes pass for one."""
    worst = max(spectrum.clusters, key=lambda cluster: cluster.spread)
    if worst.is_blurred or worst.spread > JORDAN_SPLIT * np.linalg.norm(spectrum.A):
        warn(
            f"{worst.copies} eigenvalues within {worst.spread:.1e} of {worst.value:.6g} seem "
            "distinct, but are so strongly coupled that round-off cannot tell them apart. They "
            "count as one repeated eigenvalue, so the list may lack some subspaces. Move them "
            "further apart, or use coordinates in which the matrix is triangular."
        )


def orthonormal_span(columns: Array) -> Array:
    """An orthonormal basis for the span of `columns`, in which small rows keep their digits."""
    if not columns.size:
        return columns
    order = np.argsort(-abs(columns).max(axis=1, initial=0))
    basis = scipy.linalg.qr(columns[order], mode="economic", pivoting=True)[0]
    return basis[np.argsort(order)]
