"""Printing text that came from a file."""

import sys
from typing import TextIO

from fastperm._printable import printable, shortened


def show(line: str = "", stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def say(line: str) -> None:
    show(f"fastperm: {line}", sys.stderr)


def quoted(text: str) -> str:
    return f"'{shortened(text, 40)}'"


def listed(items: list[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
