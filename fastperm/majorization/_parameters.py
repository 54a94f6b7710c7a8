"""The parts of docstrings that the functions of this package share."""

from fastperm import _parameters

SHARED = _parameters.SHARED | {
    "x": """
x : array_like, shape (..., n)
    One row, or a batch of rows. It may be complex if `signed` is set.
""",
    "real_x": """
x : array_like, shape (..., n)
    One real row, or a batch of them.
""",
    "masked_x": """
x : array_like, shape (..., n)
    One real row, or a batch of them. An entry of −inf is masked, and gets 0.
""",
    "u": """
u : array_like, shape (n,) or (..., n)
    The vector whose permutations span the set, in any order: one for all rows, or one per row.
""",
    "signed": """
signed : bool, default False
    Whether to use the signed permutahedron, which holds x when |u| weakly majorizes |x|.
""",
    "x_and_weights": """
x : array_like, shape (..., n)
    One row, or a batch of rows, real or complex.
weights : array_like, shape (n,) or (..., n)
    Finite numbers of at least 0 that do not increase: one vector for all rows, or one per row.
""",
    "one_x_and_u": """
x : array_like, shape (n,)
    One real, finite vector.
u : array_like, shape (n,)
    A real, finite vector that majorizes x, in any order.
""",
    "not_majorized": """
ValueError
    If u does not majorize x by `is_majorized`: the message says which partial sum fails, and by how much. Also if x
    and u are not finite vectors of the same length.
""",
    "blondel": """
Blondel, Teboul, Berthet and Djolonga. Fast differentiable sorting and ranking. *ICML*, 2020.
""",
    "marshall_olkin": """
Marshall, Olkin and Arnold. *Inequalities: Theory of Majorization and Its Applications*, 2011.
""",
}
