"""Runs the parts that are named, or all. The exit status is 1 if any failed."""

import argparse
import importlib
import sys
import time

import stress

COUNTS = {"kernels": 10**6, "files": 30_000, "dialects": 20_000, "memory": 10**6, "threads": 200, "long-row": 1}


def main():
    parser = argparse.ArgumentParser(
        "python -m stress", description=stress.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(COUNTS):
        parser.error(f"there is no part called {unknown.pop()}")

    sys.stdout.reconfigure(line_buffering=True)
    failures = 0
    for part in options.parts or COUNTS:
        start = time.perf_counter()
        module = importlib.import_module(f"stress.{part.replace('-', '_')}")
        failed = 0
        for seed, complaint in module.run(options.seed, options.count or COUNTS[part]):
            failed += 1
            print(f"FAILED {part}: {complaint}")
            if seed is not None:
                print(f"  repeat with: python -m stress {part} --seed {seed} --count 1")
        print(f"{part}: {failed} failed, in {time.perf_counter() - start:.0f} s\n")
        failures += failed
    return int(failures > 0)


sys.exit(main())
