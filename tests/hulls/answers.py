"""Questions to a set, on which a solver may give up now and then, but never always."""

from contextlib import AbstractContextManager

import pytest

from fastperm.conic import SolverError


class Answers(AbstractContextManager):
    """Each answer must be right. The default solver must give all of them, and a named one half, and SCS a third."""

    def __init__(self, hull, solver, *, rel=2e-5, least_share=None):
        self.hull, self.solver, self.rel = hull, solver, rel
        self.least_share = least_share or {"auto": 1, "scs": 1 / 3}.get(solver, 0.5)
        self.asked, self.given_up = 0, []

    def contains(self, expected, **point):
        self._ask(self.hull.contains, point, expected)

    def support(self, expected, **direction):
        self._ask(self.hull.support, direction, pytest.approx(expected, rel=self.rel, abs=0 if expected else 1e-5))

    def _ask(self, method, arguments, expected):
        self.asked += 1
        try:
            answer = method(**arguments, solver=self.solver)
        except SolverError:
            self.given_up.append(arguments)
        else:
            assert answer == expected, (self.solver, arguments)

    def __exit__(self, kind, *_):
        if kind is None:
            self.check_share()

    def check_share(self):
        assert self.asked - len(self.given_up) >= self.least_share * self.asked, (self.solver, self.given_up)
