"""Real invariant subspaces of a constant matrix (appendix A.2)."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.optimize
from numpy.typing import ArrayLike

from ..._arguments import constant_matrix, count
from ..._base import Array, InputError, read_only, warn
from .spectrum import JordanStructure, Spectrum, balancing

MAX_CANDIDATES = 20_000
JORDAN_SPLIT = 1e-6  # Of ‖A‖. Round-off splits a lone Jordan pair by less: about its root.


class TooManyError(InputError):
    """There are more invariant subspaces, or candidate surfaces, than can be listed."""


def invariant_subspaces(A: ArrayLike, dim: int) -> list[Array]:
    """List the real invariant subspaces of `A` of the dimension `dim` (A.2, Lemmas 9 and 10).

    They come from a reordered real Schur form, which unlike the Jordan form of the appendix can
    be computed stably. Jordan chains are used only where a repeated eigenvalue is divided.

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
    found = sorted(choices(spectrum, dim), key=lambda c: np.sort(c.chosen.real)[::-1].tolist())
    warn_if_blurred(spectrum)
    return [read_only(orthonormal_span(scale[:, None] * choice.any_basis())) for choice in found]


@dataclass(frozen=True)
class Choice:
    """The `chosen` eigenvalues, the `others`, and the invariant subspaces that have the chosen.

    `whole` is a basis for the eigenvalues that are taken with all their copies. `parts` are the
    repeated eigenvalues that are taken in part, each with its number of copies. A part is made up
    of Jordan chains, and each chain follows from its top, for which a few real numbers stand.
    """

    chosen: Array
    others: Array
    whole: Array
    parts: list[tuple[JordanStructure, int]]

    @property
    def is_family(self) -> bool:
        """Whether there are many such subspaces: a divided eigenvalue has several eigenvectors."""
        return any(structure.block_counts[0] > 1 for structure, _ in self.parts)

    def any_basis(self) -> Array:
        """Real columns that span one of the subspaces, the same on every call."""
        if not self.parts:
            return self.whole
        chains, random = next(self._chains()), np.random.default_rng(0)
        return self._basis(random.standard_normal(sum(c.shape[2] for c in chains)), chains)

    def best_basis(self, loss: Callable[[Array], float], aim: Array, effort: int) -> Array:
        """A member of the family with a small `loss`, after about `effort` tries.

        The search starts from the best of some random tops, and of those nearest the columns `aim`.
        """

        def cost(tops: Array, chains: list[Array]) -> float:
            basis = self._basis(tops, chains)
            lengths = np.linalg.norm(basis, axis=0)
            return loss(basis) if lengths.all() and np.linalg.cond(basis / lengths) < 1e10 else 2.0

        starts, random = [], np.random.default_rng(0)
        ways = list(itertools.islice(self._chains(), effort // 4))
        for chains in ways:
            aimed, rest = [], aim
            for chain in chains:  # Each top points along what the earlier chains leave of the aim.
                reach = chain[:, 0].T @ rest
                aimed.append(np.linalg.eigh(reach @ reach.T)[1][:, -1])
                taken = orthonormal_span(chain @ aimed[-1])
                rest = rest - taken @ (taken.T @ rest)
            first = np.concatenate(aimed)
            scattered = random.standard_normal((effort // 4 // len(ways), first.size))
            starts += [(tops, chains) for tops in (first, *scattered)]
        tops, chains = min(starts, key=lambda start: cost(*start))
        simplex = tops + 0.3 * np.eye(tops.size + 1, tops.size, k=-1)
        options = {"maxfev": effort, "initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-5}
        best = scipy.optimize.minimize(cost, tops, (chains,), "Nelder-Mead", options=options)
        return self._basis(best.x, chains)

    def _chains(self) -> Iterator[list[Array]]:
        """Every way to make up the parts. Each chain is an array: times its top, it is columns."""
        ways = [
            [[(part, length) for length in lengths] for lengths in _lengths(part, copies)]
            for part, copies in self.parts
        ]
        return ([_chain(*c) for c in itertools.chain(*way)] for way in itertools.product(*ways))

    def _basis(self, tops: Array, chains: list[Array]) -> Array:
        columns = [self.whole]
        for chain in chains:
            columns.append(chain @ tops[: chain.shape[2]])
            tops = tops[chain.shape[2] :]
        return np.hstack(columns)


def _chain(part: JordanStructure, length: int) -> Array:
    """The real vectors of a Jordan chain (axis 1) as a linear function of its top (axis 2)."""
    chain = np.stack([part.basis @ v for v in part.chain(part.kernels[length], length)], axis=1)
    if np.iscomplexobj(chain):
        return np.block([[chain.real, -chain.imag], [chain.imag, chain.real]])
    return chain


def _lengths(part: JordanStructure, total: int, start: tuple[int, ...] = ()) -> Iterator[tuple]:
    """Falling lengths of chains that add up to `total` and fit into the Jordan blocks."""
    if total == 0:
        yield start
        return
    block = int(np.sum(part.block_counts > len(start)))
    for length in range(1, min(total, block, *start[-1:]) + 1):
        yield from _lengths(part, total - length, (*start, length))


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

    structures = {i: spectrum.jordan_structure(c) for i, c in enumerate(clusters) if c.copies > 1}
    # For each eigenvalue: its cluster, and which copy of it it is.
    values = np.concatenate([cluster.values for cluster in clusters])
    owner = np.repeat(np.arange(len(clusters)), [c.copies * c.width for c in clusters])
    copy = np.concatenate([np.arange(c.copies).repeat(c.width) for c in clusters])
    members, copies = np.array([c.members for c in clusters]), [c.copies for c in clusters]
    found = []
    for taken in np.array([taken for taken, _ in selections]):
        chosen = copy < taken[owner]
        whole = spectrum.subspace(members[taken == copies].any(axis=0))[0]
        parts = [(s, int(taken[i])) for i, s in structures.items() if 0 < taken[i] < copies[i]]
        found.append(Choice(values[chosen], values[~chosen], whole, parts))
    return found


def warn_if_blurred(spectrum: Spectrum) -> None:
    """Tell the caller of distinct eigenvalues that round-off makes pass for one."""
    worst = max(spectrum.clusters, key=lambda cluster: max(cluster.blur, cluster.spread))
    width = max(worst.blur, worst.spread)
    if worst.blur or width > JORDAN_SPLIT * np.linalg.norm(spectrum.T):
        value = worst.value if worst.value.imag else worst.value.real
        warn(
            f"{worst.copies} eigenvalues within {width:.1e} of {value:.6g} seem distinct, but are "
            "so strongly coupled that round-off cannot tell them apart. They count as one repeated "
            "eigenvalue, so the list may lack some subspaces. Move them further apart, or use "
            "coordinates in which the matrix is triangular."
        )


def orthonormal_span(columns: Array) -> Array:
    """An orthonormal basis for the span of `columns`, in which small rows keep their digits."""
    if not columns.size:
        return columns
    order = np.argsort(-abs(columns).max(axis=1, initial=0))
    basis = scipy.linalg.qr(columns[order], mode="economic", pivoting=True)[0]
    return basis[np.argsort(order)]
