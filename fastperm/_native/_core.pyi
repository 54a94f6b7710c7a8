from collections.abc import Callable, Sequence
from typing import Any, Protocol, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array: TypeAlias = NDArray[Any]
_Out: TypeAlias = _Array | None
_Int: TypeAlias = SupportsIndex
_Workers: TypeAlias = SupportsIndex | None

class RowCall(Protocol):
    def __call__(
        self,
        x: ArrayLike,
        axis: _Int | str = -1,
        out: _Out = None,
        workers: _Workers = None,
        k: _Int | None = None,
        gauge: object = None,
        parameter: ArrayLike | None = None,
        u: ArrayLike | None = None,
        flags: tuple[bool | str, ...] = (),
    ) -> _Array: ...  # or a scalar, or two of these

class RowFunction:
    number: int
    name: str
    public: str | None
    result: str
    row: str
    second_row: str | None
    parameter: str | None
    gauge_rule: str
    parameter_rule: str
    takes_k: bool
    takes_gauge: bool
    has_tolerance: bool
    flags: dict[str, int]
    words: dict[str, tuple[str, str]]
    call: RowCall

ROW_FUNCTIONS: tuple[RowFunction, ...]

class MatrixFunction:
    parameter_axes: int
    def __init__(self, name: str, *, keeps_unmoved: bool = False, shrinks: bool = False) -> None: ...
    def call(
        self, x: _Array, k: object, parameter: object, gauge: object, hermitian: object, out: _Out, workers: _Workers
    ) -> tuple[_Array, NDArray[np.bool_] | None, Any] | None: ...

def decompose_small(
    x: _Array, hermitian: bool, vectors: bool, workers: _Workers
) -> tuple[NDArray[np.float64], _Array, _Array, NDArray[np.bool_] | None] | None: ...
def compiler() -> str: ...
def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str) -> None: ...
def default_workers() -> int: ...
def address_of_call_row() -> int: ...
def address_of_report() -> int: ...
def is_wrapped(x: object, second: object, /) -> bool: ...
def as_numbers(value: object, name: str) -> _Array: ...
def as_parameters(value: object, name: str, finite: bool, x: _Array, axis: int) -> NDArray[np.float64]: ...
def check_rows(
    name: str, given: ArrayLike, k: _Int, given_axis: _Int | str, out: _Out, workers: _Workers, vector: bool
) -> tuple[_Array, int, int, tuple[int, ...], np.dtype[Any]]: ...
def atoms(
    magnitudes: NDArray[np.float64], k: int, delta: float, allocate: Callable[[int], tuple[_Array, _Array]]
) -> tuple[_Array, _Array]: ...
def as_count(value: object, name: str, most: int) -> int: ...
def as_tolerance(value: object, name: str) -> float: ...
def check_weights(weights: _Array, axis: int, workers: _Workers) -> None: ...
def sort_with_indices(values: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.int64]]: ...
def t_transforms(
    x: _Array, u: _Array, x_indices: _Array, u_indices: _Array
) -> tuple[NDArray[np.int64], NDArray[np.float64]]: ...
def doubly_stochastic(x: _Array, u: _Array, x_indices: _Array, u_indices: _Array) -> tuple[_Array, _Array, _Array]: ...
def rounding_of(x: _Array) -> float: ...
def envelope(
    x: _Array,
    axis: int,
    bounds: tuple[float, float, float, float],
    values: NDArray[np.float64],
    value_error: tuple[float, float],
    slopes: NDArray[np.float64] | None,
    slope_error: tuple[float, float],
    concave: bool,
    power: float,
    workers: _Workers,
) -> tuple[Any, _Array, Any, bool]: ...
def pool_optimally(
    values: NDArray[np.float64], p: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]: ...

class Birkhoff:
    def __init__(
        self,
        starts: _Array,
        columns: _Array,
        values: _Array,
        bottleneck: bool,
        line_sum: float,
        remainder: float,
        negligible: float,
    ) -> None: ...
    def advance(self, weights: _Array, permutations: NDArray[np.int32]) -> int: ...
    @property
    def done(self) -> bool: ...
    @property
    def remainder(self) -> float: ...

def symmetrize(given: NDArray[np.float64], exponent: int, matrix: NDArray[np.float64]) -> float: ...

class Neighbours:
    def __init__(self, thresholds: NDArray[np.float32], kept: int) -> None: ...
    def absorb(self, entries: NDArray[np.float32], first_row: int, first_column: int) -> None: ...
    def finish(self) -> tuple[NDArray[np.float32], NDArray[np.int32]]: ...

class Search:
    @staticmethod
    def of(matrix: NDArray[np.float64], k: int) -> Search: ...
    def copy(self) -> Search: ...
    def add(self, included: Sequence[int], candidates: Sequence[int]) -> None: ...
    def subtrees(self) -> list[tuple[tuple[int, ...], tuple[int, ...]]]: ...
    def advance(self, cutoff: float, work: int, seconds: float, workers: int) -> list[int]: ...
    @property
    def open(self) -> int: ...
    @property
    def nodes(self) -> int: ...
