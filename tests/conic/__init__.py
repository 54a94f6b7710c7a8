"""The cone programs, their solvers, and the bridge to CVXPY."""
