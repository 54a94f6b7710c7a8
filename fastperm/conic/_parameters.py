"""The paragraphs that several docstrings of this package share."""

SHARED = {
    "solver_options": """
solver : {"auto", "highs", "clarabel", "scs"}, default "auto"
    HiGHS takes only linear programs. ``"auto"`` takes it for small ones, SCS for large PSD cones, and otherwise
    Clarabel. It tries a second solver if HiGHS or Clarabel gives no answer that holds.
tol : float, default 1e-6
    The relative tolerance on the residuals and the duality gap, between 0 and 1. On an entry it is relative to the
    entry's magnitude, kept between its grain and its unit: see `ConeProgram`.
time_limit : float, optional
    In seconds; by default there is none. A solver looks at the clock between its iterations.
""",
    "coefficients": """
**coefficients : array_like
    For one or more variables, by name, an array of that variable's shape. The objective is the sum of the entrywise
    products.
""",
    "point": """
**point : array_like
    The values of one or more variables, by name and in their shapes. A variable left out may take any value.
""",
    "bad_variables": """
TypeError
    If no variable is named, or one that does not exist.
ValueError
    If an array has the wrong shape, or is not finite.
""",
    "no_answer": """
SolverError
    If the solver reaches a limit, or gives no answer that the raw data confirms.
""",
}
