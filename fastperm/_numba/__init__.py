"""The kernels inside ``numba.njit``. Numba calls `register` itself, through the entry point ``numba_extensions``."""


def register() -> None:
    from llvmlite import binding

    from fastperm import _native
    from fastperm._numba import _call

    # By name: an address in the code would keep it out of Numba's cache.
    binding.add_symbol(_call.CALL, _native.address_of_call_row())
    binding.add_symbol(_call.REPORT, _native.address_of_report())

    from fastperm._numba import _overloads  # noqa: F401
