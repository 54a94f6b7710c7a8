"""The parts of docstrings that several packages share. `_public.publish` fills them in."""

SHARED = {
    "k": """
k : int
    The sparsity, at least 1. A k larger than n is treated as n.
""",
    "gauge": """
gauge : float or gauges.Gauge, default 2
    The norm on k entries: any p in [1, inf] for the p-norm, or a `gauges.Gauge`.
""",
    "proximal_gauge": """
gauge : {1, 2, inf}, default 2
    The p of the p-norm on k entries.
""",
    "axis": """
axis : int or str, default -1
    The axis along which the rows lie. Every other axis is a batch, and shapes are given here for the default. For an
    `xarray.DataArray` it may be the name of a dimension.
""",
    "out": """
out : ndarray, optional
    An array of the result's shape and dtype, to write to and return. It may be the input, or overlap it.
""",
    "workers": """
workers : int, optional
    The most threads to use; by default, the cores that the process may use. It changes no bit of the result.
""",
    "argument_errors": """
TypeError, ValueError
    If an argument has the wrong type, shape or value. The message names the argument.
""",
    "paper": """
Kim, Tawarmalani and Richard. Convexification of permutation-invariant sets and an application to sparse principal
component analysis. *Mathematics of Operations Research* 47(4), 2022.
""",
}
