"""The choice between the two routes that a small real matrix can take."""

import pytest

from .matrices import lapack_only


@pytest.fixture(params=["jacobi", "lapack"])
def each_route(request):
    if request.param == "jacobi":
        yield
    else:
        with lapack_only():
            yield
