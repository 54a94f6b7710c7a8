"""Each kernel timed beside its peers, and reported as ratios. Run `make bench`.

To cover another module, put its NumPy versions in `peers/` and add a `bench_*.py` whose tests call the `race`
fixture. A race fills one cell in each table that its peers name, and the report prints every table that has cells.

pytest's `-k` picks races, `--benchmark-disable` only checks that the results agree, and `--benchmark-json=FILE`
keeps the times in seconds. No speed is asserted: a shared machine would make that a matter of luck.
"""
