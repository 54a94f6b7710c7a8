# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False, binding=False
# One extension module, so that there is one thread pool. Its parts are the files included below.
# Without `binding` its functions are builtins, which the interpreter calls by a quicker path.

cimport cython
cimport numpy as cnp
from cpython.object cimport PyObject
from libc.math cimport INFINITY
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.memory cimport unique_ptr
from libcpp.vector cimport vector

from fastperm._native cimport csrc
from fastperm._native.csrc cimport Array, Call, Gauge, Operand, Options, Parameter, Result, SecondRow, Traits

import numbers
import operator
import os
import reprlib
import sys
from collections.abc import Sequence

import numpy as np

from fastperm import _memory

cnp.import_array()

include "machine.pxi"
include "arguments.pxi"
include "driver.pxi"
include "row_functions.pxi"
include "spectral.pxi"
include "decompositions.pxi"
include "envelopes.pxi"
include "spca.pxi"
include "sweep.pxi"
include "compiled_callers.pxi"
