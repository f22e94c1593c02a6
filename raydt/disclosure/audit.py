"""Which counts may be shown together, so that no sum or difference of them is a small one.

A count is a set of people, written as a row of 0 and 1. Whatever can be worked out from the counts
that are shown lies in the span of their rows. So counts are released one at a time, and one is held
back if the span would then take in a small set.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from raydt.common.arrays import Array, distinct_keys
from raydt.results.disclosure import is_small

IN_THE_SPAN = 1e-6
"""A squared distance from the span that is only rounding."""


def may_show(tables: Sequence[sparse.csr_array], always_shown: int = 0) -> list[Array]:
    """For each table [cells, people], which of its cells may be shown: bool [cells].

    Earlier tables are served first, and in each the larger cells. So many tables, from the first,
    are shown whatever they give away.
    """
    sets = _without_empty_columns(sparse.vstack(tables, format="csr"))
    sizes, overlaps = sets.sum(axis=1), (sets @ sets.T).toarray()
    edges = np.cumsum([table.shape[0] for table in tables])
    cells_of = np.split(np.arange(len(sizes)), edges[:-1])
    secrets = _secrets(sets, overlaps, cells_of)
    at_stake = np.unique(secrets.indices)
    span = _Span(np.hstack([overlaps, sets[:, at_stake].toarray()]), secrets[:, at_stake])

    shown = np.zeros(len(sizes), bool)
    for number, cells in enumerate(cells_of):
        is_forced = number < always_shown
        for cell in cells[np.argsort(-sizes[cells], kind="stable")]:
            if is_forced or not is_small(sizes[cell]):
                shown[cell] = span.admits(cell, is_forced)
    return np.split(shown, edges[:-1])


def _without_empty_columns(sets: sparse.csr_array) -> sparse.csr_array:
    used, column = distinct_keys(sets.indices, sets.shape[1])
    shape = (sets.shape[0], len(used))
    return sparse.csr_array((np.ones(sets.nnz), column, sets.indptr), shape)


def _secrets(sets: sparse.csr_array, overlaps: Array, cells_of: list[Array]) -> sparse.csr_array:
    """The small sets [secrets, people].

    They are the small cells, and what is left of any cell once another inside it is taken away, or
    all the large ones inside it from one table.
    """
    sizes = overlaps.diagonal()
    holds = (overlaps == sizes) & (sizes > 0)
    outer, inner = np.nonzero(holds & is_small(sizes[:, None] - sizes))
    found = [sets[np.flatnonzero(is_small(sizes))], sets[outer] - sets[inner]]
    for cells in cells_of:
        inside = holds[:, cells] & ~is_small(sizes[cells])
        rest = sizes - inside @ sizes[cells]
        # Hidden cells are not empty, so a rest that is as large as their number is 1 in each.
        hidden = ((overlaps[:, cells] > 0) & ~inside).sum(axis=1)
        telling = np.flatnonzero(is_small(rest) | ((rest > 0) & (rest == hidden)))
        found.append(sets[telling] - sparse.csr_array(inside[telling]) @ sets[cells])
    secrets = sparse.vstack(found, format="csr")
    # Cells that overlap leave no set behind.
    return secrets[np.flatnonzero(secrets.min(axis=1).toarray().ravel() >= 0)]


class _Span:
    """Gram and Schmidt's process, on inner products alone."""

    def __init__(self, products: Array, secrets: sparse.csr_array) -> None:
        """`products` [cells, cells + people] are those of each cell with the cells and the people.

        The people are those in the `secrets` [secrets, people].
        """
        self.products, self.cells, self.secrets = products, len(products), secrets
        self.basis = np.empty(products.shape)
        self.rank = 0
        self.distances = np.asarray((secrets**2).sum(axis=1), float)
        """Each secret's from the span, squared."""

    def admits(self, cell: int, is_forced: bool) -> bool:
        """Take the cell in, unless that would give a secret away."""
        basis = self.basis[: self.rank]
        rest = self.products[cell] - basis[:, cell] @ basis
        if rest[cell] < IN_THE_SPAN:
            return True
        direction = rest / np.sqrt(rest[cell])
        distances = self.distances - (self.secrets @ direction[self.cells :]) ** 2
        tells = (distances < IN_THE_SPAN) & (self.distances >= IN_THE_SPAN)
        if tells.any() and not is_forced:
            return False
        self.basis[self.rank], self.distances = direction, distances
        self.rank += 1
        return True
