"""What the library has found on this machine."""

from __future__ import annotations

import os
from typing import TypedDict

import numpy as np

from fastperm import _native
from fastperm._version import __version__


class Config(TypedDict):
    version: str
    simd: str
    simd_available: list[str]
    workers: int
    compiler: str
    numpy: str


def get_config() -> Config:
    """Return what `show_config` prints, as a dict.

    Returns
    -------
    dict
        With these keys:

        - ``version`` (str): the version of fastperm.
        - ``simd`` (str): the instruction set in use.
        - ``simd_available`` (list of str): the instruction sets of this build that the CPU runs.
        - ``workers`` (int): the number of threads that ``workers=None`` allows.
        - ``compiler`` (str): the compiler that built the native code.
        - ``numpy`` (str): the version of NumPy.

    See Also
    --------
    show_config : The same, printed.

    Examples
    --------
    >>> import fastperm
    >>> config = fastperm.get_config()
    >>> config["simd"] in config["simd_available"]
    True
    """
    return {
        "version": __version__,
        "simd": _native.instruction_set(),
        "simd_available": _native.instruction_sets(),
        "workers": _native.default_workers(),
        "compiler": _native.compiler(),
        "numpy": np.__version__,
    }


def show_config() -> None:
    """Print the version, the instruction set in use, and the number of threads that ``workers=None`` allows.

    See Also
    --------
    get_config : The same, as a dict.

    Examples
    --------
    >>> import fastperm
    >>> fastperm.show_config()  # doctest: +ELLIPSIS
    fastperm ...
    instruction set: ...
    workers: ...
    """
    config = get_config()
    print(f"fastperm {config['version']} ({config['compiler']}, NumPy {config['numpy']})")
    print(f"instruction set: {config['simd']} (this CPU runs {', '.join(config['simd_available'])})")
    print(f"workers: {config['workers']}")


def get_include() -> str:
    """Return the folder to put on Cython's `include_path`, for ``from fastperm cimport kernels``.

    Returns
    -------
    str
        The absolute path of the folder that holds the package.

    Examples
    --------
    >>> from pathlib import Path
    >>> import fastperm
    >>> Path(fastperm.get_include(), "fastperm", "kernels.pxd").is_file()
    True
    """
    return os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
