"""Symmetric gauges: the norms on k entries that the k-support norms are built from.

A symmetric gauge is a norm that does not change when entries are permuted or change sign. So it is known from its
values on sorted, non-negative vectors, and those are all that a `Gauge` is ever given. The p-norms need no object:
pass ``gauge=p``.
"""

from fastperm import _public
from fastperm.gauges import _parameters
from fastperm.gauges._gauge import Gauge
from fastperm.gauges._ordered import Ordered

__all__ = ["Gauge", "Ordered"]

_public.publish(__name__, _parameters.SHARED)
