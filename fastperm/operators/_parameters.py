"""The paragraphs that several docstrings of this package share."""

SHARED = {
    "k": """
k : int
    The sparsity, at least 1. A k larger than the number of entries is treated as that number.
""",
    "penalty": """
weight : float, default 1
    The factor of the norm, at least 0.
squared : bool, default False
    Whether the penalty is (weight / 2) · norm(x)² instead.
""",
    "gauge": """
gauge : {1, 2, inf}, default 2
    The p of the p-norm that the norm equals on vectors with at most k non-zeros.
""",
    "sigmame": """
sigmame : float
    The smoothing of the Moreau envelope in `grad`, under PyProximal's name. It is 1 unless you set it.
""",
}
