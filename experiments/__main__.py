"""Reproduce the paper's experiments. The tables go to standard output, and with the plots to a folder."""

import argparse
import sys
import time
from pathlib import Path

from . import report
from .measure import Measurements
from .plan import FULL, QUICK


def main():
    parser = argparse.ArgumentParser("python -m experiments", description=__doc__)
    parser.add_argument("--full", action="store_true", help="every size, with 30 matrices each; run it again to resume")
    parser.add_argument("--output", type=Path, default="paper-results", metavar="FOLDER", help="default: %(default)s")
    options, start = parser.parse_args(), time.monotonic()
    folder, plan = (options.output / "full", FULL) if options.full else (options.output, QUICK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {folder}: {error.strerror}")
    measurements = Measurements(plan.seconds, folder / "measurements.jsonl" if options.full else None)
    if measurements.known:
        print(f"Resuming with the {len(measurements.known)} measurements in {measurements.journal}", file=sys.stderr)

    tables = []
    try:
        for table in report.run(plan, measurements, folder):
            tables.append(table)
            print(table, end="\n\n", flush=True)
    except KeyboardInterrupt:
        print("Stopped. The same command resumes." if options.full else "Stopped.", file=sys.stderr)
        return 130
    (folder / "tables.md").write_text("\n\n".join(tables) + "\n", "utf-8")
    print(f"Done in {time.monotonic() - start:.0f} s. The tables and plots are in {folder}.", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
