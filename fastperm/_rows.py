"""Each entry of csrc/api/table.inc under its name, as in ``_rows.prox(x, k=2, gauge=2, parameter=1)``."""

from typing import TYPE_CHECKING

from fastperm import _native

globals().update({function.name: function.call for function in _native.ROW_FUNCTIONS})

if TYPE_CHECKING:  # at run time, a module's __getattr__ would slow down each look-up in it

    def __getattr__(name: str) -> _native.RowCall: ...
