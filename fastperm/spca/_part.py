"""A run on a dense block of a larger matrix."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fastperm.spca import _search
from fastperm.spca._covariance import Covariance
from fastperm.spca._heuristic import Found, Indices
from fastperm.spca._run import Run
from fastperm.spca._scope import Scope
from fastperm.spca._subtrees import Subtree


class Part(Run[Covariance]):
    """Some subtrees of the parent's search, on the block of their variables. What it finds goes to the parent at once.

    Its bound holds only for its own subtrees. So it lowers the parent's only if they are all that is open.
    """

    def __init__(self, parent: Run[Any], nodes: Iterable[tuple[Indices, Indices]], *, is_all: bool) -> None:
        nodes = list(nodes)
        best = parent.best
        self._parent = parent
        self._is_all = is_all
        self._variables = variables = np.unique(
            np.concatenate([best.support, *(part for node in nodes for part in node)])
        )
        cov = parent.cov
        block = Covariance(cov.block(variables, variables), cov.exponent, cov.largest, cov.error)
        subtrees = [Subtree(*(tuple(np.searchsorted(variables, part).tolist()) for part in node)) for node in nodes]
        scope = Scope(
            subtrees, bound=parent.bound, best=best._replace(support=np.searchsorted(variables, best.support))
        )
        super().__init__(block, parent.k, parent.options, parent.start, scope)
        self._nodes_before = parent.nodes

    def search(self) -> None:
        try:
            _search.search(self)
        finally:
            self.end_search()
            self.report()

    def open_subtrees_of_parent(self) -> list[Subtree]:
        return [
            Subtree(*(tuple(self._variables[list(part)].tolist()) for part in subtree))
            for subtree in self.open_subtrees()
        ]

    def offer(self, found: Found) -> None:
        self._parent.offer(found._replace(support=self._variables[found.support]))
        super().offer(found)

    def report(self, *, last: bool = False) -> None:
        """Bring the parent up to date, and let it report."""
        self._parent.nodes = self._nodes_before + self.nodes
        if self._is_all:
            self._parent.record_bound(self.bound)
        self._parent.report()
