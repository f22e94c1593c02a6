"""Which counts may be shown together, so that no sum or difference of them is a small one.

A count is a set of people, written as a row of 0 and 1. Whatever can be worked out from the counts
that are shown lies in the span of their rows. So counts are released one at a time, and one is held
back if the span would then take in a small set.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from raydt.common.arrays import Array, distinct_keys
from raydt.results.disclosure import is_small

IN_THE_SPAN = 1e-5
"""A squared distance from the span that is only rounding."""


def overlaps_of(tables: Sequence[sparse.csr_array]) -> Array:
    """[cells, cells]: the people whom each two cells of these tables [cells, people] share.

    It is all that the audit needs, and those of different people add up.
    """
    sets = sparse.vstack(tables, format="csr")
    used, column = distinct_keys(sets.indices, sets.shape[1])
    shape = (sets.shape[0], len(used))
    sets = sparse.csr_array((np.ones(sets.nnz, np.int32), column, sets.indptr), shape)
    return np.asarray((sets @ sets.T).toarray())


def may_show(overlaps: Array, cells: Sequence[int], always_shown: int = 0) -> list[Array]:
    """For each table, which has so many `cells`, those that may be shown: bool [cells].

    Earlier tables are served first, and in each the larger cells. So many tables, from the first,
    are shown whatever they give away.
    """
    overlaps, edges = overlaps.astype(float), np.cumsum(cells)
    sizes = overlaps.diagonal()
    cells_of = np.split(np.arange(len(sizes)), edges[:-1])
    span = _Span(overlaps, _secrets(overlaps, cells_of))

    shown = np.zeros(len(sizes), bool)
    for number, own in enumerate(cells_of):
        is_forced = number < always_shown
        for cell in own[np.argsort(-sizes[own], kind="stable")]:
            if is_forced or not is_small(sizes[cell]):
                shown[cell] = span.admits(cell, is_forced)
    return np.split(shown, edges[:-1])


def _secrets(overlaps: Array, cells_of: list[Array]) -> sparse.csr_array:
    """The small sets, as sums and differences of cells [secrets, cells].

    They are the small cells, and what is left of any cell once another inside it is taken away, or
    all the large ones inside it from one table.
    """
    sizes, each = overlaps.diagonal(), sparse.eye_array(len(overlaps), format="csr")
    holds = (overlaps == sizes) & (sizes > 0)
    outer, inner = np.nonzero(holds & is_small(sizes[:, None] - sizes))
    found = [each[np.flatnonzero(is_small(sizes))], each[outer] - each[inner]]
    for cells in cells_of:
        inside = holds[:, cells] & ~is_small(sizes[cells])
        rest = sizes - inside @ sizes[cells]
        # Hidden cells are not empty, so a rest that is as large as their number is 1 in each.
        hidden = ((overlaps[:, cells] > 0) & ~inside).sum(axis=1)
        telling = np.flatnonzero(is_small(rest) | ((rest > 0) & (rest == hidden)))
        found.append(each[telling] - sparse.csr_array(inside[telling]) @ each[cells])
    secrets = sparse.vstack(found, format="csr")
    # Cells that overlap leave no set behind. Only of 0 and 1 is the sum of squares the sum.
    return secrets[np.flatnonzero(_squared_lengths(secrets, overlaps) == secrets @ sizes)]


def _squared_lengths(secrets: sparse.csr_array, overlaps: Array) -> Array:
    rows = (slice(*ends) for ends in pairwise(secrets.indptr))
    terms = ((secrets.indices[own], secrets.data[own]) for own in rows)
    return np.array([signs @ overlaps[np.ix_(cells, cells)] @ signs for cells, signs in terms])


class _Span:
    """Gram and Schmidt's process, on inner products alone."""

    def __init__(self, overlaps: Array, secrets: sparse.csr_array) -> None:
        self.overlaps, self.secrets = overlaps, secrets
        self.basis = np.empty(overlaps.shape)
        """Each direction's inner product with each cell."""
        self.rank = 0
        self.distances = secrets @ overlaps.diagonal()
        """Each secret's from the span, squared."""

    def admits(self, cell: int, is_forced: bool) -> bool:
        """Take the cell in, unless that would give a secret away."""
        basis = self.basis[: self.rank]
        rest = self.overlaps[cell] - basis[:, cell] @ basis
        if rest[cell] < IN_THE_SPAN:
            return True
        direction = rest / np.sqrt(rest[cell])
        distances = self.distances - (self.secrets @ direction) ** 2
        tells = (distances < IN_THE_SPAN) & (self.distances >= IN_THE_SPAN)
        if tells.any() and not is_forced:
            return False
        self.basis[self.rank], self.distances = direction, distances
        self.rank += 1
        return True
