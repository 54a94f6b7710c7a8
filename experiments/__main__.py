"""Reproduce the paper's experiments. The tables go to standard output, and with the plots to a folder."""

import argparse
import sys
import time
from pathlib import Path

from . import report
from .measure import Measurements
from .plan import FULL, HOUR, QUICK


def main():
    parser = argparse.ArgumentParser("python -m experiments", description=__doc__)
    plans = parser.add_mutually_exclusive_group()
    plans.add_argument("--hour", action="store_true", help="30 matrices of each size that fits in an hour; it resumes")
    plans.add_argument("--full", action="store_true", help="every size, with 30 matrices each; run it again to resume")
    parser.add_argument("--output", type=Path, default="paper-results", metavar="FOLDER", help="default: %(default)s")
    options, start = parser.parse_args(), time.monotonic()
    if options.full:
        folder, plan = options.output / "full", FULL
    elif options.hour:
        folder, plan = options.output / "hour", HOUR
    else:
        folder, plan = options.output, QUICK
    resumes = plan is not QUICK
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {folder}: {error.strerror}")
    measurements = Measurements(plan.seconds, folder / "measurements.jsonl" if resumes else None)
    if measurements.known:
        print(f"Resuming with the {len(measurements.known)} measurements in {measurements.journal}", file=sys.stderr)

    tables = []
    try:
        for table in report.run(plan, measurements, folder):
            tables.append(table)
            print(table, end="\n\n", flush=True)
    except KeyboardInterrupt:
        print("Stopped. The same command resumes." if resumes else "Stopped.", file=sys.stderr)
        return 130
    (folder / "tables.md").write_text("\n\n".join(tables) + "\n", "utf-8")
    print(f"Done in {time.monotonic() - start:.0f} s. The tables and plots are in {folder}.", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
