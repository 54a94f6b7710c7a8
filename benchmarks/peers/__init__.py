"""NumPy versions of the kernels, written for speed: a ratio to a careless peer would say nothing.

They take finite, non-zero float64 rows in a 2-D array, and skip the checks and the overflow guards that fastperm pays
for. None calls BLAS, so all stay on one thread. Row sums use `einsum`, which beats `sum` on short rows.
"""
